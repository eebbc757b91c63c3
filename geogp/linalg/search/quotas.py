"""A share of each neighbourhood for every group of points, so that a dense group crowds out no sparse one."""

from collections.abc import Sequence

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.linalg.search.kdtree import build_tree
from geogp.linalg.search.nearest import Ranked, Rule, new_room, search, with_ranks
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit


class Groups:
    """A tree for each group. The points and their groups are in the order of their ranks in `whole`."""

    def __init__(self, whole: Ranked, points: Floats, groups: Ints) -> None:
        self._whole, self._trees = whole, list[Ranked]()
        for group in np.unique(groups):
            tree = build_tree(points[members := np.flatnonzero(groups == group)])
            self._trees.append(with_ranks(tree, members[tree.label].astype(np.int32)))

    def nearest(self, rule: Rule, queries: Floats, limits: Ints) -> list[Pattern]:
        """For each group, the ranks that each query finds. Its k-th lies below limits[query, k]."""
        parts = []
        for ranked in self._trees:
            found = np.full(limits.shape, -1, np.int32)
            _nearest(self._whole, ranked, rule, queries, limits, found)
            parts.append(Pattern.joined([((found >= 0).sum(axis=1), found[found >= 0])]))
        return parts


@jit
def _nearest(whole: Ranked, ranked: Ranked, rule: Rule, queries: Floats, limits: Ints, found: Ints) -> None:
    room, reach = new_room(whole, rule), np.empty(limits.shape[1])
    for query in range(len(queries)):
        search(ranked, rule, room, queries[query], limits[query], found[query], reach)


def united(parts: Sequence[Pattern]) -> Pattern:
    """Each row has the columns that it has in any part, once each and in rising order."""
    keys = np.sort(
        np.concatenate([part.row_of_entry().astype(np.int64) << 32 | part.columns for part in parts])
    )
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return Pattern((keys >> 32).searchsorted(np.arange(parts[0].height + 1)), keys.astype(np.int32))
