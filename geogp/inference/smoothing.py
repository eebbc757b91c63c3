"""Curved effects in a trend: cubic smoothing splines, whose bending has a normal prior of learned size."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geogp.engines.contract import System
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats, Ints

FIRST_VARIANCE = 1.0  # As a share of the values' variance, while the rest of the model is learned.
_KNOTS = 10


@dataclass(frozen=True)
class Curve:
    """Functions of a standardised variable. With independent weights, their prior penalises curvature."""

    knots: Floats
    mixing: Floats

    @classmethod
    def of(cls, values: Floats) -> "Curve":
        knots = np.unique(np.quantile(values, np.linspace(0.01, 0.99, _KNOTS), method="nearest"))
        # Weights that no straight line sees leave the curve straight beyond its knots.
        free = linalg.null_space(np.vstack([np.ones(len(knots)), knots]))
        sizes, turns = np.linalg.eigh(free.T @ np.abs(knots[:, None] - knots) ** 3 @ free / 12)
        return cls(knots, (free @ turns)[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10]))

    def features(self, values: Floats) -> Floats:
        """They are zero at the variable's mean."""
        return (np.abs(values[:, None] - self.knots) ** 3 - np.abs(self.knots) ** 3) / 12 @ self.mixing


def learned_bending(observations: Observations, system: System, curve_of: Ints) -> Floats:
    """The prior variance of each curve's weights, at its greatest likelihood.

    `curve_of` is −1 for other terms.
    """
    assert observations.trend_variance is not None
    gram, variances = system.gram(observations.columns), observations.trend_variance.copy()
    sizes = variances[curve_of >= 0].mean() * 10 ** np.arange(-6, 3.1, 0.25)

    def misfit(curve: int, size: float) -> float:
        trial = np.where(curve_of == curve, size, variances)
        precision = gram[1:, 1:] + np.diag(1 / trial)
        explained = gram[0, 1:] @ np.linalg.solve(precision, gram[1:, 0])
        return round(np.linalg.slogdet(precision)[1] + np.log(trial[curve_of >= 0]).sum() - explained, 6)

    for curve in np.tile(np.unique(curve_of[curve_of >= 0]), 3):
        variances[curve_of == curve] = sizes[np.argmin([misfit(curve, size) for size in sizes])]
    return variances
