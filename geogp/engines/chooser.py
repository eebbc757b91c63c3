"""The one place that knows the engines by name, and picks among them.

Costs are predicted from fixed rates, those of two laptop cores, and never from a clock. So the same job
takes the same engine on every run, and on every machine with the same memory budget.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines import iterative
from geogp.engines.contract import Engine
from geogp.engines.dense import Dense
from geogp.engines.local import Search, Sharing
from geogp.engines.neighbours import Neighbours
from geogp.engines.request import Request
from geogp.engines.sparse import CHOLMOD, EMBEDDED, Layout, Sparse, mean_in_range
from geogp.linalg.conditioning import NEAR, condition
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import spelled

_FLOPS, _PAIRS = 4e10, 2e8  # A second.
# An exact engine is affordable within this many seconds, or within this multiple of the approximation's time.
_PATIENCE, _PREMIUM = 45.0, 3.0
_PATIENCE_TO_ITERATE, _PATIENCE_TO_WIDEN = 20.0, 8.0
_STEPS = 20
# Learning takes hundreds of likelihoods to choose a model, and a few dozen to refine it.
_SAMPLES_TO_CHOOSE_EXACTLY = 500
_TERMS_TO_CHOOSE, _TERMS_TO_REFINE = 4_000, 20_000
_SECONDS_TO_REFINE, _SECONDS_TO_REFINE_IF_FORCED = 0.1, 3.0


@dataclass(frozen=True)
class Choice:
    name: str
    exact: bool
    reason: str
    engine: Engine
    samples: Ints | None = None  # The only ones that the engine is to be given, if not all.


@dataclass(frozen=True)
class _Plan:
    name: str
    exact: bool
    summary: str
    bytes: float
    seconds_to_learn: float  # One likelihood and its gradient.
    seconds: float  # To condition and predict.
    make: Callable[[], Engine]
    analysed: bool = True  # If not, the costs are only lower bounds.

    def chosen(self, reason: str) -> Choice:
        return Choice(self.name, self.exact, f"{self.summary}; {reason}", self.make())

    def cost(self) -> str:
        units = {"days": 86400, "hours": 3600, "minutes": 60}
        unit = next((name for name, size in units.items() if self.seconds >= 2 * size), "seconds")
        amount = max(self.seconds / units.get(unit, 1), 2)
        return (
            f"{self.name} would take {'about' if self.analysed else 'at least'} {amount:,.0f} {unit} and "
            f"{spelled(self.bytes)}"
        )


def for_prediction(
    points: Floats, covariance: Covariance, request: Request, holes: Ints | None = None
) -> Choice:
    """An exact engine if one is affordable, and otherwise the best approximation.

    The model is never changed.
    """
    if request.engine != "auto" or request.moving:
        return _forced(points, covariance, request, holes).chosen("as asked")
    local = _neighbours(points, covariance, request, None)
    patience = max(_PATIENCE, _PREMIUM * local.seconds)
    exact = list(_exact_plans(points, covariance, request, patience))
    if affordable := [plan for plan in exact if plan.bytes <= request.memory and plan.seconds <= patience]:
        return min(affordable, key=lambda plan: plan.seconds).chosen("the fastest exact engine")
    why = " and ".join(plan.cost() for plan in exact)
    if any(plan.bytes > request.memory for plan in exact):
        why += f", against a budget of {spelled(request.memory)}"
    iterating = _iterative(points, covariance, request)
    if iterating.bytes <= request.memory and iterating.seconds <= _PATIENCE_TO_ITERATE:
        return iterating.chosen(why)
    return _within_budget(local, request).chosen(why)


def for_learning(points: Floats, covariance: Covariance, request: Request, refining: bool = False) -> Choice:
    """The engine for the many likelihoods that choose a model, or for the few that refine it."""
    forced = request.engine != "auto" and not request.moving
    few = len(points) <= _SAMPLES_TO_CHOOSE_EXACTLY
    if (few or refining) and request.engine != "neighbours":
        plans = (
            [_forced(points, covariance, request, None)] if forced and refining else [_dense(points, request)]
        )
        limit = _SECONDS_TO_REFINE_IF_FORCED if forced else _SECONDS_TO_REFINE
        if plans[0].bytes <= request.memory and (few or plans[0].seconds_to_learn <= limit):
            return replace(plans[0].chosen(""), reason="the likelihood of all samples")
    near = len(points) if (request.neighbours or 0) >= len(points) else NEAR
    samples, sets = condition(
        covariance.isotropic(points), near, _TERMS_TO_REFINE if refining else _TERMS_TO_CHOOSE
    ).compacted()
    share = "all" if sets.terms == len(points) else f"{sets.terms:,} of the"
    reason = f"Vecchia's likelihood of {share} samples, each given its neighbours"
    return Choice("neighbours", False, reason, partial(Neighbours, points[samples], sets, Sharing()), samples)


def check_request(points: Floats, request: Request, holes: Ints | None) -> None:
    """Refuse what no model could make possible, before any is learned."""
    request.search(holes, *points.shape)
    if request.engine == "dense":
        _within_budget(_dense(points, request), request)


def _forced(points: Floats, covariance: Covariance, request: Request, holes: Ints | None) -> _Plan:
    if request.engine == "dense":
        plan = _dense(points, request)
    elif request.engine == "iterative":
        plan = _iterative(points, covariance, request)
    elif request.compact_only:
        if covariance.support is None:
            raise GeogpError(
                f"the {request.engine} engine needs a compact model, and {covariance.kernel} is not. "
                "Use spherical, wendland or cosine, multiply each term by one, or leave out --engine."
            )
        plan = _sparse(points, covariance, request, np.inf)
    else:
        plan = _neighbours(points, covariance, request, request.search(holes, *points.shape))
    return _within_budget(plan, request)


def _within_budget(plan: _Plan, request: Request) -> _Plan:
    if plan.bytes > request.memory:
        other = "" if request.engine == "auto" else ", or leave out --engine"
        raise GeogpError(
            f"the {plan.name} engine needs {'about' if plan.analysed else 'at least'} {spelled(plan.bytes)} "
            f"for this job, and the budget is "
            f"{spelled(request.memory)}. Raise --memory{other}."
        )
    return plan


def _exact_plans(
    points: Floats, covariance: Covariance, request: Request, patience: float
) -> Iterator[_Plan]:
    yield (dense := _dense(points, request))
    if covariance.support is not None and (dense.seconds > 0.5 or dense.bytes > request.memory):
        yield _sparse(points, covariance, request, patience)


def _dense(points: Floats, request: Request) -> _Plan:
    n = float(len(points))
    factor = n**3 / 3 / _FLOPS + n * n / 2 / _PAIRS
    seconds = factor + request.targets * (n * n / _FLOPS + n / _PAIRS)
    # Learning holds the inverse beside the factor.
    return _Plan(
        "dense", True, "one full matrix", 16 * n * n, 3 * factor, seconds, lambda: partial(Dense, points)
    )


def _sparse(points: Floats, covariance: Covariance, request: Request, patience: float) -> _Plan:
    name, backend = ("cholmod", CHOLMOD) if request.engine == "cholmod" else ("sparse", EMBEDDED)
    in_range = mean_in_range(points, covariance)
    entries, summary = len(points) * in_range, f"about {in_range:,.0f} samples in range"
    per_target = request.targets * (3 * in_range / _PAIRS + 12 * in_range**2 / _FLOPS)
    # Even with no fill it costs this much, which may settle the matter without assembling anything.
    size, seconds = 36 * entries, 12 * entries / _PAIRS + 2 * entries * in_range / _FLOPS + per_target
    known = []
    if size <= request.memory and seconds <= patience:
        known.append(layout := Layout(points, covariance, backend))
        by_substitution = layout.flops + request.targets * layout.flops_a_target
        has_band = layout.bytes + layout.band_bytes <= request.memory
        flops = min(8 * layout.flops, by_substitution) if has_band else by_substitution
        size, seconds = (
            layout.bytes * (2.5 if backend is CHOLMOD else 1),
            24 * entries / _PAIRS + flops / _FLOPS + per_target,
        )

    def engine(model: Covariance, own: Floats) -> Sparse:
        return Sparse(
            known[0] if model is covariance else Layout(points, model, backend), own, request.memory
        )

    learning = 30 * entries / _PAIRS + 6 * known[0].flops / _FLOPS if known else np.inf
    return _Plan(name, True, summary, size, learning, seconds, lambda: engine, bool(known))


def _neighbours(points: Floats, covariance: Covariance, request: Request, search: Search | None) -> _Plan:
    count, dimension = points.shape

    def size(doublings: int) -> int:
        return search.count if search else min(sum(Sharing.sizes(dimension, doublings)), count)

    def seconds(n: int) -> float:
        systems = (
            request.targets if search else min(request.targets, count * (12 if dimension < 3 else 30) / n)
        )
        return systems * (n * n / 2 / _PAIRS + n**3 / 3 / _FLOPS) + request.targets * (
            n / _PAIRS + 2 * n * n / _FLOPS
        )

    doublings = sum(
        seconds(size(k)) <= _PATIENCE_TO_WIDEN and 100 * size(k) ** 2 < request.memory for k in (1, 2, 3)
    )
    near = count if search and search.count == count else NEAR
    summary = f"each target uses {size(0)} or more samples, near and far"
    if search:
        limits = {
            "within a radius of": search.radius,
            "a sector at most": search.per_sector,
            "a hole at most": search.per_hole,
        }
        summary = ", ".join(
            [
                f"the {search.count:,} nearest samples",
                *(f"{k} {v:g}" for k, v in limits.items() if 0 < v < np.inf),
            ]
        )
    memory = count * (350 * max(dimension, 2) + 8 * near) + 48 * size(doublings) ** 2

    def make() -> Engine:
        return partial(
            Neighbours, points, condition(covariance.isotropic(points), near), search or Sharing(doublings)
        )

    return _Plan("neighbours", False, summary, memory, 5e-6 * count, 5e-6 * count + seconds(size(0)), make)


def _iterative(points: Floats, covariance: Covariance, request: Request) -> _Plan:
    n = float(len(points))
    reach = n if covariance.support is None else min(n, 4 * mean_in_range(points, covariance) + 4000)
    solve = _STEPS * n * reach / 2 / _PAIRS
    memory = _neighbours(points, covariance, request, None).bytes + 80 * (iterative.PROBES + 4) * n
    by_iterating = iterative.iterates_variances(len(points), request.targets)
    seconds = solve + request.targets * reach * (1 / _PAIRS + by_iterating * _STEPS * n / _FLOPS)
    summary = f"conjugate gradients, with estimates to {iterative.TOLERANCE:g} of a standard deviation"

    def make() -> Engine:
        return partial(iterative.Iterative, points, condition(covariance.isotropic(points)))

    return _Plan("iterative", False, summary, memory, 4 * solve, seconds, make)
