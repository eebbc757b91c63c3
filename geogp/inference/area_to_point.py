"""Kriging from means over areas (Kyriakidis 2004). The mean of the estimates over an area is its own."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array

from geogp.covariance.model import Covariance
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.threads import chunks

_PAIRS_AT_ONCE = 1 << 22


class AreaKriging:
    """`averaging` takes values at the `nodes` to the observations. A nugget averages out over an area."""

    def __init__(
        self, observations: Observations, nodes: Floats, averaging: csr_array, covariance: Covariance
    ) -> None:
        self.observations, self.nodes, self.averaging, self.covariance = (
            observations,
            nodes,
            averaging,
            covariance,
        )
        self.errors = covariance.noise(observations.points) + observations.error
        among = averaging @ self.with_areas(nodes) + np.diag(self.errors)
        try:
            self._lower = linalg.cholesky(among, lower=True)
            self._columns = self._whitened(observations.columns.T).T
            gram = self._columns.T @ self._columns
            self._root = np.linalg.inv(np.linalg.cholesky(gram[1:, 1:])).T
        except np.linalg.LinAlgError:
            raise NotPositiveDefinite(
                "the covariance matrix of the areas cannot be factored. "
                "Check that no area is given twice or is "
                "the sum of others, and give a rough model such as exponential, or add noise to it."
            ) from None
        self.coefficients = self._root @ (self._root.T @ gram[1:, 0])

    def with_areas(self, points: Floats) -> Floats:
        """The covariance of each point with each area."""
        some = chunks(len(points), 1 + _PAIRS_AT_ONCE // len(self.nodes))
        return np.vstack(
            [(self.averaging @ self.covariance.between(self.nodes, points[own])).T for own in some]
        )

    def _whitened(self, rows: Floats) -> Floats:
        return linalg.solve_triangular(self._lower, rows.T, lower=True).T

    @cached_property
    def log_likelihood(self) -> float:
        """The restricted one."""
        residual, count = self._columns @ np.append(1, -self.coefficients), len(self._lower) - len(self._root)
        determinants = 2 * np.log(self._lower.diagonal()).sum() - 2 * np.log(self._root.diagonal()).sum()
        return -0.5 * float(
            count * math.log(2 * math.pi)
            + determinants
            - self.observations.basis_log_determinant
            + residual @ residual
        )

    def weights(self, cross: Floats, basis: Floats) -> Floats:
        """By target and area, for targets with these covariances and this basis of the trend."""
        white, trend = self._whitened(cross), self._columns[:, 1:] @ self._root
        white += (basis @ self._root - white @ trend) @ trend.T
        return linalg.solve_triangular(self._lower, white.T, lower=True, trans="T").T

    def solved(self, cross: Floats, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """The estimates; and E and T, by which the errors' covariance is the prior's less EEᵀ, plus TTᵀ."""
        white = self._whitened(cross)
        unexplained = basis - white @ self._columns[:, 1:]
        mean = (
            basis @ self.observations.least_squares
            + white @ self._columns[:, 0]
            + unexplained @ self.coefficients
        )
        return mean, white, unexplained @ self._root
