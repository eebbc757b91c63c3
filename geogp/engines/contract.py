"""What an engine returns. Kriging and learning are written once on this.

K is the covariance of the samples: the model's continuous part, plus a variance of each sample's own
(nugget, noise and error) on the diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from geogp.covariance.model import Covariance, Gradient
from geogp.engines.targets import Targets
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite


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
