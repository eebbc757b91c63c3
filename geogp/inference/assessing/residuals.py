"""What each sample's neighbours make of it: whether it is an outlier, and how large the errors are nearby."""

from functools import cached_property
from typing import cast

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.model import Covariance
from geogp.engines.contract import Learnable, System
from geogp.inference.observations import Observations
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

_NEAREST, _SAMPLES_AT_ONCE = 24, 8192
_PULLED_TO, _MOST_PASSES = 2.0, 8
_USUAL_SIZE, _CALMEST = np.sqrt(2 / np.pi), 0.03


class Residuals:
    """The errors of leaving each sample out, in standard deviations, for any values at these samples."""

    def __init__(self, observations: Observations, covariance: Covariance, system: System) -> None:
        self._solver, self._points = (
            cast(Learnable, system),
            covariance.search_coordinates(observations.points),
        )
        self._by_trend = self._solver.solve(Trend(observations, system).contrasted())[:, 1:]
        diagonal = self._solver.inverse_diagonal()
        precision = diagonal - (self._by_trend**2).sum(axis=1)
        # A sample on which the trend rests alone has no error to show.
        self.deviation = np.where(precision > 1e-9 * diagonal, precision, np.inf) ** -0.5

    def of(self, values: Floats) -> Floats:
        weights = self._solver.solve(values[:, None])[:, 0] - self._by_trend @ (values @ self._by_trend)
        return weights * self.deviation

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._points, balanced_tree=False, compact_nodes=False)

    def _nearest(self, some: Ints) -> Ints:
        return self._tree.query(self._points[some], np.arange(min(_NEAREST, len(self._points))) + 1)[1]

    def _pulled_in(self, values: Floats, beyond: float, unit: float) -> tuple[Floats, Floats]:
        """How far each sample is moved; and the size of its error, before that if it is.

        An outlier spoils the errors of its neighbours, so only the worst in a neighbourhood moves in a pass.
        """
        excess, sizes = np.zeros((2, len(values)))
        for _ in range(_MOST_PASSES):
            errors = self.of(values - excess)
            if not len(outliers := np.flatnonzero(np.abs(errors) > beyond)):
                break
            worst = outliers[np.abs(errors[outliers]) >= np.abs(errors[self._nearest(outliers)]).max(axis=1)]
            excess[worst] += (errors[worst] - np.sign(errors[worst]) * _PULLED_TO * unit) * self.deviation[
                worst
            ]
            sizes[worst] = np.maximum(sizes[worst], np.abs(errors[worst]))
        return excess, np.where(excess != 0, sizes, np.abs(errors))

    def excess(self, values: Floats, beyond: float, least_unit: float = 1.0) -> Floats:
        """What is to be taken off each value (after Hawkins and Cressie 1984); zero for all but outliers.

        An outlier is also twice as far off as all but 1% of the others, since what is common is a heavy tail.
        """
        unit = max(float(np.quantile(np.abs(self.of(values)), 0.9, method="lower")) / 1.645, least_unit)
        excess, sizes = self._pulled_in(values, beyond * unit, unit)
        common = 2 * np.sort(sizes)[max(min(int(0.99 * len(sizes)), len(sizes) - 3), 0)]
        return self._pulled_in(values, common, unit)[0] if excess.any() and common > beyond * unit else excess

    def scatter(self, columns: Floats, own: Flags, censored: Flags) -> Floats:
        """For each column: the logarithm of the errors' size about each sample, over the size expected.

        Only the `own` samples count, and the others get their mean. A censored one has the size expected.
        """
        sizes = np.abs(np.column_stack([self.of(values) for values in columns.T])) / _USUAL_SIZE
        sizes, points = np.where(censored[:, None], 1.0, sizes)[own], self._points[own]
        tree = self._tree if own.all() else KDTree(points, balanced_tree=False, compact_nodes=False)

        def part(some: slice) -> Floats:
            distances, found = tree.query(points[some], np.arange(min(_NEAREST, len(points))) + 1)
            reach = (distances / (1.01 * distances[:, -1:] + 1e-300)) ** 2
            weights = (1 - reach) / (reach + 0.15)
            return np.einsum("ij,ijk->ik", weights / weights.sum(axis=1, keepdims=True), sizes[found])

        means = np.vstack(parallel_map(part, chunks(len(sizes), _SAMPLES_AT_ONCE)))
        found = np.tile((logs := np.log(_CALMEST + (1 - _CALMEST) * means)).mean(axis=0), (len(own), 1))
        found[own] = logs
        return found
