"""Reading a raster or a cube."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import crs_of, is_assumed, naming_its_crs, parse_crs, with_crs
from geogp.coordinates.grids.mappings import with_given_crs
from geogp.coordinates.grids.model_grids import is_same_map, with_degrees
from geogp.coordinates.grids.raster_axes import curved_by, is_time
from geogp.coordinates.grids.stacks import as_cube, cube_unless_named
from geogp.io.layered import file_and_layer, one_of
from geogp.io.missing import HUGE, Codes, Nodata, coded
from geogp.io.omf.reading import is_omf, read_blocks
from geogp.io.rasters.bands import read_bands
from geogp.io.rasters.grib import is_grib, read_grib
from geogp.io.rasters.lazy import without
from geogp.io.rasters.netcdf import is_netcdf, open_netcdf
from geogp.io.staging import PathLike, existing, further_layers, is_zarr
from geogp.io.tables.block_models import is_vtk, read_gslib_grid, read_vtk, stated, title_of
from geogp.io.tables.points import read_points
from geogp.io.tables.rows import is_rows, read_rows
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.targets.block_tables import is_block_table


def read_grid(
    path: PathLike | Sequence[PathLike], *, crs: object = None, nodata: Nodata = None, lazy: bool = False
) -> xr.Dataset:
    """A raster or a cube as a Dataset of floats, with NaN for no data and coordinates at cell centres.

    FILE:LAYER is one variable, band or group, and FILE:time is the cube of a GeoTIFF whose bands are times.
    Several files are joined along time. Cells equal to `nodata`, as stored or once unpacked, become empty
    too. If `lazy`, a single file is read only as it is used.

    Example:
        >>> sea = geogp.read_grid("sample_data/sea_temperature.nc")
        >>> dict(sea["surface_temperature"].sizes)
        {'time': 12, 'latitude': 18, 'longitude': 109}
    """
    paths, codes = [path] if isinstance(path, str | os.PathLike) else list(path), Codes.of(nodata)
    lazy = lazy and len(paths) == 1
    parts = [_read_one(one, codes, lazy) for one in paths]
    data = parts[0] if len(parts) == 1 else _joined([as_cube(part) for part in parts], paths)
    if strays := {name for name, _ in codes.aimed if name.lower() not in {str(key).lower() for key in data}}:
        raise GeogpError(f'--nodata names "{min(strays)}", but {paths[0]} has the variables {listed(data)}.')
    data = _without_codes(data, codes, lazy)
    own = None if crs is None or is_assumed(data) else crs_of(data)
    if own and not own.equals(parse_crs(crs), ignore_axis_order=True):
        warn(f"{paths[0]} says that its CRS is {own.name}; --crs overrides that, and moves no cell")
    if crs is not None:
        is_placed = crs_of(data) and not curved_by(data)
        data = (with_crs if is_placed else with_given_crs)(data, parse_crs(crs))
    data.encoding["source"] = str(paths[0])
    return naming_its_crs(data)


def read_whole_result(path: PathLike) -> xr.Dataset:
    """As `read_grid`, but ESRI ASCII comes with the further layers that geogp wrote beside it.

    Rotated blocks and sub-blocks in a table stay one.
    """
    file = file_and_layer(path)[0]
    is_points = file.suffix.lower() in (".dat", ".gslib") and not stated(title_of(existing(file)), "nx")
    if (is_rows(file) or is_points) and is_block_table(table := read_points(path)):
        return table
    others = map(read_grid, further_layers(Path(path).expanduser()))
    return read_grid(path).assign({name: layer.variable for other in others for name, layer in other.items()})


def _without_codes(data: xr.Dataset, codes: Codes, lazy: bool) -> xr.Dataset:
    layers = {name: data.variables[name] for name in data.data_vars}
    cleaned = {
        name: without(layer, str(name), partial(_missing, codes.of_values(str(name))), lazy)
        for name, layer in layers.items()
        if layer.dtype.kind in "fiu"
    }
    return data.assign(cleaned)


def _missing(codes: list[str], _: tuple[slice, ...], values: np.ndarray) -> np.ndarray:
    return coded(values, codes) | (np.abs(values) >= HUGE)


def is_hierarchical(path: PathLike) -> bool:
    """Whether it is a whole file of a format that may have groups."""
    return is_zarr(file := Path(path).expanduser()) or (file.is_file() and is_netcdf(file))


def _read_one(path: PathLike, codes: Codes, lazy: bool) -> xr.Dataset:
    file, layer = file_and_layer(path)
    if is_zarr(file) or is_netcdf(existing(file)):
        data = _placed(open_netcdf(file, codes, layer, lazy), file)
        is_group = (layer := (layer or "").strip("/")).lower() == data.encoding["group"].lower()
        layer = None if is_group else layer.rpartition("/")[2]
    elif is_grib(file):
        data, layer = read_grib(file, layer), None
        data = with_degrees(data if lazy else data.load())
    elif is_omf(file):
        data, layer = read_blocks(file, layer), None
    elif is_vtk(file):
        data = read_vtk(file)
    elif stated(title_of(file), "nx"):
        data = read_gslib_grid(file)
    elif is_rows(file):
        has_tables = file.suffix.lower() == ".gpkg"
        data, layer = (read_rows(path), None) if has_tables else (read_rows(file), layer)
    else:
        data = read_bands(file, codes, lazy)
        if layer and not layer.isdigit() and (cube := cube_unless_named(data, layer)) is not data:
            data, layer = cube, None if layer == "time" else layer
    if layer:
        names = [str(name) for name in data]
        names.remove(one_of(names, layer, file, "layer"))
        return data.drop_vars(names)
    return data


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
        for name in (*parts[0].data_vars, *part.data_vars):
            alike = (
                name in part
                and name in parts[0]
                and part[name].attrs.get("units") == parts[0][name].attrs.get("units")
            )
            if not alike or crs_of(part) != crs_of(parts[0]):
                raise GeogpError(
                    f'{path} and {paths[0]} differ in their CRS, or in the variable "{name}" or its unit; '
                    "they must match."
                )
        if not is_same_map(part, parts[0]):
            raise GeogpError(f"the cells of {path} and {paths[0]} lie in different places; they must match.")
    try:
        joined: Any = "minimal" if time in parts[0].dims else "all"
        data = xr.concat(parts, time, data_vars=joined, coords="minimal", compat="override", join="exact")
        return data.sortby(time)
    except (ValueError, TypeError) as error:
        raise GeogpError(
            f"cannot join {listed(paths)} along time ({error}); they must share one grid and calendar."
        ) from None


def _placed(data: xr.Dataset, file: Path) -> xr.Dataset:
    """WRF and NEMO keep their times beside a dimension that has no coordinate, or only a counter."""
    data.encoding["source"] = str(file)
    data = with_degrees(data, even_with_axes=True)
    for dimension in data.dims:
        axis = data[dimension]
        is_counter = is_time(axis) and axis.dtype.kind in "fiu" and not axis.attrs.get("units")
        if not (is_counter or (dimension not in data.coords and curved_by(data))):
            continue
        along = [
            data[name] for name, v in data.variables.items() if v.dims == (dimension,) and name != dimension
        ]
        if dated := [times for times in along if times.name != "Times" and is_time(times)]:
            data = data.assign_coords({dimension: dated[0].variable})
        elif "Times" in data and data["Times"].dims == (dimension,):
            with suppress(ValueError):
                dates = np.char.replace(data["Times"].to_numpy().astype(str), "_", "T").astype("M8[us]")
                data = data.assign_coords({dimension: dates})
        if dimension in data.coords:
            data[dimension].attrs = {"axis": "T", "standard_name": "time"} | data[dimension].attrs
    return data
