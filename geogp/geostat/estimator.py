"""One variable, kriged: its samples, its conditioned model and the engine behind it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geogp.engines.chooser import Choice
from geogp.geostat.samples import Samples
from geogp.geostat.targets import Places
from geogp.geostat.tiles import Window
from geogp.inference.kriging import Kriging
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.messages import warn

_FAR = 10  # Half extents.


@dataclass(frozen=True)
class Estimator:
    samples: Samples
    kriging: Kriging
    choice: Choice
    learning: str | None  # Which likelihood the model maximises, if anything was learned.

    @property
    def method(self) -> str:
        samples = self.samples
        if samples.mean is not None:
            return "simple"
        return (
            "external drift"
            if samples.variables
            else "universal"
            if len(samples.drift.terms) > 1
            else "ordinary"
        )

    def report(self) -> dict[str, Any]:
        samples = self.samples
        return {
            "value": samples.value,
            "model": str(self.kriging.covariance.kernel),
            "kriging": self.method,
            "mean": samples.mean,
            "drift": [samples.drift.label(k) for k, term in enumerate(samples.drift.terms) if term],
            "engine": self.choice.name,
            "reason": self.choice.reason,
            "exact": self.choice.exact,
            "learning": self.learning,
            "samples": len(samples.observations),
            "dropped": samples.dropped,
            "repeated": int(samples.observations.repeats.sum()),
            "log_likelihood": self.kriging.trend.log_likelihood,
            "log_likelihood_error": self.kriging.system.log_determinant_error / 2,
            "crs": samples.space.crs.to_string() if samples.space.crs else None,
            "distances": str(samples.space),
        }

    def layers(self, places: Places, window: Window, wanted: Flags) -> dict[str, Floats]:
        samples = self.samples
        where, variables = places.within(window, samples)
        known = wanted & np.isfinite(np.column_stack([where, *variables])).all(axis=1)
        estimate, variance = np.full((2, len(where)), np.nan)
        if known.any():
            points = samples.space.points(where[known])
            reach = np.linalg.norm(samples.space.axes.half_widths)
            if len(samples.observations) > 2 and (np.abs(points).max(axis=1) > _FAR * reach).any():
                warn(
                    f"some targets lie over {_FAR // 2} times the samples' extent away from them; "
                    f"check that both are in the CRS that you mean"
                )
            basis = samples.drift.basis(points, [variable[known] for variable in variables])
            estimate[known], variance[known] = self.kriging.predict(points, basis, places.size)
        shape = [cut.stop - cut.start for cut in window]
        return {
            "estimate": estimate.reshape(shape) + (samples.mean or 0.0),
            "variance": variance.reshape(shape),
        }


def layer_attributes(value: str, own: Mapping[Any, Any]) -> dict[str, dict[str, str]]:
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
