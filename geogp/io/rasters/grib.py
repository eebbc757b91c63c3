"""Reading GRIB, through cfgrib."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from geogp.coordinates.crs import parse_crs, with_crs
from geogp.io.layered import one_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

_SUFFIXES = ".grib", ".grib1", ".grib2", ".grb", ".grb2"  # A bulletin's heading may come before the mark.


def is_grib(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(4) == b"GRIB" or file.suffix.lower() in _SUFFIXES


def read_grib(file: Path, layer: str | None) -> xr.Dataset:
    """Along the times that its fields are valid for."""
    parts = _opened(file)
    names = [str(name) for part in parts for name in part]
    # A variable on several kinds of level takes the kind after its name.
    layers = {
        f"{name}_{own.attrs.get('GRIB_typeOfLevel')}" if names.count(str(name)) > 1 else str(name): own
        for part in parts
        for name, own in part.items()
    }
    wanted = [one_of(list(layers), layer, file, "layer")] if layer else list(layers)
    fields = [_plain(layers[name], file).rename(name) for name in wanted]
    try:
        data = xr.merge(fields, join="exact", compat="minimal", combine_attrs="drop_conflicts")
    except ValueError:
        raise GeogpError(
            f"{file} has the layers {listed(layers)}, which differ in their grid, levels or times; "
            f"name one, as in {file}:{wanted[0]}."
        ) from None
    data.attrs = {key: parts[0].attrs[key] for key in parts[0].attrs.keys() & {"institution"}}
    return with_crs(data, parse_crs(4326), assumed=True)


def _opened(file: Path) -> list[xr.Dataset]:
    try:
        import cfgrib
        from eccodes import CodesInternalError
    except (ImportError, RuntimeError):  # The second says that the library ecCodes was not found.
        raise GeogpError(
            f'{file} is GRIB, which needs cfgrib; install it with pip install "geogp[grib]".'
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            # With no path for its index, cfgrib keeps that in memory.
            return cfgrib.open_datasets(str(file), {"indexpath": "", "errors": "raise"})
    except (CodesInternalError, EOFError, KeyError, OSError, ValueError) as error:
        raise GeogpError(f"cannot read {file} as GRIB ({error}); check that it is whole.") from None


def _plain(field: xr.DataArray, file: Path) -> xr.DataArray:
    if "values" in field.dims:
        raise GeogpError(
            f'"{field.name}" of {file} is on a {field.attrs.get("GRIB_gridType")} grid, which has no rows '
            "and columns; convert it first, as with cdo setgridtype,regular or cdo sp2gp."
        )
    along = field.valid_time.dims if "valid_time" in field.coords else None
    if along is not None:
        times, name = field.valid_time.to_numpy().ravel(), "valid"
        if len(np.unique(times)) < len(times):
            raise GeogpError(
                f'"{field.name}" of {file} holds several forecasts for the same time; '
                "keep one run or one step, as with grib_copy -w step=24."
            )
        field = field.drop_vars(["time", "step", "valid_time"], errors="ignore")
        if len(along) > 1:
            field = field.stack({name: along}, create_index=False).transpose(name, ...)
        field = field.rename({name if len(along) > 1 else along[0]: "time"}) if along else field
        described = {"axis": "T", "standard_name": "time"}
        field = field.assign_coords(time=("time", times, described) if along else ((), times[0], described))
    field = field.copy(deep=False).drop_encoding()
    field.attrs = {k: v for k, v in field.attrs.items() if not k.startswith("GRIB_") and v != "unknown"}
    return field
