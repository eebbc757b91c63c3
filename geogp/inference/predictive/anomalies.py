"""The distribution of a value, from that of its departure from a first guess."""

import numpy as np
from scipy import special

from geogp.inference.predictive.distributions import Distribution
from geogp.runtime.arrays import Floats


class Shifted(Distribution):
    """The first guess plus the departure."""

    def __init__(self, departure: Distribution, guess: Floats) -> None:
        self._departure, self._guess, self.exact = departure, guess, departure.exact
        self.mean, self.variance = guess + departure.mean, departure.variance

    def quantile(self, probability: float) -> Floats:
        return self._guess + self._departure.quantile(probability)

    def above(self, cutoff: float) -> Floats:
        return chance_above(self, cutoff)

    def crps(self, observed: Floats) -> Floats:
        return self._departure.crps(observed - self._guess)


def chance_above(distribution: Distribution, cutoff: float) -> Floats:
    """From the normal deviate at which the quantiles pass the cut-off. It is exact if they are normal."""
    deviates = np.linspace(-8, 8, 65)
    lower = distribution.quantile(float(special.ndtr(deviates[0])))
    found = np.where(lower > cutoff, -np.inf, np.inf)
    for deviate in deviates[1:]:
        upper = distribution.quantile(float(special.ndtr(deviate)))
        passes = (lower <= cutoff) & (cutoff < upper)
        found[passes] = deviate - 0.25 * (upper - cutoff)[passes] / (upper - lower)[passes]
        lower = upper
    return np.where(np.isnan(distribution.mean), np.nan, special.ndtr(-found))


class GammaAmount(Distribution):
    """An amount that cannot be negative, with a given mean and variance. A mean below zero counts as zero."""

    def __init__(self, mean: Floats, variance: Floats, exact: bool = True) -> None:
        self.mean, self.variance, self.exact = mean.clip(0), variance, exact
        self._is_sure = (self.mean**2 < 1e-9 * variance) | (variance <= 1e-12 * self.mean**2)
        self._scale = np.where(self._is_sure, 1.0, variance) / np.where(self._is_sure, 1.0, self.mean)
        self._shape = np.where(self._is_sure, 1.0, self.mean) / self._scale

    def quantile(self, probability: float | Floats) -> Floats:
        return np.where(self._is_sure, self.mean, self._scale * special.gammaincinv(self._shape, probability))

    def above(self, cutoff: float) -> Floats:
        return np.where(
            self._is_sure, self.mean > cutoff, special.gammaincc(self._shape, max(cutoff, 0) / self._scale)
        )

    def crps(self, observed: Floats) -> Floats:
        """Scheuerer and Möller (2015)."""
        below, weighted = (special.gammainc(self._shape + k, observed.clip(0) / self._scale) for k in (0, 1))
        found = (
            observed * (2 * below - 1)
            - self.mean * (2 * weighted - 1)
            - self._scale / special.beta(0.5, self._shape)
        )
        return np.where(self._is_sure, np.abs(observed - self.mean), found)
