"""The columns of drill-hole tables, and faults reported by hole."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables import columns
from geogp.tables.labels import label_key, texts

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
}

ROLES = tuple(_USUAL)


@dataclass(frozen=True)
class HoleTable:
    """A table, and the column names that the user gave. A given name need not be in every table."""

    data: xr.Dataset
    given: Mapping[str, str | None]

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

    def numbers(self, role: str) -> Floats:
        name = self.column(role)
        # As a coordinate, a value such as −99 is a code only if it is very far from the rest.
        marked = self.data.assign({name: self.data[name].assign_attrs(axis="")})
        return columns.numbers(marked if role in ("x", "y", "z") else self.data, name)

    def holes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's hole: as it is spelled, and in the form that matches it across the tables."""
        names = texts(self.data, self.column("hole"))
        distinct, which = np.unique(names, return_inverse=True)
        return names, np.array([label_key(name) for name in distinct], object)[which]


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
