"""A thin sample of a whole grid, through which each chunk feels the observed cells beyond its overlap.

The chunk and the overview are two experts that share some cells, as in the generalised Bayesian committee
machine (Liu, Cai, Wang and Ong, 2018). What the rest of the grid says of a target is the difference between
kriging the whole overview and kriging only the shared cells. The chunk's estimate moves by that difference,
as far as the chunk's other cells leave the target unknown.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.back_transform import Transformed
from geogp.inference.predictive.distributions import Distribution, Normal, Stitched
from geogp.inference.predictive.rescaled import Rescaled
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.report import Report
from geogp.runtime.threads import chunks
from geogp.samples.samples import Samples

_SLICES_APART = 4.0  # Two slices of a cube count as so many cells of the map apart.
_PROBES, _AT_ONCE = 100, 200_000
_IN_TURN = threading.Lock()  # The estimator sizes its neighbourhoods anew for each chunk's targets.
_NEGLIGIBLE = 0.02  # A share of a standard deviation.


def ranks_of(observed: Flags, rng: np.random.Generator) -> Floats:
    """The observed cells with the lowest ranks make the overview.

    A cell counts for as many gaps as have it for their nearest, so the rims of large gaps are kept whole.
    """
    weights = np.ones(observed.shape)
    if observed.any() and not observed.all():
        spacing = [1.0, 1.0, *[_SLICES_APART] * (observed.ndim - 2)]
        nearest = ndimage.distance_transform_edt(~observed, spacing, False, True)
        counts = np.bincount(np.ravel_multi_index(nearest, observed.shape).ravel(), minlength=observed.size)
        # The cells just behind a rim give its slope.
        weights += ndimage.gaussian_filter(counts.reshape(observed.shape) - 1.0 * observed, 1.5, axes=(0, 1))
    return np.where(observed, rng.uniform(0.2, 1.2, observed.shape) / weights, np.inf)


@dataclass(frozen=True, eq=False)
class Overview:
    estimator: Kriged  # The rows of its samples are flat indices of the grid.
    unbounded: Kriged  # The same without limits, which a chunk's own variance already accounts for.

    @classmethod
    def of(cls, samples: Samples, model: Kriged) -> "Overview":
        """The iterative engine's estimates hold in deep gaps, and its memory is that of the samples alone."""
        request = replace(model.request, engine="iterative", targets=_PROBES, memory=np.inf)
        estimator = replace(model, samples=samples, request=request)
        unbounded = replace(estimator, terms=replace(model.terms, limits=None))
        return cls(estimator, unbounded if model.terms.limits else estimator)

    def added_to(self, samples: Samples) -> Samples:
        """A chunk's samples, with those of the overview that it lacks. Their rows are of the whole grid."""

        def joined(of_chunk: Samples, thin: Samples) -> Samples:
            further = thin[~np.isin(thin.rows, of_chunk.rows)]
            return of_chunk.joined(further) if len(further) else of_chunk

        thin = self.estimator.samples
        return replace(joined(samples, thin), secondary=tuple(map(joined, samples.secondary, thin.secondary)))

    def with_cells(self, samples: Samples, targets: Targets) -> tuple[Distribution, Report]:
        """Krige the overview together with the cells of a chunk that cannot show the drift by themselves."""
        thin = self.estimator.samples
        further = samples[~np.isin(samples.rows, thin.rows)]
        if not len(further):
            return Stitched(len(targets), _in_turn(self.estimator, targets)), self.estimator.report()
        estimator = self.estimator.condition_on(thin.joined(further))
        return estimator.predict(targets), estimator.report()

    def corrected(
        self, by_chunk: Distribution, targets: Targets, cells: Ints, request: Request
    ) -> Distribution:
        """The prediction from a chunk's `cells`, with the effect of all other cells."""
        samples = self.estimator.samples
        if not samples.determine_drift:
            return by_chunk
        if isinstance(by_chunk, Transformed):  # It is the scores that are linear in the samples.
            mean, variance = self._corrected(_score_moments, by_chunk, targets, cells, request)
            return by_chunk.back.distribution(Normal(mean, variance))
        ends = self.estimator.terms.ends(samples.values)
        mean, variance = self._corrected(_moments, by_chunk, targets, cells, request)
        return Rescaled(by_chunk, mean.clip(*ends), variance, ends)

    def _corrected(
        self,
        moments: Callable[[Distribution], Floats],
        by_chunk: Distribution,
        targets: Targets,
        cells: Ints,
        request: Request,
    ) -> Floats:
        """The mean and the variance, of whatever the `moments` are of."""

        def moments_by(estimator: Kriged, some: Targets) -> Floats:
            return np.hstack([moments(part) for _, part in _in_turn(estimator, some)])

        samples, layers = self.estimator.samples, moments(by_chunk)
        shared_samples = samples[np.isin(samples.rows, cells)]
        if not shared_samples.determine_drift:
            whole = moments_by(self.estimator, targets)
            return np.where(whole[1] < layers[1], whole, layers)
        shared = replace(self.unbounded, samples=shared_samples, request=request.for_targets(len(targets)))

        def at(some: Ints) -> Floats:
            estimate, variance = layers[:, some]
            before = moments(shared.predict(targets[some]))
            after = moments_by(self.unbounded, targets[some])
            is_open = before[1] > 0
            share = np.divide(variance, before[1], np.zeros(len(some)), where=is_open).clip(0, 1)
            left = np.divide(after[1], before[1], np.ones(len(some)), where=is_open).clip(0, 1)
            return np.array([estimate + share * (after[0] - before[0]), variance * (1 - share * (1 - left))])

        everyone = np.arange(len(targets))
        if len(targets) <= 20 * _PROBES:  # Trying some first would save little.
            return at(everyone)
        least_known = np.argsort(layers[1])[-_PROBES:]
        probes = np.union1d(least_known, everyone[:: 1 + len(targets) // _PROBES])
        change = np.abs(at(probes)[0] - layers[0, probes])
        return at(everyone) if (change > _NEGLIGIBLE * np.sqrt(layers[1, probes])).any() else layers


def _moments(distribution: Distribution) -> Floats:
    return np.array([distribution.mean, distribution.variance])


def _score_moments(distribution: Distribution) -> Floats:
    assert isinstance(distribution, Transformed)
    return _moments(distribution.scores)


def _in_turn(estimator: Kriged, targets: Targets) -> list[tuple[Ints, Distribution]]:
    everyone = np.arange(len(targets))
    with _IN_TURN:
        return [(everyone[some], estimator.predict(targets[some])) for some in chunks(len(targets), _AT_ONCE)]
