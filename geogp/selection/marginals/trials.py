"""The spread and the blend, from what kriging said of hidden samples."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr

from geogp.inference.censoring import comparable
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.terms import Blend, Pair, Spread
from geogp.inference.predictive.warped_normal import Local, Warping, moments_of_bent
from geogp.runtime.arrays import Flags, Floats, rounded
from geogp.selection.marginals.powers import SOME_ZEROS, to_scale

# The priors on the log factor and its slope, scatter, skew, log tails, and the offset and its slope.
_PRIOR = np.array([1.0, 0.2, 0.5, 0.2, 0.3, 0.5, 0.15])
_FEWEST_BETWEEN_LIMITS = 10  # Distinct values. Ties give a likelihood that no other score bears out.
_FAR_BETTER = 0.8  # Of the squared error. A plume gains that much, and a nugget of gold does not.
_LEAST_SCATTER = 0.1  # Less is not worth a search for neighbours.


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
        return rounded(np.quantile(self.local.variance, 0.9), 4)

    def spread(self, warping: Warping, always: bool) -> Spread | None:
        """By penalised likelihood, in which a value on a limit is censored. None if that gains too little."""
        local, (low, high) = self.local, warping.ends
        values, side = self.values, 1.0 * (self.values <= low) - (self.values >= high)
        free: Flags = np.arange(len(_PRIOR)) < (7 if np.mean(side != 0) > SOME_ZEROS else 5)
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
        factors = [rounded(own, 3) for own in np.exp(factor + by_level * at_ends - by_scatter * middle)]
        levels: Pair = to_scale(ends[0], unit), to_scale(max(ends[1], ends[0] + unit / 100), unit)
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
