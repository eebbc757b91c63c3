"""Opening NetCDF: unpacked, masked, with its times decoded and its CRS found."""

import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.grids.degree_pairs import BOUNDS
from geogp.coordinates.grids.mappings import with_its_crs
from geogp.io.layered import one_of
from geogp.io.missing import Codes
from geogp.io.netcdf_files import netcdf_file
from geogp.io.rasters.lazy import without
from geogp.io.rasters.masking import may_have_more, missing_in, with_unpacked_range
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.runtime.tasks import extra
from geogp.targets.grid import MOST_CELLS

# Each is named, since xarray's open_groups ignores decode_cf.
_DECODERS = "mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords"
_UNDECODED: dict[str, Any] = dict.fromkeys(_DECODERS, False)


def is_netcdf(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def open_netcdf(file: Path, codes: Codes, layer: str | None = None, lazy: bool = False) -> xr.Dataset:
    """Or a Zarr store. If `lazy`, variables of several dimensions are read only when they are used.

    `layer` may be a group, or a variable after its group's name. The encoding `group` says which was read.
    """
    with warnings.catch_warnings(action="ignore"):
        try:
            raw, group = _group(file, layer, lazy)
            data = xr.decode_cf(raw, decode_coords="all", decode_times=False)
            data = data if lazy else data.load()
        except GeogpError:
            raise
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise GeogpError(
                f"cannot read {file} as {'Zarr' if file.is_dir() else 'NetCDF'} ({error}); "
                "check that it is whole."
            ) from None
        data = _masked(data, raw, codes, lazy)
        data = _with_dates(data)
    data.encoding["group"] = group
    return with_its_crs(data, file)


def _masked(data: xr.Dataset, raw: xr.Dataset, codes: Codes, lazy: bool) -> xr.Dataset:
    """Empty the cells that xarray's decoding leaves, though the file or the codes mark them as missing."""
    masked = {}
    for name in (str(name) for name in data.variables if name not in data.dims):
        stored = raw.variables[name]
        is_packed = name in data.data_vars and stored.attrs.keys() & {"scale_factor", "add_offset"}
        packed_codes = codes.of_values(name) if is_packed else []  # The caller compares the unpacked values.
        if stored.ndim and may_have_more(stored, packed_codes):
            masked[name] = without(data.variables[name], name, partial(_missing, stored, packed_codes), lazy)
            masked[name].attrs = with_unpacked_range(masked[name].attrs, stored)
    return data.assign(masked)


def _missing(raw: xr.Variable, codes: list[str], window: tuple[slice, ...], _: np.ndarray) -> np.ndarray:
    return missing_in(raw[window], codes)


def _opened(file: Path) -> dict[str, xr.Dataset]:
    """Each group by its path."""
    if file.is_dir() and extra("zarr"):
        return xr.open_groups(file, engine="zarr", cache=False, **_UNDECODED)
    manager = xr.backends.CachingFileManager(netcdf_file, file.resolve(), mode="r")
    groups = [manager.acquire()]
    for group in groups:
        groups += group.groups.values()
    stores = {group.path: xr.backends.NetCDF4DataStore(manager, group.path, "r") for group in groups}
    return {path: xr.open_dataset(store, cache=False, **_UNDECODED) for path, store in stores.items()}


def _group(file: Path, layer: str | None, lazy: bool) -> tuple[xr.Dataset, str]:
    """Undecoded, with what it inherits from the groups above it; and its name, which is "" for the root."""
    groups = {path.strip("/"): group for path, group in _opened(file).items()}
    widest = {
        path: max((group.variables[name].ndim for name in group.data_vars), default=0)
        for path, group in groups.items()
    }
    full = [path for path in groups if widest[path] >= min(2, max(widest.values()))]
    wanted = (layer or "").strip("/").lower()
    named = [
        path for key in (wanted, wanted.rpartition("/")[0]) for path in groups if key and path.lower() == key
    ]
    if not (name := next(iter(named), "")) and "" not in full:
        holding = [path for path in full if wanted in map(str.lower, map(str, groups[path]))]
        name = one_of(holding or full, None, file, "group")
    elif not layer and len(full) > 1:
        warn(
            f"{file} also has the groups {listed(full[1:])}, which are not read; "
            f"name one as in {file}:{full[1]}"
        )
    raw = groups[name]
    for above in (groups[str(path).strip(".")] for path in PurePosixPath(name).parents):
        shared = {
            k: v for k, v in above.variables.items() if k not in raw.variables and {*v.dims} <= {*raw.dims}
        }
        raw = raw.assign(shared).assign_attrs(above.attrs | raw.attrs)
    if not lazy:
        try:
            if (count := sum(variable.size for variable in raw.variables.values())) > MOST_CELLS:
                raise GeogpError(f"{file} has {count:,} values; the limit is {MOST_CELLS:,}.")
            raw.load()
        finally:
            for group in groups.values():
                group.close()
    return raw, name


def _with_dates(data: xr.Dataset) -> xr.Dataset:
    """Times in "months since" have no dates, and stay numbers with their unit."""
    timed = data.copy()
    for name, axis in data.variables.items():
        for key in axis.encoding.keys() & BOUNDS:
            if (limits := axis.encoding[key]) not in data.variables:
                del axis.encoding[key], timed[name].encoding[key]
            elif " since " in str(axis.attrs.get("units")):  # Unless they say, they share their axis's unit.
                shared = {k: axis.attrs[k] for k in axis.attrs.keys() & {"units", "calendar"}}
                timed[limits].attrs = shared | timed[limits].attrs
    with suppress(ValueError, OverflowError):
        data = xr.decode_cf(timed, mask_and_scale=False, decode_timedelta=False, decode_coords=False)
    # Whatever is small, or was read already, is decoded now.
    return data.assign(
        {n: v.load() for n, v in data.variables.items() if v.ndim < 2 and n not in data.coords}
    )
