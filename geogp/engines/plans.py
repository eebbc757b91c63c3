"""What each engine would cost for a job, and how to make it.

Costs come from fixed rates, those of two laptop cores, and never from a clock. So the same job takes the
same engine on every run, and on every machine with the same memory budget.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np

from geogp.covariance.kernels import Noise
from geogp.covariance.model import Covariance
from geogp.covariance.separation import separable_groups
from geogp.engines.additive import Additive
from geogp.engines.components import components_of
from geogp.engines.contract import Engine
from geogp.engines.dense import Dense
from geogp.engines.grid_products import GridProducts, grid_ways
from geogp.engines.iterative import PROBES, Effort, Iterating, Iterative
from geogp.engines.kronecker import Completion, Kronecker, Layers
from geogp.engines.lattice import Lattice
from geogp.engines.local import Sharing, freedom
from geogp.engines.neighbours import Neighbours
from geogp.engines.request import Job
from geogp.engines.sparse import CHOLMOD, EMBEDDED, Layout, Sparse, mean_in_range
from geogp.engines.stations import StationProducts, split, splits_in_time
from geogp.linalg.conditioning import NEAR, condition
from geogp.runtime.arrays import Floats
from geogp.runtime.memory import spelled

FLOPS, PAIRS = 4e10, 2e8  # A second.
_SECONDS_A_CONDITIONAL, _SECONDS_A_TRANSFORMED_CELL = 5e-6, 1e-7
_SECONDS_TO_WIDEN = 8.0
_SECONDS_A_STATE = 5e-9
_STEPS = 20
_MOST_LAYERS = 64
_NODES_SEEN = 16  # Of a block, by the average sample of a shared neighbourhood.


@dataclass(frozen=True)
class Plan:
    name: str
    exact: bool
    summary: str
    bytes: float
    seconds_to_learn: float  # One likelihood and its gradient.
    seconds: float  # To condition and predict.
    make: Callable[[], Engine]
    analysed: bool = True  # If not, the costs are only lower bounds.

    @property
    def memory(self) -> str:
        return f"{'about' if self.analysed else 'at least'} {spelled(self.bytes)}"

    def cost(self) -> str:
        units = {"days": 86400, "hours": 3600, "minutes": 60}
        unit = next((name for name, size in units.items() if self.seconds >= 2 * size), "seconds")
        return (
            f"{self.name} would take {self.memory} and "
            f"{max(self.seconds / units.get(unit, 1), 2):,.0f} {unit}"
        )


def dense(job: Job) -> Plan:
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
    upper = lru_cache(1)(lambda model: model.between(points, points, upper=True))
    return lambda model, own: Dense(points, model, own, upper(model))


def sparse(job: Job, patience: float) -> Plan:
    points, covariance, request = job.points, job.covariance, job.request
    name, backend = ("cholmod", CHOLMOD) if request.engine == "cholmod" else ("sparse", EMBEDDED)
    in_range = mean_in_range(points, covariance)
    entries, summary = len(points) * in_range, f"about {in_range:,.0f} samples in range"
    per_target = request.targets * ((2 + request.nodes) * in_range / PAIRS + 12 * in_range**2 / FLOPS)
    # Even with no fill it costs this much, which may settle the matter without assembling anything.
    size, seconds = 36 * entries, 12 * entries / PAIRS + 2 * entries * in_range / FLOPS + per_target
    layout, learning = None, np.inf
    if size <= request.memory and seconds <= patience:
        layout = Layout(points, covariance, backend)
        by_substitution = layout.flops + request.targets * layout.flops_a_target
        has_band = layout.bytes + layout.band_bytes <= request.memory
        flops = min(8 * layout.flops, by_substitution) if has_band else by_substitution
        size = layout.bytes * (2.5 if backend is CHOLMOD else 1)
        seconds = 24 * entries / PAIRS + flops / FLOPS + per_target
        learning = 30 * entries / PAIRS + 6 * layout.flops / FLOPS

    laid_out = lru_cache(1)(
        lambda model: layout if layout and model is covariance else Layout(points, model, backend)
    )

    def engine(model: Covariance, own: Floats) -> Sparse:
        return Sparse(laid_out(model), own, request.memory)

    return Plan(name, True, summary, size, learning, seconds, lambda: engine, layout is not None)


def additive(job: Job) -> Plan | None:
    """None if the model is no sum of state-space processes, or if targets need more than its covariance."""
    covariance, components = job.covariance, components_of(job.covariance)
    spikes = (
        covariance.nugget
        and not covariance.axes.tabular
        and (job.error.any() or covariance.noise(job.points[:1]).any())
    )
    if not components or job.request.nodes > 1 or (spikes and not job.request.sweeps):
        return None
    count, several = len(job.points), len(components) > 1
    entries = sum(3 * len(c.process.output) ** 2 + 40 * several + 20 for c in components)
    summary = (
        f"backfitting of {len(components)} state-space components"
        if several
        else "a Kalman filter and smoother"
    )
    learning = count * entries * (4 if several else 1) * _SECONDS_A_STATE
    return Plan(
        "additive" if several else "statespace",
        not several,
        summary + ("; exact estimates, and corrected variational variances" if several else ""),
        8.0 * count * entries,
        learning,
        learning + job.request.targets * entries * _SECONDS_A_STATE,
        lambda: additive_engine(job.points),
    )


def additive_engine(points: Floats, tolerance: float = 1e-9) -> Engine:
    return partial(Additive, points, {}, tolerance)


def _local_seconds(job: Job, size: int) -> float:
    count, dimension, targets = len(job.points), freedom(job.points, job.covariance), job.request.targets
    systems = targets if job.request.moving else min(targets, count * (12 if dimension < 3 else 30) / size)
    return systems * (size**2 / 2 / PAIRS + size**3 / 3 / FLOPS) + targets * (
        size * min(job.request.nodes, _NODES_SEEN) / PAIRS + 2 * size**2 / FLOPS
    )


def _shared_size(job: Job, doublings: int) -> int:
    return min(sum(Sharing.sizes(freedom(job.points, job.covariance), doublings)), len(job.points))


def _sharing(job: Job) -> Sharing:
    sizes = (_shared_size(job, doublings) for doublings in (1, 2, 3))
    affordable = (
        job.repeats * _local_seconds(job, n) <= _SECONDS_TO_WIDEN and 100 * n * n < job.request.memory
        for n in sizes
    )
    return Sharing(sum(affordable) or (0 if job.repeats == 1 else None))


def neighbours(job: Job) -> Plan:
    (count, dimension), search = job.points.shape, job.request.search(job.holes, *job.points.shape)
    size = search.count if search else _shared_size(job, 0)
    near = count if search and size == count else NEAR
    summary = f"each target uses {size} or more samples, near and far"
    if search:
        limits = {
            "within a radius of": search.radius,
            "a sector at most": search.per_sector,
            "a hole at most": search.per_hole,
        }
        summary = ", ".join(
            [f"the {size:,} nearest samples", *(f"{k} {v:g}" for k, v in limits.items() if 0 < v < np.inf)]
        )
    memory = count * (350 * max(dimension, 2) + 8 * near) + 48 * size**2
    learning = _SECONDS_A_CONDITIONAL * count

    def make() -> Engine:
        return partial(
            Neighbours,
            job.points,
            condition(job.covariance.isotropic(job.points), near),
            search or _sharing(job),
        )

    return Plan("neighbours", False, summary, memory, learning, learning + _local_seconds(job, size), make)


def _iterating(
    job: Job, tolerance: float, seconds_a_column: float, patience: float
) -> tuple[Effort, float, str]:
    """The effort for products of this cost, the seconds that variances take, and both in words."""
    effort = Effort(
        tolerance,
        patience / (_STEPS * seconds_a_column * job.repeats),
        _sharing(job),
        job.request.memory,
        job.request.gridded,
    )
    summary = f"estimates by conjugate gradients, to {tolerance:g} of a standard deviation"
    if job.request.targets <= effort.most_variances:
        return effort, job.request.targets * _STEPS * seconds_a_column, f"{summary}, and variances too"
    return effort, neighbours(job).seconds, f"{summary}; variances from nearby samples, which errs high"


def iterative(job: Job) -> Plan:
    n, forced = float(len(job.points)), job.request.engine == "iterative"
    reach = (
        n if job.covariance.support is None else min(n, 4 * mean_in_range(job.points, job.covariance) + 4000)
    )
    solve = _STEPS * n * reach / 2 / PAIRS
    effort, variances, summary = _iterating(job, 1e-7, 2 * n * reach / FLOPS, 100 if forced else 10)
    memory = neighbours(job).bytes + 80 * (PROBES + 4) * n

    def make() -> Engine:
        return partial(Iterative, job.points, condition(job.covariance.isotropic(job.points)), effort)

    return Plan(
        "iterative",
        False,
        summary,
        memory,
        4 * solve,
        solve + variances + job.request.targets * job.request.nodes * reach / PAIRS,
        make,
    )


def masked_grid(job: Job) -> Plan | None:
    points = job.points
    lattice = Lattice.of(points, job.covariance.axes.on_globe)
    if lattice is None or (ways := grid_ways(job.covariance, lattice)) is None:
        return None
    cells = math.prod(lattice.shape)
    product = cells * _SECONDS_A_TRANSFORMED_CELL * (1 + len(ways)) / 2
    tolerance = 1e-7 if len(points) <= 30_000 and not job.request.chunk else 1e-3
    patience = 0 if job.request.chunk else 20 if job.request.engine == "grid" else 1
    effort, variances, summary = _iterating(job, tolerance, product, patience)
    names = {"fft": "FFT", "rings": "zonal FFT", "dense": "Kronecker"}
    summary = f"{' and '.join(dict.fromkeys(names[way] for way in ways)) or 'diagonal'} products; {summary}"
    memory = neighbours(job).bytes + cells * (
        150 + 32 * len(ways) + 16 * lattice.shape[min(1, len(lattice.shape) - 1)] * ways.count("rings")
    )

    def make() -> Engine:
        sets = condition(job.covariance.isotropic(points))
        products = cache(partial(GridProducts, points, lattice))
        return lambda model, own: Iterating(points, sets, effort, products(model), model, own)

    return Plan(
        "grid",
        False,
        summary,
        memory,
        np.inf,
        _SECONDS_A_CONDITIONAL * len(points) + 2 * _STEPS * product + variances,
        make,
    )


def stations(job: Job) -> Plan | None:
    points, terms = job.points, len(job.covariance.program.sill)
    if not splits_in_time(job.covariance):
        return None
    places, times = (float(len(sites)) for sites, _ in split(points))
    if places * times > 20 * len(points):
        return None
    product = 2 * terms * places * times * (places + times) / FLOPS + 40 * len(points) / PAIRS
    effort, variances, summary = _iterating(job, 1e-7, product, 20 if job.request.engine == "grid" else 2)
    summary = f"Kronecker products of {places:,.0f} stations × {times:,.0f} times; {summary}"
    memory = neighbours(job).bytes + 8 * terms * (places**2 + times**2) + 100 * places * times

    def make() -> Engine:
        sets = condition(job.covariance.isotropic(points))
        return lambda model, own: Iterating(points, sets, effort, StationProducts(points, model), model, own)

    return Plan("grid", False, summary, memory, np.inf, 4 * _STEPS * product + variances, make)


def complete_grids(job: Job) -> list[Plan]:
    """By eigendecomposition of every factor; and, where the first is a large map, of all the others."""
    covariance, groups = job.covariance, separable_groups(job.covariance)
    noises = [structure for structure in covariance.structures if isinstance(structure, Noise)]
    # Its eigenvalues need one variance for all samples, and a nugget beside noise would need more than them.
    if (
        not groups
        or np.ptp(job.error)
        or any(n.basis for n in noises)
        or (covariance.nugget and (noises or job.error.any()))
    ):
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
        sites = completion.sites[0]
        on_map = Job(
            sites,
            np.zeros(len(sites)),
            None,
            covariance,
            replace(job.request, targets=len(sites), engine="auto"),
            layers,
        )
        inner = masked_grid(on_map) or neighbours(on_map)
        summary = f"{layers} independent maps, by eigendecomposition across them; {inner.summary}"
        plans.append(
            Plan(
                "grid",
                False,
                summary,
                layers * inner.bytes,
                np.inf,
                layers * inner.seconds,
                lambda: partial(Layers, completion, inner.make()),
            )
        )
    return plans
