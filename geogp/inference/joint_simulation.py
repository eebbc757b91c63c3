"""Realisations of one of several variables. Under one seed, those of the variables belong together.

Each term of the model is a mixture of independent fields, by the root of its matrix. Every variable draws
the same fields, takes its own mixture, and conditions that on all the samples.
"""

from collections.abc import Sequence

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.coregional import APART, matrices_of, with_sills
from geogp.covariance.kernels import Noise, Nugget, Product
from geogp.covariance.model import Covariance
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.inference.cokriging import Cokriging, distinct
from geogp.inference.simulation import Field, Simulation
from geogp.runtime.arrays import Floats, Ints


class JointSimulation(Simulation):
    def __init__(
        self, kriging: Cokriging, points: Floats, basis: Floats, nugget: bool, request: Request
    ) -> None:
        self._kriging, self._basis, self._nugget = kriging, basis, nugget
        self._targets = kriging.coded(Targets.at(points), nugget, nugget)
        samples, kernel = kriging.observations, kriging.covariance.kernel
        points = np.vstack([samples.points, self._targets.points])
        places, place = distinct(points[:, :-1])
        self._variable, fractions = points[:, -1].astype(int), points[:, -1] % 1
        # The rows that repeat a place have nuggets of their own, which are numbered after the places'.
        is_twin, site = (fractions > 0) & (fractions < APART), place.copy()
        site[is_twin] = len(places) + distinct(np.column_stack([fractions, place])[is_twin])[1]
        self._size, self._terms = len(points), list[tuple[Floats, Field | None, Ints]]()
        matrices, units = matrices_of(kernel), kernels.structures(with_sills(kernel, lambda _: 1.0))
        self.choices = []
        for term in kernels.terms(kernel):
            if not isinstance(first := units[term[0]], Noise):
                values, vectors = np.linalg.eigh(
                    _correlations(matrix := matrices[min(matrices.keys() & set(term))])
                )
                root = np.sqrt(matrix.diagonal())[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T
                shape = Covariance(Product.of(units[s] for s in term), samples.axes.of_one_variable)
                field = None if isinstance(first, Nugget) else Field(shape, places, request)
                self._terms.append((root, field, place if field else site))
                self.choices += [field.choice] if field else []

    def _unconditional(self, seeds: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
        def white(count: int, *stream: int) -> Floats:
            return np.column_stack(
                [np.random.default_rng([*s, *stream]).standard_normal(count) for s in seeds]
            )

        kriging, total = self._kriging, np.zeros((self._size, len(seeds)))
        count = len(samples := kriging.observations)
        for t, (root, field, where) in enumerate(self._terms):
            for k, weights in enumerate(root[self._variable].T):
                if weights.any():
                    drawn = white(where.max() + 1, t + 2, k + 1)
                    weights[count:] *= bool(field or self._nugget)
                    total += weights[:, None] * (field.coloured(drawn) if field else drawn)[where]
        at_samples, at_targets = total[:count], total[count:]
        on, location = kriging.on_locations(self._targets.points)
        at_targets[on] = kriging.location_means(at_samples)[location]
        errors = np.sqrt(kriging.covariance.noise(samples.points) + samples.error)[:, None]
        return at_samples + errors * white(count, 1), at_targets


def _correlations(matrix: Floats) -> Floats:
    deviations = np.sqrt(matrix.diagonal()).clip(1e-150)
    return matrix / np.outer(deviations, deviations)
