"""The trend by generalised least squares, and the restricted (REML) likelihood that goes with it."""

import math
from typing import cast

import numpy as np

from geogp.covariance.model import Gradient
from geogp.engines.contract import Learnable, System
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite


class Trend:
    """With basis F and residual y: coefficients (FᵀK⁻¹F)⁻¹FᵀK⁻¹y, of covariance (FᵀK⁻¹F)⁻¹ = root·rootᵀ."""

    def __init__(self, observations: Observations, system: System) -> None:
        self._observations, self._system = observations, system
        gram = system.gram(observations.columns)
        try:
            lower = np.linalg.cholesky(gram[1:, 1:] + np.diag(observations.trend_precision))
        except np.linalg.LinAlgError:
            raise NotPositiveDefinite from None
        self.root = np.linalg.inv(lower).T
        self.coefficients = self.root @ (self.root.T @ gram[1:, 0])
        self.contrasts = system.terms - int((observations.trend_precision == 0).sum())
        # The density of the contrasts that the trend cannot explain. With log det FᵀF taken off, it does
        # not depend on how the basis is scaled. With a prior, it is the density of the values themselves.
        information = 2 * np.log(lower.diagonal()).sum() - observations.basis_log_determinant
        misfit = gram[0, 0] - gram[0, 1:] @ self.coefficients
        constant = self.contrasts * math.log(2 * math.pi)
        self.log_likelihood = -0.5 * float(constant + system.log_determinant + information + misfit)

    def contrasted(self) -> Floats:
        """The residual from the trend, then the basis scaled so that its coefficients have unit variance."""
        residual, basis = self._observations.columns[:, 0], self._observations.basis
        return np.column_stack([residual - basis @ self.coefficients, basis @ self.root])

    def gradient(self) -> Gradient:
        """Of the likelihood. The coefficients are at their optimum, so they count as fixed."""
        return cast(Learnable, self._system).gradient(self.contrasted())


def local_trends(grams: Floats, sets: int) -> tuple[Floats, Floats]:
    """The coefficients and the root of each target's own trend; NaN where its samples do not determine it.

    The grams are of so many sets of values, then the basis.
    """
    scale = np.sqrt(np.einsum("tii->ti", grams[:, sets:, sets:])).clip(1e-150)
    values, vectors = np.linalg.eigh(grams[:, sets:, sets:] / scale[:, :, None] / scale[:, None, :])
    root = vectors / scale[:, :, None] / np.sqrt(np.where(values > 1e-13, values, np.nan))[:, None, :]
    return root @ (root.swapaxes(1, 2) @ grams[:, sets:, :sets]), root
