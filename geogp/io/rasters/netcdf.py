"""Opening NetCDF: unpacked, masked, with its times decoded and its CRS found."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from geogp.coordinates.crs import crs_of, is_longitude, parse_crs, with_crs
from geogp.io.rasters.lazy import without
from geogp.runtime.errors import GeogpError
from geogp.runtime.tasks import extra
from geogp.targets.grid import MOST_CELLS

_LIMITS = {"valid_range", "valid_min", "valid_max"}
_METRES = {"km": 1000.0, "kilometer": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0}


def is_netcdf(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def open_netcdf(file: Path, lazy: bool = False) -> xr.Dataset:
    """Or a Zarr store. If `lazy`, variables of several dimensions are read only when they are used."""
    if file.is_dir():
        extra("zarr")
    with warnings.catch_warnings(action="ignore"):
        try:
            raw = xr.open_dataset(
                file, engine="zarr" if file.is_dir() else "netcdf4", decode_cf=False, cache=False
            )
            if not lazy:
                with raw:
                    if (count := sum(variable.size for variable in raw.variables.values())) > MOST_CELLS:
                        raise GeogpError(f"{file} has {count:,} values; the limit is {MOST_CELLS:,}.")
                    raw.load()
            data = xr.decode_cf(raw, decode_coords="all", decode_times=False)
            data = data if lazy else data.load()
        except GeogpError:
            raise
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise GeogpError(
                f"cannot read {file} as {'Zarr' if file.is_dir() else 'NetCDF'} ({error}); "
                "check that it is whole."
            ) from None
        # Times in "months since" have no dates, and stay numbers with their unit.
        with suppress(ValueError, OverflowError):
            dated = xr.decode_cf(data, mask_and_scale=False, decode_timedelta=False, decode_coords=False)
            data = dated if lazy else dated.load()
    for name in data.data_vars.keys() & {n for n in raw.variables if raw[n].attrs.keys() & _LIMITS}:
        data[name] = without(
            data[name], lambda window, _, own=raw[name].variable: _invalid(own[window]), lazy
        )
    for variable in data.variables.values():
        if variable.encoding.get("bounds") not in data.variables:
            variable.encoding.pop("bounds", None)
    return _with_its_crs(data, file)


def _invalid(raw: xr.Variable) -> np.ndarray | None:
    """Cells outside CF's valid range, which xarray does not apply.

    It is in packed units, if of the packed type.
    """
    attributes = raw.attrs
    ends = map(attributes.get, ("valid_min", "valid_max"))
    limits = [*np.ravel(attributes.get("valid_range", [])), *ends][:2]
    has_limit = any(isinstance(limit, np.number) for limit in limits)
    if raw.dtype.kind not in "fiu" or "_Unsigned" in attributes or not has_limit:
        return None
    values = raw.to_numpy()
    if raw.dtype.kind != "f" and any(isinstance(limit, np.floating) for limit in limits):
        values = values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    low, high = (
        limit if isinstance(limit, np.number) else end for limit, end in zip(limits, (-np.inf, np.inf))
    )
    invalid = (values < low) | (values > high)
    return invalid if invalid.any() else None


def _with_its_crs(data: xr.Dataset, file: Path) -> xr.Dataset:
    used = {variable.encoding.pop("grid_mapping", None) for variable in data.variables.values()} - {None}
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    mappings = [name for name, variable in data.variables.items() if variable.attrs.keys() & marks]
    if not mappings:
        in_degrees = any(is_longitude(data[name]) for name in data.variables if data[name].ndim == 1)
        return with_crs(data, parse_crs("EPSG:4326"), assumed=True) if in_degrees else data
    holder = xr.Dataset(
        {name: data[name].variable for name in mappings if name in used or not used & set(mappings)}
    )
    holder.encoding["source"] = str(file)
    crs, data = crs_of(holder), data.drop_vars(mappings)
    assert crs
    for axis, variable in list(data.variables.items()):  # Climate models give km, beside a CRS in metres.
        projected = str(variable.attrs.get("standard_name", "")).startswith("projection_") or axis in (
            "x",
            "y",
        )
        in_metres = crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1
        if in_metres and projected and (metres := _METRES.get(variable.attrs.get("units", ""))):
            scaled = variable.to_numpy().astype(float) * metres
            data = data.assign_coords({axis: (variable.dims, scaled, variable.attrs | {"units": "m"})})
    return with_crs(data, crs)
