"""Targets as a model sees them: points or blocks in its space, with their drift and their domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geogp.engines.discretisation import Blocks
from geogp.geostat.drift import Drift
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted

_USUAL_NODES, _MOST_NODES = 4, 4096


@dataclass(frozen=True)
class Block:
    """Its size along each axis of the targets, and the number of nodes that stand for it."""

    sizes: tuple[float, ...]
    counts: tuple[int, ...]

    @classmethod
    def of(cls, size: float | Sequence[float], nodes: int | Sequence[int] | None, dimension: int) -> "Block":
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
            raise GeogpError(
                f"--block is {','.join(f'{v:g}' for v in sizes)}; a block's size must be positive."
            )
        counts = np.resize(counts, dimension)
        if not ((counts >= 1) & (counts == counts.round())).all() or counts.prod() > _MOST_NODES:
            raise GeogpError(
                f"--discretisation is {','.join(f'{v:g}' for v in counts)}; "
                f"give whole numbers from 1, with at most {_MOST_NODES:,} nodes in all."
            )
        return cls(tuple(np.resize(sizes, dimension).tolist()), tuple(counts.astype(int).tolist()))

    def about(self, places: Floats, to_points: Callable[[Floats], Floats] | None) -> Blocks:
        """In the model's space. Without a function that leads there, the axes are already the model's."""
        edges = np.eye(len(self.sizes), places.shape[1]) * np.array(self.sizes)[:, None]
        if to_points is None:
            return Blocks(edges[None], self.counts)
        spans = [to_points(places + edge / 2) - to_points(places - edge / 2) for edge in edges]
        return Blocks(np.nan_to_num(np.stack(spans, axis=1)), self.counts)


@dataclass(frozen=True)
class Spots:
    points: Floats
    variables: list[Floats]  # Of the drift.
    blocks: Blocks | None
    domains: Ints | None  # If the targets state theirs.
    total: int  # How many targets the whole job has.

    def __getitem__(self, some: Ints) -> "Spots":
        variables = [v[some] for v in self.variables]
        domains = None if self.domains is None else self.domains[some]
        return Spots(self.points[some], variables, self.blocks and self.blocks[some], domains, self.total)

    def without_time(self) -> "Spots":
        blocks = self.blocks and Blocks(self.blocks.edges[..., :-1], self.blocks.counts)
        return Spots(
            np.ascontiguousarray(self.points[:, :-1]), self.variables, blocks, self.domains, len(self.points)
        )

    def basis(self, drift: Drift) -> Floats:
        """Of a block, the mean of a polynomial; a drift variable is taken at its centre."""
        if not self.blocks or all(len(term) < 2 for term in drift.terms):
            return drift.basis(self.points, self.variables)
        nodes = self.blocks.nodes(self.points, coarse=True).swapaxes(0, 1)
        return np.mean([drift.basis(node, self.variables) for node in nodes], axis=0)

    def nodes(self, coarse: bool = False) -> "Spots":
        """The points of each block, one block after another."""
        if not self.blocks:
            return self
        nodes = self.blocks.nodes(self.points, coarse)
        variables = [variable.repeat(nodes.shape[1]) for variable in self.variables]
        return Spots(nodes.reshape(-1, nodes.shape[2]), variables, None, None, self.total * nodes.shape[1])
