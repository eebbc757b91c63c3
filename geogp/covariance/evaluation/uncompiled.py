"""Whole matrices by NumPy, for small jobs. The formulas are those that `evaluate.sweep` compiles."""

from collections.abc import Iterator

import numpy as np

from geogp.covariance.evaluation.evaluate import Batch, Program, add_gradient, add_values, new_batch
from geogp.runtime.arrays import Floats
from geogp.runtime.threads import small_blocks

_PAIRS_AT_ONCE = 1 << 15


@small_blocks()
def matrix(program: Program, a: Floats, b: Floats, upper: bool) -> Floats:
    out = (np.zeros if upper else np.empty)((len(a), len(b)))
    for batch, cut in _batches(program, a, b, upper):
        size, shape = out[cut].size, out[cut].shape
        batch.out[:size] = 0.0
        add_values(program, batch, size)
        out[cut] = batch.out[:size].reshape(shape)
        if upper:
            out[cut[0], cut[0]][np.tri(shape[0], k=-1, dtype=bool)] = 0.0
    return out


@small_blocks()
def gradient(program: Program, points: Floats, weights: Floats, total: Floats) -> Floats:
    """Adds to `total`. The weights are zero below the diagonal."""
    for batch, cut in _batches(program, points, points, True):
        batch.weights[: weights[cut].size].reshape(weights[cut].shape)[:] = weights[cut]
        add_gradient(program, batch, weights[cut].size, total)
    return total


def _batches(
    program: Program, a: Floats, b: Floats, upper: bool
) -> Iterator[tuple[Batch, tuple[slice, slice]]]:
    """Some rows at a time, and where they lie in the matrix. With `upper`, they begin at the diagonal."""
    room = min(max(_PAIRS_AT_ONCE, len(b)), len(a) * len(b))
    batch, by_axis, first = new_batch(program, a.shape[1], room), np.ascontiguousarray(b.T), 0
    while room and first < len(a):
        others = by_axis[:, None, first * upper :]
        own = a[first : first + room // others.shape[2]].T[:, :, None]
        shape = own.shape[1], others.shape[2]
        for q, lag in enumerate(batch.lag):
            np.subtract(own[q], others[q], out=lag[: shape[0] * shape[1]].reshape(shape))
        for other, along in zip(batch.other[::-1], others[::-1]):
            other[: shape[0] * shape[1]].reshape(shape)[:] = along
        yield batch, (slice(first, first + shape[0]), slice(first * upper, None))
        first += shape[0]
