"""Stations × times with gaps, as a masked Kronecker grid: each term of the model is space ⊗ time."""

from collections.abc import Iterator

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.grid.kronecker import locations_of
from geogp.engines.targets import Targets
from geogp.linalg.quadratic import products
from geogp.linalg.search.kdtree import build_tree, within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks


def split(points: Floats) -> tuple[tuple[Floats, Ints], tuple[Floats, Ints]]:
    """The stations and each point's station; and the same of the times."""
    last = points.shape[1] - 1
    return locations_of(points, tuple(range(last))), locations_of(points, (last,))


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
        table, result = self._table(columns), np.zeros((len(targets), columns.shape[1]))
        (stations, station), (times, time) = split(targets.points)
        whole = len(stations) * len(times) <= 4 * len(targets)
        for term in self._terms:
            at_times = table @ term.between(self._times, times) / term.program.sill[0]
            if whole:
                parts = chunks(len(stations), 1 + (1 << 22) // len(self._stations))
                found = np.concatenate(
                    [term.between(stations[some], self._stations) @ at_times for some in parts], axis=1
                )
                result += found[:, station, time].T
            for some in () if whole else chunks(len(targets), 1 + (1 << 20) // len(self._stations)):
                space = term.between(stations[station[some]], self._stations)
                result[some] += np.einsum("ts,cst->tc", space, at_times[:, :, time[some]])
        if len(on := np.flatnonzero(targets.spike)):
            same = within(build_tree(self._points), targets.points[on], 0.0)
            result[on] += targets.spike[on, None] * products(same, np.ones(len(same.columns)), columns)
        return result
