"""Choosing the marginal distribution: a power by likelihood, and the rest at hidden samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr

from geogp.covariance.kernels import Exponential, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.censoring import comparable
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations, evenly
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.terms import Blend, BoxCox, Limits, Outliers, Pair, Spread
from geogp.inference.predictive.transforms import Transform, shift_for_zeros
from geogp.inference.predictive.warped_normal import Local, Warping, moments_of_bent
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import muted
from geogp.selection.bounds import completed, is_much_censored
from geogp.selection.ranking import window
from geogp.selection.tails import PLAUSIBLE, in_tail

OUTLIERS = Outliers(6.0)
_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0, 1.5, 2.0, 3.0)
_PILOT_SAMPLES, _MOST_SEEN, _EXTREMES = 500, 20_000, 20
_SOME_ZEROS, _MANY_ZEROS = 0.02, 0.25
# What a power must gain in log likelihood: a constant, and so much for each sample.
_FOR_A_POWER = 2.0, 0.005
# The priors on the log factor and its slope, scatter, skew, log tails, and the offset and its slope.
_PRIOR = np.array([1.0, 0.2, 0.5, 0.2, 0.3, 0.5, 0.15])
_FEWEST_BETWEEN_LIMITS = 10  # Distinct values. Ties give a likelihood that no other score bears out.
_PILE = 0.1  # The share of the values on one end.
_FAR_BETTER = 0.8  # Of the squared error. A plume gains that much, and a nugget of gold does not.
_LEAST_SCATTER = 0.1  # Less is not worth a search for neighbours.


def box_cox(values: Floats, power: float, limits: Limits | None = None) -> BoxCox | None:
    """The one whose scores have the values' own variance, so that a kernel's sills mean what they did.

    Zero is its floor if some values lie on it, or if their spread shrinks towards it.
    """
    low, high = values.min(), values.max()
    origin = 0.0 if low >= 0 else low - values.std() / 4
    origin = limits.low if limits and limits.low is not None and limits.low <= low else origin
    has_floor = origin == 0 and (power <= 0.5 or np.mean(values == 0) > _SOME_ZEROS)
    if power == 1 and not has_floor:
        return None
    shift = shift_for_zeros(values - origin) - origin
    shift, within = _rounded(shift, low + shift), (low / 10 if has_floor else low, high)
    ends, size = (float(f"{within[0]:.12g}"), float(f"{within[1]:.12g}")), high + shift
    plain = BoxCox(power, size, ends, shift, 0.0 if has_floor else None)
    ratio = (values.std() / plain.forward(values).std()) ** (1 / (1 - power)) if power != 1 else 1.0
    return replace(plain, pivot=float(f"{size * ratio:.4g}"))


def is_point_mass(count: int, total: int) -> bool:
    return bool(count >= max(_PILE * total, 5))


def least_power(zeros: float | np.floating) -> float:
    """The likelihood of a share of equal values at the low end favours any power that is steep there."""
    return 0.5 if zeros > _MANY_ZEROS else 0.25 if zeros > _SOME_ZEROS else 0.0


def _rounded(number: float, size: float) -> float:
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
    seen = replace(observations[some], error=np.zeros(len(some)), trend_variance=None)
    inlier_range = np.sort(seen.values)[[(skipped := 1 + len(some) // 200), -1 - skipped]]
    if inlier_range[0] == inlier_range[1]:
        return Pilot(box_cox(values, 1.0, limits), some[:0], some[:0])
    zeros, clipped = np.mean(values == (limits.low or 0 if limits else 0)), seen.values.clip(*inlier_range)
    least = least_power(zeros)
    most = 1.0 if np.mean(values == values.max()) > max(_SOME_ZEROS, 1 / len(values)) else 3.0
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


@dataclass(frozen=True)
class Trials:
    """Hidden samples, and what was forecast of them."""

    values: Floats
    local: Local
    baselines: Floats  # Two rows: the estimates of inverse distance, and the mean of the known samples.
    is_outlier: Flags  # Whether each is an outlier.
    bounds: Floats | None = None  # Of those that are censored.
    total: float | None = None  # What their estimates are to add up to, if that is kept.

    @property
    def reach(self) -> float:
        """The scores' variance at all but the most remote tenth of them."""
        return float(f"{np.quantile(self.local.variance, 0.9):.4g}")

    def spread(self, warping: Warping, always: bool) -> Spread | None:
        """By penalised likelihood, in which a value on a limit is censored. None if that gains too little."""
        local, (low, high) = self.local, warping.ends
        values, side = self.values, 1.0 * (self.values <= low) - (self.values >= high)
        free: Flags = np.arange(len(_PRIOR)) < (7 if np.mean(side != 0) > _SOME_ZEROS else 5)
        for sign, limits in zip((-1, 1), () if self.bounds is None else self.bounds.T):
            values, side = (
                np.where(np.isfinite(limits), limits, values),
                np.where(np.isfinite(limits), sign, side),
            )
        if len(np.unique(values[side == 0])) < _FEWEST_BETWEEN_LIMITS:
            return None
        errors = (warping.transform.forward(values) - local.score) / np.sqrt(local.variance)
        ends = np.quantile(local.score, [0.01, 0.99])
        unit = float(local.score.std()) or 1.0
        level, middle = (local.score.clip(*ends) - local.score.mean()) / unit, local.scatter.mean()
        # An outlier is not to set the tails of all the others.
        errors = errors.clip(*(5 * np.quantile(np.abs(errors), 0.95) * np.array([-1, 1])))

        def loss(x: Floats) -> float:
            factor, by_level, by_scatter, skew, log_tails, offset, drift = x
            mean, deviation = moments_of_bent(skew, tails := math.exp(log_tails))
            log_scale = (
                factor + by_level * level + by_scatter * (local.scatter - middle) - math.log(deviation)
            )
            standardised = (errors - offset - drift * level) * np.exp(-log_scale) + mean
            deviates = np.sinh(np.arcsinh(standardised) / tails - skew).clip(-1e3, 1e3)
            density = (
                np.log((1 + deviates**2) / (1 + standardised**2)) / 2
                - deviates**2 / 2
                - log_tails
                - log_scale
            )
            density[side != 0] = log_ndtr((side * deviates)[side != 0])
            return (((x / _PRIOR) ** 2).sum() / 2 - density.sum()) / len(errors)

        def fitted() -> optimize.OptimizeResult:
            spans = [(-5, 5), (-1, 1), (0, 1.5), (-1, 1), (-0.5, 0.8), (-3, 3), (-1, 1)]
            bounds = [span if is_free else (0, 0) for span, is_free in zip(spans, free)]
            return optimize.minimize(loss, 0 * _PRIOR, method="L-BFGS-B", bounds=bounds, tol=1e-9)

        if (best := fitted()).x[2] < _LEAST_SCATTER:
            free[2] = False
            best = fitted()
        gain = (loss(0 * _PRIOR) - best.fun) * len(errors)
        share = 1.0 if always else np.clip(gain / free.sum() - 1, 0, 1)  # From Akaike's gain to twice that.
        if not share:
            return None
        factor, by_level, by_scatter, skew, log_tails, offset, drift = share * best.x
        at_ends = (ends - local.score.mean()) / unit
        factors = [float(f"{own:.3g}") for own in np.exp(factor + by_level * at_ends - by_scatter * middle)]
        levels: Pair = _rounded(ends[0], unit), _rounded(max(ends[1], ends[0] + unit / 100), unit)
        offsets = (offset + drift * at_ends).round(2)
        scatter, skew, tails = (round(float(own), 2) for own in (by_scatter, skew, math.exp(log_tails)))
        return Spread(
            levels, (factors[0], factors[1]), (offsets[0], offsets[1]), scatter, skew, tails, self.reach
        )

    def blend(self, warping: Warping, has_reach: bool) -> Blend | None:
        """The share of least squared error, or near a half where the errors cannot tell.

        The distribution's own mean is first scaled to the total (Snowdon 1991). If it `has_reach`, it is
        trusted only as far from the samples as these lay.
        """
        own = replace(warping, blend=None).at(self.local).mean
        scale = round(float(self.total / own.sum()), 3) if self.total and own.sum() > 0 else 1.0
        reach = self.reach if has_reach else None
        gaps, errors = (
            (self.local.value - scale * own)[~self.is_outlier],
            (self.values - scale * own)[~self.is_outlier],
        )
        best = errors @ gaps / (size := gaps @ gaps or np.inf)
        doubt = (
            ((errors - best * gaps) * gaps / size) ** 2
        ).sum() * 12  # Its variance, over that of any share.
        share = round(float(np.clip((best + 0.5 * doubt) / (1 + doubt), 0, 1)), 2)
        if share == 1:
            return Blend(share)
        return Blend(share, None, reach, scale) if share or reach or scale != 1 else None

    def is_far_better(self, estimates: Floats, warping: Warping) -> bool:
        """Whether these estimates have much less squared error than the distribution's own mean."""
        errors = self.values - [estimates, replace(warping, blend=None).at(self.local).mean]
        return bool(errors[0] @ errors[0] < _FAR_BETTER * errors[1] @ errors[1])

    def crps(self, warping: Warping) -> float:
        return self._crps(warping.at(self.local))

    def _crps(self, forecasts: Distribution) -> float:
        forecasts, observed = comparable(forecasts, self.values, self.bounds)
        return float(forecasts.crps(observed).mean())

    def check(self, warping: Warping) -> dict[str, float]:
        """The RMSE beside the baselines'; the share in the 95% intervals; and the mean error."""
        forecasts, observed = comparable(warping.at(self.local), self.values, self.bounds)
        rivals = (comparable(Normal(mean, 0 * mean), self.values, self.bounds)[0] for mean in self.baselines)
        errors = [float(np.sqrt(np.mean((own.mean - observed) ** 2))) for own in (forecasts, *rivals)]
        return dict(zip(("rmse", "inverse_distance", "mean"), errors)) | {
            "coverage": float(forecasts.covered(observed, np.array([0.95])).mean()),
            "bias": float(np.mean(forecasts.mean - observed)),
            "hidden": len(observed),
        }

    def plain_crps(self) -> float:
        """Of linear kriging with normal errors, whose variance is right on average."""
        ratio = np.mean((self.values - self.local.value) ** 2) / np.mean(self.local.variance)
        return self._crps(Normal(self.local.value, ratio * self.local.variance))
