"""Where a sparse matrix has entries, in compressed rows. Values live in an array beside it."""

from typing import NamedTuple

import numpy as np

from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit


class Pattern(NamedTuple):
    """Row i has the columns `columns[starts[i]:starts[i + 1]]`, in no particular order."""

    starts: Ints
    columns: Ints

    @classmethod
    def joined(cls, parts: list[tuple[Ints, Ints]]) -> "Pattern":
        """From the lengths and the columns of consecutive groups of rows."""
        starts = np.cumsum(np.concatenate([[0], *(lengths for lengths, _ in parts)]))
        return cls(starts, np.concatenate([np.empty(0, np.int32), *(columns for _, columns in parts)]))

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def rows(self, some: slice) -> "Pattern":
        starts = self.starts[some.start : some.stop + 1]
        return Pattern(starts - starts[0], self.columns[starts[0] : starts[-1]])

    def row_of_entry(self) -> Ints:
        return np.repeat(np.arange(self.height, dtype=np.int32), self.lengths)

    def without_zeros(self, values: Floats) -> tuple["Pattern", Floats]:
        kept = values != 0
        if kept.all():
            return self, values
        starts = np.concatenate([[0], np.cumsum(kept)])[self.starts]
        return Pattern(starts, self.columns[kept]), values[kept]


@jit
def upper_triangle(pattern: Pattern, values: Floats, order: Ints, rank: Ints) -> tuple[Pattern, Floats]:
    """The upper triangle of a symmetric matrix taken in `order`. Each row starts with its diagonal entry."""
    starts, columns = pattern
    size = len(columns) // 2 + len(order)
    new_starts = np.zeros(len(starts), np.int64)
    new_columns = np.empty(size + 1, np.int32)
    new_values = np.zeros(size + 1)
    filled = 0
    for row in range(len(order)):
        first, diagonal = filled, 0.0
        filled += 1
        for entry in range(starts[order[row]], starts[order[row] + 1]):
            column = rank[columns[entry]]
            if column == row:
                diagonal = values[entry]
            new_columns[filled], new_values[filled] = column, values[entry]
            filled += column > row and filled < size
        new_columns[first], new_values[first] = row, diagonal
        new_starts[row + 1] = filled
    return Pattern(new_starts, new_columns[:filled]), new_values[:filled]
