"""The dense engine: a Cholesky factor of the whole matrix. It is the oracle for the others."""

from functools import cache, lru_cache, partial

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Engine, Predictor, Projection, log_determinant
from geogp.engines.plans import FLOPS, PAIRS, Plan
from geogp.engines.request import Job
from geogp.engines.targets import Targets
from geogp.linalg import blas
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.threads import chunks, parallel_map, small_blocks

_SMALL, _TARGETS_AT_ONCE = 2000, 264
# Up to so many, NumPy finds the covariances. That is slower, but takes less than loading the compiler.
_PLAIN_SAMPLES, _PLAIN_PAIRS = 500, 6e7


def _upper(points: Floats, covariance: Covariance) -> Floats:
    return covariance.between(points, points, upper=True, plain=len(points) <= _PLAIN_SAMPLES)


class Dense:
    log_determinant_error = 0.0

    def __init__(
        self, points: Floats, covariance: Covariance, own: Floats, upper: Floats | None = None
    ) -> None:
        """`upper` is the continuous part's upper triangle, if that is at hand."""
        self._points, self._covariance, self.terms = points, covariance, len(points)
        self._factor = _upper(points, covariance) if upper is None else upper.copy()
        diagonal = self._factor.diagonal() + own
        np.fill_diagonal(self._factor, diagonal)
        if not blas.factor(self._factor):
            raise NotPositiveDefinite
        self.log_determinant = log_determinant(self._factor.diagonal(), diagonal)

    def _whitened(self, columns: Floats) -> Floats:
        result = np.array(columns, order="C")
        blas.divide(self._factor, True, result)
        return result

    def solve(self, columns: Floats) -> Floats:
        result = self._whitened(columns)
        blas.divide(self._factor, False, result)
        return result

    def gram(self, columns: Floats) -> Floats:
        whitened = self._whitened(columns)
        return np.einsum("ij,ik->jk", whitened, whitened)

    def coloured(self, white: Floats) -> Floats:
        result = np.array(white, order="C")
        blas.scale_by_triangle(self._factor, True, result)
        return result

    def _inverted(self) -> Floats:
        inverse = self._factor.copy()
        blas.invert_triangle(inverse)
        return inverse

    def inverse_diagonal(self) -> Floats:
        return np.einsum("ij,ij->i", inverse := self._inverted(), inverse)

    def gradient(self, columns: Floats) -> Gradient:
        # ½ Σ (VVᵀ − K⁻¹)ᵢⱼ dKᵢⱼ with V = K⁻¹B. Each pair above the diagonal stands for two.
        weights, plain = self._inverted(), len(self._points) <= _PLAIN_SAMPLES
        blas.square_triangle(weights)
        blas.add_gram(1.0, np.ascontiguousarray(self.solve(columns).T), -1.0, weights)
        diagonal = weights.diagonal() / 2
        np.fill_diagonal(weights, diagonal)
        return Gradient(self._covariance.gradient_of_triangle(self._points, weights, plain), diagonal)

    def predictor(self, columns: Floats) -> Predictor:
        weights, count, inverted = self.solve(columns).T.copy(), len(self._points), cache(self._inverted)

        def predict(targets: Targets) -> Projection:
            if len(targets) > 4 * count and (found := self._at_one_time(targets, weights.T)):
                return found
            # BLAS multiplies by a small triangle much faster than it divides by one.
            inverse = inverted() if count <= _SMALL and targets.total > 10 * count else None
            plain = count <= _PLAIN_SAMPLES and count * targets.total * targets.times <= _PLAIN_PAIRS
            products, explained = np.empty((len(weights), len(targets))), np.empty(len(targets))

            def tile(part: slice) -> None:
                cross = targets[part].by_sample(self._covariance, self._points, plain)
                # For a few columns, one at a time is quicker.
                products[:, part] = [own @ cross for own in weights] if len(weights) < 4 else weights @ cross
                if inverse is None:
                    blas.divide(self._factor, True, cross)
                else:
                    blas.scale_by_triangle(inverse, True, cross)
                explained[part] = np.einsum("ij,ij->j", cross, cross)

            with small_blocks():
                parallel_map(tile, chunks(len(targets), max(_TARGETS_AT_ONCE, 100_000 // count // 8 * 8)))
            return Projection(products.T, explained)

        return predict

    def _at_one_time(self, targets: Targets, weights: Floats) -> Projection | None:
        """Under a separable model, a map sees the times of each station only through one weighted sum."""
        points, times = self._points, targets.points[:, -1]
        if not self._covariance.is_separable or np.ptp(times) or targets.spike.any():
            return None
        stations, station = np.unique(points[:, :-1], axis=0, return_inverse=True)
        stations = np.column_stack([stations, np.full(len(stations), times[0])])
        sums = np.zeros((len(points), len(stations)))
        sums[np.arange(len(points)), station.ravel()] = self._covariance.fill(
            stations[station.ravel()], points, Pairs.diagonal(len(points)), np.empty(len(points))
        ) / self._covariance.variance(points)
        with small_blocks():
            root = np.asarray(np.linalg.qr(self._whitened(sums), mode="r"))
            both = np.hstack([sums.T @ weights, root.T])
        found = np.empty((len(targets), weights.shape[1] + 1))

        def tile(part: slice) -> None:
            own = targets[part].block(self._covariance, stations) @ both
            whitened = own[:, weights.shape[1] :]
            found[part, :-1], found[part, -1] = (
                own[:, : weights.shape[1]],
                np.einsum("ij,ij->i", whitened, whitened),
            )

        parallel_map(tile, chunks(len(targets), max(256, (1 << 17) // len(stations))))
        return Projection(found[:, :-1], found[:, -1])

    def extended(self, points: Floats, own: Floats) -> "Dense":
        """With further samples, in O(n²) for each.

        It is the partitioned inverse of Gibbs and MacKay, as a factor.
        """
        old, larger = self.terms, object.__new__(Dense)
        larger._points = np.vstack([self._points, points])
        larger._covariance = self._covariance
        larger.terms = old + len(points)
        cross = self._whitened(self._covariance.between(self._points, points))
        corner = self._covariance.between(points, points, upper=True)
        np.fill_diagonal(corner, diagonal := corner.diagonal() + own)
        blas.add_gram(-1.0, cross, 1.0, corner)
        if not blas.factor(corner):
            raise NotPositiveDefinite
        larger._factor = np.block([[self._factor, cross], [np.zeros(cross.T.shape), corner]])
        larger.log_determinant = self.log_determinant + log_determinant(corner.diagonal(), diagonal)
        return larger


class Reordered:
    """A dense system whose samples came in another order than the one that its callers have."""

    log_determinant_error = 0.0

    def __init__(self, system: Dense, order: Ints) -> None:
        self.system = system
        self.order = order
        self.terms = system.terms
        self.log_determinant = system.log_determinant

    def gram(self, columns: Floats) -> Floats:
        return self.system.gram(columns[self.order])

    def solve(self, columns: Floats) -> Floats:
        return self.system.solve(columns[self.order])[np.argsort(self.order)]

    def inverse_diagonal(self) -> Floats:
        return self.system.inverse_diagonal()[np.argsort(self.order)]

    def predictor(self, columns: Floats) -> Predictor:
        return self.system.predictor(columns[self.order])


def dense_plan(job: Job) -> Plan:
    n = float(len(job.points))
    factor = n**3 / 3 / FLOPS + n * n / 2 / PAIRS
    seconds = factor + job.request.targets * (n * n / FLOPS + n * job.request.nodes / PAIRS)

    def make() -> Engine:
        return keeping_dense(job.points) if job.request.sweeps else partial(Dense, job.points)

    # Learning holds the inverse beside the factor. One large matrix cannot reuse what earlier chunks freed.
    copies = 2 + job.request.sweeps + 6 * job.request.chunk
    return Plan("dense", True, "one full matrix", 8 * copies * n * n, 3 * factor, seconds, make)


def keeping_dense(points: Floats) -> Engine:
    """One that computes the covariances once for each model."""
    upper = lru_cache(1)(partial(_upper, points))
    return lambda model, own: Dense(points, model, own, upper(model))


ENGINES = {"dense": dense_plan}
