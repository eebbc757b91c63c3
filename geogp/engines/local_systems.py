"""Many small kriging systems, each of a neighbourhood and the targets that share it."""

from dataclasses import dataclass, replace

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance
from geogp.engines.contract import Projection
from geogp.engines.targets import Targets
from geogp.linalg import blocks
from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.threads import shares

_ENTRIES_AT_ONCE = 1 << 18


def factored(points: Floats, covariance: Covariance, own: Floats, sets: Pattern) -> Floats:
    """The Cholesky factor of each set's matrix, laid out as `linalg.blocks` has them."""
    matrices = covariance.fill(points, points, Pairs.triangles(*sets), np.empty(int((sets.lengths**2).sum())))
    if not blocks.factor_all(sets, own, matrices):
        raise NotPositiveDefinite
    return matrices


@dataclass(frozen=True, eq=False)
class LocalSystems:
    points: Floats
    covariance: Covariance
    own: Floats
    columns: Floats
    sets: Pattern  # The samples of each system.
    targets: Targets  # Those of one system after another.
    starts: Ints  # Where each system's begin.
    is_moving: bool  # If so, each has a trend of its own, and no covariance of a block is approximated.

    def cropped(self) -> "LocalSystems":
        """With only the samples that these systems use."""
        used, renumbered = np.unique(self.sets.columns, return_inverse=True)
        sets = Pattern(self.sets.starts, renumbered.astype(np.int32))
        return replace(
            self, points=self.points[used], own=self.own[used], columns=self.columns[used], sets=sets
        )

    def __call__(self) -> Projection:
        count, width = len(self.targets), self.columns.shape[1]
        products, explained = np.empty((count, width)), np.empty(count)
        grams = np.empty((count * self.is_moving, width, width))
        members = Pattern(self.starts, np.arange(count, dtype=np.int32))
        for batch in shares(self.sets.lengths * (self.sets.lengths + members.lengths), _ENTRIES_AT_ONCE):
            near, some = self.sets.rows(batch), members.rows(batch)
            factors = factored(self.points, self.covariance, self.own, near)
            pairs = Pairs.rectangles(*some, *near)
            cross = self.targets.covariances(self.covariance, self.points, pairs, quick=not self.is_moving)
            blocks.project(near, some, factors, cross, self.columns, products, explained, grams)
        return Projection(products, explained, grams if self.is_moving else None)
