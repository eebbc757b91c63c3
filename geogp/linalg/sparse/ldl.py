"""A sparse A = LDLᵀ whose rows can be replaced, for a fixed pattern (Davis and Hager 2005)."""

from typing import NamedTuple

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import inner, jit, reduction


class Factor(NamedTuple):
    """L without its unit diagonal, by columns, each with rising rows."""

    starts: Ints
    rows: Ints
    values: Floats
    diagonal: Floats
    row_starts: Ints
    row_places: Ints  # Where each row's entries lie among the values, by rising column.
    row_columns: Ints


def identity_factor(graph: Pattern) -> Factor:
    """The factor of the identity, with room for that of any matrix of this symmetric pattern."""
    count, none = graph.height, np.empty(0, np.int32)
    parent, sizes = np.full(count, -1, np.int32), np.zeros(count, np.int64)
    _fill_in(graph, parent, sizes, none)
    starts = np.append(0, sizes.cumsum())
    rows = np.empty(starts[-1], np.int32)
    _fill_in(graph, parent, starts[:-1].copy(), rows)
    places = np.argsort(rows, kind="stable")
    row_starts = np.append(0, np.bincount(rows, minlength=count).cumsum())
    columns = Pattern(starts, rows).row_of_entry()[places]
    return Factor(starts, rows, np.zeros(len(rows)), np.ones(count), row_starts, places, columns)


@jit
def _fill_in(graph: Pattern, parent: Ints, filled: Ints, rows: Ints) -> None:
    """Row k of L has the columns on the paths up the elimination tree from those of A. Counts, or lists."""
    seen = np.full(len(parent), -1, np.int32)
    for k in range(len(parent)):
        seen[k] = k
        for first in graph.columns[graph.starts[k] : graph.starts[k + 1]]:
            j = first
            while j < k and seen[j] != k:
                if parent[j] < 0:
                    parent[j] = k
                if len(rows):
                    rows[filled[j]] = k
                filled[j] += 1
                seen[j], j = k, parent[j]


@jit
def solve(factor: Factor, x: Floats) -> None:
    """x = A⁻¹x. The forward pass passes over zeros, so a sparse x costs only its paths."""
    starts, rows, values = factor.starts, factor.rows, factor.values
    for j in range(len(x)):
        if x[j] != 0.0:
            _subtract(rows[starts[j] : starts[j + 1]], values[starts[j] :], x[j], x)
            x[j] /= factor.diagonal[j]
    for j in range(len(x) - 1, -1, -1):
        x[j] -= _gathered(rows[starts[j] : starts[j + 1]], values[starts[j] :], x)


@inner
def _subtract(rows: Ints, values: Floats, scale: float, x: Floats) -> None:
    for k in range(len(rows)):
        x[np.uint32(rows[k])] -= scale * values[k]


@reduction
def _gathered(rows: Ints, values: Floats, x: Floats) -> float:
    total = 0.0
    for k in range(len(rows)):
        total += values[k] * x[np.uint32(rows[k])]
    return total


@jit
def replace_row(factor: Factor, k: int, new: Floats, old: Floats) -> None:
    """Make row and column k of A the dense vector `new`.

    `old` is space that holds zeros; both end as zeros.
    """
    starts, rows, values, diagonal = factor.starts, factor.rows, factor.values, factor.diagonal
    pivot = new[k]
    for entry in range(factor.row_starts[k], factor.row_starts[k + 1]):
        j = factor.row_columns[entry]
        scaled, new[j] = new[j], 0.0
        _subtract(rows[starts[j] : starts[j + 1]], values[starts[j] :], scaled, new)
        values[factor.row_places[entry]] = scaled / diagonal[j]
        pivot -= scaled * scaled / diagonal[j]
    new[k] = 0.0
    for entry in range(starts[k], starts[k + 1]):
        new[rows[entry]] /= pivot
        old[rows[entry]], values[entry] = values[entry], new[rows[entry]]
    # What follows gains the old column and loses the new one: both in one pass up the tree.
    gain, loss, diagonal[k] = diagonal[k], -pivot, pivot
    j = k
    while starts[j] < starts[j + 1]:
        j = rows[starts[j]]
        up, down, old[j], new[j] = old[j], new[j], 0.0, 0.0
        between = diagonal[j] + gain * up * up
        after = between + loss * down * down
        by_up, by_down = gain * up / between, loss * down / after
        gain, loss, diagonal[j] = gain * diagonal[j] / between, loss * between / after, after
        below, column = rows[starts[j] : starts[j + 1]], values[starts[j] :]
        for entry in range(len(below)):
            i = np.uint32(below[entry])
            old[i] -= up * column[entry]
            value = column[entry] + by_up * old[i]
            new[i] -= down * value
            column[entry] = value + by_down * new[i]
