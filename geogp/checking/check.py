"""`check`: every row of a table, with whether it is doubtful and why."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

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
from geogp.models.reading import as_implied, located, samples_of
from geogp.options import clashes
from geogp.options.declaring import takes
from geogp.options.jobs import Options
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed, muted, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.tables import columns
from geogp.tables.codes import has_negative_codes, missing_codes
from geogp.tables.columns import Table
from geogp.tables.labels import selected
from geogp.tables.several import by_value
from geogp.tables.suspects import KINDS

_ADDED = "expected", "flag", "reason"
_OFTEN = 0.1
_POSITION = "position in the table"


@takes(Options, "check", as_in="krige")
def check(
    data: Table, value: str | Sequence[str], model: str | Kernel | None = None, **keywords: Any
) -> xr.Dataset:
    """Every row, with the value that is `expected` from its neighbours, a `flag` of 1 or 0, and the `reason`.

    `fit(result, value, only={"flag": 0})` leaves the doubtful rows out. The attribute `report` counts them.
    Of several values, each has its name before those three columns, and `flag` and `reason` are of them all.
    The options that are not described here mean what they do in `fit`.

    Args:
        model: The model of the values at one time, in space. What it leaves open is learned.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> soil["zinc"][20] = 30000
        >>> checked = geogp.check(soil, "zinc")
        >>> checked["reason"][20].item().partition(" where")[0]
        'outlier: 30000'
    """
    value, keywords = as_implied(data, value, keywords)
    options = Options.resolve(keywords, clashes.CHECK)
    unsuited = sorted(map(flag_of, options.not_for("check")))
    if unsuited:
        raise GeogpError(
            f"a check does not take {listed(unsuited, 'or')}, which only a map needs; leave it out."
        )
    options = replace(
        options, below_detection=options.below_detection or "censored", each_time=bool(options.time)
    )
    with recorded_warnings() as warnings:
        table = located(columns.as_dataset(data), options)
        values = columns.find_all(table, value)
        outcomes = {name: _checked(table, name, values, model, options) for name in values}
        result = _with_columns(table, outcomes)
    reports = {name: outcome.report for name, outcome in outcomes.items()}
    report = reports[values[0]] if len(values) == 1 else Report(rows=reports[values[0]].rows, values=reports)
    return result.assign_attrs(value=", ".join(values), report=report.finished(warnings).to_json())


def checks_in(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """The check of each value of a result."""
    return by_value(result, _ADDED)


class _Outcome(NamedTuple):
    """The check of one value. The arrays have an entry for each row of the table."""

    expected: Floats
    kinds: np.ndarray  # The kind of each row's finding, or "".
    words: np.ndarray
    report: Report


def _checked(
    table: xr.Dataset, value: str, all_values: list[str], model: str | Kernel | None, options: Options
) -> _Outcome:
    dimension, rule = next(iter(table.dims)), str(options.below_detection)
    names, expected = names_of(table, value, options.each_time), np.full(table.sizes[dimension], np.nan)
    rows = _rows_to_check(table, value, options.only)
    findings = _far_rows(table.isel({dimension: rows}), rows)
    rows = _unflagged(rows, findings)
    findings += _coded_rows(table.isel({dimension: rows}), rows, value, rule)
    rows = _unflagged(rows, findings)

    (samples,) = samples_of(table.isel({dimension: rows}), value, options)
    parts, reports = samples.by_domain(), {}
    specs = models_for(model, [(name, part.domain) for name in all_values for part in parts], ModelSpec.of)
    for part in parts:
        its_rows = rows[part.rows]
        control = QualityControl(part, specs[value, part.domain], options, names[its_rows])
        findings += [finding._replace(members=its_rows[finding.members]) for finding in control.findings]
        expected[its_rows], reports[str(part.domain)] = control.expected, control.report

    kinds, words = np.full((2, len(expected)), "", object)
    for finding in findings:
        kinds[finding.members], words[finding.members] = finding.kind, finding.words
    report = samples.report() | (Report(domains=reports) if samples.schema.domains else reports["None"])
    unchecked = int((np.isnan(expected) & (kinds == "")).sum())
    report |= Report(
        rows=len(expected), unchecked=unchecked, flagged=_counts(findings, names), below_detection=rule
    )
    clock = samples.schema.clock
    if clock and clock.form:
        report |= Report(time=report.time | {"format": clock.form})
    return _Outcome(expected, kinds, words, report)


def _rows_to_check(table: xr.Dataset, value: str, only: Mapping[str, Any] | None) -> Ints:
    """Those that --only selects, and that have a value or a limit."""
    cells = [table[name].to_numpy() for end in ("", *columns.BOUNDS) if (name := value + end) in table]
    has_value = ~np.all([pd.isna(column) for column in cells], axis=0)
    numbered = table.assign({_POSITION: (table[value].dims, np.arange(len(has_value)))})
    rows = selected(numbered, only)[_POSITION].to_numpy()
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


def _with_columns(table: xr.Dataset, outcomes: Mapping[str, _Outcome]) -> xr.Dataset:
    added: dict[str, np.ndarray] = {}
    for value, outcome in outcomes.items():
        prefix, is_flagged = f"{value}_" * (len(outcomes) > 1), outcome.kinds != ""
        added[prefix + "expected"] = _rounded(outcome.expected)
        added[prefix + "flag"] = is_flagged.astype(np.int8)
        added[prefix + "reason"] = np.where(is_flagged, outcome.kinds + ": " + outcome.words, "")
    if len(outcomes) > 1:
        reasons = _joint_reasons(outcomes)
        added |= {"flag": (reasons != "").astype(np.int8), "reason": reasons}

    taken = {name.lower() for name in added}
    renamed = {name: _earlier(table, name) for name in columns.column_names(table) if name.lower() in taken}
    if renamed:
        warn(f"{columns.source_of(table)} has its own {listed(renamed)}, kept as {listed(renamed.values())}")
    dimension = next(iter(table.dims))
    return table.rename_vars(renamed).assign({name: (dimension, column) for name, column in added.items()})


def _joint_reasons(outcomes: Mapping[str, _Outcome]) -> np.ndarray:
    """Each row's findings for all values. The gravest comes first, since a fit goes by its kind."""
    reasons = np.full(len(next(iter(outcomes.values())).kinds), "", object)
    for kind in KINDS:
        for value, outcome in outcomes.items():
            rows = np.flatnonzero(outcome.kinds == kind)
            reasons[rows] += (
                np.where(reasons[rows] == "", "", "; ").astype(object)
                + f"{kind}: {value}: "
                + outcome.words[rows]
            )
    return reasons


def _rounded(expected: Floats) -> Floats:
    """Six digits of the spread are more than any forecast has."""
    spread = np.ptp(expected[np.isfinite(expected)]) if np.isfinite(expected).any() else 0.0
    return expected.round(5 - int(np.log10(spread or 1.0) // 1))


def _earlier(table: xr.Dataset, name: str) -> str:
    while name in table.variables:
        name = f"earlier_{name}"
    return name


def _counts(findings: list[Finding], names: np.ndarray) -> dict[str, dict[str, Any]]:
    """For each kind that was found, its rows and their stations, those with the most first."""
    counts = {}
    for kind in KINDS:
        members = [found.members for found in findings if found.kind == kind]
        if members:
            rows = np.sort(np.concatenate(members))
            at = pd.Series(names[rows]).value_counts(sort=False).sort_values(ascending=False, kind="stable")
            counts[kind] = {"rows": len(rows), "at": {name: int(count) for name, count in at.items()}}
    return counts
