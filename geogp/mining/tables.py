"""The columns of drill-hole tables, and faults reported by hole."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geogp.coordinates.units import factor, metres_in, stated_unit
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables import columns
from geogp.tables.labels import label_key, texts
from geogp.tables.suspects import without_sentinels

_USUAL = {
    "hole": "bhid holeid hole dhid drillhole holename holeno holenumber boreholeid borehole ddh furo "
    "sondaje sondeo sondage trou well wellid id name",
    "from": "from depthfrom fromdepth mfrom sampfrom de desde von top",
    "to": "to depthto todepth mto sampto ate hasta bis a bottom base",
    "depth": "at depth distance surveydepth measureddepth md dist prof profundidade profundidad profondeur",
    "azimuth": "az azimuth azi azim azm brg bearing azimute azimut",
    "dip": "dip inclination incl inc plunge mergulho inclinacao inclinacion buzamiento pendage",
    "x": "xcollar collarx " + " ".join(columns.USUAL_NAMES["x"]) + " este leste",
    "y": "ycollar collary " + " ".join(columns.USUAL_NAMES["y"]) + " norte",
    "z": "zcollar collarz " + " ".join(columns.USUAL_NAMES["z"]) + " zcoord coordz cota altitude",
    "end": "maxdepth totaldepth finaldepth enddepth holedepth eoh eohdepth td depth length prof profundidade "
    "profundidad",
}

ROLES = tuple(role for role in _USUAL if role != "end")
_OF_A_HOLE = re.compile("hole|bhid|dhid|furo|sonda|well")
_OF_A_DEPTH = "from", "to", "depth", "end"
_DEGREES = dict.fromkeys(("gon", "grad", "grads"), 0.9) | dict.fromkeys(("rad", "radians"), 180 / np.pi)


@dataclass(frozen=True)
class HoleTable:
    """A table, and the column names that the user gave. A given name need not be in every table."""

    data: xr.Dataset
    given: Mapping[str, str | None]
    depth_unit: float | None = None  # In metres. Depths that state another unit are converted to it.

    @property
    def source(self) -> str:
        return columns.source_of(self.data)

    def optional(self, role: str) -> str | None:
        if (name := self.given.get(role)) and (found := columns.lookup(self.data, name)):
            return found
        known = {_plain(column): column for column in columns.column_names(self.data)[::-1]}
        return next((known[usual] for usual in _USUAL[role].split() if usual in known), None)

    def column(self, role: str) -> str:
        if name := self.optional(role):
            return name
        examples = ", ".join(_USUAL[role].upper().split()[:3])
        raise GeogpError(
            f"{self.source} has no column with a usual name for {role} ({examples}, ...). "
            f"Its columns are {listed(columns.column_names(self.data))}; pass one as --{role}."
        )

    def candidates(self) -> list[str]:
        """The columns that may name the hole, the most usual first."""
        if self.given.get("hole") and columns.lookup(self.data, str(self.given["hole"])):
            return [self.column("hole")]
        names, usual = columns.column_names(self.data), _USUAL["hole"].split()
        found = [name for own in usual for name in names if _plain(name) == own]
        found += [
            name
            for name in names
            if _OF_A_HOLE.search(_plain(name)) and name not in found and self._is_a_label(name)
        ]
        return found or [self.column("hole")]

    def _is_a_label(self, name: str) -> bool:
        return self.data[name].dtype.kind in "iOU" and name not in map(self.optional, _USUAL)

    def unit(self, role: str, strict: bool = True) -> float | None:
        """In metres, if its header states one. If `strict`, one that is no known length is refused."""
        if (name := self.optional(role)) is None or (unit := stated_unit(name, self.data[name])) is None:
            return None
        if strict and not metres_in(unit):
            raise GeogpError(
                f'column "{name}" of {self.source} has the unit "{unit}", which is no known length; '
                "pass that of the depths as --depth-unit."
            )
        return metres_in(unit)

    def numbers(self, role: str) -> Floats:
        name = self.column(role)
        # As a coordinate, a value such as −99 is a code only if it is very far from the rest.
        marked = self.data.assign({name: self.data[name].assign_attrs(axis="")})
        if role in ("x", "y", "z"):
            return columns.numbers(marked, name)
        values = without_sentinels(columns.numbers(marked, name), f'column "{name}" of {self.source}')
        if role in _OF_A_DEPTH and self.depth_unit:
            return values * factor(self.unit(role, role != "end"), self.depth_unit)
        stated = (stated_unit(name, self.data[name]) or "").lower()
        return values * _DEGREES.get(stated, 1) if role in ("azimuth", "dip") else values

    def holes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's hole: as it is spelled, and in the form that matches it across the tables."""
        names = texts(self.data, self.column("hole"))
        distinct, which = np.unique(names, return_inverse=True)
        return names, np.array([label_key(name) for name in distinct], object)[which]


def depths_and_angles(data: xr.Dataset) -> list[str]:
    """The columns of such, if it is a table of intervals or of surveys."""
    table, found = HoleTable(data, {}), list[str]()
    # A table with coordinates can be mapped as it is, and then a depth or a dip may be the value.
    for pair in () if columns.marked(data) else (("from", "to"), ("azimuth", "dip")):
        if all(map(table.optional, pair)) and any(
            _OF_A_HOLE.search(_plain(n)) for n in columns.column_names(data)
        ):
            found += filter(None, map(table.optional, (*pair, "depth")))
    return found


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKD", columns.plain(name)).encode("ascii", "ignore").decode()


class Faults:
    """What was wrong, and in which holes. A warning names the first few, and the report all."""

    def __init__(self) -> None:
        self.holes: dict[str, list[str]] = {}

    def add(self, kind: str, holes: Iterable[str], fault: str, outcome: str) -> None:
        if names := list(dict.fromkeys(name or "(unnamed)" for name in holes)):
            self.holes.setdefault(kind, []).extend(names)
            warn(f"{fault} in {counted(len(names), 'hole')} ({listed(names, most=8)}); {outcome}")
