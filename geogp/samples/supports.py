"""The areas that some samples are the means of."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from geogp.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Supports:
    """The nodes of each row of the table, one row's after another's."""

    points: Floats  # In the samples' frame.
    weights: Floats
    starts: Ints  # Where each row's nodes start, and the last one's end.

    def of(self, rows: Ints, most: int | None = None) -> tuple[Floats, csr_array]:
        """The nodes of some rows, or at `most` so many of each; and the matrix that averages them by row."""
        members = [np.arange(self.starts[row], self.starts[row + 1]) for row in rows]
        if most:
            members = [np.sort(np.random.default_rng(0).permutation(own)[:most]) for own in members]
        nodes, shares = (
            np.concatenate(members),
            [self.weights[own] / self.weights[own].sum() for own in members],
        )
        starts = np.cumsum([0, *map(len, members)])
        return self.points[nodes], csr_array((np.concatenate(shares), np.arange(len(nodes)), starts))
