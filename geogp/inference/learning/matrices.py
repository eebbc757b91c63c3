"""The free parameters of a model of several variables.

A matrix is a sill for each variable, and correlations that are those of A·Aᵀ + I. Whatever the *loadings* A,
it is valid. They have at most three columns, so their number grows only in step with the variables.
"""

from dataclasses import replace

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.coregional import matrices_of, with_sills
from geogp.covariance.kernels import Kernel, Noise
from geogp.covariance.model import Address, Covariance, Gradient
from geogp.inference.learning.parameters import Free, Parameters
from geogp.inference.learning.scales import Scales
from geogp.runtime.arrays import Floats, rounded

_MOST_RANK = 3
_LARGEST = 4.5  # Of a loading's inverse hyperbolic sine, which is the parameter.
# Normal priors on Fisher's z of each correlation: of its mean over the terms, and of each term about that.
_OF_THE_MEAN, _ABOUT_THE_MEAN = 1.0, 0.2


def _loadings(correlations: Floats, rank: int) -> Floats:
    """The leading principal components, kept away from zero: a saddle that learning would not leave."""
    values, vectors = np.linalg.eigh(correlations)
    rest = len(values) - rank
    found = vectors[:, rest:] * np.sqrt((values[rest:] / values[:rest].mean().clip(1e-4) - 1).clip(0.02))
    if found.shape == (2, 1):
        # Two loadings of one size would meet at that saddle, if their correlation had to change its sign.
        first = np.hypot(1, found[0, 0])
        sine = (correlations[0, 1] * np.hypot(1, first) / first).clip(-0.9999, 0.9999)
        return np.array([[first], [sine / np.sqrt(1 - sine**2)]])
    return found


class Matrices(Parameters):
    def __init__(self, kernel: Kernel, scales: Scales) -> None:
        super().__init__(kernel, scales)
        size, plain, self.free = scales.axes.variables, self.free, []
        self._places: dict[int, tuple[slice, slice]] = {}  # By structure: of its sills, and of its loadings.
        for free in plain:
            if (s := free.address[0], "sill", None) == free.address:
                first = len(self.free)
                rank = 0 if isinstance(self.structures[s], Noise) else min(size - 1, _MOST_RANK)
                for k, share in enumerate(scales.variances / scales.variance):
                    self.free.append(replace(free, address=(s, "sill", k), scale=free.scale * share))
                for k in range(size * rank):
                    self.free.append(Free((s, "loading", k), 1.0, -_LARGEST, _LARGEST, logarithmic=False))
                self._places[s] = slice(first, first + size), slice(first + size, len(self.free))
        self._shared = slice(len(self.free), None)
        self.free += [free for free in plain if free.address[1] != "sill"]

    def _rows(self, x: Floats, s: int) -> tuple[Floats, Floats]:
        """Those of [A, I] at unit length, whose products are the correlations; and their lengths."""
        size = self.scales.axes.variables
        rows = np.hstack([np.sinh(x[self._places[s][1]]).reshape(size, -1), np.eye(size)])
        return rows / (lengths := np.linalg.norm(rows, axis=1, keepdims=True)), lengths

    def _deviations(self, x: Floats, s: int) -> Floats:
        return np.sqrt(
            [free.value(own) for free, own in zip(self.free[self._places[s][0]], x[self._places[s][0]])]
        )

    def _with_matrices(self, kernel: Kernel, x: Floats) -> Kernel:
        structures = kernels.structures(kernel)
        for s in self._places:
            root = self._deviations(x, s)[:, None] * self._rows(x, s)[0]
            structures[s] = replace(structures[s], sill=(root @ root.T).tolist())
        return kernels.with_structures(kernel, structures)

    def _assigned(self, values: dict[Address, float]) -> Kernel:
        return super()._assigned(
            {key: own for key, own in values.items() if key[1] not in ("sill", "loading")}
        )

    def kernel_at(self, x: Floats) -> Kernel:
        return self._with_matrices(super().kernel_at(x), x)

    def settled(self, x: Floats) -> Kernel:
        kernel = self._with_matrices(super().settled(x), x)
        return with_sills(kernel, np.vectorize(lambda entry: rounded(entry))) if self._places else kernel

    def position_of(self, kernel: Kernel) -> Floats:
        x, matrices = np.zeros(len(self.free)), matrices_of(kernel)
        x[self._shared] = self._positions(kernel, self.free[self._shared])
        for s, (sills, loadings) in self._places.items():
            x[sills] = [free.position(own) for free, own in zip(self.free[sills], matrices[s].diagonal())]
            deviations = np.sqrt(matrices[s].diagonal())
            rank = (loadings.stop - loadings.start) // len(deviations)
            found = _loadings(matrices[s] / np.outer(deviations, deviations), rank)
            x[loadings] = np.arcsinh(found).ravel().clip(-_LARGEST, _LARGEST)
        return x

    def _by_loadings(self, x: Floats, s: int, by_correlations: Floats) -> Floats:
        (rows, lengths), own = self._rows(x, s), x[self._places[s][1]]
        by_rows = 2 * by_correlations @ rows
        by_rows = (by_rows - (by_rows * rows).sum(axis=1, keepdims=True) * rows) / lengths
        return by_rows[:, : len(own) // len(rows)].ravel() * np.cosh(own)

    def chained(self, x: Floats, covariance: Covariance, gradient: Gradient, points: Floats) -> Floats:
        slopes, by_matrices = np.zeros(len(x)), covariance.by_matrices(gradient, points)
        slopes[self._shared] = self._slopes(covariance, gradient, points, self.free[self._shared])
        for s, (sills, loadings) in self._places.items():
            slopes[sills] = (by_matrices[s] * covariance.structures[s].sill).sum(axis=1)
            deviations = self._deviations(x, s)
            slopes[loadings] = self._by_loadings(x, s, by_matrices[s] * np.outer(deviations, deviations))
        return slopes

    def own_prior(self, x: Floats) -> tuple[float, Floats]:
        """The terms lean towards one set of correlations, and that towards none."""
        slopes, size = np.zeros(len(x)), self.scales.axes.variables
        if not (shared := [s for s in self._places if not isinstance(self.structures[s], Noise)]):
            return 0.0, slopes
        crossed = np.array([(rows := self._rows(x, s)[0]) @ rows.T for s in shared]) * (1 - np.eye(size))
        mean = (z := np.arctanh(crossed)).mean(axis=0)
        # Each pair stands twice in a matrix.
        total = -((mean / _OF_THE_MEAN) ** 2).sum() / 4 - (((z - mean) / _ABOUT_THE_MEAN) ** 2).sum() / 4
        by_z = -mean / _OF_THE_MEAN**2 / len(z) / 2 - (z - mean) / _ABOUT_THE_MEAN**2 / 2
        for s, own in zip(shared, by_z / (1 - crossed**2)):
            slopes[self._places[s][1]] = self._by_loadings(x, s, own)
        return float(total), slopes
