"""Compiled evaluation of a whole model, and of its gradient, on pairs of points.

Every engine goes through `sweep`. It works in batches that stay in the first-level cache, and looks up
the kind of kernel once a batch rather than once a pair.
"""

import math
from typing import NamedTuple

import numpy as np

from geogp.covariance.profiles import (
    cosine,
    gaussian,
    half_integer_matern,
    half_turn,
    periodic,
    tabulated,
    truncated_polynomial,
)
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import inner, jit, reduction

BATCH = 256
POLYNOMIAL, HALF_INTEGER, TABULATED, GAUSSIAN, RADIAL_COSINE, PRODUCT_COSINE, PERIODIC, LINEAR, CONSTANT = (
    range(9)
)


class Program(NamedTuple):
    """A model as arrays, one row a structure. Nugget and noise have rows, but are in no term."""

    kind: Ints
    rank: Ints  # The number of axes that it acts on.
    metric: Floats  # metric[s] @ lag is the reduced lag.
    live: Ints  # The entries of the metric that depend on a parameter.
    shape: Floats
    table: Floats  # The Matérn tables; shape[s, 0] says which.
    factors: Ints  # One row a term: 1 for each structure in its product.
    sill: Floats  # One a term.


@jit
def sweep(
    program: Program,
    a: Floats,
    b: Floats,
    runs: Ints,
    columns: Ints,
    moves: Floats,
    values: Floats,
    gradient: Floats,
) -> None:
    """Write the covariance of each pair to `values`; or, given a gradient, add that of Σ value·covariance.

    A run (i, first, count, place) pairs a[i] with b[columns[first + k]], at values[place + k], for
    k < count. If there are `moves`, the covariance is the mean over a[i] moved by each in turn. A row of
    `gradient` holds a structure's derivatives by its metric (flattened), by the logarithm of each periodic
    width, and last by the logarithm of its sill.
    """
    kind, rank, metric, live, shape, _, factors, sill = program
    count, dimension = len(kind), a.shape[1]
    left = np.empty((dimension, BATCH))
    right = np.empty((dimension, BATCH))
    reduced = np.empty((dimension, BATCH))
    value, slope = np.empty((count, BATCH)), np.empty((count, dimension, BATCH))
    spare, out, places = np.empty((2, BATCH)), np.empty(BATCH), np.empty(BATCH, np.uint64)
    cursor = np.zeros(2, np.int64)
    while cursor[0] < len(runs):
        size = _load(a, b, runs, columns, cursor, left, right, places)
        slopes = size if len(gradient) else 0
        _fill(out, 0.0, size)
        for move in range(max(len(moves), 1)):
            for q in range(dimension if len(moves) else 0):
                step, along = moves[move, q], left[q]
                for k in range(size if step else 0):
                    along[k] += step
            _correlations(program, left, right, size, slopes, reduced, value, slope, spare)
            _add_terms(factors, sill, np.int64(-1), value, size - slopes, spare[0], out)
        share = 1.0 / max(len(moves), 1)
        for k in range(size - slopes):
            values[places[k]] = share * out[k]
        for s in range(count if slopes else 0):
            _fill(out, 0.0, size)
            if _add_terms(factors, sill, s, value, size, spare[0], out):
                for k in range(size):
                    out[k] *= values[places[k]]
                _by_shape(
                    kind[s],
                    metric[s],
                    shape[s],
                    rank[s],
                    left,
                    right,
                    size,
                    out,
                    value[s],
                    spare,
                    gradient[s],
                )
                _by_metric(kind[s], metric[s], live[s], left, right, size, out, slope[s], spare, gradient[s])


@inner
def _correlations(
    program: Program,
    left: Floats,
    right: Floats,
    size: int,
    slopes: int,
    reduced: Floats,
    value: Floats,
    slope: Floats,
    spare: Floats,
) -> None:
    """Of each structure; and if `slopes` is the size, their derivatives by the reduced lag."""
    kind, rank, metric, _, shape, table, _, _ = program
    for s in range(len(kind)):
        radial = kind[s] < PRODUCT_COSINE
        if kind[s] == LINEAR:
            _linear(metric[s], rank[s], left, right, size, value[s], spare)
        elif kind[s] == CONSTANT:
            _fill(value[s], 1.0, size)
        elif radial and not slopes and 2 <= len(left) <= 3:
            _distances(metric[s], left, right, size, spare[0])
            _profile(kind[s], shape[s], table, size, slopes, value[s], spare)
        else:
            for p in range(rank[s]):
                _reduce(metric[s, p], left, right, -1.0, reduced[p], size)
            if radial:
                _radial(kind[s], shape[s], table, reduced[: rank[s]], size, slopes, value[s], slope[s], spare)
            else:
                _axis_by_axis(kind[s], shape[s], reduced[: rank[s]], size, slopes, value[s], slope[s], spare)


@inner
def _distances(metric: Floats, left: Floats, right: Floats, size: int, r: Floats) -> None:
    """The reduced distances in one pass, which the commonest cases are worth: two or three axes."""
    x, y, other_x, other_y = left[0], left[1], right[0], right[1]
    xx, xy, yx, yy = metric[0, 0], metric[0, 1], metric[1, 0], metric[1, 1]
    if len(left) == 2:
        for k in range(size):
            u, v = x[k] - other_x[k], y[k] - other_y[k]
            r[k] = math.sqrt((xx * u + xy * v) ** 2 + (yx * u + yy * v) ** 2)
        return
    z, other_z = left[2], right[2]
    xz, yz, zx, zy, zz = metric[0, 2], metric[1, 2], metric[2, 0], metric[2, 1], metric[2, 2]
    for k in range(size):
        u, v, w = x[k] - other_x[k], y[k] - other_y[k], z[k] - other_z[k]
        r[k] = math.sqrt(
            (xx * u + xy * v + xz * w) ** 2
            + (yx * u + yy * v + yz * w) ** 2
            + (zx * u + zy * v + zz * w) ** 2
        )


@inner
def _load(
    a: Floats, b: Floats, runs: Ints, columns: Ints, cursor: Ints, left: Floats, right: Floats, places: Ints
) -> int:
    """Copy the next batch of pairs, one axis a row. The cursor holds the run, and how much of it is done."""
    size = 0
    while size < BATCH and cursor[0] < len(runs):
        run, done = runs[cursor[0]], cursor[1]
        count = min(BATCH - size, run[2] - done)
        others, place = columns[run[1] + done :], places[size:]
        for q in range(a.shape[1]):
            own, first, second = a[run[0], q], left[q][size:], right[q][size:]
            for k in range(count):
                first[k] = own
                second[k] = b[np.uint32(others[k]), q]
        start = run[3] + done
        for k in range(count):
            place[k] = start + k
        size += count
        cursor[1] += count
        if cursor[1] == run[2]:
            cursor[0], cursor[1] = cursor[0] + 1, 0
    return size


@inner
def _fill(out: Floats, number: float, size: int) -> None:
    for k in range(size):
        out[k] = number


@reduction
def _dot(first: Floats, second: Floats, third: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += first[k] * second[k] * third[k]
    return total


@inner
def _reduce(row: Floats, left: Floats, right: Floats, sign: float, out: Floats, size: int) -> None:
    """One component of metric @ (left + sign·right)."""
    _fill(out, 0.0, size)
    for q in range(len(row)):
        weight, first, second = row[q], left[q], right[q]
        if weight != 0.0:
            for k in range(size):
                out[k] += weight * (first[k] + sign * second[k])


@inner
def _add_terms(
    factors: Ints, sill: Floats, by: int | np.int64, value: Floats, size: int, product: Floats, out: Floats
) -> bool:
    """Add the model's value; or, if `by` is a structure, its derivative by that. False if no term counts."""
    found = False
    for term in range(len(factors)):
        if by < 0 or factors[term, by]:
            found, so_far, count = True, product, 0
            for s in range(len(value)):
                if factors[term, s] and s != by:
                    factor = value[s]
                    for k in range(size if count else 0):
                        product[k] = so_far[k] * factor[k]
                    so_far, count = product if count else factor, count + 1
            _fill(product, 1.0, 0 if count else size)
            weight = sill[term]
            for k in range(size):
                out[k] += weight * so_far[k]
    return found


@inner
def _profile(
    kind: int, shape: Floats, table: Floats, size: int, slopes: int, value: Floats, spare: Floats
) -> None:
    """Of the distances in the first row of `spare`. The slopes go to its second."""
    r, change = spare[0][:size], spare[1][:slopes]
    if kind == POLYNOMIAL:
        truncated_polynomial(r, shape, value, change)
    elif kind == HALF_INTEGER:
        half_integer_matern(r, shape, value, change)
    elif kind == TABULATED:
        tabulated(r, table[int(shape[0])], value, change)
    elif kind == GAUSSIAN:
        gaussian(r, value, change)
    else:
        cosine(r, value, spare[1])


@inner
def _linear(
    metric: Floats, rank: int, left: Floats, right: Floats, size: int, value: Floats, spare: Floats
) -> None:
    _fill(value, 0.0, size)
    for p in range(rank):
        _reduce(metric[p], left, right, 0.0, spare[0], size)
        _reduce(metric[p], right, left, 0.0, spare[1], size)
        for k in range(size):
            value[k] += spare[0, k] * spare[1, k]


@inner
def _radial(
    kind: int,
    shape: Floats,
    table: Floats,
    reduced: Floats,
    size: int,
    slopes: int,
    value: Floats,
    slope: Floats,
    spare: Floats,
) -> None:
    """A correlation of the reduced distance, and its derivative by each component of the reduced lag."""
    r, change = spare[0][:size], spare[1][:slopes]
    _fill(r, 0.0, size)
    for p in range(len(reduced)):
        lag = reduced[p]
        for k in range(size):
            r[k] += lag[k] * lag[k]
    for k in range(size):
        r[k] = math.sqrt(r[k])
    _profile(kind, shape, table, size, slopes, value, spare)
    for k in range(slopes):
        change[k] = change[k] / r[k] if r[k] > 0.0 else 0.0
    for p in range(len(reduced)):
        lag, out = reduced[p], slope[p]
        for k in range(slopes):
            out[k] = change[k] * lag[k]


@inner
def _axis_by_axis(
    kind: int,
    shape: Floats,
    reduced: Floats,
    size: int,
    slopes: int,
    value: Floats,
    slope: Floats,
    spare: Floats,
) -> None:
    """A product of one factor an axis. A slope multiplies the other factors, since its own may be zero."""
    factor, change = spare[0], spare[1]
    _fill(value, 1.0, size)
    for p in range(len(reduced)):
        if kind == PERIODIC:
            periodic(reduced[p][:size], shape[p], factor, change)
        else:
            cosine(reduced[p][:size], factor, change)
        for earlier in range(p):
            other = slope[earlier]
            for k in range(slopes):
                other[k] *= factor[k]
        own = slope[p]
        for k in range(slopes):
            own[k] = value[k] * change[k]
        for k in range(size):
            value[k] *= factor[k]


@inner
def _by_shape(
    kind: int,
    metric: Floats,
    shape: Floats,
    rank: int,
    left: Floats,
    right: Floats,
    size: int,
    weight: Floats,
    value: Floats,
    spare: Floats,
    gradient: Floats,
) -> None:
    """Add the derivatives by the sill and by the periodic widths."""
    change = spare[0]
    _fill(change, 1.0, size)
    gradient[-1] += _dot(weight, value, change, size)
    for p in range(rank if kind == PERIODIC else 0):
        _reduce(metric[p], left, right, -1.0, change, size)
        for k in range(size):
            change[k] = -6.0 * (shape[p] * half_turn(change[k])[0]) ** 2
        gradient[metric.size + p] += _dot(weight, value, change, size)


@inner
def _by_metric(
    kind: int,
    metric: Floats,
    live: Ints,
    left: Floats,
    right: Floats,
    size: int,
    weight: Floats,
    slope: Floats,
    spare: Floats,
    gradient: Floats,
) -> None:
    dimension, lag = len(metric), spare[0]
    for q in range(dimension):
        first, second = left[q], right[q]
        for k in range(size):
            lag[k] = first[k] - second[k]
        for p in range(dimension):
            if live[p, q] and kind == LINEAR:
                _reduce(metric[p], left, right, 0.0, spare[0], size)
                _reduce(metric[p], right, left, 0.0, spare[1], size)
                gradient[p * dimension + q] += _dot(weight, spare[0], second, size) + _dot(
                    weight, spare[1], first, size
                )
            elif live[p, q]:
                gradient[p * dimension + q] += _dot(weight, slope[p], lag, size)
