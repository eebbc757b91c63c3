"""A k-d tree whose searches are compiled, free of the GIL, and answer in compressed rows.

SciPy's tree answers a radius search with lists or with unsorted pairs, which cost several times more.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import inner, jit, quickest
from geogp.runtime.threads import chunks, parallel_map

LEAF = 24
_WORTH_SHARING, _SHARED_LEVELS = 30_000, 4


class KDTree(NamedTuple):
    """A complete binary tree: node k has the children 2k + 1 and 2k + 2, and owns a span of the points."""

    by_axis: Floats  # The points in tree order, one axis a row.
    label: Ints  # What a search calls each of them; at first, its row in the input.
    span: Ints
    box: Floats  # For each node and axis, the lowest and the highest coordinate.


def build_tree(points: Floats) -> KDTree:
    depth = int(np.ceil(np.log2(max(len(points) / LEAF, 1))))
    nodes = 2 ** (depth + 1) - 1
    tree = KDTree(
        np.array(points.T, order="C"),
        np.arange(len(points), dtype=np.int32),
        np.zeros((nodes, 2), np.int64),
        np.empty((nodes, points.shape[1], 2)),
    )
    tree.span[0, 1], top = len(points), _SHARED_LEVELS if len(points) > _WORTH_SHARING else 0
    split = quickest(_split, points.size * depth)
    for level in range(top + 1):
        levels = 1 if level < top else depth + 1 - top
        parallel_map(partial(split, tree, levels), range(2**level - 1, 2 ** (level + 1) - 1))
    return tree


def spatial_order(points: Floats) -> Ints:
    """An order in which consecutive points lie close together."""
    return build_tree(points).label


@jit
def _split(tree: KDTree, levels: int, root: int) -> None:
    """Find the boxes of so many levels of nodes from `root` down, and the spans of their children."""
    by_axis, label, span, box = tree
    for level in range(levels):
        for node in range(((root + 1) << level) - 1, ((root + 2) << level) - 1):
            first, last, widest, width = span[node, 0], span[node, 1], 0, -1.0
            for axis in range(len(by_axis)):
                low, high = np.inf, -np.inf
                for x in by_axis[axis][first:last]:
                    low, high = min(low, x), max(high, x)
                box[node, axis, 0], box[node, axis, 1] = low, high
                if high - low > width:
                    widest, width = axis, high - low
            if 2 * node + 1 < len(span):
                middle = (first + last) // 2
                _select(by_axis, label, by_axis[widest], first, last - 1, middle)
                span[2 * node + 1, 0], span[2 * node + 1, 1] = first, middle
                span[2 * node + 2, 0], span[2 * node + 2, 1] = middle, last


@inner
def _select(by_axis: Floats, label: Ints, key: Floats, low: int, high: int, middle: int) -> None:
    """Hoare's quickselect: put the points with the smaller keys before `middle`."""
    while low < high:
        a, b, c = key[low + (high - low) // 4], key[middle], key[high - (high - low) // 4]
        pivot, i, j = max(min(a, b), min(max(a, b), c)), low, high
        while i <= j:
            while key[i] < pivot:
                i += 1
            while key[j] > pivot:
                j -= 1
            if i <= j:
                for axis in range(len(by_axis)):
                    by_axis[axis, i], by_axis[axis, j] = by_axis[axis, j], by_axis[axis, i]
                label[i], label[j] = label[j], label[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@inner
def box_gap(box: Floats, node: int, point: Floats) -> float:
    """The squared distance from a point to a node's box."""
    total = 0.0
    for axis in range(len(point)):
        gap = max(box[node, axis, 0] - point[axis], point[axis] - box[node, axis, 1], 0.0)
        total += gap * gap
    return total


@inner
def leaf_distances(by_axis: Floats, first: int, count: int, point: Floats, out: Floats) -> None:
    """The squared distances from a point to `count` consecutive points of a tree."""
    for k in range(count):
        out[k] = 0.0
    for axis in range(len(point)):
        own, others = point[axis], by_axis[axis][first:]
        for k in range(count):
            out[k] += (others[k] - own) ** 2


def within(tree: KDTree, queries: Floats, radius: float, first: int | None = None) -> Pattern:
    """For each query, the labels of the points within `radius`. Query i keeps only labels ≥ `first` + i."""

    def search(part: slice) -> tuple[Ints, Ints]:
        some = queries[part]
        least = np.zeros(len(some), np.int64) if first is None else first + np.arange(part.start, part.stop)
        counts, found, done = np.empty(len(some), np.int64), [], 0
        while done < len(some):
            room = np.empty(max(1 << 19, len(tree.label) + 1), np.int32)
            answered, filled = quickest(_within, 4 * LEAF * len(some))(
                tree, some[done:], radius**2, least[done:], counts[done:], room
            )
            found.append(room[:filled].copy())
            done += answered
        return counts, np.concatenate(found)

    return Pattern.joined(parallel_map(search, chunks(len(queries), 4096)))


@jit
def _within(
    tree: KDTree, queries: Floats, limit: float, least: Ints, counts: Ints, out: Ints
) -> tuple[int, int]:
    """Answer queries until `out` is full. Returns how many were answered, and how much of `out` they fill."""
    by_axis, label, span, box = tree
    stack, distances, filled = np.empty(64, np.int64), np.empty(LEAF), 0
    for query in range(len(queries)):
        point, start, height = queries[query], filled, 1
        stack[0] = 0
        while height:
            height -= 1
            node = stack[height]
            if box_gap(box, node, point) > limit:
                continue
            if 2 * node + 1 < len(span):
                stack[height], stack[height + 1] = 2 * node + 2, 2 * node + 1
                height += 2
                continue
            first, count = span[node, 0], span[node, 1] - span[node, 0]
            if filled + count >= len(out):
                return query, start
            leaf_distances(by_axis, first, count, point, distances)
            labels, lowest = label[first:], least[query]
            for k in range(count):
                out[np.uint64(filled)] = labels[k]
                filled += (distances[k] <= limit) & (labels[k] >= lowest)
        counts[query] = filled - start
    return len(queries), filled
