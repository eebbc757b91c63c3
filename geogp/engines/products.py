"""Products with a covariance matrix that is never stored: it is computed again, a tile at a time."""

from collections.abc import Iterator

import numpy as np

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance
from geogp.engines.targets import Targets
from geogp.linalg import blas
from geogp.linalg.search.kdtree import spatial_order
from geogp.runtime.arrays import Floats
from geogp.runtime.threads import chunks, cores, parallel_map

_TILE = 384


class TiledProducts:
    """With C the continuous part of the model. Tiles that a compact kernel leaves empty are skipped."""

    def __init__(self, points: Floats, covariance: Covariance) -> None:
        self._covariance, self._order = covariance, spatial_order(covariance.search_coordinates(points))
        self._points, self._tiles = points[self._order], chunks(len(points), _TILE)
        self._boxes = np.array([self._box(self._points[tile]) for tile in self._tiles])

    def _box(self, points: Floats) -> Floats:
        reduced = np.zeros((1, 1)) if self._covariance.support is None else self._covariance.reduced(points)
        return np.array([reduced.min(axis=0), reduced.max(axis=0)])

    def _reached(self, box: Floats, first: int = 0, reach: float = 1.0) -> Iterator[slice]:
        gaps = np.maximum(self._boxes[first:, 0] - box[1], box[0] - self._boxes[first:, 1]).clip(0)
        return (self._tiles[first + k] for k in np.flatnonzero((gaps**2).sum(axis=1) <= reach**2))

    def _upper_tiles(self, worker: int, workers: int) -> Iterator[tuple[slice, slice]]:
        for k in range(worker, len(self._tiles), workers):
            yield from ((self._tiles[k], other) for other in self._reached(self._boxes[k], k))

    def multiply(self, columns: Floats) -> Floats:
        """C·B."""
        ordered, workers = columns[self._order], cores()

        def share(worker: int) -> Floats:
            total = np.zeros_like(ordered)
            for rows, others in self._upper_tiles(worker, workers):
                tile = self._covariance.between(self._points[rows], self._points[others])
                blas.multiply(1.0, tile, False, ordered[others], False, 1.0, total[rows])
                if rows != others:
                    blas.multiply(1.0, tile, True, ordered[rows], False, 1.0, total[others])
            return total

        result = np.empty_like(columns)
        result[self._order] = sum(parallel_map(share, range(workers)))
        return result

    def cross(self, targets: Targets, columns: Floats) -> Floats:
        """kᵀB for each target."""
        ordered, result = columns[self._order], np.zeros((len(targets), columns.shape[1]))

        def share(part: slice) -> None:
            some = targets[part]
            reach = 1.0 if self._covariance.support is None else some.reach(self._covariance)
            for tile in self._reached(self._box(some.points), reach=reach):
                cross = some.block(self._covariance, self._points[tile])
                blas.multiply(1.0, cross, False, ordered[tile], False, 1.0, result[part])

        parallel_map(share, chunks(len(targets), _TILE))
        return result

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """The program's gradient of trace(leftᵀ·C·right)."""
        first = np.hstack([left, right])[self._order]
        second = np.hstack([right, left])[self._order]
        workers = cores()

        def share(worker: int) -> Floats:
            total = self._covariance.zero_gradient()
            for rows, others in self._upper_tiles(worker, workers):
                weights = first[rows] @ second[others].T * (0.5 if rows == others else 1.0)
                total += self._covariance.gradient(
                    self._points[rows], Pairs.block(*weights.shape), weights, self._points[others]
                )
            return total

        return np.sum(parallel_map(share, range(workers)), axis=0)
