"""How a fitted value changes along each input, or along each drift variable."""

import numpy as np
import xarray as xr

from geogp.estimators.estimator import Estimator
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

_STEPS = 100


def effects_of(estimator: Estimator) -> xr.Dataset:
    samples, schema = estimator.samples.with_cubes(), estimator.samples.schema
    if not (schema.inputs or schema.variables):
        raise GeogpError("effects need a model with inputs or drift variables, and without domains.")
    frame, first = samples.frame, samples.points.shape[1]
    # Each row has a point and then the variables. One column at a time departs from the middle.
    table = np.hstack([samples.points, samples.variables])
    middle = np.median(table, axis=0) if schema.inputs else samples.drift.centre.copy()
    for k, power in samples.drift.powers.items():
        middle[k] **= 1 / power
    origin = frame.origin if schema.inputs and frame.projection is None else np.zeros(table.shape[1])
    found: dict[str, dict[str, tuple[Floats, ...]]] = {}
    for k, name in enumerate(frame.axes.names) if schema.inputs else enumerate(schema.variables, first):
        line = np.tile(np.resize(middle, table.shape[1]), (_STEPS, 1))
        line[:, k] = _steps(table[:, k])
        points, deciles = (
            np.ascontiguousarray(line[:, :first]),
            np.quantile(table[:, k], np.arange(1, 10) / 10),
        )
        for label, effect in estimator.effects(points, samples.drift.basis(points, line[:, first:])).items():
            row = line[:, k] + origin[k], *effect, deciles + origin[k]
            found.setdefault(label, {})[f"{name}, for {label}" if label else name] = row
    rows = {name: row for own in found.values() for name, row in own.items()}
    layers = {
        name: (("input", "decile" if name == "deciles" else "step"), np.array(layer))
        for name, layer in zip(("at", "effect", "variance", "deciles"), zip(*rows.values()))
    }
    kind = "latent field of " if schema.outcome else "score of " * (estimator.report().transform != "none")
    return xr.Dataset(layers, {"input": list(rows)}, {"value": kind + schema.value})


def _steps(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.005, 0.995])
    return np.linspace(*((low, high) if high > low else (values.min(), values.max())), _STEPS)
