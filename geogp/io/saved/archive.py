"""The file of a saved model: a ZIP archive of JSON and NumPy arrays, which holds data and never code."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from geogp.estimators.estimator import conditioned
from geogp.io.saved.state import packed, unpacked
from geogp.io.saved.version_1 import upgraded
from geogp.io.saved.version_1_tables import tables_in
from geogp.io.saved.version_2 import in_format_3
from geogp.io.staging import PathLike, existing, staged
from geogp.models.model import Model
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, parse_size, spelled
from geogp.runtime.messages import muted
from geogp.runtime.version import __version__

FORMAT, VERSION, _INDEX = "geogp model", 3, "model.json"
_MOST_INDEX_BYTES = 100_000_000
# What damage can raise.
_OF_A_FILE = zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError
_OF_ITS_CONTENT = LookupError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError


def save(model: Model, path: PathLike) -> None:
    """Write a model of `fit`, `regress` or `classify` to a file that `load` opens.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> geogp.save(model, "zinc.geogp")
    """
    with (
        staged(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        index = {"format": FORMAT, "version": VERSION, "written_by": f"geogp {__version__}"}
        index |= {"estimators": packed(model._estimators, archive, {}), "warnings": model._warnings}
        archive.writestr(_INDEX, json.dumps(index, indent=1, ensure_ascii=False))


def load(path: PathLike, *, memory: str | float | None = None) -> Model:
    """A saved model. Its matrix is factored again, within this `memory`, but nothing is learned.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> geogp.save(model, "zinc.geogp")
        >>> print(geogp.load("zinc.geogp").kernel)
        nugget(25000) + spherical(sill=135000, range=830)
    """
    budget = default_budget() if memory is None else parse_size(memory)
    try:
        with zipfile.ZipFile(existing(path)) as archive, muted(warnings=True):
            index = _index(archive, path)
            array = cache(
                lambda name: np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            )
            if index["version"] == 1:
                estimators = upgraded(tables_in(index, array), budget)
            else:
                state = in_format_3(index["estimators"]) if index["version"] == 2 else index["estimators"]
                estimators = _unpacked(state, array, budget)
            model = Model(conditioned(estimators), tuple(index["warnings"]))
            _rehearse(model)
            return model
    except GeogpError:
        raise
    except (*_OF_A_FILE, *_OF_ITS_CONTENT) as error:
        raise GeogpError(
            f"{path} is not a saved model, or is damaged ({str(error)[:100]}); save it again."
        ) from None


def is_saved_model(path: PathLike) -> bool:
    """Other archives, such as workbooks, lack the index."""
    if not zipfile.is_zipfile(path):
        return False
    with suppress(*_OF_A_FILE), zipfile.ZipFile(path) as archive:
        return _INDEX in archive.namelist()
    return False


def _unpacked(state: Any, array: Callable[[str], np.ndarray], budget: float) -> Any:
    """Every part passed its checks when it was saved, so one that fails them now is damaged."""
    try:
        return unpacked(state, array, budget)
    except GeogpError as error:
        raise ValueError(error.for_command) from None


def _rehearse(model: Model) -> None:
    """Use every part of the model once, so that damage shows now, and not in the middle of a job."""
    repr(model), model.report
    samples = model._first.samples
    table = model.samples.isel(point=[0])
    for (name, raster), column in zip(samples.schema.variables.items(), samples.variables.T, strict=True):
        table = table if raster or name in table else table.assign({name: ("point", column[:1])})
    with suppress(GeogpError):  # A sample may lie where the model predicts nothing, as above the ground.
        model.predict(table)
    with suppress(GeogpError):  # A model of inputs has no grid.
        model.grid(float(np.ptp(samples.places[:, 0])) or 1.0)


def _index(archive: zipfile.ZipFile, path: PathLike) -> dict[str, Any]:
    if sum(member.file_size for member in archive.infolist()) > default_budget():
        raise GeogpError(
            f"{path} would unpack to over half of this machine's memory; load it on a larger one."
        )
    if (size := archive.getinfo(_INDEX).file_size) > _MOST_INDEX_BYTES:
        raise GeogpError(
            f"{_INDEX} in {path} would unpack to {spelled(size)}, "
            f"and the limit is {spelled(_MOST_INDEX_BYTES)}; "
            "geogp did not write that, so save the model again."
        )
    index = json.loads(archive.read(_INDEX))
    if index["format"] != FORMAT or index["version"] < 1:
        raise ValueError("it has another format")
    if index["version"] > VERSION:
        raise GeogpError(
            f"{path} has format version {index['version']}, from {index.get('written_by')}, "
            f"and this geogp reads up to {VERSION}; upgrade geogp."
        )
    return index
