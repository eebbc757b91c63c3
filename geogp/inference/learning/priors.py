"""The prior of a whole model: the user's own, and weak defaults scaled to the data."""

import math

import numpy as np

from geogp.covariance.kernels import Noise, Nugget, Structure
from geogp.covariance.priors import Gamma, HalfStudentT, InverseGamma, Prior
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from geogp.runtime.arrays import Floats

# Contrasts of the log ranges of one ellipse or ellipsoid, each with the scale of its Student t prior.
# A horizontal ratio of 2 is unremarkable, and so is a ratio of 10 to the vertical.
_CONTRASTS: dict[int, list[tuple[list[float], float]]] = {
    2: [([1, -1], 0.5)],
    3: [([1, -1, 0], 1.0), ([0.5, 0.5, -1], 2.0)],
}
_DEGREES_OF_FREEDOM = 10
_EXTENTS = 3.0  # Samples cannot tell longer ranges apart, so beyond this the prior falls away.
# Scales of the half Student t priors of Vanhatalo and Vehtari (2010). The second is a share of the extent.
_LATENT_SILL, _LATENT_RANGE = 6.0, 0.4
_INPUT_SPREAD, _INPUTS_SPREAD = 0.7, 2.0  # Of each input's log range about their mean, and of that mean.
_WEIGHT_SPREAD = 2.0  # Of the normal prior on each weight of a varying noise.


def log_prior(parameters: Parameters, x: Floats, defaults: bool) -> tuple[float, Floats]:
    """The log density of the vector, zero at its peak, and its gradient."""
    total, slope = 0.0, np.zeros(len(x))
    ellipsoids: dict[tuple[int, int | None], list[int]] = {}
    for k, free in enumerate(parameters.free):
        s, field, element = free.address
        structure, prior = parameters.structures[s], free.prior
        if defaults and not prior and field == "range":
            rotated = element is not None and element < parameters.scales.axes.rotating(structure)
            together = rotated or parameters.scales.axes.tabular
            ellipsoids.setdefault((s, 0 if together else element), []).append(k)
        elif defaults and not prior and field == "sill":
            prior = _on_sill(parameters.scales, structure, free.scale)
        elif defaults and field == "weights":
            total, slope[k] = total - (x[k] / _WEIGHT_SPREAD) ** 2 / 2, -x[k] / _WEIGHT_SPREAD**2
        if prior:
            density, slope[k] = _below_peak(prior, free.value(x[k]))
            total += density
    for (s, element), group in ellipsoids.items():
        if parameters.scales.axes.tabular:
            density, slope[group] = _on_inputs(x[group])
        else:
            density, slope[group] = _on_ranges(*parameters.lengths(s, element), x[group])
            if parameters.scales.latent:
                short, by_mean = _below_peak(HalfStudentT(_LATENT_RANGE), math.exp(x[group].mean()))
                density, slope[group] = density + short, slope[group] + by_mean / len(group)
            else:
                squares = (np.exp(x[group]) / _longest(parameters, s, element)) ** 2
                density, slope[group] = (density - squares.sum() / 2, slope[group] - squares)
        total += density
    own, by_own = parameters.own_prior(x) if defaults else (0.0, 0 * slope)
    return total + own, slope + by_own


def _longest(parameters: Parameters, s: int, element: int | None) -> float:
    """The range, in extents, beyond which the prior falls away.

    A cycle whose range is longer than its period is one harmonic, on a constant that only grows with it.
    """
    period, scales = getattr(parameters.structures[s], "period", None), parameters.scales
    if isinstance(period, float):
        return period / 2 / parameters.lengths(s, element)[1]
    return math.inf if scales.axes.is_timed or scales.gridded else _EXTENTS


def _on_sill(scales: Scales, structure: Structure, variance: float) -> Prior:
    """A nugget may be tiny, at a small price; a sill may be huge, as it is when the range is."""
    if isinstance(structure, Nugget | Noise):
        return Gamma(0.1, 4 * variance)
    if scales.latent:
        # A sharp boundary across correlated inputs needs a sill of thousands, so their tail is heavier.
        return HalfStudentT(_LATENT_SILL, df=1 if scales.axes.tabular else 4)
    return HalfStudentT(variance, df=1)


def _below_peak(prior: Prior, value: float) -> tuple[float, float]:
    density, slope = prior._log_density(value)
    return density - prior._log_density(prior._mode())[0], slope


def _on_ranges(spacing: float, extent: float, x: Floats) -> tuple[float, Floats]:
    """The mean range shuns what the spacing cannot resolve, and the ranges lean towards one another."""
    total, by_mean = _below_peak(InverseGamma(0.25, spacing), extent * math.exp(x.mean()))
    slope = np.full(len(x), by_mean / len(x))
    for contrast, scale in _CONTRASTS.get(len(x), []):
        t = np.dot(contrast, x) / scale
        total -= (_DEGREES_OF_FREEDOM + 1) / 2 * math.log1p(t * t / _DEGREES_OF_FREEDOM)
        slope -= (_DEGREES_OF_FREEDOM + 1) * t / (_DEGREES_OF_FREEDOM + t * t) / scale * np.array(contrast)
    return total, slope


def _on_inputs(x: Floats) -> tuple[float, Floats]:
    """The ranges, each over its input's extent, lean towards one another. Heavy tails let a few stand out."""
    t = (x - x.mean()) / _INPUT_SPREAD
    pulls = -4 * t / (3 + t * t) / _INPUT_SPREAD
    total = -2 * np.log1p(t * t / 3).sum() - (x.mean() / _INPUTS_SPREAD) ** 2 / 2
    return float(total), pulls - pulls.mean() - x.mean() / _INPUTS_SPREAD**2 / len(x)
