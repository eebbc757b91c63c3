"""Resource classes, by the user's rules on the layers of a result."""

import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.tables.labels import flags

_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_RULE = re.compile(r"\s*([\w.]+)\s*(<=|>=|<|>)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_REST = "unclassified"


@dataclass(frozen=True)
class ResourceClasses:
    """A target takes the first class whose rules it all meets."""

    rules: dict[str, list[tuple[str, str, float]]]  # By label: a layer, a sign and a number.

    @classmethod
    def of(cls, given: Mapping[str, str]) -> "ResourceClasses":
        rules = {}
        for label, text in given.items():
            found = [_RULE.fullmatch(part) for part in re.split(r",|\band\b", text) if part.strip()]
            if not (label.strip() and all(found)):
                raise GeogpError(
                    f'--resource-class is "{label}: {text}"; give a label and its rules, '
                    'as in "measured: distance < 40, slope_of_regression > 0.9".'
                )
            rules[label.strip()] = [(match[1], match[2], float(match[3])) for match in found if match]
        return cls(rules | {_REST: []} if all(rules.values()) else rules)

    def check(self, layers: Collection[str]) -> None:
        for name in (name for rules in self.rules.values() for name, _, _ in rules if name not in layers):
            remedy = (
                "name the column of holes as --hole" if name == "holes" else f"use {listed(layers, 'or')}"
            )
            raise GeogpError(f'--resource-class has a rule on "{name}", which is no layer; {remedy}.')

    @property
    def attributes(self) -> dict[str, object]:
        return {"long_name": "resource class"} | flags(list(self.rules))

    def at(self, layers: Mapping[str, Floats]) -> Floats:
        is_estimated = np.isfinite(layers["estimate"])
        met = [
            np.all(
                [is_estimated, *(_SIGNS[sign](layers[name], limit) for name, sign, limit in rules)], axis=0
            )
            for rules in self.rules.values()
        ]
        return np.select(met, list(flags(list(self.rules))["flag_values"]), np.nan)
