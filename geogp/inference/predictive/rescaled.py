"""A distribution that keeps the shape of another, but has a given mean and variance."""

from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.terms import Pair
from geogp.runtime.arrays import Floats

_DEVIATES = np.linspace(-4.5, 4.5, 37)
_LEVELS = (np.arange(100) + 0.5) / 100


class Rescaled(Distribution):
    """No value lies beyond the `ends`, and what the shape has on an end, as dry days are, stays there."""

    def __init__(self, shape: Distribution, mean: Floats, variance: Floats, ends: Pair) -> None:
        self.mean, self.variance, self.exact = mean, variance, shape.exact
        self._shape, self._ends = shape, ends
        self._ratio = np.sqrt(
            np.divide(variance, shape.variance, np.zeros(len(mean)), where=shape.variance > 0)
        )
        # Where the shape is a single value and the variance is not zero, the distribution is normal.
        self._deviation = np.sqrt(np.where(shape.variance > 0, 0.0, variance))

    def quantile(self, probability: float) -> Floats:
        unmoved = self._shape.quantile(probability)
        moved = (
            self.mean + self._ratio * (unmoved - self._shape.mean) + self._deviation * ndtri(probability)
        ).clip(*self._ends)
        return np.where(np.isin(unmoved, self._ends) & (self._ratio > 0), unmoved, moved)

    def above(self, cutoff: float) -> Floats:
        """The normal deviate at which the quantiles pass the cut-off is found by interpolation."""
        lower = self.quantile(float(ndtr(_DEVIATES[0])))
        deviate = np.where(lower > cutoff, -np.inf, np.inf)
        for before, after in pairwise(_DEVIATES):
            upper = self.quantile(float(ndtr(after)))
            passes = (lower <= cutoff) & (cutoff < upper)
            share = (cutoff - lower[passes]) / (upper[passes] - lower[passes])
            deviate[passes] = before + share * (after - before)
            lower = upper
        chance = np.where(np.isnan(self.mean), np.nan, ndtr(-deviate))
        return (
            np.where(self._ratio > 0, self._shape.above(cutoff), chance)
            if cutoff == self._ends[0]
            else chance
        )

    def crps(self, observed: Floats) -> Floats:
        """Twice the mean pinball loss of the quantiles."""
        total = np.zeros(len(observed))
        for level in _LEVELS:
            miss = observed - self.quantile(level)
            total += np.maximum(level * miss, (level - 1) * miss)
        return 2 * total / len(_LEVELS)


def values_at(distribution: Distribution, deviates: Floats) -> Floats:
    """The quantiles at the probabilities of some normal deviates, which have one column a target."""
    table = np.array([distribution.quantile(float(probability)) for probability in ndtr(_DEVIATES)])
    targets, values = np.arange(table.shape[1]), np.empty_like(deviates)
    for row, drawn in zip(values, deviates):
        position = np.interp(drawn, _DEVIATES, np.arange(len(_DEVIATES)))
        below = np.minimum(position.astype(int), len(_DEVIATES) - 2)
        row[:] = table[below, targets] + (position - below) * (
            table[below + 1, targets] - table[below, targets]
        )
    return values
