"""Expectation propagation with all sites updated at once, and its probit likelihood."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from geogp.covariance.model import Covariance
from geogp.engines.contract import Engine
from geogp.inference.latent.likelihoods import hazard
from geogp.inference.latent.sites import (
    LEAST_PRECISION,
    MOST_SWEEPS,
    Approximation,
    Posterior,
    Sites,
    offset_of,
)
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import progress

TOLERANCE = 1e-3  # On the change that an update would make to a marginal, in its standard deviations.
_USUAL_SWEEPS, _DAMPING, _MEMORY = 12, 0.8, 5
_AT_REST = 0.004  # The root mean square of that change, where an engine's own error is larger.


def matched(y: Floats, mean: Floats, variance: Floats) -> Sites:
    """The sites that give these cavities the moments that the likelihood would."""
    scale = np.sqrt(1 + variance)
    z = y * mean / scale
    r = hazard(z)
    curvature = r * (z + r) / (1 + variance)
    precision = np.maximum(curvature / (1 - variance * curvature), LEAST_PRECISION)
    return Sites(precision, precision * mean + (1 + precision * variance) * y * r / scale)


def mismatch(old: Sites, new: Sites, mean: Floats, variance: Floats) -> Floats:
    """How far the marginals of these cavities move: their means, then their log standard deviations."""
    before, after = (1 / variance + sites.precision for sites in (old, new))
    change = (mean / variance + new.shift) / after - (mean / variance + old.shift) / before
    return np.concatenate([change * np.sqrt(after), np.log(before / after) / 2])


def parallel_ep(
    labels: Observations,
    covariance: Covariance,
    engine: Engine,
    start: Sites | None = None,
    tolerance: float = TOLERANCE,
) -> Approximation:
    y, latest = labels.values, list[Posterior]()

    def cavities(sites: Sites) -> tuple[Floats, Floats]:
        latest[:] = [Posterior(labels, sites, covariance, engine)]
        return latest[0].cavity

    sites = start or matched(y, offset_of(labels), covariance.variance(labels.points) + covariance.nugget)
    sweeps = propagated(sites, cavities, partial(matched, y), tolerance)[1]
    return concluded(y, latest[0], sweeps)


def propagated(
    sites: Sites,
    cavities: Callable[[Sites], tuple[Floats, Floats]],
    match: Callable[[Floats, Floats], Sites],
    tolerance: float,
    exact: bool = True,
) -> tuple[Sites, int]:
    """The sites that match their own cavities, and the sweeps that they took.

    Sweeps are damped, and extrapolated from the last few by Anderson's method while that helps. Unless the
    cavities are `exact`, a few sites never rest, so it is enough that the others do.
    """
    damping, last, history = _DAMPING, np.inf, list[tuple[Floats, Floats]]()
    with progress("expectation propagation", _USUAL_SWEEPS) as bar:
        for sweep in range(1, MOST_SWEEPS + 1):
            new = match(*(cavity := cavities(sites)))
            miss = mismatch(sites, new, *cavity)
            if np.abs(miss).max() < tolerance or sweep == MOST_SWEEPS:
                break
            size = float(np.sqrt(np.mean(miss**2)))
            if not exact and size < _AT_REST:
                break
            if size > last:
                history, damping = [], max(0.7 * damping, 0.3)
            proposal = np.array(sites) + damping * (np.array(new) - np.array(sites))
            history, last = [*history[-_MEMORY:], (proposal, miss)], size
            sites = _extrapolated(history)
            bar.update(sweep < _USUAL_SWEEPS)
    return sites, sweep


def _extrapolated(history: list[tuple[Floats, Floats]]) -> Sites:
    proposals, misses = map(np.array, zip(*history))
    weights = np.linalg.lstsq(np.diff(misses, axis=0).T, misses[-1], rcond=1e-6)[0]
    found = proposals[-1] - np.tensordot(weights, np.diff(proposals, axis=0), 1)
    sane = (found[0] > 0.2 * proposals[-1, 0]) & (found[0] < 5 * proposals[-1, 0])
    precision, shift = np.where(sane, found, proposals[-1])
    return Sites(np.maximum(precision, LEAST_PRECISION), shift)


def concluded(y: Floats, posterior: Posterior, sweeps: int) -> Approximation:
    """log Z is the sites' own likelihood, times the constant that each needs to match its zeroth moment."""
    (mean, variance), (precision, shift) = posterior.cavity, posterior.sites
    spread = variance + 1 / precision
    constants = log_ndtr(y * mean / np.sqrt(1 + variance))
    constants += (np.log(2 * math.pi * spread) + (mean - shift / precision) ** 2 / spread) / 2
    return Approximation(
        posterior, posterior.trend.log_likelihood + float(constants.sum()), posterior.gradient, sweeps
    )
