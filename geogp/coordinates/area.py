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

    def beyond(self, bounds: Floats, crs: CRS | None) -> tuple[float, Floats]:
        """The share of its polygons that lies outside these bounds, and the bounds that would hold them."""
        if self._raster:
            return 0.0, bounds
        import shapely

        def moved(places: Floats) -> Floats:
            places = converted(places, self._crs, crs).copy()
            if in_degrees(crs):  # To the turn of the globe that the bounds are on.
                places[:, 0] += 360 * np.round((bounds[::2].mean() - places[:, 0].mean()) / 360)
            return places

        if not np.isfinite((region := shapely.transform(self._region, moved)).bounds).all():
            return 0.0, bounds
        inside = shapely.make_valid(region).intersection(shapely.box(*bounds)).area
        return 1 - inside / (region.area or 1), np.array(region.bounds)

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
