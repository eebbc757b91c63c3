"""The conditioning sets of a Vecchia approximation: blocks of close points, each given some earlier ones.

A block shares one factorisation among its members, so it affords twice the neighbours at a third of the
cost of conditioning each point alone.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.linalg.search.nearest import ANY, Ranked, Rule, new_room, rank_points, search, widening
from geogp.linalg.search.quotas import Groups, united
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit
from geogp.runtime.messages import progress
from geogp.runtime.threads import chunks, parallel_map

BLOCK = 16
NEAR = 8  # Each member brings this many of its nearest earlier points.
_FIRST_BLOCK, _OF_EACH_GROUP = 64, 3
_FAR, _USUAL = 12, 54  # At least so many distant points follow, and more while the set is smaller than usual.


@dataclass(frozen=True)
class Conditioning:
    """One row of `sets` a block: the points that it is conditioned on, and last its own `members`."""

    sets: Pattern
    members: Ints

    @cached_property
    def terms(self) -> int:
        """How many points have their conditional density counted."""
        return int(self.members.sum())

    def __getitem__(self, blocks: slice) -> "Conditioning":
        return Conditioning(self.sets.rows(blocks), self.members[blocks])

    def compacted(self) -> tuple[Ints, "Conditioning"]:
        """The points that take part, and the same sets in terms of those alone."""
        used, columns = np.unique(self.sets.columns, return_inverse=True)
        return used, Conditioning(Pattern(self.sets.starts, columns.astype(np.int32)), self.members)


def condition(
    points: Floats, near: int = NEAR, most_terms: int | None = None, groups: Ints | None = None
) -> Conditioning:
    """Sets by plain distance. With `most_terms`, only the coarsest blocks and a seeded sample of the rest.

    With `groups`, each member also brings the nearest points of each group.
    """
    order, level, ranked = rank_points(points)
    edges = np.flatnonzero(np.diff(level, prepend=-1, append=-1))
    edges = edges[edges >= min(_FIRST_BLOCK - BLOCK, len(points))]
    starts = np.concatenate([[0], *(np.arange(start, stop, BLOCK) for start, stop in pairwise(edges))])
    spans = np.column_stack([starts, np.append(starts[1:], len(points))])
    if most_terms and most_terms < len(points):
        wanted = most_terms // BLOCK
        coarse = wanted // 8 + 1
        others = np.random.default_rng(0).permutation(np.arange(coarse, len(spans)))[: wanted - coarse]
        spans = spans[np.concatenate([np.arange(coarse), np.sort(others)])]
    ordered, near = points[order], min(near, len(points))
    widest = min(len(points), (near + 1) * BLOCK + _USUAL + 2 * _FIRST_BLOCK)
    by_group = None if groups is None else Groups(ranked, ordered, groups[order])

    def part(blocks: slice) -> tuple[Ints, Ints]:
        sizes, found = np.empty(len(spans[blocks]), np.int64), np.empty(len(spans[blocks]) * widest, np.int32)
        _find_sets(ranked, ANY, ordered, spans[blocks], near, sizes, found)
        sets = Pattern.joined([(sizes, found[: sizes.sum()])])
        if by_group:  # In the order of their ranks, the members still come last.
            first, counts = spans[blocks, 0], np.diff(spans[blocks])[:, 0]
            members = np.concatenate([np.arange(*span) for span in spans[blocks]])
            limits = np.tile(first.repeat(counts)[:, None], _OF_EACH_GROUP)
            edges, more = np.append(0, counts.cumsum()), by_group.nearest(ANY, ordered[members], limits)
            sets = united([sets, *(Pattern(own.starts[edges], own.columns) for own in more)])
        bar.update(len(sizes))
        return sets.lengths, order[sets.columns]

    with progress("finding neighbours", len(spans)) as bar:
        sets = Pattern.joined(parallel_map(part, chunks(len(spans), 512)))
    return Conditioning(sets, spans[:, 1] - spans[:, 0])


@jit
def _find_sets(
    ranked: Ranked, rule: Rule, points: Floats, spans: Ints, near: int, sizes: Ints, out: Ints
) -> None:
    room, most = new_room(ranked, rule), max(near, _USUAL)
    limits, found, reach = np.empty(most, np.int64), np.empty(most, np.int32), np.empty(most)
    seen, filled = np.zeros(len(points), np.int8), 0
    for block in range(len(spans)):
        start, stop, first = spans[block, 0], spans[block, 1], filled
        for k in range(near):
            limits[k] = start
        for member in range(start, stop):
            for rank in found[: search(ranked, rule, room, points[member], limits[:near], found, reach)]:
                if not seen[rank]:
                    seen[rank], out[filled] = 1, rank
                    filled += 1
        for rank in out[first:filled]:
            seen[rank], room.taken[rank] = 0, 1
        far = limits[: max(_FAR, _USUAL - (filled - first))]
        widening(far, start)
        filled += search(ranked, rule, room, points[(start + stop) // 2], far, out[filled:], reach)
        for rank in out[first:filled]:
            room.taken[rank] = 0
        for member in range(start, stop):
            out[filled] = member
            filled += 1
        sizes[block] = filled - first
