"""An area to work in, given by polygons or by a raster."""

from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.geostat.crs import converted
from geogp.geostat.lookup import RasterLookup
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError


def inside(area: Any, places: Floats, crs: CRS | None) -> Flags:
    """Which places lie in polygons (of GeoPandas or Shapely), or on a raster's cells that are neither
    zero nor empty.
    """
    if isinstance(area, xr.Dataset | xr.DataArray):
        return np.nan_to_num(RasterLookup(area, "mask").at(places, crs)) != 0
    import shapely

    own = getattr(area, "crs", None)
    shapes = np.atleast_1d(np.asarray(getattr(area, "geometry", area), object))
    shapes = shapes[shapely.is_geometry(shapes)]
    shapes = shapes[shapely.get_dimensions(shapes) == 2]
    if not len(shapes) or places.shape[1] < 2:
        raise GeogpError(
            "the mask holds no polygon, or the targets lie on a line; give polygons or a raster, over a map."
        )
    x, y = converted(places[:, :2], crs, own).T
    system, found = own or crs, np.zeros(len(places), bool)
    region = shapes[0] if len(shapes) == 1 else shapely.union_all(shapely.make_valid(shapes))
    shapely.prepare(region)
    for turn in (0, -360, 360) if system and system.is_geographic else (0,):
        found |= shapely.intersects_xy(region, x + turn, y)
    return found
