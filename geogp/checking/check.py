"""`check`: every row of a table, with whether it is doubtful and why."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from geogp.checking.coordinates import far_places
from geogp.checking.findings import Finding
from geogp.checking.names import names_of
from geogp.checking.quality_control import QualityControl
from geogp.coordinates.crs import crs_of, in_degrees
from geogp.covariance.kernels import Kernel
from geogp.covariance.text import models_for
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.options import Options, checked, samples_of
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed, muted, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.drift import split_drift
from geogp.tables import columns
from geogp.tables.codes import has_negative_codes, missing_codes
from geogp.tables.columns import Table
from geogp.tables.labels import selected
from geogp.tables.suspects import KINDS

_TAKEN = {*"xyz", "only", "time", "date_format", "crs", "drift", "domain", "solid", "follow", "error"}
_TAKEN |= {"below_detection", "transform", "limits", "priors"}
_ADDED = "expected", "flag", "reason"
_OFTEN = 0.1
_POSITION = "position in the table"


def check(
    data: Table, value: str, model: str | Kernel | None = None, **options: Unpack[Options]
) -> xr.Dataset:
    """Every row, with the value that is `expected` from its neighbours, a `flag` of 1 or 0, and the `reason`.

    `fit(result, value, only={"flag": 0})` leaves the doubtful rows out. The attribute `report` counts them.

    Args:
        model: The model of the values at one time, in space. What it leaves open is learned.
        only: Checks only the rows with some labels. The others are kept, with a flag of 0.
        limits: The lowest and the highest value that can be. A value outside them is flagged.
        transform: "none", "log" or such as "boxcox(0.5)". Without `model`, skewed values get a power.
        x, y, z, time, date_format, crs, drift, domain, solid, follow, error, below_detection, priors:
            As in `fit`.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> soil["zinc"][20] = 30000
        >>> checked = geogp.check(soil, "zinc")
        >>> checked["reason"][20].item().partition(" where")[0]
        'outlier: 30000'
    """
    with recorded_warnings() as warnings:
        given = _checked(value, options)
        table = columns.locate(data, {axis: given.get(axis) for axis in "xyz"}, given.get("crs"))
        value, dimension = columns.find(table, value, "--value"), next(iter(table.dims))
        names, expected = names_of(table, value, "time" in given), np.full(table.sizes[dimension], np.nan)
        rows = _rows_to_check(table, value, given)
        findings = _far_rows(table.isel({dimension: rows}), rows)
        rows = _unflagged(rows, findings)
        findings += _coded_rows(table.isel({dimension: rows}), rows, value, given["below_detection"])
        rows = _unflagged(rows, findings)
        (samples,) = samples_of(table.isel({dimension: rows}), value, given)
        parts, reports = samples.by_domain(), {}
        spec = models_for(model, [(value, part.domain) for part in parts], ModelSpec.of)
        for part in parts:
            own = rows[part.rows]
            control = QualityControl(part, spec[value, part.domain], given, names[own])
            findings += [found._replace(members=own[found.members]) for found in control.findings]
            expected[own], reports[str(part.domain)] = control.expected, control.report
        result = _with_columns(table, expected, findings)
    report = samples.report() | (Report(domains=reports) if samples.schema.domains else reports["None"])
    unchecked = int((np.isnan(expected) & (result["flag"] == 0)).sum())
    report |= Report(rows=len(expected), unchecked=unchecked, flagged=_counts(findings, names))
    report |= Report(below_detection=given["below_detection"])
    if (clock := samples.schema.clock) and clock.form:
        report |= Report(time=report.time | {"format": clock.form})
    return result.assign_attrs(value=value, report=report.finished(warnings).to_json())


def _checked(value: str, options: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(value, str):
        raise GeogpError("a check takes one value; run it once for each column.")
    given = checked(options)
    if others := sorted(flag_of(name) for name in given.keys() - _TAKEN - {"each_time"}):
        raise GeogpError(
            f"a check does not take {listed(others, 'or')}, which only a map needs; leave it out."
        )
    if given.get("transform") == "normal-score":
        raise GeogpError(
            "--transform normal-score would hide the outliers; give log or none, or leave it out."
        )
    if "time" in given and "seasonal" in split_drift(given.get("drift"))[1]:
        raise GeogpError("a check compares the stations at each time, so leave out --drift seasonal.")
    return {"below_detection": "censored", **given, "each_time": "time" in given}


def _rows_to_check(table: xr.Dataset, value: str, given: Mapping[str, Any]) -> Ints:
    """Those that --only selects, and that have a value or a limit."""
    cells = [table[name].to_numpy() for end in ("", *columns.BOUNDS) if (name := value + end) in table]
    has_value = ~np.all([pd.isna(own) for own in cells], axis=0)
    numbered = table.assign({_POSITION: (table[value].dims, np.arange(len(has_value)))})
    rows = selected(numbered, given.get("only"))[_POSITION].to_numpy()
    return rows[has_value[rows]] if has_value[rows].any() else rows


def _unflagged(rows: Ints, findings: list[Finding]) -> Ints:
    return np.setdiff1d(rows, [row for found in findings for row in found.members])


def _far_rows(table: xr.Dataset, rows: Ints) -> list[Finding]:
    """They are found first, since they would distort the frame or be refused by it."""
    if "y" not in (axes := columns.marked(table)):
        return []
    names = axes["x"], axes["y"]
    plane = np.column_stack([columns.numbers(table, name) for name in names])
    known = np.isfinite(plane).all(axis=1)
    findings = far_places(plane[known], names, in_degrees(crs_of(table)))
    return [found._replace(members=rows[known][found.members]) for found in findings]


def _coded_rows(table: xr.Dataset, rows: Ints, value: str, below_detection: str) -> list[Finding]:
    """Codes that cannot be detection limits are flagged, where a map would refuse them."""
    if below_detection == "none":
        return []
    with muted(warnings=True):
        values = columns.numbers(table, value, below_detection)
    codes = missing_codes(values)
    rest = values[~np.isin(values, codes)]
    # What is often zero, as rain is, has no detection limit.
    if np.sum(rest == 0) > _OFTEN * len(rest) and has_negative_codes(rest):
        codes += np.unique(rest[rest < 0]).tolist()
    return [Finding("impossible", rows[values == code], f"{code:g} looks like a code") for code in codes]


def _with_columns(table: xr.Dataset, expected: Floats, findings: list[Finding]) -> xr.Dataset:
    reasons, dimension = np.full(len(expected), "", object), next(iter(table.dims))
    for found in findings:
        reasons[found.members] = f"{found.kind}: {found.words}"
    renamed = {name: _earlier(table, name) for name in columns.column_names(table) if name.lower() in _ADDED}
    if renamed:
        warn(f"{columns.source_of(table)} has its own {listed(renamed)}, kept as {listed(renamed.values())}")
    # Six digits of the spread are more than any forecast has.
    spread = np.ptp(expected[np.isfinite(expected)]) if np.isfinite(expected).any() else 0.0
    expected = expected.round(5 - int(np.log10(spread or 1.0) // 1))
    layers = expected, (reasons != "").astype(np.int8), reasons
    return table.rename_vars(renamed).assign({name: (dimension, own) for name, own in zip(_ADDED, layers)})


def _earlier(table: xr.Dataset, name: str) -> str:
    while name in table.variables:
        name = f"earlier_{name}"
    return name


def _counts(findings: list[Finding], names: np.ndarray) -> dict[str, dict[str, Any]]:
    """For each kind that was found, its rows and their stations, those with the most first."""
    counts = {}
    for kind in KINDS:
        if members := [found.members for found in findings if found.kind == kind]:
            rows = np.sort(np.concatenate(members))
            at = pd.Series(names[rows]).value_counts(sort=False).sort_values(ascending=False, kind="stable")
            counts[kind] = {"rows": len(rows), "at": {name: int(count) for name, count in at.items()}}
    return counts
