"""Many small dense systems at once. Each row of `sets` names the samples of one system.

Their matrices lie one after another in a flat array, each square, with its upper triangle in use.
"""

import numpy as np

from geogp.linalg import blas
from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit


@jit
def factor_all(sets: Pattern, own: Floats, matrices: Floats) -> bool:
    """Add each sample's own variance to the diagonals, and overwrite each matrix with its R."""
    place = 0
    for block in range(len(sets.starts) - 1):
        samples = sets.columns[sets.starts[block] : sets.starts[block + 1]]
        size = len(samples)
        matrix, largest = matrices[place : place + size * size].reshape(size, size), 0.0
        for i in range(size):
            largest = max(largest, matrix[i, i])
            matrix[i, i] += own[samples[i]]
        if not blas.factor(matrix):
            return False
        for i in range(size):
            if not matrix[i, i] ** 2 > 1e-14 * largest:
                return False
        place += size * size
    return True


@jit
def _whitened(factor: Floats, samples: Ints, columns: Floats) -> Floats:
    """(R⁻ᵀB)ᵀ, for these samples' rows of B."""
    local = np.empty((columns.shape[1], len(samples)))
    for i in range(len(samples)):
        for c in range(columns.shape[1]):
            local[c, i] = columns[samples[i], c]
    blas.divide_rows(factor, blas.AS_IS, local)
    return local


@jit
def whitening_rows(sets: Pattern, members: Ints, factors: Floats, out: Floats) -> float:
    """Write the last `members` rows of each R⁻ᵀ. Returns the sum of the logarithms of their pivots."""
    place, written, total = 0, 0, 0.0
    for block in range(len(members)):
        size, count = sets.starts[block + 1] - sets.starts[block], members[block]
        factor = factors[place : place + size * size].reshape(size, size)
        rows = out[written : written + count * size].reshape(count, size)
        for k in range(count):
            rows[k, size - count + k] = 1.0
            total += np.log(factor[size - count + k, size - count + k])
        blas.divide_rows(factor, blas.FLIPPED, rows)
        place, written = place + size * size, written + count * size
    return total


@jit
def whiten(sets: Pattern, members: Ints, rows: Floats, columns: Floats, back: Floats) -> Floats:
    """U·B, where U is made of the whitening rows. Unless `back` is empty, UᵀU·B is added to it."""
    width, out = columns.shape[1], np.empty((members.sum(), columns.shape[1]))
    place, done = 0, 0
    for block in range(len(members)):
        samples, count = sets.columns[sets.starts[block] : sets.starts[block + 1]], members[block]
        own = rows[place : place + count * len(samples)].reshape(count, len(samples))
        local = np.empty((len(samples), width))
        for i in range(len(samples)):
            source, into = columns[samples[i]], local[i]
            for c in range(width):
                into[c] = source[c]
        blas.multiply(1.0, own, blas.AS_IS, local, blas.AS_IS, 0.0, out[done : done + count])
        if len(back):
            blas.multiply(1.0, own, blas.FLIPPED, out[done : done + count], blas.AS_IS, 0.0, local)
            for i in range(len(samples)):
                source, into = local[i], back[samples[i]]
                for c in range(width):
                    into[c] += source[c]
        place, done = place + count * len(samples), done + count
    return out


@jit
def add_solution(sets: Pattern, members: Ints, rows: Floats, column: Floats, total: Floats) -> None:
    """Add UᵀU·b to `total`. For one column, this is quicker than `whiten`'s calls to BLAS."""
    room, place = np.empty((2, len(column))), 0
    for block in range(len(members)):
        samples = sets.columns[sets.starts[block] : sets.starts[block + 1]]
        local, found = room[0][: len(samples)], room[1]
        for i in range(len(samples)):
            local[i], found[i] = column[np.uint32(samples[i])], 0.0
        for _ in range(members[block]):
            row, place = rows[place : place + len(samples)], place + len(samples)
            white = blas.dot(row, local)
            for i in range(len(row)):
                found[i] += white * row[i]
        for i in range(len(samples)):
            total[np.uint32(samples[i])] += found[i]


@jit
def add_squares(sets: Pattern, members: Ints, rows: Floats, total: Floats) -> None:
    """Add the diagonal of UᵀU to `total`."""
    place = 0
    for block in range(len(members)):
        for _ in range(members[block]):
            for sample in sets.columns[sets.starts[block] : sets.starts[block + 1]]:
                total[sample] += rows[place] ** 2
                place += 1


@jit
def colour(sets: Pattern, members: Ints, rows: Floats, white: Floats, out: Floats) -> None:
    """Solve U·out = white, by forward substitution. The blocks before these must be done."""
    place, done = 0, 0
    for block in range(len(members)):
        samples = sets.columns[sets.starts[block] : sets.starts[block + 1]]
        for last in range(len(samples) - members[block], len(samples)):
            into = out[samples[last]]
            for c in range(len(into)):
                into[c] = white[done, c] / rows[place + last]
            for i in range(last):
                source, weight = out[samples[i]], rows[place + i] / rows[place + last]
                for c in range(len(into)):
                    into[c] -= weight * source[c]
            place, done = place + len(samples), done + 1


@jit
def gradient_weights(
    sets: Pattern,
    members: Ints,
    factors: Floats,
    rows: Floats,
    columns: Floats,
    weights: Floats,
    diagonal: Floats,
) -> None:
    """The derivative of −½Σ(log variance + |z|²) over the members, by each entry of each upper triangle.

    With z = R⁻ᵀB and eₖ the k-th row of R⁻ᵀ, it is Σₖ eₖᵀ·dK·gₖ, where
    gₖ = Σⱼ₍ⱼ<ₖ₎ (zⱼ·zₖ)eⱼ + ½(|zₖ|² − 1)eₖ. `diagonal` gets the diagonal entries again, laid out as the
    sets are.
    """
    place, read = 0, 0
    for block in range(len(members)):
        start, count = sets.starts[block], members[block]
        samples = sets.columns[start : sets.starts[block + 1]]
        size = len(samples)
        factor = factors[place : place + size * size].reshape(size, size)
        z, g = _whitened(factor, samples, columns), np.empty((count, size))
        blas.multiply(1.0, z[:, size - count :], blas.FLIPPED, z, blas.AS_IS, 0.0, g)
        for k in range(count):
            own = size - count + k
            g[k, own] = (g[k, own] - 1) / 2
            for j in range(own + 1, size):
                g[k, j] = 0.0
        blas.divide_rows(factor, blas.FLIPPED, g)
        out = weights[place : place + size * size].reshape(size, size)
        blas.symmetric_product(rows[read : read + count * size].reshape(count, size), g, out)
        for i in range(size):
            out[i, i] /= 2
            diagonal[start + i] = out[i, i]
        place, read = place + size * size, read + count * size


@jit
def project(
    sets: Pattern,
    targets: Pattern,
    factors: Floats,
    cross: Floats,
    columns: Floats,
    products: Floats,
    explained: Floats,
    grams: Floats,
) -> None:
    """kᵀK⁻¹B and kᵀK⁻¹k for each system's targets, whose covariances k are `cross`; and BᵀK⁻¹B, if wanted."""
    place, read, width = 0, 0, columns.shape[1]
    for block in range(len(sets.starts) - 1):
        samples = sets.columns[sets.starts[block] : sets.starts[block + 1]]
        some, size = targets.columns[targets.starts[block] : targets.starts[block + 1]], len(samples)
        factor = factors[place : place + size * size].reshape(size, size)
        k = cross[read : read + len(some) * size].reshape(len(some), size)
        z = _whitened(factor, samples, columns)
        found = np.zeros((len(some), width))
        gram = np.zeros((width, width))
        blas.divide_rows(factor, blas.AS_IS, k)
        blas.multiply(1.0, k, blas.AS_IS, z, blas.FLIPPED, 0.0, found)
        blas.multiply(1.0, z, blas.AS_IS, z, blas.FLIPPED, 0.0, gram)
        for t in range(len(some)):
            explained[some[t]] = blas.dot(k[t], k[t])
            for c in range(width):
                products[some[t], c] = found[t, c]
                for d in range(width if len(grams) else 0):
                    grams[some[t], c, d] = gram[c, d]
        place, read = place + size * size, read + len(some) * size
