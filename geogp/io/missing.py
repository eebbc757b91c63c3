"""The ways that files spell a missing value."""

from collections.abc import Sequence
from typing import TypeAlias

Nodata: TypeAlias = float | str | Sequence[float | str] | None


def nodata_codes(nodata: Nodata) -> list[str]:
    """The user's own spellings."""
    given = (
        []
        if nodata is None
        else nodata
        if isinstance(nodata, Sequence) and not isinstance(nodata, str)
        else [nodata]
    )
    return [str(code).strip() for code in given]
