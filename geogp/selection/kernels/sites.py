"""Learning a kernel from censored values, which Gaussian sites stand in for."""

from collections.abc import Callable, Sequence

import numpy as np

from geogp.covariance.kernels import Exponential, Kernel, Nugget, Spherical
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_censoring
from geogp.engines.request import Request
from geogp.inference.censoring import with_sites
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.learning.starts import first_guess
from geogp.inference.observations import Observations
from geogp.runtime.messages import muted, progress
from geogp.selection.kernels.search import decided

_MOST_ROUNDS, _SETTLED, _ROUGHLY = 10, 0.03, 0.05  # The last two are in standard deviations.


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
