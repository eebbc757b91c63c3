"""Which pairs of points to evaluate, and where each value goes."""

from dataclasses import dataclass

import numpy as np

from geogp.runtime.arrays import Ints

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

    def tasks(self) -> list[Ints]:
        """The runs, in shares worth a thread's while."""
        ends = np.cumsum(self.runs[:, 2])
        if not len(ends) or ends[-1] <= _PAIRS_A_TASK:
            return [self.runs]
        return np.split(self.runs, np.searchsorted(ends, np.arange(_PAIRS_A_TASK, ends[-1], _PAIRS_A_TASK)))
