"""The sparse engine: exact kriging with a compact kernel, by a multifrontal Cholesky factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Predictor, Projection, log_determinant
from geogp.engines.plans import FLOPS, PAIRS, Plan
from geogp.engines.request import Job
from geogp.engines.targets import Targets
from geogp.linalg.pattern import Pattern, upper_triangle
from geogp.linalg.quadratic import outer_entries, products, quadratic_forms
from geogp.linalg.search.kdtree import build_tree, spatial_order, within
from geogp.linalg.sparse import cholmod, multifrontal
from geogp.linalg.sparse.dissection import dissect
from geogp.linalg.sparse.fronts import Front, analyse
from geogp.linalg.sparse.multifrontal import Cholesky
from geogp.linalg.sparse.selected_inverse import inverse_entries
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.threads import chunks, parallel_map

_BYTES_A_BAND_ENTRY = 24
_WIDEST_BAND = 3.0


@dataclass(frozen=True)
class Backend:
    order: Callable[[Floats, Pattern], list[Ints]]
    factorise: Callable[[Pattern, Floats, list[Front]], Cholesky]


EMBEDDED = Backend(dissect, multifrontal.factorise)
CHOLMOD = Backend(lambda _, graph: cholmod.order_by_graph(graph), cholmod.factorise)


def mean_in_range(points: Floats, covariance: Covariance) -> float:
    """How many samples a sample is correlated with, judged from a few of them."""
    reduced = covariance.reduced(points)
    step = 1 + len(points) // 100_000
    chosen = np.random.default_rng(0).permutation(len(points))
    probes = reduced[chosen[-64:]]
    return max(
        1.0, step * len(within(build_tree(reduced[chosen[::step]]), probes, 1.0).columns) / len(probes)
    )


class Assembly:
    """The assembled and ordered matrix: enough to know what a factor will cost, before paying for it."""

    def __init__(self, points: Floats, covariance: Covariance, backend: Backend = EMBEDDED) -> None:
        self.covariance, self.backend = covariance, backend
        tree = build_tree(self.covariance.reduced(points))
        nearby, reduced = tree.label, np.ascontiguousarray(tree.by_axis.T)
        graph = within(tree._replace(label=np.arange(len(points), dtype=np.int32)), reduced, 1.0)
        points = points[nearby]
        values = covariance.fill(points, points, Pairs.rows(*graph), np.empty(len(graph.columns)))
        graph, values = graph.without_zeros(values)
        groups = backend.order(reduced, graph)
        order = np.concatenate(groups)
        rank = np.empty(len(order), np.int32)
        rank[order] = np.arange(len(order))
        self.upper, self.values = upper_triangle(graph, values, order, rank)
        self.fronts = analyse(self.upper, [len(group) for group in groups])
        # From here on, everything is in elimination order.
        self.order, self.points, self.tree = nearby[order], points[order], tree._replace(label=rank)

    @cached_property
    def flops(self) -> float:
        return sum(front.flops for front in self.fronts)

    @cached_property
    def _paths(self) -> tuple[Floats, Floats]:
        """Summed from each front to its root: the entries of the factor, and of whole fronts."""
        totals = np.zeros((len(self.fronts), 2))
        for front in self.fronts[::-1]:
            totals[front.index] = front.pivots * front.size, front.size**2
            if front.parent:
                totals[front.index] += totals[front.parent.index]
        return totals[:, 0], totals[:, 1]

    @property
    def flops_a_target(self) -> float:
        """For a variance by forward substitution."""
        return 2 * float(np.average(self._paths[0], weights=[front.pivots for front in self.fronts]))

    @property
    def bytes(self) -> float:
        """The matrix, its factor, and the fronts that are open at once while inverting."""
        factor = sum(front.pivots * front.size for front in self.fronts)
        return 28 * len(self.values) + 8 * (factor + 2 * float(self._paths[1].max()))

    @property
    def band_bytes(self) -> float:
        """The entries of K⁻¹ between samples up to two ranges apart."""
        probes = self.covariance.reduced(self.points[:: 1 + len(self.points) // 64])
        a_sample = len(within(self.tree, probes, 2.0).columns) / len(probes)
        return _BYTES_A_BAND_ENTRY * a_sample * len(self.points) / 2


class Sparse:
    log_determinant_error = 0.0

    def __init__(self, assembly: Assembly, own: Floats, memory: float = np.inf) -> None:
        self._assembly, self._memory, self.terms = assembly, memory, len(own)
        self._kept: tuple[float, tuple[Pattern, Floats] | None] = 0.0, None
        values, diagonal = assembly.values.copy(), assembly.upper.starts[:-1]
        values[diagonal] += own[assembly.order]
        self._cholesky = assembly.backend.factorise(assembly.upper, values, assembly.fronts)
        self.log_determinant = log_determinant(self._cholesky.diagonal, values[diagonal])

    def _restored(self, ordered: Floats) -> Floats:
        result = np.empty_like(ordered)
        result[self._assembly.order] = ordered
        return result

    def _solved(self, columns: Floats) -> Floats:
        return self._cholesky.backward(self._cholesky.forward(columns[self._assembly.order]))

    def solve(self, columns: Floats) -> Floats:
        return self._restored(self._solved(columns))

    def gram(self, columns: Floats) -> Floats:
        whitened = self._cholesky.forward(columns[self._assembly.order])
        return np.einsum("ij,ik->jk", whitened, whitened)

    def inverse_diagonal(self) -> Floats:
        each = np.arange(self.terms + 1)
        return self._restored(inverse_entries(self._cholesky, Pattern(each, each[:-1].astype(np.int32))))

    def gradient(self, columns: Floats) -> Gradient:
        # ½ Σ (VVᵀ − K⁻¹)ᵢⱼ dKᵢⱼ with V = K⁻¹B, where dK is as sparse as K.
        assembly, upper = self._assembly, self._assembly.upper
        weights = outer_entries(upper, self._solved(columns)) - inverse_entries(self._cholesky, upper)
        weights[upper.starts[:-1]] /= 2
        by_program = assembly.covariance.gradient(assembly.points, Pairs.rows(*upper), weights)
        return Gradient(by_program, self._restored(weights[upper.starts[:-1]]))

    def _band(self, reach: float) -> tuple[Pattern, Floats] | None:
        """K⁻¹ between any two samples that one target can reach, unless it is too large or too inexact."""
        assembly = self._assembly
        if assembly.bytes + assembly.band_bytes * reach ** assembly.points.shape[1] > self._memory:
            return None
        pairs = within(assembly.tree, assembly.covariance.reduced(assembly.points), 2 * reach + 1e-9, first=0)
        entries = inverse_entries(self._cholesky, pairs)
        # Large entries cancel in kᵀK⁻¹k, and leave their rounding errors behind.
        return (pairs, entries) if entries.max() * assembly.values.max() < 1e5 else None

    def predictor(self, columns: Floats) -> Predictor:
        assembly, weights = self._assembly, self._solved(columns)

        def predict(targets: Targets) -> Projection:
            # The band costs about six factorisations, and then makes every variance cheap.
            reach, band = targets.reach(assembly.covariance), None
            if targets.total * assembly.flops_a_target > 6 * assembly.flops and reach < _WIDEST_BAND:
                if reach > self._kept[0]:
                    wider = 1 + 1.05 * (reach - 1)  # Blocks in degrees differ a little from tile to tile.
                    self._kept = wider, self._band(wider)
                band = self._kept[1]
            result = Projection(np.empty((len(targets), weights.shape[1])), np.empty(len(targets)))
            reduced = assembly.covariance.reduced(targets.points)
            order = spatial_order(reduced)

            def tile(part: slice) -> None:
                some = targets[order[part]]
                near = within(assembly.tree, reduced[order[part]], reach)
                cross = some.covariances(assembly.covariance, assembly.points, Pairs.rows(*near))
                result.products[order[part]] = products(near, cross, weights)
                explained = (
                    quadratic_forms(near, cross, *band) if band else self._cholesky.quadratic(near, cross)
                )
                result.explained[order[part]] = explained

            parallel_map(tile, chunks(len(targets), 2048 if band else 128))
            return result

        return predict


def sparse_plan(job: Job, patience: float = np.inf) -> Plan:
    points, covariance, request = job.points, job.covariance, job.request
    if covariance.support is None:
        raise GeogpError(
            f"the {request.engine} engine needs a compact model, and {covariance.kernel} is not. "
            "Use spherical, wendland or cosine, multiply each term by one, or leave out --engine."
        )
    name, backend = ("cholmod", CHOLMOD) if request.engine == "cholmod" else ("sparse", EMBEDDED)
    in_range = mean_in_range(points, covariance)
    entries, summary = len(points) * in_range, f"about {in_range:,.0f} samples in range"
    per_target = request.targets * ((2 + request.nodes) * in_range / PAIRS + 12 * in_range**2 / FLOPS)
    # Even with no fill it costs this much, which may settle the matter without assembling anything.
    size, seconds = 36 * entries, 12 * entries / PAIRS + 2 * entries * in_range / FLOPS + per_target
    assembly, learning = None, np.inf
    if size <= request.memory and seconds <= patience:
        assembly = Assembly(points, covariance, backend)
        by_substitution = assembly.flops + request.targets * assembly.flops_a_target
        has_band = assembly.bytes + assembly.band_bytes <= request.memory
        flops = min(8 * assembly.flops, by_substitution) if has_band else by_substitution
        size = assembly.bytes * (2.5 if backend is CHOLMOD else 1)
        seconds = 24 * entries / PAIRS + flops / FLOPS + per_target
        learning = 30 * entries / PAIRS + 6 * assembly.flops / FLOPS

    assembled = lru_cache(1)(
        lambda model: assembly if assembly and model is covariance else Assembly(points, model, backend)
    )

    def engine(model: Covariance, own: Floats) -> Sparse:
        return Sparse(assembled(model), own, request.memory)

    return Plan(name, True, summary, size, learning, seconds, lambda: engine, assembly is not None)


ENGINES = {"sparse": sparse_plan, "cholmod": sparse_plan}
