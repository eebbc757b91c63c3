"""Rotated-pole, curvilinear and rotated rasters as xarray holds them: their warps, and their true places."""

from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import (
    CRS_NAME,
    axis_attributes,
    converted,
    crs_of,
    has_rotated_pole,
    in_degrees,
    is_longitude,
    parse_crs,
    with_crs,
)
from geogp.coordinates.frames import check_degrees
from geogp.coordinates.grids.degree_pairs import BOUNDS, degree_pairs, limits_of, variables_of
from geogp.coordinates.grids.mappings import as_if_read
from geogp.coordinates.grids.raster_axes import (
    TRANSFORM,
    Raster,
    SomeRaster,
    curved_by,
    grid_axes,
    marked_axes,
)
from geogp.coordinates.grids.warps import Affine, Curvilinear, Warp
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn

_PLACEHOLDERS = 0, -1  # NEMO leaves one as both coordinates of the land that it did not compute.


def with_degrees(raster: SomeRaster, even_with_axes: bool = False) -> SomeRaster:
    """With any 2-D longitude and latitude as coordinates of the map alone, and WGS 84 if they need a CRS.

    Without `even_with_axes`, a raster that has coordinates along x and y is left to those.
    """
    raster = as_if_read(raster)
    if not (pairs := degree_pairs(raster)):
        return raster
    crs = crs_of(raster)
    if "y" in marked_axes(raster) and not (in_degrees(crs) if crs else even_with_axes):
        return raster
    found: Any = raster
    for name in dict.fromkeys(name for pair in pairs for name in pair):
        found = found.assign_coords({name: _on_the_map(raster, name)})
        limits = {*limits_of(raster[name].variable)} & {*variables_of(raster)}
        found = found.assign_coords({own: raster[own].variable for own in limits})
    found = found if crs else with_crs(found, parse_crs(4326), assumed=True)
    return found if is_model_grid(found) else raster


def _on_the_map(raster: Raster, name: str) -> xr.Variable:
    """WRF repeats its coordinates at every time."""
    variable = raster[name].variable
    first = variable[(0,) * (variable.ndim - 2)]
    if variable.ndim > 2 and not variable.broadcast_equals(first):
        raise GeogpError(
            f'"{name}" of {raster.encoding.get("source", "the raster")} changes along {variable.dims[0]}, '
            "as on a moving nest; a grid must stay in place, so save one time of it as a file of its own."
        )
    return first


def kind_of(raster: Raster) -> str | None:
    """What a message calls it; None for a raster along the axes of an ordinary CRS, and for a table."""
    if curved_by(raster):
        return "curvilinear"
    if "y" not in (axes := marked_axes(raster)):
        return None
    if TRANSFORM in raster[axes["x"]].attrs:
        return "rotated"
    return "rotated-pole" if has_rotated_pole(crs_of(raster)) else None


def is_model_grid(raster: Raster) -> bool:
    return kind_of(raster) is not None


def affine_axes(terms: tuple[float, ...], shape: tuple[int, int]) -> dict[str, xr.Variable]:
    """The dimensions of a rotated raster. The columns state its transform, so that any cut of it keeps it."""
    stated = {TRANSFORM: " ".join(map(repr, terms))}
    return {
        name: xr.Variable(name, np.arange(count) + 0.5, {"long_name": name, "units": "1"} | own)
        for name, count, own in zip(("column", "row"), shape[::-1], (stated, {}))
    }


def warp_of(raster: Raster) -> Warp | None:
    if pair := curved_by(raster):
        crs, degrees = crs_of(raster), _degrees(raster, pair)
        own = crs if in_degrees(crs) and not has_rotated_pole(crs) else parse_crs(4326)
        centres = converted(degrees.reshape(-1, 2), own, crs).reshape(degrees.shape)
        return Curvilinear(centres, in_degrees(crs))
    if "y" in (axes := marked_axes(raster)) and (text := raster[axes["x"]].attrs.get(TRANSFORM)):
        return Affine(tuple(map(float, text.split())), in_degrees(crs_of(raster)))
    return None


def is_same_map(first: Raster, second: Raster) -> bool:
    """Whether the same own coordinates mean the same places in both."""
    if not (is_model_grid(first) or is_model_grid(second)):
        return True
    ours, theirs = warp_of(first), warp_of(second)
    if isinstance(ours, Curvilinear) and isinstance(theirs, Curvilinear):
        return np.array_equal(ours.centres, theirs.centres, equal_nan=True)
    return ours == theirs and crs_of(first) == crs_of(second)


def _degrees(raster: Raster, pair: tuple[str, str]) -> Floats:
    """By column, by row, and then longitude and latitude."""
    source = raster.encoding.get("source", "the raster")
    degrees = np.stack([raster[name].to_numpy().T for name in pair], axis=-1).astype(float)
    for code in _PLACEHOLDERS:
        if (same := (degrees == code).all(axis=2)).sum() > 2:
            warn(f"{counted(same.sum(), 'cell')} at {code}°E {code}°N are taken to have no coordinates")
            degrees[same] = np.nan
    degrees[~np.isfinite(degrees).all(axis=2)] = np.nan
    if np.isfinite(degrees).any():
        check_degrees(degrees.reshape(-1, 2).round(4), source, f'rename "{pair[0]}" and "{pair[1]}"')
    return degrees


def with_own_axes(raster: SomeRaster) -> SomeRaster:
    """With the coordinates that its warp takes: those of a curvilinear map are the cells' indices."""
    if not (pair := curved_by(raster)):
        return raster
    indices = {d: np.arange(n, dtype=float) for d, n in raster[pair[0]].sizes.items()}
    return cast(SomeRaster, raster.assign_coords(indices))


def map_coordinates(whole: Raster, layer: xr.DataArray | None = None) -> xr.Dataset:
    """All that places a model grid's map, as it came: axes, longitude and latitude, their bounds, the CRS.

    If its variables are staggered, `layer` says which map.
    """
    raster = whole if layer is None else layer
    variables, axes = variables_of(raster) | variables_of(whole), grid_axes(raster)
    plane, kept = {axes["x"], axes["y"]}, {}
    pair = next((own for own in degree_pairs(raster) if {*variables[own[0]].dims} == plane), ())
    described = dict(zip(pair, (axis_attributes(axis, parse_crs(4326)) for axis in "xy")))
    if kind_of(raster) == "rotated-pole":
        described |= {axes[axis]: axis_attributes(axis, crs_of(raster)) for axis in "xy"}
    on_the_plane = ("x", "y") if kind_of(raster) == "rotated" else ()
    for name in (name for name in (axes["y"], axes["x"], *pair, *on_the_plane) if name in variables):
        own, usual = variables[name], described.get(name, {})
        attributes = {key: text for key, text in usual.items() if key != "axis" or own.ndim == 1}
        attributes |= {key: item for key, item in own.attrs.items() if key not in (*BOUNDS, "coordinates")}
        for limits in (limits for limits in limits_of(own) if limits in variables):
            attributes["bounds"] = limits
            kept[limits] = xr.Variable(variables[limits].dims, variables[limits].to_numpy())
        kept[name] = xr.Variable(own.dims, own.to_numpy(), attributes)
    holder = {CRS_NAME: raster[CRS_NAME].variable} if CRS_NAME in raster.coords else {}
    return with_crs(xr.Dataset(coords=kept | holder), crs_of(raster))


class TruePlaces(NamedTuple):
    """Of each cell of a map, in a CRS that any program knows: its own, or else longitude and latitude."""

    x: xr.Variable
    y: xr.Variable
    crs: CRS | None

    @classmethod
    def of(cls, raster: Raster) -> "TruePlaces":
        axes, crs = grid_axes(raster), crs_of(raster)
        dimensions = axes["y"], axes["x"]
        if pair := curved_by(raster):
            places = _degrees(raster, pair).swapaxes(0, 1)
            is_plain = in_degrees(crs) and not has_rotated_pole(crs)
            return cls._shaped(places, dimensions, crs if is_plain else parse_crs(4326))
        own = np.stack(np.meshgrid(raster[axes["x"]], raster[axes["y"]]), axis=-1).astype(float)
        places = warp.outward(own.reshape(-1, 2)).reshape(own.shape) if (warp := warp_of(raster)) else own
        found = cls._shaped(places, dimensions, crs)
        return found.in_degrees() if has_rotated_pole(crs) else found

    @classmethod
    def _shaped(cls, places: Floats, dimensions: tuple, crs: CRS | None) -> "TruePlaces":
        x, y = (xr.Variable(dimensions, places[..., k], axis_attributes(a, crs)) for k, a in enumerate("xy"))
        del x.attrs["axis"], y.attrs["axis"]  # CF keeps that for coordinates along one dimension.
        return cls(x, y, crs)

    def in_degrees(self) -> "TruePlaces":
        places = np.column_stack([self.x.to_numpy().ravel(), self.y.to_numpy().ravel()])
        places = converted(places, self.crs, degrees := parse_crs(4326))
        return self._shaped(places.reshape(*self.x.shape, 2), self.x.dims, degrees)

    @property
    def columns(self) -> dict[str, xr.Variable]:
        """`x` and `y` unless they are degrees; and `lon` and `lat` if there is a CRS."""
        if in_degrees(self.crs):
            return {"lon": self.x, "lat": self.y}
        return {"x": self.x, "y": self.y} | (self.in_degrees().columns if self.crs else {})


def in_true_degrees(data: xr.Dataset) -> xr.Dataset:
    """For reading as points: those about a rotated pole go by their longitude and latitude, on WGS 84."""
    if not has_rotated_pole(crs_of(data)):
        return data
    if "y" in marked_axes(data):
        data = data.drop_vars([name for pair in degree_pairs(data) for name in pair])
        data = data.assign_coords(TruePlaces.of(data).columns)
    is_true = any(is_longitude(data[name]) for name in data.variables)
    return with_crs(data, parse_crs("EPSG:4326")) if is_true else data
