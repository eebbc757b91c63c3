"""A model as a sum of state-space processes, one along each of some axes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from geogp.covariance.axes import Axes
from geogp.covariance.evaluation import evaluate as kinds
from geogp.covariance.kernels import Sum
from geogp.covariance.model import Covariance
from geogp.linalg.kalman import Process
from geogp.runtime.arrays import Floats, Ints

_KNOTS, _REDUNDANT = 14, 1e-9


@dataclass(frozen=True)
class Component:
    axis: int
    structures: list[int]
    process: Process
    along: Covariance  # The same, of one coordinate.


def components_of(covariance: Covariance) -> list[Component] | None:
    """None unless each term is an exponential or a half-integer Matérn structure on one axis."""
    program, by_axis = covariance.program, dict[int, list[int]]()
    for factors in program.factors:
        s = int(factors.argmax())
        if factors.sum() > 1 or program.kind[s] != kinds.HALF_INTEGER or program.rank[s] > 1:
            return None
        by_axis.setdefault(int(np.abs(program.metric[s, 0]).argmax()), []).append(s)
    found = []
    for axis, some in by_axis.items():
        parts: list[Any] = [replace(covariance.structures[s], on=None) for s in some]
        along = Covariance(Sum.of(parts), Axes.plain(1))
        sizes = [int(np.count_nonzero(program.shape[s, :4])) for s in some]
        rates = [program.shape[s, 4] * program.metric[s, 0, axis] for s in some]
        found.append(Component(axis, some, Process.of(sizes, rates, along.program.sill.tolist()), along))
    return found or None


class Knots:
    """A component's broad shapes: what its values at a few samples imply, as features with unit weights."""

    def __init__(self, component: Component, places: Floats, order: Ints) -> None:
        ordered, self._along = places[order], component.along
        even = ordered.searchsorted(np.linspace(ordered[0], ordered[-1], _KNOTS // 2 + 1)).clip(
            max=len(order) - 1
        )
        ranks = ((np.arange(_KNOTS // 2) + 0.5) / (_KNOTS // 2) * len(order)).astype(int)
        chosen = order[np.union1d(even, ranks)]
        among = self._along.between(places[chosen, None], places[chosen, None])
        factor, pivots, rank, _ = lapack.dpstrf(among, tol=_REDUNDANT * among[0, 0])
        self.samples = chosen[pivots[:rank] - 1]
        self._places = places[self.samples, None]
        self.whitening = solve_triangular(factor[:rank, :rank], np.eye(rank))

    def features(self, places: Floats) -> Floats:
        return self._along.between(np.ascontiguousarray(places[:, None]), self._places) @ self.whitening
