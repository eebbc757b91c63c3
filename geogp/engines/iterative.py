"""The iterative engine of Gibbs and MacKay (1997): only products with K, in conjugate gradients.

The Vecchia approximation P is the preconditioner. It also carries most of the log-determinant and of the
gradient's trace, so that random probes need estimate only the small difference between K and P.
"""

from functools import cached_property

import numpy as np

from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Predictor, Projection, Targets
from geogp.engines.local import LocalPredictor, Sharing
from geogp.engines.neighbours import Neighbours
from geogp.engines.products import TiledProducts
from geogp.linalg import conjugate_gradients
from geogp.linalg.conditioning import Conditioning
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn
from geogp.runtime.threads import chunks

PROBES, _PROBES_A_GROUP = 24, 3
# Estimates are within this many standard deviations of exact ones, and variances within this share of the
# sill.
TOLERANCE = 1e-7
_FLOPS_A_STEP_FOR_VARIANCES = 2e11
_ENTRIES_AT_ONCE = 1 << 22


def iterates_variances(samples: int, targets: int) -> bool:
    """Each variance is a solve of its own, which only few targets can afford."""
    return 2.0 * samples**2 * targets <= _FLOPS_A_STEP_FOR_VARIANCES


class Iterative:
    def __init__(
        self, points: Floats, conditioning: Conditioning, covariance: Covariance, own: Floats
    ) -> None:
        self._points, self._covariance, self._own, self.terms = points, covariance, own, len(points)
        self._products = TiledProducts(points, covariance)
        self._approximation = Neighbours(points, conditioning, Sharing(), covariance, own)
        # The upper bound needs a floor under K's eigenvalues. Without a nugget, this one is assumed.
        self._floor = np.maximum(own, 1e-10 * covariance.variance(points))
        self._probes = self._approximation.coloured(
            np.random.default_rng(0).choice([-1.0, 1.0], (len(points), PROBES))
        )
        self._probed: conjugate_gradients.State | None = None
        self._last: tuple[Floats, Floats] | None = None

    def _multiply(self, columns: Floats) -> Floats:
        return self._products.multiply(columns) + self._own[:, None] * columns

    def _iterate(self, columns: Floats, tolerance: Floats | float) -> conjugate_gradients.State:
        return conjugate_gradients.solve(
            self._multiply, self._approximation.solve, columns, self._floor, tolerance
        )

    def solve(self, columns: Floats) -> Floats:
        if self._last is None or self._last[0] is not columns:
            # An estimate errs by at most √gap standard deviations, and bᵀK⁻¹b is about the number of samples.
            # The probes ride along with the first solve, since computing K costs more than applying it.
            extra = PROBES if self._probed is None else 0
            tolerance = np.repeat([TOLERANCE, TOLERANCE**2 / len(columns)], [extra, columns.shape[1]])
            state = self._iterate(np.hstack([self._probes[:, :extra], columns]), tolerance)
            self._probed, self._last = self._probed or state, (columns, state.solution[:, extra:].copy())
        return self._last[1]

    def gram(self, columns: Floats) -> Floats:
        gram = columns.T @ self.solve(columns)
        return (gram + gram.T) / 2

    @property
    def _probe_state(self) -> conjugate_gradients.State:
        self._probed = self._probed or self._iterate(self._probes, TOLERANCE)
        return self._probed

    @cached_property
    def _log_ratios(self) -> Floats:
        """Each probe's estimate of log det K − log det P."""
        return np.array([self._probe_state.log_quadrature(probe) for probe in range(PROBES)])

    @property
    def log_determinant(self) -> float:
        return self._approximation.log_determinant + float(self._log_ratios.mean())

    @property
    def log_determinant_error(self) -> float:
        return float(self._log_ratios.std(ddof=1) / np.sqrt(PROBES))

    def gradient(self, columns: Floats) -> Gradient:
        # For z of covariance P, (K⁻¹z)ᵀ·dK·(P⁻¹z) has the mean trace(K⁻¹dK). The approximation's own gradient
        # at z has the mean zero, and nearly the opposite error.
        solved, groups = self.solve(columns), []
        fit = self._products.gradient(solved, solved / 2), (solved**2).sum(axis=1) / 2
        for group in chunks(PROBES, _PROBES_A_GROUP):
            probes = np.ascontiguousarray(self._probes[:, group] / np.sqrt(_PROBES_A_GROUP))
            left = self._probe_state.solution[:, group] / np.sqrt(_PROBES_A_GROUP)
            right, control = -self._approximation.solve(probes) / 2, self._approximation.gradient(probes)
            by_program = fit[0] + self._products.gradient(left, right) + control.program
            groups.append(Gradient(by_program, fit[1] + (left * right).sum(axis=1) + control.diagonal))
        return Gradient(
            np.mean([g.program for g in groups], axis=0),
            np.mean([g.diagonal for g in groups], axis=0),
            tuple(groups),
        )

    def predictor(self, columns: Floats) -> Predictor:
        weights, count = self.solve(columns), len(self._points)
        local = LocalPredictor(self._points, self._covariance, self._own, np.zeros((count, 1)), Sharing())

        def predict(targets: Targets) -> Projection:
            if iterates_variances(count, targets.total):
                tiles = chunks(len(targets), 1 + _ENTRIES_AT_ONCE // count)
                explained = np.concatenate([self._explained(targets[tile]) for tile in tiles])
            else:
                warn(
                    f"iterating for the variance of each of {targets.total:,} targets would take too long, "
                    f"so it comes from "
                    "the nearby samples, and errs on the high side; the estimates use every sample"
                )
                explained = local(targets).explained
            return Projection(self._products.cross(targets, weights), explained)

        return predict

    def _explained(self, targets: Targets) -> Floats:
        return self._iterate(
            np.ascontiguousarray(targets.block(self._covariance, self._points).T), TOLERANCE
        ).lower
