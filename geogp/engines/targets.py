"""Where to predict: points, or blocks as regular lattices of nodes; and their covariances."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from geogp.covariance.evaluation import evaluate as kinds
from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance
from geogp.runtime.arrays import Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, counted
from geogp.runtime.threads import chunks

_USUAL_NODES, _MOST_NODES = 4, 4096
_FAR = 2.0  # Half diagonals of a block.
_PAIRS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Blocks:
    """The block about each target: in the targets' coordinates, or after `about` in the model's space."""

    edges: Floats  # By target, or once for all; then one vector an edge.
    counts: tuple[int, ...]  # Of nodes along each edge, at the centres of equal parts.

    @classmethod
    def of(cls, size: Numbers, nodes: Numbers, dimension: int) -> "Blocks":
        sizes, counts = (
            np.atleast_1d(np.asarray(v, float)) for v in (size, _USUAL_NODES if nodes is None else nodes)
        )
        for option, given in (("block", sizes), ("discretisation", counts)):
            if len(given) not in (1, dimension):
                raise GeogpError(
                    f"--{option} has {len(given)} numbers, "
                    f"but the samples have {counted(dimension, 'coordinate')}; "
                    f"give one, or one for each.{' For a third, pass --z.' if len(given) == 3 else ''}"
                )
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            raise GeogpError(f"--block is {commas(sizes)}; a block's size must be positive.")
        counts = np.resize(counts, dimension)
        if not ((counts >= 1) & (counts == counts.round())).all() or counts.prod() > _MOST_NODES:
            raise GeogpError(
                f"--discretisation is {commas(counts)}; "
                f"give whole numbers from 1, with at most {_MOST_NODES:,} nodes in all."
            )
        return cls(np.diag(np.resize(sizes, dimension))[None], tuple(counts.astype(int).tolist()))

    @property
    def sizes(self) -> list[float]:
        return self.edges[0].diagonal().tolist()

    def about(self, places: Floats, to_points: Callable[[Floats], Floats] | None) -> "Blocks":
        """In the model's space. Without a function that leads there, the axes are already the model's."""
        edges = np.pad(self.edges, ((0, 0), (0, 0), (0, places.shape[1] - self.edges.shape[2])))
        if to_points is None:
            return Blocks(edges, self.counts)
        spans = [to_points(places + edge / 2) - to_points(places - edge / 2) for edge in edges.swapaxes(0, 1)]
        return Blocks(np.nan_to_num(np.stack(spans, axis=1)), self.counts)

    def centres(self, places: Floats, to_points: Callable[[Floats], Floats]) -> Floats:
        """The mean of each block's nodes in the model's space, where a warp bends the block."""
        nodes = self.about(places, None).nodes(places, coarse=True)
        return np.mean([to_points(own) for own in nodes.swapaxes(0, 1)], axis=0)

    def __getitem__(self, some: slice | Ints) -> "Blocks":
        return self if len(self.edges) == 1 else Blocks(self.edges[some], self.counts)

    def steps(self, coarse: bool = False) -> Floats:
        """Each node, in edges from the centre. The coarse nodes average any cubic as the fine ones do."""
        return _steps(self.counts, coarse)

    def nodes(self, centres: Floats, coarse: bool = False) -> Floats:
        """By block, node and axis."""
        return centres[:, None] + self.steps(coarse) @ self.edges

    def reach(self, metric: Floats) -> float:
        """The greatest |metric @ lag| from a centre to a corner."""
        corners = 2 * _steps((2,) * len(self.counts), False)
        return float(((corners @ (self.edges @ metric.T)) ** 2).sum(axis=2).max()) ** 0.5

    def variance(self, covariance: Covariance, centres: Floats) -> Floats:
        """Of each block's mean."""
        alike = len(self.edges) == 1 and covariance.is_stationary
        size, found = len(self.steps()), np.empty(1 if alike else len(centres))
        for part in chunks(len(found), 1 + _PAIRS_AT_ONCE // size**2):
            nodes = self[part].nodes(centres[part]).reshape(-1, centres.shape[1])
            sets = np.arange(0, len(nodes) + 1, size), np.arange(len(nodes), dtype=np.int32)
            values = covariance.fill(
                nodes, nodes, Pairs.rectangles(*sets, *sets), np.empty(len(nodes) * size)
            )
            found[part] = values.reshape(-1, size**2).mean(axis=1)
        return np.resize(found, len(centres))

    def covariances(
        self, covariance: Covariance, centres: Floats, samples: Floats, pairs: Pairs, quick: bool
    ) -> Floats:
        """Of each pair of a block and a sample. If `quick`, a distant sample sees only the coarse nodes."""

        def mean(used: Ints, pairs: Pairs, coarse: bool) -> Floats:
            steps, edges, points = self.steps(coarse), self[used].edges, centres[used]
            values = np.empty(pairs.runs[:, 2].sum())
            if len(edges) == 1:
                return covariance.fill(points, samples, pairs, values, steps @ edges[0])
            total = np.zeros(len(values))
            for step in steps:
                total += covariance.fill(points + step @ edges, samples, pairs, values)
            return total / len(steps)

        program, used = covariance.program, pairs.runs[:, 0]
        runs = np.column_stack([np.arange(len(used)), pairs.runs[:, 1:]])
        coarse = quick and max(self.counts) > 2 and kinds.PERIODIC not in program.kind and len(used) > 0
        values = mean(used, Pairs(runs, pairs.columns), coarse)
        if coarse:
            blocks = self[used]
            reaches = [_FAR * blocks.reach(metric) for metric in program.metric]
            near = covariance.within(np.array(reaches)).fill(centres, samples, pairs, np.zeros(len(values)))
            if len(places := np.flatnonzero(near > 0)):
                run = pairs.runs[:, 3].searchsorted(places, "right") - 1
                columns = pairs.columns[places - pairs.runs[run, 3] + pairs.runs[run, 1]]
                starts = np.flatnonzero(np.diff(run, prepend=-1, append=-1))
                values[places] = mean(used[run[starts[:-1]]], Pairs.rows(starts, columns), False)
        return values


@dataclass(frozen=True)
class Targets:
    """One batch of them, in the model's space."""

    points: Floats
    total: int  # How many targets the whole job has, of which these may be a tile.
    spike: Floats  # What each adds to its covariance with a sample at the very same point.
    variables: Floats  # Of the drift, one column each.
    blocks: Blocks | None = None  # If so, each target is the mean over a block about its point.
    domains: Ints | None = None  # If the targets state theirs.
    times: float = 1.0  # If `total` counts one time's map: how many such maps the job has.
    at_nodes: Floats | None = None  # By block, node and variable, if those vary within a block.

    @classmethod
    def at(cls, points: Floats, total: int = 0, variables: Floats | None = None, **more: Any) -> "Targets":
        variables = points[:, :0] if variables is None else variables
        return cls(points, total or len(points), np.zeros(len(points)), variables, **more)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, some: slice | Ints) -> "Targets":
        blocks, domains = (
            self.blocks and self.blocks[some],
            None if self.domains is None else self.domains[some],
        )
        own = self.points[some], self.total, self.spike[some], self.variables[some]
        return Targets(
            *own, blocks, domains, self.times, None if self.at_nodes is None else self.at_nodes[some]
        )

    def without_time(self) -> "Targets":
        blocks = self.blocks and Blocks(self.blocks.edges[..., :-1], self.blocks.counts)
        points, times = np.ascontiguousarray(self.points[:, :-1]), self.total / max(len(self), 1)
        return replace(self, points=points, total=len(self), blocks=blocks, times=times)

    def as_blocks(self) -> "Targets":
        """The points as blocks of one node each, in which a nugget averages out."""
        return replace(self, blocks=Blocks(np.zeros((1, 1, self.points.shape[1])), (1,)))

    def nodes(self, coarse: bool = False) -> "Targets":
        """The points of each block, one block after another."""
        if not self.blocks:
            return self
        coarse = coarse and self.at_nodes is None  # A few nodes would not average a raster.
        nodes, size = self.blocks.nodes(self.points, coarse), len(self.blocks.steps(coarse))
        variables = (
            self.variables.repeat(size, 0)
            if self.at_nodes is None
            else self.at_nodes.reshape(len(self) * size, -1)
        )
        return Targets.at(nodes.reshape(-1, nodes.shape[2]), self.total * size, variables)

    def without_variables(self, gone: Sequence[int]) -> "Targets":
        at_nodes = None if self.at_nodes is None else np.delete(self.at_nodes, gone, axis=2)
        return replace(self, variables=np.delete(self.variables, gone, axis=1), at_nodes=at_nodes)

    def variance(self, covariance: Covariance) -> Floats:
        """Of the continuous part."""
        return (
            self.blocks.variance(covariance, self.points) if self.blocks else covariance.variance(self.points)
        )

    def reach(self, covariance: Covariance) -> float:
        """How far from its point a target is correlated, in the reduced coordinates of a compact model."""
        assert covariance.support is not None
        return 1.0 + (self.blocks.reach(covariance.support) if self.blocks else 0.0)

    def covariances(
        self, covariance: Covariance, samples: Floats, pairs: Pairs, quick: bool = False
    ) -> Floats:
        """The covariance of each pair of a target and a sample. An inexact engine may ask for it `quick`."""
        if self.blocks:
            return self.blocks.covariances(covariance, self.points, samples, pairs, quick)
        values = covariance.fill(self.points, samples, pairs, np.empty(pairs.runs[:, 2].sum()))
        for target, first, count, place in pairs.runs[self.spike[pairs.runs[:, 0]] != 0]:
            some = samples[pairs.columns[first : first + count]]
            values[place : place + count] += self._spikes(target, some)
        return values

    def _spikes(self, target: int, samples: Floats) -> Floats:
        return self.spike[target] * (samples == self.points[target]).all(axis=1)

    def block(self, covariance: Covariance, samples: Floats) -> Floats:
        """The covariances with every sample, one row a target."""
        return self.covariances(covariance, samples, Pairs.block(len(self), len(samples))).reshape(
            len(self), -1
        )

    def by_sample(self, covariance: Covariance, samples: Floats, plain: bool) -> Floats:
        """The same with one row a sample, which is quicker if those are few. It may be `plain` NumPy's."""
        if self.blocks:
            return self.block(covariance, samples).T.copy()
        values = covariance.between(samples, self.points, plain=plain)
        for target in np.flatnonzero(self.spike).tolist():
            values[:, target] += self._spikes(target, samples)
        return values


@cache
def _steps(counts: tuple[int, ...], coarse: bool) -> Floats:
    def along(count: int) -> Floats:
        if coarse and count > 2:
            return np.sqrt((1 - count**-2) / 12) * np.array([-1, 1])
        return (np.arange(count) + 0.5) / count - 0.5

    return np.array(list(itertools.product(*map(along, counts))))
