"""Nearest points, met one by one in order of distance, so that any rule can accept or pass over each.

Points are ranked from coarse to fine: every prefix of the ranking covers the whole region. Asking for the
nearest among a short prefix therefore reaches far, past a cluster or to the next drill hole.
"""

from typing import NamedTuple

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.linalg.search.kdtree import LEAF, KDTree, box_gap, build_tree, leaf_distances
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import inner, jit


class Ranked(NamedTuple):
    """A tree whose labels are ranks."""

    tree: KDTree
    least: Ints  # The lowest rank under each node.


class Rule(NamedTuple):
    """Which points a search may take. A quota of zero is no quota."""

    radius: float
    per_sector: int  # Sectors are the quadrants or octants about the query.
    per_group: int
    group: Ints  # By rank.


class Room(NamedTuple):
    """Working space for one thread's searches."""

    keys: Floats
    items: Ints
    distances: Floats
    in_sector: Ints
    in_group: Ints
    taken: Ints  # Ranks marked here are passed over.


ANY = Rule(np.inf, 0, 0, np.zeros(0, np.int32))


def rank_points(points: Floats) -> tuple[Ints, Ints, Ranked]:
    """The points from coarse to fine, the level of each, and their tree.

    Along the tree's own order, the finest level takes every second point, the next every fourth, and so on.
    """
    tree = build_tree(points)
    place = np.arange(1, len(points) + 1)
    level = np.log2(place & -place).astype(np.int8)
    order = np.argsort(-level, kind="stable")
    rank = np.empty(len(points), np.int32)
    rank[order] = np.arange(len(points))
    return tree.label[order], level[order], with_ranks(tree, rank)


def with_ranks(tree: KDTree, rank: Ints) -> Ranked:
    """The ranks are in the tree's own order."""
    leaves = len(tree.span) // 2
    least = np.concatenate([np.zeros(leaves, np.int32), np.minimum.reduceat(rank, tree.span[leaves:, 0])])
    while leaves:
        children, leaves = least[leaves : 2 * leaves + 1], leaves // 2
        least[leaves : 2 * leaves + 1] = children.reshape(-1, 2).min(axis=1)
    return Ranked(tree._replace(label=rank), least)


@jit
def new_room(ranked: Ranked, rule: Rule) -> Room:
    count = len(ranked.tree.label)
    size = count + len(ranked.least) + 1
    groups = count if rule.per_group else 0
    return Room(
        np.empty(size),
        np.empty(size, np.int32),
        np.empty(LEAF),
        np.zeros(8, np.int32),
        np.zeros(groups, np.int32),
        np.zeros(count, np.int8),
    )


@inner
def _push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    """Add to a binary heap that counts from 1, and has `size` entries with this one."""
    place = np.uint64(size)
    while place > 1 and keys[place >> np.uint64(1)] > key:
        above = place >> np.uint64(1)
        keys[place], items[place], place = keys[above], items[above], above
    keys[place], items[place] = key, item


@inner
def _pop(keys: Floats, items: Ints, size: int) -> None:
    """Remove the least entry, which leaves `size`."""
    key, item, place = keys[size + 1], items[size + 1], 1
    while 2 * place <= size:
        below = 2 * place + (keys[np.uint64(2 * place + 1)] < keys[np.uint64(2 * place)])
        if keys[np.uint64(below)] >= key:
            break
        keys[np.uint64(place)] = keys[np.uint64(below)]
        items[np.uint64(place)] = items[np.uint64(below)]
        place = below
    keys[place], items[place] = key, item


@inner
def _sectors_full(box: Floats, point: Floats, in_sector: Ints, quota: int) -> bool:
    """Whether every sector that a box reaches has its quota."""
    axes = min(len(point), 3)
    for sector in range(1 << axes):
        reached = in_sector[sector] < quota
        for axis in range(axes):
            reached &= box[axis, 1] >= point[axis] if sector >> axis & 1 else box[axis, 0] < point[axis]
        if reached:
            return False
    return True


@inner
def search(
    ranked: Ranked, rule: Rule, room: Room, point: Floats, limits: Ints, out: Ints, reach: Floats
) -> int:
    """Put the ranks of the nearest points in `out`, and their distances in `reach`. Returns how many.

    The k-th must rank below limits[k], which may only fall.
    """
    by_axis, label, span, box = ranked.tree
    keys, items, distances, in_sector, in_group, taken = room
    found, size, farthest = 0, 1, rule.radius**2
    keys[1], items[1] = 0.0, 0
    while size and found < len(limits):
        key, item = keys[1], items[1] + 0
        size -= 1
        _pop(keys, items, size)
        limit = limits[found]
        if item < 0:  # A point; the others are nodes.
            rank, sector = label[~item], 0
            for axis in range(min(len(point), 3) if rule.per_sector else 0):
                sector += (by_axis[axis, ~item] >= point[axis]) << axis
            if rank >= limit or (rule.per_sector and in_sector[sector] >= rule.per_sector):
                continue
            if rule.per_group:
                if in_group[rule.group[rank]] >= rule.per_group:
                    continue
                in_group[rule.group[rank]] += 1
            in_sector[sector] += 1
            out[found], reach[found] = rank, np.sqrt(key)
            found += 1
        elif not (rule.per_sector and _sectors_full(box[item], point, in_sector, rule.per_sector)):
            while 2 * item + 1 < len(span) and ranked.least[item] < limit:  # Go down on the nearer side.
                left, right = box_gap(box, 2 * item + 1, point), box_gap(box, 2 * item + 2, point)
                item, other = (2 * item + 1, 2 * item + 2) if left <= right else (2 * item + 2, 2 * item + 1)
                if max(left, right) <= farthest and ranked.least[other] < limit:
                    size += 1
                    _push(keys, items, size, max(left, right), other)
            if ranked.least[item] < limit:
                first, count = span[item, 0], span[item, 1] - span[item, 0]
                leaf_distances(by_axis, first, count, point, distances)
                for k in range(count):
                    if label[first + k] < limit and distances[k] <= farthest and not taken[label[first + k]]:
                        size += 1
                        _push(keys, items, size, distances[k], ~(first + k))
    for sector in range(8):
        in_sector[sector] = 0
    for k in range(found if rule.per_group else 0):
        in_group[rule.group[out[k]]] = 0
    return found


@inner
def widening(limits: Ints, total: int) -> None:
    """Fill the limits of a search that looks among ever fewer of `total` points, in four steps."""
    for k in range(len(limits)):
        limits[k] = max(total >> (2 + 3 * (4 * k // len(limits))), min(total, 2 * len(limits)))


def nearest(ranked: Ranked, rule: Rule, queries: Floats, count: int) -> Pattern:
    """For each query, the ranks of the `count` nearest points that the rule allows, in rising order."""
    total = len(ranked.tree.label)
    found = np.full((len(queries), min(count, total)), total, np.int32)
    _nearest(ranked, rule, queries, np.full(found.shape[1], total), found)
    found.sort(axis=1)
    return Pattern(np.concatenate([[0], np.cumsum((found < total).sum(axis=1))]), found[found < total])


@jit
def _nearest(ranked: Ranked, rule: Rule, queries: Floats, limits: Ints, found: Ints) -> None:
    room, reach = new_room(ranked, rule), np.empty(len(limits))
    for query in range(len(queries)):
        search(ranked, rule, room, queries[query], limits, found[query], reach)
