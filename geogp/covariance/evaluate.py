"""Compiled evaluation of a whole model, and of its gradient, on pairs of points.

Every engine goes through `sweep`. It works in batches that stay in the first-level cache, and looks up
the kind of kernel once a batch rather than once a pair.
"""

import math
from typing import NamedTuple

import numpy as np

from geogp.covariance.coregional import SMOOTH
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
_ROOM = BATCH + 8  # Rows a power of two apart would compete for the same lines of the cache.
POLYNOMIAL, HALF_INTEGER, TABULATED, GAUSSIAN, RADIAL_COSINE, PRODUCT_COSINE, PERIODIC, LINEAR, CONSTANT = (
    range(9)
)
# Of several variables: a nugget, and the entry of a matrix whose size and entries are the shape.
SAME_SAMPLE, COUPLING = 9, 10


class Program(NamedTuple):
    """A model as arrays, one row a structure. Nugget and noise have rows, but are in no term.

    With several variables the nugget is a term, and a further row follows for each matrix.
    """

    kind: Ints
    rank: Ints  # The number of axes that it acts on.
    metric: Floats  # metric[s] @ lag is the reduced lag.
    live: Ints  # The entries of the metric that depend on a parameter.
    shape: Floats
    table: Floats  # The Matérn tables; shape[s, 0] says which.
    factors: Ints  # One row a term: 1 for each structure in its product.
    sill: Floats  # One a term.


class _Batch(NamedTuple):
    """Room for some pairs. The last axis of each array runs over them."""

    places: Ints
    lag: Floats  # One row an axis.
    other: Floats  # The second point of each pair, if a linear kernel needs it; or just its code.
    value: Floats  # One row a structure.
    slope: Floats  # By structure and axis, dρ by the reduced lag; of a radial one, just (dρ/dr)/r.
    spare: Floats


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
    width, and last by the logarithm of its sill. That of a matrix holds those by its entries.
    """
    count, dimension, linear = len(program.kind), a.shape[1], 0
    acts_on = np.zeros((count, dimension), np.int64)
    for s in range(count):
        linear, found = max(linear, dimension * (program.kind[s] == LINEAR), program.kind[s] == COUPLING), 0
        for q in range(dimension):
            for p in range(dimension):
                if program.live[s, p, q]:
                    acts_on[s, found], found = q, found + 1
                    break
    batch = _Batch(
        np.empty(_ROOM, np.uint64),
        np.empty((dimension, _ROOM)),
        np.empty((linear, _ROOM)),
        np.empty((count, _ROOM)),
        np.empty((count, dimension, _ROOM)),
        np.empty((3, _ROOM)),
    )
    out, weights, moments = np.empty(_ROOM), np.empty(_ROOM), np.empty((dimension, dimension))
    cursor, places = np.zeros(2, np.int64), batch.places
    while cursor[0] < len(runs):
        size = _load(a, b, runs, columns, cursor, batch)
        slopes = size if len(gradient) else 0
        _fill(out, 0.0, size)
        for move in range(max(len(moves), 1)):
            for q in range(dimension if len(moves) else 0):
                step, along = moves[move, q], batch.lag[q]
                for k in range(size if step else 0):
                    along[k] += step
            for s in range(count):
                _correlation(program, s, acts_on[s], batch, size, slopes)
            _add_terms(
                program.factors, program.sill, np.int64(-1), batch.value, size - slopes, batch.spare[0], out
            )
        share = 1.0 / max(len(moves), 1)
        for k in range(size - slopes):
            values[places[k]] = share * out[k]
        for k in range(slopes):
            weights[k] = values[places[k]]
        for s in range(count if slopes else 0):
            _fill(out, 0.0, size)
            if _add_terms(program.factors, program.sill, s, batch.value, size, batch.spare[0], out):
                gradient[s, -1] += _dot(out, weights, batch.value[s], size)
                if program.kind[s] < PRODUCT_COSINE:
                    _radial_gradient(program, s, batch, size, out, weights, moments, gradient[s])
                elif program.kind[s] == COUPLING:
                    for k in range(size):
                        gradient[s, _entry(program.shape[s, 0], batch.lag[-1, k], batch.other[-1, k])] += (
                            out[k] * weights[k]
                        )
                elif program.kind[s] < CONSTANT:
                    _other_gradient(program, s, batch, size, out, weights, gradient[s])


@inner
def _load(a: Floats, b: Floats, runs: Ints, columns: Ints, cursor: Ints, batch: _Batch) -> int:
    """Copy the next batch of pairs. The cursor holds the run, and how much of it is done."""
    size, dimension, lag, places = 0, a.shape[1], batch.lag, batch.places
    x, y, z = lag[0], lag[min(1, dimension - 1)], lag[min(2, dimension - 1)]
    run, done = cursor[0], cursor[1]
    while size < BATCH and run < len(runs):
        i, count = np.uint64(runs[run, 0]), min(BATCH - size, runs[run, 2] - done)
        first, start, into = np.uint64(runs[run, 1] + done), np.uint64(runs[run, 3] + done), np.uint64(size)
        # Runs are short, so the usual dimensions have one loop that does it all.
        if dimension == 2:
            u, v = a[i, 0], a[i, 1]
            for k in range(np.uint64(count)):
                j = np.uint32(columns[first + k])
                x[into + k], y[into + k], places[into + k] = u - b[j, 0], v - b[j, 1], start + k
        elif dimension == 3:
            u, v, w = a[i, 0], a[i, 1], a[i, 2]
            for k in range(np.uint64(count)):
                j = np.uint32(columns[first + k])
                x[into + k], y[into + k], z[into + k], places[into + k] = (
                    u - b[j, 0],
                    v - b[j, 1],
                    w - b[j, 2],
                    start + k,
                )
        else:
            for k in range(np.uint64(count)):
                j, places[into + k] = np.uint32(columns[first + k]), start + k
                for q in range(dimension):
                    lag[q, into + k] = a[i, q] - b[j, q]
        for q in range(len(batch.other)):
            axis = q + dimension - len(batch.other)
            for k in range(np.uint64(count)):
                batch.other[q, into + k] = b[np.uint32(columns[first + k]), axis]
        size, done = size + count, done + count
        if done == runs[run, 2]:
            run, done = run + 1, 0
    cursor[0], cursor[1] = run, done
    return size


@inner
def _correlation(program: Program, s: int, acts_on: Ints, batch: _Batch, size: int, slopes: int) -> None:
    """Of one structure; and if `slopes` is the size, its derivatives."""
    kind, metric, shape = program.kind[s], program.metric[s], program.shape[s]
    value, spare, rank = batch.value[s], batch.spare, program.rank[s]
    if kind == CONSTANT:
        _fill(value, 1.0, size)
    elif kind == COUPLING:
        step, code = batch.lag[-1], batch.other[-1]
        for k in range(size):
            value[k] = shape[1 + _entry(shape[0], step[k], code[k])]
    elif kind == SAME_SAMPLE:
        step, code = batch.lag[-1], batch.other[-1]
        for k in range(size):
            value[k] = (step[k] == np.floor(step[k])) & (code[k] - np.floor(code[k]) != SMOOTH)
        for q in range(len(batch.lag) - 1):
            along = batch.lag[q]
            for k in range(size):
                value[k] *= along[k] == 0.0
    elif kind == LINEAR:
        _fill(value, 0.0, size)
        for p in range(rank):
            _project(metric[p], batch.lag, spare[0], size)
            _project(metric[p], batch.other, spare[1], size)
            for k in range(size):
                value[k] += (spare[0, k] + spare[1, k]) * spare[1, k]
    elif kind >= PRODUCT_COSINE:
        _axis_by_axis(kind, metric[:rank], shape, batch, size, slopes, value, batch.slope[s])
    else:
        r, change = spare[0][:size], batch.slope[s, 0][:slopes]
        _distances(metric, acts_on[:rank], batch.lag, r, spare[1])
        if kind == POLYNOMIAL:
            truncated_polynomial(r, shape, value, change)
        elif kind == HALF_INTEGER:
            half_integer_matern(r, shape, value, change)
        elif kind == TABULATED:
            tabulated(r, program.table[int(shape[0])], value, change)
        elif kind == GAUSSIAN:
            gaussian(r, value, change)
        else:
            cosine(r, value, batch.slope[s, 0])
        for k in range(slopes):
            change[k] = change[k] / r[k] if r[k] > 0.0 else 0.0


@inner
def _entry(variables: float, step: float, code: float) -> np.uint32:
    """Its place in a flattened matrix, from the second point's code and the step to the first's."""
    return np.uint32(np.floor(code + step) * variables + np.floor(code))


@inner
def _distances(metric: Floats, axes: Ints, lag: Floats, r: Floats, spare: Floats) -> None:
    """The reduced distances; in one pass, for up to three axes."""
    rank = len(axes)
    i, j, h = axes[0], axes[min(1, rank - 1)], axes[min(2, rank - 1)]
    x, y, z, xx = lag[i], lag[j], lag[h], metric[0, i]
    if rank == 1:
        for k in range(len(r)):
            r[k] = abs(xx * x[k])
        return
    xy, yx, yy = metric[0, j], metric[1, i], metric[1, j]
    if rank == 2:
        for k in range(len(r)):
            r[k] = math.sqrt((xx * x[k] + xy * y[k]) ** 2 + (yx * x[k] + yy * y[k]) ** 2)
    elif rank == 3:
        xz, yz, zx, zy, zz = metric[0, h], metric[1, h], metric[2, i], metric[2, j], metric[2, h]
        for k in range(len(r)):
            u, v, w = x[k], y[k], z[k]
            r[k] = math.sqrt(
                (xx * u + xy * v + xz * w) ** 2
                + (yx * u + yy * v + yz * w) ** 2
                + (zx * u + zy * v + zz * w) ** 2
            )
    else:
        _fill(r, 0.0, len(r))
        for p in range(rank):
            _project(metric[p], lag, spare, len(r))
            for k in range(len(r)):
                r[k] += spare[k] * spare[k]
        for k in range(len(r)):
            r[k] = math.sqrt(r[k])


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
def _project(row: Floats, vectors: Floats, out: Floats, size: int) -> None:
    """One component of metric @ vectors."""
    _fill(out, 0.0, size)
    for q in range(len(row)):
        weight, along = row[q], vectors[q]
        for k in range(size if weight else 0):
            out[k] += weight * along[k]


@inner
def _axis_by_axis(
    kind: int,
    metric: Floats,
    shape: Floats,
    batch: _Batch,
    size: int,
    slopes: int,
    value: Floats,
    slope: Floats,
) -> None:
    """A product of one factor an axis. A slope multiplies the other factors, since its own may be zero."""
    reduced, factor, change = batch.spare[0][:size], batch.spare[1], batch.spare[2]
    _fill(value, 1.0, size)
    for p in range(len(metric)):
        _project(metric[p], batch.lag, reduced, size)
        if kind == PERIODIC:
            periodic(reduced, shape[p], factor, change)
        else:
            cosine(reduced, factor, change)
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
def _radial_gradient(
    program: Program,
    s: int,
    batch: _Batch,
    size: int,
    out: Floats,
    weights: Floats,
    moments: Floats,
    gradient: Floats,
) -> None:
    """By the metric M it is M·S, where S sums weight·(dρ/dr)/r times each lag's outer product."""
    metric, change, lag, dimension = program.metric[s], batch.slope[s, 0], batch.lag, len(moments)
    for k in range(size):
        out[k] *= weights[k] * change[k]
    for q in range(dimension):
        _fill(moments[q], np.nan, dimension)
    for p in range(program.rank[s]):
        for q in range(dimension):
            for other in range(dimension if program.live[s, p, q] else 0):
                if metric[p, other]:
                    if np.isnan(moments[q, other]):
                        moments[q, other] = moments[other, q] = _dot(out, lag[q], lag[other], size)
                    gradient[p * dimension + q] += metric[p, other] * moments[q, other]


@inner
def _other_gradient(
    program: Program, s: int, batch: _Batch, size: int, out: Floats, weights: Floats, gradient: Floats
) -> None:
    """By the metric, and by the periodic widths."""
    kind, metric, first, second = program.kind[s], program.metric[s], batch.spare[0], batch.spare[1]
    for k in range(size):
        out[k] *= weights[k]
    for p in range(program.rank[s]):
        _project(metric[p], batch.lag, first, size)
        if kind == PERIODIC:
            width = program.shape[s, p]
            for k in range(size):
                first[k] = -6.0 * (width * half_turn(first[k])[0]) ** 2
            gradient[metric.size + p] += _dot(out, batch.value[s], first, size)
        elif kind == LINEAR:  # Of (first + second)·second, the reduced lag and the reduced other point.
            _project(metric[p], batch.other, second, size)
            for k in range(size):
                first[k] += 2 * second[k]
        for q in range(len(metric)):
            if program.live[s, p, q]:
                gradient[p * len(metric) + q] += (
                    _dot(out, second, batch.lag[q], size) + _dot(out, first, batch.other[q], size)
                    if kind == LINEAR
                    else _dot(out, batch.slope[s, p], batch.lag[q], size)
                )
