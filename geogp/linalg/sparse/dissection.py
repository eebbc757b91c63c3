"""Nested dissection by coordinates: an elimination order that keeps a Cholesky factor sparse."""

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit

_LEAF = 128
_CUTS = np.array([0.5, 0.475, 0.525, 0.45, 0.55, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.03, 0.97])
_SEPARATOR, _LOW, _HIGH = 0, 1, 2


def dissect(points: Floats, graph: Pattern) -> list[Ints]:
    """Groups of points in elimination order: both halves of a region, then what separates them.

    `graph` is symmetric, and joins no points that lie more than 1 apart.
    """
    by_axis = np.ascontiguousarray(points.T)
    side = np.zeros(len(points), np.int8)
    groups: list[Ints] = []
    regions: list[Ints] = [np.arange(len(points))]
    while regions:
        members = regions.pop()
        position = _best_cut(by_axis[:, members]) if len(members) > _LEAF else None
        if position is not None:
            sides = _separate(graph, members, position, side)
            regions += [members[sides == _LOW], members[sides == _HIGH]]
            members = members[sides == _SEPARATOR]
        if len(members):
            groups.append(members)
    return groups[::-1]


def _best_cut(by_axis: Floats) -> Floats | None:
    """Each point's signed distance from the plane whose slab is thinnest for the pairs that it parts."""
    count = by_axis.shape[1]
    directions = by_axis if len(by_axis) <= 3 else by_axis[np.argsort(-by_axis.var(axis=1))[:3]]
    if count > 8 * _LEAF and len(by_axis) > 1:  # A large region may be long and lie aslant.
        longest = np.linalg.eigh(np.cov(by_axis[:, :: count // 512]))[1][:, -1]
        directions = np.vstack([directions, longest @ by_axis])
    best, answer = 0.0, None
    for along, ordered in zip(directions, np.sort(directions, axis=1)):
        middles = ordered[(count * _CUTS).astype(int)]
        low, high = ordered.searchsorted(middles - 0.5), count - ordered.searchsorted(middles + 0.5, "right")
        merit = np.where(low * high > 4 * count, low * high / (count - low - high), 0.0)
        if merit.max() > best:
            best, answer = merit.max(), along - middles[merit.argmax()]
    return answer


@jit
def _separate(graph: Pattern, members: Ints, position: Floats, side: Ints) -> Ints:
    """Put each member on a side or in the separator."""
    starts, columns = graph
    # A slab one range thick separates the halves: no pair across it is correlated.
    for k in range(len(members)):
        side[members[k]] = (
            _LOW if position[k] < -0.500001 else _HIGH if position[k] > 0.500001 else _SEPARATOR
        )
    # A point of the slab with no neighbour on one side may join the other. This saves a third of the work.
    for joins in (_LOW, _HIGH):
        for point in members:
            if side[point] == _SEPARATOR:
                side[point] = joins
                for neighbour in columns[starts[point] : starts[point + 1]]:
                    if side[neighbour] == _LOW + _HIGH - joins:
                        side[point] = _SEPARATOR
                        break
    sides = np.empty(len(members), np.int8)
    for k in range(len(members)):
        sides[k] = side[members[k]]
    return sides
