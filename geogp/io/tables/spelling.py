"""From cells of text to numbers and dates, however they are spelled. What is ambiguous stays text."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geogp.io.tables.cells import Cells, Number
from geogp.io.tables.large import plain_numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.tables.dates import readings
from geogp.tables.words import SPELLINGS

_LIMIT = r"([<>≤≥]=?\s*)?[-+]?"
_EXPONENT = r"([eEdD][-+]?\d+)?"
_SPACES = "[ \u00a0\u202f\u2009'’]"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _number(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(({re.escape(group)}\d{{3}})+|({_SPACES}\d{{3}})+)|\d+"
    return re.compile(rf"{_LIMIT}(({whole})({re.escape(decimal)}\d*)?|{re.escape(decimal)}\d+){_EXPONENT}")


_GROUPS = {".": ",", ",": "."}
_NUMBERS = {decimal: _number(decimal, group) for decimal, group in _GROUPS.items()}
_DATE = re.compile(
    r"(\d{1,4}([-/. ])(\d{1,2}|[A-Za-z]{3,9})\2\d{2,4}|\d{4}([-/.])\d{1,2}\4\d|[A-Za-z]{3,9}\.? \d{1,2},? "
    r"\d{4})([T ]\d.*)?"
)


def typed_columns(
    cells: Cells, codes: list[str], decimal: str | None, source: Path
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table; and, for each column that could be read in two ways, what to tell whoever uses it."""
    if decimal not in (None, ".", ","):
        raise GeogpError(f'--decimal is "{decimal}"; give "." or ",".')
    quick = plain_numbers(cells, [*SPELLINGS, *codes]) if decimal != "," else {}
    given = {name: cells.rows[k].astype(object) for k, name in enumerate(cells.names) if name not in quick}
    numbers = {name: own[own.map(type) == Number] for name, own in given.items() if cells.has_types}
    columns = {name: _cleaned(own, codes) for name, own in given.items()}
    columns |= {name: columns[name].drop(own.index) for name, own in numbers.items()}  # Only text is guessed.
    counts = {name: len(numbers.get(name, ())) for name in columns}
    plain = {name: _floats(column) for name, column in columns.items()}
    # A column that reads as it stands needs a second look only if others show a decimal comma.
    evidence = {
        name: _evidence(column, counts[name]) for name, column in columns.items() if plain[name] is None
    }
    if decimal == "," or any("," in marks for marks, _ in evidence.values()) or cells.delimiter == ";":
        evidence |= {
            name: _evidence(column, counts[name]) for name, column in columns.items() if name not in evidence
        }
    shown = set().union(*(marks for marks, _ in evidence.values()))
    typed, doubts = {}, {}
    for name, column in columns.items():
        marks, twofold = evidence.get(name, (set(), None))
        mark = decimal or _decimal_mark(marks, twofold, column, shown, cells.delimiter)
        if mark is None:
            example = twofold or next(cell for cell in column.dropna() if "," in cell)
            doubts[name] = (
                f'"{example}" in column "{name}" of {source} could have a decimal mark or '
                "a thousands separator; pass --decimal . or --decimal ,"
            )
            typed[name] = column
        elif mark == "." and (values := plain[name]) is not None:
            typed[name] = _narrowed(values, column)
        elif (dates := _dates(column)) is not None:
            typed[name] = dates
            if re.search(r":\d\d(\.\d+)? ?[-+](?!00:?00)\d\d(:?\d\d)?$", column.dropna().iloc[0]):
                warn(
                    f'the times in "{name}" have a zone, and are converted to UTC, as are those of the result'
                )
        else:
            typed[name] = _respelled(column, mark, counts[name])
            is_numeric = typed[name].dtype != object or counts[name] > 0
            if mark == "," and not decimal and is_numeric and (marks or twofold):
                warn(f"{source} is read with decimal commas; --decimal sets the mark")
    typed |= {name: _beside(own, typed[name]) for name, own in numbers.items() if len(own)}
    return pd.DataFrame(typed | quick, cells.rows.index)[cells.names], doubts


def _beside(numbers: pd.Series, others: pd.Series) -> pd.Series:
    """A column of a workbook, from its numbers and from what was made of its text."""
    whole = (
        pd.concat([numbers.map(str), others.dropna().map(str)])
        .astype(object)
        .reindex(numbers.index.union(others.index))
    )
    return whole if (values := _floats(whole)) is None else _narrowed(values, whole)


def _cleaned(cells: pd.Series, codes: list[str]) -> pd.Series:
    joined = "".join(cells.to_numpy())
    if not joined.isascii() or " " in joined or "\t" in joined:
        cells = cells.str.strip()
    if "'" in joined:  # Put there to keep a spreadsheet from running the text.
        cells = cells.map(
            lambda cell: cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
        ).astype(object)
    return cells.mask(cells.isin([*SPELLINGS, *codes]))


def _floats(cells: pd.Series) -> pd.Series | None:
    try:
        values = cells.astype(float)
    except ValueError:
        return None
    return None if "_" in "".join(cells.dropna().to_numpy()) else values  # Python alone reads 1_2 as twelve.


def _narrowed(values: pd.Series, cells: pd.Series) -> pd.Series:
    """Whole numbers become integers.

    Identifiers such as 007, or too long for a float, stay as they were typed.
    """
    known = values.dropna()
    if not len(known) or not (known % 1 == 0).all():
        return values
    joined = "\n".join(cells.dropna().to_numpy())
    if re.search(r"^(0\d+|\d{16,})$", joined, re.MULTILINE):
        return cells
    is_whole = len(known) == len(values) and not re.search("[.eE]", joined) and known.abs().max() < 1e15
    return values.astype(np.int64) if is_whole else values


def _evidence(cells: pd.Series, other_numbers: int) -> tuple[set[str], str | None]:
    """The decimal marks that a column's numbers prove, and a number such as 1,234 that proves neither."""
    marks, twofold, numbers, distinct = set(), None, 0, cells.dropna().unique()
    for cell in distinct[:: 1 + len(distinct) // 5000]:
        fits = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell.replace("−", "-"))]
        numbers += bool(fits)
        if len(fits) == 1:
            marks.update(fits)
        elif fits and ("," in cell or "." in cell):
            twofold = cell
    return (marks, twofold) if 2 * numbers + other_numbers >= min(len(distinct), 2500) else (set(), None)


def _decimal_mark(
    marks: set[str], twofold: str | None, cells: pd.Series, shown: set[str], delimiter: str | None
) -> str | None:
    """From the column itself, else from the other columns, else from the delimiter.

    None if it is in doubt.
    """
    if len(marks) == 1:
        return min(marks)
    if marks:  # Both occur. Whichever is the odd one out is then named as text, with its row.
        known = cells.dropna()
        return (
            None if twofold else max(_NUMBERS, key=lambda mark: known.str.contains(mark, regex=False).sum())
        )
    if twofold is None:
        return "."
    seen = "," if "," in twofold else "."
    if shown == {seen} or (not shown and (seen == "." or delimiter == ";")) or (seen == "." and "." in shown):
        return seen
    # The rest of the file has the other mark, so this one groups thousands; unless every number has it.
    always = cells.dropna().str.contains(seen, regex=False).all()
    return _GROUPS[seen] if shown == {_GROUPS[seen]} and not (always and seen == ".") else None


def _respelled(cells: pd.Series, mark: str, other_numbers: int) -> pd.Series:
    """With its numbers as Python spells them. If anything else is in the column, it stays text."""
    pattern = _NUMBERS[mark]
    changes = str.maketrans(
        {mark: ".", _GROUPS[mark]: None, "d": "e", "D": "e", **dict.fromkeys(_SPACES[1:-1])}
    )
    spellings, misfit = {}, False
    for cell in cells.dropna().unique():
        if pattern.fullmatch(signed := cell.replace("−", "-")):
            spellings[cell] = signed.translate(changes)
        elif _NUMBERS[_GROUPS[mark]].fullmatch(signed):
            spellings[cell], misfit = f"{cell} (the other decimal mark)", True
    if not spellings or (not misfit and 2 * len(spellings) + other_numbers < cells.nunique()):
        return cells
    respelled = cells.map(lambda cell: spellings.get(cell, cell), na_action="ignore").astype(object)
    values = _floats(respelled)
    return respelled if values is None else _narrowed(values, respelled)


def _dates(cells: pd.Series) -> pd.Series | None:
    """Dates, if every cell is one and they read in only one way."""
    distinct = cells.dropna().unique()
    if not len(distinct) or not all(map(_DATE.fullmatch, distinct)):
        return None
    found = list(readings(distinct).values())
    if not found or not all(dates.equals(found[0]) for dates in found):
        return None
    return pd.Series(found[0], distinct).reindex(cells).set_axis(cells.index)
