"""Stations in xarray's usual layout, with a dimension for the stations and one for the time."""

import math
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import CRS_NAME, crs_of, is_assumed, with_crs
from geogp.coordinates.grids.raster_axes import is_time
from geogp.coordinates.names import USUAL_NAMES, plain

_MARKS = {
    "x": {"X", "longitude", "projection_x_coordinate"},
    "y": {"Y", "latitude", "projection_y_coordinate"},
}


def is_of_stations(data: Any) -> bool:
    """Whether x and y lie along one dimension, as they do in no raster."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return False
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords

    def dimensions_of(axis: str) -> set[Any]:
        return {
            own.dims[0]
            for name, own in variables.items()
            if own.ndim == 1
            and name not in data.dims
            and (
                plain(name) in USUAL_NAMES[axis]
                or _MARKS[axis] & {str(own.attrs.get(key)) for key in ("axis", "standard_name")}
            )
        }

    return bool(dimensions_of("x") & dimensions_of("y"))


def named(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    return data.to_dataset(name=data.name or "value") if isinstance(data, xr.DataArray) else data


def sizes_of(data: xr.Dataset) -> dict[Any, int]:
    """Those of the largest variable; and of a time axis, though no variable may have it."""
    widest = max(data.variables.values(), key=lambda variable: variable.size * variable.ndim)
    times = {
        name: size for name, size in data.sizes.items() if is_time(data[name]) and name not in widest.dims
    }
    return times | dict(widest.sizes)


def time_of(data: Any) -> str | None:
    """The dimension of time, if these are stations that have one."""
    if not is_of_stations(data) or len(data.dims) < 2:
        return None
    return next((str(name) for name in data.dims if is_time(data[name])), None)


def flattened(data: xr.Dataset) -> xr.Dataset:
    """With a row for each station at each time."""
    sizes = sizes_of(data)
    dimension = next(name for name in ("point", "point_", "point__") if name not in data.variables)
    columns = {
        name: xr.Variable(dimension, variable.set_dims(sizes).to_numpy().ravel(), variable.attrs)
        for name, variable in data.variables.items()
        if variable.ndim and name != CRS_NAME and set(variable.dims) <= set(sizes)
    }
    table = xr.Dataset(columns, {dimension: np.arange(math.prod(sizes.values()))})
    table.encoding = {key: data.encoding[key] for key in data.encoding.keys() & {"source"}}
    return with_crs(table, crs_of(data), is_assumed(data))


def in_shape_of(given: Any, table: xr.Dataset) -> xr.Dataset:
    """A result for some rows of flattened stations, in their own layout. Any other result stays as it is."""
    if not is_of_stations(given) or len(given.dims) < 2:
        return table
    data = named(given)
    sizes, (dimension,) = sizes_of(data), table.dims
    table = table.reindex({dimension: np.arange(math.prod(sizes.values()))})
    layers = {
        name: (tuple(sizes), column.to_numpy().reshape(*sizes.values()), column.attrs)
        for name, column in table.data_vars.items()
        if name not in data.variables
    }
    return data.assign(layers).assign_attrs(table.attrs)
