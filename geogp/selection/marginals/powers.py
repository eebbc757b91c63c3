"""The power that makes values normal, and the outliers among their scores, by likelihood."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geogp.covariance.kernels import Exponential, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations, evenly
from geogp.inference.predictive.terms import BoxCox, Limits, Outliers
from geogp.inference.predictive.transforms import Transform, shift_for_zeros
from geogp.runtime.arrays import Flags, Floats, Ints, rounded
from geogp.runtime.messages import muted
from geogp.selection.marginals.bounds import completed, is_much_censored
from geogp.selection.marginals.tails import PLAUSIBLE, in_tail
from geogp.selection.ranking import window

OUTLIERS = Outliers(6.0)
_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0, 1.5, 2.0, 3.0)
_PILOT_SAMPLES, _MOST_SEEN, _EXTREMES = 500, 20_000, 20
SOME_ZEROS, _MANY_ZEROS = 0.02, 0.25
# What a power must gain in log likelihood: a constant, and so much for each sample.
_FOR_A_POWER = 2.0, 0.005
_PILE = 0.1  # The share of the values on one end.


def box_cox(values: Floats, power: float, limits: Limits | None = None) -> BoxCox | None:
    """The one whose scores have the values' own variance, so that a kernel's sills mean what they did.

    Zero is its floor if some values lie on it, or if their spread shrinks towards it.
    """
    low, high = values.min(), values.max()
    origin = 0.0 if low >= 0 else low - values.std() / 4
    origin = limits.low if limits and limits.low is not None and limits.low <= low else origin
    has_floor = origin == 0 and (power <= 0.5 or np.mean(values == 0) > SOME_ZEROS)
    if power == 1 and not has_floor:
        return None
    shift = shift_for_zeros(values - origin) - origin
    shift, within = to_scale(shift, low + shift), (low / 10 if has_floor else low, high)
    ends, size = (rounded(within[0], 12), rounded(within[1], 12)), high + shift
    plain = BoxCox(power, size, ends, shift, 0.0 if has_floor else None)
    ratio = (values.std() / plain.forward(values).std()) ** (1 / (1 - power)) if power != 1 else 1.0
    return replace(plain, pivot=rounded(size * ratio, 4))


def is_point_mass(count: int, total: int) -> bool:
    return bool(count >= max(_PILE * total, 5))


def least_power(zeros: float | np.floating) -> float:
    """The likelihood of a share of equal values at the low end favours any power that is steep there."""
    return 0.5 if zeros > _MANY_ZEROS else 0.25 if zeros > SOME_ZEROS else 0.0


def to_scale(number: float, size: float) -> float:
    """To a ten-thousandth of a size, or finer."""
    return round(float(number), 4 - math.floor(math.log10(size)))


class Pilot(NamedTuple):
    """What a pilot model shows of some samples."""

    boxcox: BoxCox | None
    outliers: Ints  # Positions among the samples.
    errors: Ints  # The outliers that are not the upper tail of a skewed value, as nuggets of gold are.

    def without_outliers(self) -> "Pilot":
        return Pilot(self.boxcox, self.outliers[:0], self.errors[:0])


def power_and_outliers(observations: Observations, limits: Limits | None) -> Pilot:
    """The likeliest transform, and the outliers among its scores, under a pilot model.

    The most extreme values have no say in the power or the pilot.
    """
    powers: Sequence[float] = _POWERS
    if observations.is_censored.any():
        is_much, (observations, power) = is_much_censored(observations), completed(observations)
        powers = [power] if is_much else powers
    values, order = observations.values, observations.by_value
    some = np.union1d(evenly(order, _MOST_SEEN), np.append(order[:_EXTREMES], order[-_EXTREMES:]))
    seen = replace(observations[some], error=np.zeros(len(some)))
    inlier_range = np.sort(seen.values)[[(skipped := 1 + len(some) // 200), -1 - skipped]]
    if inlier_range[0] == inlier_range[1]:
        return Pilot(box_cox(values, 1.0, limits), some[:0], some[:0])
    zeros, clipped = np.mean(values == (limits.low or 0 if limits else 0)), seen.values.clip(*inlier_range)
    least = least_power(zeros)
    most = 1.0 if np.mean(values == values.max()) > max(SOME_ZEROS, 1 / len(values)) else 3.0
    powers = [power for power in powers if least <= power <= most or len(powers) == 1]
    transforms = [box_cox(seen.values, power, limits) for power in powers]
    scores = np.column_stack([own.forward(clipped) if own else clipped for own in transforms])
    scores -= seen.basis @ np.linalg.lstsq(seen.basis, scores)[0]
    slopes = np.array([np.log(own.slope(clipped)).sum() if own else 0.0 for own in transforms])

    def likeliest(misfits: Floats) -> BoxCox | None:
        """The powers' mean in Occam's window. No real values are quite normal, so more raise the doubt."""
        losses = len(seen) / 2 * np.log(misfits.clip(1e-300)) - slopes
        doubt = _FOR_A_POWER[0] + _FOR_A_POWER[1] * len(seen)
        weights = window(2 * losses / doubt + 3 * (np.array(powers) != 1))
        return box_cox(seen.values, round(float(weights @ powers), 2), limits)

    first = likeliest((scores**2).sum(axis=0)) or Transform()
    covariance = _pilot(replace(seen, values=first.forward(clipped)))
    system = for_residuals(seen.job(covariance, Request())).engine(covariance, seen.own_variance(covariance))
    gram, terms = system.gram(np.hstack([seen.basis, scores])), seen.basis.shape[1]
    by_trend = gram[terms:, :terms] @ np.linalg.lstsq(gram[:terms, :terms], gram[:terms, terms:])[0]
    best = likeliest((gram[terms:, terms:] - by_trend).diagonal())
    is_outlier, is_real = _outliers(seen.values, best, Residuals(seen, covariance, system))
    return Pilot(best, some[is_outlier], some[is_outlier & ~is_real])


def keeps_total(boxcox: BoxCox | None) -> bool:
    """Whether the values are skewed amounts, such as grades, whose estimates are scaled to their total."""
    return bool(boxcox and boxcox.power < 1 and boxcox.ends[0] >= 0)


def _outliers(values: Floats, boxcox: BoxCox | None, residuals: Residuals) -> tuple[Flags, Flags]:
    """Which samples are outliers, and which of those are taken as real."""
    transform = boxcox or Transform()
    scores = transform.forward(values)
    excess = residuals.excess(scores - scores.mean(), OUTLIERS.beyond, 0.5)
    is_outlier = (excess != 0) & bool(np.ptp(values[excess == 0]))
    if not (is_outlier.any() and keeps_total(boxcox)):
        return is_outlier, np.zeros_like(is_outlier)
    pulled_in = scores - excess
    expected = pulled_in - residuals.of(pulled_in - scores.mean()) * residuals.deviation
    # An outlier is pulled in to two deviations above what is expected, which is the usual top.
    return is_outlier, in_tail(
        values, transform.backward(expected), transform.backward(pulled_in), is_outlier, PLAUSIBLE
    )


def _pilot(scores: Observations) -> Covariance:
    few = scores.thinned(_PILOT_SAMPLES).without_copies()
    kernel = Nugget() + Exponential()
    with muted(warnings=True):
        return Covariance(
            learner_for(few, Scales(few), kernel, Request(), True).learn(kernel, tries=1).kernel, few.axes
        )
