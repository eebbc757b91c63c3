"""Which dimensions of a raster are x, y, z and time, and their steps."""

from typing import TypeAlias, TypeVar

import numpy as np
import xarray as xr

from geogp.coordinates.crs import crs_of, has_rotated_pole, in_degrees
from geogp.coordinates.grids.degree_pairs import degree_pairs
from geogp.coordinates.names import USUAL_NAMES, plain
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

Raster: TypeAlias = xr.Dataset | xr.DataArray
SomeRaster = TypeVar("SomeRaster", bound=Raster)
TRANSFORM = "geotransform"  # The attribute by which the columns of a rotated raster state where it lies.
_WORDS = {
    "x": ("projection_x_coordinate", "degrees_east", "grid_longitude", "rlon"),
    "y": ("projection_y_coordinate", "degrees_north", "grid_latitude", "rlat"),
    "z": (),
}
_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0}
_DAYS |= {"month": 365.25 / 12, "year": 365.25}
_YEARS = {"360_day": 360.0, "noleap": 365.0, "365_day": 365.0, "all_leap": 366.0, "366_day": 366.0}


def check_raster(raster: object) -> None:
    if not isinstance(raster, xr.Dataset | xr.DataArray):
        raise GeogpError(
            f"a raster must be a Dataset or a DataArray, not {type(raster).__name__}; see geogp.read_grid."
        )


def grid_axes(raster: Raster) -> dict[str, str]:
    """The dimensions that are x, and perhaps y and z; of a model grid, its own."""
    found = marked_axes(raster)
    if pair := curved_by(raster):
        y, x = map(str, raster[pair[0]].dims)
        found |= {"x": x, "y": y}
    axes = "xyz"[: len(found)]
    if not found or set(found) != set(axes):
        source = raster.encoding.get("source", "the raster")
        raise GeogpError(
            f"{source} has the dimensions {listed(raster.dims) or 'of a single value'}; "
            "a grid needs coordinates along x and y."
        )
    return {axis: found[axis] for axis in axes}


def marked_axes(raster: Raster) -> dict[str, str]:
    """Those of x, y and z that a dimension is, by its CF attributes or its name."""
    found: dict[str, str] = {}
    for name in (str(dimension) for dimension in raster.dims if dimension in raster.coords):
        attributes = raster[name].attrs
        if TRANSFORM in attributes and "row" in raster.dims:
            found |= {"x": name, "y": "row"}
        clues = {str(attributes.get(key, "")).lower() for key in ("axis", "standard_name", "units")} | {
            plain(name)
        }
        for axis, words in _WORDS.items():
            if clues & {*words, *USUAL_NAMES[axis]}:
                found.setdefault(axis, name)
    return found if "x" in found else {axis: found[axis] for axis in found.keys() - {"y"}}


def curved_by(raster: Raster) -> tuple[str, str] | None:
    """The 2-D longitude and latitude of a curvilinear grid, whose axes and CRS cannot place its cells."""
    pair = next(iter(degree_pairs(raster)), None)
    if not pair or raster[pair[0]].ndim != 2 or not {*pair} <= {*raster.coords}:
        return None
    if "y" not in (axes := marked_axes(raster)) or {axes["x"], axes["y"]} != {*raster[pair[0]].dims}:
        return pair
    if not in_degrees(crs := crs_of(raster)) or has_rotated_pole(crs) or TRANSFORM in raster[axes["x"]].attrs:
        return None
    # A regular grid may repeat its axes in two dimensions, or say where in each cell it was observed.
    probes = {d: [0, raster.sizes[d] // 2, -1] for d in raster[pair[0]].dims}
    for name, axis in zip(pair, "xy"):
        own, along = (raster[key].variable.isel(probes, missing_dims="ignore") for key in (name, axes[axis]))
        cell = np.abs(np.diff(raster[axes[axis]].to_numpy()[:2].astype(float))).max(initial=1e-3)
        if (np.abs((own - along + 180) % 360 - 180) > cell).any():
            return pair
    return None


def has_map(raster: Raster) -> bool:
    return "x" in marked_axes(raster) or bool(degree_pairs(raster))


def series_dimension(raster: Raster) -> str | None:
    """The times of a raster that has no map."""
    if has_map(raster):
        return None
    return next((str(d) for d in raster.dims if is_time(raster[d])), None)


def step_of(coordinate: xr.DataArray) -> float | None:
    """The signed step of an axis, if it is regular to within single-precision rounding."""
    centres = coordinate.to_numpy().astype(float)
    if centres.size < 2:
        return coordinate.attrs.get("cell_size")
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    slack = min(max(1e-3 * abs(step), 2.4e-7 * np.abs(centres).max()), 0.2 * abs(step))
    misfit = np.abs(centres - centres[0] - step * np.arange(len(centres))).max()
    return float(step) if step and misfit <= slack else None


def is_time(coordinate: xr.DataArray) -> bool:
    marks = coordinate.attrs.get("axis") == "T" or " since " in str(coordinate.attrs.get("units", ""))
    dated = coordinate.dtype.kind == "M" or (
        coordinate.size and hasattr(coordinate.to_numpy().flat[0], "calendar")
    )
    return bool(dated or marks or plain(coordinate.name) == "time")


def cycle_of(coordinate: xr.DataArray) -> str | None:
    """It is "month" or "day" for the axis of a climatology, which counts those from 1."""
    cycle = {"month": "month", "months": "month", "dayofyear": "day", "doy": "day"}.get(
        plain(coordinate.name)
    )
    if not cycle or coordinate.dtype.kind not in "fiu":
        return None
    return cycle if np.isin(coordinate, np.arange(1, 13 if cycle == "month" else 367)).all() else None


def year_length(coordinate: xr.DataArray) -> float:
    return _YEARS.get(
        getattr(coordinate.to_index(), "calendar", coordinate.attrs.get("calendar", "")), 365.25
    )


def days_along(coordinate: xr.DataArray) -> Floats | None:
    index = coordinate.to_index()
    if isinstance(index, xr.CFTimeIndex):
        return index.asi8 / 86400e6
    if coordinate.dtype.kind in "mM":
        return (coordinate.to_numpy() - np.zeros((), coordinate.dtype)) / np.timedelta64(1, "D")
    length = days_in(str(coordinate.attrs.get("units", "")))
    return None if length is None else coordinate.to_numpy() * length


def days_in(unit: str) -> float | None:
    return _DAYS.get(unit.partition(" ")[0].lower().removesuffix("s"))


def cell_edges(axis: xr.DataArray, width: float = 0.0) -> Floats:
    """Half way between the centres. A single cell has this `width`, unless it states its own."""
    centres = axis.to_numpy().astype(float)
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([abs(step_of(axis) or width) / 2])
    return np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])
