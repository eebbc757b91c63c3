from collections import Counter

import numpy as np
import pytest

from geogp.linalg.search.conditioning import condition
from geogp.linalg.search.nearest import Rule, nearest, rank_points


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    ("radius", "per_sector", "per_group"), [(np.inf, 0, 0), (0.2, 0, 0), (np.inf, 3, 0), (0.5, 4, 2)]
)
def test_a_search_takes_the_nearest_that_its_rule_allows(dimension, radius, per_sector, per_group):
    rng = np.random.default_rng(dimension)
    points, queries = rng.random((500, dimension)), rng.uniform(-0.1, 1.1, (40, dimension))
    order, _, ranked = rank_points(points)
    groups = rng.integers(9, size=500, dtype=np.int32)
    found = nearest(ranked, Rule(radius, per_sector, per_group, groups), queries, 15)
    for k, query in enumerate(queries):
        lags, expected, used = points[order] - query, [], Counter()
        for rank in np.argsort(np.linalg.norm(lags, axis=1)):
            sector, group = tuple(lags[rank] >= 0), groups[rank]
            if (
                np.linalg.norm(lags[rank]) <= radius
                and used[sector] < (per_sector or 99)
                and used[group] < (per_group or 99)
            ):
                expected.append(rank)
                used.update([sector, group])
        assert found.rows(slice(k, k + 1)).columns.tolist() == sorted(expected[:15])


@pytest.mark.parametrize("count", [1, 47, 48, 64, 95, 96, 97, 1000])
def test_each_point_is_conditioned_once_and_on_earlier_points_only(count):
    sets, seen = condition(np.random.default_rng(0).integers(0, 20, (count, 2)).astype(float)), set()
    for k, members in enumerate(sets.members):
        row = sets.sets.rows(slice(k, k + 1)).columns.tolist()
        assert len(set(row)) == len(row) and set(row[:-members]) <= seen and not set(row[-members:]) & seen
        seen.update(row[-members:])
    assert len(seen) == count


def test_conditioning_sets_reach_other_drill_holes():
    collars = np.indices((6, 6)).reshape(2, -1).T * 100.0
    points = np.column_stack([collars.repeat(300, axis=0), np.tile(np.arange(300.0), 36)])
    sets = condition(points).sets
    assert min(len(np.unique(row // 300)) for row in np.split(sets.columns, sets.starts[1:-1])) >= 4
