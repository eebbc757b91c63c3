"""Neighbourhoods that many targets share, so that one factorisation serves them all.

Space is halved until a cell is small beside the neighbourhood of its centre. The cells depend on the
samples alone, so a target's result does not depend on which other targets there are.
"""

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.linalg.search.nearest import ANY, Ranked, Rule, new_room, search, widening
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit

_MOST_HALVINGS = 48  # Of each axis.


def shared_neighbourhoods(
    ranked: Ranked, targets: Floats, near: int, far: int
) -> tuple[Pattern, Pattern, Floats]:
    """For each cell: the ranks of its samples, the indices of its targets, and its centre."""
    root = ranked.tree.box[0]
    # Wide enough for any sensible target, and off centre, so that gridded data does not lie on the cuts.
    half = 1024.123 * (float((root[:, 1] - root[:, 0]).max()) or 1.0)
    order, counts, sizes = np.arange(len(targets), dtype=np.int32), *np.empty((2, len(targets)), np.int64)
    found, middles = np.empty((len(targets), near + far), np.int32), np.empty(targets.shape)
    centre = root.mean(axis=1) + half / 3.21
    cells = _find_cells(ranked, ANY, targets, centre, half, near, order, counts, sizes, found, middles)
    filled = np.arange(near + far) < sizes[:cells, None]
    sets = Pattern.joined([(sizes[:cells], found[:cells][filled])])
    return sets, Pattern.joined([(counts[:cells], order)]), middles[:cells]


@jit
def _find_cells(
    ranked: Ranked,
    rule: Rule,
    targets: Floats,
    root: Floats,
    half: float,
    near: int,
    order: Ints,
    counts: Ints,
    sizes: Ints,
    found: Ints,
    middles: Floats,
) -> int:
    room, dimension, total = new_room(ranked, rule), len(root), len(ranked.tree.label)
    limits, reach = np.full(found.shape[1], total), np.empty(found.shape[1])
    widening(limits[near:], total)
    deepest = _MOST_HALVINGS * dimension
    # Open cells: their targets' span in `order`, their depth and their centre.
    spans = np.zeros((deepest + 2, 3), np.int64)
    centres = np.empty((deepest + 2, dimension))
    height = 1
    cells = 0
    spans[0, 1] = len(targets)
    for axis in range(dimension):
        centres[0, axis] = root[axis]
    while height:
        height -= 1
        first, last, depth, centre = spans[height, 0], spans[height, 1], spans[height, 2], centres[height]
        if first == last:
            continue
        axis, width = depth % dimension, half / 2.0 ** (depth // dimension)
        radius = width * np.sqrt(dimension - 0.75 * axis)
        size = search(ranked, rule, room, centre, limits[:near], found[cells], reach)
        # Every target then has its own nearest samples in the set. In a gap, cells may be larger.
        if (
            depth == deepest
            or size == total
            or radius <= 0.55 * (reach[size - 1] - reach[0]) + 0.1 * reach[0]
        ):
            for rank in found[cells, :size]:
                room.taken[rank] = 1
            more = search(ranked, rule, room, centre, limits[near:], found[cells][size:], reach)
            for rank in found[cells, :size]:
                room.taken[rank] = 0
            counts[cells], sizes[cells] = last - first, size + more
            for other in range(dimension):
                middles[cells, other] = centre[other]
            cells += 1
            continue
        middle = first
        for k in range(first, last):
            if targets[order[k], axis] < centre[axis]:
                order[k], order[middle] = order[middle], order[k]
                middle += 1
        for other in range(dimension):
            centres[height + 1, other] = centre[other]
        centres[height + 1, axis] -= width / 2
        centres[height, axis] += width / 2
        spans[height, 0], spans[height, 2] = middle, depth + 1
        spans[height + 1, 0], spans[height + 1, 1], spans[height + 1, 2] = first, middle, depth + 1
        height += 2
    return cells
