"""Where a table starts: its header, among the titles, notes and units around it."""

import re
from collections import Counter
from dataclasses import dataclass

from geogp.coordinates.names import USUAL_NAMES, plain
from geogp.tables.words import SPELLINGS

Rows = list[list[str]]
_NUMBER = re.compile(r"[<>≤≥]?\s*[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eEdD][-+]?\d+)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=]*|°\w?|%|‰|[mckµμ]?m|ft|feet|metres?|meters?|deg\w*|pp[mb]|pct|wt "
    r"?%|[CFK]|h?Pa|[mkµμ]?g|t|\S+/\S+|units?|days?|s",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_COORDINATES = {*USUAL_NAMES["x"], *USUAL_NAMES["y"]}
_TIMES = {"date", "time", "datetime", "timestamp", "year", "month", "day", "datum", "fecha", "data"}


def is_number(cell: str) -> bool:
    """In any country's spelling."""
    return _NUMBER.fullmatch(cell.strip()) is not None


@dataclass(frozen=True)
class Header:
    """Positions among a table's first rows. Without a header, `names` is None."""

    names: int | None
    units: int | None
    data: int


def find_header(rows: Rows) -> Header:
    filled = [k for k, row in enumerate(rows) if any(cell.strip() for cell in row)]
    late = [rows[k] for k in filled[len(filled) // 2 :]]
    counts = Counter(column for row in late for column, cell in enumerate(row) if is_number(cell))
    numeric = [column for column, count in counts.items() if count >= max(counts.values()) / 2]
    if not numeric:
        return Header(filled[0], None, filled[0] + 1) if filled else Header(None, None, 0)

    def numbers(k: int) -> int:
        return sum(is_number(rows[k][column]) for column in numeric if column < len(rows[k]))

    def words(k: int) -> list[str]:
        return [cell.strip() for cell in rows[k] if cell.strip() not in SPELLINGS and not is_number(cell)]

    def named_coordinates(k: int) -> int:
        """A column of times counts as both: the rest of such a header may be the numbers of stations."""
        names = [plain(word) for word in words(k)]
        is_of_series = k == filled[0] and sum(map(bool, rows[k])) >= len(late[-1]) and bool(_TIMES & {*names})
        return 2 if is_of_series else min(sum(name in _COORDINATES for name in names), 2)

    def is_data(k: int) -> bool:
        # Years may be the names of columns, so a row of numbers can still be the header.
        return numbers(k) >= min(len(numeric), max(2, len(numeric) / 2)) and named_coordinates(k) < 2

    first = next((k for k in filled if is_data(k)), len(rows))
    # A header that names the coordinates may also follow notes that hold numbers.
    candidates = [k for k in filled if words(k) and (k < first or named_coordinates(k) == 2)]
    if not candidates:
        return Header(None, None, filled[0])

    def merit(k: int) -> tuple[int, bool, int, int]:
        all_units = all(_UNIT.fullmatch(word) for word in words(k))
        return named_coordinates(k), not all_units, min(len(words(k)), len(late[-1])), k if k < first else -k

    names = max(candidates, key=merit)
    if len([cell for cell in rows[names] if cell.strip()]) < len(numeric) / 2:  # Only a title.
        return Header(None, None, first)
    following = next((k for k in filled if k > names), None)
    if following is not None and not numbers(following) and rows[following] != rows[names]:
        above_numbers = [cell.strip() for column, cell in enumerate(rows[following]) if column in numeric]
        is_dated = any(_DATE.match(cell.strip()) for cell in rows[following])  # Its only number is a trace.
        if (set(above_numbers) - SPELLINGS and not is_dated) or all(
            _UNIT.fullmatch(cell.strip()) for cell in rows[following]
        ):
            return Header(names, following, following + 1)
    return Header(names, None, names + 1)
