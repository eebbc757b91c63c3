"""The ways in which the grid engine can do a job, and what each would cost."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from geogp.covariance.kernels import Noise
from geogp.covariance.separation import separable_groups
from geogp.engines.contract import Engine
from geogp.engines.grid.kronecker import Completion, IndependentMaps, Kronecker
from geogp.engines.grid.lattice import Lattice
from geogp.engines.grid.products import GridProducts, grid_ways
from geogp.engines.grid.stations import StationProducts, split
from geogp.engines.iterative import ROUGHLY, Iterating, effort_for
from geogp.engines.neighbours import neighbours_plan
from geogp.engines.plans import FLOPS, PAIRS, PATIENCE, SECONDS_A_CONDITIONAL, STEPS, Plan
from geogp.engines.request import Job
from geogp.runtime.errors import GeogpError

_SECONDS_A_TRANSFORMED_CELL, _MOST_LAYERS = 1e-7, 64


def grid_plans(job: Job, masked: bool) -> list[Plan]:
    """The grid engine's ways to do a job, the best first."""
    if job.request.nodes > 1 or job.covariance.variables > 1:
        return []
    complete = complete_grid_plans(job)
    if not masked:
        return [*complete[:1], *filter(None, [stations_plan(job)])]
    if len(complete) > 1:
        return complete
    gappy = filter(None, [masked_grid_plan(job), stations_plan(job)])
    return [*complete, *sorted(gappy, key=lambda plan: plan.seconds)[:1]]


def masked_grid_plan(job: Job) -> Plan | None:
    points = job.points
    lattice = Lattice.of(points, job.covariance.axes.on_globe)
    if lattice is None or (ways := grid_ways(job.covariance, lattice)) is None:
        return None
    cells = math.prod(lattice.shape)
    product = cells * _SECONDS_A_TRANSFORMED_CELL * (1 + len(ways)) / 2
    is_large, is_rough = len(points) > 30_000, job.request.may_be_rough
    tolerance = ROUGHLY if job.request.chunk or (is_large and is_rough) else 1e-3 if is_large else 1e-7
    patience = 0 if job.request.chunk else 20 if job.request.engine == "grid" else 1
    effort, variances, summary = effort_for(job, tolerance, product, patience)
    names = {"fft": "FFT", "rings": "zonal FFT", "dense": "Kronecker"}
    summary = f"{' and '.join(dict.fromkeys(names[way] for way in ways)) or 'diagonal'} products; {summary}"
    memory = neighbours_plan(job).bytes + cells * (
        150 + 32 * len(ways) + 16 * lattice.shape[min(1, len(lattice.shape) - 1)] * ways.count("rings")
    )

    def make() -> Engine:
        sets = job.conditioning()
        products = cache(partial(GridProducts, points, lattice))
        return lambda model, own: Iterating(points, sets, effort, products(model), model, own)

    seconds = SECONDS_A_CONDITIONAL * len(points) + 2 * STEPS * product + variances
    return Plan("grid", False, summary, memory, np.inf, seconds, make)


def stations_plan(job: Job) -> Plan | None:
    points, terms = job.points, len(job.covariance.program.sill)
    if not job.covariance.splits_in_time:
        return None
    places, times = (float(len(locations)) for locations, _ in split(points))
    if places * times > 20 * len(points):
        return None
    product = 2 * terms * places * times * (places + times) / FLOPS + 40 * len(points) / PAIRS
    forced = job.request.engine == "grid"
    tolerance = ROUGHLY if job.request.may_be_rough else 1e-7
    effort, variances, summary = effort_for(job, tolerance, product, 20 if forced else 2)
    summary = f"Kronecker products of {places:,.0f} stations × {times:,.0f} times; {summary}"
    memory = neighbours_plan(job).bytes + 8 * terms * (places**2 + times**2) + 100 * places * times

    def make() -> Engine:
        sets = job.conditioning()
        return lambda model, own: Iterating(points, sets, effort, StationProducts(points, model), model, own)

    return Plan("grid", False, summary, memory, np.inf, 4 * STEPS * product + variances, make)


def complete_grid_plans(job: Job) -> list[Plan]:
    """By eigendecomposition of every factor; and, where the first is a large map, of all the others."""
    covariance = job.covariance
    groups = separable_groups(covariance) if covariance.variables == 1 else None
    noises = [structure for structure in covariance.structures if isinstance(structure, Noise)]
    # Its eigenvalues need one variance for all samples, and a nugget beside noise would need more than them.
    uneven = np.ptp(job.error) or any(noise.basis for noise in noises)
    if not groups or uneven or (covariance.nugget and (noises or job.error.any())):
        return []
    if (completion := Completion.of(job.points, groups)) is None:
        return []
    sizes, count = np.array(completion.shape, float), len(job.points)
    learning = (25 * (sizes**3).sum() + 30 * count * sizes.sum()) / FLOPS + 4 * (sizes**2).sum() / PAIRS
    summary = f"eigendecomposition of a complete {' × '.join(f'{n:,}' for n in completion.shape)} grid"
    memory = 40 * (sizes**2).sum() + 200 * count
    seconds = learning + job.request.targets * 8 * sizes.sum() / FLOPS
    plans = [Plan("grid", True, summary, memory, learning, seconds, lambda: partial(Kronecker, completion))]
    layers = count // completion.shape[0]
    if layers <= min(_MOST_LAYERS, completion.shape[0]):
        locations = completion.locations[0]
        request = replace(job.request, targets=len(locations), engine="auto")
        on_map = Job(locations, np.zeros(len(locations)), None, covariance, request, layers)
        inner = masked_grid_plan(on_map) or neighbours_plan(on_map)
        summary = f"{layers} independent maps, by eigendecomposition across them; {inner.summary}"
        costs = layers * inner.bytes, np.inf, layers * inner.seconds
        plans.append(
            Plan("grid", False, summary, *costs, lambda: partial(IndependentMaps, completion, inner.make()))
        )
    return plans


def _forced(job: Job) -> Plan:
    if not (plans := grid_plans(job, masked=True)):
        raise GeogpError(
            "the grid engine needs samples on a grid, no --block, "
            "and a model that is separable or whose axes are evenly spaced; leave out --engine."
        )
    patience = max(PATIENCE, plans[-1].seconds)
    return next((p for p in plans if p.bytes <= job.request.memory and p.seconds <= patience), plans[-1])


ENGINES = {"grid": _forced}
