"""Sums over pairs of samples by class of lag, which is all that an experimental variogram needs.

Pairs are met a few million at a time and never stored.
"""

from typing import NamedTuple

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.linalg.search.kdtree import build_tree, within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit
from geogp.runtime.messages import progress
from geogp.runtime.threads import chunks, parallel_map

MAP_CELLS = 21
_MOST_PAIRS, _PAIRS_AT_ONCE, _PARTS = 2.5e8, 1 << 21, 8
_EXAMPLES = 16  # Lags that each part of the work keeps of each class.


class LagClasses(NamedTuple):
    width: float
    lags: int
    directions: Floats  # Unit vectors. A zero vector takes every pair.
    cosine: float  # Of the angle that a pair may make with its direction.
    bandwidth: float


class Sums(NamedTuple):
    """The last axis of `totals` holds: pairs, distances, squared differences, and their fourth roots."""

    totals: Floats  # By direction and lag.
    examples: Floats  # Unit lags drawn evenly from each class; NaN beyond the number of its pairs.
    plan: Floats  # Totals by lag north and east, of pairs that are nearly level.

    def gamma(self, robust: bool, plan: bool = False) -> Floats:
        """Matheron's estimator, or Cressie and Hawkins's."""
        pairs, _, squares, roots = np.moveaxis(self.plan if plan else self.totals, -1, 0)
        pairs = np.where(pairs > 0, pairs, np.nan)
        return (roots / pairs) ** 4 / (0.457 + 0.494 / pairs) / 2 if robust else squares / pairs / 2


def affordable_share(points: Floats, reach: float, groups: Ints | None = None) -> float:
    """The share of the samples that leaves few enough pairs within reach."""
    points = points if groups is None else np.column_stack([points, 2 * reach * groups])
    chosen = points[np.random.default_rng(0).permutation(len(points))[:2000]]
    found = len(within(build_tree(chosen), chosen, reach).columns) - len(chosen)
    pairs = found / 2 * (len(points) / len(chosen)) ** 2
    return min(1.0, np.sqrt(_MOST_PAIRS / max(pairs, 1.0)))


def sum_pairs(points: Floats, values: Floats, classes: LagClasses, groups: Ints | None = None) -> Sums:
    """With `groups`, only pairs within one."""
    reach, dimension = classes.width * classes.lags, points.shape[1]
    apart = points if groups is None else np.column_stack([points, 2 * reach * groups])
    tree = build_tree(apart)
    points, values, apart = points[tree.label], values[tree.label], np.ascontiguousarray(tree.by_axis.T)
    tree = tree._replace(label=np.arange(len(points), dtype=np.int32))
    crowd = within(tree, apart[:: 1 + len(apart) // 64], reach).lengths.max()
    batches = chunks(len(points), max(1, int(_PAIRS_AT_ONCE // crowd)))

    def part(k: int) -> Sums:
        shape = len(classes.directions), classes.lags
        examples = np.full((*shape, _EXAMPLES, dimension), np.nan)
        sums = Sums(np.zeros((*shape, 4)), examples, np.zeros((MAP_CELLS, MAP_CELLS, 4)))
        for batch in batches[k::_PARTS]:
            near = within(tree, apart[batch], reach * (1 + 1e-12), batch.start)
            _add(points, values, batch.start, near, classes, sums)
            bar.update()
        return sums

    with progress("pairing", len(batches)) as bar:
        totals, examples, plans = zip(*parallel_map(part, range(_PARTS)))
    plan = np.sum(plans, axis=0)
    mirrored = plan + plan[::-1, ::-1]
    mirrored[MAP_CELLS // 2, MAP_CELLS // 2] /= 2
    return Sums(np.sum(totals, axis=0), np.concatenate(examples, axis=2), mirrored)


@jit
def _add(points: Floats, values: Floats, first: int, near: Pattern, classes: LagClasses, sums: Sums) -> None:
    totals, examples, plan = sums
    dimension, lag, directions = points.shape[1], np.zeros(max(points.shape[1], 3)), classes.directions
    cell = 2 * classes.width * classes.lags / MAP_CELLS
    for row in range(len(near.starts) - 1):
        i = first + row
        for j in near.columns[near.starts[row] : near.starts[row + 1]]:
            square = 0.0
            for axis in range(dimension):
                lag[axis] = points[j, axis] - points[i, axis]
                square += lag[axis] * lag[axis]
            distance = np.sqrt(square)
            # A class holds its upper edge, as in gstat, even when rounding puts a pair just beyond.
            k = max(int(np.ceil(distance / classes.width - 1e-9)) - 1, 0)
            if j == i or k >= classes.lags:
                continue
            change = abs(values[i] - values[j])
            root = np.sqrt(change)
            for d in range(len(directions)):
                along, size = 0.0, 0.0
                for axis in range(dimension):
                    along += directions[d, axis] * lag[axis]
                    size += abs(directions[d, axis])
                if size and (
                    abs(along) < classes.cosine * distance or square - along * along > classes.bandwidth**2
                ):
                    continue
                totals[d, k, 0] += 1.0
                totals[d, k, 1] += distance
                totals[d, k, 2] += change * change
                totals[d, k, 3] += root
                # Reservoir sampling, with the golden ratio for its random numbers.
                seen = totals[d, k, 0]
                turn = seen * 0.6180339887498949
                slot = seen - 1 if seen <= _EXAMPLES else (turn - np.floor(turn)) * seen
                for axis in range(dimension if slot < _EXAMPLES and distance > 0 else 0):
                    examples[d, k, int(slot), axis] = lag[axis] / distance
            if abs(lag[2]) <= cell / 2:
                north = min(max(int(lag[1] / cell + MAP_CELLS / 2), 0), MAP_CELLS - 1)
                east = min(max(int(lag[0] / cell + MAP_CELLS / 2), 0), MAP_CELLS - 1)
                plan[north, east, 0] += 1.0
                plan[north, east, 2] += change * change
                plan[north, east, 3] += root
