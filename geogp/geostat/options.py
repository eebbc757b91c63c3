"""The options that `fit`, `validate` and `variogram` share, and what is made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from geogp.engines.request import Request, request_from
from geogp.geostat.columns import Table, find_all, locate
from geogp.geostat.declustering import CellSize
from geogp.geostat.drift import DriftTerm, split_drift
from geogp.geostat.samples import Samples, Setting, gather
from geogp.geostat.spots import Block
from geogp.geostat.targets import Target, count_of
from geogp.geostat.top_cuts import TopCut, TopCuts
from geogp.inference.transform_choice import check_transform
from geogp.inference.transforms import Transform
from geogp.runtime.errors import GeogpError


class Options(TypedDict, total=False):
    """`fit` describes them."""

    x: str | None
    y: str | None
    z: str | None
    crs: object
    inputs: str | Sequence[str] | None
    mean: float | None
    drift: DriftTerm | Sequence[DriftTerm] | None
    error: str | None
    hole: str | None
    domain: DriftTerm | None
    top_cut: TopCut | None
    decluster: CellSize | None
    transform: str | None
    block: float | Sequence[float] | None
    discretisation: int | Sequence[int] | None
    priors: bool
    engine: str | None
    memory: str | float | None
    targets: Target | int | None
    neighbours: int | None
    radius: float | None
    per_sector: int | None
    per_hole: int | None
    inducing: int | None
    approximation: str | None
    optimise_inducing: bool


_REQUESTED = (
    "engine",
    "memory",
    "neighbours",
    "radius",
    "per_sector",
    "per_hole",
    "inducing",
    "approximation",
)


@dataclass(frozen=True)
class Recipe:
    """How samples become a model."""

    request: Request
    priors: bool
    top_cuts: TopCuts
    decluster: CellSize | None
    transform: str | Transform
    block: Block | None
    optimise_inducing: bool = False


def read_options(
    data: Table, value: str | Sequence[str], options: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[str, Samples], Recipe]:
    """The table with its coordinates marked, and each value's samples.

    Bad input fails here, before any work.
    """
    given: dict[str, Any] = {name: setting for name, setting in options.items() if setting is not None}
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    request = request_from({name: given.get(name) for name in _REQUESTED})
    if "targets" in given:
        request = replace(request, targets=count_of(given["targets"]))
    check_transform(transform := given.get("transform", "none"))
    setting = Setting(
        given.get("mean"),
        *split_drift(given.get("drift")),
        *map(given.get, ("error", "hole", "domain", "inputs")),
    )
    table = locate(
        data, {axis: given.get(axis) for axis in "xyz"}, given.get("crs"), required=not setting.inputs
    )
    gathered = {name: gather(table, name, setting) for name in find_all(table, value)}
    first, block = next(iter(gathered.values())), None
    if "block" in given:
        block = Block.of(given["block"], given.get("discretisation"), len(first.coordinates))
        request = replace(request, nodes=int(np.prod(block.counts)))
    elif "discretisation" in given:
        raise GeogpError("--discretisation goes with --block.")
    cuts = TopCuts(given.get("top_cut"), [*gathered, *(first.domains.labels if first.domains else ())])
    return (
        table,
        gathered,
        Recipe(
            request,
            given.get("priors", True),
            cuts,
            given.get("decluster"),
            transform,
            block,
            given.get("optimise_inducing", False),
        ),
    )
