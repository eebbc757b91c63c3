"""Saved models: a ZIP archive of JSON and NumPy arrays, which holds data and never code.

See docs/saved-models.md.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from geogp.geostat.crs import CRS_NAME, is_assumed
from geogp.geostat.labels import as_label
from geogp.geostat.model import Model
from geogp.geostat.origin import Origin
from geogp.geostat.restoring import restore
from geogp.io.staging import PathLike, existing, staged
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget
from geogp.runtime.version import __version__

FORMAT, VERSION, _INDEX = "geogp model", 1, "model.json"
_PARTS = ("function", "table", "values", "model", "options", "additions")  # Of an `Origin`, in its order.


def save(model: Model, path: PathLike) -> None:
    """Write a model of `fit`, `regress` or `classify` to a file that `load` opens."""
    origin, learned, warnings = model._state()
    with staged(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
        parts = {name: _packed(getattr(origin, name), archive) for name in _PARTS}
        index = {"format": FORMAT, "version": VERSION, "written_by": f"geogp {__version__}", **parts}
        index |= {"learned": _packed(learned, archive), "warnings": list(warnings)}
        archive.writestr(_INDEX, json.dumps(index, indent=1, ensure_ascii=False))


def load(path: PathLike) -> Model:
    """A saved model. It is conditioned on its samples again, but nothing is learned."""
    try:
        with zipfile.ZipFile(existing(path)) as archive:
            index = _index(archive, path)
            parts = [_unpacked(index[name], archive) for name in _PARTS]
            learned, warnings = _unpacked(index["learned"], archive), tuple(index["warnings"])
        if parts[0] not in ("fit", "regress", "classify"):
            raise ValueError(f"it names the function {parts[0]!r}")
        return restore(Origin(*parts), learned, warnings)
    except GeogpError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
    ) as error:
        raise GeogpError(
            f"{path} is not a saved model, or is damaged ({str(error)[:100]}); save it again."
        ) from None


def _index(archive: zipfile.ZipFile, path: PathLike) -> dict[str, Any]:
    if sum(member.file_size for member in archive.infolist()) > default_budget():
        raise GeogpError(f"{path} would unpack to over half of this machine's memory.")
    index = json.loads(archive.read(_INDEX))
    if index["format"] != FORMAT or index["version"] < 1:
        raise ValueError("it has another format")
    if index["version"] > VERSION:
        raise GeogpError(
            f"{path} has format version {index['version']}, from {index.get('written_by')}, "
            f"and this geogp reads up to {VERSION}; upgrade geogp."
        )
    return index


def _packed(item: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(item, xr.DataArray):
        item = item.to_dataset(name=item.name or "value")
    if isinstance(item, xr.Dataset):
        variables = {
            str(name): _variable(v, name in item.coords, archive) for name, v in item.variables.items()
        }
        return {
            "$dataset": variables,
            "assumed_crs": is_assumed(item),
            "on_a_line": bool(item.encoding.get("on_a_line")),
        }
    if isinstance(item, Mapping):
        return {str(key): _packed(value, archive) for key, value in item.items()}
    if isinstance(item, list | tuple | np.ndarray):
        return [_packed(value, archive) for value in item]
    return item.item() if isinstance(item, np.generic) else item


def _variable(variable: xr.Variable, is_coordinate: bool, archive: zipfile.ZipFile) -> dict[str, Any]:
    values, name = variable.to_numpy(), f"{len(archive.namelist())}.npy"
    found = {
        "dimensions": list(variable.dims),
        "attributes": _packed(variable.attrs, archive),
        "coordinate": is_coordinate,
        "array": name,
    }
    if values.dtype == object:
        if calendar := getattr(values.flat[0] if values.size else None, "calendar", None):
            values, found["calendar"] = xr.CFTimeIndex(values).asi8, calendar
        else:
            values = np.array([as_label(cell) for cell in values.ravel()], str).reshape(values.shape)
    with archive.open(name, "w", force_zip64=True) as file:
        np.lib.format.write_array(file, values, allow_pickle=False)
    return found


def _unpacked(item: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(item, list):
        return [_unpacked(value, archive) for value in item]
    if not isinstance(item, dict):
        return item
    if "$dataset" not in item:
        return {key: _unpacked(value, archive) for key, value in item.items()}
    data = xr.Dataset(
        {
            name: (own["dimensions"], _array(own, archive), own["attributes"])
            for name, own in item["$dataset"].items()
        }
    )
    data = data.set_coords([name for name, own in item["$dataset"].items() if own["coordinate"]])
    if item["assumed_crs"]:
        data.variables[CRS_NAME].encoding["assumed"] = True
    data.encoding["on_a_line"] = item["on_a_line"]
    return data


def _array(variable: dict[str, Any], archive: zipfile.ZipFile) -> np.ndarray:
    values = np.lib.format.read_array(io.BytesIO(archive.read(variable["array"])), allow_pickle=False)
    if "calendar" in variable:
        import cftime

        return cftime.num2date(values, "microseconds since 1970-01-01", variable["calendar"])
    return values.astype(object) if values.dtype.kind == "U" else values
