"""Which pairs of points to evaluate, and where each value goes."""

from dataclasses import dataclass

import numpy as np

from geogp.runtime.arrays import Ints
from geogp.runtime.compiled import jit
from geogp.runtime.threads import shares

_PAIRS_A_TASK = 1 << 18


@dataclass(frozen=True)
class Pairs:
    """A run (i, first, count, place) pairs point i with columns[first + k], at place + k, for k < count."""

    runs: Ints
    columns: Ints

    @classmethod
    def block(cls, height: int, width: int, upper: bool = False) -> "Pairs":
        """Every entry of a matrix, or those on and above its diagonal."""
        row = np.arange(height, dtype=np.int64)
        first = row * upper
        return cls(
            np.column_stack([row, first, width - first, row * width + first]),
            np.arange(width, dtype=np.int32),
        )

    @classmethod
    def rows(cls, starts: Ints, columns: Ints) -> "Pairs":
        """The entries of a matrix in compressed rows."""
        row = np.arange(len(starts) - 1, dtype=np.int64)
        return cls(np.column_stack([row, starts[:-1], np.diff(starts), starts[:-1]]), columns)

    @classmethod
    def diagonal(cls, count: int) -> "Pairs":
        """Each point with the one of the same number."""
        each = np.arange(count + 1, dtype=np.int32)
        return cls.rows(each, each[:-1])

    @classmethod
    def triangles(cls, starts: Ints, members: Ints) -> "Pairs":
        """The upper triangles of square matrices that lie one after another, one for each set of members."""
        return cls(_triangle_runs(starts, members), members)

    @classmethod
    def rectangles(cls, row_starts: Ints, rows: Ints, starts: Ints, columns: Ints) -> "Pairs":
        """Matrices that lie one after another, one for each set of rows with its set of columns."""
        heights = np.diff(row_starts)
        counts = np.diff(starts).repeat(heights)
        return cls(
            np.column_stack([rows, starts[:-1].repeat(heights), counts, counts.cumsum() - counts]), columns
        )

    def tasks(self) -> list[Ints]:
        """The runs, in shares worth a thread's while."""
        return [self.runs[share] for share in shares(self.runs[:, 2], _PAIRS_A_TASK)]


@jit
def _triangle_runs(starts: Ints, members: Ints) -> Ints:
    runs, place = np.empty((len(members), 4), np.int64), 0
    for block in range(len(starts) - 1):
        size = starts[block + 1] - starts[block]
        for i in range(size):
            run = runs[starts[block] + i]
            run[0] = members[starts[block] + i]
            run[1] = starts[block] + i
            run[2] = size - i
            run[3] = place + i
            place += size
    return runs
