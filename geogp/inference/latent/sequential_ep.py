"""Expectation propagation one site at a time, as in Vanhatalo and Vehtari (2010).

It keeps the LDLᵀ factor of B = I + S·K·S, with S the square roots of the sites' precisions, and replaces
one row after each update. The trend, which would fill K, is carried beside it as a small Gram matrix.
"""

import math

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_row_updates
from geogp.engines.contract import Engine
from geogp.inference.latent.expectation_propagation import TOLERANCE, concluded
from geogp.inference.latent.sites import (
    LEAST_PRECISION,
    MOST_SWEEPS,
    Approximation,
    Posterior,
    Sites,
    offset_of,
)
from geogp.inference.observations import Observations
from geogp.linalg.pattern import Pattern
from geogp.linalg.sparse import ldl
from geogp.runtime.arrays import Floats
from geogp.runtime.compiled import jit
from geogp.runtime.messages import progress
from geogp.runtime.threads import chunks


def sequential_ep(
    labels: Observations,
    covariance: Covariance,
    engine: Engine,
    start: Sites | None = None,
    tolerance: float = TOLERANCE,
) -> Approximation:
    """It always starts from empty sites. The engine serves only the posterior that it ends in."""
    order, graph, values = for_row_updates(labels.points, covariance)
    values[graph.row_of_entry() == graph.columns] += covariance.nugget + covariance.noise(
        labels.points[order]
    )
    factor, precision = ldl.identity_factor(graph), np.zeros(len(labels))
    # Each site's mean, then the basis; and the products of these through (K + S⁻²)⁻¹, with the trend's prior.
    columns = np.column_stack([np.zeros(len(labels)), labels.basis[order]])
    gram = np.diag(np.append(0.0, labels.trend_precision))
    y, sweeps, change = np.column_stack([labels.values, offset_of(labels)])[order], 0, np.inf
    with progress("expectation propagation", 8 * len(labels)) as bar:
        while change >= tolerance and sweeps < MOST_SWEEPS:
            sweeps, change = sweeps + 1, 0.0
            for some in chunks(len(labels), 256):
                change = max(
                    change, _sweep(graph, values, factor, y, precision, columns, gram, some.start, some.stop)
                )
                bar.update(min(some.stop - some.start, bar.total - bar.n))
    back = np.argsort(order)
    sites = Sites(precision[back], (precision * (columns[:, 0] + y[:, 1]))[back])
    return concluded(labels.values, Posterior(labels, sites, covariance, engine), sweeps)


@jit
def _sweep(
    graph: Pattern,
    values: Floats,
    factor: ldl.Factor,
    y: Floats,
    precision: Floats,
    columns: Floats,
    gram: Floats,
    first: int,
    last: int,
) -> float:
    """Update these sites in turn.

    Gives the largest change to a marginal. `y` holds each label and its offset.
    """
    work, spare, roots, largest = np.zeros(len(y)), np.zeros(len(y)), np.sqrt(precision), 0.0
    width = columns.shape[1]
    for i in range(first, last):
        near, covariances = graph.columns[graph.starts[i] : graph.starts[i + 1]], values[graph.starts[i] :]
        for k in range(len(near)):
            work[near[k]] = roots[near[k]] * covariances[k]
        ldl.solve(factor, work)
        # Without the trend: the variance at i, and what kriging leaves of each column there.
        plain, left = 0.0, columns[i].copy()
        for k in range(len(near)):
            plain += covariances[k] * ((near[k] == i) - roots[near[k]] * work[near[k]])
        for j in range(len(y)):
            for c in range(width):
                left[c] -= roots[j] * work[j] * columns[j, c]
            work[j] = 0.0
        mean, variance = columns[i, 0] - left[0], plain
        by_trend = _solved(gram[1:, 1:], left[1:])
        for c in range(1, width):
            mean += by_trend[c - 1] * gram[c, 0]
            variance += by_trend[c - 1] * left[c]

        cavity_variance = 1 / (1 / variance - precision[i])
        cavity_mean = cavity_variance * (mean / variance - precision[i] * columns[i, 0])
        new, centre = _matched(y[i, 0], cavity_mean + y[i, 1], cavity_variance)
        centre -= y[i, 1]
        after = 1 / cavity_variance + new
        moved = ((cavity_mean / cavity_variance + new * centre) / after - mean) * math.sqrt(after)
        largest = max(largest, abs(moved), abs(math.log(after * variance)) / 2)

        step = new - precision[i]
        for c in range(1, width):
            for d in range(width):
                gram[c, d] += step * left[c] * left[d] / (1 + step * plain)
            gram[c, 0] += (centre - columns[i, 0]) * new * left[c] / (1 + step * plain)
        precision[i], roots[i], columns[i, 0] = new, math.sqrt(new), centre
        for k in range(len(near)):
            work[near[k]] = roots[i] * roots[near[k]] * covariances[k] + (near[k] == i)
        ldl.replace_row(factor, i, work, spare)
    return largest


@jit
def _solved(matrix: Floats, right: Floats) -> Floats:
    """For a tiny positive definite matrix, by Gauss and Jordan."""
    a, x = matrix.copy(), right.copy()
    for k in range(len(x)):
        for i in range(len(x)):
            ratio = 0.0 if i == k else a[i, k] / a[k, k]
            x[i] -= ratio * x[k]
            for j in range(len(x)):
                a[i, j] -= ratio * a[k, j]
    for k in range(len(x)):
        x[k] /= a[k, k]
    return x


@jit
def _matched(y: float, mean: float, variance: float) -> tuple[float, float]:
    """The precision and the mean of one site, as `expectation_propagation.matched` has them."""
    scale = math.sqrt(1 + variance)
    z = y * mean / scale
    r = (
        math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
        if z > -30
        else -z - 1 / z + 2 / z**3
    )
    curvature = r * (z + r) / (1 + variance)
    precision = max(curvature / (1 - variance * curvature), LEAST_PRECISION)
    return precision, mean + (1 / precision + variance) * y * r / scale
