import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geogp.linalg.search.kdtree import build_tree, within


@pytest.mark.parametrize(
    ("count", "dimension", "radius"),
    [(1, 2, 9), (25, 1, 1.05), (900, 2, 1.05), (1200, 3, 99), (300, 5, 3.05)],
)
def test_radius_search_equals_brute_force_with_ties(count, dimension, radius):
    points = np.random.default_rng(count).integers(0, 9, (count, dimension)).astype(float)
    for upper in (False, True):
        found = within(build_tree(points), points, radius, 0 if upper else None)
        marks = np.zeros((count, count), int)
        np.add.at(marks, (found.row_of_entry(), found.columns), 1)
        expected = cdist(points, points) <= radius
        np.testing.assert_array_equal(marks, np.triu(expected) if upper else expected)
