"""Simple, ordinary, universal and external-drift kriging: they differ only in the trend's basis."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.contract import Engine, Learnable, Predictor
from geogp.engines.targets import Targets
from geogp.inference.observations import Observations
from geogp.inference.predictive.distributions import Normal
from geogp.inference.trend import Trend, local_trends
from geogp.linalg.search.kdtree import KDTree, build_tree, within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError, NotPositiveDefinite

# As shares of the prior variance: what is rounding, and what is a variance gone wrong.
_ROUNDING, _NEGATIVE = 1e-14, -1e-6


class Data(NamedTuple):
    """Sets of values at the samples, ready to be kriged."""

    predictor: Predictor  # Of the sets' columns, then the basis.
    location_means: Floats  # Of the same columns.
    coefficients: Floats  # Of the trend, one column a set.


class Solved(NamedTuple):
    estimates: Floats  # One column a set.
    variance: Floats
    prior: Floats
    shared: Floats  # The covariance of the target and its estimate.


class Kriging:
    """A model conditioned on samples. A target within `tolerance` of a sample counts as lying on it."""

    def __init__(
        self, observations: Observations, covariance: Covariance, engine: Engine, tolerance: float = 0.0
    ) -> None:
        self.observations, self.covariance, self._tolerance = observations, covariance, tolerance
        self._first = first = np.flatnonzero(~observations.repeats)
        self.locations, self._sizes = observations.points[first], np.diff(first, append=len(observations))
        self._location_is_exact = (
            np.add.reduceat(covariance.noise(observations.points) + observations.error, first) == 0
        )
        with self._explained_failure():
            self.system = engine(covariance, observations.own_variance(covariance))

    @cached_property
    def trend(self) -> Trend:
        with self._explained_failure():
            return Trend(self.observations, self.system)

    @cached_property
    def data(self) -> Data:
        """The samples' own values, made ready when they are first needed."""
        return self._prepared(self.observations.columns, self.trend.coefficients[:, None])

    @contextmanager
    def _explained_failure(self) -> Iterator[None]:
        try:
            yield
        except NotPositiveDefinite:
            raise NotPositiveDefinite(
                f"the covariance matrix of the samples cannot be factored. {self.covariance.failure}"
            ) from None

    def location_means(self, columns: Floats) -> Floats:
        return np.add.reduceat(columns, self._first, axis=0) / self._sizes[:, None]

    def _prepared(self, columns: Floats, coefficients: Floats) -> Data:
        with self._explained_failure():
            return Data(self.system.predictor(columns), self.location_means(columns), coefficients)

    def predict(self, targets: Targets, basis: Floats, honour: bool = True) -> tuple[Floats, Floats]:
        """The estimate and its variance where the trend has this basis.

        Unless it is to `honour` the samples, a target has a nugget of its own even where it lies on one.
        """
        estimates, variance = self._kriged(self.data, targets, basis, honour and not targets.blocks)
        return estimates[:, 0] + self.first_trend(basis), variance

    def first_trend(self, basis: Floats) -> Floats:
        """The one that was taken off the values. In cokriging, the basis is only that of the first terms."""
        return np.einsum("ij,j->i", basis, self.observations.least_squares[: basis.shape[1]])

    def predict_observations(self, others: Observations) -> Normal:
        """Of further samples, with their measurement error."""
        estimate, variance = self.predict(Targets.at(others.points), others.basis, honour=False)
        return Normal(estimate, variance + self.covariance.noise(others.points) + others.error)

    def krige_columns(
        self, values: Floats
    ) -> Callable[[Targets, Floats, bool], tuple[Floats, Floats, Floats]]:
        """As `predict`, with the estimates of other columns of values between its two results."""
        # The real values lead, since an engine may size its neighbourhoods by the first column.
        sets = values.shape[1] + 1
        columns = np.column_stack([self.observations.columns[:, 0], values, self.observations.basis])
        if sets > 1:
            with self._explained_failure():  # Before the trend, so that an engine iterates only once.
                gram, root = self.system.gram(columns), self.trend.root
            data = self._prepared(columns, root @ root.T @ gram[sets:, :sets])
        else:
            data = self.data

        def krige(targets: Targets, basis: Floats, honour: bool) -> tuple[Floats, Floats, Floats]:
            estimates, variance = self._kriged(data, targets, basis, honour and not targets.blocks)
            own = estimates[:, 0] + self.first_trend(basis)
            return own, estimates[:, 1:], variance

        return krige

    def interpolator(self, values: Floats) -> Callable[[Targets, Floats, bool], tuple[Floats, Floats]]:
        """Krige other columns of values alike. The function takes the targets, their basis and `honour`."""
        krige = self.krige_columns(values)
        return lambda targets, basis, honour: krige(targets, basis, honour)[1:]

    def regression(self, targets: Targets, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """Each target's prior variance, its kriging variance, and its covariance with its estimate."""
        found = self._solved(self.data, targets, basis, not targets.blocks)
        return found.prior, found.variance, found.shared

    def like(self, observations: Observations, engine: Engine) -> "Kriging":
        """The same model, of other samples."""
        return Kriging(observations, self.covariance, engine, self._tolerance)

    def covariances(self, targets: Targets, basis: Floats) -> Floats:
        """Of the errors of the continuous part, between each two targets."""
        cross, known = targets.block(self.covariance, self.observations.points), self.observations
        weights = cast(Learnable, self.system).solve(cross.T).T
        spread = (basis - weights @ known.basis) @ self.trend.root
        return targets.block(self.covariance, targets.points) - weights @ cross.T + spread @ spread.T

    def _kriged(self, data: Data, targets: Targets, basis: Floats, honour: bool) -> tuple[Floats, Floats]:
        return self._solved(data, targets, basis, honour)[:2]

    def _solved(self, data: Data, targets: Targets, basis: Floats, honour: bool) -> Solved:
        on, location = self.on_locations(targets.points if honour else targets.points[:0])
        targets = replace(targets, points=targets.points.copy(), spike=np.zeros(len(targets)))
        targets.points[on] = self.locations[location]
        # A target on m samples stands for the mean of their true values, so it has 1/m of each nugget.
        nugget = np.full(len(targets), 0.0 if targets.blocks else self.covariance.nugget)
        nugget[on] /= self._sizes[location]
        exact = self._location_is_exact[location]
        targets.spike[on[~exact]] = nugget[on[~exact]]
        prior = targets.variance(self.covariance) + nugget
        with self._explained_failure():
            projection = data.predictor(targets)
        products, explained, sets = projection.products, projection.explained, data.coefficients.shape[1]
        # Without measurement error the weights there are 1/m, whatever the engine's rounding.
        products[on[exact]], explained[on[exact]] = data.location_means[location[exact]], prior[on[exact]]

        unexplained = basis - products[:, sets:]
        coefficients, root = data.coefficients, self.trend.root
        if projection.grams is not None:
            prior_precision = np.diag(np.append(np.zeros(sets), self.observations.trend_precision))
            coefficients, root = self._local_trends(projection.grams + prior_precision, sets)
        estimates = products[:, :sets] + np.einsum("...j,...jk->...k", unexplained, coefficients)
        spread = np.einsum("...j,...jk->...k", unexplained, root)
        variance = prior - explained + np.einsum("ij,ij->i", spread, spread)
        if (variance < _NEGATIVE * prior).any():
            raise GeogpError(
                f"the kriging variance came out negative ({np.nanmin(variance):.3g}). "
                f"{self.covariance.failure}"
            )
        variance[variance < _ROUNDING * prior] = 0.0
        shared = explained + (np.einsum("...j,...jk->...k", products[:, sets:], root) * spread).sum(axis=1)
        return Solved(estimates, variance, prior, shared)

    def _local_trends(self, grams: Floats, sets: int) -> tuple[Floats, Floats]:
        return local_trends(grams, sets)

    def on_locations(self, points: Floats) -> tuple[Ints, Ints]:
        """The targets that lie on a sampled location, and that location."""
        close = np.arange(len(points))
        for axis, along in enumerate(self._sorted_axes):  # These rule out nearly every target cheaply.
            own = points[close, axis]
            nearest = along.searchsorted(own - self._tolerance).clip(max=len(along) - 1)
            close = close[np.abs(along[nearest] - own) <= self._tolerance]
        if not len(close):
            return close, close
        found = within(self._location_tree, points[close], self._tolerance)
        hit = np.diff(found.starts) > 0
        return close[hit], found.columns[found.starts[:-1][hit]]

    @cached_property
    def _sorted_axes(self) -> Floats:
        return np.sort(self.locations.T[:2], axis=1)

    @cached_property
    def _location_tree(self) -> KDTree:
        return build_tree(self.locations)
