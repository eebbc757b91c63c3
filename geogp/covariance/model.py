"""A model with every value known, bound to axes: what the engines compute with."""

import math
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geogp.covariance import kernels, noise
from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.covariance.coregional import check_size, matrices_of, variables_in
from geogp.covariance.evaluation import evaluate as kinds
from geogp.covariance.evaluation import matern, profiles, uncompiled
from geogp.covariance.evaluation.evaluate import Program, sweep
from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.kernels import ANGLES, Kernel, Noise, Nugget, Periodic, Ranged, Structure
from geogp.covariance.support import search_metric, support
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.threads import parallel_map

# Names a parameter: the position of its structure, its field, and its place in a list of ranges.
Address = tuple[int, str, int | None]
_NONE = np.empty((0, 0))


@dataclass(frozen=True)
class Gradient:
    """A gradient as an engine finds it: by the entries of the program, and by each sample's own variance."""

    program: Floats
    diagonal: Floats
    replicates: tuple["Gradient", ...] = ()  # Of a random estimate: the independent ones that it averages.


class Covariance:
    """The continuous part of a model as a compiled program, with its nugget and noise beside it.

    Several variables share their nugget, so it is then part of the program.
    """

    def __init__(self, kernel: Kernel, axes: Axes) -> None:
        self.kernel, self.axes = kernel, axes
        self.structures: list[Any] = kernels.structures(kernel)
        self.variables, self.program = variables_in(kernel), _compile(kernel, axes)
        self.nugget = float(sum(_sill(s) for s in self.structures if isinstance(s, Nugget)))
        check_size(kernel, axes.variables)
        if self.variables > 1:
            self.program, self.nugget = _coupled(self.program, kernel), 0.0

    def variable_of(self, points: Floats) -> Ints | None:
        return points[:, -1].astype(int) if self.variables > 1 else None

    def noise(self, points: Floats) -> Floats:
        """The variance of the measurement error at each point."""
        parts = (noise.variance(s, self.axes, points) for s in self.structures if isinstance(s, Noise))
        return sum(parts, np.zeros(len(points)))

    def search_coordinates(self, points: Floats) -> Floats:
        """Coordinates in which plain distance says which samples matter most.

        The major axis keeps its unit.
        """
        return np.einsum("ij,kj->ik", points, self._search_metric, order="C")

    @property
    def is_stationary(self) -> bool:
        """Whether the covariance of two points depends only on their lag and their variables."""
        return not self.program.factors[:, self.program.kind == kinds.LINEAR].any()

    @property
    def splits_in_time(self) -> bool:
        """Whether time is the last axis, and no structure acts on both it and space."""
        live = self.program.live.sum(axis=1) > 0
        mixed = live[:, -1] & live[:, :-1].any(axis=1)
        return self.axes.is_timed and self.is_stationary and not mixed.any()

    @property
    def is_separable(self) -> bool:
        """Whether it is one covariance in space times one in time."""
        in_time = self.program.factors[:, self.program.live[:, :, -1].any(axis=1)]
        return self.splits_in_time and self.variables == 1 and len(np.unique(in_time, axis=0)) == 1

    @cached_property
    def _search_metric(self) -> Floats:
        if self.variables == 1:
            return search_metric(self.program)
        sills = np.array([matrix.diagonal() for matrix in matrices_of(self.kernel).values()])
        shares = (sills / sills.sum(axis=0).clip(1e-300)).sum(axis=1)
        return search_metric(self.program._replace(sill=self.program.factors[:, -len(shares) :] @ shares))

    @cached_property
    def support(self) -> Floats | None:
        """A matrix S such that the covariance is zero wherever |S @ lag| ≥ 1, if there is one."""
        return support(self.program)

    def reduced(self, points: Floats) -> Floats:
        """Coordinates in which a compact model is zero beyond distance 1."""
        assert self.support is not None
        return np.einsum("ij,kj->ik", points, self.support, order="C")

    @property
    def failure(self) -> str:
        """Why a matrix or a variance of this model may have gone negative, and the remedy."""
        program = self.program
        if ((program.kind == kinds.RADIAL_COSINE) & (program.rank > 1)).any():
            return (
                "The radial cosine kernel is not positive definite in two or more dimensions; "
                "raise the nugget, or use the product form."
            )
        return (
            "The model is too smooth for samples this close together; "
            "add a nugget or noise term, even one of a millionth of the sill."
        )

    def between(self, a: Floats, b: Floats, upper: bool = False, plain: bool = False) -> Floats:
        """The matrix of covariances; by NumPy if `plain`. With `upper`, it is zero below the diagonal."""
        if plain:
            return uncompiled.matrix(self.program, a, b, upper)
        out = (np.zeros if upper else np.empty)((len(a), len(b)))
        self.fill(a, b, Pairs.block(len(a), len(b), upper), out)
        return out

    def variance(self, points: Floats) -> Floats:
        """The variance of the continuous part at each point."""
        if self.is_stationary and self.variables == 1:
            return np.full(len(points), self.program.sill.sum())
        return self.fill(points, points, Pairs.diagonal(len(points)), np.empty(len(points)))

    def fill(self, a: Floats, b: Floats, pairs: Pairs, out: Floats, offsets: Floats | None = None) -> Floats:
        """Write the covariance of each pair at its place in `out`, and return `out`.

        With `offsets`, it is the mean over the points at each of these from the first of the pair.
        """
        flat, moves = out.reshape(-1), _NONE if offsets is None else np.diff(offsets, axis=0, prepend=0)
        parallel_map(
            lambda runs: sweep(self.program, a, b, runs, pairs.columns, moves, flat, _NONE), pairs.tasks()
        )
        return out

    def only(self, terms: Flags) -> "Covariance":
        """Some of the continuous terms. Its gradients are laid out as the whole model's are."""
        part, factors = object.__new__(Covariance), self.program.factors[terms]
        part.kernel, part.axes, part.structures, part.nugget = self.kernel, self.axes, self.structures, 0.0
        part.variables = self.variables
        kind = np.where(factors.any(axis=0), self.program.kind, kinds.CONSTANT)
        part.program = self.program._replace(kind=kind, factors=factors, sill=self.program.sill[terms])
        return part

    def within(self, reaches: Floats) -> "Covariance":
        """One that is positive just where a stationary structure's reduced lag is shorter than its reach."""
        part, program = copy(self), self.program
        counts = (reaches > 0) & (program.kind != kinds.LINEAR)
        part.program = program._replace(
            kind=np.where(counts, kinds.POLYNOMIAL, kinds.CONSTANT),
            metric=program.metric / np.where(counts, reaches, 1.0)[:, None, None],
            shape=np.tile(profiles.SPHERICAL_SHAPE, (len(counts), 1)),
            factors=np.eye(len(counts), dtype=np.int64)[counts],
            sill=np.ones(counts.sum()),
        )
        return part

    def zero_gradient(self) -> Floats:
        count, dimension = self.program.metric.shape[:2]
        return np.zeros((count, max(dimension * dimension + dimension, self.variables**2) + 1))

    def gradient(self, points: Floats, pairs: Pairs, weights: Floats, others: Floats | None = None) -> Floats:
        """The program's gradient of the sum over pairs of weight × covariance."""

        def part(runs: Ints) -> Floats:
            total = self.zero_gradient()
            second = points if others is None else others
            sweep(self.program, points, second, runs, pairs.columns, _NONE, weights.reshape(-1), total)
            return total

        return np.sum(parallel_map(part, pairs.tasks()), axis=0)

    def gradient_of_triangle(self, points: Floats, weights: Floats, plain: bool) -> Floats:
        """The same, over a matrix of weights that is zero below its diagonal."""
        if plain:
            return uncompiled.gradient(self.program, points, weights, self.zero_gradient())
        return self.gradient(points, Pairs.block(len(points), len(points), upper=True), weights)

    def by_matrices(self, gradient: Gradient, points: Floats) -> dict[int, Floats]:
        """The chain rule by the entries of each matrix, which are kept symmetric."""
        found, size = matrices_of(self.kernel), self.variables
        for (s, matrix), row in zip(found.items(), gradient.program[len(self.structures) :]):
            by_entry = row[: size * size].reshape(size, size)
            found[s] = (by_entry + by_entry.T) / 2
            if isinstance(self.structures[s], Noise):
                by_log = gradient.diagonal * noise.variance(self.structures[s], self.axes, points)
                found[s] = np.diag(np.bincount(points[:, -1].astype(int), by_log, size) / matrix.diagonal())
        return found

    def derivatives(self, gradient: Gradient, addresses: list[Address], points: Floats) -> Floats:
        """The chain rule: by an angle in degrees, by a weight, or by the logarithm of any other parameter."""
        by_noise: dict[int, tuple[float, Any]] = {}
        for s, structure in enumerate(self.structures):
            if isinstance(structure, Noise):
                by_log = gradient.diagonal * noise.variance(structure, self.axes, points)
                by_noise[s] = (
                    by_log.sum(),
                    by_log @ noise.basis(structure, self.axes, points) if structure.basis else [],
                )

        def derivative(s: int, field: str, k: int | None) -> float:
            if s not in by_noise:
                return self._derivative(gradient, (s, field, k))
            return by_noise[s][0] if k is None else by_noise[s][1][k]

        return np.array([derivative(*address) for address in addresses])

    def _derivative(self, gradient: Gradient, address: Address) -> float:
        s, field, element = address
        structure, row = self.structures[s], gradient.program[s]
        if isinstance(structure, Nugget):
            return _sill(structure) * float(gradient.diagonal.sum())
        if field == "sill":
            return float(row[-1])
        dimension, rank, named = self.program.metric.shape[1], self.program.rank[s], len(self.axes.names)
        by_metric = row[: dimension * dimension].reshape(dimension, dimension)
        if field in ANGLES:
            return float(
                (by_metric[:named, :named] * _metric(structure, self.axes, ANGLES.index(field))).sum()
            )
        by_length = -(by_metric * self.program.metric[s]).sum(axis=1)[:rank]
        by_width = row[dimension * dimension :][:rank]
        if field == "period":
            return float(by_length.sum() + by_width.sum())
        by_range = -by_width if isinstance(structure, Periodic) else by_length
        if element is not None:
            by_range = by_range[np.equal(self.axes.range_of_axis(structure), element)]
        return float(by_range.sum())


def _sill(structure: Any) -> float:
    """A sill that is left out and not learned belongs to a factor of a product, and is 1. So is a matrix."""
    return 1.0 if structure.sill is None or isinstance(structure.sill, tuple) else structure.sill


def _ranges(structure: Any, axes: Axes) -> Floats:
    which = axes.range_of_axis(structure)
    if isinstance(structure.range, tuple):
        return np.array(structure.range)[which]
    return np.full(len(which), structure.range or 1.0)


def _metric(structure: Any, axes: Axes, by: int | None = None) -> Floats:
    """The matrix that turns a lag into a reduced lag, or its derivative by one of the angles."""
    columns, rotating = axes.columns(structure), axes.rotating(structure)
    turn = np.eye(len(columns)) if by is None else np.zeros((len(columns), len(columns)))
    if rotating:
        angles = [getattr(structure, angle) or 0.0 for angle in ANGLES]
        turn[:rotating, :rotating] = principal_axes(angles, by)[:rotating, :rotating].T
    lengths: Any = structure.period if isinstance(structure, Periodic) else _ranges(structure, axes)[:, None]
    metric = np.zeros((len(axes.names), len(axes.names)))
    metric[: len(columns), columns] = turn / lengths
    return metric


def _profile(structure: Any, axes: Axes, tables: list[Floats]) -> tuple[int, Any]:
    """The kind of compiled profile that a structure takes, and its shape. Tables needed join `tables`."""
    rank = len(axes.columns(structure))
    match structure:
        case kernels.Spherical():
            if rank > 3:
                raise GeogpError(f"spherical is not a valid covariance in {rank} dimensions; use wendland.")
            return kinds.POLYNOMIAL, profiles.SPHERICAL_SHAPE
        case kernels.Wendland(q=q):
            return kinds.POLYNOMIAL, profiles.wendland_shape(q, rank)
        case kernels.Exponential():
            return kinds.HALF_INTEGER, (*profiles.MATERN_POLYNOMIALS[0.5], 3.0)
        case kernels.Matern(nu=float(nu)) if nu in profiles.MATERN_POLYNOMIALS:
            return kinds.HALF_INTEGER, (*profiles.MATERN_POLYNOMIALS[nu], matern.practical_scale(nu))
        case kernels.Matern(nu=float(nu)):
            tables.append(matern.table(nu))
            return kinds.TABULATED, [len(tables) - 1]
        case kernels.Gaussian():
            return kinds.GAUSSIAN, ()
        case kernels.Cosine(form=form):
            return kinds.RADIAL_COSINE if form == "radial" else kinds.PRODUCT_COSINE, ()
        case kernels.Periodic(period=float(period)):
            return kinds.PERIODIC, period / (math.pi * _ranges(structure, axes))
        case kernels.Linear():
            return kinds.LINEAR, ()
    tables.append(matern.tabulate(structure._correlation))
    return kinds.TABULATED, [len(tables) - 1]


def _compile(kernel: Kernel, axes: Axes) -> Program:
    structures: list[Structure] = kernels.structures(kernel)
    count, dimension = len(structures), len(axes.names)
    kind, rank = np.full(count, kinds.CONSTANT, np.int64), np.zeros(count, np.int64)
    metric, live = np.zeros((count, dimension, dimension)), np.zeros((count, dimension, dimension), np.int64)
    shape = np.zeros((count, max(5, dimension)))
    tables: list[Floats] = []
    for s, structure in enumerate(structures):
        if isinstance(structure, Ranged):
            axes.check(structure)
            kind[s], numbers = _profile(structure, axes, tables)
            shape[s, : len(numbers)] = numbers
            metric[s] = _metric(structure, axes)
            columns, rotating = axes.columns(structure), axes.rotating(structure)
            rank[s], live[s] = len(columns), metric[s] != 0
            if any(getattr(structure, angle) is not None for angle in ANGLES):
                live[s][:rotating, columns[:rotating]] = 1
    sill = np.array([_sill(structure) for structure in structures])
    shared = (term for term in kernels.terms(kernel) if not isinstance(structures[term[0]], Nugget | Noise))
    continuous = [term for term in shared if sill[list(term)].all()]
    factors = np.zeros((len(continuous), count), np.int64)
    for row, term in zip(factors, continuous):
        row[list(term)] = 1
    table = np.array(tables) if tables else np.zeros((0, 0, 0))
    return Program(kind, rank, metric, live, shape, table, factors, np.where(factors, sill, 1.0).prod(axis=1))


def _coupled(program: Program, kernel: Kernel) -> Program:
    """With a column for the code, a term for each nugget, and a row for each matrix."""
    matrices, is_nugget = matrices_of(kernel), [isinstance(s, Nugget) for s in kernels.structures(kernel)]
    entries = np.array([[len(matrix), *matrix.ravel()] for matrix in matrices.values()])
    more, width = (0, len(matrices)), max(program.shape.shape[1], entries.shape[1])
    factors = np.vstack([program.factors, np.eye(len(is_nugget), dtype=np.int64)[is_nugget]])
    return Program(
        np.pad(np.where(is_nugget, kinds.SAME_SAMPLE, program.kind), more, constant_values=kinds.COUPLING),
        np.pad(program.rank, more),
        np.pad(program.metric, (more, (0, 1), (0, 1))),
        np.pad(program.live, (more, (0, 1), (0, 1))),
        np.vstack([np.pad(own, ((0, 0), (0, width - own.shape[1]))) for own in (program.shape, entries)]),
        program.table,
        np.ascontiguousarray(np.hstack([factors, factors[:, list(matrices)]])),
        np.append(program.sill, np.ones(sum(is_nugget))),
    )
