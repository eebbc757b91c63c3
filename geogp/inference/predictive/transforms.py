"""Transforms that make values more nearly Gaussian. What is kriged is then called the score."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats, rounded

_TAIL = 0.75  # The span of scores, at either end, whose slope carries on beyond the samples.
_MANY_TIES = 0.005  # As a share of the scores' variance.


@dataclass(frozen=True, eq=False)
class Transform:
    """No change; and what all transforms share."""

    def __str__(self) -> str:
        return "none"

    def forward(self, values: Floats) -> Floats:
        return values

    def backward(self, scores: Floats) -> Floats:
        return scores

    @property
    def is_identity(self) -> bool:
        return type(self) is Transform

    @property
    def depends_on_neighbours(self) -> bool:
        """Whether a sample's score depends much on the values of its neighbours."""
        return False

    def _scores(self, observations: Observations) -> Floats:
        return self.forward(observations.values)

    def _of_limits(self, limits: Floats) -> Floats:
        return self.forward(limits)

    @property
    def _lowest(self) -> float:
        """The value below which slopes are not taken."""
        return -np.inf

    def errors(self, observations: Observations) -> Floats:
        """The known error variances of the scores, by the slope across each one's standard deviation."""
        values, error = observations.values, observations.error
        if self.is_identity or not error.any():
            return error
        above = values + np.sqrt(error)
        below = np.maximum(values - np.sqrt(error), (values + self._lowest) / 2)
        rise = self.forward(above) - self.forward(below)
        return error * np.divide(rise, above - below, out=np.zeros_like(rise), where=above > below) ** 2

    def applied(self, observations: Observations, mean: float | None = None) -> Observations:
        """The scores, less their known mean."""
        scores, bounds = self._scores(observations) - (mean or 0.0), observations.bounds
        if bounds is not None:
            bounds, is_finite = bounds.copy(), np.isfinite(bounds)
            bounds[is_finite] = self._of_limits(bounds[is_finite]) - (mean or 0.0)
        return replace(observations, values=scores, error=self.errors(observations), bounds=bounds)


@dataclass(frozen=True, eq=False)
class Power(Transform):
    """(value + shift)^power / power, which is Box and Cox's up to a constant; the logarithm at power 0."""

    power: float
    shift: float

    def __str__(self) -> str:
        name = f"boxcox({self.power:g})" if self.power else "log"
        return f"{name} of the value + {self.shift:g}" if self.shift else name

    @property
    def _lowest(self) -> float:
        return 0.0

    def forward(self, values: Floats) -> Floats:
        return (values + self.shift) ** self.power / self.power if self.power else np.log(values + self.shift)

    def backward(self, scores: Floats) -> Floats:
        if self.power:
            return np.maximum(np.maximum(self.power * scores, 0.0) ** (1 / self.power) - self.shift, 0.0)
        return np.maximum(np.exp(np.minimum(scores, 300.0)) - self.shift, 0.0)


def shift_for_zeros(values: Floats) -> float:
    """Stahel's constant, the lower quartile squared over the upper one, of the positive values."""
    if values.min() > 0:
        return 0.0
    lower, upper = np.quantile(values[values > 0], [0.25, 0.75]) if values.any() else (1.0, 1.0)
    return rounded(lower**2 / upper, 3)


@dataclass(frozen=True, eq=False)
class NormalScore(Transform):
    """Each value to the normal quantile of its rank. Equal values span a stretch of scores."""

    values: Floats  # Rising.
    scores: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "NormalScore":
        levels, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        shares = np.repeat(np.bincount(which, weights) / counts, counts) / weights.sum()
        return cls(np.repeat(levels, counts), ndtri(shares.cumsum() - shares / 2))

    def __str__(self) -> str:
        return "normal-score"

    def _stretch(self, values: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest score of each value."""
        levels, first, counts = np.unique(self.values, return_index=True, return_counts=True)
        slope = self._slopes()[1]
        beyond = (values - levels[-1]).clip(0) / slope if slope else 0.0
        low, high = (
            np.interp(values, levels, self.scores[end]) + beyond for end in (first, first + counts - 1)
        )
        return low, high

    def forward(self, values: Floats) -> Floats:
        return np.mean(self._stretch(values), axis=0)

    def _of_limits(self, limits: Floats) -> Floats:
        """Between the scores of the values under a limit, and those of the rest."""
        above = self.values.searchsorted(limits)
        return (self.scores[(above - 1).clip(0)] + self.scores[above.clip(max=len(self.scores) - 1)]) / 2

    def _slopes(self) -> Floats:
        inner = np.interp(self.scores[[0, -1]] + [_TAIL, -_TAIL], self.scores, self.values)
        return np.abs(self.values[[0, -1]] - inner) / _TAIL

    def backward(self, scores: Floats) -> Floats:
        lower, upper = self._slopes()
        values = np.interp(scores, self.scores, self.values)
        values += upper * (scores - self.scores[-1]).clip(0) + lower * (scores - self.scores[0]).clip(max=0)
        return values.clip(0) if self.values[0] >= 0 else values

    @property
    def depends_on_neighbours(self) -> bool:
        return bool(np.mean((self.scores - self.forward(self.values)) ** 2) > _MANY_TIES)

    def _scores(self, observations: Observations) -> Floats:
        """Ties are spread over their stretch, in the order of the values around them (Verly's despiking)."""
        low, high = self._stretch(observations.values)
        scores, tied = (low + high) / 2, np.flatnonzero(high > low)
        if len(tied):
            around = _surroundings(observations.points, scores, tied)
            order = np.lexsort([around, scores[tied]])
            tied, level, around = tied[order], scores[tied[order]], around[order]
            first, count = level.searchsorted(level), level.searchsorted(level, "right")
            # Samples that even their surroundings do not tell apart keep one score.
            same = np.cumsum(np.append(0, (np.diff(level) != 0) | (np.diff(around) != 0)))
            place = (same.searchsorted(same) + same.searchsorted(same, "right") - 1) / 2 - first
            share = np.divide(place, count - first - 1, out=np.full(len(tied), 0.5), where=count - first > 1)
            scores[tied] = ndtri(ndtr(low[tied]) * (1 - share) + ndtr(high[tied]) * share).clip(
                low[tied], high[tied]
            )
        return scores


def _surroundings(points: Floats, scores: Floats, some: np.ndarray) -> Floats:
    """How much higher the scores about some samples are, by inverse distance in ever thinner sets."""
    total, order = np.zeros(len(some)), np.random.default_rng(0).permutation(len(points))
    while len(order) > 1:
        distances, found = KDTree(points[order]).query(points[some], min(12, len(order)))
        weights = np.divide(1.0, distances, out=np.zeros_like(distances), where=distances > 0)
        total += (weights * (scores[order[found]] - scores[some, None])).sum(axis=1)
        order = order[: len(order) // 8]
    return total
