"""Blocks as regular lattices of nodes, and the mean covariances that kriging them needs."""

import itertools
from dataclasses import dataclass

import numpy as np

from geogp.covariance import evaluate as kinds
from geogp.covariance.model import Covariance
from geogp.covariance.pairs import Pairs
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit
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

        def along(count: int) -> Floats:
            if coarse and count > 2:
                return np.sqrt((1 - count**-2) / 12) * np.array([-1, 1])
            return (np.arange(count) + 0.5) / count - 0.5

        return np.array(list(itertools.product(*map(along, self.counts))))

    def nodes(self, centres: Floats, coarse: bool = False) -> Floats:
        """By block, node and axis."""
        return centres[:, None] + self.steps(coarse) @ self.edges

    def reach(self, metric: Floats) -> float:
        """The greatest |metric @ lag| from a centre to a corner."""
        corners = np.array(list(itertools.product((-0.5, 0.5), repeat=len(self.counts))))
        return float(np.linalg.norm(corners @ (self.edges @ metric.T), axis=2).max())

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
            total, values = np.zeros((2, pairs.runs[:, 2].sum()))
            if len(edges) == 1:
                return covariance.fill(points, samples, pairs, values, steps @ edges[0])
            for step in steps:
                total += covariance.fill(points + step @ edges, samples, pairs, values)
            return total / len(steps)

        program, used = covariance.program, pairs.runs[:, 0]
        runs = np.column_stack([np.arange(len(used)), pairs.runs[:, 1:]])
        coarse = quick and max(self.counts) > 2 and kinds.PERIODIC not in program.kind and len(used) > 0
        values = mean(used, Pairs(runs, pairs.columns), coarse)
        if coarse:
            metrics = program.metric[(program.rank > 0) & (program.kind != kinds.LINEAR)]
            limits = np.array([_FAR * self[used].reach(metric) for metric in metrics])
            counts, columns, places = _near(centres, samples, pairs.runs, pairs.columns, metrics, limits)
            if len(places):
                starts = np.append(0, counts[counts > 0].cumsum())
                values[places] = mean(used[counts > 0], Pairs.rows(starts, columns), False)
        return values


@jit
def _near(
    a: Floats, b: Floats, runs: Ints, columns: Ints, metrics: Floats, limits: Floats
) -> tuple[Ints, Ints, Ints]:
    """The pairs that some metric puts within its limit: how many in each run, their columns and places."""
    total, dimension = runs[:, 2].sum(), a.shape[1]
    counts = np.zeros(len(runs), np.int64)
    found = np.empty(total, np.int32)
    places = np.empty(total, np.int64)
    filled = 0
    for run in range(len(runs)):
        for k in range(runs[run, 2]):
            i, j, near = runs[run, 0], columns[runs[run, 1] + k], False
            for s in range(len(limits)):
                square = 0.0
                for p in range(dimension):
                    component = 0.0
                    for q in range(dimension):
                        component += metrics[s, p, q] * (a[i, q] - b[j, q])
                    square += component * component
                near |= square < limits[s] * limits[s]
            found[filled], places[filled] = j, runs[run, 3] + k
            counts[run] += near
            filled += near
    return counts, found[:filled], places[:filled]
