"""How a fitted value changes along each input, or along each drift variable."""

from typing import Any

import numpy as np
import xarray as xr

from geogp.geostat.classifier import Classifier
from geogp.geostat.samples import Samples
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

_STEPS = 100


def effects_of(samples: Samples, mapper: Any) -> xr.Dataset:
    """`mapper` has `along_inputs` or `along_drift`, which give a mean and a variance."""
    if not (samples.inputs or samples.variables) or not hasattr(mapper, "along_inputs"):
        raise GeogpError("effects need a model with inputs or drift variables, and without domains.")
    if fields := mapper.by_field() if isinstance(mapper, Classifier) else {}:
        parts = {label: effects_of(samples, one) for label, one in fields.items()}
        return xr.concat(
            [
                part.assign_coords(input=[f"{name}, for {label}" for name in part.input.values])
                for label, part in parts.items()
            ],
            "input",
        )
    points, found = samples.observations.points, {}
    if samples.inputs:
        origin = samples.space.origin if samples.space.projection is None else np.zeros(points.shape[1])
        for axis, name in enumerate(samples.space.axes.names):
            line = np.tile(np.median(points, axis=0), (_STEPS, 1))
            line[:, axis] = _steps(points[:, axis])
            mean, variance = mapper.along_inputs(line, samples.drift.basis(line, []))
            found[name] = line[:, axis] + origin[axis], mean, variance, points[:, axis] + origin[axis]
    else:
        drift, first = samples.drift, len(samples.drift.names) - len(samples.variables)
        for k, name in enumerate(samples.variables):
            term = drift.terms.index((first + k,))
            own = samples.observations.basis[:, term] * drift.scale[first + k] + drift.centre[first + k]
            variables = [
                _steps(own) if j == k else np.full(_STEPS, drift.centre[first + j])
                for j in range(len(samples.variables))
            ]
            basis = drift.basis(np.tile(drift.centre[:first], (_STEPS, 1)), variables)
            mean, variance = mapper.along_drift(basis)
            found[name] = variables[k], mean, variance, own
    at, mean, variance, values = zip(*found.values())
    along, deciles = ("input", "step"), np.quantile(values, np.arange(1, 10) / 10, axis=1).T
    layers = {
        "at": (along, np.array(at)),
        "effect": (along, np.array(mean)),
        "variance": (along, np.array(variance)),
    }
    return xr.Dataset(layers | {"deciles": (("input", "decile"), deciles)}, {"input": list(found)})


def _steps(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.005, 0.995])
    return np.linspace(*((low, high) if high > low else (values.min(), values.max())), _STEPS)
