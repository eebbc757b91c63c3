"""From the normal distribution of a score to the distribution of the value."""

from functools import cached_property

import numpy as np

from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.transforms import Transform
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

    def distribution(self, scores: Normal) -> Distribution:
        return scores if self._transform.is_identity else Transformed(scores, self)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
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


class Transformed(Distribution):
    """Of values whose scores are normal."""

    def __init__(self, scores: Normal, back: BackTransform) -> None:
        self.scores, self.back, self.exact = scores, back, scores.exact
        self.mean, self.variance = back.moments(scores.mean, scores.variance)

    def quantile(self, probability: float) -> Floats:
        return self.back.value(self.scores.quantile(probability))

    def above(self, cutoff: float) -> Floats:
        # Bisection over all floats, since the back-transform may be flat at the cut-off.
        low, high = -200.0, 200.0
        for _ in range(64):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                exceeds = self.back.value(np.sinh([middle]))[0] > cutoff
            low, high = (low, middle) if exceeds else (middle, high)
        certain = self.back.value(self.scores.mean) > cutoff + 1e-12 * abs(cutoff)
        return np.where(self.scores.variance == 0, certain, self.scores.above(float(np.sinh(low))))

    def crps(self, observed: Floats) -> Floats:
        """Twice the mean pinball loss."""
        total = np.zeros(len(observed))
        for probability in _QUANTILES:
            error = observed - self.quantile(probability)
            total += error * (probability - (error < 0))
        return 2 * total / len(_QUANTILES)
