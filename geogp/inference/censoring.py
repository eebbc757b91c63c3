"""Values that are known only to lie below or above a limit.

Expectation propagation finds for each a *site*: a stand-in value with an error variance, which tells the
model what the bound does. Kriging those beside the measured values is the posterior.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy.special import log_ndtr

from geogp.covariance.model import Covariance
from geogp.engines.chooser import Choice
from geogp.engines.contract import Engine, Learnable, System
from geogp.inference.latent.expectation_propagation import TOLERANCE, propagated
from geogp.inference.latent.sites import MOST_SWEEPS, Sites
from geogp.inference.observations import Observations, on_limits
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn

# No value is taken to lie more standard deviations than this beyond its limit. Without that, the mean of
# samples that are all censored would have no end.
_FURTHEST = 8.0
_PRECISIONS = 1e-4, 1e6  # Of a site, over that of the field.
# An approximate engine cannot tell the cavity of a weaker site from its own error, and the sweeps never rest.
_LEAST_IF_APPROXIMATE = 0.05
_PROBABILITIES = (np.arange(100) + 0.5) / 100
# From the samples with their sites, and the system of those: the samples again, on a better scale.
Rescale = Callable[[Observations, System], Observations]


def _standardised(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """−_FURTHEST and 0 as deviates of each cavity, mirrored so that the nearer is above; and the log mass."""
    deviation = np.sqrt(variance)
    near = np.where(mean < -_FURTHEST / 2, mean + _FURTHEST, -mean) / deviation
    ends = np.array([near - _FURTHEST / deviation, near])
    return ends, log_ndtr(near) + np.log(-np.expm1(log_ndtr(ends[0]) - log_ndtr(near)))


def matched(mean: Floats, variance: Floats, least: float = _PRECISIONS[0]) -> Sites:
    """The sites that give these cavities the moments that they have between −_FURTHEST and 0."""
    deviation, (ends, log_mass) = np.sqrt(variance), _standardised(mean, variance)
    lower, upper = np.exp(-(ends**2) / 2 - log_mass) / np.sqrt(2 * np.pi)
    move, shrunk = lower - upper, 1 + ends[0] * lower - ends[1] * upper - (lower - upper) ** 2
    precision = ((1 / shrunk.clip(1e-9) - 1) / variance).clip(least, _PRECISIONS[1])
    move *= np.where(mean < -_FURTHEST / 2, -deviation, deviation)
    return Sites(precision, precision * mean + (precision + 1 / variance) * move)


class _Bounded:
    """The censored samples, each measured from its limit towards the side that it does not lie on."""

    def __init__(self, observations: Observations, covariance: Covariance, rescale: Rescale | None) -> None:
        assert observations.bounds is not None
        self._observations, self._covariance, self._rescale = observations, covariance, rescale
        self._rows = rows = np.flatnonzero(observations.is_censored)
        own, self.log_constant = observations.own_variance(covariance)[rows], 0.0
        deviation = np.sqrt(covariance.variance(observations.points[rows]) + own)
        self._unit = np.where(np.isfinite(observations.bounds[rows, 1]), deviation, -deviation)
        self._least = own / deviation**2 + 1e-6

    @property
    def _limit(self) -> Floats:
        return self._observations.reported[self._rows]

    def with_sites(self, sites: Sites) -> Observations:
        values, error = self._observations.values.copy(), self._observations.error.copy()
        values[self._rows] = self._limit + self._unit * sites.shift / sites.precision
        error[self._rows] += self._unit**2 / sites.precision
        return replace(self._observations, values=values, error=error, log_constant=self.log_constant)

    def sites_of(self, earlier: Observations | None) -> Sites:
        """Those that it has; or else those of samples that lie apart, with the limit as their mean."""
        if earlier is None:
            return matched(np.zeros(len(self._rows)), np.ones(len(self._rows)))
        precision = self._unit**2 / (earlier.error - self._observations.error)[self._rows]
        return Sites(precision, precision * (earlier.values[self._rows] - self._limit) / self._unit)

    def cavities(self, sites: Sites, engine: Engine) -> tuple[Floats, Floats]:
        """The mean and the variance of each, given all other samples."""
        known = self.with_sites(sites)
        system = cast(Learnable, engine(self._covariance, known.own_variance(self._covariance)))
        if self._rescale:
            self._observations = self._rescale(known, system)
            known = self.with_sites(sites)
        solved = system.solve(Trend(known, system).contrasted())[self._rows]
        precision = system.inverse_diagonal()[self._rows] - (solved[:, 1:] ** 2).sum(axis=1)
        # The trend may rest on one sample alone, and an approximate engine may count a neighbour twice.
        precision = np.maximum(precision * self._unit**2, 1 / (_FURTHEST**2 + 1 / sites.precision))
        mean = sites.shift / sites.precision - solved[:, 0] * self._unit / precision
        variance = np.maximum(1 / precision - 1 / sites.precision, self._least)
        total, gap = variance + 1 / sites.precision, sites.shift / sites.precision - mean
        as_sites = -(np.log(2 * np.pi * total * self._unit**2) + gap**2 / total) / 2
        self.log_constant = float((_standardised(mean, variance)[1] - as_sites).sum())
        return mean, variance


def with_sites(
    observations: Observations,
    covariance: Covariance,
    choice: Choice,
    earlier: Observations | None = None,
    tolerance: float = TOLERANCE,
    rescale: Rescale | None = None,
) -> Observations:
    """With a site in place of each censored value. `earlier` is such a result under a like model."""
    if not observations.is_censored.any():
        return observations
    bounded = _Bounded(observations, covariance, rescale)
    start = bounded.sites_of(earlier)
    match = matched if choice.exact else partial(matched, least=_LEAST_IF_APPROXIMATE)
    sites, sweeps = propagated(
        start, lambda own: bounded.cavities(own, choice.engine), match, tolerance, choice.exact
    )
    if sweeps == MOST_SWEEPS:
        warn(f"the treatment of the censored values did not settle within {sweeps} sweeps")
    return bounded.with_sites(sites)


class AsReported(Distribution):
    """Forecasts as a laboratory would report them: what lies beyond a sample's limit lies on it.

    A measured value has the nearest limits that others have. So any forecast is scored on the same stretch of
    values whatever comes, which keeps the CRPS proper (Gneiting and Ranjan 2011).
    """

    def __init__(self, forecasts: Distribution, values: Floats, bounds: Floats) -> None:
        (low, high), self._forecasts, self.exact = bounds.T, forecasts, forecasts.exact
        self.observed = on_limits(values, bounds)
        floors = np.append(-np.inf, np.unique(high[np.isfinite(high)]))
        ceilings = np.append(np.unique(low[np.isfinite(low)]), np.inf)
        self._floor = floors[floors.searchsorted(self.observed, "right") - 1]
        self._ceiling = ceilings[ceilings.searchsorted(self.observed)]
        # An estimate on the right side of a bound has no error.
        self.mean = forecasts.mean.clip(
            np.where(np.isfinite(high), high, -np.inf), np.where(np.isfinite(low), low, np.inf)
        )
        self.variance = forecasts.variance

    def quantile(self, probability: float) -> Floats:
        return self._forecasts.quantile(probability).clip(self._floor, self._ceiling)

    def crps(self, observed: Floats) -> Floats:
        errors = observed - np.array([self.quantile(p) for p in _PROBABILITIES])
        return 2 * (errors * (_PROBABILITIES[:, None] - (errors < 0))).mean(axis=0)

    def covered(self, observed: Floats, levels: Floats) -> Floats:
        return self.shares(observed, np.array([(1 - levels) / 2, (1 + levels) / 2]).T)


def comparable(forecasts: Distribution, values: Floats, bounds: Floats | None) -> tuple[Distribution, Floats]:
    """The forecasts and the values, such that a censored one is scored as a bound."""
    if bounds is None or not np.isfinite(bounds).any():
        return forecasts, values
    return (reported := AsReported(forecasts, values, bounds)), reported.observed
