"""An area to work in, given by polygons or by a raster."""

from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, in_degrees
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError


class Area:
    """Polygons of GeoPandas or Shapely, or the cells of a raster that are neither zero nor empty."""

    def __init__(self, mask: Any) -> None:
        self._raster = RasterLookup.of(mask, "mask") if isinstance(mask, xr.Dataset | xr.DataArray) else None
        if self._raster is None:
            import shapely

            shapes = np.asarray(getattr(mask, "geometry", mask), object).ravel()
            shapes = shapes[shapely.is_geometry(shapes)]
            shapes = shapes[shapely.get_dimensions(shapes) == 2]
            if not len(shapes):
                raise GeogpError("the mask holds no polygon; give polygons, or a raster.")
            self._crs = getattr(mask, "crs", None)
            self._region = shapely.union_all(shapely.make_valid(shapes))
            shapely.prepare(self._region)

    def holds(self, places: Floats, crs: CRS | None) -> Flags:
        if self._raster:
            return np.nan_to_num(self._raster.at(places, crs)) != 0
        import shapely

        if places.shape[1] < 2:
            raise GeogpError(
                "the mask is polygons, but the targets lie on a line; name their other coordinate with --y."
            )
        x, y = converted(places[:, :2], crs, self._crs).T
        system = self._crs or crs
        turns = (0, -360, 360) if in_degrees(system) else (0,)
        return np.any([shapely.intersects_xy(self._region, x + turn, y) for turn in turns], axis=0)
