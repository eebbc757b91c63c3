"""Any number of covariates, summed up in a few variables.

The leading covariates stay as they are. A shrunken linear index holds the others, and trees hold what is not
linear. Both are learned in five folds. A sampled place takes the fold that never saw it, and so errs as a
target does (Wolpert 1992). Any other place takes the mean of all five.
"""

from dataclasses import dataclass

import numpy as np

from geogp.inference.covariates.features import Features
from geogp.inference.covariates.forest import Forest
from geogp.inference.predictive.terms import BoxCox
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

_ROWS_AT_ONCE = 4096


def keys_of(places: Floats) -> Ints:
    """A number for each row, which no other row is likely to have."""
    keys = np.zeros(len(places), np.uint64)
    for column in np.ascontiguousarray(places.T + 0.0).view(np.uint64):
        keys = (keys ^ column ^ (column >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


@dataclass(frozen=True, eq=False)
class CovariateSummary:
    features: Features
    leading: Ints  # Features.
    slopes: Floats | None  # Of the index, by fold, feature and output.
    forest: Forest | None
    keys: Ints  # Of the sampled places, rising.
    folds: Ints  # Of each of those.
    importance: Floats  # The variance of each covariate's effect, as a share of the values' variance.
    axis_gains: Floats | None = None  # The like of what each gains as an axis of the kernel.
    transform: BoxCox | None = None  # To the scores that all this was learned from.
    unit: float = 1.0  # Their standard deviation.

    def errors(self, values: Floats, doubt: Floats) -> Floats:
        """The error variance of each value, in its own unit, that stands for this doubt."""
        return (self.unit * doubt / (self.transform.slope(values) if self.transform else 1.0)) ** 2

    def folds_at(self, points: Floats) -> Ints:
        """It is −1 where no sample lies."""
        keys = keys_of(points[:, : points.shape[1] - self.features.is_timed])
        found = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[found] == keys, self.folds[found], -1)

    def learned(self, features: Floats, folds: Ints) -> Floats:
        """The index and the trees, of those that it has, with a column for each output."""
        parts = [np.zeros((len(features), 0))]
        if self.slopes is not None:
            by_fold = np.concatenate([self.slopes, self.slopes.mean(axis=0, keepdims=True)])
            parts.append(np.empty((len(features), by_fold.shape[2])))
            for fold in np.unique(folds):
                parts[-1][folds == fold] = np.einsum("ij,jk->ik", features[folds == fold], by_fold[fold])
        if self.forest is not None:
            parts.append(np.empty((len(features), self.forest.values.shape[1])))
            for fold in np.unique(folds):
                some = features[folds == fold]
                parts[-1][folds == fold] = self.forest.mean(some, None if fold < 0 else fold)
        return np.hstack(parts)

    def at(self, points: Floats, table: Floats, also: Ints) -> tuple[Floats, Floats, Floats]:
        """The variables; the deviation that their doubts add, in the values' own; and `also` some features.

        Leading covariates and those features are in their own units, with their gaps filled.
        """
        centre, unit = self.features.scales

        def part(some: slice) -> Floats:
            features, doubt = self.features.of(points[some], table[some])
            learned = self.learned(features, self.folds_at(points[some]))
            leading, others = (features[:, own] * unit[own] + centre[own] for own in (self.leading, also))
            return np.column_stack(
                [leading, learned, np.sqrt(np.einsum("ij,j->i", doubt, self.importance)), others]
            )

        found = np.vstack(parallel_map(part, chunks(len(points), _ROWS_AT_ONCE) or [slice(0)]))
        last = found.shape[1] - len(also) - 1
        return found[:, :last], found[:, last], found[:, last + 1 :]
