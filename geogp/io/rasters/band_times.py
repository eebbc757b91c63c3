"""The time of each band of a GeoTIFF, in the tags that GDAL makes of a NetCDF file or in its description."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from xarray.conventions import encode_cf_variable

from geogp.coordinates.grids.stacks import Slice

_DIMENSION, _VARIABLE = "NETCDF_DIM_", "NETCDF_VARNAME"
_DATE_TAGS = "time", "date", "datetime", "timestamp", "map_time"
_DATE = re.compile(
    r"(?<![\d.])(?P<year>(1[6-9]|2[0-2])\d\d)"
    r"((?P<mark>[-_./]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d)|[-_](?P<only>\d\d))"
    r"([T _](?P<hour>\d\d):?(?P<minute>\d\d)(:?(?P<second>\d\d)(\.0+)?)?(Z|\+00:00)?)?(?!\d)"
)


def slice_of(description: str | None, tags: dict[str, str], file_tags: dict[str, str]) -> Slice | None:
    name = tags.get(_VARIABLE, "value")
    for key in (key for key in tags if key.startswith(_DIMENSION)):
        units, calendar = (file_tags.get(f"{key[len(_DIMENSION) :]}#{own}") for own in ("units", "calendar"))
        if " since " in (units or "") or key.lower() == f"{_DIMENSION}time".lower():
            with suppress(ValueError):
                return _decoded(name, float(tags[key]), units or "", calendar or "standard")
    for key in (key for key in tags if key.lower() in _DATE_TAGS):
        if (found := _DATE.fullmatch(tags[key].strip())) and (date := _date(found)) is not None:
            return Slice(name, date)
    if (found := _DATE.search(description or "")) and (date := _date(found)) is not None:
        # R puts an X before a name that starts with a digit, and Earth Engine numbers its bands.
        rest = re.sub(r"^(X$|\d+_)", "", _DATE.sub("", found.string, 1))
        return Slice(rest.strip(" _-.:=") or name, date)
    return None


def _date(found: re.Match[str]) -> np.datetime64 | None:
    hour, minute, second = (found[part] or "00" for part in ("hour", "minute", "second"))
    day = f"{found['year']}-{found['month'] or found['only']}-{found['day'] or '01'}"
    try:
        return np.datetime64(f"{day}T{hour}:{minute}:{second}", "us")
    except ValueError:
        return None


def _decoded(name: str, number: float, units: str, calendar: str) -> Slice:
    """Times in "months since" have no dates, and stay numbers with their unit."""
    coded = xr.Dataset({"time": ("band", [number], {"units": units, "calendar": calendar})})
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        if " since " in units:
            return Slice(name, xr.decode_cf(coded)["time"].to_numpy()[0])
    return Slice(name, number, units)


def described_times(time: xr.DataArray) -> tuple[list[str], list[str], dict[str, str]]:
    """The reverse: each time as text and as a number, and the file's tags that say what the numbers mean."""
    coded: Any = encode_cf_variable(xr.Variable("time", time.to_numpy(), time.attrs))
    texts = [re.sub(r"\.0+$", "", str(own)).replace(" ", "T") for own in time.to_numpy()]
    if all(text.endswith("T00:00:00") for text in texts):
        texts = [text.removesuffix("T00:00:00") for text in texts]
    tags = {f"time#{key}": coded.attrs[key] for key in ("units", "calendar") if key in coded.attrs}
    return texts, [str(number) for number in coded.to_numpy()], tags


def band_tags(name: str, number: str) -> dict[str, str]:
    return {_VARIABLE: name, f"{_DIMENSION}time": number}
