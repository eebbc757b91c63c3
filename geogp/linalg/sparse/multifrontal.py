"""The multifrontal Cholesky factorisation A = RᵀR of a sparse matrix, and solves with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geogp.linalg import blas
from geogp.linalg.pattern import Pattern
from geogp.linalg.sparse.fronts import Front, walk
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.threads import small_blocks


@dataclass(frozen=True)
class Cholesky:
    """R, as one dense block a front: its pivots' rows, at the columns `front.rows`."""

    fronts: list[Front]
    blocks: list[Floats]

    @cached_property
    def diagonal(self) -> Floats:
        return np.concatenate([block.diagonal() for block in self.blocks])

    @cached_property
    def owner(self) -> Ints:
        """The front that eliminates each row."""
        return np.repeat(np.arange(len(self.fronts), dtype=np.int32), [front.pivots for front in self.fronts])

    def forward(self, b: Floats) -> Floats:
        """R⁻ᵀb, for a matrix b."""
        x = np.array(b, order="C")
        with small_blocks():
            for front, block in zip(self.fronts, self.blocks):
                _forward(block, front.start, front.boundary, x)
        return x

    def backward(self, b: Floats) -> Floats:
        """R⁻¹b, for a matrix b."""
        x = np.array(b, order="C")
        with small_blocks():
            for front, block in zip(self.fronts[::-1], self.blocks[::-1]):
                _backward(block, front.start, front.boundary, x)
        return x

    def quadratic(self, vectors: Pattern, values: Floats) -> Floats:
        """vᵀA⁻¹v for a few sparse vectors. Only the fronts above their entries take part."""
        reached: set[Front] = set()
        for index in np.unique(self.owner[vectors.columns]):
            front: Front | None = self.fronts[index]
            while front and front not in reached:
                reached.add(front)
                front = front.parent
        fronts = sorted(reached, key=lambda front: front.index)
        place, count = np.empty(len(self.owner), np.int32), 0
        for front in fronts:
            place[front.start : front.stop] = np.arange(count, count + front.pivots)
            count += front.pivots
        x = np.zeros((count, vectors.height))
        x[place[vectors.columns], vectors.row_of_entry()] = values
        for front in fronts:
            _forward(self.blocks[front.index], int(place[front.start]), place[front.boundary], x)
        return np.einsum("ij,ij->j", x, x)


def allocate(fronts: list[Front]) -> list[Floats]:
    """Zeroed blocks, cut from one allocation, which the system can back with huge pages."""
    ends = np.cumsum([front.pivots * front.size for front in fronts])
    return [
        part.reshape(front.pivots, -1) for part, front in zip(np.split(np.zeros(ends[-1]), ends[:-1]), fronts)
    ]


def factorise(upper: Pattern, values: Floats, fronts: list[Front]) -> Cholesky:
    """Factor the matrix with this upper triangle."""
    blocks = allocate(fronts)

    def eliminate(front: Front, _: None, updates: list[Floats]) -> Floats:
        block = blocks[front.index]
        scatter_rows(upper, values, front.start, front.boundary, block)
        for child, update in zip(front.children, updates):
            _extend_add(update, child.places, 0, block)
        passed = np.empty((len(front.boundary), len(front.boundary)))
        if not _eliminate(block, passed):
            raise NotPositiveDefinite
        for child, update in zip(front.children, updates):
            _extend_add(update, child.places, front.pivots, passed)
        return passed

    walk(fronts, "factorising", None, eliminate)
    return Cholesky(fronts, blocks)


@jit
def scatter_rows(upper: Pattern, values: Floats, start: int, boundary: Ints, block: Floats) -> None:
    """Copy a front's rows of a sparse upper triangle into its block."""
    starts, columns = upper
    pivots, place = len(block), np.empty(len(starts), np.uint32)
    for k in range(block.shape[1]):
        place[start + k if k < pivots else boundary[k - pivots]] = k
    for i in range(pivots):
        into = block[i]
        for entry in range(np.uint64(starts[start + i]), np.uint64(starts[start + i + 1])):
            into[place[np.uint32(columns[entry])]] = values[entry]


@jit
def _extend_add(update: Floats, places: Ints, offset: int, target: Floats) -> None:
    """Add a child's update to `target`, which holds the parent's rows and columns from `offset` on."""
    shift = np.uint32(offset)
    for i in range(len(places)):
        if offset <= places[i] < offset + len(target):
            into, source, columns = target[places[i] - shift], update[i][i:], places[i:]
            for j in range(len(columns)):
                into[columns[j] - shift] += source[j]


@jit
def _eliminate(block: Floats, update: Floats) -> bool:
    corner, panel = block[:, : len(block)], block[:, len(block) :]
    if not blas.factor(corner):
        return False
    blas.divide(corner, blas.FLIPPED, panel)
    blas.add_gram(-1.0, panel, 0.0, update)
    return True


@jit
def _forward(block: Floats, start: int, boundary: Ints, x: Floats) -> None:
    pivots = len(block)
    own, passed = x[start : start + pivots], np.empty((len(boundary), x.shape[1]))
    blas.divide(block[:, :pivots], blas.FLIPPED, own)
    blas.multiply(1.0, block[:, pivots:], blas.FLIPPED, own, blas.AS_IS, 0.0, passed)
    for i in range(len(boundary)):
        into, source = x[boundary[i]], passed[i]
        for j in range(len(into)):
            into[j] -= source[j]


@jit
def _backward(block: Floats, start: int, boundary: Ints, x: Floats) -> None:
    pivots = len(block)
    own, known = x[start : start + pivots], np.empty((len(boundary), x.shape[1]))
    for i in range(len(boundary)):
        for j in range(x.shape[1]):
            known[i, j] = x[boundary[i], j]
    blas.multiply(-1.0, block[:, pivots:], blas.AS_IS, known, blas.AS_IS, 1.0, own)
    blas.divide(block[:, :pivots], blas.AS_IS, own)
