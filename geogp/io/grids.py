"""Reading a raster or a cube."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import ProjError

from geogp.geostat.crs import CRS_NAME, axis_attributes, crs_of, parse_crs, with_crs
from geogp.geostat.cube import is_time
from geogp.geostat.grid import MOST_CELLS
from geogp.io.missing import Nodata, nodata_codes
from geogp.io.staging import PathLike, existing
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed


def read_grid(
    path: PathLike | Sequence[PathLike], *, crs: object = None, nodata: Nodata = None
) -> xr.Dataset:
    """A raster or a cube as a Dataset of floats, with NaN for no data and coordinates at cell centres.

    Several files are joined along time. Cells equal to `nodata` become empty too.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    parts = [_read_one(one) for one in paths]
    data = parts[0] if len(parts) == 1 else _joined(parts, paths)
    codes = [float(code) for code in pd.to_numeric(nodata_codes(nodata), errors="coerce")]
    for name, layer in data.data_vars.items():
        if codes and layer.dtype.kind in "fiu":
            data[name] = layer.where(~layer.isin(np.array(codes, np.result_type(layer.dtype, np.float32))))
    data = with_crs(data, None if crs is None else parse_crs(crs))
    data.encoding["source"] = str(paths[0])
    return data


def _read_one(path: PathLike) -> xr.Dataset:
    file = existing(path)
    with file.open("rb") as stream:
        netcdf = stream.read(4).startswith((b"CDF", b"\x89HDF"))
    return _read_netcdf(file) if netcdf else _read_raster(file)


def _joined(parts: list[xr.Dataset], paths: list[PathLike]) -> xr.Dataset:
    times = [
        [
            name
            for name in part.coords
            if part[name].ndim <= 1
            and part[name].dims in ((), (name,))
            and is_time(part[name].expand_dims(name) if not part[name].ndim else part[name])
        ]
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
            if (
                name not in part
                or part[name].attrs.get("units") != parts[0][name].attrs.get("units")
                or crs_of(part) != crs_of(parts[0])
            ):
                raise GeogpError(
                    f'{path} and {paths[0]} differ in their CRS, or in the variable "{name}" or its unit; '
                    f"they must match."
                )
    try:
        data = xr.concat(
            parts,
            time,
            data_vars="minimal" if time in parts[0].dims else "all",
            coords="minimal",
            compat="override",
            join="exact",
        )
        return data.sortby(time)
    except (ValueError, TypeError) as error:
        raise GeogpError(
            f"cannot join {listed(paths)} along time ({error}); they must share one grid and calendar."
        ) from None


def _read_raster(file: Path) -> xr.Dataset:
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(file) as raster:
            transform = raster.transform
            if transform.b or transform.d:
                raise GeogpError(
                    f"{file} is a rotated grid, which is not supported; warp it to north-up with gdalwarp."
                )
            if raster.width * raster.height * raster.count > MOST_CELLS:
                raise GeogpError(
                    f"{file} has {raster.width * raster.height * raster.count:,} values; "
                    f"the limit is {MOST_CELLS:,}."
                )
            system = parse_crs(raster.crs.to_wkt()) if raster.crs else None
            layers: dict[str, tuple] = {}
            for band in range(raster.count):
                kind = np.result_type(raster.dtypes[band], np.float32)
                values = raster.read(band + 1, masked=True).astype(kind).filled(np.nan)
                name = raster.descriptions[band]
                name = name if name and name not in (*layers, "x", "y") else f"band_{band + 1}"
                units = {"units": raster.units[band]} if raster.units[band] else {}
                layers[name] = (("y", "x"), values * raster.scales[band] + raster.offsets[band], units)
            axes = {
                "x": (transform.c, transform.a, raster.width),
                "y": (transform.f, transform.e, raster.height),
            }
    except rasterio.errors.RasterioError as error:
        raise GeogpError(
            f"cannot read {file} as a raster ({error.__cause__ or error}); give a GeoTIFF or NetCDF file."
        ) from None
    coordinates = {
        axis: (
            axis,
            edge + (np.arange(count) + 0.5) * step,
            axis_attributes(axis, system) | {"cell_size": abs(step)},
        )
        for axis, (edge, step, count) in axes.items()
    }
    return with_crs(xr.Dataset(layers, coordinates), system)


def _read_netcdf(file: Path) -> xr.Dataset:
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(file, engine="netcdf4", decode_coords="all", decode_times=False) as opened,
        ):
            if (count := sum(variable.size for variable in opened.variables.values())) > MOST_CELLS:
                raise GeogpError(f"{file} has {count:,} values; the limit is {MOST_CELLS:,}.")
            data = opened.load()
    except GeogpError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise GeogpError(f"cannot read {file} as NetCDF ({error}); check that it is whole.") from None
    # Times in "months since" have no dates, and stay numbers with their unit.
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        data = xr.decode_cf(data, mask_and_scale=False, decode_timedelta=False, decode_coords=False).load()
    for variable in data.variables.values():
        if variable.encoding.get("bounds") not in data.variables:
            variable.encoding.pop("bounds", None)
    mappings = {
        name
        for layer in data.data_vars.values()
        if (name := layer.encoding.pop("grid_mapping", None)) in data.variables
    }
    if mappings:
        name = min(mappings)
        try:
            return with_crs(data.drop_vars([name, CRS_NAME], errors="ignore"), CRS.from_cf(data[name].attrs))
        except (ProjError, KeyError) as error:
            raise GeogpError(f'cannot read the CRS "{name}" of {file} ({error}).') from None
    degrees = [
        name
        for name in data.dims
        if str(data[name].attrs.get("units", ""))
        .lower()
        .startswith(("degrees_e", "degree_e", "degreese", "degreee"))
        or str(name).lower() in ("lon", "longitude")
    ]
    return (
        with_crs(data, parse_crs("EPSG:4326"), assumed=True)
        if degrees and CRS_NAME not in data.coords
        else data
    )
