"""An area to work in, given by polygons or by a raster."""

from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, in_degrees
from geogp.coordinates.grids.lookup import RasterLookup, layer_named
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

_OUTLINE_PLACES, _PLACES_AN_EDGE = 1000, 33


class Area:
    """Polygons of GeoPandas or Shapely, or the cells of a raster that are neither zero nor empty."""

    def __init__(self, mask: Any) -> None:
        self._raster = RasterLookup.of(mask, "mask") if isinstance(mask, xr.Dataset | xr.DataArray) else None
        if self._raster:
            _check_needs_no_rule(self._raster, layer_named(mask, "mask"))
        else:
            import shapely

            shapes = np.asarray(getattr(mask, "geometry", mask), object).ravel()
            shapes = shapes[shapely.is_geometry(shapes)]
            shapes = shapes[shapely.get_dimensions(shapes) == 2]
            if not len(shapes):
                raise GeogpError("the mask holds no polygon; give polygons, or a raster.")
            self._crs = getattr(mask, "crs", None)
            self._region = shapely.union_all(shapely.make_valid(shapes))
            shapely.prepare(self._region)

    def outline(self, crs: CRS | None) -> Floats:
        """Places along its border, close enough to bound it in this CRS. A block model's have heights."""
        if self._raster:
            return converted(_box_about_cells(self._raster), self._raster.crs, crs)
        import shapely

        dense = shapely.segmentize(self._region, self._region.length / _OUTLINE_PLACES)
        return converted(shapely.get_coordinates(dense), self._crs, crs)

    def share_beyond(self, bounds: Floats, crs: CRS | None) -> float:
        """The share of its polygons that lies outside these bounds; 0 for a raster."""
        if self._raster:
            return 0.0
        import shapely

        def moved(places: Floats) -> Floats:
            places = converted(places, self._crs, crs).copy()
            if in_degrees(crs):  # To the turn of the globe that the bounds are on.
                places[:, 0] += 360 * np.round((bounds[::2].mean() - places[:, 0].mean()) / 360)
            return places

        if not np.isfinite((region := shapely.transform(self._region, moved)).bounds).all():
            return 0.0
        return 1 - shapely.make_valid(region).intersection(shapely.box(*bounds)).area / (region.area or 1)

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


def _check_needs_no_rule(raster: RasterLookup, layer: xr.DataArray) -> None:
    """A probability, a grade or a class is seldom zero, so as a mask it would hold nearly every cell."""
    is_inside = np.nan_to_num(raster.values) != 0
    inside = raster.values[is_inside]
    if not len(inside) or (inside == inside[0]).all():
        return
    has_labels = "flag_meanings" in layer.attrs
    if not has_labels and (inside == np.round(inside)).all():
        return  # The numbers of zones.
    are_shares = inside.min() > 0 and inside.max() <= 1
    if has_labels:
        rule = "=" + str(layer.attrs["flag_meanings"]).split()[0]
    else:
        rule = f">{0.5 if are_shares else np.median(inside):.3g}"
    example = f'"FILE:{layer.name or "LAYER"}{rule}"'
    if are_shares or is_inside.all():
        raise GeogpError(
            f"the mask has values from {inside.min():.3g} to {inside.max():.3g}, and not just an inside and "
            f"an outside; give a threshold or a label, as in {example}."
        )
    warn(f"every cell of the mask that has a value counts; for only some, give a rule such as {example}")


def _box_about_cells(raster: RasterLookup) -> Floats:
    """A lattice over the least box of the raster's own axes that holds its non-zero cells."""
    is_inside, along_axes = np.nan_to_num(raster.values) != 0, []
    for axis, edges in enumerate(raster.edges):
        held = np.flatnonzero(is_inside.any(axis=tuple(k for k in range(is_inside.ndim) if k != axis)))
        if not len(held):
            return np.zeros((0, is_inside.ndim))
        margin = 0.5 if raster.warp else 0.0  # Only the centres of warped cells have places.
        along_axes.append(np.linspace(edges[held[0]] + margin, edges[held[-1] + 1] - margin, _PLACES_AN_EDGE))
    lattice = np.stack(np.meshgrid(*along_axes), axis=-1).reshape(-1, is_inside.ndim)
    rotated = raster.placement or raster.warp
    return rotated.outward(lattice) if rotated else lattice
