"""The iterative engine of Gibbs and MacKay (1997): only products with K, in conjugate gradients.

The Vecchia approximation P is the preconditioner. It also carries most of the log-determinant and of the
gradient's trace, so that random probes need estimate only the small difference between K and P.
"""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Protocol

import numpy as np

from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Engine, Predictor, Projection
from geogp.engines.local import LocalPredictor, Sharing
from geogp.engines.neighbours import Neighbours, affordable_sharing, neighbours_plan
from geogp.engines.plans import FLOPS, PAIRS, STEPS, Plan
from geogp.engines.products import TiledProducts
from geogp.engines.request import Job
from geogp.engines.sparse import mean_in_range
from geogp.engines.targets import Targets
from geogp.linalg import conjugate_gradients
from geogp.linalg.search.conditioning import NEAR, Conditioning
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn
from geogp.runtime.threads import chunks

PROBES, _PROBES_A_GROUP = 24, 3
_VARIANCE_TOLERANCE = 1e-7  # As a share of the variance explained.
# In standard deviations, at the worst target. This tolerance is estimated, and the others are bounds.
ROUGHLY = 0.03
_PAIRS_WORTH_SUMMING = 4e9
_ENTRIES_AT_ONCE = 1 << 22


class Products(Protocol):
    """With C, the continuous part of the model."""

    def multiply(self, columns: Floats) -> Floats:
        """C·B."""

    def cross(self, targets: Targets, columns: Floats) -> Floats | None:
        """kᵀB for each target; or None, if these targets do not suit."""


@dataclass(frozen=True)
class Effort:
    tolerance: float  # Estimates lie within this many standard deviations of the exact ones.
    most_variances: float  # Each is a solve of its own. For more targets, they come from nearby samples.
    sharing: Sharing
    memory: float = np.inf
    at_once: bool = False  # Whether all targets come together. Otherwise no result may depend on the tiles.

    @property
    def is_rough(self) -> bool:
        return self.tolerance >= ROUGHLY


class Iterating:
    """Solves and predictions. The log-determinant is Vecchia's."""

    def __init__(
        self,
        points: Floats,
        conditioning: Conditioning,
        effort: Effort,
        products: Products,
        covariance: Covariance,
        own: Floats,
    ) -> None:
        self._points, self._covariance, self._own, self.terms = points, covariance, own, len(points)
        self._effort, self._products = effort, products
        self._approximation = Neighbours(points, conditioning, effort.sharing, covariance, own)
        # The upper bound needs a floor under K's eigenvalues. Without a nugget, this one is assumed.
        floor = np.maximum(own, 1e-10 * covariance.variance(points))
        self._floor = None if effort.is_rough else floor
        self._last: tuple[Floats, Floats] | None = None

    @property
    def log_determinant(self) -> float:
        return self._approximation.log_determinant

    @property
    def log_determinant_error(self) -> float:
        return 0.0

    def _multiply(self, columns: Floats) -> Floats:
        return self._products.multiply(columns) + self._own[:, None] * columns

    def _iterate(self, columns: Floats, tolerance: Floats | float) -> conjugate_gradients.State:
        return conjugate_gradients.solve(
            self._multiply, self._approximation.solve, columns, self._floor, tolerance
        )

    def _solved(self, columns: Floats, tolerance: float) -> Floats:
        return self._iterate(columns, tolerance).solution

    def solve(self, columns: Floats) -> Floats:
        if self._last is None or self._last[0] is not columns:
            solved, new = np.empty(columns.shape), np.ones(columns.shape[1], bool)
            # Further columns come between the values and the basis, whose solutions are at hand.
            for old, solution in zip(*(own.T for own in self._last or ())):
                same = (columns == old[:, None]).all(axis=0)
                solved[:, same], new = solution[:, None], new & ~same
            if not new.any():
                return solved
            # An estimate errs by at most √gap standard deviations, and bᵀK⁻¹b is near the sample count.
            tolerance = self._effort.tolerance**2 / len(columns)
            solved[:, new] = self._solved(np.ascontiguousarray(columns[:, new]), tolerance)
            self._last = columns, solved
        return self._last[1]

    def inverse_diagonal(self) -> Floats:
        """Vecchia's."""
        return self._approximation.inverse_diagonal()

    def gram(self, columns: Floats) -> Floats:
        gram = columns.T @ self.solve(columns)
        return (gram + gram.T) / 2

    def predictor(self, columns: Floats) -> Predictor:
        weights, count = self.solve(columns), len(self._points)
        doublings = self._effort.sharing.doublings or 0

        @cache
        def local() -> LocalPredictor:
            found = LocalPredictor(self._points, self._covariance, self._own, columns[:, :0], Sharing(None))
            if not self._effort.at_once:
                found.settle_variances(doublings, None, self._effort.is_rough)
            return found

        def predict(targets: Targets) -> Projection:
            products = self._products.cross(targets, weights)
            if products is None and count * targets.total <= _PAIRS_WORTH_SUMMING:
                products = TiledProducts(self._points, self._covariance).cross(targets, weights)
            if products is None:
                warn(
                    "the targets do not line up with the grid, so each is estimated from the cells around it"
                )
                return self._approximation.predictor(columns)(targets)
            if targets.total <= self._effort.most_variances:
                tiles = chunks(
                    len(targets), 1 + int(min(_ENTRIES_AT_ONCE, self._effort.memory / 800)) // count
                )
                return Projection(
                    products, np.concatenate([self._explained(targets[tile]) for tile in tiles])
                )
            found = None
            if self._effort.at_once:
                found = local().settle_variances(doublings, targets, self._effort.is_rough)
            return Projection(products, local()(targets).explained if found is None else found)

        return predict

    def _explained(self, targets: Targets) -> Floats:
        cross = np.ascontiguousarray(targets.block(self._covariance, self._points).T)
        return self._iterate(cross, _VARIANCE_TOLERANCE).lower


class Iterative(Iterating):
    """On scattered samples, with seeded probes that correct Vecchia's log-determinant and gradient."""

    def __init__(
        self, points: Floats, conditioning: Conditioning, effort: Effort, covariance: Covariance, own: Floats
    ) -> None:
        self._tiles = TiledProducts(points, covariance)
        super().__init__(points, conditioning, effort, self._tiles, covariance, own)
        self._probes = self._approximation.coloured(
            np.random.default_rng(0).choice([-1.0, 1.0], (len(points), PROBES))
        )
        self._probed: conjugate_gradients.State | None = None

    def _solved(self, columns: Floats, tolerance: float) -> Floats:
        if self._probed:
            return super()._solved(columns, tolerance)
        # The probes ride along with the first solve, since computing K costs more than applying it.
        tolerances = np.repeat([_VARIANCE_TOLERANCE, tolerance], [PROBES, columns.shape[1]])
        self._probed = self._iterate(np.hstack([self._probes, columns]), tolerances)
        return self._probed.solution[:, PROBES:].copy()

    @property
    def _probe_state(self) -> conjugate_gradients.State:
        self._probed = self._probed or self._iterate(self._probes, _VARIANCE_TOLERANCE)
        return self._probed

    @cached_property
    def _log_ratios(self) -> Floats:
        """Each probe's estimate of log det K − log det P."""
        return np.array([self._probe_state.log_quadrature(probe) for probe in range(PROBES)])

    @property
    def log_determinant(self) -> float:
        return super().log_determinant + float(self._log_ratios.mean())

    @property
    def log_determinant_error(self) -> float:
        return float(self._log_ratios.std(ddof=1) / np.sqrt(PROBES))

    def gradient(self, columns: Floats) -> Gradient:
        # For z of covariance P, (K⁻¹z)ᵀ·dK·(P⁻¹z) has the mean trace(K⁻¹dK). The approximation's own gradient
        # at z has the mean zero, and nearly the opposite error.
        solved, groups = self.solve(columns), []
        fit = self._tiles.gradient(solved, solved / 2), (solved**2).sum(axis=1) / 2
        for group in chunks(PROBES, _PROBES_A_GROUP):
            probes = np.ascontiguousarray(self._probes[:, group] / np.sqrt(_PROBES_A_GROUP))
            left = self._probe_state.solution[:, group] / np.sqrt(_PROBES_A_GROUP)
            right, control = -self._approximation.solve(probes) / 2, self._approximation.gradient(probes)
            by_program = fit[0] + self._tiles.gradient(left, right) + control.program
            groups.append(Gradient(by_program, fit[1] + (left * right).sum(axis=1) + control.diagonal))
        program = np.mean([g.program for g in groups], axis=0)
        return Gradient(program, np.mean([g.diagonal for g in groups], axis=0), tuple(groups))


def effort_for(
    job: Job, tolerance: float, seconds_a_column: float, patience: float
) -> tuple[Effort, float, str]:
    """The effort for products of this cost, the seconds that variances take, and both in words."""
    affordable = patience / (STEPS * seconds_a_column * job.repeats)
    effort = Effort(tolerance, affordable, affordable_sharing(job), job.request.memory, job.request.gridded)
    summary = f"estimates by conjugate gradients, to {tolerance:g} of a standard deviation"
    if job.request.targets <= effort.most_variances:
        return effort, job.request.targets * STEPS * seconds_a_column, f"{summary}, and variances too"
    return effort, neighbours_plan(job).seconds, f"{summary}; variances from nearby samples, which errs high"


def iterative_plan(job: Job) -> Plan:
    n, forced = float(len(job.points)), job.request.engine == "iterative"
    rough = job.request.may_be_rough or job.request.chunk
    patience = 0 if job.request.chunk else 100 if forced else 10
    reach = (
        n if job.covariance.support is None else min(n, 4 * mean_in_range(job.points, job.covariance) + 4000)
    )
    solve = STEPS * n * reach / 2 / PAIRS
    effort, variances, summary = effort_for(job, ROUGHLY if rough else 1e-7, 2 * n * reach / FLOPS, patience)
    memory = neighbours_plan(job).bytes + 80 * (4 if rough else PROBES + 4) * n

    def make() -> Engine:
        sets = job.conditioning(3 * NEAR if rough else NEAR)  # A step costs far more than these do.
        if rough:  # Without the probes, which serve only the likelihood.
            return lambda model, own: Iterating(
                job.points, sets, effort, TiledProducts(job.points, model), model, own
            )
        return partial(Iterative, job.points, sets, effort)

    seconds = solve + variances + job.request.targets * job.request.nodes * reach / PAIRS
    return Plan("iterative", False, summary, memory, 4 * solve, seconds, make)


ENGINES = {"iterative": iterative_plan}
