"""Products with the covariance matrix of a grid's observed cells (Gilboa, Saatçi and Cunningham 2015).

Missing cells hold zeros, so they take no part. Each term of the model is a Kronecker product over the
groups of axes that it leaves apart; a group acts by FFT where its axes are regular, and densely otherwise.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from geogp.covariance.evaluation.evaluate import LINEAR
from geogp.covariance.model import Covariance
from geogp.covariance.separation import term_by_term
from geogp.engines.grid.lattice import Lattice
from geogp.engines.targets import Targets
from geogp.linalg.quadratic import products
from geogp.linalg.search.kdtree import build_tree, within
from geogp.linalg.tensors import Convolution, Full, Rings, embedded_lags
from geogp.runtime.arrays import Floats
from geogp.runtime.threads import chunks

Factor = Callable[[Floats], Floats]
_DENSE_IS_FASTER, _LARGEST_DENSE = 200, 6000  # Cells in a group.
_LARGEST_RINGS = 6e7  # Entries of their spectrum.
_CELLS_AT_ONCE = 1 << 20


def _groups(
    covariance: Covariance, lattice: Lattice
) -> Iterator[tuple[Covariance, list[tuple[tuple[int, ...], str | None]]]]:
    """Each stationary term, with the lattice's axes in each of its groups and the way that group acts."""
    for term, groups in term_by_term(covariance):
        if term.is_stationary:
            if lattice.radius:  # Three columns stand for two axes.
                groups = [tuple(sorted({max(column - 1, 0) for column in group})) for group in groups]
            yield term, [(axes, _way(lattice, axes)) for axes in groups]


def _way(lattice: Lattice, axes: tuple[int, ...]) -> str | None:
    lines = [lattice.lines[axis] for axis in axes]
    size = math.prod(map(len, lines))
    if lattice.radius and axes[0] == 0:
        if axes == (0, 1) and lines[0].step and size * len(lines[1]) <= _LARGEST_RINGS:
            return "rings"
    elif size > _DENSE_IS_FASTER and all(line.step or len(line) == 1 for line in lines):
        return "fft"
    return "dense" if size <= _LARGEST_DENSE else None


def _planes(covariance: Covariance) -> list[Floats] | None:
    """For each term that is just a linear kernel, P such that it is aᵀPᵀPb. None if one is in a product."""
    program, planes = covariance.program, []
    for sill, factors in zip(program.sill, program.factors.astype(bool)):
        if (program.kind[factors] == LINEAR).any():
            if factors.sum() > 1:
                return None
            planes.append(np.sqrt(sill) * program.metric[factors][0])
    return planes


def grid_ways(covariance: Covariance, lattice: Lattice) -> list[str] | None:
    """How each factor of the model would act on this lattice, or None if one cannot."""
    ways = [way for _, groups in _groups(covariance, lattice) for _, way in groups]
    return None if None in ways or _planes(covariance) is None else [str(way) for way in ways]


class GridProducts:
    def __init__(self, points: Floats, lattice: Lattice, covariance: Covariance) -> None:
        self._points, self._lattice = points, lattice
        self._terms, self._planes = list(_groups(covariance, lattice)), _planes(covariance) or []
        self._factors = self._factors_onto(lattice)

    def _factors_onto(self, target: Lattice) -> list[tuple[float, list[Factor]]]:
        ways = {"dense": _dense, "fft": _convolution, "rings": _rings}
        return [
            (
                float(term.program.sill[0]),
                [ways[str(way)](term, axes, self._lattice, target) for axes, way in groups],
            )
            for term, groups in self._terms
        ]

    def _applied(
        self, factors: list[tuple[float, list[Factor]]], columns: Floats, target: Lattice, points: Floats
    ) -> Floats:
        shape, result = self._lattice.shape, np.zeros((len(points), columns.shape[1]))
        for plane in self._planes:
            result += points @ (plane.T @ (plane @ (self._points.T @ columns)))
        for some in chunks(columns.shape[1], 1 + _CELLS_AT_ONCE // math.prod(shape)):
            full = np.stack(
                [np.bincount(self._lattice.cells, column, math.prod(shape)) for column in columns.T[some]]
            )
            for sill, term in factors:
                array = full.reshape(-1, *shape).astype(float, copy=False)
                for factor in term:
                    array = factor(array)
                result[:, some] += sill * array.reshape(len(array), -1)[:, target.cells].T
        return result

    def multiply(self, columns: Floats) -> Floats:
        return self._applied(self._factors, columns, self._lattice, self._points)

    def cross(self, targets: Targets, columns: Floats) -> Floats | None:
        """kᵀB for each target, or None if the targets lie on no lattice like the samples'."""
        stepped = {
            axis
            for _, groups in self._terms
            for axes, way in groups
            for axis in {"fft": axes, "rings": axes[:1]}.get(str(way), ())
        }
        companions = self._lattice.companions(targets.points, stepped)
        if companions is None:
            return None
        result = np.empty((len(targets), columns.shape[1]))
        for members, lattice in companions:
            result[members] = self._applied(
                self._factors_onto(lattice), columns, lattice, targets.points[members]
            )
        if len(on := np.flatnonzero(targets.spike)):
            found = within(build_tree(self._points), targets.points[on], 0.0)
            result[on] += targets.spike[on, None] * products(found, np.ones(len(found.columns)), columns)
        return result


def _mesh(lattice: Lattice, axes: tuple[int, ...], values: list[Floats]) -> Floats:
    """Points that vary along these axes only. A stationary term's other factors are 1 between them."""
    coordinates = np.zeros((*map(len, values), len(lattice.lines)))
    for axis, along in zip(axes, np.meshgrid(*values, indexing="ij", sparse=True)):
        coordinates[..., axis] = along
    return lattice.points(coordinates.reshape(-1, len(lattice.lines)))


def _correlation(term: Covariance, a: Floats, b: Floats) -> Floats:
    values = term.between(a, b)
    values /= term.program.sill[0]
    return values


def _dense(term: Covariance, axes: tuple[int, ...], source: Lattice, target: Lattice) -> Factor:
    rows, columns = (
        _mesh(lattice, axes, [lattice.lines[axis].values for axis in axes]) for lattice in (target, source)
    )
    return Full(
        _correlation(term, rows, columns), tuple(a + 1 for a in axes), tuple(target.shape[a] for a in axes)
    )


def _convolution(term: Covariance, axes: tuple[int, ...], source: Lattice, target: Lattice) -> Factor:
    lags = []
    for old, new in ((source.lines[axis], target.lines[axis]) for axis in axes):
        # A single slice has no step. Its targets, however spaced, are then the only lags.
        lags.append(
            new.values[0] - old.values[0] + old.step * embedded_lags(len(old), len(new))
            if old.step
            else new.values - old.values[0]
        )
    # The covariance of a point on the first axis with one across the others, negated, is that of their lag.
    values = _correlation(
        term, _mesh(source, axes[:1], lags[:1]), _mesh(source, axes[1:], [-lag for lag in lags[1:]])
    )
    return Convolution(
        values.reshape(*map(len, lags)), tuple(a + 1 for a in axes), tuple(target.shape[a] for a in axes)
    )


def _rings(term: Covariance, axes: tuple[int, ...], source: Lattice, target: Lattice) -> Factor:
    old, new = source.lines[0], target.lines[0]
    assert old.step
    lags, turn = embedded_lags(len(old), len(new)), 2 * np.pi / old.step
    if abs(turn - round(turn)) < 1e-6 and len(old) <= round(turn) <= len(lags):  # The grid closes on itself.
        lags = np.arange(round(turn))
    longitudes = new.values[0] - old.values[0] + old.step * lags
    meridian = _mesh(source, axes, [np.zeros(1), source.lines[1].values])
    symmetric = target is source
    spectrum = np.empty(
        (len(lags) // 2 + 1, target.shape[1], source.shape[1]), float if symmetric else complex
    )
    if symmetric:  # Make the unused lags in the middle mirror each other too, so that the spectrum is real.
        longitudes = old.step * np.minimum(np.arange(len(lags)), np.arange(len(lags), 0, -1))
    for row, latitude in enumerate(target.lines[1].values):
        waves = fft.rfft(
            _correlation(term, _mesh(target, axes, [longitudes, np.array([latitude])]), meridian), axis=0
        )
        spectrum[:, row] = waves.real if symmetric else waves
    return Rings(spectrum, len(lags), len(new))
