"""The keywords that `fit`, `regress`, `classify`, `validate` and `variogram` share, and their checks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from geogp.engines.request import Request
from geogp.engines.targets import Blocks
from geogp.inference.predictive.terms import Limits
from geogp.models.secondary import SecondaryTerm, split_secondary, together
from geogp.runtime.arrays import Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas
from geogp.samples.declustering import CellSize
from geogp.samples.drift import DriftTerm, check_mean, split_drift
from geogp.samples.outcomes import Outcome
from geogp.samples.profiles import refuse_holes_in_plan
from geogp.samples.reading import read_samples
from geogp.samples.samples import Samples
from geogp.samples.schema import schema_of
from geogp.samples.top_cuts import TopCut, TopCuts
from geogp.selection.transforms import check_transform
from geogp.tables import columns
from geogp.tables.columns import Table
from geogp.tables.labels import selected
from geogp.tables.suspects import check_below_detection, check_flagged
from geogp.targets.grid import Grid
from geogp.targets.layouts import GridOrTable, count_of
from geogp.targets.masking import MaskedGrid


class CommonOptions(TypedDict, total=False):
    """Those of `fit` that `classify` takes too."""

    only: Mapping[str, Any] | None
    x: str | None
    y: str | None
    z: str | None
    time: str | Sequence[str] | None
    date_format: str | None
    each_time: bool
    crs: object
    follow: Any
    inputs: str | Sequence[str] | None
    mean: float | None
    drift: DriftTerm | Sequence[DriftTerm] | None
    below_detection: str | None
    hole: str | None
    domain: DriftTerm | None
    solid: Mapping[str, Any] | None
    below: Any
    soft_boundary: float | Mapping[str, float] | None
    block: Numbers
    discretisation: int | Sequence[int] | None
    priors: bool
    engine: str | None
    memory: str | float | None
    targets: GridOrTable | MaskedGrid | int | None
    inducing: int | None
    approximation: str | None
    optimise_inducing: bool


class Options(CommonOptions, total=False):
    """`fit` describes them."""

    anisotropy: str | None
    smooth: DriftTerm | Sequence[DriftTerm] | None
    secondary: SecondaryTerm | Sequence[SecondaryTerm] | None
    cokrige: bool
    error: str | None
    high_grade: Sequence[float] | None
    top_cut: TopCut | None
    decluster: CellSize | None
    transform: str | None
    variance: str | None
    limits: Sequence[float | None] | str | None
    neighbours: int | None
    radius: float | None
    per_sector: int | None
    per_hole: int | None


class ClassOptions(CommonOptions, total=False):
    """`classify` describes them."""

    cutoff: float | None
    method: str | None
    likelihood: str | None
    exposure: str | None
    schedule: str | None
    draws: int | None
    seed: int | None


class AllOptions(Options, ClassOptions, total=False):
    """`validate` scores values and classes alike."""


def checked(options: Mapping[str, Any], *more: str) -> dict[str, Any]:
    """Those that are given, of `Options` and some `more`. A clash fails here, before any work."""
    if unknown := options.keys() - {*Options.__annotations__, *more}:
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    given = {name: setting for name, setting in options.items() if setting is not None}
    request = request_of(given)
    check_form(given)
    (degree, variables), smooth = split_drift(given.get("drift")), split_drift(given.get("smooth"))
    if smooth[0] or (smooth[1] and request.moving):
        raise GeogpError("--smooth takes variables, and does not go with a moving neighbourhood.")
    check_mean(given.get("mean"), degree or variables or smooth[1])
    if given.get("inputs") and (variables or smooth[1] or given.get("domain")):
        raise GeogpError("with --inputs, a --drift column or a --domain should be one of the inputs.")
    if ("time" in given and given.get("inputs")) or (given.get("each_time") and "time" not in given):
        raise GeogpError("--time does not go with --inputs, and --each-time needs --time.")
    if given.get("inputs") and ("follow" in given or given.get("anisotropy") == "local"):
        raise GeogpError("--follow and --anisotropy local need coordinates, and do not go with --inputs.")
    _check_for_mining(given)
    if "date_format" in given and "time" not in given:
        raise GeogpError("--date-format goes with --time.")
    check_below_detection(given.get("below_detection"))
    if given.get("inputs") and (split_secondary(given.get("secondary")) or given.get("cokrige")):
        raise GeogpError("cokriging needs coordinates; with --inputs, name the other variables among them.")
    if given.get("inputs") and given.get("below_detection") == "censored":
        raise GeogpError(
            "--below-detection censored needs coordinates; with --inputs, give half, negative or none."
        )
    return given


def _check_for_mining(given: Mapping[str, Any]) -> None:
    if "solid" in given and "domain" in given:
        raise GeogpError(
            "--solid and --domain both give the domains; give one. To clip domains to a solid, "
            "pass it as --mask."
        )
    if given.get("inputs") and given.keys() & {"solid", "below", "high_grade"}:
        raise GeogpError("--solid, --below and --high-grade need coordinates, and do not go with --inputs.")
    if "soft_boundary" in given and not given.keys() & {"solid", "domain"}:
        raise GeogpError("--soft-boundary needs domains; give --domain or --solid.")
    if "high_grade" in given:
        numbers = np.atleast_1d(np.asarray(given["high_grade"], float))
        if len(numbers) != 2 or not np.isfinite(numbers).all() or numbers[1] <= 0:
            raise GeogpError(
                f"--high-grade is {commas(numbers)}; give a grade and a positive distance, as in 8,25."
            )


def censoring(options: Mapping[str, Any], model: object) -> dict[str, Any]:
    """With the default rule for values below detection: they are censored unless the model is classical.

    `has_prior` says whether its text gives the trend one, so that the samples need not determine it.
    """
    text = re.sub(r"#.*", "", model.lower()) if isinstance(model, str) else ""
    terms = set(re.findall(r"\|\s*(\w+)", text))
    censors = "mean" not in options if model is None else bool(terms & {"censored", "pile"})
    rule = "censored" if censors and not options.get("inputs") else "half"
    return {"below_detection": rule, "has_prior": "times" in terms, **options}


def check_form(given: Mapping[str, Any]) -> None:
    check_transform(given.get("transform", "none"))
    if given.get("variance") not in (None, "constant", "local"):
        raise GeogpError(f'--variance is "{given["variance"]}"; give constant or local.')
    if given.get("anisotropy") not in (None, "global", "local"):
        raise GeogpError(f'--anisotropy is "{given["anisotropy"]}"; give global or local.')
    if "limits" in given:
        Limits.of(given["limits"])


def request_of(options: Mapping[str, Any], samples: Samples | None = None) -> Request:
    """What is asked of the engine. The blocks, and the number of times, depend on the samples."""
    targets = options.get("targets")
    targets = MaskedGrid(targets) if isinstance(targets, Grid) else targets
    if isinstance(targets, MaskedGrid):
        times = len(np.unique(samples.places[:, -1])) if samples and samples.schema.clock else 1
        targets = times * (targets.count(samples) if samples else count_of(targets.grid))
    request = Request.of({**options, "targets": None if targets is None else count_of(targets)})
    if samples is None:
        return request
    return replace(request, blocks=blocks_of(samples, options.get("block"), options.get("discretisation")))


def blocks_of(samples: Samples, size: Numbers, nodes: Numbers) -> Blocks | None:
    if size is None and nodes is not None:
        raise GeogpError("--discretisation goes with --block.")
    return None if size is None else Blocks.of(size, nodes, len(samples.schema.coordinates))


def table_of(data: Table, options: Mapping[str, Any]) -> xr.Dataset:
    """The rows to use, with their coordinates marked."""
    data, names = (
        selected(columns.as_dataset(data), options.get("only")),
        {axis: options.get(axis) for axis in "xyz"},
    )
    check_flagged(data, options.get("only") or ())
    return columns.locate(data, names, options.get("crs"), required=not options.get("inputs"))


def samples_of(
    table: xr.Dataset, value: str | Sequence[str], options: Mapping[str, Any], outcome: Outcome | None = None
) -> list[Samples]:
    """Those of each value."""
    degree, found = split_drift(options.get("drift"))[0], []
    smooth = [columns.lookup(table, name) or name for name in split_drift(options.get("smooth"))[1]]
    names, helped = columns.find_all(table, value), bool(split_secondary(options.get("secondary")))
    if (cokriged := bool(options.get("cokrige"))) and len(names) < 2:
        raise GeogpError(
            "--cokrige needs several --value columns; for those that only help, use --secondary."
        )
    if "high_grade" in options and len(names) > 1:
        raise GeogpError("--high-grade is a grade of one value; give one --value of numbers.")
    for name in names[:1] if cokriged else names:
        samples = read_samples(
            table, schema_of(table, name, options, outcome), helped or cokriged, options.get("follow")
        )
        refuse_holes_in_plan(table, samples, names)
        samples = samples.with_drift(
            degree, options.get("mean"), smooth, not options.get("each_time"), options.get("has_prior", False)
        )
        others = names[1:] if cokriged else []
        found += together(table, samples, others, options, degree) if helped or cokriged else [samples]
    domains, variables = found[0].schema.domains, [*found, *found[0].secondary]
    TopCuts(
        options.get("top_cut"),
        [*(own.schema.value for own in variables), *(domains.labels if domains else ())],
    )
    return found
