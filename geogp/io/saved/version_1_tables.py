"""The tables in a model of version 1, and the rules by which that release read them. These must never change.

Columns leave this module settled, so that today's readers have nothing left to guess.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import CRS_NAME
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.raster_axes import year_length
from geogp.options.parsing import split_drift
from geogp.runtime.arrays import Floats
from geogp.samples.outcomes import Outcome
from geogp.samples.schema import Domains, Schema, with_column
from geogp.tables import columns
from geogp.tables.clock import SEASONS, Clock
from geogp.tables.inputs import Inputs
from geogp.tables.labels import as_label

_SENTINELS = [-99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99]
_SENTINELS += [-32767, -32768, -99999, -999999]
_LIMIT = re.compile(r"\s*([<≤>≥])=?\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_UNITS_OF_TIME = ("second", "minute", "hour", "day", "month", "year")


def schema_in(table: xr.Dataset, value: str, options: dict[str, Any], has_outcome: bool) -> Schema:
    error, hole, time = (column_named(table, options.get(key)) for key in ("error", "hole", "time"))
    attributes = {key: item for key, item in table[value].attrs.items() if key in ("units", "long_name")}
    schema = Schema(
        value, attributes, columns.marked(table), error=error, hole=hole, only=options.get("only", {})
    )
    schema = replace(schema, outcome=_outcome(table, value, options)) if has_outcome else schema
    if names := options.get("inputs"):
        labels = {name: _labels(table[name].values) if _is_text(table[name]) else () for name in names}
        return replace(schema, coordinates=Inputs(labels).axes, inputs=Inputs(labels))

    def sources(key: str) -> dict[str, RasterLookup | None]:
        given = split_drift(options.get(key))[1].items()
        return {column_named(table, n) or n: None if r is None else RasterLookup.of(r, n) for n, r in given}

    variables = sources("drift")
    variables |= {
        name: raster for name, raster in sources("smooth").items() if raster or name not in variables
    }
    if time and variables.get("seasonal", 0) is None and "seasonal" not in table.variables:
        del variables["seasonal"]
        variables |= dict.fromkeys(SEASONS)
    schema = replace(schema, clock=_clock(table[time]) if time else None, variables=variables)
    for name, raster in sources("domain").items():
        cells = with_column(settled(table, schema), name, raster)[name].values
        schema = replace(schema, domains=Domains(name, _labels(cells), raster))
    return schema


def _outcome(table: xr.Dataset, value: str, options: dict[str, Any]) -> Outcome:
    if "exposure" in options or options.get("likelihood") == "poisson":
        return Outcome((), exposure=column_named(table, options.get("exposure")))
    if (cutoff := options.get("cutoff")) is not None:
        return Outcome((f"at most {cutoff:g}", f"above {cutoff:g}"), cutoff)
    return Outcome(
        _labels(_numbers(table[value]) if table[value].dtype.kind in "fi" else table[value].values)
    )


def settled(table: xr.Dataset, schema: Schema) -> xr.Dataset:
    """With the schema's names, and with numbers and times in place of text and codes."""
    inputs, clock = schema.inputs, schema.clock
    numeric = [name for name in schema.coordinates.values() if not (inputs and inputs.labels[name])]
    numeric += [*schema.measures, *schema.variables]
    spellings = {column_named(table, name): name for name in [*numeric, schema.hole, *schema.groupings]}
    table = table.rename({own: name for own, name in spellings.items() if own not in (None, name)}).copy()
    outcome, is_text = schema.outcome, table[schema.value].dtype.kind not in "fi"
    if outcome and outcome.classes and outcome.cutoff is None and is_text:
        numeric.remove(schema.value)
    for name in {*numeric, *([] if inputs else columns.marked(table).values())} & table.variables.keys():
        table[name] = table[name].variable.copy(data=_numbers(table[name]))
        table.variables[name].encoding[columns.SETTLED] = True
    if clock and clock.calendar == "standard" and (cells := table[clock.name].values).dtype.kind != "M":
        dates = pd.to_datetime([as_label(cell) or None for cell in cells], format="ISO8601", utc=True)
        table[clock.name] = table[clock.name].dims, dates.tz_localize(None).to_numpy()
    return table


def column_named(table: xr.Dataset, name: str | None) -> str | None:
    """The one of this name; or one that differs in case or spaces, a bracketed unit, or a description."""
    if name is None or name in table.variables:
        return name
    plainly = {str(own): " ".join(str(own).lower().split()) for own in table.variables}
    for tail in ("$", r"\s*[(\[].*", r",? .*(?<=, ).*"):
        for own, text in plainly.items():
            if re.sub(tail, "", text) == " ".join(name.lower().split()):
                return own
    return None


def _labels(cells: np.ndarray) -> tuple[str, ...]:
    """Numbers first, in their order. Of spellings that differ in case, spaces or zeros, the commonest."""
    found: dict[str, str] = {}
    for label in pd.Series([text for cell in cells if (text := as_label(cell))]).value_counts().index:
        found.setdefault(re.sub(r"^0*(\d+)(\.0*)?$", r"\1", " ".join(label.casefold().split())), label)
    numbers = pd.to_numeric([*found.values()], errors="coerce")
    return tuple(
        label for _, label in sorted(zip(np.where(np.isfinite(numbers), numbers, np.inf), found.values()))
    )


def _clock(column: xr.DataArray) -> Clock:
    """Of plain numbers, only those such as 20240131 are dates."""
    name, units = str(column.name), str(column.attrs.get("units", ""))
    cells = pd.Series(column.values).dropna()
    if calendar := getattr(cells.iloc[0], "calendar", None):
        return Clock(name, calendar, "", year_length(xr.DataArray(cells.to_numpy()[:1], dims="time")))
    is_dated = cells.dtype.kind not in "fiu"
    if not (is_dated or units) and (cells.between(1.6e7, 2.3e7, "neither") & (cells % 1 == 0)).all():
        is_dated = (
            pd.to_datetime(cells.astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all()
        )
    if is_dated:
        return Clock(name, "standard", "", 365.25)
    has_unit = units.partition(" ")[0].lower().removesuffix("s") in _UNITS_OF_TIME
    return Clock(name, None, units, 365.25 if has_unit else None)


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


def _is_text(column: xr.DataArray) -> bool:
    cells = pd.Series(column.values).replace("", None).dropna().astype(str).str.lstrip("<>≤≥= ")
    return column.dtype == object and pd.to_numeric(cells, errors="coerce").notna().mean() < 0.5


def tables_in(item: Any, array: Callable[[str], np.ndarray]) -> Any:
    """The item, with each table or raster in it as a Dataset."""
    if isinstance(item, list):
        return [tables_in(part, array) for part in item]
    if not (isinstance(item, dict) and "$dataset" in item):
        return {key: tables_in(part, array) for key, part in item.items()} if isinstance(item, dict) else item
    data = xr.Dataset()
    for name, own in item["$dataset"].items():
        values = array(own["array"])
        if "calendar" in own:
            import cftime

            values = cftime.num2date(values, "microseconds since 1970-01-01", own["calendar"])
        values = values.astype(object) if values.dtype.kind == "U" else values
        data[name] = own["dimensions"], values, own["attributes"]
    data = data.set_coords([name for name, own in item["$dataset"].items() if own["coordinate"]])
    if item["assumed_crs"]:
        data.variables[CRS_NAME].encoding["assumed"] = True
    data.encoding[columns.ON_A_LINE] = item["on_a_line"]
    return data
