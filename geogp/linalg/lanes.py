"""Kriging the cells of a map under many models at once. The model is the last, contiguous axis of each array.

`tables[i, j]` holds each model's covariance at a lag of (i − middle, j − middle) cells, less its sill.
Ordinary kriging needs no more, and this keeps the digits that a smooth model needs.
"""

import numpy as np

from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.compiled import inner, jit

SECTORS, FINE = 8, 4  # The second is the number of steps to a cell in the tables for lags that are not whole.
_SEEN, _WINDOW = (
    160,
    2.2,
)  # The number of cells whose errors count at a target, and the half width of their weights.
_FAINTEST = 0.03  # The least signal, as a share of the noise.


@inner
def _sector(a: float, b: float) -> int:
    """Of a lag. The sectors are turned a little, so that no cell lies on an edge."""
    u, v = a + 0.2 * b, b - 0.2 * a
    return 4 * (u > 0) + 2 * (v > 0) + (abs(u) > abs(v))


@inner
def _between(fine: Floats, a: float, b: float, out: Floats) -> None:
    a, b = a * FINE + len(fine) // 2, b * FINE + len(fine) // 2
    i, j = int(a), int(b)
    u, v = a - i, b - j
    for k in range(len(out)):
        south, north = (
            fine[i, j, k] * (1 - u) + fine[i + 1, j, k] * u,
            fine[i, j + 1, k] * (1 - u) + fine[i + 1, j + 1, k] * u,
        )
        out[k] = south * (1 - v) + north * v


@inner
def solve(
    tables: Floats, cells: Ints, cross: Floats, own: Floats, work: Floats, weights: Floats, variance: Floats
) -> None:
    """The weights of some cells, and the variance, under each model.

    `cross` has their covariances with the target, and `own` their noise. The unknowns are the weights of the
    differences from the first cell, and the target is the last row of their Cholesky factor.
    """
    n, middle, lanes = len(cells), len(tables) // 2, len(variance)
    for p in range(1, n + 1):
        first = (
            cross[0]
            if p == n
            else tables[middle + cells[p, 0] - cells[0, 0], middle + cells[p, 1] - cells[0, 1]]
        )
        for k in range(lanes):
            weights[p, k] = first[k]
        for q in range(1, p + 1):
            entry, row = work[p * (p - 1) // 2 + q - 1], tables[middle, middle]
            if q < p:
                row = (
                    cross[q]
                    if p == n
                    else tables[middle + cells[p, 0] - cells[q, 0], middle + cells[p, 1] - cells[q, 1]]
                )
            noise = own[0] + (own[p] if p == q < n else 0.0)
            for k in range(lanes):
                entry[k] = row[k] - weights[p, k] - weights[q, k] + noise
            mine, theirs = work[p * (p - 1) // 2 :], work[q * (q - 1) // 2 :]
            _take_products(entry, mine, theirs, q - 1)
            if q < p:
                for k in range(lanes):
                    entry[k] *= theirs[q - 1, k]
            elif p < n:
                for k in range(lanes):
                    entry[k] = 1 / np.sqrt(max(entry[k], 1e-10))
    last = work[n * (n - 1) // 2 :]
    for k in range(lanes):
        variance[k], weights[0, k] = max(last[n - 1, k], 0.0), 1.0
    for p in range(n - 1, 0, -1):
        mine = work[p * (p - 1) // 2 :]
        for k in range(lanes):
            weights[p, k] = last[p - 1, k] * mine[p - 1, k]
            weights[0, k] -= weights[p, k]
        for q in range(p - 1):
            for k in range(lanes):
                last[q, k] -= weights[p, k] * mine[q, k]


@inner
def _take_products(entry: Floats, a: Floats, b: Floats, count: int) -> None:
    for r in range(0, count - 3, 4):
        for k in range(len(entry)):
            entry[k] -= (
                a[r, k] * b[r, k]
                + a[r + 1, k] * b[r + 1, k]
                + (a[r + 2, k] * b[r + 2, k] + a[r + 3, k] * b[r + 3, k])
            )
    for r in range(count - count % 4, count):
        for k in range(len(entry)):
            entry[k] -= a[r, k] * b[r, k]


@jit
def stencil(tables: Floats, cells: Ints, own: Floats) -> tuple[Floats, Floats]:
    """The weights and the variance for a target at the origin."""
    n, lanes, middle = len(cells), tables.shape[2], len(tables) // 2
    cross, weights, variance = np.empty((n, lanes)), np.empty((n + 1, lanes)), np.empty(lanes)
    for p in range(n):
        cross[p] = tables[middle + cells[p, 0], middle + cells[p, 1]]
    solve(tables, cells, cross, own, np.empty((n * (n + 1) // 2, lanes)), weights, variance)
    return weights[:n], variance


@jit
def add_misses(values: Floats, wanted: Flags, cells: Ints, weights: Floats, out: Floats) -> None:
    """Add each model's squared error at the wanted cells, under one stencil.

    Those near a border are not wanted.
    """
    error = np.empty(weights.shape[1], np.float32)
    for i in range(wanted.shape[0]):
        for j in range(wanted.shape[1]):
            if wanted[i, j]:
                error[:] = 0
                for p in range(len(cells)):
                    rise = np.float32(values[i + cells[p, 0], j + cells[p, 1]] - values[i, j])
                    for k in range(len(error)):
                        error[k] += weights[p, k] * rise
                for k in range(len(error)):
                    out[i, j, k] += error[k] * error[k]


@inner
def _neighbours(
    known: Flags, i: int, j: int, a: float, b: float, spiral: Ints, quota: int, counts: Ints, cells: Ints
) -> int:
    n = 0
    for sector in range(SECTORS):
        counts[sector] = 0
    for s in range(len(spiral)):
        sector = _sector(spiral[s, 0] - a, spiral[s, 1] - b)
        if known[i + spiral[s, 0], j + spiral[s, 1]] and counts[sector] < quota:
            counts[sector], cells[n, 0], cells[n, 1] = counts[sector] + 1, spiral[s, 0], spiral[s, 1]
            n += 1
            if n == SECTORS * quota:
                break
    return n


@inner
def _nearby(
    misses: Floats, known: Flags, i: int, j: int, a: float, b: float, spiral: Ints, width: float, out: Floats
) -> None:
    total, seen = 0.0, 0
    for k in range(len(out)):
        out[k] = 0.0
    for s in range(len(spiral)):
        if known[i + spiral[s, 0], j + spiral[s, 1]]:
            reach = 1 + ((spiral[s, 0] - a) ** 2 + (spiral[s, 1] - b) ** 2) / width**2
            weight, row = 1 / (reach * reach * np.sqrt(reach)), misses[i + spiral[s, 0], j + spiral[s, 1]]
            for k in range(len(out)):
                out[k] += weight * row[k]
            total, seen = total + weight, seen + 1
            if seen == _SEEN:
                break
    for k in range(len(out)):
        out[k] /= total


@jit
def krige(
    values: Floats,
    known: Flags,
    noise: Floats,
    misses: Floats,
    places: Floats,
    spiral: Ints,
    quota: int,
    tables: Floats,
    fine: Floats,
    traits: Floats,
    power: float,
) -> Floats:
    """By place: each channel's estimate, each one's variance, the gap to a known cell, and the mean traits.

    `misses` has the errors of each model in the first channel, then those of the first model in the others;
    without any, only the first model is used. `traits` has for each model its prior weight, the errors that
    unit signal and unit noise would give it, and the further ones. No place is within the spiral of a border.
    """
    channels, lanes, most, has_noise = len(values), tables.shape[2], SECTORS * quota, noise.size > 0
    found = np.full((len(places), 2 * channels + len(traits) - 2), np.nan)
    cells, before, counts = (
        np.zeros((most, 2), np.int64),
        np.zeros((most + 1, 2)),
        np.zeros(SECTORS, np.int64),
    )
    work, cross, weights = (
        np.empty((most * (most + 1) // 2, lanes)),
        np.empty((most, lanes)),
        np.empty((most + 1, lanes)),
    )
    own, near, shares, variance, estimates = (
        np.zeros(most),
        np.ones(lanes + channels - 1),
        np.ones(lanes),
        np.empty(lanes),
        np.empty(lanes),
    )
    count = 0
    for t in range(len(places)):
        i, j = int(np.rint(places[t, 0])), int(np.rint(places[t, 1]))
        a, b = places[t, 0] - i, places[t, 1] - j
        n = _neighbours(known, i, j, a, b, spiral, quota, counts, cells)
        if not n:
            continue
        # Places in a row often have the same pattern of cells about them.
        is_same = n == count and abs(a - before[n, 0]) + abs(b - before[n, 1]) < 1e-9
        for p in range(n):
            is_same &= cells[p, 0] == before[p, 0] and cells[p, 1] == before[p, 1]
            before[p, 0], before[p, 1] = cells[p, 0], cells[p, 1]
        before[n, 0], before[n, 1], count = a, b, n
        for p in range(0 if is_same else n):
            _between(fine, cells[p, 0] - a, cells[p, 1] - b, cross[p])
        level = noise[i + cells[0, 0], j + cells[0, 1]] if has_noise else 0.0
        if misses.size:
            _nearby(misses, known, i, j, a, b, spiral, _WINDOW * (1.5 if has_noise else 1.0), near)
        plainest = max(near[0] - level * traits[2, 0], _FAINTEST * level) + 1e-30
        for k in range(lanes):
            near[k] = max(near[k] - level * traits[2, k], _FAINTEST * level) + 1e-30
            shares[k] = near[k] + level
        least, total, sill = shares.min(), 0.0, 0.0
        for k in range(lanes):
            shares[k] = traits[0, k] * (least / shares[k]) ** power
            total += shares[k]
        for k in range(lanes):
            shares[k] /= total
            sill += shares[k] * near[k] / traits[1, k]
        for c in range(channels):
            scale = (
                max(near[lanes + c - 1] - level * traits[2, 0], _FAINTEST * level) / plainest if c else 1.0
            )
            for p in range(n if has_noise else 0):
                own[p] = noise[i + cells[p, 0], j + cells[p, 1]] / (sill * scale + 1e-30)
            if has_noise or not (is_same or c):
                solve(tables, cells[:n], cross, own, work, weights, variance)
            estimates[:], mean, doubt = 0.0, 0.0, 0.0
            for p in range(n):
                value = values[c, i + cells[p, 0], j + cells[p, 1]]
                for k in range(lanes):
                    estimates[k] += weights[p, k] * value
            for k in range(lanes):
                mean += shares[k] * estimates[k]
            for k in range(lanes):
                doubt += shares[k] * (
                    scale * variance[k] * (sill if has_noise else near[k] / traits[1, k])
                    + (estimates[k] - mean) ** 2
                )
            found[t, c], found[t, channels + c] = mean, doubt
        found[t, 2 * channels] = np.hypot(cells[0, 0] - a, cells[0, 1] - b)
        for row in range(3, len(traits)):
            found[t, 2 * channels + row - 2] = (shares * traits[row]).sum()
    return found
