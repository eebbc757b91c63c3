"""Centres of clusters of points, by Lloyd's iteration from an even start."""

import numpy as np
from scipy.spatial import KDTree

from geogp.linalg.search.kdtree import spatial_order
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import cores

_STEPS, _POINTS_A_CLUSTER = 8, 20


def cluster(points: Floats, count: int) -> tuple[Ints, Ints]:
    """Some of the points, spread evenly through all of them, and the cluster of each."""
    some = spatial_order(points)[:: max(1, len(points) // (count * _POINTS_A_CLUSTER))]
    which = np.arange(len(some)) * count // len(some)
    for _ in range(_STEPS):
        which = KDTree(centres(points[some], which)).query(points[some], workers=cores())[1]
    return some, which


def centres(points: Floats, which: Ints) -> Floats:
    """Of the clusters that are not empty."""
    sizes = np.bincount(which)
    return np.column_stack([np.bincount(which, axis)[sizes > 0] / sizes[sizes > 0] for axis in points.T])
