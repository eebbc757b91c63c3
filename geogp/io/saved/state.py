"""An estimator as JSON and arrays, in the words of `vocabulary.py`. Only those kinds are made from a file."""

import zipfile
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.covariance.kernels import Kernel
from geogp.covariance.text import parse_model
from geogp.engines.request import Request
from geogp.io.saved.vocabulary import KINDS
from geogp.models.sources import name_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.report import Report

_WORDS = {kind.make: word for word, kind in KINDS.items()}


def packed(item: Any, archive: zipfile.ZipFile, files: dict[int, str]) -> Any:
    """Arrays go into the archive, each once; `files` has those that are there."""
    if isinstance(item, np.ndarray | xr.Variable):
        if id(item) not in files:
            with archive.open(files.setdefault(id(item), f"{len(files)}.npy"), "w", force_zip64=True) as file:
                np.lib.format.write_array(file, _loaded(item), allow_pickle=False)
        return {"type": "array", "file": files[id(item)]}
    if isinstance(item, Kernel):
        return {"type": "kernel", "text": str(item)}
    if isinstance(item, CRS):
        return {"type": "crs", "text": item.to_wkt()}
    if isinstance(item, Report):
        return {"type": "report", "fields": item.to_dict()}
    if isinstance(item, Mapping):
        return {"type": "mapping", "items": packed(list(item.items()), archive, files)}
    if isinstance(item, list | tuple):
        return [packed(part, archive, files) for part in item]
    if type(item) not in _WORDS:
        return item.item() if isinstance(item, np.generic) else item
    item = item.pinned() if isinstance(item, Request) else item
    word = _WORDS[type(item)]
    state = {key: packed(getattr(item, name), archive, files) for key, name in KINDS[word].fields.items()}
    if "source" in state:
        state["source"] = name_of(state["source"])
    return {"type": word, "fields": state}


def _loaded(item: np.ndarray | xr.Variable) -> np.ndarray:
    """A model holds its rasters and cubes, so that it opens wherever their files are."""
    if isinstance(item, xr.Variable) and item.nbytes > default_budget() / 2:
        raise GeogpError(
            f"a saved model holds its rasters and cubes, and this one takes {spelled(item.nbytes)}; "
            "write a --report instead, and give that as --model next time."
        )
    return np.asarray(item)


def unpacked(item: Any, array: Callable[[str], np.ndarray], memory: float) -> Any:
    """`array` reads a member of the archive."""
    if not isinstance(item, dict):
        return tuple(unpacked(part, array, memory) for part in item) if isinstance(item, list) else item
    match item["type"]:
        case "array":
            return array(item["file"])
        case "crs":
            return CRS.from_wkt(item["text"])
        case "kernel":
            return parse_model(item["text"])
        case "report":
            return Report.from_dict(item["fields"])
        case "mapping":
            return dict(unpacked(item["items"], array, memory))
    kind = KINDS[item["type"]]
    state = {kind.fields[key]: unpacked(part, array, memory) for key, part in item["fields"].items()}
    for field in fields(kind.make):
        if field.name in state and not _has_type(state[field.name], field.type):
            raise TypeError(f"{field.name} of {item['type']} has the wrong type")
    if kind.make is Request:  # The budget belongs to the machine that loads the model.
        state["memory"] = memory
    return kind.make(**state)


def _has_type(item: Any, annotation: Any) -> bool:
    """Only text and numbers are checked. Other parts fail when the loaded model is first used."""
    if annotation == tuple[str, ...]:
        return all(isinstance(part, str) for part in item)
    return isinstance(item, {str: str, float: int | float}.get(annotation, object))
