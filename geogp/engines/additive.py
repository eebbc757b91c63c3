"""The state-space and additive engines (Gilboa, Saatçi and Cunningham 2015).

With one component, all is exact and takes one pass. With several:

- The mean is exact. Backfitting's smoothers precondition conjugate gradients, together with a joint solve
  for the components' broad shapes, which are what plain sweeps crawl on.
- The log-determinant is that of the variational bound, in which the components are independent a posteriori.
- Variances are the variational ones, plus the coupling between the broad shapes.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from geogp.covariance.model import Covariance, Gradient
from geogp.engines.components import Knots, components_of
from geogp.engines.contract import Engine, Predictor, Projection
from geogp.engines.plans import Plan
from geogp.engines.request import Job
from geogp.engines.targets import Targets
from geogp.linalg.kalman import Chain
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError, NotPositiveDefinite
from geogp.runtime.threads import chunks, parallel_map

_MOST_STEPS, _ROWS_WORTH_THREADS = 2000, 20_000
_SECONDS_A_STATE = 5e-9


class _Solution(NamedTuple):
    columns: Floats
    weights: Floats  # By component: its values are its own covariance matrix times these.
    solved: Floats
    gram: Floats


class Additive:
    log_determinant_error = 0.0

    def __init__(
        self, points: Floats, orders: dict[int, Ints], tolerance: float, covariance: Covariance, own: Floats
    ) -> None:
        """`orders` keeps the order along each axis between calls. `tolerance` is in standard deviations."""
        if (components := components_of(covariance)) is None:
            raise GeogpError(
                f"{covariance.kernel} is not a sum of exponential or matern (nu = 1.5, "
                "2.5 or 3.5) structures on one axis each, which this engine needs; "
                "write it so, or leave out --engine and --method."
            )
        if len(components) > 1 and not (own > 0).all():
            raise NotPositiveDefinite
        for axis in {component.axis for component in components} - orders.keys():
            orders[axis] = np.argsort(points[:, axis], kind="stable")
        self._points, self._covariance, self._own, self.terms = points, covariance, own[:, None], len(own)
        self._components, self._tolerance, self._last = components, tolerance, list[_Solution]()
        self._chains = self._each(
            lambda c: Chain(c.process, points[:, c.axis], orders[c.axis], own), components
        )
        self._extra = len(components) - 1
        self.log_determinant = sum(chain.log_determinant for chain in self._chains)
        self.log_determinant -= self._extra * float(np.log(own).sum()) if self._extra else 0.0

    def _each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return (
            parallel_map(function, items) if self.terms >= _ROWS_WORTH_THREADS else list(map(function, items))
        )

    @cached_property
    def _shapes(self) -> "_Shapes":
        knots = [
            Knots(c, self._points[:, c.axis], chain.order) for c, chain in zip(self._components, self._chains)
        ]
        return _Shapes(knots, [component.axis for component in self._components], self._points, self._own)

    def _solution(self, columns: Floats) -> _Solution:
        for last in self._last:  # Kriging and learning go on to ask for combinations of the same columns.
            mix = np.linalg.lstsq(last.columns, columns)[0]
            if (
                np.abs(last.columns @ mix - columns).max(axis=0) <= 1e-12 * np.abs(columns).max(axis=0)
            ).all():
                return _Solution(columns, last.weights @ mix, last.solved @ mix, mix.T @ last.gram @ mix)
        if self._extra:
            weights, values = self._backfit(columns)
            solved = (residual := columns - values.sum(axis=0)) / self._own
            gram = residual.T @ solved + np.tensordot(weights, values, ([0, 1], [0, 1]))
        else:
            solved = self._chains[0].solve(columns)
            weights, gram = solved[None], columns.T @ solved
        found = _Solution(columns, weights, solved, (gram + gram.T) / 2)
        self._last = [found] if self._extra else []
        return found

    def _smoothed(self, pulls: Floats) -> Floats:
        """The preconditioner: the weights and the values that answer a pull on each component."""
        found = np.empty((2, *pulls.shape))

        def one(d: int) -> None:
            found[0, d] = self._chains[d].solve(pulls[d] * self._own)
            found[1, d] = (pulls[d] - found[0, d]) * self._own

        self._each(one, range(len(pulls)))
        self._shapes.correct(pulls, *found)
        return found

    def _backfit(self, columns: Floats) -> Floats:
        pulls = np.repeat((columns / self._own)[None], len(self._chains), axis=0)
        (total, direction), last = np.zeros((2, 2, *pulls.shape)), np.full(columns.shape[1], np.inf)
        enough = (
            self._tolerance**2 / len(columns) * (columns**2 / self._own).sum(axis=0)
        ) * self._noise_share
        for _ in range(_MOST_STEPS):
            step = self._smoothed(pulls)
            size = np.einsum("dnc,dnc->c", pulls, step[1])
            if (done := size <= enough).all():
                return total
            direction *= size / last
            direction += step
            pushed = direction[0] + direction[1].sum(axis=0) / self._own
            length = np.where(done, 0.0, size / (np.einsum("dnc,dnc->c", pushed, direction[1]) + 1e-300))
            total += length * direction
            pulls -= length * pushed
            last = np.where(done, np.inf, size)
        raise GeogpError(
            f"backfitting did not settle in {_MOST_STEPS:,} sweeps; "
            "raise the nugget, or leave out inputs that repeat others."
        )

    @property
    def _noise_share(self) -> float:
        return float(np.clip(self._own.min() / self._covariance.program.sill.sum(), 1e-4, 1.0))

    def solve(self, columns: Floats) -> Floats:
        return self._solution(columns).solved

    def gram(self, columns: Floats) -> Floats:
        return self._solution(columns).gram

    def _variational_diagonal(self) -> Floats:
        total = np.sum(self._each(Chain.inverse_diagonal, self._chains), axis=0)
        return total - self._extra / self._own[:, 0] if self._extra else total

    def inverse_diagonal(self) -> Floats:
        if not self._extra:
            return self._variational_diagonal()
        own = self._own[:, 0]
        return np.maximum(
            self._variational_diagonal() - self._shapes.coupling(self._points) / own**2, 1e-3 / own
        )

    def gradient(self, columns: Floats) -> Gradient:
        found, total = self._solution(columns), self._covariance.zero_gradient()
        slopes = self._each(lambda pair: pair[0].slopes(pair[1]), list(zip(self._chains, found.weights)))
        for component, chain, (by_gap, by_sill) in zip(self._components, self._chains, slopes):
            rows = component.structures
            total[rows, -1] = by_sill
            total[rows, component.axis] = (
                np.diff(chain.places) @ by_gap[1:] / self._covariance.program.metric[rows, 0, component.axis]
            )
        return Gradient(total, ((found.solved**2).sum(axis=1) - self._variational_diagonal()) / 2)

    def predictor(self, columns: Floats) -> Predictor:
        sums = [chain.sums(weights) for chain, weights in zip(self._chains, self._solution(columns).weights)]
        self._last = []

        def predict(targets: Targets) -> Projection:
            def one(d: int) -> tuple[Floats, Floats]:
                return self._chains[d].at(
                    np.ascontiguousarray(targets.points[:, self._components[d].axis]), sums[d]
                )

            products, explained = (np.sum(parts, axis=0) for parts in zip(*self._each(one, range(len(sums)))))
            if self._extra:
                explained = np.minimum(
                    explained - self._shapes.coupling(targets.points), targets.variance(self._covariance)
                )
            return Projection(products, explained)

        return predict


class _Shapes:
    """The joint posterior of all components' features."""

    def __init__(self, knots: list[Knots], axes: list[int], points: Floats, own: Floats) -> None:
        self._knots, self._axes = knots, axes
        self._features = parallel_map(
            lambda pair: pair[0].features(points[:, pair[1]]), list(zip(knots, axes))
        )
        edges = np.cumsum([0, *(len(k.samples) for k in knots)])
        self._spans, precision = [slice(*pair) for pair in pairwise(edges)], np.eye(edges[-1])
        for rows in chunks(len(own), 8192):
            scaled = np.hstack([features[rows] for features in self._features]) / np.sqrt(own[rows])
            precision += scaled.T @ scaled
        self._joint = _inverse_root(precision)
        self._alone = linalg.block_diag(*(_inverse_root(precision[span, span]) for span in self._spans))

    def correct(self, pulls: Floats, weights: Floats, values: Floats) -> None:
        """Add what solving for the features together gives beyond solving for each component's alone."""
        right = np.vstack([features.T @ pull for features, pull in zip(self._features, pulls)])
        found = self._joint @ (self._joint.T @ right) - self._alone @ (self._alone.T @ right)
        for d, (knots, span) in enumerate(zip(self._knots, self._spans)):
            values[d] += self._features[d] @ found[span]
            weights[d, knots.samples] += knots.whitening @ found[span]

    def coupling(self, points: Floats) -> Floats:
        """The same difference, in the variance of the sum."""

        def part(rows: slice) -> Floats:
            features = np.hstack(
                [knots.features(points[rows, axis]) for knots, axis in zip(self._knots, self._axes)]
            )
            return ((features @ self._joint) ** 2 - (features @ self._alone) ** 2).sum(axis=1)

        return np.concatenate(parallel_map(part, chunks(len(points), 4096)))


def _inverse_root(precision: Floats) -> Floats:
    try:
        return linalg.solve_triangular(linalg.cholesky(precision), np.eye(len(precision)))
    except linalg.LinAlgError:
        raise NotPositiveDefinite from None


def additive_plan(job: Job) -> Plan | None:
    """None if the model is no sum of state-space processes, or if targets need more than its covariance."""
    covariance = job.covariance
    components = components_of(covariance) if covariance.variables == 1 else None
    has_error = job.error.any() or covariance.noise(job.points[:1]).any()
    spikes = covariance.nugget and has_error and not covariance.axes.tabular
    if not components or job.request.nodes > 1 or (spikes and not job.request.sweeps):
        return None
    count, several = len(job.points), len(components) > 1
    entries = sum(3 * len(c.process.output) ** 2 + 40 * several + 20 for c in components)
    learning = count * entries * (4 if several else 1) * _SECONDS_A_STATE
    name, seconds = "statespace", learning + job.request.targets * entries * _SECONDS_A_STATE
    summary, make = "a Kalman filter and smoother", partial(additive_engine, job.points)
    if several:
        name, summary = "additive", f"backfitting of {len(components)} state-space components"
        summary += "; exact estimates, and corrected variational variances"
    return Plan(name, not several, summary, 8.0 * count * entries, learning, seconds, make)


def additive_engine(points: Floats, tolerance: float = 1e-9) -> Engine:
    return partial(Additive, points, {}, tolerance)


def _forced(job: Job) -> Plan:
    if plan := additive_plan(job):
        return plan
    raise GeogpError(
        f"the {job.request.engine} engine needs a sum of exponential or matern (nu = 1.5, "
        "2.5 or 3.5) structures on one axis each, no --block, "
        f"and on a line not both nugget and error; the model is {job.covariance.kernel}."
    )


ENGINES = {"statespace": _forced, "additive": _forced}
