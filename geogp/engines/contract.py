"""What an engine returns. Kriging and learning are written once on this.

K is the covariance of the samples: the model's continuous part, plus a variance of each sample's own
(nugget, noise and error) on the diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from geogp.covariance.model import Covariance, Gradient
from geogp.covariance.pairs import Pairs
from geogp.engines.discretisation import Blocks
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite


@dataclass(frozen=True)
class Targets:
    """Where to predict. A target's `spike` adds to its covariance with each sample at the very same point."""

    points: Floats
    spike: Floats
    total: int  # How many targets the whole job has, of which these may be a tile.
    blocks: Blocks | None = None  # If so, each target is the mean over a block about its point.

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, some: slice | Ints) -> "Targets":
        return Targets(self.points[some], self.spike[some], self.total, self.blocks and self.blocks[some])

    def variance(self, covariance: Covariance) -> Floats:
        """Of the continuous part."""
        return (
            self.blocks.variance(covariance, self.points) if self.blocks else covariance.variance(self.points)
        )

    def reach(self, covariance: Covariance) -> float:
        """How far from its point a target is correlated, in the reduced coordinates of a compact model."""
        assert covariance.support is not None
        return 1.0 + (self.blocks.reach(covariance.support) if self.blocks else 0.0)

    def covariances(
        self, covariance: Covariance, samples: Floats, pairs: Pairs, quick: bool = False
    ) -> Floats:
        """The covariance of each pair of a target and a sample. An inexact engine may ask for it `quick`."""
        if self.blocks:
            return self.blocks.covariances(covariance, self.points, samples, pairs, quick)
        values = covariance.fill(self.points, samples, pairs, np.empty(pairs.runs[:, 2].sum()))
        for target, first, count, place in pairs.runs[self.spike[pairs.runs[:, 0]] != 0]:
            same = (samples[pairs.columns[first : first + count]] == self.points[target]).all(axis=1)
            values[place : place + count] += self.spike[target] * same
        return values

    def block(self, covariance: Covariance, samples: Floats) -> Floats:
        """The covariances with every sample, one row a target."""
        return self.covariances(covariance, samples, Pairs.block(len(self), len(samples))).reshape(
            len(self), -1
        )


@dataclass(frozen=True)
class Projection:
    """For each target, with k its covariances with the samples and B the predictor's columns."""

    products: Floats  # kᵀK⁻¹B
    explained: Floats  # kᵀK⁻¹k
    grams: Floats | None = None  # BᵀK⁻¹B over its own samples, if each target is to have its own trend.


Predictor = Callable[[Targets], Projection]


class System(Protocol):
    """K, ready to compute with. B is always a matrix with one row a sample."""

    @property
    def terms(self) -> int:
        """How many samples' densities the log-determinant and `gram` count. Learning may use a subset."""

    @property
    def log_determinant(self) -> float: ...

    @property
    def log_determinant_error(self) -> float:
        """Its standard error, where it is a random estimate."""

    def gram(self, columns: Floats) -> Floats:
        """BᵀK⁻¹B."""

    def predictor(self, columns: Floats) -> Predictor:
        """A function of the targets, which keeps whatever it can reuse between calls."""


class Learnable(System, Protocol):
    """A system that the chooser may give to learning."""

    def solve(self, columns: Floats) -> Floats:
        """K⁻¹B."""

    def gradient(self, columns: Floats) -> Gradient:
        """The gradient of −½(log det K + trace BᵀK⁻¹B)."""

    def inverse_diagonal(self) -> Floats: ...


@runtime_checkable
class Movable(Protocol):
    """A system that rests on inducing points."""

    def by_places(self, columns: Floats, steps: Floats) -> tuple[Ints, Floats]:
        """Some of the points, and the same gradient by their coordinates.

        `steps` are small along each axis.
        """


@runtime_checkable
class Drawable(Protocol):
    """A system that the chooser may give to simulation."""

    def coloured(self, white: Floats) -> Floats:
        """Columns of independent standard normal values, given the covariance K."""


# Builds the system of fixed samples from a model and the samples' own variances.
Engine = Callable[[Covariance, Floats], System]


def log_determinant(pivots: Floats, diagonal: Floats) -> float:
    """From the diagonals of R and of K = RᵀR. A pivot that rounding alone could have made is refused."""
    if not (pivots**2 > 1e-14 * diagonal).all():
        raise NotPositiveDefinite
    return 2 * float(np.log(pivots).sum())
