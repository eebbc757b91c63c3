"""Opening version 1, which holds the original call: its raw table, its options, and what was learned.

The rules and defaults by which that release read a table are repeated here, and must never change.
Columns leave this module settled, so that today's readers have nothing left to guess.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import CRS_NAME
from geogp.coordinates.lookup import RasterLookup
from geogp.coordinates.raster_axes import year_length
from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Matern
from geogp.covariance.text import kernels_for, parse_model
from geogp.engines.request import Request
from geogp.estimators.classes import Classes
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriged import Kriged
from geogp.estimators.sampled import Sampled
from geogp.inference.transforms import Power
from geogp.models.composing import wrapped
from geogp.models.options import blocks_of
from geogp.models.regression import chains_of, projected
from geogp.models.updating import further_samples
from geogp.runtime.arrays import Floats
from geogp.runtime.report import Report
from geogp.samples.drift import split_drift
from geogp.samples.outcomes import Outcome
from geogp.samples.preparation import prepare
from geogp.samples.reading import read_samples
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains, Schema, with_column
from geogp.selection.search import opened
from geogp.tables import columns
from geogp.tables.clock import SEASONS, Clock
from geogp.tables.inputs import Inputs
from geogp.tables.labels import as_label

_SENTINELS = [-99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99]
_SENTINELS += [-32767, -32768, -99999, -999999]
_LIMIT = re.compile(r"\s*([<≤>≥])=?\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_UNITS_OF_TIME = ("second", "minute", "hour", "day", "month", "year")


def upgraded(index: dict[str, Any], array: Callable[[str], np.ndarray], memory: float) -> Iterator[Estimator]:
    """The estimator of each value."""
    table, options, additions = (_unpacked(index[key], array) for key in ("table", "options", "additions"))
    options = {"priors": True, "draws": 1000, "seed": 0, **options, "memory": memory}
    known = {
        (own["value"], own["domain"]): own for own in index["learned"] if own["value"] in index["values"]
    }
    given = kernels_for(index["model"], list(known)) if options.get("method") in ("gibbs", "sampling") else {}
    degree, each_time = split_drift(options.get("drift"))[0], options.get("each_time", False)
    smooth = [_column(table, name) or name for name in split_drift(options.get("smooth"))[1]]
    for value in index["values"]:
        schema = _schema(
            table, value, options, {"fit": False, "regress": False, "classify": True}[index["function"]]
        )
        samples = read_samples(_settled(table, schema), schema)
        samples = samples.with_drift(degree, options.get("mean"), smooth, not each_time)
        request, drafts = Request.of(options), []
        if "block" in options:
            request = replace(
                request, blocks=blocks_of(samples, options["block"], options.get("discretisation", 4))
            )
        for part in sorted(samples.by_domain(), key=len, reverse=True):
            own = request.for_targets(round(len(part) / len(samples) * request.targets))
            drafts.append(
                _draft(part, own, options, known[value, part.domain], given.get((value, part.domain)))
            )
        estimator = wrapped(drafts, each_time)
        for addition in additions:
            estimator = estimator.update(further_samples(_settled(addition, schema), estimator.samples))
        yield estimator


def _draft(
    samples: Samples, request: Request, options: dict[str, Any], learned: dict[str, Any], given: Kernel | None
) -> Estimator:
    kernel, method = parse_model(learned["model"]), learned.get("method")
    findings = Report.from_dict(
        {key: learned[key] for key in learned.keys() & {"learning", "method", "compared", "directions"}}
    )
    if method in ("additive", "gibbs", "pursuit") and (
        samples.schema.outcome or _was_asked(options, learned)
    ):
        request = replace(request, engine="additive")
    elif method in ("dense", "inducing") and _was_asked(options, learned):
        request = replace(request, engine=method, inducing=request.inducing or {"inducing": 1000}.get(method))
    if request.engine == "inducing":
        request = replace(
            request, inducing=request.inducing or 500, approximation=request.approximation or "fitc"
        )
    if request.moving and not request.per_sector:
        request = replace(request, neighbours=request.neighbours or 50)
    # The draws were not stored, so the chains run again, from the learned model and the same seed.
    pairs = zip(kernels.structures(given), kernels.structures(kernel)) if given else ()
    own = [
        replace(s, nu=found.nu) if isinstance(s, Matern) and isinstance(found, Matern) else s
        for s, found in pairs
    ]
    chains = chains_of(kernels.with_structures(given, own) if given else opened(kernel), options)
    if samples.schema.outcome:
        count, usual = len(samples.schema.classes), "probit" if method in ("ep", "sampling") else "logistic"
        likelihood = options.get("likelihood", "multinomial" if count > 2 else usual if count else "poisson")
        way = (
            str(method),
            likelihood,
            options.get("schedule", "parallel"),
            chains if method == "sampling" else None,
        )
        return Classes(samples, request, kernel, findings, *way, trend_variance=9.0)
    name, _, shift = learned["transform"].partition(" of the value + ")
    is_power = name.startswith(("log", "boxcox"))
    samples, transform = prepare(samples, options | {"transform": "none" if is_power else name})
    transform = Power(float(name[7:-1] or 0), float(shift or 0)) if is_power else transform
    samples = projected(samples, learned["directions"]) if "directions" in learned else samples
    draft = Kriged(samples, request, kernel, findings, transform)
    return Sampled(**draft.state(), chains=chains) if method == "gibbs" else draft


def _was_asked(options: dict[str, Any], learned: dict[str, Any]) -> bool:
    """Otherwise the method of a regression only names the engine that was chosen."""
    return options.get("method", "auto") != "auto" or "compared" in learned


def _schema(table: xr.Dataset, value: str, options: dict[str, Any], classes: bool) -> Schema:
    error, hole, time, exposure = (
        _column(table, options.get(key)) for key in ("error", "hole", "time", "exposure")
    )
    outcome = None
    if classes and (exposure or options.get("likelihood") == "poisson"):
        outcome = Outcome((), exposure=exposure)
    elif classes and (cutoff := options.get("cutoff")) is not None:
        outcome = Outcome((f"at most {cutoff:g}", f"above {cutoff:g}"), cutoff)
    elif classes:
        outcome = Outcome(
            _labels(_numbers(table[value]) if table[value].dtype.kind in "fi" else table[value].values)
        )
    attributes = {key: table[value].attrs[key] for key in table[value].attrs.keys() & {"units", "long_name"}}
    only = {name: [*map(as_label, np.atleast_1d(labels))] for name, labels in options.get("only", {}).items()}
    schema = Schema(
        value, attributes, columns.marked(table), error=error, hole=hole, only={**only}, outcome=outcome
    )
    if names := options.get("inputs"):
        inputs = Inputs(
            {name: _labels(table[name].values) if _is_text(table[name]) else () for name in names}
        )
        return replace(schema, coordinates=inputs.axes, inputs=inputs)
    named, smooth = (split_drift(options.get(key))[1] for key in ("drift", "smooth"))
    named |= {name: raster for name, raster in smooth.items() if raster is not None or name not in named}
    variables = {
        _column(table, name) or name: None if r is None else RasterLookup.of(r, name)
        for name, r in named.items()
    }
    if time and variables.get("seasonal", 0) is None and "seasonal" not in table.variables:
        variables = {
            name: raster for name, raster in variables.items() if name != "seasonal"
        } | dict.fromkeys(SEASONS)
    schema = replace(schema, clock=_clock(table[time]) if time else None, variables=variables)
    for name, raster in split_drift([options["domain"]] if "domain" in options else None)[1].items():
        name, lookup = _column(table, name) or name, None if raster is None else RasterLookup.of(raster, name)
        labels = _labels(with_column(_settled(table, schema), name, lookup)[name].values)
        schema = replace(schema, domains=Domains(name, labels, lookup))
    return schema


def _settled(table: xr.Dataset, schema: Schema) -> xr.Dataset:
    """With the schema's names, and with numbers and times in place of text and codes."""
    outcome, inputs, clock = schema.outcome, schema.inputs, schema.clock
    is_label = (
        outcome and outcome.classes and outcome.cutoff is None and table[schema.value].dtype.kind not in "fi"
    )
    numeric = (
        [name for name, labels in inputs.labels.items() if not labels]
        if inputs
        else [*schema.coordinates.values()]
    )
    numeric += [*schema.measures[bool(is_label) :], *schema.variables]
    others = filter(None, [schema.hole, *schema.groupings])
    table = table.rename(
        {found: name for name in [*numeric, *others] if (found := _column(table, name)) not in (None, name)}
    ).copy()
    for name in {*numeric, *([] if inputs else columns.marked(table).values())} & table.variables.keys():
        table[name] = table[name].variable.copy(data=_numbers(table[name]))
        table.variables[name].encoding[columns.SETTLED] = True
    if clock and clock.calendar == "standard" and (cells := table[clock.name].values).dtype.kind != "M":
        texts = [
            None if pd.isna(cell) else cell if isinstance(cell, str) else f"{cell:.0f}" for cell in cells
        ]
        dates = pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None)
        table[clock.name] = table[clock.name].dims, dates.to_numpy()
    return table


def _column(table: xr.Dataset, name: str | None) -> str | None:
    """The one of this name, or else the one that differs just in case, spaces or what follows the name."""
    wanted = " ".join(str(name).lower().split())
    for tail in (r"$", r"\s*[(\[].*", r",? .*(?<=, ).*|, .*"):
        alike = [
            str(own)
            for own in table.variables
            if re.sub(tail, "", " ".join(str(own).lower().split())) == wanted
        ]
        if name and alike:
            return name if name in table.variables else alike[0]
    return name if name in table.variables else None


def _numbers(column: xr.DataArray) -> Floats:
    """ "<0.01" is half its limit and ">10" is its limit. A code far below the rest is missing."""
    cells, coordinate = column.values, "axis" in column.attrs
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    for k in np.flatnonzero(np.isnan(values)):
        if isinstance(cells[k], str) and (limit := _LIMIT.fullmatch(cells[k])):
            values[k] = float(limit[2]) / (2 if limit[1] in "<≤" else 1)
    coded = np.isin(values.clip(-1e9, 0).astype(np.float32), np.array(_SENTINELS, np.float32))
    if len(rest := values[~coded & np.isfinite(values)]):
        gap, span = rest.min() - values, np.ptp(rest)
        far = (gap > (10 if coordinate else 1) * span) & ((span > 0) | (gap > 50))
        values[coded & (far | (rest.min() >= 0 and not coordinate))] = np.nan
    return values


def _labels(cells: np.ndarray) -> tuple[str, ...]:
    """Numbers first, in their order. Of spellings that differ in case, spaces or zeros, the commonest."""
    found: dict[str, str] = {}
    for label in pd.Series([text for cell in cells if (text := as_label(cell))]).value_counts().index:
        found.setdefault(re.sub(r"^0*(\d+)(\.0*)?$", r"\1", " ".join(label.casefold().split())), label)
    numbers = np.nan_to_num(
        pd.to_numeric([*found.values()], errors="coerce"), nan=np.inf, posinf=np.inf, neginf=np.inf
    )
    return tuple(label for _, label in sorted(zip(numbers, found.values())))


def _is_text(column: xr.DataArray) -> bool:
    cells = pd.Series(column.values).replace("", None).dropna().astype(str).str.lstrip("<>≤≥= ")
    return column.dtype == object and pd.to_numeric(cells, errors="coerce").notna().mean() < 0.5


def _clock(column: xr.DataArray) -> Clock:
    """Of plain numbers, only those such as 20240131 are dates."""
    name, cells, units = (
        str(column.name),
        pd.Series(column.values).dropna(),
        str(column.attrs.get("units", "")),
    )
    if calendar := getattr(cells.iloc[0], "calendar", None):
        return Clock(name, calendar, "", year_length(xr.DataArray(cells.to_numpy()[:1], dims="time")))
    if cells.dtype.kind not in "fiu" or (
        not units
        and (cells.between(1.6e7, 2.3e7, "neither") & (cells % 1 == 0)).all()
        and pd.to_datetime(cells.astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all()
    ):
        return Clock(name, "standard", "", 365.25)
    return Clock(
        name,
        None,
        units,
        365.25 if units.partition(" ")[0].lower().removesuffix("s") in _UNITS_OF_TIME else None,
    )


def _unpacked(item: Any, array: Callable[[str], np.ndarray]) -> Any:
    if isinstance(item, list):
        return [_unpacked(part, array) for part in item]
    if not (isinstance(item, dict) and "$dataset" in item):
        return {key: _unpacked(part, array) for key, part in item.items()} if isinstance(item, dict) else item
    data = xr.Dataset()
    for name, own in item["$dataset"].items():
        values = array(own["array"])
        if "calendar" in own:
            import cftime

            values = cftime.num2date(values, "microseconds since 1970-01-01", own["calendar"])
        data[name] = (
            own["dimensions"],
            values.astype(object) if values.dtype.kind == "U" else values,
            own["attributes"],
        )
    data = data.set_coords([name for name, own in item["$dataset"].items() if own["coordinate"]])
    if item["assumed_crs"]:
        data.variables[CRS_NAME].encoding["assumed"] = True
    data.encoding[columns.ON_A_LINE] = item["on_a_line"]
    return data
