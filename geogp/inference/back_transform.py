"""From the normal distribution of a score to the distribution of the value."""

from functools import cached_property

import numpy as np
from scipy.special import erf, ndtr, ndtri

from geogp.inference.transforms import Transform
from geogp.runtime.arrays import Floats
from geogp.runtime.threads import chunks, parallel_map

# The trapezoid rule for a normal mean. It reaches further up, where a lognormal's variance lies.
_NODES = np.arange(-7, 12.01, 0.25)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_QUANTILES = (np.arange(200) + 0.5) / 200
_TABLE = 20_001


class BackTransform:
    """The value that a score stands for is the mean over `spread`, a variance that the score leaves out.

    That is measurement error, and for a block the variation inside it.
    """

    def __init__(self, transform: Transform, spread: float = 0.0, scores: Floats | None = None) -> None:
        self._transform, self._deviation, self._scores = transform, np.sqrt(max(spread, 0.0)), scores

    def _averaged(self, scores: Floats) -> Floats:
        return self._transform.backward(scores[..., None] + self._deviation * _NODES) @ _WEIGHTS

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        assert self._scores is not None
        margin = 12 * (self._scores.std() + self._deviation)
        scores = np.linspace(self._scores.min() - margin, self._scores.max() + margin, _TABLE)
        return scores, self._averaged(scores)

    def value(self, scores: Floats) -> Floats:
        if self._transform.is_identity or not self._deviation:
            return self._transform.backward(scores)
        values = np.interp(scores, *self._table, left=np.inf, right=np.inf)
        beyond = np.isinf(values)
        values[beyond] = self._averaged(scores[beyond])
        return values

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        if self._transform.is_identity:
            return mean, variance
        found = np.empty((2, len(mean)))

        def part(some: slice) -> None:
            values = self.value(mean[some, None] + np.sqrt(variance[some, None]) * _NODES)
            middle = values[:, _NODES == 0]  # Taken off, so that a variance of zero stays exactly that.
            excess = np.einsum("ij,j->i", values - middle, _WEIGHTS)
            found[0, some] = middle[:, 0] + excess
            found[1, some] = np.einsum("ij,j->i", (values - middle - excess[:, None]) ** 2, _WEIGHTS)

        parallel_map(part, chunks(len(mean), 1024))
        return found[0], found[1]

    def centred(self, mean: Floats, variance: Floats, wanted: Floats) -> Floats:
        """The scores' mean, moved by Newton's method until the values have the wanted one."""
        deviation = np.sqrt(variance + self._deviation**2) + 1e-12 * np.abs(mean) + 1e-300
        for _ in range(3):
            here, there = (self.moments(mean + step * deviation, variance)[0] for step in (0.0, 0.01))
            steps = np.divide(
                0.01 * (wanted - here), there - here, out=np.zeros_like(mean), where=there > here
            )
            mean = mean + steps.clip(-1, 1) * deviation
        return mean

    def quantile(self, mean: Floats, variance: Floats, probability: float) -> Floats:
        return self.value(mean + np.sqrt(variance) * ndtri(probability))

    def above(self, mean: Floats, variance: Floats, cutoff: float) -> Floats:
        """The probability of a value above the cut-off."""
        threshold = cutoff
        if not self._transform.is_identity:
            # Bisection over all floats, since the back-transform may be flat at the cut-off.
            low, high = -200.0, 200.0
            for _ in range(64):
                middle = (low + high) / 2
                with np.errstate(over="ignore"):
                    exceeds = self.value(np.sinh([middle]))[0] > cutoff
                low, high = (low, middle) if exceeds else (middle, high)
            threshold = float(np.sinh(low))
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = ndtr((mean - threshold) / np.sqrt(variance))
        return np.where(variance == 0, self.value(mean) > cutoff + 1e-12 * abs(cutoff), chance)

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        """Each forecast's continuous ranked probability score: twice its mean pinball loss."""
        if self._transform.is_identity:
            return normal_crps(observed - mean, variance)
        total = np.zeros(len(mean))
        for probability in _QUANTILES:
            error = observed - self.quantile(mean, variance, probability)
            total += error * (probability - (error < 0))
        return 2 * total / len(_QUANTILES)


def normal_crps(errors: Floats, variances: Floats) -> Floats:
    deviations = np.sqrt(variances + 1e-300)
    z = (errors / deviations).clip(-1e3, 1e3)
    return errors * erf(z / np.sqrt(2)) + deviations * (np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - np.pi**-0.5)
