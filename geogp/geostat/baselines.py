"""What kriging has to beat: the mean, and inverse distance, each from the other folds."""

import numpy as np
from scipy.spatial import KDTree

from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks

NEAREST = 16
_SMALL_FOLD = 128


def other_means(values: Floats, folds: Ints) -> Floats:
    others = len(values) - np.bincount(folds)[folds]
    return (values.sum() - np.bincount(folds, values)[folds]) / np.where(others, others, np.nan)


def inverse_distance(points: Floats, values: Floats, folds: Ints) -> Floats:
    """The nearest samples, weighted by the inverse square of plain distance."""
    result, sizes = np.full(len(values), np.nan), np.bincount(folds)

    def fill(targets: Ints, sources: Ints, passed_over: int) -> None:
        tree, ranks = KDTree(points[sources]), np.arange(min(NEAREST + passed_over, len(sources))) + 1
        for some in (targets[part] for part in chunks(len(targets), 8192)):
            distances, found = tree.query(points[some], ranks)
            usable = folds[sources[found]] != folds[some, None]
            usable &= usable.cumsum(axis=1) <= NEAREST
            weights = usable / (distances**2 + 1e-200)
            total = weights.sum(axis=1)
            result[some] = (weights * values[sources[found]]).sum(axis=1) / np.where(total, total, np.nan)

    # One tree serves all small folds, whose own members are passed over.
    if len(small := np.flatnonzero(sizes[folds] <= _SMALL_FOLD)):
        fill(small, np.arange(len(values)), int(sizes[folds[small]].max()))
    for fold in np.flatnonzero((sizes > _SMALL_FOLD) & (sizes < len(values))):
        fill(np.flatnonzero(folds == fold), np.flatnonzero(folds != fold), 0)
    return result
