"""Draws of the latent field by elliptical slice sampling, and of the model's parameters by Metropolis steps.

The field is sampled in the coordinates that Gaussian sites would make independent and standard. The sites
only guide the chains: whatever they are, the draws come from the exact posterior.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geogp.covariance.kernels import ANGLES, Kernel
from geogp.covariance.model import Covariance
from geogp.inference.convergence import CHAINS
from geogp.inference.latent.likelihoods import Likelihood
from geogp.inference.latent.sites import Sites, offset_of
from geogp.inference.learning.learner import Objective
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.priors import log_prior
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import progress
from geogp.runtime.threads import parallel_map, small_blocks

# Of the sill. The draws are kriged as exact values, which a smooth model could not bear without it.
JITTER = 1e-7
_SLICES_A_DRAW, _ACCEPTANCE = 12, 0.3


@dataclass(frozen=True)
class Draws:
    """By chain, then draw."""

    fields: Floats
    positions: Floats  # Of the free parameters.


def jitter(covariance: Covariance, points: Floats) -> Floats:
    return np.full(len(points), JITTER * covariance.variance(points).mean())


class _Whitened:
    """For one model, f = L·u with u standard a priori; u = centre + R⁻¹η with η standard given the sites."""

    def __init__(self, labels: Observations, likelihood: Likelihood, sites: Sites, kernel: Kernel) -> None:
        covariance, self._labels, self._likelihood = Covariance(kernel, labels.axes), labels, likelihood
        self._offset = offset_of(labels)
        prior = (
            covariance.between(labels.points, labels.points)
            + labels.basis / labels.trend_precision @ labels.basis.T
        )
        prior[np.diag_indices(len(labels))] += labels.own_variance(covariance) + jitter(
            covariance, labels.points
        )
        self._lower = np.linalg.cholesky(prior)
        scaled = self._lower * np.sqrt(sites.precision)[:, None]
        self._inner = np.linalg.cholesky(scaled.T @ scaled + np.eye(len(labels)))
        pull = self._lower.T @ (sites.shift - sites.precision * self._offset)
        self._centre = linalg.cho_solve((self._inner, True), pull, check_finite=False)
        self.origin = np.stack([0 * self._centre, self._centre, self._lower @ self._centre])
        self.log_volume = -float(np.log(self._inner.diagonal()).sum())

    def directions(self, white: Floats) -> Floats:
        """For each row η: itself, and what it adds to u and to f."""
        u = linalg.solve_triangular(self._inner, white.T, trans="T", lower=True, check_finite=False).T
        return np.stack([white, u, u @ self._lower.T], axis=1)

    def excess(self, offsets: Floats) -> float:
        """The logarithm of the posterior over the standard density of η."""
        (white, u, f), labels = self.origin + offsets, self._labels
        fit = self._likelihood.log(labels.values, f + self._offset).sum()
        return float(fit + (white @ white - u @ u) / 2)


def _slice(whitened: _Whitened, state: Floats, direction: Floats, rng: np.random.Generator) -> Floats:
    """One step of Murray, Adams and MacKay (2010)."""
    level, angle = whitened.excess(state) - rng.exponential(), rng.uniform(0, 2 * math.pi)
    low, high = angle - 2 * math.pi, angle
    while whitened.excess(proposal := state * math.cos(angle) + direction * math.sin(angle)) < level:
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = rng.uniform(low, high)
    return proposal


@dataclass(frozen=True)
class Guide:
    """The mode of the parameters, and a root of their covariance about it, by EP or Laplace."""

    parameters: Parameters
    mode: Floats
    root: Floats
    priors: bool

    @classmethod
    def of(cls, parameters: Parameters, mode: Floats, height: Objective, priors: bool) -> "Guide":
        slopes = [
            height(mode - move, True).slope - height(mode + move, True).slope
            for move in 0.1 * np.eye(len(mode))
        ]
        curvature = np.reshape(slopes, (len(mode),) * 2) / 0.2
        values, vectors = np.linalg.eigh(curvature + curvature.T)
        return cls(parameters, mode, 1.2 * vectors / np.sqrt(np.maximum(values / 2, 0.5)), priors)

    def proposal(self, x: Floats, step: float, walk: bool, rng: np.random.Generator) -> tuple[Floats, float]:
        """A move, and the log odds of the way back. One kind keeps the guide's normal, and so can go far."""
        here, white = np.linalg.solve(self.root, x - self.mode), rng.standard_normal(len(x))
        there = here + step * white if walk else here * math.cos(step) + white * math.sin(step)
        return self.mode + self.root @ there, 0.0 if walk else float(there @ there - here @ here) / 2

    def allows(self, x: Floats) -> bool:
        """An ellipse repeats every half turn, so angles keep within a quarter turn of their mode."""
        return all(
            abs(at - mode) <= math.pi / 2 if free.address[1] in ANGLES else free.low <= at <= free.high
            for free, at, mode in zip(self.parameters.free, x, self.mode)
        )


def sample(
    labels: Observations, likelihood: Likelihood, sites: Sites, guide: Guide, draws: int, seed: int
) -> Draws:
    """So many draws in all.

    Each chain first runs a quarter as long again, to settle and to tune its steps.
    """
    length, parameters = -(-draws // CHAINS), guide.parameters
    settling = max(length // 4, 40)

    def state_at(x: Floats, white: Floats) -> tuple[_Whitened, Floats, float]:
        whitened = _Whitened(labels, likelihood, sites, parameters.kernel_at(x))
        weight = whitened.log_volume + log_prior(parameters, x, guide.priors)[0]
        return whitened, whitened.directions(white[None])[0], weight

    def chain(number: int) -> tuple[Floats, Floats]:
        rng, x, steps = np.random.default_rng([seed, number]), guide.mode, [0.7, 0.7]
        whitened, state, weight = state_at(x, rng.standard_normal(len(labels)))
        fields, positions = [], []
        for turn in range(settling + length):
            for direction in whitened.directions(rng.standard_normal((_SLICES_A_DRAW, len(labels)))):
                state = _slice(whitened, state, direction, rng)
            if len(x):
                walk, accepted = turn % 3 == 0, False
                proposal, back = guide.proposal(x, steps[walk], walk, rng)
                if guide.allows(proposal):
                    other = state_at(proposal, state[0])
                    odds = other[2] + other[0].excess(other[1]) - weight - whitened.excess(state) + back
                    if accepted := odds > -rng.exponential():
                        x, (whitened, state, weight) = proposal, other
                if turn < settling:
                    steps[walk] = min(steps[walk] * math.exp((accepted - _ACCEPTANCE) / 2), math.pi / 2)
            fields.append(whitened.origin[2] + state[2])
            positions.append(x)
            bar.update()
        return np.array(fields[settling:]), np.array(positions[settling:])

    with progress("sampling", CHAINS * (settling + length)) as bar, small_blocks():
        fields, positions = zip(*parallel_map(chain, range(CHAINS)))
    return Draws(np.array(fields), np.array(positions))
