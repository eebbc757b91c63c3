"""Chosen entries of Z = A⁻¹ from a multifrontal factor, without the rest.

Going down the tree, Takahashi's recurrence gives Z on each front's rows. With pivots P, boundary B and
W = R_PP⁻¹R_PB:  Z_PB = −W·Z_BB  and  Z_PP = (R_PPᵀR_PP)⁻¹ − Z_PB·Wᵀ.

A kriging variance also needs entries that share no front. For those, the unit vector of row i climbs
back up the tree, losing its pivot part at each front (u_B ← u_B − Wᵀu_P), until it reaches a front that
holds row j or that j's own vector reaches from another child. There Z_ij = u_iᵀ·Z·u_j. Only rows near a
separator climb far, so the cost is about that of the recurrence, however many targets there are.
"""

from typing import Any, NamedTuple

import numpy as np

from geogp.linalg import blas
from geogp.linalg.pattern import Pattern
from geogp.linalg.sparse.fronts import Front, walk
from geogp.linalg.sparse.multifrontal import Cholesky
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import inner, jit
from geogp.runtime.threads import chunks, parallel_map


class _Climbers(NamedTuple):
    """Rows on their way up, in rising order, with their vectors on the boundary of the front they left."""

    rows: Ints
    vectors: Floats


class _Plan(NamedTuple):
    """For each wanted entry, the front that settles it (or −1), and its column's place there (or −1)."""

    front: Ints
    place: Ints
    summit: Ints  # For each row, the highest front that its vector must reach.


def inverse_entries(cholesky: Cholesky, wanted: Pattern) -> Floats:
    """The entries of the inverse at `wanted`, a pattern in the upper triangle."""
    plan, values = _make_plan(cholesky, wanted), np.zeros(len(wanted.columns))

    def descend(front: Front, above: tuple[Floats, Floats] | None) -> tuple[Floats, Floats]:
        z, weights = np.empty((front.size, front.size)), cholesky.blocks[front.index].copy()
        if above:
            _gather(above[0], front.places, front.places, z, front.pivots)
        _takahashi(weights, z)
        _read(z, front.index, front.start, front.stop, wanted, plan, values)
        return z, weights

    def climb(front: Front, state: tuple[Floats, Floats], arrivals: list[_Climbers]) -> _Climbers:
        z, weights = state
        present = [(child, came) for child, came in zip(front.children, arrivals) if len(came.rows)]
        for k, (child, came) in enumerate(present):
            _settle_in_front(z, front.index, child.places, came, wanted, plan, values)
            for other, met in present[:k] + present[k + 1 :]:
                if came.rows[0] < met.rows[-1]:
                    _settle_across(
                        z, front.index, child.places, came, other.places, met, wanted, plan, values
                    )
        rows = np.concatenate(
            [*(came.rows for _, came in present), np.arange(front.start, front.stop, dtype=np.int32)]
        )
        rows = np.sort(rows[plan.summit[rows] > front.index])
        lost, vectors = np.zeros((len(rows), front.pivots)), np.zeros((len(rows), len(front.boundary)))
        for child, came in present:
            _spread(came, child.places, rows, lost, vectors)
        _lift(weights, rows, front.start, lost, vectors)
        return _Climbers(rows, vectors)

    walk(cholesky.fronts, "inverting", descend, climb)
    return values


def _make_plan(cholesky: Cholesky, wanted: Pattern) -> _Plan:
    fronts = cholesky.fronts
    ends = np.cumsum([front.size for front in fronts])
    tree = np.array([(f.parent.index if f.parent else -1, end - f.size, end) for f, end in zip(fronts, ends)])
    all_rows, owner = np.concatenate([front.rows for front in fronts]), cholesky.owner
    front, place = np.empty((2, len(wanted.columns)), np.int32)

    def part(rows: slice) -> Ints:
        plan = _Plan(front, place, owner.copy())
        _find_meetings(tree, all_rows, owner, rows.start, rows.stop, wanted, plan)
        return plan.summit

    return _Plan(
        front, place, np.max(parallel_map(part, chunks(len(owner), max(2048, len(owner) // 8 + 1))), axis=0)
    )


@inner
def _find(row: int, rising: Ints) -> int:
    """The place of a row in a sorted array, or −1."""
    low, count = 0, len(rising)
    while count > 1:
        half = count // 2
        low = low + half if rising[np.uint64(low + half)] <= row else low
        count -= half
    return low if count and rising[low] == row else -1


@jit
def _find_meetings(
    tree: Ints, rows: Ints, owner: Ints, first: int, last: int, wanted: Pattern, plan: _Plan
) -> None:
    """A row of `tree` holds a front's parent, and the span of its rows in `rows`."""
    # The rows of one front ask for the same columns many times over.
    known = np.full((len(owner), 3), -1, np.int32)
    for i in range(first, last):
        for entry in range(wanted.starts[i], wanted.starts[i + 1]):
            j = wanted.columns[entry]
            if known[j, 0] != owner[i]:
                mine, other, place = owner[i], owner[j], -1
                while mine >= 0 and other >= 0:
                    if other < mine:
                        other = tree[other, 0]
                        continue
                    if other == owner[j]:
                        place = _find(j, rows[tree[mine, 1] : tree[mine, 2]])
                    if place >= 0 or mine == other:
                        break
                    mine = tree[mine, 0]
                meeting = mine if other >= 0 else -1
                known[j, 0], known[j, 1], known[j, 2] = owner[i], meeting, place
                if place < 0:
                    plan.summit[j] = max(plan.summit[j], meeting)
            plan.front[entry], plan.place[entry] = known[j, 1], known[j, 2]
            plan.summit[i] = max(plan.summit[i], known[j, 1])


@jit
def _gather(z: Floats, rows: Ints, columns: Ints, out: Floats, offset: Any) -> None:
    """Into the rows and columns of `out` from `offset` on."""
    for i in range(len(rows)):
        source, into = z[rows[i]], out[offset + i][offset:]
        for j in range(len(columns)):
            into[j] = source[columns[j]]


@jit
def _takahashi(weights: Floats, z: Floats) -> None:
    """Complete z, given its boundary block. `weights` enters as the factor's block, and leaves holding W."""
    pivots, no, yes = len(weights), blas.AS_IS, blas.FLIPPED
    corner, w = weights[:, :pivots], weights[:, pivots:]
    blas.invert_triangle(corner)
    blas.scale_by_triangle(corner, no, w)
    blas.square_triangle(corner)
    blas.multiply(-1.0, w, no, z[pivots:, pivots:], no, 0.0, z[:pivots, pivots:])
    for top in range(0, pivots, 128):  # In strips, to skip most of the lower triangle.
        end = min(top + 128, pivots)
        blas.multiply(-1.0, z[top:end, pivots:], no, w[top:], yes, 0.0, z[top:end, top:pivots])
    for i in range(pivots):
        into, source = z[i][i:pivots], weights[i][i:pivots]
        for j in range(len(into)):
            into[j] += source[j]
    for top in range(0, pivots, 16):  # Mirror in strips, which stay in the cache.
        for j in range(top + 1, len(z)):
            for i in range(top, min(top + 16, pivots, j)):
                z[np.uint64(j), np.uint64(i)] = z[np.uint64(i), np.uint64(j)]


@jit
def _read(z: Floats, index: int, start: int, stop: int, wanted: Pattern, plan: _Plan, values: Floats) -> None:
    for i in range(start, stop):
        for entry in range(wanted.starts[i], wanted.starts[i + 1]):
            if plan.front[entry] == index:
                values[entry] = z[i - start, plan.place[entry]]


@jit
def _settle_in_front(
    z: Floats, index: int, places: Ints, came: _Climbers, wanted: Pattern, plan: _Plan, values: Floats
) -> None:
    """The entries between a climber and a row of this front."""
    slot, count = np.full(len(z), -1), 0
    partners = np.empty((len(z), len(places)))
    for k, i in enumerate(came.rows):
        for entry in range(wanted.starts[i], wanted.starts[i + 1]):
            place = plan.place[entry]
            if plan.front[entry] == index and place >= 0:
                if slot[place] < 0:
                    slot[place], source, into = count, z[place], partners[count]
                    count += 1
                    for j in range(len(places)):
                        into[j] = source[places[j]]
                values[entry] = blas.dot(came.vectors[k], partners[slot[place]])


@jit
def _settle_across(
    z: Floats,
    index: int,
    places: Ints,
    came: _Climbers,
    other_places: Ints,
    met: _Climbers,
    wanted: Pattern,
    plan: _Plan,
    values: Floats,
) -> None:
    """The entries between the climbers from two children."""
    slot, count = np.full(len(met.rows), -1), 0
    needed, found = np.empty_like(met.vectors), []
    for k, i in enumerate(came.rows):
        for entry in range(wanted.starts[i], wanted.starts[i + 1]):
            if plan.front[entry] == index and plan.place[entry] < 0:
                other = _find(wanted.columns[entry], met.rows)
                if other >= 0:
                    if slot[other] < 0:
                        slot[other], source, into = count, met.vectors[other], needed[count]
                        count += 1
                        for j in range(len(source)):
                            into[j] = source[j]
                    found.append((entry, k, slot[other]))
    if count:
        coupling, partners = np.empty((len(other_places), len(places))), np.empty((count, len(places)))
        _gather(z, other_places, places, coupling, np.int64(0))
        blas.multiply(1.0, needed[:count], blas.AS_IS, coupling, blas.AS_IS, 0.0, partners)
        for entry, k, partner in found:
            values[entry] = blas.dot(came.vectors[k], partners[partner])


@jit
def _spread(came: _Climbers, places: Ints, rows: Ints, lost: Floats, vectors: Floats) -> None:
    """Lay the vectors of those that climb on over this front: its pivots in `lost`, the rest in `vectors`."""
    pivots, split = np.uint32(lost.shape[1]), 0
    while split < len(places) and places[split] < pivots:
        split += 1
    later = places[split:]
    for k, i in enumerate(came.rows):
        row = _find(i, rows)
        if row >= 0:
            source, into = came.vectors[k], lost[row]
            for j in range(split):
                into[places[j]] = source[j]
            source, into = source[split:], vectors[row]
            for j in range(len(later)):
                into[later[j] - pivots] = source[j]


@jit
def _lift(weights: Floats, rows: Ints, start: int, lost: Floats, vectors: Floats) -> None:
    """u_B ← u_B − Wᵀu_P. For this front's own pivots, which come last, that is a row of −W."""
    pivots, older = len(weights), len(rows)
    while older and rows[older - 1] >= start:
        older -= 1
        source, into = weights[rows[older] - start][pivots:], vectors[older]
        for j in range(len(source)):
            into[j] = -source[j]
    blas.multiply(-1.0, lost[:older], blas.AS_IS, weights[:, pivots:], blas.AS_IS, 1.0, vectors[:older])
