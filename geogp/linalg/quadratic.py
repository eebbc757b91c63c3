"""Products of many short sparse vectors with dense columns, and with a sparse symmetric matrix."""

import numpy as np

from geogp.linalg import blas
from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats
from geogp.runtime.compiled import jit

_GROUP = 96


@jit
def products(vectors: Pattern, values: Floats, dense: Floats) -> Floats:
    """vᵀ·dense for each vector."""
    out = np.empty((len(vectors.starts) - 1, dense.shape[1]))
    for v in range(len(out)):
        first, last = vectors.starts[v], vectors.starts[v + 1]
        columns, own = vectors.columns[first:last], values[first:last]
        for c in range(dense.shape[1]):
            total = 0.0
            for k in range(len(own)):
                total += own[k] * dense[np.uint32(columns[k]), c]
            out[v, c] = total
    return out


@jit
def outer_entries(pattern: Pattern, dense: Floats) -> Floats:
    """These entries of dense·denseᵀ."""
    out = np.empty(len(pattern.columns))
    for i in range(len(dense)):
        for entry in range(pattern.starts[i], pattern.starts[i + 1]):
            out[entry] = blas.dot(dense[i], dense[pattern.columns[entry]])
    return out


@jit
def quadratic_forms(vectors: Pattern, values: Floats, upper: Pattern, entries: Floats) -> Floats:
    """vᵀZv for each vector. Z, given by its upper triangle, need hold only the pairs that share a vector.

    Consecutive vectors should overlap: a group of them shares one dense block of Z.
    """
    starts, columns = vectors
    out = np.zeros(len(starts) - 1)
    place, members = np.zeros(len(upper.starts) - 1, np.uint32), np.empty(len(upper.starts), np.int32)
    first = 0
    while first < len(out):
        # Places count from 1. Entries of Z outside the group land in column 0, which meets only zeros.
        last, size, longest = first, 1, 0
        while last < len(out) and last - first < _GROUP and size <= 64 + 3 * longest:
            for j in columns[starts[last] : starts[last + 1]]:
                if place[j] == 0:
                    place[j], members[size] = size, j
                    size += 1
            longest = max(longest, starts[last + 1] - starts[last])
            last += 1
        z = np.zeros((size, size))
        dense = np.zeros((last - first, size))
        product = np.empty((last - first, size))
        for k in range(1, size):
            begin, end = upper.starts[members[k]], upper.starts[members[k] + 1]
            into, others, own = z[k], upper.columns[begin:end], entries[begin:end]
            for e in range(len(own)):
                into[place[np.uint32(others[e])]] = own[e]
            into[k] /= 2
        for v in range(first, last):
            for e in range(starts[v], starts[v + 1]):
                dense[v - first, place[columns[e]]] = values[e]
        blas.multiply(2.0, dense, blas.AS_IS, z, blas.AS_IS, 0.0, product)
        for v in range(first, last):
            for e in range(starts[v], starts[v + 1]):
                out[v] += values[e] * product[v - first, place[columns[e]]]
        for k in range(1, size):
            place[members[k]] = 0
        first = last
    return out
