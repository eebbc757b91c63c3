"""Dates that a reader cannot know for dates: numbers, ambiguous text, and several columns."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geogp.coordinates.grids.raster_axes import days_in
from geogp.coordinates.names import has_word
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.tables.labels import as_label

SPREADSHEET = "spreadsheet"  # Days, as Excel and LibreOffice count them.
PLAIN = "none"  # The times are numbers, whatever they look like.
PARTS = "year", "month", "day", "hour", "minute", "second"
_PACKED = {6: "%Y%m", 7: "%Y%j", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_FEWEST_IN_A_SEQUENCE = 4
_DATE_WORDS = "date", "dates", "datetime", "datum", "fecha", "data"
_SHORT_UNITS = ("s", "sec", "second", "seconds", "min", "minute", "minutes", "h", "hour", "hours")
_COUNT_WORDS = (*_SHORT_UNITS, "day", "days", "mjd", "year", "years", "age", "step")


def _attempt(cells: np.ndarray, form: str) -> pd.DatetimeIndex:
    """NaT where a cell does not fit."""
    unit, counts, origin = ("days since 1899-12-30" if form == SPREADSHEET else form).partition(" since ")
    try:
        if counts and (days := days_in(unit)) and days <= 1:
            seconds = (pd.to_numeric(cells, errors="coerce") * days * 86400.0).round()
            return pd.Timestamp(origin).as_unit("s") + pd.to_timedelta(seconds, "s")
        if "%" in form:
            # A number such as 2019.10 has lost its last zero.
            texts = [
                f"{c:.2f}" if isinstance(c, float) and re.search(r"\.%[md]$", form) else as_label(c)
                for c in cells
            ]
            return pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_localize(None)
    except (ValueError, OverflowError, re.error):
        pass
    raise GeogpError(
        f'--date-format is "{form}"; give one such as %d/%m/%Y, %Y%m, '
        f'{SPREADSHEET} or "hours since 2020-01-01".'
    )


def dates_in(cells: np.ndarray, form: str, name: str) -> np.ndarray:
    which, distinct = pd.factorize(cells)
    if (dates := _attempt(np.asarray(distinct), form)).hasnans:
        odd = listed((f'"{as_label(cell)}"' for cell in distinct[dates.isna()]), most=5)
        raise GeogpError(f'column "{name}" has {odd}, which --date-format "{form}" does not fit.')
    return np.append(dates.to_numpy("M8[us]"), np.datetime64("NaT"))[which]


def dates_of_parts(parts: Sequence[np.ndarray], name: str) -> np.ndarray:
    """The year comes first, and each further column is the next smaller unit."""
    table = pd.DataFrame({"day": 1.0} | dict(zip(PARTS, parts)))
    whole, dates = table.notna().all(axis=1), pd.Series(pd.NaT, table.index, "M8[us]")
    dates[whole] = pd.to_datetime(table[whole], errors="coerce")
    if len(odd := table[whole & (dates.isna() | (table[["year", "month", "day"]] % 1 > 0).any(axis=1))]):
        example = ", ".join(f"{odd[part].iloc[0]:g}" for part in PARTS[: len(parts)])
        raise GeogpError(
            f"--time {name} gives {example}, which is no date; name the columns from the year down."
        )
    return dates.to_numpy()


def likely_format(numbers: np.ndarray) -> str | None:
    """The --date-format under which all these numbers are dates, if there is one."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    if not len(distinct):
        return None
    form = _PACKED.get(len(f"{distinct[0]:.0f}")) if not (distinct % 1).any() else None
    form = SPREADSHEET if distinct[0] > 15_000 and distinct[-1] < 60_000 else form
    if form is None:
        return None
    dates = _attempt(distinct, form)
    return form if not dates.hasnans and 1600 < dates[0].year <= dates[-1].year < 2300 else None


def check_plain_times(numbers: np.ndarray, name: str, strict: bool) -> None:
    """Warn that times have no unit, or look like dates. If `strict`, refuse those that clearly are dates.

    They are not read as dates unasked: programs count days from different origins, and 200112 may be
    December 2001 or 12 January 2020.
    """
    form = likely_format(numbers)
    if form is None:
        warn(f'"{name}" holds numbers with no unit of time, so ranges in time are in those numbers')
        return
    distinct = np.unique(numbers[np.isfinite(numbers)])
    fault = (
        f'"{name}" holds numbers such as {as_label(distinct[0])}, '
        f"which look like dates ({_attempt(distinct[:1], form)[0]:%Y-%m-%d})"
    )
    if strict and _are_clearly_dates(distinct, name, form):
        raise GeogpError(
            f"{fault}. To read them so, pass --date-format {form}; "
            f"if they are plain numbers, pass --date-format {PLAIN}."
        )
    warn(f"{fault} but are taken as plain numbers; --date-format {form} reads them as dates")


def _are_clearly_dates(distinct: np.ndarray, name: str, form: str) -> bool:
    """True if the name says so, or if several numbers fit in a way that other times seldom would."""
    if has_word(name, _DATE_WORDS):
        return True
    if len(distinct) < 3:
        return False
    if form != SPREADSHEET:
        return True
    steps_by_days = not (distinct % 1).any() and np.diff(distinct).min() <= 31
    return bool(steps_by_days) and not has_word(name, _COUNT_WORDS)


def _is_a_sequence(dates: pd.DatetimeIndex) -> bool:
    """Whether they step evenly, by days or by months, but for a few short gaps."""
    steps = np.diff(dates.normalize().unique().sort_values()) / np.timedelta64(1, "D")
    return (
        len(steps) >= _FEWEST_IN_A_SEQUENCE - 1
        and steps.max() <= 4.5 * steps.min()
        and np.mean(steps < 1.12 * steps.min()) > 0.7
    )


def readings(distinct: np.ndarray) -> dict[str, pd.DatetimeIndex]:
    """The dates that some distinct texts would be, under each format that fits them all."""
    for forms in (
        _numeric_formats(distinct[0]),
        ["ISO8601"],
        ["mixed"] * bool(re.search("[A-Za-z]{3}", distinct[0])),
    ):
        found = {form: pd.to_datetime(distinct, format=form, errors="coerce", utc=True) for form in forms}
        found = {form: dates.tz_localize(None) for form, dates in found.items() if not dates.hasnans}
        if found:
            return found
    return {}


def _numeric_formats(text: str) -> list[str]:
    """For text such as 01/02/2024 10:30, each order that the day, the month and the year could have."""
    found = re.fullmatch(r"(\d\d?([-/. ])\d\d?\2(\d\d|\d{4}))([T ].*)?", text.strip())
    if not found:
        return []
    year = "%Y" if len(found[3]) == 4 else "%y"
    orders = [("%d", "%m", year), ("%m", "%d", year), *[(year, "%m", "%d")] * (year == "%y")]
    clock = (pd.tseries.api.guess_datetime_format(f"2000-01-02{found[4] or ''}") or "").removeprefix(
        "%Y-%m-%d"
    )
    return [found[2].join(order) + clock for order in orders]


def format_of(cells: np.ndarray, name: str) -> str | None:
    """Of text such as 01/02/2024: the only reading that fits, or the only one that is a sequence."""
    distinct = pd.unique(cells.astype(str)).astype(object)
    forms = _numeric_formats(distinct[0])
    if not forms:
        return None
    fitting = {form: dates for form, dates in readings(distinct).items() if form in forms}
    likely = [form for form, dates in fitting.items() if len(fitting) == 1 or _is_a_sequence(dates)]
    spelled = {form: f'"{form}"' if " " in form else form for form in forms}
    if len(likely) != 1:
        raise GeogpError(
            f'"{distinct[0]}" in column "{name}" '
            f"{'could be read in several ways' if fitting else 'is not like its other dates'}; "
            f"pass {listed((f'--date-format {spelled[form]}' for form in fitting or forms), 'or')}."
        )
    warn(
        f'the dates in "{name}" are read as with --date-format {spelled[likely[0]]}, '
        "the only way that makes them a sequence"
    )
    return likely[0]
