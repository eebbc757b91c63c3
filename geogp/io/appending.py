"""Adding a result's times to a record on disk. However the run ends, the record is whole."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.io.netcdf_files import netcdf_file
from geogp.io.staging import PathLike, staged
from geogp.io.writing import check_result, write
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.runtime.tasks import extra
from geogp.runtime.threads import uninterrupted
from geogp.tables.stations import named
from geogp.targets.tiles import Tiles

_UNITS = {"units": "seconds since 1970-01-01", "dtype": "float64"}  # Any later time fits these.


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".nc", ".zarr"):
        raise GeogpError(
            f"--append adds to a record in NetCDF or Zarr, and {path} is neither; end it in .nc or .zarr."
        )


def append(result: xr.Dataset | Tiles, path: PathLike) -> None:
    """Add a result's times to a NetCDF or Zarr record, and replace those that it has. It may not exist yet.

    If the run is killed, the record is still whole. Adding to Zarr takes no longer as the record grows. A
    NetCDF file is copied first, and a time that falls among the earlier ones has either kind written anew.

    Example:
        >>> stations = geogp.read_points("sample_data/daily_temperature.csv")
        >>> kernel = "nugget(1) + exponential(20, 900)"
        >>> model = geogp.fit(stations, "tmax", kernel, time="date", each_time=True)
        >>> for day in ("2024-03-01", "2024-03-02", "2024-03-02"):
        ...     geogp.append(model.predict(model.grid(1), times=[day]), "record.nc")
        >>> geogp.read_grid("record.nc").sizes["time"]
        2
    """
    check_result(result)
    check_name(path)
    file, new = Path(path).expanduser(), named(result.load())
    layers = [str(name) for name, layer in new.data_vars.items() if "time" in layer.dims]
    if not layers or any(new[name].dims[0] != "time" for name in layers):
        raise GeogpError(
            "--append needs a result with an axis of times; fit with --time, and map to cells or points."
        )
    new = new.sortby("time")
    if not file.exists():
        return _write_anew(new, layers, path)
    with _opened(file) as old:
        _check_fit(old, new, layers, path)
        places, count = old.indexes["time"].get_indexer(new.indexes["time"]), old.sizes["time"]
        is_later = places < 0
        encoding = old["time"].encoding
        is_open = file.is_dir() or "time" in old.encoding.get("unlimited_dims", ())
        is_open = (
            is_open
            and str(encoding.get("units", "")).startswith(_UNITS["units"])
            and encoding["dtype"].kind == "f"
        )
        if not is_open or (new.time.to_numpy()[is_later] < old.time.to_numpy()[-1]).any():
            kept = old[layers].drop_isel(time=places[~is_later]).reset_coords(drop=True).load()
            own = new[layers].reset_coords(drop=True)
            joined = xr.concat(
                [kept.assign_coords({d: own[d] for d in own.indexes if d != "time"}), own], "time"
            )
            new, places = new.drop_dims("time").assign(joined.sortby("time").data_vars), places[:0]
    if not len(places):
        return _write_anew(new, layers, path)
    places[is_later] = count + np.arange(is_later.sum())
    stamps = xr.coders.CFDatetimeCoder().encode(_with_units(new)["time"].variable).to_numpy()
    arrays = {name: new[name].to_numpy() for name in layers} | {"time": stamps}
    return (_add_to_zarr if file.is_dir() else _add_to_netcdf)(arrays, places, file)


def _with_units(record: xr.Dataset) -> xr.Dataset:
    record = record.copy()
    record["time"].encoding = dict(_UNITS) if record["time"].dtype.kind in "MO" else {}
    return record


def _write_anew(record: xr.Dataset, layers: list[str], path: PathLike) -> None:
    """With a chunk for each time, and room for more times."""
    record = _with_units(record)
    record.encoding["unlimited_dims"] = {"time"}
    tiles = Tiles.of(record)
    write(Tiles(tiles.template, tiles.layers, tiles.parts, (1, *tiles.chunk[1:])), path)


@contextmanager
def _opened(file: Path) -> Iterator[xr.Dataset]:
    try:
        record = xr.open_dataset(file, engine="zarr" if file.is_dir() else "netcdf4", decode_coords="all")
    except (OSError, ValueError, KeyError) as error:
        raise GeogpError(
            f"cannot add to {file}, which is no record that geogp wrote ({error}); write to another name."
        ) from None
    with record:
        yield record


def _check_fit(old: xr.Dataset, new: xr.Dataset, layers: list[str], path: PathLike) -> None:
    theirs = [str(name) for name, layer in old.data_vars.items() if "time" in layer.dims]
    if set(theirs) != set(layers):
        fault = f"has the layers {listed(theirs) or '(none in time)'}, and this result {listed(layers)}"
    elif old.attrs.get("value") != new.attrs.get("value"):
        fault = f'is of "{old.attrs.get("value")}", and this result of "{new.attrs.get("value")}"'
    elif old["time"].dtype.kind != new["time"].dtype.kind:
        fault = "has another kind of time"
    elif not all(
        _is_alike(old, new, name) for name in new.variables if "time" not in new[name].dims and new[name].ndim
    ):
        fault = "has other cells or points than this result"
    else:
        return
    raise GeogpError(f"{path} {fault}; give the options of the run that began it, or write to another name.")


def _is_alike(old: xr.Dataset, new: xr.Dataset, name: Any) -> bool:
    ours = new[name]
    if name not in old.variables or ours.dtype.kind != "f":
        return all(old.sizes.get(dimension) == size for dimension, size in ours.sizes.items())
    return old[name].shape == ours.shape and np.allclose(
        old[name], ours, rtol=1e-12, atol=1e-9, equal_nan=True
    )


def _add_to_netcdf(arrays: dict[str, np.ndarray], places: np.ndarray, file: Path) -> None:
    """The library cannot promise a whole file if it is killed while it writes, so it writes to a copy."""
    with staged(file) as draft:
        shutil.copyfile(file, draft)
        with netcdf_file(draft, "a") as record:
            for name, array in arrays.items():
                for place, values in zip(places, array):
                    record[name][place] = values


def _add_to_zarr(arrays: dict[str, np.ndarray], places: np.ndarray, store: Path) -> None:
    """Each chunk is replaced at a stroke. New times count only once the store's index names them."""
    zarr, size = extra("zarr"), int(places.max()) + 1
    with uninterrupted(), warnings.catch_warnings(action="ignore"):
        group = zarr.open_group(store, mode="r+", use_consolidated=False)
        for name, array in arrays.items():
            stored = group[name]
            stored.resize((max(size, stored.shape[0]), *stored.shape[1:]))
            for place, values in zip(places, array):
                stored[int(place)] = values
        zarr.consolidate_metadata(store, zarr_format=2)
