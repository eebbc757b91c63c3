"""The options that `fit`, `validate` and `variogram` share, and what is made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from geogp.engines.request import Request, request_from
from geogp.geostat.columns import Table, as_dataset, find_all, locate
from geogp.geostat.declustering import CellSize
from geogp.geostat.drift import DriftTerm, split_drift
from geogp.geostat.grid import Grid
from geogp.geostat.labels import selected
from geogp.geostat.samples import Samples, Setting, gather
from geogp.geostat.spots import Block
from geogp.geostat.targets import Target, count_of
from geogp.geostat.top_cuts import TopCut, TopCuts
from geogp.inference.transform_choice import check_transform
from geogp.inference.transforms import Transform
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed


class Options(TypedDict, total=False):
    """`fit` describes them."""

    only: Mapping[str, Any] | None
    x: str | None
    y: str | None
    z: str | None
    time: str | None
    each_time: bool
    crs: object
    inputs: str | Sequence[str] | None
    mean: float | None
    drift: DriftTerm | Sequence[DriftTerm] | None
    smooth: DriftTerm | Sequence[DriftTerm] | None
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


REGRESSIONS = ("auto", "additive", "gibbs", "pursuit", "dense", "inducing")


@dataclass(frozen=True)
class Method:
    """Of regression."""

    name: str = "auto"
    draws: int = 1000
    seed: int = 0

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Method":
        given = {
            key: item for key in ("method", "draws", "seed") if (item := options.pop(key, None)) is not None
        }
        method = cls(given.pop("method", "auto"), **given)
        if method.name not in REGRESSIONS:
            raise GeogpError(f'--method is "{method.name}"; for values, give {listed(REGRESSIONS, "or")}.')
        if given and (method.name != "gibbs" or not 32 <= method.draws <= 100_000 or method.seed < 0):
            raise GeogpError("--draws (32 to 100,000) and --seed (from 0) go with --method gibbs.")
        if method.name != "auto" and not options.get("inputs"):
            raise GeogpError(
                f"--method {method.name} needs --inputs; for all other columns, give --inputs all."
            )
        if method.name not in ("auto", options.get("engine") or method.name):
            raise GeogpError("--method sets the engine; leave out --engine.")
        return method


@dataclass(frozen=True)
class Recipe:
    """How samples become a model."""

    request: Request
    priors: bool
    top_cuts: TopCuts
    decluster: CellSize | None
    transform: str | Transform
    block: Block | None
    optimise_inducing: bool
    method: Method
    each_time: bool
    learned: Sequence[Mapping[str, Any]] = ()  # By a saved model, for each value and domain.

    def recalled(self, samples: Samples) -> Mapping[str, Any]:
        own = samples.value, samples.domain
        return next((known for known in self.learned if (known["value"], known["domain"]) == own), {})


def read_options(
    data: Table, value: str | Sequence[str], options: Mapping[str, Any], method: Method | None = None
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
    (degree, variables), smooth = split_drift(given.get("drift")), split_drift(given.get("smooth"))
    if smooth[0] or (smooth[1] and request.moving):
        raise GeogpError("--smooth takes variables, and does not go with a moving neighbourhood.")
    variables |= {
        name: raster for name, raster in smooth[1].items() if raster is not None or name not in variables
    }
    error, hole, domain, inputs = map(given.get, ("error", "hole", "domain", "inputs"))
    setting = Setting(
        given.get("mean"),
        degree,
        variables,
        error,
        hole,
        domain,
        inputs,
        tuple(smooth[1]),
        given.get("time"),
        given.get("each_time", False),
    )
    data = selected(as_dataset(data), given.get("only"))
    table = locate(
        data, {axis: given.get(axis) for axis in "xyz"}, given.get("crs"), required=not setting.inputs
    )
    gathered = {name: gather(table, name, setting) for name in find_all(table, value)}
    first, block = next(iter(gathered.values())), None
    if first.clock and isinstance(given.get("targets"), Grid):
        request = replace(request, targets=request.targets * len(np.unique(first.places[:, -1])))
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
            method or Method(),
            setting.each_time,
        ),
    )
