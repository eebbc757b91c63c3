"""Where the optimiser begins: a spread of guesses, scaled to the data."""

import itertools
import math

import numpy as np

from geogp.covariance.kernels import ANGLES, Kernel, Noise, Nugget
from geogp.inference.learning.parameters import Free, Parameters
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats

_REACHES = (0.3, 0.55, 0.8, 1.0)  # Of a range, on a logarithmic scale from the spacing (0) to the extent (1).
_NUGGETS = (0.03, 0.4)  # Shares of the variance.
_TURNS = ((0, 0, 0), (45, 20, 20), (120, -30, 50))
_MOST_PERIODS = 200


def guesses(parameters: Parameters) -> list[Floats]:
    """Distinct vectors that span short and long ranges, small and large nuggets, directions and periods."""
    periods = [k for k, free in enumerate(parameters.free) if free.address[1] == "period"]
    plans = itertools.product(_REACHES[1:3] if parameters.scales.axes.tabular else _REACHES, _NUGGETS, _TURNS)
    found = [np.array([_guess(parameters, free, *plan) for free in parameters.free]) for plan in plans]
    for k in periods:  # The likelihood has a peak at each harmonic, about one cycle over the extent wide.
        free = parameters.free[k]
        for cycles in np.linspace(1, min(math.exp(-free.low), _MOST_PERIODS / 3), _MOST_PERIODS):
            x = found[len(found) // 2 + len(_TURNS)].copy()  # A large nugget widens the peaks.
            for j, other in enumerate(parameters.free):
                if other.address[0] == free.address[0] and other.address[1] in ("range", "period"):
                    x[j] = other.position(free.scale / cycles)
            found.append(x)
    return list({x.tobytes(): x for x in found}.values())


def undertones(parameters: Parameters, x: Floats) -> list[Floats]:
    """The vector with each period doubled and tripled, since the strongest cycle may be a harmonic."""
    found = []
    for k, free in enumerate(parameters.free):
        for multiple in (2, 3) if free.address[1] == "period" else ():
            found.append(x.copy())
            found[-1][k] = free.position(free.value(x[k]) * multiple)
    return found


def _guess(parameters: Parameters, free: Free, reach: float, nugget: float, turn: tuple[float, ...]) -> float:
    s, field, element = free.address
    if field == "weights":
        return 0.0
    if field in ANGLES:
        return free.position(turn[ANGLES.index(field)])
    if field == "sill":
        if isinstance(parameters.structures[s], Nugget | Noise):
            return free.position(nugget * free.scale)
        return free.position((1 - nugget) * free.scale / max(len(parameters.terms) - 1, 1))
    if free.prior and reach == _REACHES[-1]:
        return free.position(free.prior._mode())
    # Nested structures start at different ranges, or nothing would tell them apart.
    nested = sorted({other.address[0] for other in parameters.free if other.address[1] == "range"} | {s})
    spacing, extent = parameters.lengths(s, element)
    stagger = (1.0 if parameters.scales.axes.tabular else 4.0) ** (nested.index(s) - (len(nested) - 1) / 2)
    return free.position(spacing * (extent / spacing) ** reach * stagger)


def first_guess(given: Kernel, observations: Observations) -> Kernel:
    """With a middling value for whatever the model leaves open."""
    parameters = Parameters(given, Scales(observations))
    return parameters.kernel_at((tried := guesses(parameters))[len(tried) // 2])
