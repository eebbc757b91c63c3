"""Blocks as regular lattices of nodes, and the mean covariances that kriging them needs."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from geogp.covariance import evaluate as kinds
from geogp.covariance.model import Covariance
from geogp.covariance.pairs import Pairs
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks

_FAR = 2.0  # Half diagonals of a block.
_PAIRS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Blocks:
    """The shape of the block about each target."""

    edges: Floats  # By target, or once for all; then one vector an edge.
    counts: tuple[int, ...]  # Of nodes along each edge, at the centres of equal parts.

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
        alike = len(self.edges) == 1 and kinds.LINEAR not in covariance.program.kind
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


@cache
def _steps(counts: tuple[int, ...], coarse: bool) -> Floats:
    def along(count: int) -> Floats:
        if coarse and count > 2:
            return np.sqrt((1 - count**-2) / 12) * np.array([-1, 1])
        return (np.arange(count) + 0.5) / count - 0.5

    return np.array(list(itertools.product(*map(along, counts))))
