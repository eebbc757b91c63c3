"""The one place that picks among the engines."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance
from geogp.engines.additive import additive_engine, additive_plan
from geogp.engines.contract import Engine, System
from geogp.engines.dense import Dense, Reordered, dense_plan, keeping_dense
from geogp.engines.grid.plans import complete_grid_plans, grid_plans
from geogp.engines.inducing import inducing_plan, missed_share
from geogp.engines.iterative import iterative_plan
from geogp.engines.local import Sharing
from geogp.engines.neighbours import Neighbours, neighbours_plan
from geogp.engines.plans import PATIENCE, Plan
from geogp.engines.request import Job, Request, engines
from geogp.engines.sparse import Assembly, sparse_plan
from geogp.linalg.pattern import Pattern
from geogp.linalg.search.conditioning import NEAR
from geogp.linalg.search.kdtree import within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import spelled
from geogp.runtime.messages import listed

# An exact engine is affordable within PATIENCE, or within a multiple of the approximation's time.
# A grid has less patience, because its approximation gives the exact estimate anyway.
_PATIENCE_ON_A_GRID, _PREMIUM = 2.0, 3.0
_PATIENCE_TO_ITERATE = 20.0
_SWEEPS, _PATIENCE_FOR_SWEEPS, SAMPLES_A_PART = 10, 90.0, 250
_ROWS_FOR_COMPONENTS, _ROWS_OF_INPUTS = 3000, 1200
_INDUCING_COUNTS, _MISSED = (125, 250, 500), 0.02
_SAMPLES_FOR_EXACT_RESIDUALS, _SAMPLES_FOR_EXACT_SITES = 1000, 1200
_FOR_SEVERAL_VARIABLES = "auto", "dense", "sparse", "cholmod", "neighbours", "iterative"
_POINTS_TO_DRAW_EXACTLY, BYTES_A_DRAWN_POINT = 4_000, 1_000
# Learning takes hundreds of likelihoods to choose a model, and a few dozen to refine it.
_SAMPLES_TO_CHOOSE_EXACTLY = 500
_TERMS_TO_CHOOSE, _TERMS_TO_REFINE = 4_000, 20_000
_SECONDS_TO_LEARN, _SECONDS_TO_LEARN_IF_FORCED = 0.1, 3.0


@dataclass(frozen=True)
class Choice:
    name: str
    exact: bool
    reason: str
    engine: Engine
    samples: Ints | None = None  # The only ones that the engine is to be given, if not all.


def _chosen(plan: Plan, reason: str) -> Choice:
    return Choice(plan.name, plan.exact, f"{plan.summary}; {reason}", plan.make())


def for_prediction(job: Job) -> Choice:
    """An exact engine if one is affordable, and otherwise the best approximation.

    The model is never changed.
    """
    request = job.request
    if request.engine != "auto" or request.moving:
        return _chosen(_forced(job), "as asked")
    if request.sweeps:
        return _for_sweeps(job)
    exact, local = [dense_plan(job)], neighbours_plan(job)
    trivial = exact[0].seconds < 0.5 and exact[0].bytes <= request.memory
    grids = [] if trivial else grid_plans(job, request.gridded)
    summed = None if trivial else additive_plan(job)
    exact += [plan for plan in (*grids, summed) if plan and plan.exact]
    on_grid = [plan for plan in grids if not plan.exact and plan.bytes <= request.memory]
    patience = max(_PATIENCE_ON_A_GRID if on_grid else PATIENCE, _PREMIUM * [*on_grid, local][0].seconds)
    if job.covariance.support is not None and not trivial:
        exact.append(sparse_plan(job, patience))
    if affordable := [plan for plan in exact if plan.bytes <= request.memory and plan.seconds <= patience]:
        return _chosen(min(affordable, key=lambda plan: plan.seconds), "the fastest exact engine")
    if on_grid:
        return _chosen(on_grid[0], "an exact variance would take too long")
    if summed and summed.bytes <= request.memory:
        return _chosen(summed, "an exact variance would take too long")
    why = " and ".join(plan.cost() for plan in exact)
    if any(plan.bytes > request.memory for plan in exact):
        why += f", against a budget of {spelled(request.memory)}"
    iterating = iterative_plan(job)
    if iterating.bytes <= request.memory and iterating.seconds <= _PATIENCE_TO_ITERATE:
        return _chosen(iterating, why)
    return _chosen(_within_budget(local, job), why)


def _for_sweeps(job: Job) -> Choice:
    """For EP or Newton's method, which factor and invert a dozen times before anything is predicted."""

    def seconds(plan: Plan) -> float:
        return plan.seconds + _SWEEPS * plan.seconds_to_learn

    request, exact = job.request, [dense_plan(job)]
    if job.covariance.support is not None and seconds(exact[0]) > 1:
        exact.append(sparse_plan(job, _PATIENCE_FOR_SWEEPS / _SWEEPS))
    if affordable := [p for p in exact if p.bytes <= request.memory and seconds(p) <= _PATIENCE_FOR_SWEEPS]:
        return _chosen(min(affordable, key=seconds), "the fastest exact engine")
    why = "an exact engine would take too long, or too much memory"
    for count in _INDUCING_COUNTS:
        trial = replace(job, request=replace(request, inducing=count))
        plan = inducing_plan(trial)
        affords = plan.bytes <= request.memory and seconds(plan) <= 3 * _PATIENCE_FOR_SWEEPS
        if affords and (
            (share := missed_share(trial)) <= _MISSED or (job.covariance.axes.tabular and count == 500)
        ):
            return _chosen(plan, f"they carry {1 - share:.0%} of the variance; {why}")
    return _chosen(_within_budget(neighbours_plan(job), job), why)


def rows_to_learn_from(count: int, request: Request | None) -> Ints | None:
    """A random subset, for an additive model, whose components show as well in that as in patches.

    A class tells less than a value, so there are twice as many.
    """
    return _subset(count, 2 * _ROWS_FOR_COMPONENTS) if request and request.by_components else None


def _subset(count: int, most: int) -> Ints:
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def for_part(points: Floats, request: Request | None = None) -> Choice:
    """For the many sweeps over some of the samples that learning a latent field takes."""
    summed = request and request.by_components
    return Choice("part", False, "", additive_engine(points, 1e-6) if summed else keeping_dense(points))


def for_row_updates(points: Floats, covariance: Covariance) -> tuple[Ints, Pattern, Floats]:
    """An order of the samples that keeps a factor sparse, and the whole continuous part in that order."""
    if covariance.support is None:
        raise GeogpError(
            f"the sequential schedule needs a compact model, and {covariance.kernel} is not; "
            "use wendland, or leave out --schedule."
        )
    assembly = Assembly(points, covariance)
    graph = within(assembly.tree, covariance.reduced(assembly.points), 1.0)
    values = covariance.fill(
        assembly.points, assembly.points, Pairs.rows(*graph), np.empty(len(graph.columns))
    )
    return assembly.order, graph, values


def for_extension(job: Job, fresh: Choice, old: System, positions: Ints) -> Choice:
    """After samples are added; `positions` has the old ones first. Only a dense factor is worth keeping."""
    system, order = (old.system, old.order) if isinstance(old, Reordered) else (old, np.arange(old.terms))
    if fresh.name != "dense" or not isinstance(system, Dense):
        return fresh
    new, order = positions[old.terms :], np.append(positions[order], positions[old.terms :])
    return replace(fresh, engine=lambda _, own: Reordered(system.extended(job.points[new], own[new]), order))


def for_learning(job: Job, refining: bool = False) -> Choice:
    """The engine for the many likelihoods that choose a model, or for the few that refine it."""
    points, request = job.points, job.request
    if job.covariance.axes.tabular:  # Neighbours mean little until the ranges are known.
        some = _subset(len(points), _ROWS_FOR_COMPONENTS if request.by_components else _ROWS_OF_INPUTS)
        engine = (
            additive_engine(points[some], 1e-2) if request.by_components else partial(Dense, points[some])
        )
        what = "variational bound" if request.by_components else "likelihood"
        return Choice("part", False, f"the {what} of {len(some):,} samples", engine, some)
    whole = f"the likelihood of {len(points):,} samples"
    summed = additive_plan(job) if refining and not request.moving else None
    if summed and summed.exact and summed.seconds_to_learn < 1:
        return Choice(summed.name, True, whole, summed.make())
    forced = refining and request.engine not in ("auto", "grid") and not request.moving
    few = len(points) <= _SAMPLES_TO_CHOOSE_EXACTLY
    if request.engine != "neighbours":
        dense = [dense_plan(job)] if few or refining else []
        options = [_forced(job)] if forced else [*complete_grid_plans(job), *dense]
        limit = np.inf if few else _SECONDS_TO_LEARN_IF_FORCED if forced else _SECONDS_TO_LEARN
        for plan in sorted(options, key=lambda plan: plan.seconds_to_learn):
            if plan.bytes <= request.memory and plan.seconds_to_learn < limit:
                return Choice(plan.name, plan.exact, whole, plan.make())
    near = len(points) if (request.neighbours or 0) >= len(points) else NEAR
    terms = _TERMS_TO_REFINE if refining else _TERMS_TO_CHOOSE
    samples, sets = job.conditioning(near, terms).compacted()
    reason = f"Vecchia's likelihood of {sets.terms:,} samples, each given its neighbours"
    engine = partial(Neighbours, points[samples], sets, Sharing(), room=min(request.memory / 8, 2e8))
    return Choice("neighbours", False, reason, engine, samples)


def for_trial(job: Job) -> Engine:
    """A quick engine, to compare models by a few hundred predictions."""
    for plan in (dense_plan(job), *complete_grid_plans(job)):
        if plan.exact and plan.seconds <= 2 * _SECONDS_TO_LEARN:
            return plan.make()
    sets = job.conditioning(NEAR, _TERMS_TO_CHOOSE)
    return partial(Neighbours, job.points, sets, Sharing(None))


def for_leaving_out(job: Job, groups: bool) -> Choice | None:
    """An engine whose inverse gives cross-validation in closed form; None if each fold needs its own."""
    job = replace(job, request=replace(job.request, targets=0, blocks=None))
    request = job.request
    low_rank = request.engine == "inducing" or request.by_components
    if request.moving or (low_rank and groups):
        return None
    if low_rank:
        return _chosen(_forced(job), "closed form")
    options = [dense_plan(job)] if request.engine in ("auto", "dense", "iterative") else []
    if request.engine in ("auto", "grid") and not groups:
        options += complete_grid_plans(job)[:1]
    is_compact = job.covariance.support is not None
    if is_compact and (request.engine == "auto" or request.compact_only) and not groups:
        options.append(sparse_plan(job, PATIENCE))
    if request.engine == "auto" and not groups and (summed := additive_plan(job)) and summed.exact:
        options.append(summed)
    plan = min(options, key=lambda p: (p.bytes > request.memory, p.seconds_to_learn), default=None)
    if plan and plan.bytes <= request.memory and plan.seconds_to_learn <= PATIENCE:
        return _chosen(plan, "closed form")
    return None if groups else _vecchia(job, 2 * NEAR, "closed form, from Vecchia's precision matrix")


def engine_for_residuals(count: int) -> str:
    return "dense" if count <= _SAMPLES_FOR_EXACT_RESIDUALS else "neighbours"


def for_residuals(job: Job) -> Choice:
    """A quick engine that leaves out each sample in closed form. Nothing but their number decides it."""
    if engine_for_residuals(len(job.points)) == "dense":
        return Choice("dense", True, "", partial(Dense, job.points))
    return _vecchia(job, NEAR, "")


def for_censoring(job: Job) -> Choice:
    """For the sweeps that find the sites of censored values."""
    job = replace(job, request=replace(job.request, targets=0, blocks=None))
    if job.request.compact_only:
        return _chosen(_forced(job), "")
    if len(job.points) <= _SAMPLES_FOR_EXACT_SITES or job.request.engine == "dense":
        return Choice("dense", True, "", keeping_dense(job.points))
    return _vecchia(job, 2 * NEAR, "")


def for_correlations(points: Floats) -> Engine:
    """For the covariances among many targets, from a few thousand samples at most."""
    return partial(Dense, points)


def for_drawing(job: Job) -> Choice:
    """An engine that draws unconditional fields at all of the job's points."""
    if len(job.points) <= _POINTS_TO_DRAW_EXACTLY:
        return Choice("dense", True, "a Cholesky factor of samples and targets", dense_plan(job).make())
    if (size := BYTES_A_DRAWN_POINT * len(job.points)) > job.request.memory:
        raise GeogpError(
            f"simulating {len(job.points):,} points needs about {spelled(size)}, and the budget is "
            f"{spelled(job.request.memory)}. Use larger cells, a lower --discretisation, or more --memory."
        )
    return _vecchia(job, NEAR, "sequential, from coarse to fine")


def _vecchia(job: Job, near: int, reason: str) -> Choice:
    return Choice(
        "neighbours", False, reason, partial(Neighbours, job.points, job.conditioning(near), Sharing(None))
    )


def check_request(job: Job) -> None:
    """Refuse what no model could make possible, before any is learned."""
    job.request.search(job.holes, *job.points.shape)
    if job.request.engine == "dense":
        _within_budget(dense_plan(job), job)


def check_for_several(request: Request) -> None:
    if request.engine not in _FOR_SEVERAL_VARIABLES:
        raise GeogpError(
            f"the {request.engine} engine takes one variable; use {listed(_FOR_SEVERAL_VARIABLES, 'or')}."
        )


def _forced(job: Job) -> Plan:
    """With no engine named, it is the moving neighbourhood that was asked for."""
    return _within_budget(engines().get(job.request.engine, neighbours_plan)(job), job)


def _within_budget(plan: Plan, job: Job) -> Plan:
    if plan.bytes > job.request.memory:
        other = "" if job.request.engine == "auto" else ", or leave out --engine"
        raise GeogpError(
            f"the {plan.name} engine needs {plan.memory} for this job, "
            f"and the budget is {spelled(job.request.memory)}. Raise --memory{other}."
        )
    return plan
