"""Making censored values fit for the choice of a transform and of a kernel, which take only numbers."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtr, ndtri

from geogp.covariance.kernels import Exponential, Kernel, Nugget, Spherical
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_censoring
from geogp.engines.request import Request
from geogp.inference.censoring import with_sites
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.learning.starts import first_guess
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Power, Transform
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import muted, progress
from geogp.selection.ranking import rank
from geogp.selection.search import decided

_POWERS = 0.0, 0.25, 0.5, 0.75, 1.0
_LEANING = 4.0  # The log likelihood that a power of 1 must gain over the logarithm.
_MOST_SEEN, _MUCH = 20_000, 0.1
_MOST_ROUNDS, _SETTLED, _ROUGHLY = 10, 0.03, 0.05  # The last two are in standard deviations.


def is_much_censored(observations: Observations) -> bool:
    """Whether stand-ins for the censored values would mislead the choice of a power, or a linear estimate."""
    return bool(observations.is_censored.mean() > _MUCH)


def as_sites(
    sets: Sequence[Observations], given: Kernel | None, request: Request, priors: bool
) -> list[Observations]:
    """With sites for the censored values, under the given model or a plain one."""
    axes, family = sets[0].axes, Spherical if request.compact_only else Exponential
    plain = family(on=axes.spatial) * family(on="time") if axes.is_timed else family()
    pilot, scales = decided(given) if given else Nugget() + plain, Scales(sets[0])

    def learn(sites: Sequence[Observations], last: Kernel) -> Kernel:
        learner = learner_for(sites[0], scales, last, request, priors, replicates=sites[1:])
        return learner.learn(pilot, [last]).kernel

    return settled_sites(sets, learn, learn(sets, first_guess(pilot, sets[0])), request)[0]


def settled_sites(
    sets: Sequence[Observations],
    learn: Callable[[Sequence[Observations], Kernel], Kernel],
    start: Kernel,
    request: Request,
) -> tuple[list[Observations], Kernel]:
    """Sets of samples that share a model, with sites for their censored values; and that model.

    `learn` climbs from a model to the best one for such sets. Where the sites have settled, the slope of EP's
    log Z is that of their own likelihood. So finding them and learning from them, in turn, climbs log Z.
    """
    kernel, found = start, list[Observations | None]([None] * len(sets))
    engines = [for_censoring(own.job(Covariance(start, own.axes), request)) for own in sets]
    with progress("learning from bounds", _MOST_ROUNDS) as bar, muted(warnings=True):
        for _ in range(_MOST_ROUNDS):
            covariance, before = Covariance(kernel, sets[0].axes), found
            sites = [
                with_sites(own, covariance, engine, last, _ROUGHLY)
                for own, engine, last in zip(sets, engines, before)
            ]
            kernel, found = learn(sites, kernel), list(sites)
            if _change(covariance, Covariance(kernel, sets[0].axes), sets[0]) < _SETTLED:
                break
            bar.update()
    return sites, kernel


def _change(old: Covariance, new: Covariance, observations: Observations) -> float:
    """The greatest among some covariances, as a share of their variances."""
    some = observations[np.arange(min(len(observations), 200))]
    before, after = (
        own.between(some.points, some.points) + np.diag(some.own_variance(own)) for own in (old, new)
    )
    return float(np.abs((after - before) / np.sqrt(np.outer(after.diagonal(), after.diagonal()))).max())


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
