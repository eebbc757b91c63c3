"""Gaussian stand-ins for classes and counts.

EP and Laplace both end in these, and kriging them is the posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Engine, Learnable
from geogp.inference.observations import Observations
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats

# A site of lower precision says nothing, and its variance would cost the others their digits.
LEAST_PRECISION = 1e-8
MOST_SWEEPS = 100


def offset_of(labels: Observations) -> Floats:
    return np.zeros(len(labels)) if labels.offset is None else labels.offset


class Sites(NamedTuple):
    """For each sample, exp(shift·f − precision·f²/2), where f is the field plus the labels' offset."""

    precision: Floats
    shift: Floats

    def as_observations(self, labels: Observations) -> Observations:
        return replace(
            labels, values=self.shift / self.precision - offset_of(labels), error=1 / self.precision
        )


class Posterior:
    """The field given the sites."""

    def __init__(self, labels: Observations, sites: Sites, covariance: Covariance, engine: Engine) -> None:
        self.sites, self.observations, self._covariance = sites, sites.as_observations(labels), covariance
        self.system = cast(Learnable, engine(covariance, self.observations.own_variance(covariance)))
        self.trend = Trend(self.observations, self.system)
        solved = self.system.solve(self.trend.contrasted())
        self.weights, self._by_trend = solved[:, 0], solved[:, 1:]

    @property
    def mean(self) -> Floats:
        return self.sites.shift / self.sites.precision - self.observations.error * self.weights

    @cached_property
    def cavity(self) -> tuple[Floats, Floats]:
        """The mean and variance at each sample without its own site."""
        precision = self.system.inverse_diagonal() - (self._by_trend**2).sum(axis=1)
        # An approximate engine may count what several neighbours know more than once.
        floor = 1e-6 * self._covariance.variance(self.observations.points)
        variance = np.maximum(1 / precision - self.observations.error, floor)
        return self.sites.shift / self.sites.precision - self.weights / precision, variance

    def gradient(self, extra: Floats | None = None) -> Gradient:
        """Of the sites' likelihood; plus (R·extra)ᵀ·dK·weights, where R is their precision matrix."""
        if extra is None:
            return self.trend.gradient()
        columns = self.trend.contrasted()
        extra = extra - columns[:, 1:] @ (self._by_trend.T @ extra)
        # For vectors a and u, aaᵀ + auᵀ + uaᵀ = (a + u)(a + u)ᵀ − uuᵀ, and the traces come to one.
        both, alone = (
            self.system.gradient(np.column_stack([first, columns[:, 1:]]))
            for first in ((columns[:, 0] + extra) / np.sqrt(2), extra)
        )
        return Gradient(2 * both.program - alone.program, 2 * both.diagonal - alone.diagonal)


@dataclass(frozen=True)
class Approximation:
    posterior: Posterior
    log_evidence: float  # log Z.
    gradient: Callable[[], Gradient]
    sweeps: int

    @property
    def converged(self) -> bool:
        return self.sweeps < MOST_SWEEPS


# From the labels, the model, the engine and perhaps sites to start from.
Approximator = Callable[[Observations, Covariance, Engine, Sites | None], Approximation]
