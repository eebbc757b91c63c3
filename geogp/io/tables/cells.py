"""A table as cells of text, each row under its number in the file."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geogp.io.tables.header import Rows, is_number
from geogp.runtime.messages import counted, listed, warn

MOST_ROWS, MOST_COLUMNS = 20_000_000, 16_384
LINES_TO_JUDGE_BY = 400
BLANKS = " "


class Number(str):
    """A cell that its file holds as a number, in Python's spelling. Nothing about it is guessed."""


@dataclass(frozen=True)
class Cells:
    names: list[str]
    units: list[str]
    rows: pd.DataFrame  # Text, with the columns numbered from zero. That of a large table is Arrow's.
    delimiter: str | None = None
    has_types: bool = False  # If so, some cells may be a `Number`.


def finished(
    start: Rows,
    header: int | None,
    names: list[str],
    units: list[str],
    table: pd.DataFrame,
    source: Path,
    delimiter: str | None,
) -> Cells:
    """Without blank rows and columns, repeated headers or closing notes; and with distinct names."""
    table = table.reindex(columns=range(max(len(names), table.shape[1])), fill_value="")
    filled = (table != "").to_numpy(bool)
    table, filled = table[filled.any(axis=1)], filled[filled.any(axis=1)]
    notes, under_numbers = 0, filled.shape[1] > 0 and all(map(is_number, table[0][:-1][:3]))
    most = min(len(table) - 1, 20) if filled.shape[1] > 1 else 0
    while notes < most and _is_note(table.iloc[-1 - notes].tolist(), under_numbers, delimiter):
        notes += 1
    again = np.zeros(len(table), bool)
    if len(names) > 1:
        again = ((table[0] == names[0]) & (table[len(names) - 1] == names[-1])).to_numpy(bool)
    titles = sum(any(cell.strip() for cell in row) for row in start[: header or 0])
    for count, what in (
        (titles, "above the header"),
        (notes, "of notes or totals at the end"),
        (int(again.sum()), "that repeat the header"),
    ):
        if count:
            warn(f"passed over {counted(count, 'row')} {what} in {source}")
    table = table[~again & (np.arange(len(table)) < len(table) - notes)]
    if not names:
        warn(f"{source} has no header, so its columns are called column_1, column_2 and so on")
    if any(unit.strip("-= ") for unit in units):  # A rule under the header is none.
        warn(
            f"the row under the header of {source} is taken as units: "
            f"{listed(unit for unit in units if unit.strip())}"
        )
    names, units = (
        [" ".join(cell.split()) for cell in row] + [""] * table.shape[1] for row in (names, units)
    )
    kept = [k for k in table if names[k] or (table[k].str.strip() != "").any()]
    names = [re.sub("^'(?=[-=+@])", "", names[k]) or f"column_{k + 1}" for k in kept]
    for name in [name for name, count in Counter(names).items() if count > 1]:
        warn(f'{source} has several columns named "{name}", which are told apart by their position')
        names = [f"{name}_{k + 1}" if own == name else own for own, k in zip(names, kept)]
    rows = table[kept].set_axis(range(len(kept)), axis=1)
    return Cells(names, [units[k].strip("()[]-= ") for k in kept], rows, delimiter)


def _is_note(row: list[str], under_numbers: bool, delimiter: str | None) -> bool:
    label = next((cell for cell in row if cell.strip()), "")
    if re.fullmatch(r"\s*((grand )?totals?|sum|summe|mean|average|avg):?\s*", label, re.IGNORECASE):
        return True
    if len(row) < 3:  # In a series, a time with no value beside it would pass for a note.
        return False
    # A short word under other names is a row whose cells are empty.
    is_prose = ":" in label or len(" ".join(row).split()) > 2 or under_numbers
    return is_prose and not any(map(is_number, row)) and (delimiter == BLANKS or not any(row[1:]))
