"""A finer grid that keeps the means of the coarse cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from geogp.coordinates.crs import converted
from geogp.coordinates.grids.raster_axes import has_map
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.rescaled import Rescaled
from geogp.options.jobs import FillOptions
from geogp.rasters.cube import Cube
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.regridding import target_cube
from geogp.runtime.arrays import Floats, Ints

_FINER = 0.51  # Of a coarse cell. With fewer fine cells than two across, a mean over them says little.
_COVERED = 0.8  # A coarse cell with less than this share of the usual fine cells is cut by their border.


def is_downscaling(cube: Cube, options: FillOptions, is_given: bool) -> bool:
    """Cells are means unless they say otherwise. Under a model that `is_given`, they must say so."""
    methods = str(cube.layer.attrs.get("cell_methods", ""))
    if (
        options.like is None
        or not has_map(options.like)
        or min(cube.shape[:2]) < 2
        or "area: point" in methods
    ):
        return False
    if options.denoise or options.noise is not None or options.error is not None:
        return False
    target = target_cube(cube, options.like)
    is_finer = cube.cells().cells_across(target.neighbours(), target.crs) < _FINER
    return is_finer and min(target.shape[:2]) > 1 and ("area: mean" in methods or not is_given)


@dataclass(frozen=True, eq=False)
class Downscaling:
    coarse: Cube
    data: Gridded
    fine: Cube

    @cached_property
    def _on_map(self) -> Floats:
        return converted(self.fine.map_places(), self.fine.crs, self.coarse.crs)

    @cached_property
    def _holders(self) -> Ints:
        """For each cell of the fine map: the coarse one that holds it, or −1 if that is not covered."""
        found = self.coarse.cells().cells(self._on_map, self.coarse.crs)
        counts = np.bincount(found + 1)[1:]
        if not counts.any():
            return found
        return np.where(
            np.append(0, counts)[found + 1] >= _COVERED * np.median(counts[counts > 0]), found, -1
        )

    def kept(self, found: Distribution, cells: Ints) -> Distribution:
        """From the distribution of points at some fine `cells`, which took each coarse one as its centre."""
        mean, variance = found.mean.copy(), found.variance.copy()
        on_map, slices = np.divmod(cells, int(np.prod(self.fine.shape[2:])))
        is_positive = bool(np.nanmin(self.data.values) >= 0)
        for number, index in enumerate(np.ndindex(self.fine.shape[2:])):
            # A time or a level that the coarse grid lacks has no means to keep.
            wanted = (along[k] for along, k in zip(self.fine.coordinates[2:], index))
            matches = [
                np.flatnonzero(np.abs(own - at) < 1e-6)
                for own, at in zip(self.coarse.coordinates[2:], wanted)
            ]
            if not all(map(len, matches)):
                continue
            cut: tuple[slice | int, ...] = (slice(None), slice(None), *(int(own[0]) for own in matches))
            means, holders = np.append(self.data.values[cut].ravel(), np.nan), self._holders[on_map]
            some = np.flatnonzero((slices == number) & np.isfinite(mean) & np.isfinite(means[holders]))
            if len(some):
                mean[some] = self._corrected(mean[some], on_map[some], means, is_positive)
                variance[some] = np.maximum(variance[some], self._within_cells(cut).ravel()[holders[some]])
        return Rescaled(found, mean, variance, (0.0 if is_positive else -np.inf, np.inf))

    def _corrected(self, estimates: Floats, on_map: Ints, means: Floats, is_positive: bool) -> Floats:
        """Plus the surface that is linear between the coarse centres, and gives each cell its mean."""
        kept, holders = np.unique(self._holders[on_map], return_inverse=True)
        rows, sizes = np.arange(len(holders)), np.bincount(holders)
        averaging = sparse.csr_array((1 / sizes[holders], (holders, rows)))
        position = self.coarse.cells().in_cells(self._on_map[on_map], self.coarse.crs)
        low, corners, weights = position.astype(int), [], []
        for corner in np.ndindex(2, 2):
            cell = np.ravel_multi_index(tuple((low + corner).T), self.coarse.shape[:2], "clip")
            number = kept.searchsorted(cell).clip(max=len(kept) - 1)
            corners.append(np.where(kept[number] == cell, number, holders))  # Its own stands in for another.
            weights.append(np.where(corner, position - low, 1 - (position - low)).prod(axis=1))
        # A little of its own cell keeps the system regular where only a corner of that cell is wanted.
        entries = (
            np.append(0.9 * np.ravel(weights), np.full(len(rows), 0.1)),
            (np.tile(rows, 5), np.append(corners, holders)),
        )
        spreading = sparse.csr_array(entries, (len(rows), len(kept)))
        misses = means[kept] - averaging @ estimates
        found = estimates + spreading @ splu(sparse.csc_array(averaging @ spreading)).solve(misses)
        if not is_positive:
            return found
        found = found.clip(0)
        sums = averaging @ found
        return np.where(
            sums[holders] > 0, found * (means[kept] / sums.clip(1e-300))[holders], means[kept][holders]
        )

    def _within_cells(self, cut: tuple[slice | int, ...]) -> Floats:
        """The variance of a point about its estimate: the semivariance of the means nearby, less their drift.

        Means cannot show how rough the field is within a cell. This is the error of area-to-point kriging
        if the variogram rises as distance to the power 0.7. Under a linear one, the error is 0.54 of it.
        """
        layers = [self.data.values[cut], *(variable[cut] for variable in self.data.variables.values())]
        steps = [
            np.stack([np.diff(own, axis=axis, append=np.nan) for own in layers], axis=-1) for axis in (0, 1)
        ]
        table = np.array(steps)
        is_known = np.isfinite(table).all(axis=-1)
        if not is_known.any():
            return np.zeros(layers[0].shape)
        slopes = np.linalg.lstsq(table[is_known][:, 1:], table[is_known][:, 0])[0]
        squares = np.where(is_known, np.nan_to_num(table) @ np.append(1, -slopes), 0.0) ** 2 / 2
        sums, counts = (ndimage.gaussian_filter(own.sum(axis=0) * 1.0, 1.5) for own in (squares, is_known))
        return (sums + 1e-6 * squares[is_known].mean()) / (counts + 1e-6)
