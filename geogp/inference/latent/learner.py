"""Learning the model of a latent field, by the log Z of EP or Laplace."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.chooser import SAMPLES_A_PART, for_part, rows_to_learn_from
from geogp.engines.contract import Engine
from geogp.engines.request import Request
from geogp.inference.latent.sites import Approximator, Sites
from geogp.inference.learning.learner import Height, Learner, Objective
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.priors import log_prior
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import muted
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
    if scales.axes.is_timed:  # One step in time counts as the gap between two stations.
        last = points.shape[1] - 1
        points[:, last] *= scales.lengths(list(range(last)))[0] / scales.lengths([last])[0]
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
    """Of groups of samples that share the model. A group has sets of labels at the same points."""

    def __init__(
        self,
        groups: Sequence[Sequence[Observations]],
        scales: Scales,
        approximate: Approximator,
        priors: bool,
        request: Request | None = None,
    ) -> None:
        self._approximate, self._request, self._labels = approximate, request, list[Observations]()
        count = patches = 0
        for sets in groups:
            whole = rows_to_learn_from(len(sets[0]), request)
            # A rare class would miss most patches.
            rarity = np.sum([_rarity(labels.values) for labels in sets], axis=0)
            members = parts_of(sets[0], scales, rarity) if whole is None else [whole]
            self._labels += [labels[some] for some in members for labels in sets]
            count, patches = count + len(np.unique(np.concatenate(members))), patches + len(members)
        self.reason = f"log Z of {count:,} samples" + (f", in {patches} patches" if patches > 1 else "")
        super().__init__(groups[0][0], scales, for_part(self._labels[0].points, request), priors)

    def objective(self, parameters: Parameters) -> Objective:
        parts = [_Part(labels, for_part(labels.points, self._request).engine) for labels in self._labels]
        return partial(self._height, parameters, parts)

    def _height(self, parameters: Parameters, parts: list[_Part], x: Floats, slope: bool) -> Height:
        covariance, zero = Covariance(parameters.kernel_at(x), self.scales.axes), np.zeros(len(x))

        def one(part: _Part) -> tuple[float, Floats]:
            found = self._approximate(part.labels, covariance, part.engine, part.sites)
            part.sites = found.posterior.sites if found.converged else None
            return found.log_evidence, parameters.chained(
                x, covariance, found.gradient(), part.labels.points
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
