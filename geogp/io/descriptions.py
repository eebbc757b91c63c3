"""The units and labels of a result's columns, for the formats that keep them apart from the numbers."""

import json
import re
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.runtime.errors import GeogpError
from geogp.tables.labels import flags, labels_of


@dataclass(frozen=True)
class Description:
    """What the numbers of a result mean. Each mapping goes by the name of a column or a layer."""

    value: str | None  # The name of what was estimated.
    units: dict[str, str]
    labels: dict[str, list[str]]  # In the order in which tables list them, such as the best class first.
    codes: dict[str, list[float]]  # The number that stands for each label, if the file holds numbers.
    block: str | None = None  # The sizes of the blocks, if the estimates are their means.

    @classmethod
    def of(cls, data: xr.Dataset, with_codes: bool = False) -> "Description":
        """All the realisations of a value share one entry."""
        units, labels, codes = {}, {}, {}
        for key, variable in data.variables.items():
            name, attributes = str(key), variable.attrs
            if attributes.get("units"):
                units[_without_member(name)] = str(attributes["units"])
            if {"flag_values", "flag_meanings"} <= attributes.keys():
                meanings = labels_of(attributes)
                labels[name] = list(meanings.values())
                if with_codes:
                    codes[name] = [float(code) for code in meanings]
            elif "flag_labels" in attributes:
                labels[name] = json.loads(attributes["flag_labels"])
        value = data.attrs.get("value")
        return cls(None if value is None else str(value), units, labels, codes, data.attrs.get("block"))

    def to_text(self) -> str:
        """JSON in ASCII with no blank, so that it is one word of a title."""
        return json.dumps(asdict(self), separators=(",", ":")).replace(" ", r"\u0020")

    @classmethod
    def from_text(cls, text: str, source: object) -> "Description":
        try:
            fields = json.loads(text)
            return cls(
                fields["value"],
                {name: str(unit) for name, unit in fields["units"].items()},
                {name: list(map(str, labels)) for name, labels in fields["labels"].items()},
                {name: list(map(float, codes)) for name, codes in fields["codes"].items()},
                fields["block"],
            )
        except (ValueError, LookupError, TypeError, AttributeError):
            raise GeogpError(
                f"the units and labels that {source} states are damaged; write the file again."
            ) from None

    def unit_of(self, name: str) -> str | None:
        return self.units.get(name) or self.units.get(_without_member(name))

    def onto(self, data: xr.Dataset) -> xr.Dataset:
        """The data with these units and labels. A grid keeps its codes, and a table spells its labels out."""
        data = data.copy()
        if self.value:
            data.attrs["value"] = self.value
        if self.block:
            data.attrs["block"] = self.block
        for key, variable in data.variables.items():
            name = str(key)
            if unit := self.unit_of(name):
                variable.attrs["units"] = unit
            if name not in self.labels:
                continue
            if name in self.codes and variable.ndim > 1:
                variable.attrs |= flags(self.labels[name]) | {"flag_values": np.array(self.codes[name])}
                continue
            if name in self.codes:
                meanings: dict[Any, str] = dict(zip(self.codes[name], self.labels[name]))
                variable.values = pd.Series(variable.to_numpy()).map(meanings).to_numpy(object)
            variable.attrs["flag_labels"] = json.dumps(self.labels[name], ensure_ascii=False)
        return data


def _without_member(name: str) -> str:
    return re.sub(r"(?<=realization)_\d+$", "", name)
