"""Learning the model of a latent field, by the log Z of EP or Laplace."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from geogp.covariance.kernels import Gaussian, Kernel, Matern, Nugget, Wendland
from geogp.covariance.model import Covariance
from geogp.engines.chooser import SAMPLES_A_PART, for_part, rows_to_learn_from
from geogp.engines.contract import Engine
from geogp.engines.request import Request
from geogp.inference.learning import Height, Learned, Learner, Objective
from geogp.inference.observations import Observations
from geogp.inference.parameters import Parameters
from geogp.inference.priors import log_prior
from geogp.inference.scales import Scales
from geogp.inference.selection import anisotropic_trials, complete
from geogp.inference.sites import Approximator, Sites
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map

_WHOLE = 800  # Up to here, the samples are one part.
_PARTS_A_SCALE, _THINNING = 4, 6


@dataclass
class _Part:
    labels: Observations
    engine: Engine
    sites: Sites | None = None  # Of the last likelihood, for the next to start from.


def parts_of(observations: Observations, scales: Scales, contrast: Floats) -> list[Ints]:
    """Patches of neighbours, from ever thinner subsets, so that every range shows in some of them.

    Their likelihoods are added as if they were independent. `contrast` is each sample's chance to centre one.
    """
    if len(observations) <= _WHOLE:
        return [np.arange(len(observations))]
    rng, parts = np.random.default_rng(0), []
    points = observations.points / (observations.points.std(axis=0) if scales.axes.tabular else 1.0)
    pool = rng.permutation(len(points))
    while len(pool) > 1.5 * SAMPLES_A_PART:
        free = pool
        for _ in range(min(_PARTS_A_SCALE, len(pool) // SAMPLES_A_PART)):
            centre = points[rng.choice(free, p=contrast[free] / contrast[free].sum())]
            nearest = np.argsort(((points[free] - centre) ** 2).sum(axis=1))
            parts.append(np.sort(free[nearest[:SAMPLES_A_PART]]))
            free = free[nearest[SAMPLES_A_PART:]]
        pool = pool[: len(pool) // _THINNING]
    return [*parts, np.sort(rng.permutation(len(points))[:SAMPLES_A_PART])]


class LatentLearner(Learner):
    """Of one set of labels, or of several at the same points whose fields share the model."""

    def __init__(
        self,
        sets: Sequence[Observations],
        scales: Scales,
        approximate: Approximator,
        priors: bool,
        request: Request | None = None,
    ) -> None:
        self._sets, self._approximate, self._request = sets, approximate, request
        if (whole := rows_to_learn_from(len(sets[0]), request)) is None:
            # A rare class would miss most patches.
            self._members = parts_of(
                sets[0], scales, np.sum([_rarity(labels.values) for labels in sets], axis=0)
            )
        else:
            self._members = [whole]
        super().__init__(sets[0], scales, for_part(sets[0].points[self._members[0]], request), priors)

    @property
    def reason(self) -> str:
        count = len(np.unique(np.concatenate(self._members)))
        return f"log Z of {count:,} samples" + (
            f", in {len(self._members)} patches" if len(self._members) > 1 else ""
        )

    def objective(self, parameters: Parameters) -> Objective:
        parts = [
            _Part(labels[some], for_part(labels.points[some], self._request).engine)
            for some in self._members
            for labels in self._sets
        ]
        return partial(self._height, parameters, parts)

    def _height(self, parameters: Parameters, parts: list[_Part], x: Floats, slope: bool) -> Height:
        covariance, zero = Covariance(parameters.kernel_at(x), self.scales.axes), np.zeros(len(x))

        def one(part: _Part) -> tuple[float, Floats]:
            found = self._approximate(part.labels, covariance, part.engine, part.sites)
            part.sites = found.posterior.sites if found.converged else None
            return found.log_evidence, parameters.chained(
                covariance, found.gradient(), part.labels.points
            ) if slope else zero

        try:
            with muted():
                heights, slopes = zip(*parallel_map(one, parts))
        except NotPositiveDefinite:
            return Height(-np.inf, zero, zero, 1)
        prior, by_prior = log_prior(parameters, x, self.default_priors)
        terms = sum(len(part.labels) for part in parts) // 10
        return Height(prior + sum(heights), by_prior + np.sum(slopes, axis=0), zero, terms)


def _rarity(values: Floats) -> Floats:
    high = values > values.mean()
    return np.where(high, 1 / max(high.mean(), 1e-9), 1 / max(1 - high.mean(), 1e-9))


def choose_latent_model(
    learner: LatentLearner, given: Kernel | None, request: Request, nugget: bool
) -> Learned:
    """Without a model: a rough and a smooth family, and then on a map the anisotropy of the better."""
    if given:
        best = complete(learner, given, tries=1)
    else:
        tabular = learner.scales.axes.tabular and not request.compact_only
        families = [Gaussian(), Matern(nu=1.5)] if tabular else [Wendland(q=0), Wendland(q=2)]

        def score(fit: Learned) -> float:
            return round(fit.log_posterior - len(fit.x), 3)

        with progress("choosing a model", 2) as bar, muted():
            best = max(
                parallel_map(lambda k: learner.learn(Nugget() + k if nugget else k, tries=1), families),
                key=score,
            )
            bar.update()
            trials = [] if learner.scales.axes.tabular else anisotropic_trials(learner, best)
            best = max([best, *parallel_map(lambda trial: learner.learn(*trial), trials)], key=score)
            bar.update()
    if not learner.scales.axes.tabular:
        best.parameters.warn_of_bounds(best.x)
    best.warn_if_unfinished()
    return best
