"""What a model has to beat: inverse distance, the nearest neighbour and the mean."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.inference.latent.responses import Response, class_layers
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks
from geogp.samples.samples import Samples

_SMALL_FOLD = 128


@dataclass(frozen=True, eq=False)
class Mean(Estimator):
    """Of the values; of classes, their shares; and of counts, the total over the total exposure."""

    @cached_property
    def _columns(self) -> Floats:
        """For each sample: what is summed, and last what the sums are divided by."""
        samples, count = self.samples, len(self.samples.schema.classes)
        summed = samples.values[:, None] == np.arange(count) if count else samples.values
        return np.column_stack(
            [summed, np.ones(len(samples)) if samples.exposure is None else samples.exposure]
        )

    def _sums(self, points: Floats, folds: Ints | None) -> Floats:
        """Of the columns, for each point. With `folds`, each point is a sample and skips its own fold."""
        total = np.tile(self._columns.sum(axis=0), (len(points), 1))
        if folds is None:
            return total
        return total - np.transpose([np.bincount(folds, column)[folds] for column in self._columns.T])

    def _distribution(self, sums: Floats, exposure: Floats | None = None) -> Distribution:
        means = (sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)).T
        classes = self.samples.schema.classes
        if classes:
            return Response(class_layers(means, classes))
        return Normal(means[0] * (1.0 if exposure is None else exposure), 0 * means[0])

    def predict(self, targets: Targets) -> Distribution:
        return self._distribution(self._sums(targets.points, None))

    def predict_observations(self, others: Samples) -> Distribution:
        return self._distribution(self._sums(self._as_targets(others).points, None), others.exposure)

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        samples = self.samples
        return self._distribution(self._sums(samples.points, fold_of_row[samples.rows]), samples.exposure)


@dataclass(frozen=True, eq=False)
class InverseDistance(Mean):
    """The nearest samples, weighted by the inverse square of plain distance."""

    nearest: int = 16

    def search_coordinates(self, points: Floats) -> Floats:
        """Inputs are standardised, and in a series only stations of the same time are near."""
        known = self.samples.points
        if self.samples.schema.inputs:
            return points / known.std(axis=0).clip(1e-100)
        frame = self.samples.frame
        weights = np.array([name not in frame.stretches for name in frame.axes.names], float)
        weights[frame.axes.detours] = 0.0
        weights[-1] *= 1e6 * np.abs(known).max() if self.samples.schema.clock else 1.0
        return points * weights

    def _sums(self, points: Floats, folds: Ints | None) -> Floats:
        known, points = self.search_coordinates(self.samples.points), self.search_coordinates(points)
        theirs, folds = (
            (np.zeros(len(known), int), np.full(len(points), -1)) if folds is None else (folds, folds)
        )
        result, sizes = np.zeros((len(points), self._columns.shape[1])), np.append(np.bincount(theirs), 0)

        def fill(targets: Ints, sources: Ints, passed_over: int) -> None:
            tree, ranks = KDTree(known[sources]), np.arange(min(self.nearest + passed_over, len(sources))) + 1
            for some in (targets[part] for part in chunks(len(targets), 8192)):
                distances, found = tree.query(points[some], ranks)
                usable = theirs[sources[found]] != folds[some, None]
                usable &= usable.cumsum(axis=1) <= self.nearest
                result[some] = np.einsum(
                    "ij,ijk->ik", usable / (distances**2 + 1e-200), self._columns[sources[found]]
                )

        # One tree serves all small folds, whose own members are passed over.
        small = np.flatnonzero(sizes[folds] <= _SMALL_FOLD)
        if len(small):
            fill(small, np.arange(len(known)), int(sizes[folds[small]].max()))
        for fold in np.setdiff1d(folds, folds[small]):
            if sizes[fold] < len(known):
                fill(np.flatnonzero(folds == fold), np.flatnonzero(theirs != fold), 0)
        return result


# `validate` scores each of these beside the model.
BASELINES = {
    "inverse_distance": InverseDistance,
    "nearest_neighbour": partial(InverseDistance, nearest=1),
    "mean": Mean,
}
