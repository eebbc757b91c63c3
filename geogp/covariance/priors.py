"""Priors on sills, ranges and periods.

Parameters are learned as logarithms, so each prior gives the density of the logarithm, up to a constant.
"""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import ClassVar

from geogp.runtime.errors import GeogpError


@dataclass(frozen=True)
class Prior:
    """Stands in place of a value, and means: learn this parameter under this prior."""

    _name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise GeogpError(f"{self._name} has {field.name}={value}; it must be a positive number.")
            object.__setattr__(self, field.name, float(value))

    def _log_density(self, value: float) -> tuple[float, float]:
        """The log density of log(value), and its derivative by log(value)."""
        raise NotImplementedError

    def _mode(self) -> float:
        """The value at which that density peaks."""
        raise NotImplementedError


@dataclass(frozen=True)
class HalfStudentT(Prior):
    """A prior with the density (1 + (v/scale)²/df)^(−(df+1)/2). On a range it favours sparse matrices.

    Example:
        >>> print(geogp.Wendland(range=geogp.HalfStudentT(scale=100)))
        wendland(range=half_t(scale=100, df=4), q=2)
    """

    _name = "half_t"
    scale: float
    df: float = 4.0

    def _log_density(self, value: float) -> tuple[float, float]:
        ratio = (value / self.scale) ** 2 / self.df
        density = math.log(value / self.scale) - (self.df + 1) / 2 * math.log1p(ratio)
        return density, 1 - (self.df + 1) * ratio / (1 + ratio)

    def _mode(self) -> float:
        return self.scale


@dataclass(frozen=True)
class Gamma(Prior):
    """A prior with the density v^(shape−1)·exp(−v/scale), whose mean is shape times scale.

    Example:
        >>> print(geogp.Spherical(range=geogp.Gamma(shape=2, scale=50)))
        spherical(range=gamma(shape=2, scale=50))
    """

    _name = "gamma"
    shape: float
    scale: float

    def _log_density(self, value: float) -> tuple[float, float]:
        ratio = value / self.scale
        return self.shape * math.log(ratio) - ratio, self.shape - ratio

    def _mode(self) -> float:
        return self.shape * self.scale


@dataclass(frozen=True)
class InverseGamma(Prior):
    """A prior with the density v^(−shape−1)·exp(−scale/v), which keeps a value away from zero.

    Example:
        >>> print(geogp.Nugget(geogp.InverseGamma(shape=3, scale=0.2)) + geogp.Exponential())
        nugget(inverse_gamma(shape=3, scale=0.2)) + exponential
    """

    _name = "inverse_gamma"
    shape: float
    scale: float

    def _log_density(self, value: float) -> tuple[float, float]:
        ratio = self.scale / value
        return self.shape * math.log(ratio) - ratio, ratio - self.shape

    def _mode(self) -> float:
        return self.scale / self.shape


PRIORS = {prior._name: prior for prior in (HalfStudentT, Gamma, InverseGamma)}
