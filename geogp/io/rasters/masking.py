"""Which stored values of a NetCDF variable are missing, beyond those that xarray masks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geogp.io.missing import coded
from geogp.runtime.arrays import Flags

_LIMITS = "valid_range", "valid_min", "valid_max"


def _default_fill(raw: xr.Variable) -> Any:
    """What the library leaves in unwritten cells. The NetCDF User Guide exempts bytes."""
    from netCDF4 import default_fillvals

    if {"_FillValue", "_Unsigned"} & raw.attrs.keys() or raw.dtype.itemsize == 1:
        return None
    return default_fillvals.get(raw.dtype.str[1:])


def _stored(numbers: np.ndarray, raw: xr.Variable) -> np.ndarray:
    """NetCDF 3 keeps unsigned integers in signed types."""
    is_unsigned = str(raw.attrs.get("_Unsigned")).lower() == "true" and raw.dtype.kind == "i"
    return numbers.astype(f"u{raw.dtype.itemsize}") if is_unsigned and numbers.dtype.kind == "i" else numbers


def _unpacked(numbers: np.ndarray, raw: xr.Variable) -> np.ndarray:
    return numbers * np.float64(raw.attrs.get("scale_factor", 1)) + np.float64(raw.attrs.get("add_offset", 0))


def _limits(raw: xr.Variable) -> tuple[list[float], bool]:
    """The lowest and the highest valid value, and whether they are packed, as they are in the stored type."""
    given = [*np.ravel(raw.attrs.get("valid_range", [])), *map(raw.attrs.get, _LIMITS[1:])][:2]
    ends = [np.asarray(end if isinstance(end, np.number | int | float) else np.nan) for end in given]
    packed = raw.dtype.kind == "f" or not any(end.dtype.kind == "f" and np.isfinite(end) for end in ends)
    return np.where(np.isnan(ends), [-np.inf, np.inf], [_stored(end, raw) for end in ends]).tolist(), packed


def may_have_more(raw: xr.Variable, codes: Sequence[str]) -> bool:
    return raw.dtype.kind in "fiu" and bool(codes or raw.attrs.keys() & _LIMITS or _default_fill(raw))


def missing_in(raw: xr.Variable, codes: Sequence[str]) -> Flags:
    """The default fill, what lies outside CF's valid range, and the user's codes among the stored values."""
    values, ((low, high), packed) = _stored(raw.to_numpy(), raw), _limits(raw)
    judged = values if packed else _unpacked(values, raw)
    missing = (judged < low) | (judged > high) | coded(values, codes)
    return missing if (fill := _default_fill(raw)) is None else missing | (values == raw.dtype.type(fill))


def with_unpacked_range(attributes: dict, raw: xr.Variable) -> dict:
    """The attributes of the unpacked variable, whose valid range must be in its own units."""
    ends, packed = _limits(raw)
    if not (raw.attrs.keys() & {"scale_factor", "add_offset", "_Unsigned"} and np.isfinite(ends).any()):
        return attributes
    low, high = np.sort(_unpacked(np.array(ends), raw) if packed else ends)
    limits = {key: end for key, end in (("valid_min", low), ("valid_max", high)) if np.isfinite(end)}
    others = {key: item for key, item in attributes.items() if key not in _LIMITS}
    return others | ({"valid_range": np.array([low, high])} if len(limits) == 2 else limits)
