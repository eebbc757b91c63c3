"""Stations × times with gaps, as a masked Kronecker grid: each term of the model is space ⊗ time."""

from collections.abc import Iterator

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.grid.kronecker import locations_of
from geogp.engines.targets import Targets
from geogp.linalg.quadratic import products
from geogp.linalg.search.kdtree import build_tree, within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

_ENTRIES_AT_ONCE = 1 << 17


def split(points: Floats) -> tuple[tuple[Floats, Ints], tuple[Floats, Ints]]:
    """The stations and each point's station; and the same of the times."""
    last = points.shape[1] - 1
    # The maps of a cube repeat the places of the first.
    count = int((points[:, last] != points[:1, last]).argmax()) if len(points) else 0
    repeats = len(points) // count if count and not len(points) % count else 0
    if not repeats or (points[count:, :last] != points[:-count, :last]).any():
        count, repeats = len(points), 1
    stations, station = locations_of(points[:count], tuple(range(last)))
    return (stations, np.tile(station, repeats)), locations_of(points, (last,))


class StationProducts:
    def __init__(self, points: Floats, covariance: Covariance) -> None:
        self._points, ((self._stations, station), (self._times, time)) = points, split(points)
        self._cells = station * len(self._times) + time
        self._terms = [covariance.only(term) for term in np.eye(len(covariance.program.sill), dtype=bool)]
        self._own = list(self._factors(self._stations, self._times))

    def _factors(self, stations: Floats, times: Floats) -> Iterator[tuple[Floats, Floats]]:
        for term in self._terms:
            yield (
                term.between(stations, self._stations),
                term.between(times, self._times) / term.program.sill[0],
            )

    def _table(self, columns: Floats) -> Floats:
        """By column, station and time, with zeros in the gaps."""
        shape = len(self._stations), len(self._times)
        return np.array(
            [np.bincount(self._cells, column, shape[0] * shape[1]).reshape(shape) for column in columns.T]
        )

    def multiply(self, columns: Floats) -> Floats:
        table = self._table(columns)
        total = np.zeros_like(table)
        for space, time in self._own:
            total += space @ (table @ time)
        return np.ascontiguousarray(total.reshape(len(total), -1)[:, self._cells].T)

    def cross(self, targets: Targets, columns: Floats) -> Floats:
        table, ((stations, station), (times, time)) = self._table(columns), split(targets.points)
        at_times = [table @ term.between(self._times, times) / term.program.sill[0] for term in self._terms]
        weights = np.concatenate(at_times, axis=1).T.copy()  # By time, term and station, and column.

        def in_space(some: Floats) -> Floats:
            return np.hstack([term.between(some, self._stations) for term in self._terms])

        size = 1 + _ENTRIES_AT_ONCE // weights.shape[1]
        if len(stations) * len(times) <= 4 * len(targets):
            flat = weights.swapaxes(0, 1).reshape(weights.shape[1], -1)
            found = parallel_map(lambda some: in_space(stations[some]) @ flat, chunks(len(stations), size))
            result = np.vstack(found).reshape(-1, len(table)).take(station * len(times) + time, axis=0)
        else:
            result = np.vstack(
                parallel_map(
                    lambda some: (in_space(stations[station[some]])[:, None] @ weights[time[some]])[:, 0],
                    chunks(len(targets), size),
                )
            )
        if len(on := np.flatnonzero(targets.spike)):
            same = within(build_tree(self._points), targets.points[on], 0.0)
            result[on] += targets.spike[on, None] * products(same, np.ones(len(same.columns)), columns)
        return result
