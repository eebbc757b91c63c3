"""A single series, which is filled as a cube of one cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.grids.raster_axes import Raster, is_time, series_dimension
from geogp.rasters.cube import layer_of
from geogp.runtime.errors import GeogpError
from geogp.tables.columns import TYPED

_CELL = {"cell along x": "X", "cell along y": "Y"}


def as_one_cell(
    fill: Callable[..., xr.Dataset], series: Raster, var: str | None, model: Any, options: Any
) -> xr.Dataset:
    """`fill` is `fill_within`, and `options` are its own."""
    layer, time = layer_of(series, var), series_dimension(series)
    source = series.encoding.get("source", "the series")
    if options.mask is not None:
        raise GeogpError(f"{source} is a series, with no map for --mask to cover; leave --mask out.")
    inside = None
    if options.holes_only:
        times, seen = layer[time], layer[time][np.isfinite(layer.to_numpy()).ravel()].to_numpy()
        inside = (times >= seen.min()) & (times <= seen.max()) if len(seen) else None
    if (like := options.like) is not None:
        others = [name for name in like.coords if not (name in like.dims and is_time(like[name]))]
        options = options._replace(like=like.drop_vars(others))
    cube, var = with_a_cell(series), var and str(layer.name)
    result = fill(cube, var, model, options, inside=inside).isel(dict.fromkeys(_CELL, 0), drop=True)
    for own in (result[d] for d in result.estimate.dims if is_time(result[d])):
        own.attrs.setdefault("axis", "T")
    result.encoding[TYPED] = (series if like is None else like).encoding.get(TYPED, {})
    return result


def with_a_cell(series: Raster) -> Raster:
    cell = {name: (name, [0.0], {"axis": axis}) for name, axis in _CELL.items()}
    if isinstance(series, xr.DataArray):
        found: Raster = series.expand_dims(list(_CELL))
    else:
        count = series.sizes[time := str(series_dimension(series))]
        along = {name: own for name, own in series.items() if time in own.dims and own.size == count}
        found = series.assign({name: own.expand_dims(list(_CELL)) for name, own in along.items()})
    found = found.assign_coords(cell)
    found.encoding = series.encoding
    return found
