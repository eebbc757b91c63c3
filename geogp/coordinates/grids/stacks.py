"""A raster whose bands are times, as a cube. It is read with one variable for each band."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from geogp.coordinates.grids.lazy import lazy_array
from geogp.coordinates.grids.raster_axes import SomeRaster, check_raster

SLICE = "slice"  # In a band's encoding: the `Slice` that it is.


class Slice(NamedTuple):
    variable: str
    time: Any  # A date, or a number.
    units: str = ""  # Of a number.


def as_cube(raster: xr.Dataset) -> xr.Dataset:
    """With a variable along `time` in place of its bands; or as it is, if they are not each a time."""
    bands: dict[str, dict[Any, xr.Variable]] = defaultdict(dict)
    for layer in raster.data_vars.values():
        if not (own := layer.encoding.get(SLICE)) or own.time in bands[own.variable]:
            return raster
        bands[own.variable][own.time], units = layer.variable, own.units
    times = list(next(iter(bands.values()), ()))
    if len(times) < 2 or any(own.keys() != {*times} for own in bands.values()):
        return raster
    described = {"axis": "T", "standard_name": "time"} | ({"units": units} if units else {})
    cube = raster.drop_vars([*raster.data_vars, "time"], errors="ignore")
    cube = cube.assign_coords(time=("time", np.array(times), described))
    for name, by_time in bands.items():
        first, *others = slices = [by_time[time] for time in times]
        shared = {
            key: item
            for key, item in first.attrs.items()
            if all(np.array_equal(item, other.attrs.get(key, ())) for other in others)
        }
        values = lazy_array((len(times), *first.shape), first.dtype, partial(_read, slices))
        cube[name] = ("time", *first.dims), values, shared
    return cube


def _read(slices: list[xr.Variable], window: tuple[slice, ...]) -> np.ndarray:
    return np.array([own[window[1:]].to_numpy() for own in slices[window[0]]])


def cube_unless_named(raster: SomeRaster, name: str | None) -> SomeRaster:
    """`as_cube`, unless the name is that of a band."""
    check_raster(raster)
    if isinstance(raster, xr.DataArray) or str(name).lower() in map(str.lower, map(str, raster.data_vars)):
        return raster
    return cast(SomeRaster, as_cube(raster))
