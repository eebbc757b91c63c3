"""Sums of Matérn processes of order 1/2 to 7/2 on a line, in linear time: a Kalman filter and its adjoint.

The state is scaled so that its stationary covariance is the identity, and the filter carries only what the
earlier samples explain of it. Nothing is inverted, so samples may coincide or lie any distance apart.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geogp.linalg.blas import dot
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import inner, jit
from geogp.runtime.errors import NotPositiveDefinite


class Process(NamedTuple):
    """One block of the state a summand. Over a lag t it moves by exp(−rate·t)·Σₖ tᵏ·powers[k]."""

    edges: Ints
    rates: Floats
    powers: Floats
    drift: Floats  # The generator of that motion.
    output: Floats  # The process is output·state.

    @classmethod
    def of(cls, sizes: Sequence[int], rates: Sequence[float], sills: Sequence[float]) -> "Process":
        """A summand of smoothness ν has a state of size ν + ½."""
        drift = linalg.block_diag(*(rate * _generator(size) for size, rate in zip(sizes, rates)))
        nilpotent, edges = drift + np.diag(np.repeat(rates, sizes)), np.append(0, np.cumsum(sizes))
        powers = np.array(
            [np.linalg.matrix_power(nilpotent, k) / math.factorial(k) for k in range(max(sizes))]
        )
        for size, first in zip(sizes, edges):
            powers[size:, first : first + size] = 0.0
        output = np.zeros(edges[-1])
        output[edges[:-1]] = np.sqrt(sills)
        return cls(edges, np.array(rates, float), powers, np.ascontiguousarray(drift), output)


@cache
def _generator(size: int) -> Floats:
    companion, last = np.eye(size, k=1), np.eye(size)[-1]
    companion[-1] = [-math.comb(size, k) for k in range(size)]
    root = np.linalg.cholesky(linalg.solve_continuous_lyapunov(companion, -np.outer(last, last)))
    return np.linalg.solve(root, companion @ root)


class Chain:
    """K, for samples at `places` with their `own` variances.

    `order` sorts the places; nothing else is sorted.
    """

    def __init__(self, process: Process, places: Floats, order: Ints, own: Floats) -> None:
        self.process, self.order, self.places = process, order, places[order]
        count, size = len(order), len(process.output)
        self._moves, self._known = np.zeros((2, count, size, size))
        self._gains, self._surprises = np.empty((count, size)), np.empty(count)
        if not _filter(
            process, self.places, own[order], self._moves, self._known, self._gains, self._surprises
        ):
            raise NotPositiveDefinite
        self.log_determinant = float(np.log(self._surprises).sum())

    def solve(self, columns: Floats) -> Floats:
        result = np.empty(columns.shape)
        _solve(
            tuple(self.process.output), self.order, self._moves, self._gains, self._surprises, columns, result
        )
        return result

    def coloured(self, white: Floats) -> Floats:
        """One draw with the covariance K."""
        result = np.empty(len(white))
        result[self.order] = _colour(self.process.output, self._moves, self._gains, self._surprises, white)
        return result

    @cached_property
    def _later(self) -> tuple[Floats, Floats]:
        """The information on each state in its own and later samples; and the diagonal of K⁻¹."""
        information, diagonal = np.empty_like(self._known), np.empty(len(self.order))
        _smooth(
            self.process.output, self.order, self._moves, self._gains, self._surprises, information, diagonal
        )
        return information, diagonal

    def inverse_diagonal(self) -> Floats:
        return self._later[1]

    def sums(self, weights: Floats) -> Floats:
        """For each sample and column, the weights up to it and from it on, carried to its state."""
        found = np.empty((2, len(weights), weights.shape[1], len(self.process.output)))
        _carry(self.process.output, self.order, self._moves, weights, found[0], found[1])
        return found

    def slopes(self, weights: Floats) -> tuple[Floats, Floats]:
        """Of ½(trace WᵀKW − log det K), for each summand: by each gap, in order, and by its log sill."""
        by_gap = np.zeros((len(self.order), len(self.process.rates)))
        by_sill = np.zeros(len(self.process.rates))
        _slopes(self.process, self._moves, self._known, self._later[0], self.sums(weights), by_gap, by_sill)
        return by_gap, by_sill

    def at(self, places: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """With k the covariances of other places: kᵀ·weights, from their `sums`; and kᵀK⁻¹k."""
        products, explained = np.zeros((len(places), sums.shape[2])), np.empty(len(places))
        after = self.places.searchsorted(places, "right")
        _between(
            self.process, self.places, self._known, self._later[0], sums, places, after, products, explained
        )
        return products, explained


@inner
def _move(process: Process, lag: float, out: Floats) -> None:
    """Write the blocks of the transition over a lag."""
    for block in range(len(process.rates)):
        first, last, rate = process.edges[block], process.edges[block + 1], process.rates[block]
        decay, t = (math.exp(-rate * lag), lag) if rate * lag < 150.0 else (0.0, 0.0)
        for i in range(first, last):
            for j in range(first, last):
                total = 0.0
                for k in range(last - first - 1, -1, -1):
                    total = total * t + process.powers[k, i, j]
                out[i, j] = decay * total


@inner
def _sandwich(move: Floats, flip: bool, middle: Floats, spare: Floats, out: Floats) -> None:
    """out = move·middle·moveᵀ, or with move transposed. `middle` is symmetric."""
    size = len(move)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += (move[k, i] if flip else move[i, k]) * middle[k, j]
            spare[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += spare[i, k] * (move[k, j] if flip else move[j, k])
            out[i, j] = out[j, i] = total


@inner
def _apply(move: Floats, flip: bool, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(len(out)):
            total += (move[k, i] if flip else move[i, k]) * vector[k]
        out[i] = total


@jit
def _filter(
    process: Process,
    places: Floats,
    own: Floats,
    moves: Floats,
    known: Floats,
    gains: Floats,
    surprises: Floats,
) -> bool:
    output, size = process.output, len(process.output)
    spare, sill = np.empty((size, size)), dot(output, output)
    for n in range(len(places)):
        if n:
            _move(process, places[n] - places[n - 1], moves[n])
            _sandwich(moves[n], False, known[n - 1], spare, known[n])
        gain = gains[n]
        _apply(known[n], False, output, gain)
        surprise = surprises[n] = sill - dot(output, gain) + own[n]
        if not surprise > 1e-14 * sill:
            return False
        for i in range(size):
            gain[i] = (output[i] - gain[i]) / surprise
        for i in range(size):
            for j in range(size):
                known[n, i, j] += surprise * gain[i] * gain[j]
    return True


@jit
def _solve(
    output: tuple[float, ...],
    order: Ints,
    moves: Floats,
    gains: Floats,
    surprises: Floats,
    columns: Floats,
    result: Floats,
) -> None:
    """`output` is a tuple so that the state's size is a constant, and the small loops unroll."""
    size, count = len(output), len(order)
    state, moved, line = np.empty(size), np.empty(size), np.empty(count)
    for c in range(columns.shape[1]):
        state[:] = 0.0
        for n in range(count):
            innovation = columns[order[n], c]
            for i in range(size):
                total = 0.0
                for k in range(size):
                    total += moves[n, i, k] * state[k]
                moved[i] = total
                innovation -= output[i] * total
            line[n] = innovation / surprises[n]
            for i in range(size):
                state[i] = moved[i] + gains[n, i] * innovation
        state[:] = 0.0
        for n in range(count - 1, -1, -1):
            weight = line[n]
            for i in range(size):
                weight -= gains[n, i] * state[i]
            result[order[n], c] = weight
            for i in range(size):
                moved[i] = state[i] + output[i] * weight
            for i in range(size):
                total = 0.0
                for k in range(size):
                    total += moves[n, k, i] * moved[k]
                state[i] = total


@jit
def _colour(output: Floats, moves: Floats, gains: Floats, surprises: Floats, white: Floats) -> Floats:
    state, moved, line = np.zeros(len(output)), np.empty(len(output)), np.empty(len(white))
    for n in range(len(white)):
        _apply(moves[n], False, state, moved)
        innovation = math.sqrt(surprises[n]) * white[n]
        line[n] = dot(output, moved) + innovation
        for i in range(len(output)):
            state[i] = moved[i] + gains[n, i] * innovation
    return line


@jit
def _smooth(
    output: Floats,
    order: Ints,
    moves: Floats,
    gains: Floats,
    surprises: Floats,
    information: Floats,
    diagonal: Floats,
) -> None:
    size = len(output)
    later, spare, pull = np.zeros((size, size)), np.empty((size, size)), np.empty(size)
    for n in range(len(order) - 1, -1, -1):
        _apply(later, False, gains[n], pull)
        own = diagonal[order[n]] = 1 / surprises[n] + dot(gains[n], pull)
        for i in range(size):
            for j in range(size):
                information[n, i, j] = (
                    later[i, j] - output[i] * pull[j] - pull[i] * output[j] + own * output[i] * output[j]
                )
        _sandwich(moves[n], True, information[n], spare, later)


@jit
def _carry(
    output: Floats, order: Ints, moves: Floats, weights: Floats, before: Floats, after: Floats
) -> None:
    count = len(order)
    for c in range(weights.shape[1]):
        before[0, c], after[-1, c] = 0.0, 0.0
        for n in range(count):
            m = count - 1 - n
            if n:
                _apply(moves[n], False, before[n - 1, c], before[n, c])
                _apply(moves[m + 1], True, after[m + 1, c], after[m, c])
            for i in range(len(output)):
                before[n, c, i] += output[i] * weights[order[n], c]
                after[m, c, i] += output[i] * weights[order[m], c]


@jit
def _slopes(
    process: Process,
    moves: Floats,
    known: Floats,
    information: Floats,
    sums: Floats,
    by_gap: Floats,
    by_sill: Floats,
) -> None:
    size = len(process.output)
    ahead, spare, behind = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    carried, rotated, back = np.zeros(size), np.empty(size), np.empty(size)
    gap, sill = np.empty(size), np.zeros(size)
    for n in range(len(moves)):
        _sandwich(moves[n], False, known[n - 1], spare, ahead)  # The first move is zero.
        _sandwich(moves[n], True, information[n], spare, behind)
        for i in range(size):
            _apply(ahead, False, information[n, i], rotated)
            gap[i] = dot(process.drift[i], rotated)
            sill[i] -= (information[n, i, i] - behind[i, i]) / 2
        for c in range(sums.shape[2]):
            after = sums[1, n, c]
            _apply(moves[n], False, sums[0, n - 1, c], carried)
            _apply(process.drift, False, carried, rotated)
            _apply(moves[n], True, after, back)
            for i in range(size):
                gap[i] += after[i] * rotated[i]
                sill[i] += (after[i] * after[i] - back[i] * back[i]) / 2
        for block in range(len(by_sill)):
            for i in range(process.edges[block], process.edges[block + 1]):
                by_gap[n, block] += gap[i]
    for block in range(len(by_sill)):
        for i in range(process.edges[block], process.edges[block + 1]):
            by_sill[block] += sill[i]


@jit
def _between(
    process: Process,
    samples: Floats,
    known: Floats,
    information: Floats,
    sums: Floats,
    places: Floats,
    after: Ints,
    products: Floats,
    explained: Floats,
) -> None:
    output, size = process.output, len(process.output)
    move, seen, left, spare = np.zeros((size, size)), np.empty(size), np.empty(size), np.empty(size)
    for t in range(len(places)):
        n, explained[t], left[:] = after[t], 0.0, 0.0
        if n > 0:
            _move(process, places[t] - samples[n - 1], move)
            _apply(move, True, output, seen)
            _apply(known[n - 1], False, seen, spare)
            _apply(move, False, spare, left)
            explained[t] = dot(seen, spare)
            for c in range(sums.shape[2]):
                products[t, c] += dot(seen, sums[0, n - 1, c])
        if n < len(samples):
            _move(process, samples[n] - places[t], move)
            _apply(move, False, output, seen)
            for c in range(sums.shape[2]):
                products[t, c] += dot(seen, sums[1, n, c])
            for i in range(size):
                left[i] = output[i] - left[i]
            _apply(move, False, left, seen)
            _apply(information[n], False, seen, spare)
            explained[t] += dot(seen, spare)
