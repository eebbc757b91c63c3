"""Plausible numbers in place of censored values, from which a transform can be chosen."""

from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtr, ndtri

from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Power, Transform
from geogp.runtime.arrays import Floats
from geogp.selection.ranking import rank

_POWERS = 0.0, 0.25, 0.5, 0.75, 1.0
_LEANING = 4.0  # The log likelihood that a power of 1 must gain over the logarithm.
_MOST_SEEN, _MUCH = 20_000, 0.1


def is_much_censored(observations: Observations) -> bool:
    """Whether stand-ins for the censored values would mislead the choice of a power, or a linear estimate."""
    return bool(observations.is_censored.mean() > _MUCH)


def completed(observations: Observations) -> tuple[Observations, float]:
    """With plausible values in place of the censored ones; and the power that makes them likeliest.

    This is Tobin's (1958) model, which takes the samples as independent.
    """
    assert observations.bounds is not None
    (low, high), seen = observations.bounds.T, observations.reported
    side = 1.0 * np.isfinite(high) - np.isfinite(low)
    some = np.random.default_rng(0).permutation(len(seen))
    # An outlier has no say in the power.
    tamed = seen.clip(max=np.sort(seen)[-2 - len(seen) // 200])[some[:_MOST_SEEN]]
    fits = {}
    for power in _POWERS if seen.min() > 0 else _POWERS[2:] if seen.min() == 0 else _POWERS[-1:]:
        transform = Power(power, 0.0) if power < 1 else Transform()
        mean, deviation, misfit = _tobit(transform.forward(tamed), own := side[some[:_MOST_SEEN]])
        slopes = (power - 1) * np.log(tamed[(own == 0) & (tamed > 0)]).sum()
        fits[power] = transform, mean, deviation, misfit - slopes + _LEANING * power
    transform, mean, deviation, _ = fits[power := rank(fits, lambda own: round(fits[own][-1], 3)).best]
    # Each takes another quantile of what lies beyond its limit.
    rows = some[side[some] != 0]
    beyond = ndtr(side[rows] * (transform.forward(seen[rows]) - mean) / deviation).clip(1e-12)
    scores = mean + side[rows] * deviation * ndtri(beyond * (np.arange(len(rows)) + 0.5) / len(rows))
    values, least = observations.values.copy(), seen.min() / 100 if seen.min() >= 0 else -np.inf
    values[rows] = transform.backward(scores).clip(least)
    return replace(observations, values=values, bounds=None), power


def _tobit(scores: Floats, side: Floats) -> tuple[float, float, float]:
    """The normal mean and deviation, and minus their log likelihood. `side` is 1 for an upper bound."""
    middle, unit = scores.mean(), scores.std() or 1.0

    def misfit(x: Floats) -> float:
        z = ((scores - middle) / unit - x[0]) * np.exp(-x[1])
        return -np.where(side == 0, -z * z / 2 - x[1] - np.log(unit), log_ndtr(side * z)).mean()

    best = optimize.minimize(misfit, np.zeros(2), method="L-BFGS-B", bounds=[(-30, 30), (-3, 3)], tol=1e-12)
    return middle + unit * best.x[0], unit * np.exp(best.x[1]), best.fun * len(scores)
