"""The formula of each kernel, compiled over runs of reduced distances r (lag over range).

Each profile writes the correlation to `value` and, when `slope` is not empty, dρ/dr to it. The loops
hold no calls and no data-dependent branches where that can be helped, so they use vector instructions,
and NumPy can run them too.
"""

import math
from typing import Any

import numpy as np

from geogp.covariance.evaluation.matern import COEFFICIENTS, FIRST_OCTAVE, LAST_OCTAVE, PIECES
from geogp.runtime.arrays import Floats
from geogp.runtime.compiled import each, in_python, inner, intrinsic, larger, smaller, where

_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_ODD_TERMS, _EVEN_TERMS = (tuple(1 / math.factorial(k) for k in range(top, -1, -2)) for top in (21, 20))


def _bitcast(_: Any, number: Any) -> Any:
    from numba import types

    other = types.int64 if number == types.float64 else types.float64
    return other(number), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(other)
    )


@intrinsic(_bitcast)
def _reinterpret(number: Any) -> Any:
    """The bits of a float as an integer, or the reverse."""
    return number.view(np.int64 if number.dtype == float else float)


@in_python(lambda x: np.exp(-x) if x.max() < 100.0 else np.exp(-x) * (x < 100.0))
@inner
def decay(x: Any) -> Any:
    """exp(−x) for x ≥ 0, to rounding error, in a form that vectorises where the C library's does not.

    Below e⁻¹⁰⁰ it is zero, which keeps slow subnormal numbers out of factorisations.
    """
    power = np.floor(0.5 - min(x, 100.0) * 1.4426950408889634)
    rest = -x - power * 0.6931471803691238 - power * 1.9082149292705877e-10
    # Estrin's scheme, whose short chains keep the processor busier than Horner's one.
    c, square = _SERIES, rest * rest
    fourth = square * square
    low = c[0] + c[1] * rest + square * (c[2] + c[3] * rest)
    middle = c[4] + c[5] * rest + square * (c[6] + c[7] * rest)
    high = c[8] + c[9] * rest + square * (c[10] + c[11] * rest) + fourth * c[12]
    series = low + fourth * (middle + fourth * high)
    # Adding 2⁵² leaves an integer in the low bits; shifted into the exponent, it makes 2^power.
    two_to_power = _reinterpret(_reinterpret(power + (2.0**52 + 1023)) << 52)
    return series * two_to_power if x < 100.0 else 0.0


@inner
def truncated_polynomial(r: Floats, shape: Floats, value: Floats, slope: Floats) -> None:
    """(1 − r)₊^e · (c₀ + c₁r + c₂r² + c₃r³), with shape = (c₀, c₁, c₂, c₃, e): spherical and Wendland."""
    c0, c1, c2, c3, exponent = shape[0], shape[1], shape[2], shape[3], shape[4]
    if exponent == 2 and c2 == c3 == 0 and not len(slope):
        for k in each(len(r)):
            x = smaller(r[k], 1.0)
            value[k] = (1.0 - x) * (1.0 - x) * (c0 + x * c1)
        return
    for k in each(len(r)):
        value[k] = r[k] < 1.0
    for _ in range(int(exponent) - 1):
        for k in each(len(r)):
            value[k] *= 1.0 - r[k]
    for k in each(len(slope)):
        x = smaller(r[k], 1.0)
        polynomial, derivative = c0 + x * (c1 + x * (c2 + x * c3)), c1 + x * (2 * c2 + x * 3 * c3)
        slope[k] = value[k] * ((1.0 - x) * derivative - exponent * polynomial)
    for k in each(len(r)):
        x = smaller(r[k], 1.0)
        value[k] *= (1.0 - x) * (c0 + x * (c1 + x * (c2 + x * c3)))


@inner
def half_integer_matern(r: Floats, shape: Floats, value: Floats, slope: Floats) -> None:
    """exp(−x)·(c₀ + c₁x + c₂x² + c₃x³) at x = s·r, with shape = (c₀, c₁, c₂, c₃, s): ν = ½ to 7/2."""
    c0, c1, c2, c3, scale = shape[0], shape[1], shape[2], shape[3], shape[4]
    for k in each(len(r)):
        value[k] = decay(scale * r[k])
    if c1 == 0.0:
        for k in each(len(slope)):
            slope[k] = -scale * value[k]
        return
    for k in each(len(slope)):
        x = scale * r[k]
        slope[k] = scale * value[k] * (c1 - c0 + x * (2 * c2 - c1 + x * (3 * c3 - c2 - x * c3)))
    for k in each(len(r)):
        x = scale * r[k]
        value[k] *= c0 + x * (c1 + x * (c2 + x * c3))


@inner
def tabulated(r: Floats, table: Floats, value: Floats, slope: Floats) -> None:
    """A table from `matern.table`. The exponent and three leading bits of r name its piece."""
    for k in each(len(r)):
        bits = _reinterpret(smaller(larger(r[k], 2.0**FIRST_OCTAVE), 2.0**LAST_OCTAVE * (1 - 1e-15)))
        c = table[np.uint64((bits >> 49) - (1023 + FIRST_OCTAVE) * PIECES)].T
        x = (bits & (2**49 - 1)) * 2.0**-48 - 1.0
        even, odd, square = c[1], c[0], x * x
        for n in range(2, COEFFICIENTS, 2):
            even, odd = even * square + c[n + 1], odd * square + c[n]
        is_near, is_far = r[k] < 2.0**FIRST_OCTAVE, r[k] >= 2.0**LAST_OCTAVE
        value[k] = where(is_near, 1.0, where(is_far, 0.0, even + x * odd))
        if len(slope):
            even, odd = (COEFFICIENTS - 1) * c[0], 0.0
            for n in range(1, COEFFICIENTS - 1, 2):
                odd = odd * square + (COEFFICIENTS - 1 - n) * c[n]
                even = even * square + (COEFFICIENTS - 2 - n) * c[n + 1]
            octave = _reinterpret(bits >> 52 << 52)
            slope[k] = where(is_near | is_far, 0.0, (even + x * odd) * 2 * PIECES / octave)


@inner
def gaussian(r: Floats, value: Floats, slope: Floats) -> None:
    """exp(−3r²)."""
    for k in each(len(r)):
        value[k] = decay(3.0 * r[k] * r[k])
    for k in each(len(slope)):
        slope[k] = -6.0 * r[k] * value[k]


@inner
def half_turn(x: Any) -> tuple[Any, Any]:
    """sin πx and cos πx, up to a sign that they share, in a form that vectorises."""
    angle = math.pi * (x - np.floor(x + 0.5))
    sin, cos, square = 0.0, 0.0, -angle * angle
    for odd in _ODD_TERMS:
        sin = sin * square + odd
    for even in _EVEN_TERMS:
        cos = cos * square + even
    return sin * angle, cos


@inner
def cosine(r: Floats, value: Floats, slope: Floats) -> None:
    """(2 + cos 2πr)(1 − r)/3 + sin(2πr)/2π of |r| (Melkumyan and Ramos 2009, eq. 9).

    It always writes its slope.
    """
    for k in each(len(r)):
        x = smaller(abs(r[k]), 1.0)
        s, c = half_turn(x)
        value[k] = (1 - 2 / 3 * s * s) * (1 - x) + s * c / math.pi
        slope[k] = where(r[k] >= 0.0, -4 / 3, 4 / 3) * s * (s + math.pi * c * (1 - x))


@inner
def periodic(r: Floats, width: float, value: Floats, slope: Floats) -> None:
    """exp(−3(width·sin πr)²), for a lag r in periods and width = period/(π·range).

    It always writes its slope.
    """
    for k in each(len(r)):
        s, c = half_turn(r[k])
        value[k] = decay(3.0 * (width * s) ** 2)
        slope[k] = -6 * math.pi * width**2 * s * c * value[k]


def wendland_shape(q: int, dimension: int) -> tuple[float, ...]:
    """Wendland's polynomials, as Vanhatalo and Vehtari (2010) give them in eqs. 7 to 10."""
    j = dimension // 2 + q + 1
    coefficients = [
        (0, 0, 0),
        (j + 1, 0, 0),
        (j + 2, (j * j + 4 * j + 3) / 3, 0),
        (j + 3, (6 * j * j + 36 * j + 45) / 15, (j**3 + 9 * j * j + 23 * j + 15) / 15),
    ]
    return (1, *coefficients[q], j + q)


# 1 − 1.5r + 0.5r³ = (1 − r)²(1 + r/2)
SPHERICAL_SHAPE = (1, 0.5, 0, 0, 2)
MATERN_POLYNOMIALS = {0.5: (1, 0, 0, 0), 1.5: (1, 1, 0, 0), 2.5: (1, 1, 1 / 3, 0), 3.5: (1, 1, 2 / 5, 1 / 15)}
