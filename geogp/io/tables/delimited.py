"""Cutting text into cells: delimited tables, and GSLIB files."""

import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from geogp.io.tables.aligned import fixed_width_cells, from_geosoft
from geogp.io.tables.cells import BLANKS, LINES_TO_JUDGE_BY, MOST_COLUMNS, MOST_ROWS, Cells, finished
from geogp.io.tables.header import Rows, find_header, is_number
from geogp.io.tables.large import plain_cells
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn

_COMMENT = r"^[ \t]*(?:#(?!N/?A|[A-Z/0]+[!?])|//|%|!).*"


def text_cells(text: str, source: Path, delimiter: str | None = None) -> Cells:
    if (count := text.count("\n")) > MOST_ROWS:
        raise GeogpError(f"{source} has {count:,} lines; the limit is {MOST_ROWS:,}.")
    if delimiter is None and (cells := _gslib(text, source)):
        return cells
    text = text if delimiter else from_geosoft(text)
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE):  # Excel's own hint.
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = {"tab": "\t", "\\t": "\t", "space": BLANKS}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n\r'):
        raise GeogpError(f'--delimiter is "{delimiter}"; give one character, tab or space.')
    delimiter = delimiter or _delimiter(
        _start(re.sub(_COMMENT, "", text[:1_000_000], flags=re.MULTILINE)), source
    )
    text = _without_comments(text, delimiter, source)
    rows, ends = _split(_start(text), delimiter, source)
    header = find_header(rows)
    skipped = ends[header.data - 1] if header.data else 0
    body = "".join(text.split("\n", skipped)[skipped:])
    names = [] if header.names is None else rows[header.names]
    widths = [len(row) for row in rows[header.data :] if any(row)]
    # R's row names have no heading.
    if names and widths and set(widths) == {len(names) + 1} and re.match(r'\s*"\d+"', body):
        names = ["row", *names]
    width = len(names) or max(widths, default=1)
    if delimiter == BLANKS:
        table = fixed_width_cells(body, len(names) or None, skipped)
    else:
        table = plain_cells(body, delimiter, width, skipped)
    if table is None:
        table = _parsed(body, delimiter, width, skipped, source)
    units = [] if header.units is None else rows[header.units]
    return finished(rows, header.names, names, units, table, source, delimiter)


def _start(text: str) -> list[str]:
    lines = text[:4_000_000].split("\n", LINES_TO_JUDGE_BY)
    return (
        lines[:LINES_TO_JUDGE_BY] if len(text) <= 4_000_000 or len(lines) > LINES_TO_JUDGE_BY else lines[:-1]
    )


def _split(lines: list[str], delimiter: str, source: Path) -> tuple[Rows, list[int]]:
    """The rows, and the line that each ends on."""
    lines = [line.replace("\t", " ").strip() for line in lines] if delimiter == BLANKS else lines
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    ends = []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise GeogpError(
            f"cannot read {source} at row {len(rows) + 1} ({error}); check its quotation marks."
        ) from None
    if max(map(len, rows), default=0) > MOST_COLUMNS:
        raise GeogpError(
            f"{source} has a row of {max(map(len, rows)):,} cells; the limit is {MOST_COLUMNS:,}."
        )
    return rows, ends


def _delimiter(lines: list[str], source: Path) -> str:
    """The one that makes the most even rows of numbers. One that also splits a header is trusted most."""

    def merit(delimiter: str) -> float:
        rows = [
            row for row in _split(lines, delimiter, source)[0] if len(row) > 1 or (row and row[0].strip())
        ]
        width, count = Counter(map(len, rows[len(rows) // 3 :])).most_common(1)[0] if rows else (0, 0)
        cells = [cell for row in rows for cell in row if cell.strip()]
        if width < 2 or not cells:
            return 0.0
        named = any(
            sum(bool(cell.strip()) and not is_number(cell) for cell in row) > len(row) / 2 > 0.5
            for row in rows
            if len(row) >= width - 1
        )
        # Under the wrong delimiter, numbers of several columns run together in one cell.
        numbers = sum(
            is_number(cell) and not re.search(r"\t|\s\s|[.,]\d+\s|\s\d{1,2}\b|\s\d{4}", cell.strip())
            for cell in cells
        )
        favour = (2 if named else 1) * (0.6 if delimiter == BLANKS else 1)
        return (count / len(rows)) ** 0.5 * (numbers / len(cells) + 0.01) * favour

    merits = {delimiter: merit(delimiter) for delimiter in ("\t", ";", ",", "|", BLANKS)}
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ";"


def _without_comments(text: str, delimiter: str, source: Path) -> str:
    """Comment lines become blank, unless one is the header, or a row that only starts like a comment."""
    if not any(mark in text for mark in ("#", "//", "%", "!")) or not re.search(_COMMENT, text, re.MULTILINE):
        return text
    bare = _split(_start(re.sub(_COMMENT, "", text[:1_000_000], flags=re.MULTILINE)), delimiter, source)[0]
    header = find_header(bare)
    data = [row for row in bare[header.data :] if any(row)]
    starts_with_text = sum(is_number(row[0]) for row in data) < 0.75 * len(data)
    dropped = 0

    def replaced(match: re.Match[str]) -> str:
        nonlocal dropped
        row = _split([match[0]], delimiter, source)[0][0]
        as_wide = bool(data) and len(row) == len(data[0]) > 1
        is_row = as_wide and sum(map(is_number, row)) >= min(2, len(row) - 1)
        if is_row and starts_with_text:
            return match[0]
        dropped += is_row
        inner = match[0].lstrip("#/%! \t")
        cells = (_split([inner], delimiter, source)[0] or [[]])[0]
        heads_the_table = (
            header.names is None and data and len(cells) == len(data[0]) and not any(map(is_number, cells))
        )
        return inner if heads_the_table and text.count("\n", 0, match.start()) < header.data else ""

    text = re.sub(_COMMENT, replaced, text, flags=re.MULTILINE)
    if dropped:
        warn(f"passed over {counted(dropped, 'row')} of {source} marked as a comment")
    return text


def _parsed(body: str, delimiter: str, width: int, skipped: int, source: Path) -> pd.DataFrame:
    """One row for each line, blank ones too. Cells beyond `width` must be empty."""
    blanks = delimiter == BLANKS
    if not blanks and re.search(f"{re.escape(delimiter)}[ ]*$", body, re.MULTILINE):
        body = re.sub(
            f"(?<![{re.escape(delimiter)} ])[{re.escape(delimiter)} ]+$", "", body, flags=re.MULTILINE
        )
        body = re.sub(f"^[{re.escape(delimiter)} ]+$", "", body, flags=re.MULTILINE)
    # A first row of the full width keeps pandas from taking a long row's extra cell as an index.
    ruler = delimiter.join(['"x"'] * width) + "\n"
    try:
        with warnings.catch_warnings(action="ignore"):
            table = pd.read_csv(
                io.StringIO(ruler + body),
                sep=r"\s+" if blanks else delimiter,
                header=None,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        if long := re.search(r"line (\d+), saw (\d+)", str(error)):
            raise GeogpError(
                f"{source} has {long[2]} cells in row {int(long[1]) - 1 + skipped}, "
                f"but {counted(width, 'column')}. Put quotation marks around text or numbers "
                "that hold the separator, or name the separator with --delimiter."
            ) from None
        raise GeogpError(
            f"cannot read {source}: a quotation mark is never closed. Close it, or remove it."
        ) from None
    table = table[1:].set_axis(np.arange(1, len(table)) + skipped).fillna("")
    if blanks and len(short := table.index[(table[0] != "") & (table[width - 1] == "")]):
        short = [row for row in short[:1000] if any(map(is_number, table.loc[row]))]
        if short:
            raise GeogpError(
                f"{source} has fewer than {width} cells in row {short[0]}, "
                "and blanks do not show which is missing; write NA in its place."
            )
    if '"' in body and len(table) < body.rstrip("\n").count("\n") + 1:
        for column in table:
            spilled = f"\n.*{re.escape(delimiter)}\\s*[-\\d.]+\\s*{re.escape(delimiter)}"
            if len(run := table.index[table[column].str.count(spilled) > 0]):
                raise GeogpError(
                    f"a quotation mark in row {run[0]} of {source} swallows the rows after it; "
                    "close it, or remove it."
                )
    return table


def _gslib(text: str, source: Path) -> Cells | None:
    """A title, the number of variables, one name a line, and then the rows."""
    if not (match := re.match(r"[^\n]*\n[ \t]*(\d{1,4})(?:[ \t]+[-+.\deE]+)*[ \t]*\n", text)) or not (
        count := int(match[1])
    ):
        return None
    *names, body = text[match.end() :].split("\n", count)
    if len(names) < count or any(not name.strip() or all(map(is_number, name.split())) for name in names[:2]):
        return None
    first = body.lstrip().partition("\n")[0]
    miscounted = count not in (len(first.replace(",", " ").split()), len(first.split()))
    if miscounted and match[0].split("\n")[1].strip() != match[1]:
        return None
    names = [
        re.sub(r"(?<=\S) *\t\s*([^\t()]*\S)\s*$", r" (\1)", name) for name in names
    ]  # A tab, and a unit.
    delimiter = "," if len(first.split()) < count == first.count(",") + 1 or ", " in first else BLANKS
    return finished(
        [], None, names, [], _parsed(body, delimiter, count, count + 2, source), source, delimiter
    )
