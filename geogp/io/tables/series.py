"""A single series from a table that has one column of dates."""

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.names import has_word
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.tables import columns
from geogp.tables.clock import Clock
from geogp.tables.dates import SPREADSHEET, likely_format

_TIME_WORDS = "date", "time", "datetime", "timestamp", "day", "month", "year"


def is_series(table: xr.Dataset) -> bool:
    """Whether it has times, and at most one place. With a place and a column `time`, it is a cube's rows."""
    places = columns.marked(table).values()
    if places and ("time" in table.variables or any(len(pd.unique(table[n].to_numpy())) > 1 for n in places)):
        return False
    return bool(_time_columns(table)) and (not places or next(iter(table.sizes.values())) > 1)


def _time_columns(table: xr.Dataset) -> list[str]:
    names = columns.column_names(table)
    return [name for name in names if table[name].dtype.kind == "M"] or [
        name for name in names if has_word(name, _TIME_WORDS)
    ]


def as_series(table: xr.Dataset) -> xr.Dataset:
    """Its columns of numbers, along its column of times. The rows keep their order."""
    source, (name, *others) = columns.source_of(table), _time_columns(table)
    if others:
        raise GeogpError(
            f"{source} has the columns {listed([name, *others])}; "
            "a series needs its times in just one, written as in 2024-01-30."
        )
    if not table[name].size:
        raise GeogpError(f"{source} has a header but no rows; check that it was saved whole.")
    try:
        # A spreadsheet's days step evenly as they are, but 202312 and 202401 do not.
        cells = table[name].to_numpy()
        is_packed = cells.dtype.kind in "fiu" and likely_format(cells) != SPREADSHEET
        clock = Clock.of(table, name, strict=is_packed)
        days = clock.column(table)
    except GeogpError:  # Its remedy is an option of other commands.
        raise GeogpError(
            f'the times in column "{name}" of {source} are ambiguous, or not all dates; '
            "write them as in 2024-01-30 or 2024-01-30 06:00."
        ) from None
    if (odd := np.isnan(days) | pd.Index(days).duplicated()).any():
        raise GeogpError(
            f'"{name}" is empty or repeated in row {columns.row_of(table, odd)} of {source}; a series has '
            "one row for each time. For several stations, use geogp krige --time."
        )
    times = clock.axis(days).to_numpy() if clock.year else table[name].to_numpy()
    series = xr.Dataset(coords={name: (name, times, clock.axis(days).attrs | {"axis": "T"})})
    for other in columns.column_names(table):
        if other not in (name, *columns.marked(table).values()) and _holds_numbers(table[other].to_numpy()):
            series[other] = name, columns.numbers(table, other), table[other].attrs
    typed = table.encoding.get(columns.TYPED, {})
    series.encoding[columns.TYPED] = {name: typed[name]} if name in typed else {}
    return series


def _holds_numbers(cells: np.ndarray) -> bool:
    """Mostly. The rest are then errors, and do not hide the column."""
    filled = pd.Series(cells).dropna()
    return 2 * pd.to_numeric(filled, errors="coerce").count() >= len(filled)
