"""The lines of some barriers, as straight segments."""

from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

_PIECES = 500  # A line is cut into at least so many before it changes its CRS, in which it may bend.


def segments_of(barriers: Any, crs: CRS | None) -> Floats:
    """By segment, end and axis, in this CRS. They come from lines, polygons or a raster's non-zero cells."""
    if isinstance(barriers, xr.Dataset | xr.DataArray):
        raster = RasterLookup.of(barriers, "barriers")
        ends, own = _outline(raster), raster.crs
    else:
        ends, own = _of_shapes(barriers), getattr(barriers, "crs", None)
    if not len(ends):
        raise GeogpError(
            "--barriers holds no line; give lines, polygons, or a raster with zero and other cells."
        )
    return converted(ends, own, crs).reshape(-1, 2, 2)


def _of_shapes(barriers: Any) -> Floats:
    import shapely

    shapes = np.asarray(getattr(barriers, "geometry", barriers), object).ravel()
    shapes = shapely.get_parts(shapely.get_parts(shapes[shapely.is_geometry(shapes)]))
    kinds = shapely.get_dimensions(shapes)
    lines = np.concatenate([shapes[kinds == 1], shapely.get_rings(shapes[kinds == 2])])
    if not len(lines):
        return np.zeros((0, 2))
    size = np.ptp(shapely.total_bounds(lines).reshape(2, 2), axis=0).max() or 1.0
    corners, line = shapely.get_coordinates(shapely.segmentize(lines, size / _PIECES), return_index=True)
    return np.stack([corners[:-1], corners[1:]], axis=1)[np.diff(line) == 0].reshape(-1, 2)


def _outline(raster: RasterLookup) -> Floats:
    """The edges between a non-zero cell and another. The raster's own border is no barrier."""
    if len(raster.edges) != 2:
        raise GeogpError(f"{raster.source} is no map; barriers lie in plan.")
    inside, (x, y) = np.nan_to_num(raster.values) != 0, raster.edges
    i, j = np.nonzero(inside[1:] != inside[:-1])
    k, m = np.nonzero(inside[:, 1:] != inside[:, :-1])
    # Those that reach the border go on beyond it, or a path would slip round their ends.
    far_x, far_y = (
        np.concatenate([[own[0] - np.ptp(own)], own[1:-1], [own[-1] + np.ptp(own)]]) for own in (x, y)
    )
    far_x, far_y = (x, y) if raster.warp else (far_x, far_y)
    ends = np.hstack(
        [[x[i + 1], far_y[j], x[i + 1], far_y[j + 1]], [far_x[k], y[m + 1], far_x[k + 1], y[m + 1]]]
    )
    ends, rotated = ends.T.reshape(-1, 2), raster.placement or raster.warp
    return rotated.outward(ends) if rotated else ends
