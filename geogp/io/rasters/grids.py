"""Reading a raster or a cube."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import axis_attributes, crs_of, parse_crs, with_crs
from geogp.coordinates.names import plain
from geogp.coordinates.raster_axes import grid_axes, is_time
from geogp.io.missing import HUGE, Nodata, nodata_numbers
from geogp.io.rasters.lazy import lazy_array, without
from geogp.io.rasters.netcdf import is_netcdf, open_netcdf
from geogp.io.staging import PathLike, existing, is_zarr
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.targets.grid import MOST_CELLS

# Only formats that hold their own cells: a virtual raster could name any file or address.
_DRIVERS = ["GTiff", "AAIGrid", "GSAG", "GSBG", "GS7BG", "HFA", "EHdr", "ENVI", "PNG"]
_DEGREES = ("lon", "lat", "longitude", "latitude", "navlon", "navlat", "xlong", "xlat")


def read_grid(
    path: PathLike | Sequence[PathLike], *, crs: object = None, nodata: Nodata = None, lazy: bool = False
) -> xr.Dataset:
    """A raster or a cube as a Dataset of floats, with NaN for no data and coordinates at cell centres.

    Several files are joined along time. Cells equal to `nodata` become empty too. If `lazy`, the
    values of a single file are read only as they are used.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    lazy = lazy and len(paths) == 1
    parts = [_read_one(one, lazy) for one in paths]
    data = parts[0] if len(parts) == 1 else _joined(parts, paths)
    for name, layer in list(data.data_vars.items()):
        if layer.dtype.kind in "fiu":
            codes = np.array(nodata_numbers(nodata), np.result_type(layer.dtype, np.float32))
            data[name] = without(
                layer, lambda _, values, codes=codes: np.isin(values, codes) | (np.abs(values) >= HUGE), lazy
            )
    data = with_crs(data, None if crs is None else parse_crs(crs))
    data.encoding["source"] = str(paths[0])
    return data


def _read_one(path: PathLike, lazy: bool) -> xr.Dataset:
    if is_zarr(store := Path(path).expanduser()):
        return _read_netcdf(store, lazy)
    file = existing(path)
    return _read_netcdf(file, lazy) if is_netcdf(file) else _read_raster(file, lazy)


def _joined(parts: list[xr.Dataset], paths: list[PathLike]) -> xr.Dataset:
    times = [
        [name for name in part.coords if part[name].dims in ((), (name,)) and is_time(part[name])]
        for part in parts
    ]
    if not parts or not all(times):
        raise GeogpError(
            "several grids are joined along time, so each needs a time coordinate; "
            "give one file, or NetCDF files with one."
        )
    time = next((name for name in times[0] if name in parts[0].dims or name == "time"), times[0][0])
    for part, path in zip(parts[1:], paths[1:]):
        for name in parts[0].data_vars:
            alike = name in part and part[name].attrs.get("units") == parts[0][name].attrs.get("units")
            if not alike or crs_of(part) != crs_of(parts[0]):
                raise GeogpError(
                    f'{path} and {paths[0]} differ in their CRS, or in the variable "{name}" or its unit; '
                    "they must match."
                )
    try:
        joined: Any = "minimal" if time in parts[0].dims else "all"
        data = xr.concat(parts, time, data_vars=joined, coords="minimal", compat="override", join="exact")
        return data.sortby(time)
    except (ValueError, TypeError) as error:
        raise GeogpError(
            f"cannot join {listed(paths)} along time ({error}); they must share one grid and calendar."
        ) from None


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(AAIGRID_DATATYPE="Float64"),
            rasterio.io.DatasetReader(str(file.resolve()), driver=_DRIVERS) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        raise GeogpError(
            f"cannot read {file} as a raster ({error.__cause__ or error}); "
            "give GeoTIFF, NetCDF, ESRI ASCII or Surfer."
        ) from None


def _read_band(file: Path, band: int, window: tuple[slice, ...]) -> np.ndarray:
    with _opened(file) as raster:
        values = raster.read(band + 1, masked=True, window=tuple((cut.start, cut.stop) for cut in window))
        kind = np.result_type(raster.dtypes[band], np.float32)
        return values.astype(kind).filled(np.nan) * raster.scales[band] + raster.offsets[band]


def _read_raster(file: Path, lazy: bool) -> xr.Dataset:
    import rasterio

    with _opened(file) as raster:
        transform = raster.transform
        if transform.is_identity:
            warn(
                f"{file} has no coordinates, so its cells are taken as 1 apart, with its first row at the top"
            )
            transform = rasterio.Affine(1, 0, 0, 0, -1, raster.height)
        if transform.b or transform.d:
            raise GeogpError(
                f"{file} is a rotated grid, which is not supported; warp it to north-up with gdalwarp."
            )
        if raster.width * raster.height * raster.count > MOST_CELLS * (10 if lazy else 1):
            raise GeogpError(
                f"{file} has {raster.width * raster.height * raster.count:,} values; "
                f"the limit is {MOST_CELLS:,}."
            )
        system = parse_crs(raster.crs.to_wkt()) if raster.crs else None
        layers: dict[str, tuple] = {}
        for band in range(raster.count):
            kind = np.result_type(raster.dtypes[band], np.float32)
            values = lazy_array(raster.shape, kind, partial(_read_band, file, band))
            name = raster.descriptions[band]
            name = name if name and name not in (*layers, "x", "y") else f"band_{band + 1}"
            units = {"units": raster.units[band]} if raster.units[band] else {}
            layers[name] = (("y", "x"), values if lazy else np.asarray(values), units)
        axes = {"x": (transform.c, transform.a, raster.width), "y": (transform.f, transform.e, raster.height)}
    coordinates = {}
    for axis, (edge, step, count) in axes.items():
        described = axis_attributes(axis, system) | {"cell_size": abs(step)}
        coordinates[axis] = axis, edge + (np.arange(count) + 0.5) * step, described
    return with_crs(xr.Dataset(layers, coordinates), system)


def _read_netcdf(file: Path, lazy: bool) -> xr.Dataset:
    data = open_netcdf(file, lazy)
    curved = [
        str(name)
        for name, variable in data.variables.items()
        if variable.ndim > 1 and (plain(name) in _DEGREES or variable.attrs.get("standard_name") in _DEGREES)
    ]
    if curved:
        try:
            regular = "y" in grid_axes(data) and crs_of(data) is not None
        except GeogpError:
            regular = False
        if not regular:
            raise GeogpError(
                f"{file} is a curvilinear grid: {listed(curved)} vary along both axes. "
                "Regrid it, or read it as points."
            )
    return data
