"""Simple, ordinary, universal and external-drift kriging: they differ only in the trend's basis."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.contract import Engine, Targets
from geogp.inference.observations import Observations
from geogp.inference.trend import Trend, local_trends
from geogp.linalg.kdtree import KDTree, build_tree, within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError, NotPositiveDefinite

# As shares of the prior variance: what is rounding, and what is a variance gone wrong.
_ROUNDING, _NEGATIVE = 1e-14, -1e-6


class Kriging:
    """A model conditioned on samples. A target within `tolerance` of a sample counts as lying on it."""

    def __init__(
        self, observations: Observations, covariance: Covariance, engine: Engine, tolerance: float = 0.0
    ) -> None:
        self.observations, self.covariance, self._tolerance = observations, covariance, tolerance
        with self._explained_failure():
            self.system = engine(covariance, observations.own_variance(covariance))
            self.trend = Trend(observations, self.system)
            self._predictor = self.system.predictor(observations.columns)
        first = np.flatnonzero(~observations.repeats)
        self._sites, self._sizes = observations.points[first], np.diff(first, append=len(observations))
        self._site_means = np.add.reduceat(observations.columns, first, axis=0) / self._sizes[:, None]
        self._site_is_exact = (
            np.add.reduceat(covariance.noise(observations.points) + observations.error, first) == 0
        )

    @contextmanager
    def _explained_failure(self) -> Iterator[None]:
        try:
            yield
        except NotPositiveDefinite:
            raise NotPositiveDefinite(
                f"the covariance matrix of the samples cannot be factored. {self.covariance.failure}"
            ) from None

    def predict(self, points: Floats, basis: Floats, total: int) -> tuple[Floats, Floats]:
        """The estimate and its variance where the trend has this basis, for some of a job's `total`
        targets.
        """
        # A target on m samples stands for the mean of their true values, so it has 1/m of each nugget.
        on, site = self._on_sites(points)
        targets, nugget = (
            Targets(points.copy(), np.zeros(len(points)), total),
            np.full(len(points), self.covariance.nugget),
        )
        targets.points[on] = self._sites[site]
        nugget[on] /= self._sizes[site]
        exact = self._site_is_exact[site]
        targets.spike[on[~exact]] = nugget[on[~exact]]
        prior = self.covariance.variance(targets.points) + nugget
        with self._explained_failure():
            projection = self._predictor(targets)
        products, explained = projection.products, projection.explained
        # Without measurement error the weights there are 1/m, whatever the engine's rounding.
        products[on[exact]], explained[on[exact]] = self._site_means[site[exact]], prior[on[exact]]

        unexplained = basis - products[:, 1:]
        estimate = products[:, 0] + np.einsum("ij,j->i", basis, self.observations.least_squares)
        coefficients, root = (
            (self.trend.coefficients, self.trend.root)
            if projection.grams is None
            else local_trends(projection.grams)
        )
        estimate += np.einsum("...j,...j->...", unexplained, coefficients)
        spread = np.einsum("...j,...jk->...k", unexplained, root)
        variance = prior - explained + np.einsum("ij,ij->i", spread, spread)
        if (variance < _NEGATIVE * prior).any():
            raise GeogpError(
                f"the kriging variance came out negative ({np.nanmin(variance):.3g}). "
                f"{self.covariance.failure}"
            )
        variance[variance < _ROUNDING * prior] = 0.0
        return estimate, variance

    def _on_sites(self, points: Floats) -> tuple[Ints, Ints]:
        """The targets that lie on a sampled location, and that location."""
        # Sites are sorted along the first axis, which rules out nearly every target cheaply.
        along = self._sites[:, 0]
        nearest = along.searchsorted(points[:, 0] - self._tolerance).clip(max=len(along) - 1)
        close = np.flatnonzero(np.abs(along[nearest] - points[:, 0]) <= self._tolerance)
        if not len(close):
            return close, close
        found = within(self._site_tree, points[close], self._tolerance)
        hit = np.diff(found.starts) > 0
        return close[hit], found.columns[found.starts[:-1][hit]]

    @cached_property
    def _site_tree(self) -> KDTree:
        return build_tree(self._sites)
