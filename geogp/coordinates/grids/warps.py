"""Where a raster's cells lie, if its own two axes are not those of its CRS.

A warp takes rows of those own coordinates `outward` to places in the CRS, and places `inward` again.
A rotated pole needs none, since it is a CRS.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from geogp.runtime.arrays import Floats, Ints

_MOST_MOVES = 6
_HALF = 0.51  # Of a cell. Rows curve, so the two ends of a global grid would otherwise leave a sliver.


@dataclass(frozen=True)
class Affine:
    """The own coordinates are columns and rows, counted from the outer corner of the first cell."""

    terms: tuple[float, ...]  # In GDAL's order: x, and its steps by column and by row; then the same for y.
    geographic: bool

    @property
    def _matrix(self) -> Floats:
        return np.reshape(self.terms, (2, 3))

    def outward(self, own: Floats) -> Floats:
        return np.hstack([own[:, :2] @ self._matrix[:, 1:].T + self._matrix[:, 0], own[:, 2:]])

    def inward(self, places: Floats) -> Floats:
        shift = places[:, :2] - self._matrix[:, 0]
        if self.geographic:
            shift[:, 0] -= 360 * np.round(shift[:, 0] / 360)
        return np.hstack([shift @ np.linalg.inv(self._matrix[:, 1:]).T, places[:, 2:]])

    def nearest(self, places: Floats) -> Floats:
        return self.inward(places)


@dataclass(frozen=True, eq=False)
class Curvilinear:
    """The own coordinates are the cells' indices. A cell reaches half way to its neighbours."""

    centres: Floats  # By column, by row, and then x and y. NaN for a cell that has no place.
    geographic: bool

    def outward(self, own: Floats) -> Floats:
        """Only of the cells' centres."""
        return np.hstack([self.centres[*np.rint(own[:, :2]).astype(int).T], own[:, 2:]])

    def inward(self, places: Floats) -> Floats:
        """NaN for a place in no cell."""
        own = self.nearest(places)
        some = np.flatnonzero(np.isfinite(own[:, 0]))
        cells, points = own[some, :2].astype(int), self._in_space(places[some])
        # Where cells are skewed or grow, the nearest centre may be that of a neighbour.
        for _ in range(_MOST_MOVES):
            offsets = self._offsets(cells, points, self._offsets(cells, points, np.ones(cells.shape)))
            steps = np.rint(np.nan_to_num(offsets).clip(-1, 1)).astype(int)
            steps *= np.column_stack([np.isfinite(self._at(cells + steps * way)[:, 0]) for way in np.eye(2)])
            # Two cells may each leave a place on their border to the other.
            inside = np.all(np.abs(offsets) <= np.where(steps, 1, _HALF), axis=1, keepdims=True)
            own[some, :2] = np.where(inside, cells + offsets.clip(-0.499, 0.499), np.nan)
            if not (moving := steps.any(axis=1)).any():
                break
            some, cells, points = some[moving], (cells + steps)[moving], points[moving]
        return own

    def nearest(self, places: Floats) -> Floats:
        """The indices of the nearest centre, however far that is."""
        (tree, cells), own = self._tree, places.astype(float)
        known = np.isfinite(places[:, :2]).all(axis=1) & bool(len(cells))
        own[:, :2] = np.nan
        own[known, :2] = cells[tree.query(self._in_space(places[known]))[1]]
        return own

    def _in_space(self, places: Floats) -> Floats:
        """On a sphere there is no seam at 180°, and no pole."""
        if not self.geographic:
            return places[..., :2]
        longitude, latitude = np.radians(places[..., 0]), np.radians(places[..., 1])
        ring = np.cos(latitude)
        return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)

    @cached_property
    def _padded(self) -> Floats:
        return np.pad(self._in_space(self.centres), ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)

    def _at(self, cells: np.ndarray) -> Floats:
        return self._padded[*(cells.astype(int) + 1).T]

    @cached_property
    def _tree(self) -> tuple[KDTree, Ints]:
        cells = np.argwhere(np.isfinite(self.centres).all(axis=2))
        return KDTree(self._at(cells), balanced_tree=False, compact_nodes=False), cells

    def _offsets(self, cells: Ints, points: Floats, sides: Floats) -> Floats:
        """From the centres to the points, in steps to the neighbours on the `sides` that these signs give."""
        centres, steps = self._at(cells), []
        for way, side in zip(np.eye(2), sides.T):
            ahead, behind = self._at(cells + way) - centres, centres - self._at(cells - way)
            is_ahead = np.isfinite(ahead[:, :1]) & ((side[:, None] >= 0) | np.isnan(behind[:, :1]))
            steps.append(np.where(is_ahead, ahead, behind))
        basis, lag = np.stack(steps, axis=1), points - centres
        (a, b), (_, c) = np.einsum("nik,njk->ijn", basis, basis)
        along, across = np.einsum("nik,nk->in", basis, lag)
        # The cells of a row may meet in a pole, where the step between them is zero.
        a, c = a + 1e-12 * c, c + 1e-12 * a
        with np.errstate(divide="ignore", invalid="ignore"):
            offsets = np.column_stack([c * along - b * across, a * across - b * along])
            offsets /= (a * c - b * b)[:, None]
        # The far side of the globe also projects into a cell.
        is_far = np.abs(offsets).max(axis=1) ** 2 * (a + c) * 8 < np.einsum("nk,nk->n", lag, lag) - (a + c)
        return np.where(is_far[:, None], np.nan, offsets)


Warp: TypeAlias = Affine | Curvilinear
