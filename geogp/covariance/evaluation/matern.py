"""The Matérn correlation for any smoothness, or any other correlation, as a table of polynomials.

A Bessel function costs hundreds of nanoseconds. On each eighth of an octave of distance the correlation
is analytic, so a polynomial of degree 9 reproduces it to rounding error at a fraction of that.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize, special

from geogp.runtime.arrays import Floats

FIRST_OCTAVE, LAST_OCTAVE = -64, 6
PIECES = 8
COEFFICIENTS = 10


def correlation(nu: float, x: Floats) -> Floats:
    """2^(1−ν)/Γ(ν) · x^ν · K_ν(x), for positive x."""
    with np.errstate(all="ignore"):
        value = 2 * (x / 2) ** nu * special.kv(nu, x) / special.gamma(nu)
    # K_ν overflows only where x is so small that two terms of the series are exact.
    return np.where(np.isfinite(value) & (x > 10 ** (-250 / nu)), value, 1 - x * x / (4 * max(nu - 1, 1)))


@lru_cache(maxsize=64)
def practical_scale(nu: float) -> float:
    """The x at which the correlation is e⁻³."""
    return float(optimize.brentq(lambda x: correlation(nu, np.array(x)) - np.exp(-3), 1e-3, 1e3, xtol=1e-15))


@lru_cache(maxsize=16)
def table(nu: float) -> Floats:
    return tabulate(lambda distance: correlation(nu, practical_scale(nu) * distance))


def tabulate(function: Callable[[Floats], Floats]) -> Floats:
    """One row a piece: coefficients, highest first, in a variable that runs from −1 to 1 over the piece."""
    nodes = chebyshev.chebpts1(COEFFICIENTS)
    octave, piece = np.divmod(np.arange((LAST_OCTAVE - FIRST_OCTAVE) * PIECES), PIECES)
    distance = 2.0 ** (octave + FIRST_OCTAVE) * (1 + (piece + (nodes[:, None] + 1) / 2) / PIECES)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), function(distance)).T)
