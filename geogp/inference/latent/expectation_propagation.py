"""Expectation propagation for the probit likelihood, with all sites updated at once."""

import math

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
    """Damped, and extrapolated from the last few sweeps by Anderson's method while that helps."""
    y, damping, last = labels.values, _DAMPING, np.inf
    sites = start or matched(y, offset_of(labels), covariance.variance(labels.points) + covariance.nugget)
    history: list[tuple[Floats, Floats]] = []
    with progress("expectation propagation", _USUAL_SWEEPS) as bar:
        for sweep in range(1, MOST_SWEEPS + 1):
            posterior = Posterior(labels, sites, covariance, engine)
            new = matched(y, *posterior.cavity)
            miss = mismatch(sites, new, *posterior.cavity)
            if np.abs(miss).max() < tolerance or sweep == MOST_SWEEPS:
                break
            if (size := float(np.linalg.norm(miss))) > last:
                history, damping = [], max(0.7 * damping, 0.3)
            proposal = np.array(sites) + damping * (np.array(new) - np.array(sites))
            history, last = [*history[-_MEMORY:], (proposal, miss)], size
            sites = _extrapolated(history)
            bar.update(sweep < _USUAL_SWEEPS)
    return concluded(y, posterior, sweep)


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
