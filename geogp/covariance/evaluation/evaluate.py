"""Compiled evaluation of a whole model, and of its gradient, on pairs of points.

`sweep` works in batches that stay in the first-level cache, and looks up
the kind of kernel once a batch rather than once a pair.
"""

from typing import Any, NamedTuple

import numpy as np

from geogp.covariance.coregional import SMOOTH
from geogp.covariance.evaluation.profiles import (
    cosine,
    gaussian,
    half_integer_matern,
    half_turn,
    periodic,
    tabulated,
    truncated_polynomial,
)
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import each, either, in_python, inner, jit, reduction
from geogp.runtime.vectors import copy_run

BATCH = 256
_ROOM = BATCH + 8  # Rows a power of two apart would compete for the same lines of the cache.
_GATHERED = 2048
_TINY = 1e-150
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


class Batch(NamedTuple):
    """Room for some pairs, over which the last axis of each of the first seven arrays runs."""

    lag: Floats  # One row an axis.
    other: Floats  # The second point of each pair, if a linear kernel needs it; or just its code.
    out: Floats
    weights: Floats
    value: Floats  # One row a structure.
    slope: Floats  # By structure and axis, dρ by the reduced lag; of a radial one, just (dρ/dr)/r.
    spare: Floats
    acts_on: Ints  # The axes of each structure.
    moments: Floats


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
    dimension = a.shape[1]
    batch, cursor = new_batch(program, dimension, _ROOM), np.zeros(4, np.int64)
    pieces, gathered = np.empty((BATCH, 3), np.int64), np.empty((dimension, _GATHERED + 8))
    out, share = batch.out, 1.0 / max(len(moves), 1)
    while cursor[0] < len(runs):
        size, count = _load(a, b, runs, columns, cursor, gathered, batch, pieces)
        if len(gradient):
            for piece in range(count):
                at, place, length = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
                copy_run(batch.weights, at, values, place, length, 1.0, 0.0)
            add_gradient(program, batch, size, gradient)
            continue
        _fill(out, 0.0, size)
        for move in range(max(len(moves), 1)):
            for q in range(dimension if len(moves) else 0):
                step, along = moves[move, q], batch.lag[q]
                for k in range(size if step else 0):
                    along[k] += step
            add_values(program, batch, size)
        for piece in range(count):
            copy_run(values, pieces[piece, 1], out, pieces[piece, 0], pieces[piece, 2], share, 0.0)


@either
def new_batch(program: Program, dimension: int, room: int) -> Batch:
    count, linear = len(program.kind), 0
    acts_on = np.zeros((count, dimension), np.int64)
    for s in range(count):
        needed = dimension if program.kind[s] == LINEAR else 1 if program.kind[s] == COUPLING else 0
        linear, found = max(linear, needed), 0
        for q in range(dimension):
            for p in range(dimension):
                if program.live[s, p, q]:
                    acts_on[s, found], found = q, found + 1
                    break
    return Batch(
        np.empty((dimension, room)),
        np.empty((linear, room)),
        np.empty(room),
        np.empty(room),
        np.empty((count, room)),
        np.empty((count, dimension, room)),
        np.empty((3, room)),
        acts_on,
        np.empty((dimension, dimension)),
    )


@inner
def add_values(program: Program, batch: Batch, size: int) -> None:
    """Add the covariances to `batch.out`."""
    for s in range(len(program.kind)):
        if _is_used(program, s):
            _correlation(program, s, batch, size, np.int64(0))
    _add_terms(program.factors, program.sill, np.int64(-1), batch.value, size, batch.spare[0], batch.out)


@inner
def add_gradient(program: Program, batch: Batch, size: int, gradient: Floats) -> None:
    """Add the gradient of the sum of `batch.weights` times the covariances."""
    out, weights = batch.out, batch.weights
    for s in range(len(program.kind)):
        if _is_used(program, s):
            _correlation(program, s, batch, size, size)
    for s in range(len(program.kind)):
        if not _is_used(program, s):
            continue
        _fill(out, 0.0, size)
        _add_terms(program.factors, program.sill, s, batch.value, size, batch.spare[0], out)
        gradient[s, -1] += _dot(out, weights, batch.value[s], size)
        if program.kind[s] < PRODUCT_COSINE:
            _radial_gradient(program, s, batch, size, out, weights, batch.moments, gradient[s])
        elif program.kind[s] == COUPLING:
            for k in each(size):
                entry = _entry(program.shape[s, 0], batch.lag[-1, k], batch.other[-1, k])
                _add_at(gradient[s], entry, out[k] * weights[k])
        elif program.kind[s] < CONSTANT:
            _other_gradient(program, s, batch, size, out, weights, gradient[s])


@inner
def _is_used(program: Program, s: int) -> bool:
    terms = 0
    for term in range(len(program.factors)):
        terms += program.factors[term, s]
    return terms > 0


@in_python(np.add.at)
@inner
def _add_at(totals: Floats, place: Any, number: Any) -> None:
    totals[place] += number


@inner
def _load(
    a: Floats,
    b: Floats,
    runs: Ints,
    columns: Ints,
    cursor: Ints,
    gathered: Floats,
    batch: Batch,
    pieces: Ints,
) -> tuple[int, int]:
    """Copy the next batch of pairs. Gives their number, and that of the pieces of runs that they make.

    A piece has its start in the batch, its place among the values, and its length. The cursor holds the run,
    how much of it is done, and the span of the columns whose points are `gathered`. Most runs share those.
    """
    size, found, dimension, others = 0, 0, a.shape[1], len(batch.other)
    run, done, low, high = cursor[0], cursor[1], cursor[2], cursor[3]
    while size < BATCH and found < BATCH and run < len(runs):
        first, count = runs[run, 1] + done, min(BATCH - size, runs[run, 2] - done)
        if first < low or first + count > high:
            low, high = first, first + min(_GATHERED, runs[run, 2] - done)
            for q in range(dimension):
                into, some = gathered[q], columns[low:high]
                for k in range(len(some)):
                    into[k] = b[np.uint32(some[k]), q]
        for q in range(dimension):
            copy_run(batch.lag[q], size, gathered[q], first - low, count, -1.0, a[runs[run, 0], q])
        for q in range(others):
            copy_run(batch.other[q], size, gathered[q + dimension - others], first - low, count, 1.0, 0.0)
        pieces[found, 0], pieces[found, 1], pieces[found, 2] = size, runs[run, 3] + done, count
        size, found, done = size + count, found + 1, done + count
        if done == runs[run, 2]:
            run, done = run + 1, 0
    cursor[0], cursor[1], cursor[2], cursor[3] = run, done, low, high
    return size, found


@inner
def _correlation(program: Program, s: int, batch: Batch, size: int, slopes: Any) -> None:
    """Of one structure; and if `slopes` is the size, its derivatives."""
    kind, metric, shape = program.kind[s], program.metric[s], program.shape[s]
    value, spare, rank = batch.value[s], batch.spare, program.rank[s]
    if kind == CONSTANT:
        _fill(value, 1.0, size)
    elif kind == COUPLING:
        step, code = batch.lag[-1], batch.other[-1]
        for k in each(size):
            value[k] = shape[1 + _entry(shape[0], step[k], code[k])]
    elif kind == SAME_SAMPLE:
        step, code = batch.lag[-1], batch.other[-1]
        for k in each(size):
            value[k] = (step[k] == np.floor(step[k])) & (code[k] - np.floor(code[k]) != SMOOTH)
        for q in range(len(batch.lag) - 1):
            along = batch.lag[q]
            for k in each(size):
                value[k] *= along[k] == 0.0
    elif kind == LINEAR:
        _fill(value, 0.0, size)
        for p in range(rank):
            _project(metric[p], batch.lag, spare[0], size)
            _project(metric[p], batch.other, spare[1], size)
            for k in each(size):
                value[k] += (spare[0, k] + spare[1, k]) * spare[1, k]
    elif kind >= PRODUCT_COSINE:
        _axis_by_axis(kind, metric[:rank], shape, batch, size, slopes, value, batch.slope[s])
    else:
        r, change = spare[0][:size], batch.slope[s, 0][:slopes]
        _distances(metric, batch.acts_on[s, :rank], batch.lag, r, spare[1])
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
        for k in each(slopes):
            change[k] /= r[k] + _TINY  # Where r is zero, so is the lag that this multiplies.


@inner
def _entry(variables: float, step: Any, code: Any) -> Any:
    """Its place in a flattened matrix, from the second point's code and the step to the first's."""
    return np.uint32(np.floor(code + step) * variables + np.floor(code))


def _lengths(metric: Floats, axes: Ints, lag: Floats, r: Floats, _: Floats) -> None:
    reduced = metric[: len(axes)] @ lag[:, : len(r)]
    np.sqrt(np.einsum("ij,ij->j", reduced, reduced, out=r), out=r)


@in_python(_lengths)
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
            r[k] = np.sqrt((xx * x[k] + xy * y[k]) ** 2 + (yx * x[k] + yy * y[k]) ** 2)
    elif rank == 3:
        xz, yz, zx, zy, zz = metric[0, h], metric[1, h], metric[2, i], metric[2, j], metric[2, h]
        for k in range(len(r)):
            u, v, w = x[k], y[k], z[k]
            r[k] = np.sqrt(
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
            r[k] = np.sqrt(r[k])


@inner
def _fill(out: Floats, number: float, size: int) -> None:
    for k in each(size):
        out[k] = number


@in_python(lambda first, second, third, size: (first[:size] * second[:size]) @ third[:size])
@reduction
def _dot(first: Floats, second: Floats, third: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += first[k] * second[k] * third[k]
    return total


@inner
def _add_terms(
    factors: Ints, sill: Floats, by: int | np.int64, value: Floats, size: int, product: Floats, out: Floats
) -> None:
    """Add the model's value; or, if `by` is a structure, its derivative by that."""
    for term in range(len(factors)):
        if by < 0 or factors[term, by]:
            so_far, count = product, 0
            for s in range(len(value)):
                if factors[term, s] and s != by:
                    factor = value[s]
                    for k in each(size if count else 0):
                        product[k] = so_far[k] * factor[k]
                    so_far, count = product if count else factor, count + 1
            _fill(product, 1.0, 0 if count else size)
            weight = sill[term]
            for k in each(size):
                out[k] += weight * so_far[k]


@inner
def _project(row: Floats, vectors: Floats, out: Floats, size: int) -> None:
    """One component of metric @ vectors."""
    _fill(out, 0.0, size)
    for q in range(len(row)):
        weight, along = row[q], vectors[q]
        for k in each(size if weight else 0):
            out[k] += weight * along[k]


@inner
def _axis_by_axis(
    kind: int,
    metric: Floats,
    shape: Floats,
    batch: Batch,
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
            for k in each(slopes):
                other[k] *= factor[k]
        own = slope[p]
        for k in each(slopes):
            own[k] = value[k] * change[k]
        for k in each(size):
            value[k] *= factor[k]


@inner
def _radial_gradient(
    program: Program,
    s: int,
    batch: Batch,
    size: int,
    out: Floats,
    weights: Floats,
    moments: Floats,
    gradient: Floats,
) -> None:
    """By the metric M it is M·S, where S sums weight·(dρ/dr)/r times each lag's outer product."""
    metric, change, lag, dimension = program.metric[s], batch.slope[s, 0], batch.lag, len(moments)
    for k in each(size):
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
    program: Program, s: int, batch: Batch, size: int, out: Floats, weights: Floats, gradient: Floats
) -> None:
    """By the metric, and by the periodic widths."""
    kind, metric, first, second = program.kind[s], program.metric[s], batch.spare[0], batch.spare[1]
    for k in each(size):
        out[k] *= weights[k]
    for p in range(program.rank[s]):
        _project(metric[p], batch.lag, first, size)
        if kind == PERIODIC:
            width = program.shape[s, p]
            for k in each(size):
                first[k] = -6.0 * (width * half_turn(first[k])[0]) ** 2
            gradient[metric.size + p] += _dot(out, batch.value[s], first, size)
        elif kind == LINEAR:  # Of (first + second)·second, the reduced lag and the reduced other point.
            _project(metric[p], batch.other, second, size)
            for k in each(size):
                first[k] += 2 * second[k]
        for q in range(len(metric)):
            if program.live[s, p, q]:
                gradient[p * len(metric) + q] += (
                    _dot(out, second, batch.lag[q], size) + _dot(out, first, batch.other[q], size)
                    if kind == LINEAR
                    else _dot(out, batch.slope[s, p], batch.lag[q], size)
                )
