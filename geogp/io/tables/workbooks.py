"""The cells of a spreadsheet."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geogp.io.layered import check_unpacked, one_of
from geogp.io.tables.cells import LINES_TO_JUDGE_BY, Cells, Number, finished
from geogp.io.tables.header import find_header, is_number
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn


def sheet_cells(source: Path, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    check_unpacked(source)
    try:
        with source.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError as error:
        raise GeogpError(
            f"cannot read {source} as a workbook ({error}); save it again, without a password."
        ) from None
    used = [name for name, found in sheets.items() if found.height]
    tables = [name for name in used if _holds_numbers(sheets[name].to_python(nrows=LINES_TO_JUDGE_BY))]
    name = one_of(list(sheets) if sheet else tables or used, sheet, source, "sheet")
    if sheet is None and len(used) > 1:
        warn(f'read the sheet "{name}" of {source}, the only one with a table of numbers')
    rows = [[_spelled(cell) for cell in row] for row in sheets[name].to_python(skip_empty_area=False)]
    rows = [[] if row and re.match(r"# |//", row[0]) else row for row in rows]
    header = find_header(rows[:LINES_TO_JUDGE_BY])
    table = pd.DataFrame(rows[header.data :], np.arange(header.data, len(rows)) + 1, dtype=object).fillna("")
    names, units = ([] if k is None else rows[k] for k in (header.names, header.units))
    return replace(finished(rows, header.names, names, units, table, source, None), has_types=True)


def _holds_numbers(rows: list[list[Any]]) -> bool:
    return any(sum(is_number(_spelled(cell)) for cell in row) > 1 for row in rows)


def _spelled(cell: object) -> str:
    return Number(repr(cell).removesuffix(".0")) if type(cell) in (float, int) else str(cell)
