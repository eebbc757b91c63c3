"""The ways that files spell a missing value."""

from collections.abc import Sequence
from typing import TypeAlias

Nodata: TypeAlias = float | str | Sequence[float | str] | None

_WORDS = ("na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#na", "<na>", "missing")
_MARKS = ("", "-", "--", "–", "—", ".", "NaN")
SPELLINGS = frozenset({*_MARKS, *(form(w) for w in _WORDS for form in (str.lower, str.upper, str.title))})
HUGE = 1e30  # GSLIB's 1E31, and the fill values of NetCDF and Surfer, lie beyond this.


def nodata_codes(nodata: Nodata) -> list[str]:
    """The user's own spellings."""
    if nodata is None:
        return []
    given = nodata if isinstance(nodata, Sequence) and not isinstance(nodata, str) else [nodata]
    return [str(code).strip() for code in given]


def nodata_numbers(nodata: Nodata) -> list[float]:
    numbers = []
    for code in nodata_codes(nodata):
        try:
            numbers.append(float(code.replace(",", ".")))
        except ValueError:
            continue
    return numbers
