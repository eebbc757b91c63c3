"""Samples that lie along lines, as down drill holes, found from their places alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geogp.inference.observations import Observations, canonical_order
from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats, Ints

_FEWEST, _PROBES, _SEEN, _IN_LINE = 200, 400, 300, 3
_WIDER = 5
_OFF_LINE = np.cos(np.radians(20))


@dataclass(frozen=True)
class DrillHoles:
    direction: Floats  # The commonest.
    spacing: float  # Along a string.
    gap: float  # To the next one.

    @classmethod
    def of(cls, observations: Observations) -> "DrillHoles | None":
        points = observations.points[~observations.repeats]
        if observations.axes.names != ("x", "y", "z") or len(points) < _FEWEST:
            return None
        probes = points[np.random.default_rng(0).permutation(len(points))[:_PROBES]]
        distances, found = KDTree(points).query(probes, np.arange(2, min(_SEEN, len(points))))
        units = (points[found] - probes[:, None]) / distances[..., None]
        off = np.abs(np.einsum("ijk,ik->ij", units, units[:, 0])) < _OFF_LINE
        off[:, -1] = True
        first_off = off.argmax(axis=1)
        if np.mean(lined := first_off >= _IN_LINE) < 0.5:
            return None
        direction = np.linalg.eigh(units[lined, 0].T @ units[lined, 0])[1][:, -1]
        gap = np.median(distances[lined, first_off[lined]])
        direction *= np.sign(direction[np.abs(direction).argmax()])
        return cls(direction, float(np.median(distances[:, 0])), float(gap))

    def averaged(self, observations: Observations, length: float) -> Observations:
        """The means of runs along each string, of at least two samples.

        Runs with few samples are left out.
        """
        reach = max(length, 2 * self.spacing) - self.spacing / 2
        points, tree = observations.points, KDTree(observations.points)
        runs, count = np.full(len(points), -1), 0
        for start in np.argsort(points @ self.direction, kind="stable"):
            if runs[start] < 0:
                near = np.array(tree.query_ball_point(points[start], reach))
                runs[near[runs[near] < 0]], count = count, count + 1
        sizes = np.bincount(runs)

        def means(columns: Floats) -> Floats:
            total = np.zeros((count, *columns.shape[1:]))
            np.add.at(total, runs, columns)
            return (total.T / sizes).T

        averaged: dict[str, Any] = {
            name: means(getattr(observations, name)) for name in ("points", "values", "basis")
        }
        found = replace(
            observations, **averaged, error=means(observations.error) / sizes, holes=None, trend_variance=None
        )
        found = found[sizes >= np.median(sizes) / 2]
        return found[canonical_order(found.points, found.values, found.error)]

    def in_other_holes(self, points: Floats, some: Ints, count: int) -> Pattern:
        """For each of some points: so many that lie near it but well off its own string, and last itself.

        The nearest are taken ever more thinly, so that they come from several holes.
        """
        seen = min(_WIDER * count, len(points))
        distances, found = KDTree(points).query(points[some], np.arange(seen) + 1)
        lags = points[found] - points[some, None]
        is_lined = distances[:, 1:2] < self.gap / 2
        own = np.where(is_lined, lags[:, 1] / distances[:, 1:2].clip(1e-300), self.direction)
        aside = distances**2 - np.einsum("ijk,ik->ij", lags, own) ** 2
        rows = []
        for last, near, is_off in zip(some, found, aside > (self.gap / 4) ** 2 + (0.1 * distances) ** 2):
            others = near[is_off]
            steps = np.arange(min(count, len(others)))
            spare = (len(others) - len(steps)) * (steps / count) ** 2
            rows.append(np.append(others[steps + spare.astype(int)], last).astype(np.int32))
        return Pattern.joined([(np.array(list(map(len, rows))), np.concatenate(rows))])

    def folds(self, points: Floats, count: int) -> Ints:
        """Prisms along the holes, each about a gap wide, dealt at random."""
        across = np.linalg.svd(self.direction[None])[2][1:]
        cells = np.floor(points @ across.T / (1.13 * self.gap) + 0.37).astype(np.int64)
        which = np.unique(cells[:, 0] * (1 << 31) + cells[:, 1], return_inverse=True)[1]
        return np.random.default_rng(0).permutation(which.max() + 1)[which] % count
