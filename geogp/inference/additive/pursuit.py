"""Projection pursuit: directions along which an additive model fits (Gilboa et al. 2015)."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, optimize

from geogp.linalg.kalman import Chain, Process
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import progress
from geogp.runtime.threads import parallel_map, small_blocks

_MOST_DIRECTIONS, _PATIENCE, _WORTHWHILE = 20, 2, 0.005
_ROWS_TO_START, _ROWS_TO_REFINE, _KNOTS = 2500, 10_000, 14
_BOUNDS = [(-2.5, 2.0), (-9.0, 5.0), (-14.0, 1.0)]  # Of the logarithms of the rate, the sill and the noise.


@dataclass(frozen=True)
class Ridge:
    """A Matérn 5/2 function of one unit direction. For speed it is held by its values at knots."""

    direction: Floats
    rate: float
    sill: float
    knots: Floats

    def features(self, inputs: Floats) -> tuple[Floats, Floats]:
        """With weights that are standard a priori; and their slopes along the direction."""

        def kernel(places: Floats) -> tuple[Floats, Floats]:
            lags = self.rate * (places[:, None] - self.knots)
            size = np.abs(lags)
            decay = self.sill * np.exp(-size)
            return decay * (1 + size + size * size / 3), -self.rate / 3 * decay * lags * (1 + size)

        root = linalg.cholesky(kernel(self.knots)[0] + 1e-8 * self.sill * np.eye(len(self.knots)))
        whitening = linalg.solve_triangular(root, np.eye(len(root)))
        values, slopes = kernel(inputs @ self.direction)
        return values @ whitening, slopes @ whitening


def pursue(points: Floats, values: Floats) -> tuple[Floats, list[Ridge], float]:
    """The directions, one a column; and for values of unit variance, their ridges and what those leave.

    Ridges are added while they lower the error on a fifth of the rows, which is kept aside until the end.
    """
    scale = points.std(axis=0)
    spreads, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(points.T)))
    kept = spreads > 1e-9
    # Whitened symmetrically, so that each axis stays as near as it can to its own input.
    whitening = (axes[:, kept] / np.sqrt(spreads[kept]) @ axes[:, kept].T) / scale[:, None]
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(values))[: _ROWS_TO_REFINE * 5 // 4]
    inputs = (points[rows] - points.mean(axis=0)) @ whitening
    values = (values[rows] - values.mean()) / values.std()
    known, aside = slice(0, len(rows) * 4 // 5), slice(len(rows) * 4 // 5, None)
    ridges, residual, best, misses = list[Ridge](), values[known], (np.inf, list[Ridge]()), 0
    with progress("pursuing directions", _MOST_DIRECTIONS) as bar:
        while len(ridges) < _MOST_DIRECTIONS and misses < _PATIENCE:
            new, noise = _new_ridge(inputs[known], residual, rng)
            ridges, weights, residual = _refined(inputs[known], values[known], [*ridges, new], noise)
            error = float(np.mean((values[aside] - _design(inputs[aside], ridges)[0] @ weights) ** 2))
            misses = 0 if error < (1 - _WORTHWHILE) * best[0] else misses + 1
            best = best if misses else (error, ridges)
            bar.update()
    ridges, _, residual = _refined(inputs, values, best[1], best[0])
    directions = whitening @ np.column_stack([ridge.direction for ridge in ridges])
    return directions, ridges, float(np.mean(residual**2))


def _new_ridge(inputs: Floats, residual: Floats, rng: np.random.Generator) -> tuple[Ridge, float]:
    """From the linear fit.

    Once that is spent it points nowhere, so the most curved directions are tried too.
    """
    bends, turns = np.linalg.eigh((inputs.T * residual) @ inputs)
    most_bent = turns.T[np.argsort(-np.abs(bends))[:2]]
    starts: list[Any] = [inputs.T @ residual, *most_bent, rng.normal(size=inputs.shape[1])]
    bins = (inputs.clip(-2.4, 2.4) * 2.5 + 6).astype(int).T
    shown = [(np.bincount(b, residual) ** 2 / np.bincount(b).clip(1)).sum() for b in bins]
    starts += list(np.eye(inputs.shape[1])[np.argsort(shown)[-1:]])
    some, spread = rng.permutation(len(residual))[:_ROWS_TO_START], residual.std() or 1.0
    few, scaled = inputs[some], np.asarray((residual[some] - residual.mean()) / spread)
    with small_blocks():
        _, x = min(
            parallel_map(lambda start: _learned(few, scaled, start), starts), key=lambda end: round(end[0], 6)
        )
    direction, (rate, sill, noise) = x[3:] / np.linalg.norm(x[3:]), np.exp(x[:3])
    along = inputs @ direction
    inner = np.linspace(np.quantile(along, 0.005), np.quantile(along, 0.995), _KNOTS - 2)
    # Later ridges may ask more of this one than it shows alone.
    knots = np.array([along.min() - 0.5, *inner, along.max() + 0.5])
    ridge = Ridge(direction, max(rate, 0.7), max(sill, 0.3) * spread**2, knots)
    return ridge, noise * spread**2


def single_index(inputs: Floats, values: Floats, x: Floats) -> tuple[float, Floats]:
    """Minus the log likelihood a row, and its gradient by log rate, log sill, log noise and direction."""
    (rate, sill, noise), size = np.exp(x[:3]), np.linalg.norm(x[3:])
    along = inputs @ x[3:] / size
    try:
        chain = Chain(Process.of([3], [rate], [sill]), along, np.argsort(along), np.full(len(along), noise))
    except NotPositiveDefinite:
        return 1e3, 0 * x
    weights = chain.solve(values[:, None])
    by_gap, by_sill = chain.slopes(weights)
    by_place = np.empty(len(along))
    by_place[chain.order] = -np.diff(by_gap[:, 0], append=0.0)
    by_noise = noise * (weights[:, 0] ** 2 - chain.inverse_diagonal()).sum() / 2
    by_direction = (by_place @ inputs - (by_rate := by_place @ along) * x[3:] / size) / size
    slope = np.concatenate([[by_rate, by_sill[0], by_noise], by_direction])
    return float(chain.log_determinant + values @ weights[:, 0]) / (2 * len(along)), -slope / len(along)


def _learned(inputs: Floats, values: Floats, start: Floats) -> tuple[float, Floats]:
    first = np.concatenate(
        [[0.3, math.log(0.3), math.log(0.7)], start / (np.linalg.norm(start) or 1.0) + 1e-9]
    )
    bounds = _BOUNDS + [(-np.inf, np.inf)] * len(start)
    objective, options = partial(single_index, inputs, values), {"maxiter": 30, "ftol": 1e-5}
    end = optimize.minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return end.fun, end.x


def _design(inputs: Floats, ridges: list[Ridge]) -> tuple[Floats, list[Floats]]:
    """The features of all ridges, then a loosely held constant; and each ridge's slopes."""
    features, slopes = zip(*parallel_map(lambda ridge: ridge.features(inputs), ridges))
    return np.column_stack([*features, np.full(len(inputs), 10.0)]), list(slopes)


def _refined(
    inputs: Floats, values: Floats, ridges: list[Ridge], noise: float
) -> tuple[list[Ridge], Floats, Floats]:
    """The ridges, their weights and the residual, after Levenberg and Marquardt's steps in all together."""
    noise, dimension = max(noise, 1e-8), inputs.shape[1]

    def fitted(ridges: list[Ridge]) -> tuple[float, Floats, Floats, Floats, list[Floats]]:
        design, slopes = _design(inputs, ridges)
        weights = np.linalg.solve(design.T @ design + noise * np.eye(design.shape[1]), design.T @ values)
        residual = values - design @ weights
        return residual @ residual + noise * weights @ weights, weights, residual, design, slopes

    (cost, weights, residual, design, slopes), damping = fitted(ridges), 1e-3
    for _ in range(15):
        turns = [
            (slope @ own)[:, None] * (inputs - np.outer(inputs @ ridge.direction, ridge.direction))
            for ridge, slope, own in zip(ridges, slopes, weights[:-1].reshape(len(ridges), -1))
        ]
        jacobian, count = np.hstack([design, *turns]), design.shape[1]
        normal, right = jacobian.T @ jacobian, jacobian.T @ residual
        right[:count] -= noise * weights
        for _ in range(6):
            diagonal = np.append(np.full(count, noise), np.full(len(right) - count, damping * cost))
            steps = np.linalg.solve(normal + np.diag(diagonal), right)[count:].reshape(-1, dimension)
            moved = [
                replace(r, direction=(r.direction + s) / np.linalg.norm(r.direction + s))
                for r, s in zip(ridges, steps)
            ]
            if (trial := fitted(moved))[0] < cost:
                break
            damping = max(10 * damping, 0.1)
        else:
            break
        gain, ridges, damping = 1 - trial[0] / cost, moved, damping / 4
        cost, weights, residual, design, slopes = trial
        if gain < 1e-3:
            break
    return ridges, weights, residual
