"""The Laplace approximation: Newton's method to the mode of the field, and the curvature there."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Engine
from geogp.inference.latent.likelihoods import Likelihood, Logistic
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

_TOLERANCE, _LONGEST_STEP, _USUAL_STEPS = 1e-6, 3.0, 12


def newton_sites(likelihood: Likelihood, y: Floats, f: Floats, offset: Floats | float = 0.0) -> Sites:
    """The likelihood's logarithm to second order about f."""
    slope, curvature, _ = likelihood.derivatives(y, f + offset)
    precision = np.maximum(curvature, LEAST_PRECISION)
    return Sites(precision, slope + precision * f)


def cautious(f: Floats, step: Floats) -> Floats:
    """A long step is shortened, in proportion to how far out the field already is."""
    return f + step / max(1.0, float((np.abs(step) / (_LONGEST_STEP + np.abs(f) / 2)).max()))


def site_constants(likelihood: Likelihood, y: Floats, f: Floats, sites: Sites) -> float:
    """What the sites' own likelihood lacks of log Z."""
    misfit = (sites.precision * f - sites.shift) ** 2 / sites.precision
    return float((likelihood.log(y, f) + (np.log(2 * math.pi / sites.precision) + misfit) / 2).sum())


def laplace(
    likelihood: Likelihood,
    labels: Observations,
    covariance: Covariance,
    engine: Engine,
    start: Sites | None = None,
) -> Approximation:
    y = labels.values
    f = Posterior(labels, start, covariance, engine).mean if start else offset_of(labels)
    with progress("Newton's method", _USUAL_STEPS) as bar:
        for steps in range(1, MOST_SWEEPS + 1):
            posterior = Posterior(labels, newton_sites(likelihood, y, f), covariance, engine)
            step = posterior.mean - f
            if np.abs(step * np.sqrt(posterior.sites.precision)).max() < _TOLERANCE or steps == MOST_SWEEPS:
                break
            f = cautious(f, step)
            bar.update(steps < _USUAL_STEPS)

    def gradient() -> Gradient:
        # The mode moves with the parameters, and takes the curvature in the determinant with it.
        precision = posterior.sites.precision
        variance = 1 / (1 / posterior.cavity[1] + precision)
        return posterior.gradient(-variance * likelihood.derivatives(y, f)[2] / precision / 2)

    evidence = posterior.trend.log_likelihood + site_constants(likelihood, y, f, posterior.sites)
    return Approximation(posterior, evidence, gradient, steps)


def multinomial(
    labels: Observations, classes: int, covariance: Covariance, engine: Engine
) -> tuple[list[Sites], float, int]:
    """Sites for one field a class, under the softmax; log Z; and the number of cycles. Values are 0, 1, ...

    The mode is exact: given the others, each class is a logistic problem, and at the mode the fields add up
    to zero. The curvature couples the classes. Here each has its own, which gives the differences between
    the fields their right variance when there are two classes, or when all are equally likely.
    """
    labels = replace(labels, offset=None)  # What all classes share changes no probability.
    f, members = np.zeros((classes, len(labels))), labels.values == np.arange(classes)[:, None]
    with progress("Newton's method", 2 * _USUAL_STEPS) as bar:
        for cycles in range(1, MOST_SWEEPS + 1):
            before = softmax(f, axis=0)
            for c, y in enumerate(2.0 * members - 1):
                sites = newton_sites(Logistic(), y, f[c], -logsumexp(np.delete(f, c, axis=0), axis=0))
                f[c] = cautious(f[c], Posterior(labels, sites, covariance, engine).mean - f[c])
            f -= f.mean(axis=0)
            bar.update(cycles < 2 * _USUAL_STEPS)
            if np.abs((chances := softmax(f, axis=0)) - before).max() < _TOLERANCE:
                break
    precisions = np.maximum(chances * (1 - chances) * classes / (classes - 1), LEAST_PRECISION)
    found = [Sites(p, slope + p * field) for p, slope, field in zip(precisions, members - chances, f)]
    # The sum of the fields meets no curvature, so of the determinants only C − 1 in C count.
    evidence = float(np.log(chances[members]).sum() - ((members - chances) * f).sum() / 2)
    for sites in found:
        empty = Posterior(labels, Sites(sites.precision, 0 * sites.shift), covariance, engine)
        evidence += (1 - 1 / classes) * (
            empty.trend.log_likelihood + float(np.log(2 * math.pi / sites.precision).sum()) / 2
        )
    return found, evidence, cycles
