"""Units of length, as files and headers spell them. One that is not known is never taken as metres."""

import re
from collections.abc import Hashable, Mapping
from functools import cache

import xarray as xr
from pyproj import CRS
from pyproj.database import get_units_map

from geogp.runtime.errors import GeogpError

_SPELLINGS = {"meter": "metre", "feet": "foot", "metros": "metre", "metro": "metre", "pies": "foot"}
_SHORT = {"ftus": "usft", "footus": "usft", "usfoot": "usft", "surveyfoot": "usft", "internationalfoot": "ft"}
_SHORT |= {"masl": "m", "mamsl": "m", "mrl": "m", "mahd": "m", "mbgl": "m", "mbsf": "m", "mile": "mi"}
_IN_A_NAME = re.compile(r"(?:[_ ]| in )(m|km|cm|ft|feet|ftus|met(?:er|re)s?)\s*$", re.IGNORECASE)
_ALIKE = 1e-5  # The international foot and the US survey foot differ by less, and headers do not tell which.


def _key(unit: str) -> str:
    text = re.sub(r"[\W_]", "", unit.lower())
    for other, usual in _SPELLINGS.items():
        text = text.replace(other, usual)
    return _SHORT.get(text, text)


@cache
def _lengths() -> dict[str, float]:
    known = get_units_map(category="linear").values()
    names = ((name, unit.conv_factor) for unit in known for name in (unit.name, unit.proj_short_name) if name)
    return {_key(name): metres for name, metres in names}


def metres_in(unit: str) -> float | None:
    """Of "km", "US_survey_foot" or "0.3048 m", for example. None if it is not a known unit of length."""
    if scaled := re.fullmatch(r"\s*(\d[\d.]*(?:[eE][-+]?\d+)?)[ *]+(\D.*)", unit):
        return (metres := metres_in(scaled[2])) and float(scaled[1]) * metres
    key = _key(re.sub(r"\s+(above|below|a\.?m?\.?s\.?l).*", "", unit))
    return _lengths().get(key) or _lengths().get(_key(key.removesuffix("s")))


def length_of(unit: str, where: str) -> float:
    """In metres. `where` is the column, the axis or the option that has this unit."""
    if metres := metres_in(unit):
        return metres
    raise GeogpError(f'{where} has the unit "{unit}", which is no known length; use one such as m, km or ft.')


def stated_unit(name: Hashable, column: xr.DataArray | xr.Variable) -> str | None:
    """From its attribute, or from the end of its name, as in "depth (ft)" and "depth_ft"."""
    if unit := str(column.attrs.get("units", "")).strip():
        return unit
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", str(name)) or _IN_A_NAME.search(str(name))
    return found[1] if found else None


def metres_of(name: Hashable, column: xr.DataArray | xr.Variable) -> float | None:
    """A column's unit, if it states a length. A bracket may hold something else, as in "z (NAVD88)"."""
    return metres_in(stated_unit(name, column) or "")


def plane_unit(crs: CRS | None) -> float | None:
    """That of x and y, in metres. None for degrees."""
    return crs.axis_info[0].unit_conversion_factor if crs and not crs.is_geographic else None


def height_unit(crs: CRS | None) -> float | None:
    """In metres, if the CRS has a vertical axis."""
    return crs.axis_info[2].unit_conversion_factor if crs and len(crs.axis_info) > 2 else None


def units_of(data: xr.Dataset | xr.DataArray, names: Mapping[str, str], crs: CRS | None) -> dict[str, float]:
    """In metres, for each axis whose own column or whose CRS says."""
    by_crs = {"x": plane_unit(crs), "y": plane_unit(crs), "z": height_unit(crs)}
    return {
        axis: unit for axis, name in names.items() if (unit := metres_of(name, data[name]) or by_crs[axis])
    }


def factor(source: float | None, target: float | None) -> float:
    """What turns numbers in one unit into numbers in the other. It is 1 if either is not known."""
    return 1.0 if not (source and target) or abs(source / target - 1) < _ALIKE else source / target


def spelled_unit(metres: float) -> str:
    """As CF spells it."""
    return {1.0: "m", 1000.0: "km", 0.3048: "ft"}.get(metres, f"{metres!r} m")


def named_unit(metres: float) -> str:
    """For a message."""
    return "ft" if factor(metres, 0.3048) == 1 else spelled_unit(metres)
