"""The ways that files spell a missing value."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from geogp.runtime.arrays import Flags

_Codes: TypeAlias = float | str | Sequence[float | str]
Nodata: TypeAlias = _Codes | Mapping[str, _Codes] | None

HUGE = 1e30  # GSLIB's 1E31, and the fill values of NetCDF and Surfer, lie beyond this.


@dataclass(frozen=True)
class Codes:
    """The user's own spellings of a missing value. One such as "au=0" is aimed at a column or a variable."""

    general: tuple[str, ...]
    aimed: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, nodata: Nodata) -> "Codes":
        if isinstance(nodata, Mapping):
            return cls((), tuple((name, code) for name, own in nodata.items() for code in _texts(own)))
        parts = [code.rpartition("=") for code in _texts(nodata)]
        aimed = tuple((name.strip(), code.strip()) for name, _, code in parts if name.strip("<> "))
        return cls(tuple("".join(part) for part in parts if not part[0].strip("<> ")), aimed)

    def aimed_at(self, *names: str) -> list[str]:
        return [code for name, code in self.aimed if name.lower() in map(str.lower, names)]

    def of_values(self, name: str) -> list[str]:
        return [*self.general, *self.aimed_at(name)]


def _texts(codes: _Codes | None) -> list[str]:
    return [] if codes is None else [str(code).strip() for code in np.atleast_1d(np.array(codes, object))]


def as_numbers(codes: Iterable[str]) -> list[float]:
    numbers = []
    for code in codes:
        with suppress(ValueError):
            numbers.append(float(code.replace(",", ".")))
    return numbers


def coded(values: np.ndarray, codes: Iterable[str]) -> Flags:
    """Which numbers equal a code, at their own precision."""
    with np.errstate(over="ignore"):
        return np.isin(values, np.array(as_numbers(codes), np.result_type(values.dtype, np.float32)))
