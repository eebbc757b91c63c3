"""The layers of a result: which are asked for, and what they are called."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geogp.runtime.errors import GeogpError

Attributes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Extras:
    """The quantiles and the cut-offs to add, each by the name of its layer."""

    quantiles: dict[str, float]
    cutoffs: dict[str, float]

    @classmethod
    def of(
        cls, quantiles: float | Sequence[float] | None, cutoff: float | Sequence[float] | None
    ) -> "Extras":
        levels, cutoffs = (np.atleast_1d(() if v is None else v).astype(float) for v in (quantiles, cutoff))
        if not ((levels > 0) & (levels < 1)).all():
            raise GeogpError(
                f"--quantiles is {','.join(f'{p:g}' for p in levels)}; "
                "each must lie between 0 and 1, as in 0.05,0.95."
            )
        if not np.isfinite(cutoffs).all():
            raise GeogpError("--cutoff must be a finite number.")
        return cls({f"quantile_{p:.12g}": p for p in levels}, {f"above_{c:.12g}": c for c in cutoffs})

    def attributes(self, value: str, own: Mapping[Any, Any]) -> Attributes:
        name, units = own.get("long_name", value), {"units": own["units"]} if own.get("units") else {}
        found = {key: {"long_name": f"{p:g} quantile of {name}"} | units for key, p in self.quantiles.items()}
        return found | {
            key: {"long_name": f"probability that {name} is above {c:g}", "units": "1"}
            for key, c in self.cutoffs.items()
        }


def layer_attributes(value: str, own: Mapping[Any, Any]) -> Attributes:
    """For each layer, from the attributes of the value itself."""
    name = own.get("long_name", value)
    layers = {
        "estimate": {"long_name": f"estimate of {name}"},
        "variance": {"long_name": f"kriging variance of {name}"},
    }
    if units := str(own.get("units", "")):
        layers["estimate"]["units"] = units
        layers["variance"]["units"] = f"{units}^2" if units.isalpha() else f"({units})^2"
    if "standard_name" in own:
        layers["estimate"]["standard_name"] = own["standard_name"]
    return layers
