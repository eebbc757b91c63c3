"""The kernel of scattered samples, when the user gives none or leaves part of it open.

The usual likelihood learns the candidates. Where samples crowd, the holdout's likelihood learns them too, and
the holdout judges them all. Those that are about as good are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget, Ranged, Sum
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.learning.learner import Learned, Learner, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.arrays import rounded
from geogp.runtime.messages import muted, progress, warn
from geogp.selection.holdout import Holdout
from geogp.selection.kernels.averaging import averaged
from geogp.selection.kernels.candidates import candidates, families
from geogp.selection.kernels.choosing import Weighted, by_holdout, by_likelihood, lags, likeliest
from geogp.selection.kernels.matched import MatchedLearner
from geogp.selection.kernels.search import complete, decided
from geogp.selection.ranking import share_of_new_times, weight_of_likelihood

# What lasts along a hole or a track reaches so many of the holdout's gaps, which is halfway to the next.
_LOCAL = 1.5
_BEYOND_CHANCE = 3.0  # With two parameters, chance gains so much log likelihood once in twenty times.
_FOR_TAILS = 1000  # So many samples show how heavy the errors' tails are.


def choose_model(
    observations: Observations,
    scales: Scales,
    given: Kernel | None,
    request: Request,
    priors: bool,
    replicates: Sequence[Observations] = (),
) -> tuple[Kernel, str]:
    """The model with every value known, and how it was found. `replicates` share it."""
    search = _Search(observations, scales, given, request, priors, replicates)
    with progress("choosing a model", 2) as bar, muted():
        fits, gain = search.by_usual_likelihood()
        # The weight of a structure beside a pure nugget. Samples seldom have none, so a small gain will do.
        structure = float(np.clip(gain - 0.5, 0, 1))
        bar.update()
        gap = search.holdout.gap if structure and search.can_be_judged(fits[0]) else None
        weighted, reason = search.judged(fits, _LOCAL * gap) if gap else search.refined(fits)
        if given:  # Its form is the user's, so two cannot be added up.
            kernel = weighted[0][0].kernel
            if gap:
                search.warn_of_nugget(kernel, fits[0].kernel)
        else:
            parts = [(fit.kernel, structure * weight) for fit, weight in weighted]
            kernel = averaged([*parts, (search.nothing.kernel, 1 - structure)], scales.axes)
            kernel = search.with_local_part(kernel, _LOCAL * gap) if gap else kernel
        bar.update()
    if gain < _BEYOND_CHANCE:
        warn(
            "no spatial structure was found beyond what chance gives, "
            "so away from the samples the map shows little but their mean or trend"
        )
    if structure or given:
        best = weighted[0][0]
        best.parameters.warn_of_bounds(best.x)
        best.warn_if_unfinished()
    return kernel, reason


@dataclass(frozen=True)
class _Search:
    observations: Observations
    scales: Scales
    given: Kernel | None
    request: Request
    priors: bool
    replicates: Sequence[Observations]

    @cached_property
    def holdout(self) -> Holdout:
        return Holdout.of(self.observations)

    @cached_property
    def usual(self) -> Learner:
        return self._learner(decided(self.given or Nugget()))

    @cached_property
    def nothing(self) -> Learned:
        return self.usual.learn(Nugget(), tries=1)

    def _learner(self, like: Kernel, refining: bool = False) -> Learner:
        return learner_for(
            self.observations, self.scales, like, self.request, self.priors, refining, self.replicates
        )

    def by_usual_likelihood(self) -> tuple[list[Learned], float]:
        """The candidates; and the log likelihood that the best gains over a pure nugget."""
        learner, flat = self.usual, self.nothing.log_likelihood
        if self.given:
            fits = [complete(learner, self.given)]
            parameters = fits[0].parameters
            if not any(
                isinstance(parameters.structures[free.address[0]], Ranged) for free in parameters.free
            ):
                return fits, np.inf
        else:
            plain = learner.learn(Nugget() + families(self.request)[0], tries=1)
            learner.weight = self._weight(plain.kernel)
            fits = candidates(learner, plain, self.request, is_even=not self.holdout.gap)
        # Heavy tails make no false structure, so this gain counts in full.
        gain = likeliest(fits).log_likelihood / learner.weight - flat
        return fits, abs(gain) if self.given else gain

    def can_be_judged(self, fit: Learned) -> bool:
        """Only if a nugget is free to take up what the samples of a unit differ by."""
        structures = (fit.parameters.structures[free.address[0]] for free in fit.parameters.free)
        has_nugget = any(isinstance(structure, Nugget | Noise) for structure in structures)
        return has_nugget and not (self.replicates or self.scales.axes.is_timed)

    def _weight(self, kernel: Kernel) -> float:
        """Of the likelihood. Heavy tails lower it, and so do stations that err alike from time to time."""
        sets = [own.thinned(_FOR_TAILS) for own in (self.observations, *self.replicates)]
        covariance, errors = Covariance(kernel, self.scales.axes), []
        for some in sets:
            choice = for_residuals(some.job(covariance, Request()))
            system = choice.engine(covariance, some.own_variance(covariance))
            errors.append(Residuals(some, covariance, system).of(some.columns[:, 0]))
        weight = weight_of_likelihood(errors[0], np.arange(len(errors[0])))
        if not self.replicates:
            return weight
        stations = np.unique(np.vstack([some.points for some in sets]), axis=0, return_inverse=True)[1]
        return weight * share_of_new_times(errors, stations)

    def refined(self, fits: list[Learned]) -> tuple[Weighted, str]:
        """The likeliest, learned again with more samples and the right neighbours if there are many."""
        weighted, learner = by_likelihood(fits), self.usual
        if not learner.choice.exact or self.request.engine != "auto":
            learner = self._learner(weighted[0][0].kernel, refining=True)
            learner.weight = self.usual.weight
            weighted = [
                (learner.learn(fit.parameters.kernel, [fit.kernel]), share) for fit, share in weighted
            ]
        return weighted, learner.choice.reason

    def judged(self, usual: list[Learned], reach: float) -> tuple[Weighted, str]:
        """The best at the holdout, where each part must pay its price in standard errors.

        Its own candidates have a local structure of this `reach`, for what the samples of one unit share.
        """
        learner = MatchedLearner(self.observations, self.scales, self.holdout, self.priors)
        if self.given:
            fits = [*usual, complete(learner, self.given)]
        else:
            rough = families(self.request)[0]
            plain = learner.learn(Nugget() + rough + replace(rough, range=reach), tries=1)
            best = [plain, *usual][lags(learner.losses([plain, *usual]), learner.units).argmin()]
            errors = learner.errors(best.kernel)
            assert errors
            learner.weight = weight_of_likelihood(errors.mean / np.sqrt(errors.variance), learner.units)
            fits = [*usual, *candidates(learner, plain, self.request, is_even=False)]
        weighted = by_holdout(fits, learner.losses(fits), learner.units, self.holdout.count, likeliest(usual))
        return weighted, f"the best of {len(fits)} models, with {self.holdout} hidden in turn"

    def warn_of_nugget(self, kernel: Kernel, usual: Kernel) -> None:
        """If it is much larger than the `usual` likelihood finds it."""
        chosen, along = (Covariance(each, self.scales.axes).nugget for each in (kernel, usual))
        if chosen > along + self.scales.variance / 10:
            warn(
                f"the model is fitted across {self.holdout}, so its nugget holds what varies along each; "
                "add a short structure for better estimates close to the samples"
            )

    def with_local_part(self, kernel: Kernel, reach: float) -> Kernel:
        """The holdout shows how much variance ends within `reach`, but not how much of that is a nugget.

        The usual likelihood tells that, and how fast the rest rises along a hole or a track.
        """
        structures, rough = list[Any](kernels.structures(kernel)), families(self.request)[0]
        wide = [own for own in structures if np.max(getattr(own, "range", 0.0)) > 1.01 * reach]
        total = sum(own.sill for own in structures if own not in wide)
        start = Sum.of([Nugget(total / 5), replace(rough, sill=total, range=reach / 2), *wide])
        fit = self._learner(start).learn(Sum.of([Nugget(), rough, *wide]), [start])
        nugget, local = list[Any](kernels.structures(fit.kernel))[:2]
        sill = total - nugget.sill
        if sill < self.scales.variance / 1000:
            return Sum.of([Nugget(rounded(total)), *wide])
        local = replace(local, sill=rounded(sill), range=rounded(min(local.range * sill / local.sill, reach)))
        return Sum.of([nugget, local, *wide])
