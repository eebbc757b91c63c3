"""The units of the values, as --units gives them and as columns state them."""

import re
from collections.abc import Mapping, Sequence

import xarray as xr

from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.tables import columns

# The ways to spell a unit that a column's name may end in, as Zn_pct, AGPPM and "Au (g/t)" do.
_SPELLINGS = {
    "%": r"(wt\.? ?)?%|pct|per ?cent",
    "ppm": r"ppm|(?<![a-z])(gpt|g[/_]?t|mg[/_]?kg|[uµμ]g[/_]g)",
    "ppb": r"ppb|(?<![a-z])[uµμ]g[/_]?kg",
    "oz/t": r"(?<![a-z])(opt|oz[/_]?t)",
    "mm": r"(?<![a-z])mm",
    "°C": r"°c|(?<![a-z])(deg[ _]?c|celsius)",
    "hPa": r"(?<![a-z])(hpa|mbar)",
}


def set_units(table: xr.Dataset, values: Sequence[str], units: Mapping[str, str]) -> None:
    """Give each value the unit under its name, or else the one under "", as its attribute `units`."""
    by_value = {columns.find(table, name, "--units"): unit for name, unit in units.items() if name}
    if strays := by_value.keys() - {*values}:
        raise GeogpError(f"--units names {listed(sorted(strays))}, but the values are {listed(values)}.")
    for value in values:
        unit, stated = by_value.get(value, units.get("", "")).strip(), _stated_unit(table[value])
        if not unit:
            continue
        is_contradicted = stated is not None and _usual_spelling(stated) != _usual_spelling(unit)
        if is_contradicted and len(values) > 1 and value not in by_value:
            example = ",".join(f"{name}={_stated_unit(table[name]) or unit}" for name in values)
            raise GeogpError(
                f'--units gives every value the unit {unit}, but "{value}" is in {stated}; '
                f'give a unit for each, as in --units "{example}".'
            )
        if is_contradicted:
            warn(
                f'"{value}" says that it is in {stated}; --units relabels it as {unit}, and converts nothing'
            )
        table[value].attrs["units"] = unit


def _stated_unit(column: xr.DataArray) -> str | None:
    if unit := column.attrs.get("units"):
        return str(unit)
    name = str(column.name).lower()
    named = (unit for unit, spellings in _SPELLINGS.items() if re.search(f"(?:{spellings})(?![a-z])", name))
    return next(named, None)


def _usual_spelling(unit: str) -> str:
    known = (usual for usual, spellings in _SPELLINGS.items() if re.fullmatch(spellings, unit.lower()))
    return next(known, unit.lower())
