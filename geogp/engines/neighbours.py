"""The neighbours engine: Vecchia's approximation K⁻¹ ≈ UᵀU, and prediction from nearby samples.

The density of the samples is a product of conditional ones, each given only some earlier samples.
"""

from functools import partial

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Engine, Predictor
from geogp.engines.local import LocalPredictor, Search, Sharing, freedom
from geogp.engines.local_systems import factored
from geogp.engines.plans import FLOPS, PAIRS, SECONDS_A_CONDITIONAL, Plan
from geogp.engines.request import Job
from geogp.linalg import blocks
from geogp.linalg.search.conditioning import NEAR, Conditioning
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import progress
from geogp.runtime.threads import chunks, cores, parallel_map, shares, small_blocks

_ENTRIES_AT_ONCE = 1 << 18
_MOST_IN_FULL = 2_000_000  # Of more samples, U is kept to seven digits, which halves the memory.
_SECONDS_TO_WIDEN = 8.0
_NODES_SEEN = 16  # Of a block, by the average sample of a shared neighbourhood.


class Neighbours:
    log_determinant_error = 0.0

    def __init__(
        self,
        points: Floats,
        conditioning: Conditioning,
        rule: Search | Sharing,
        covariance: Covariance,
        own: Floats,
        room: float = 0.0,
    ) -> None:
        """The factors, which a gradient needs again, are kept if they fit so many bytes of `room`."""
        self._points, self._covariance, self._own, self._rule = points, covariance, own, rule
        self.terms, entries = conditioning.terms, conditioning.sets.lengths**2
        self._parts = [conditioning[part] for part in shares(entries, _ENTRIES_AT_ONCE)]
        keep, stored = 8 * entries.sum() <= room, np.float32 if self.terms > _MOST_IN_FULL else float

        def factor(part: Conditioning) -> tuple[Floats | None, Floats, float]:
            factors = factored(points, covariance, own, part.sets)
            rows = np.zeros(part.sets.lengths @ part.members)
            logarithm = blocks.whitening_rows(part.sets, part.members, factors, rows)
            bar.update()
            return factors if keep else None, rows.astype(stored, copy=False), logarithm

        with progress("conditioning", len(self._parts)) as bar:
            self._factors, self._stored, logarithms = zip(*parallel_map(factor, self._parts))
        self.log_determinant = 2 * sum(logarithms)

    def _rows(self, k: int) -> Floats:
        return self._stored[k].astype(float, copy=False)

    def solve(self, columns: Floats) -> Floats:
        few = columns.shape[1] <= 3
        columns = np.asarray(columns, order="F" if few else "C")

        def share(some: slice) -> Floats:
            total = np.zeros_like(columns)
            for k in range(some.start, some.stop):
                part, rows = self._parts[k], self._rows(k)
                if few:
                    for column, into in zip(columns.T, total.T):
                        blocks.add_solution(part.sets, part.members, rows, column, into)
                else:
                    blocks.whiten(part.sets, part.members, rows, columns, total)
            return total

        with small_blocks():
            totals = parallel_map(share, chunks(len(self._parts), -(-len(self._parts) // min(cores(), 4))))
        for other in totals[1:]:
            totals[0] += other
        return np.ascontiguousarray(totals[0])

    def _whitened(self, k: int, columns: Floats) -> Floats:
        part = self._parts[k]
        return blocks.whiten(part.sets, part.members, self._rows(k), columns, np.empty((0, 0)))

    def gram(self, columns: Floats) -> Floats:
        def share(k: int) -> Floats:
            white = self._whitened(k, columns)
            return white.T @ white

        return np.sum(parallel_map(share, range(len(self._parts))), axis=0)

    def conditionals(self, values: Floats) -> tuple[Floats, Floats]:
        """Where each set has one member: its error from the rest of the set, and that error's deviation."""
        parts = list(enumerate(self._parts))
        deviations = 1 / np.concatenate([self._rows(k)[part.sets.lengths.cumsum() - 1] for k, part in parts])
        return np.concatenate(
            [self._whitened(k, values[:, None])[:, 0] for k, _ in parts]
        ) * deviations, deviations

    def coloured(self, white: Floats) -> Floats:
        """U⁻¹·white: independent values of unit variance take on the approximate covariance."""
        out, done = np.zeros_like(white), 0
        for k, part in enumerate(self._parts):
            blocks.colour(part.sets, part.members, self._rows(k), white[done : done + part.terms], out)
            done += part.terms
        return out

    def inverse_diagonal(self) -> Floats:
        total = np.zeros(len(self._points))
        for k, part in enumerate(self._parts):
            blocks.add_squares(part.sets, part.members, self._rows(k), total)
        return total

    def gradient(self, columns: Floats) -> Gradient:
        def share(k: int) -> tuple[Floats, Floats]:
            part, factors = self._parts[k], self._factors[k]
            factors = (
                factored(self._points, self._covariance, self._own, part.sets) if factors is None else factors
            )
            weights, diagonal = np.empty_like(factors), np.empty(len(part.sets.columns))
            blocks.gradient_weights(
                part.sets, part.members, factors, self._rows(k), columns, weights, diagonal
            )
            return self._covariance.gradient(self._points, Pairs.triangles(*part.sets), weights), diagonal

        by_program, by_entry = zip(*parallel_map(share, range(len(self._parts))))
        samples = np.concatenate([part.sets.columns for part in self._parts])
        by_sample = np.bincount(samples, np.concatenate(by_entry), len(self._points)).astype(float)
        return Gradient(np.sum(by_program, axis=0), by_sample)

    def predictor(self, columns: Floats) -> Predictor:
        return LocalPredictor(self._points, self._covariance, self._own, columns, self._rule)


def _local_seconds(job: Job, size: int) -> float:
    count, dimension, targets = len(job.points), freedom(job.points, job.covariance), job.request.targets
    systems = targets if job.request.moving else min(targets, count * (12 if dimension < 3 else 30) / size)
    return systems * (size**2 / 2 / PAIRS + size**3 / 3 / FLOPS) + targets * (
        size * min(job.request.nodes, _NODES_SEEN) / PAIRS + 2 * size**2 / FLOPS
    )


def _shared_size(job: Job, doublings: int) -> int:
    return min(sum(Sharing.sizes(freedom(job.points, job.covariance), doublings)), len(job.points))


def affordable_sharing(job: Job) -> Sharing:
    sizes = (_shared_size(job, doublings) for doublings in (1, 2, 3))
    affordable = (
        job.repeats * _local_seconds(job, n) <= _SECONDS_TO_WIDEN and 100 * n * n < job.request.memory
        for n in sizes
    )
    return Sharing(sum(affordable) or (0 if job.repeats == 1 else None))


def neighbours_plan(job: Job) -> Plan:
    (count, dimension), search = job.points.shape, job.request.search(job.holes, *job.points.shape)
    size = search.count if search else _shared_size(job, 0)
    near = count if search and size == count else NEAR
    summary = f"each target uses {size} or more samples, near and far"
    if search:
        nearest = f"the {size:,} nearest samples" + " of each variable" * (job.covariance.variables > 1)
        words = "within a radius of", "a sector at most", "a hole at most"
        limits = dict(zip(words, (search.radius, search.per_sector, search.per_hole)))
        summary = ", ".join([nearest, *(f"{k} {v:g}" for k, v in limits.items() if 0 < v < np.inf)])
        size = min(size * job.covariance.variables, count)
    memory = count * (350 * max(dimension, 2) + 8 * near) + 48 * size**2
    learning = SECONDS_A_CONDITIONAL * count

    def make() -> Engine:
        sets = job.conditioning(near)
        return partial(Neighbours, job.points, sets, search or affordable_sharing(job))

    return Plan("neighbours", False, summary, memory, learning, learning + _local_seconds(job, size), make)


ENGINES = {"neighbours": neighbours_plan}
