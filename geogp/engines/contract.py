"""What an engine returns. Kriging and learning are written once on this.

K is the covariance of the samples: the model's continuous part, plus a variance of each sample's own
(nugget, noise and error) on the diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geogp.covariance.model import Covariance, Gradient
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite


@dataclass(frozen=True)
class Targets:
    """Where to predict. A target's `spike` adds to its covariance with each sample at the very same point."""

    points: Floats
    spike: Floats

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, some: slice | Ints) -> "Targets":
        return Targets(self.points[some], self.spike[some])

    def add_spikes(self, samples: Floats, starts: Ints, columns: Ints | None, values: Floats) -> None:
        """Add the spikes to covariances in compressed rows, one row a target. No `columns` means all."""
        for target in np.flatnonzero(self.spike):
            row = slice(starts[target], starts[target + 1])
            near = samples if columns is None else samples[columns[row]]
            values[row] += self.spike[target] * (near == self.points[target]).all(axis=1)


@dataclass(frozen=True)
class Projection:
    """For each target, with k its covariances with the samples and B the predictor's columns."""

    products: Floats  # kᵀK⁻¹B
    explained: Floats  # kᵀK⁻¹k


Predictor = Callable[[Targets], Projection]


class System(Protocol):
    """K, ready to compute with. B is always a matrix with one row a sample."""

    log_determinant: float

    def solve(self, columns: Floats) -> Floats:
        """K⁻¹B."""

    def gram(self, columns: Floats) -> Floats:
        """BᵀK⁻¹B."""

    def gradient(self, columns: Floats) -> Gradient:
        """The gradient of −½(log det K + trace BᵀK⁻¹B)."""

    def inverse_diagonal(self) -> Floats:
        """The diagonal of K⁻¹."""

    def predictor(self, columns: Floats) -> Predictor:
        """A function of the targets, which keeps whatever it can reuse between calls."""


# Builds the system of fixed samples from a model and the samples' own variances.
Engine = Callable[[Covariance, Floats], System]


def log_determinant(pivots: Floats, diagonal: Floats) -> float:
    """From the diagonals of R and of K = RᵀR. A pivot that rounding alone could have made is refused."""
    if not (pivots**2 > 1e-14 * diagonal).all():
        raise NotPositiveDefinite
    return 2 * float(np.log(pivots).sum())
