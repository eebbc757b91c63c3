"""A single series, which is filled as a cube of one cell."""

import numpy as np
import xarray as xr

from geogp.coordinates.grids.raster_axes import Raster, is_time, series_dimension
from geogp.tables.columns import TYPED

_CELL = {"cell along x": "X", "cell along y": "Y"}


def times_inside(layer: xr.DataArray) -> xr.DataArray | None:
    """Which times lie between the first value and the last."""
    times = layer[series_dimension(layer)]
    seen = times[np.isfinite(layer.to_numpy()).ravel()].to_numpy()
    return (times >= seen.min()) & (times <= seen.max()) if len(seen) else None


def only_times(like: Raster) -> Raster:
    return like.drop_vars([name for name in like.coords if not (name in like.dims and is_time(like[name]))])


def as_series(result: xr.Dataset, times_of: Raster) -> xr.Dataset:
    """The result of the one cell, whose times are to be written as they were typed in `times_of`."""
    result = result.isel(dict.fromkeys(_CELL, 0), drop=True)
    for dimension in result.estimate.dims:
        if is_time(result[dimension]):
            result[dimension].attrs.setdefault("axis", "T")
    result.encoding[TYPED] = times_of.encoding.get(TYPED, {})
    return result


def with_a_cell(series: Raster) -> Raster:
    cell = {name: (name, [0.0], {"axis": axis}) for name, axis in _CELL.items()}
    if isinstance(series, xr.DataArray):
        found: Raster = series.expand_dims(list(_CELL))
    else:
        time = str(series_dimension(series))
        count = series.sizes[time]
        along = {name: layer for name, layer in series.items() if time in layer.dims and layer.size == count}
        found = series.assign({name: layer.expand_dims(list(_CELL)) for name, layer in along.items()})
    found = found.assign_coords(cell)
    found.encoding = series.encoding
    return found
