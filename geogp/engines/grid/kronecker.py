"""A separable model on a complete grid, solved exactly by the eigendecomposition of each factor.

"Complete" means that the samples are every combination of one set of locations for each group of axes. The
locations may be any: the land cells of a map and the months that were observed, say.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance, Gradient
from geogp.covariance.separation import Groups, along_group
from geogp.engines.contract import Engine, Predictor, Projection, System
from geogp.engines.targets import Targets
from geogp.linalg.tensors import along
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import progress

_ENTRIES_AT_ONCE = 1 << 23


def locations_of(points: Floats, group: tuple[int, ...]) -> tuple[Floats, Ints]:
    """The distinct places along a group of axes, with zeros on the others, and the one of each point."""
    key = np.zeros(len(points), np.int64)
    for column in group:
        levels = np.unique(points[:, column])
        key = key * len(levels) + levels.searchsorted(points[:, column])
        if column != group[-1] and key.max() > 1 << 31:
            key = np.unique(key, return_inverse=True)[1]
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    locations = np.zeros((len(first), points.shape[1]))
    locations[:, group] = points[first][:, group]
    return locations, which


@dataclass(frozen=True)
class Completion:
    groups: Groups
    locations: tuple[Floats, ...]
    cells: Ints  # Of each sample, among all combinations.

    @classmethod
    def of(cls, points: Floats, groups: Groups) -> "Completion | None":
        locations, places = zip(*(locations_of(points, group) for group in groups))
        if math.prod(shape := tuple(map(len, locations))) != len(points):
            return None
        cells = np.ravel_multi_index(places, shape)
        return cls(groups, locations, cells) if np.bincount(cells).max() == 1 else None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.locations))

    def tensor(self, columns: Floats) -> Floats:
        full = np.empty(columns.shape[::-1])
        full[:, self.cells] = columns.T
        return full.reshape(-1, *self.shape)

    def columns(self, tensor: Floats) -> Floats:
        return np.ascontiguousarray(tensor.reshape(len(tensor), -1)[:, self.cells].T)


class _Eigen:
    """The correlation among one group's locations, as vectors·diag(values)·vectorsᵀ."""

    def __init__(self, covariance: Covariance, locations: Floats) -> None:
        self._covariance, self._locations = covariance, locations
        self.sill = float(covariance.program.sill.sum())
        values, self.vectors = np.linalg.eigh(covariance.between(locations, locations) / (self.sill or 1))
        self.values = values.clip(0)

    def cross(self, locations: Floats) -> Floats:
        return self._covariance.between(locations, self._locations) @ self.vectors / (self.sill or 1)


def _across(matrices: list[Floats | None], tensor: Floats) -> Floats:
    for axis, matrix in enumerate(matrices, 1):
        tensor = tensor if matrix is None else along(matrix, tensor, axis)
    return tensor


class Kronecker:
    """Every sample must have the same own variance."""

    log_determinant_error = 0.0

    def __init__(self, completion: Completion, covariance: Covariance, own: Floats) -> None:
        self._completion, self._covariance, self.terms = completion, covariance, len(own)
        self._eigen = [_Eigen(covariance, locations) for locations in completion.locations]
        self._sill = self._eigen[0].sill
        self._signal = self._sill * reduce(np.multiply.outer, (eigen.values for eigen in self._eigen))
        self._spectrum = self._signal + own[0]
        if self._spectrum.min() <= 1e-15 * self._spectrum.max():
            raise NotPositiveDefinite
        self.log_determinant = float(np.log(self._spectrum).sum())

    def _rotated(self, columns: Floats) -> Floats:
        return _across([eigen.vectors.T for eigen in self._eigen], self._completion.tensor(columns))

    def solve(self, columns: Floats) -> Floats:
        return self._completion.columns(
            _across([e.vectors for e in self._eigen], self._rotated(columns) / self._spectrum)
        )

    def gram(self, columns: Floats) -> Floats:
        white = (self._rotated(columns) / np.sqrt(self._spectrum)).reshape(columns.shape[1], -1)
        return white @ white.T

    def gradient(self, columns: Floats) -> Gradient:
        # K is the product of each group's covariance, over the sill once for every group but one.
        solved = self._rotated(columns) / self._spectrum
        covariance = self._covariance
        count = len(self._eigen)
        total = covariance.zero_gradient()
        for g, (eigen, locations) in enumerate(zip(self._eigen, self._completion.locations)):
            others = reduce(np.multiply.outer, (np.ones(1) if e is eigen else e.values for e in self._eigen))
            flat = np.moveaxis(solved * np.sqrt(others), g + 1, 0).reshape(len(locations), -1)
            inner = flat @ flat.T - np.diag(
                np.moveaxis(others / self._spectrum, g, 0).reshape(len(locations), -1).sum(axis=1)
            )
            weights = eigen.vectors @ inner @ eigen.vectors.T / 2
            total += covariance.gradient(locations, Pairs.block(len(locations), len(locations)), weights)
        by_scale = (
            (((solved**2).sum(axis=0) - 1 / self._spectrum) * self._signal).sum() / 2 / (self._sill or 1)
        )
        total -= covariance.gradient(
            self._completion.locations[0][:1], Pairs.block(1, 1), np.array([(count - 1) * by_scale])
        )
        return Gradient(total, ((self.solve(columns) ** 2).sum(axis=1) - self.inverse_diagonal()) / 2)

    def inverse_diagonal(self) -> Floats:
        squares: list[Floats | None] = [eigen.vectors**2 for eigen in self._eigen]
        return self._completion.columns(_across(squares, 1 / self._spectrum[None]))[:, 0]

    def predictor(self, columns: Floats) -> Predictor:
        weights = self._sill * self._rotated(columns) / self._spectrum
        inverse = self._sill**2 / self._spectrum[None]

        def predict(targets: Targets) -> Projection:
            locations, places = zip(
                *(locations_of(targets.points, group) for group in self._completion.groups)
            )
            largest = max(len(new) * len(old) for new, old in zip(locations, self._completion.locations))
            if len(targets) > 1 and (
                math.prod(map(len, locations)) > 16 * len(targets) + self.terms or largest > _ENTRIES_AT_ONCE
            ):
                first, second = predict(targets[: len(targets) // 2]), predict(targets[len(targets) // 2 :])
                return Projection(
                    np.vstack([first.products, second.products]), np.append(first.explained, second.explained)
                )
            cross = [eigen.cross(new) for eigen, new in zip(self._eigen, locations)]
            products, explained = _across(list(cross), weights), _across([c**2 for c in cross], inverse)
            return Projection(np.ascontiguousarray(products[:, *places].T), explained[0][places])

        return predict


class IndependentMaps:
    """The same, when the first group has too many locations to decompose, as a large map has.

    Each eigenvector of the other groups leaves a system on the map alone, λ·(C + own/λ), for another engine.
    """

    def __init__(self, completion: Completion, engine: Engine, covariance: Covariance, own: Floats) -> None:
        self._completion, self.terms = completion, len(own)
        self._eigen = [_Eigen(covariance, locations) for locations in completion.locations[1:]]
        self._scales = reduce(np.multiply.outer, (eigen.values for eigen in self._eigen)).ravel().clip(1e-13)
        on_map = along_group(covariance, completion.groups[0])
        self._systems: list[System] = [
            engine(on_map, np.full(completion.shape[0], own[0] / scale)) for scale in self._scales
        ]
        self._last: tuple[Floats, list[Floats]] | None = None
        self.log_determinant = sum(s.log_determinant for s in self._systems) + completion.shape[0] * float(
            np.log(self._scales).sum()
        )
        self.log_determinant_error = sum(system.log_determinant_error for system in self._systems)

    def _layers(self, columns: Floats) -> list[Floats]:
        # The same arrays let each system reuse its solve.
        if self._last is None or self._last[0] is not columns:
            rotated = _across(
                [None, *(eigen.vectors.T for eigen in self._eigen)], self._completion.tensor(columns)
            )
            self._last = (
                columns,
                [np.ascontiguousarray(layer) for layer in rotated.reshape(*rotated.shape[:2], -1).T],
            )
        return self._last[1]

    def gram(self, columns: Floats) -> Floats:
        maps = zip(self._systems, self._layers(columns), self._scales)
        return np.sum([system.gram(layer) / scale for system, layer, scale in maps], axis=0)

    def predictor(self, columns: Floats) -> Predictor:
        predictors = [system.predictor(layer) for system, layer in zip(self._systems, self._layers(columns))]

        def predict(targets: Targets) -> Projection:
            locations, places = zip(
                *(locations_of(targets.points, group) for group in self._completion.groups)
            )
            on_map = Targets.at(locations[0])
            cross = [e.cross(new) for e, new in zip(self._eigen, locations[1:])]
            products, explained = np.zeros((len(targets), columns.shape[1])), np.zeros(len(targets))
            with progress("layers", len(predictors)) as bar:
                for index, layer, scale in zip(
                    np.ndindex(self._completion.shape[1:]), predictors, self._scales
                ):
                    share = np.prod(
                        [matrix[place, k] for matrix, place, k in zip(cross, places[1:], index)], axis=0
                    )
                    found = layer(on_map)
                    products += (share / scale)[:, None] * found.products[places[0]]
                    explained += share**2 / scale * found.explained[places[0]]
                    bar.update()
            return Projection(products, explained)

        return predict
