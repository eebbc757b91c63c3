"""Gibbs sampling of an additive model: each component given the others, its parameters, and the noise.

Each sweep also draws the broad shapes of all components together. Without that, correlated inputs would
never mix.
Components are kept at a fine ladder of nodes along their axes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geogp.covariance.model import Covariance
from geogp.engines.components import Knots, components_of
from geogp.inference.convergence import CHAINS
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.priors import log_prior
from geogp.inference.observations import Observations
from geogp.linalg.kalman import Chain
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import progress
from geogp.runtime.threads import parallel_map, small_blocks

_NODES, _UNSEEN, _JITTER = 256, 1e12, 1e-10


@dataclass(frozen=True)
class Ladders:
    """Draws, by chain and then draw."""

    axes: list[int]
    nodes: Floats  # By component.
    values: Floats  # By component and node.
    coefficients: Floats
    nuggets: Floats
    positions: Floats

    def moments(self, points: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """Beyond its last node, a component keeps its value there."""
        total = basis @ self.coefficients.reshape(self.nuggets.size, -1).T
        for axis, nodes, values in zip(self.axes, self.nodes, np.moveaxis(self.values, 2, 0)):
            place = np.interp(points[:, axis], nodes, np.arange(len(nodes)))
            values = values.reshape(-1, len(nodes)).T
            below = place.astype(int).clip(max=len(nodes) - 2)
            total += values[below] + (place - below)[:, None] * (values[below + 1] - values[below])
        return total.mean(axis=1), total.var(axis=1, ddof=1) + self.nuggets.mean()


class _Sampler:
    """One chain. The nodes follow the samples, as samples of which nothing is known."""

    def __init__(
        self, observations: Observations, parameters: Parameters, x: Floats, priors: bool, seed: list[int]
    ) -> None:
        self._data = observations
        self._parameters = parameters
        self._priors = priors
        self.rng = np.random.default_rng(seed)
        self._set(x)
        self.axes = [component.axis for component in self._components]
        self.nodes = np.array([_ladder(observations.points[:, axis]) for axis in self.axes])
        self._places = np.hstack([observations.points[:, self.axes].T, self.nodes])
        self._orders = np.argsort(self._places, axis=1)
        self.values, self.coefficients = np.zeros_like(self._places), observations.least_squares

    def _set(self, x: Floats) -> None:
        self.x, self.covariance = x, Covariance(self._parameters.kernel_at(x), self._data.axes)
        self._components = components_of(self.covariance) or []
        own = self._data.own_variance(self.covariance)
        self._own = np.append(own, np.full(_NODES, _UNSEEN * own.max()))

    def _residual(self) -> Floats:
        count = len(self._data)
        return np.append(
            self._data.values - self._data.basis @ self.coefficients - self.values[:, :count].sum(axis=0),
            np.zeros(_NODES),
        )

    def _move(self, free: list[int], spread: float, height: Callable[[], float]) -> None:
        """A Metropolis step in some of the parameters."""
        if not free:
            return
        old, proposal = (self.x, self.covariance, self._components, self._own), self.x.copy()
        proposal[free] += spread * self.rng.standard_normal(len(free))
        if all(self._parameters.free[k].low <= proposal[k] <= self._parameters.free[k].high for k in free):
            before = height() + log_prior(self._parameters, self.x, self._priors)[0]
            self._set(proposal)
            if (
                height() + log_prior(self._parameters, proposal, self._priors)[0] - before
                < -self.rng.exponential()
            ):
                self.x, self.covariance, self._components, self._own = old

    def _component(self, d: int, learn: bool) -> None:
        partial, count = (self._residual() + self.values[d])[:, None], len(self._data)
        partial[count:] = 0.0

        def chain(own: Floats) -> Chain:
            return Chain(self._components[d].process, self._places[d], self._orders[d], own)

        def height() -> float:
            return (
                -((own := chain(self._own)).log_determinant + float(partial[:, 0] @ own.solve(partial)[:, 0]))
                / 2
            )

        structures = self._components[d].structures
        moving = [k for k, free in enumerate(self._parameters.free) if free.address[0] in structures]
        self._move(moving if learn else [], 0.35, height)
        sill, given = self._components[d].along.program.sill.sum(), chain(self._own)
        prior = chain(np.full(len(partial), _JITTER * sill)).coloured(self.rng.standard_normal(len(partial)))
        errors = np.sqrt(self._own) * self.rng.standard_normal(len(partial))
        miss = partial[:, 0] - prior - errors * (np.arange(len(partial)) < count)
        self.values[d] = prior + given.at(self._places[d], given.sums(given.solve(miss[:, None])))[0][:, 0]

    def _shapes(self) -> None:
        count, basis = len(self._data), self._data.basis
        knots = [
            Knots(c, p[:count], o[o < count]) for c, p, o in zip(self._components, self._places, self._orders)
        ]
        features = [k.features(places) for k, places in zip(knots, self._places)]
        now = np.concatenate(
            [*(k.whitening.T @ v[k.samples] for k, v in zip(knots, self.values)), 0 * self.coefficients]
        )
        design = np.hstack([*(f[:count] for f in features), basis]) / np.sqrt(self._own[:count, None])
        precision = design.T @ design + np.diag(np.arange(len(now)) < len(now) - basis.shape[1])
        root = linalg.cholesky(precision)
        right = design.T @ (self._residual() / np.sqrt(self._own))[:count] - now
        change = linalg.solve_triangular(
            root, linalg.solve_triangular(root, right, trans="T") + self.rng.standard_normal(len(now))
        )
        *parts, by_trend = np.split(change, np.cumsum([len(k.samples) for k in knots]))
        self.values += [f @ part for f, part in zip(features, parts)]
        self.coefficients = self.coefficients + by_trend

    def sweep(self, learn: bool = True) -> None:
        self._shapes()
        for d in range(len(self.axes)):
            self._component(d, learn)
        count, continuous = len(self._data), {s for c in self._components for s in c.structures}
        residual = self._residual()[:count]
        free = [k for k, f in enumerate(self._parameters.free) if f.address[0] not in continuous]
        self._move(
            free if learn else [],
            3 / np.sqrt(count),
            lambda: -float((np.log(self._own[:count]) + residual**2 / self._own[:count]).sum()) / 2,
        )


def _ladder(places: Floats) -> Floats:
    """Close where the samples are, and reaching half their extent beyond them."""
    low, high = places.min(), places.max()
    even = np.linspace(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, _NODES // 2)
    return np.sort(np.append(even, np.quantile(places, np.linspace(0, 1, _NODES // 2))))


def gibbs(
    observations: Observations, parameters: Parameters, start: Floats, priors: bool, draws: int, seed: int
) -> Ladders:
    length = -(-draws // CHAINS)
    settling = max(length // 5, 20)

    def chain(number: int) -> tuple[_Sampler, list[Floats]]:
        sampler, kept = _Sampler(observations, parameters, start, priors, [seed, number]), []
        for turn in range(settling + length):
            sampler.sweep(learn=turn >= 5)
            at_nodes = sampler.values[:, -_NODES:].copy()
            kept.append((at_nodes, sampler.coefficients, sampler.covariance.nugget, sampler.x))
            bar.update()
        return sampler, [np.array(part) for part in zip(*kept[settling:])]

    with progress("sampling", CHAINS * (settling + length)) as bar, small_blocks():
        samplers, found = zip(*parallel_map(chain, range(CHAINS)))
    values, coefficients, nuggets, positions = (np.array(part) for part in zip(*found))
    return Ladders(samplers[0].axes, samplers[0].nodes, values, coefficients, nuggets, positions)
