"""An estimator's state as JSON and arrays. Only the types named here are ever made from a file.

The names and their fields are the format. Renaming one needs a new version, and an upgrade from this one.
"""

import zipfile
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.frames import Frame
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.warps import Affine, Curvilinear
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.coordinates.unfolding import Unfolding
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import Kernel
from geogp.covariance.text import parse_model
from geogp.engines.request import Request
from geogp.engines.targets import Blocks
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.by_time import ByTime
from geogp.estimators.by_window import ByWindow
from geogp.estimators.classes import Classes
from geogp.estimators.fallback import Fallback
from geogp.estimators.formed import Formed
from geogp.estimators.kriged import Kriged
from geogp.estimators.restricted import Restricted
from geogp.estimators.sampled import Sampled
from geogp.estimators.turned import Turned
from geogp.inference.additive.gibbs import Ladders
from geogp.inference.convergence import Chains
from geogp.inference.predictive.form import TERMS, Form
from geogp.inference.predictive.transforms import NormalScore, Power, Transform
from geogp.inference.smoothing import Curve
from geogp.models.sources import name_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.report import Report
from geogp.samples.cubes import CubeLookup
from geogp.samples.drift import Drift
from geogp.samples.outcomes import Outcome
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains, Schema
from geogp.tables.clock import Clock
from geogp.tables.inputs import Inputs

_ESTIMATORS = (
    Kriged,
    Formed,
    Turned,
    Restricted,
    Sampled,
    Classes,
    ByDomain,
    ByTime,
    ByWindow,
    Fallback,
    Request,
    Blocks,
    Chains,
    Ladders,
)
_SAMPLES = Samples, Schema, Domains, Outcome, Inputs, Clock, Drift, Curve, CubeLookup
_PLACES = RasterLookup, Frame, Axes, Unfolding, Mesh, Placement, Affine, Curvilinear
_TYPES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (*_ESTIMATORS, *_SAMPLES, *_PLACES, Transform, Power, NormalScore, Form, *TERMS)
}
# The memory budget belongs to the machine that loads the model, and only new samples revise others.
_NOT_SAVED = "memory", "revises"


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
    if type(item).__name__ not in _TYPES:
        return item.item() if isinstance(item, np.generic) else item
    item = item.pinned() if isinstance(item, Request) else item
    names = [own.name for own in fields(item) if own.init and own.name not in _NOT_SAVED]
    state = {name: packed(getattr(item, name), archive, files) for name in names}
    if "source" in state:
        state["source"] = name_of(state["source"])
    return {"type": type(item).__name__, "fields": state}


def _loaded(item: np.ndarray | xr.Variable) -> np.ndarray:
    """A model holds its cubes of drift, so that it opens wherever their files are."""
    if isinstance(item, xr.Variable) and item.nbytes > default_budget() / 2:
        raise GeogpError(
            f"a saved model holds its cube of drift, and this one takes {spelled(item.nbytes)}; "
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
    own = {name: unpacked(part, array, memory) for name, part in item["fields"].items()}
    for field in fields(_TYPES[item["type"]]):
        if field.name in own and not _has_type(own[field.name], field.type):
            raise TypeError(f"{field.name} of {item['type']} has the wrong type")
    return _TYPES[item["type"]](**own, **({"memory": memory} if item["type"] == "Request" else {}))


def _has_type(item: Any, annotation: Any) -> bool:
    """Only text and numbers are checked. Other parts fail when the loaded model is first used."""
    if annotation == tuple[str, ...]:
        return all(isinstance(part, str) for part in item)
    return isinstance(item, {str: str, float: int | float}.get(annotation, object))
