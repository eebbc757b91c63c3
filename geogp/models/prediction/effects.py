"""How a fitted value changes along each input, or along each drift variable."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr

from geogp.estimators.estimator import Estimator, GaussianProcess
from geogp.estimators.piecewise import Piecewise
from geogp.models.prediction.responses import responses_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted
from geogp.runtime.report import Report
from geogp.tables.clock import SEASONS, Clock

_STEPS = 100
_DECILES = np.arange(1, 10) / 10


class _Curve(NamedTuple):
    at: Floats
    effect: Floats
    variance: Floats
    deciles: Floats


def effects_of(estimator: Estimator, most: int | None = None) -> xr.Dataset:
    schema = estimator.samples.schema
    if not (schema.inputs or schema.variables):
        raise GeogpError("effects need a model with inputs or drift variables.")
    if schema.covariates or schema.categories:
        return _of_covariates(estimator, most)
    is_transformed = any(part.transform != "none" for part in estimator.report().parts)
    kind = "latent field of " if schema.outcome else "score of " if is_transformed else ""
    with muted(warnings=True):
        return _by_facet(estimator, schema.clock).assign_attrs(value=kind + schema.value)


def _of_covariates(estimator: Estimator, most: int | None) -> xr.Dataset:
    """In the value's own unit, over all domains and times. The most important come first."""
    schema, importance = estimator.samples.schema, importance_of(estimator.report())
    names = sorted(
        (name for name in schema.variables if name not in SEASONS), key=lambda name: -importance.get(name, 1)
    )[:most]
    effects = responses_of(estimator, names)
    effects["importance"] = "input", [importance.get(name, np.nan) for name in names]
    value = schema.value
    if schema.classes:
        value = f"probability that {value} is {schema.classes[len(schema.classes) == 2]}"
    return effects.assign_attrs(value=value)


def importance_of(report: Report) -> dict[str, float]:
    """Of each covariate. With domains it is their mean, by their numbers of samples."""
    parts, found = [part for part in report.parts if part.covariates], Counter[str]()
    for part in parts:
        share = part.samples / sum(own.samples for own in parts)
        found.update({name: share * own["importance"] for name, own in part.covariates.items()})
    return dict(found)


def _by_facet(estimator: Estimator, clock: Clock | None) -> xr.Dataset:
    """With a dimension for the domains, and one for the times, where each has a trend of its own."""
    if not isinstance(estimator, Piecewise):
        assert isinstance(estimator, GaussianProcess)
        return _of_one_model(estimator)
    dimension, facets = estimator.facets()
    labels, effects = zip(*((label, _by_facet(part, clock)) for label, part in facets))
    if dimension is None:
        return effects[0]
    if dimension == "time" and clock:
        axis = clock.axis(np.array(labels))
    else:
        axis = xr.Variable(dimension, np.array(labels, object))
    return xr.concat(effects, dimension, join="outer").assign_coords({dimension: axis})


def _of_one_model(estimator: GaussianProcess) -> xr.Dataset:
    """One column at a time departs from the middle."""
    samples = estimator.samples
    schema, frame, axis_count = samples.schema, samples.frame, samples.points.shape[1]
    table = np.hstack([samples.points, samples.variables])
    middle = np.median(table, axis=0) if schema.inputs else samples.drift.centre.copy()
    for column, power in samples.drift.powers.items():
        middle[column] **= 1 / power
    origin = frame.origin if schema.inputs and frame.projection is None else np.zeros(table.shape[1])
    names = enumerate(frame.axes.names) if schema.inputs else enumerate(schema.variables, axis_count)

    by_field: dict[str, dict[str, _Curve]] = {}
    for column, name in names:
        line = np.tile(np.resize(middle, table.shape[1]), (_STEPS, 1))
        line[:, column] = _steps(table[:, column])
        points = np.ascontiguousarray(line[:, :axis_count])
        basis = samples.drift.basis(points, line[:, axis_count:])
        deciles = np.quantile(table[:, column], _DECILES) + origin[column]
        for label, effect in estimator.effects(points, basis).items():
            curve = _Curve(line[:, column] + origin[column], *effect, deciles)
            by_field.setdefault(label, {})[f"{name}, for {label}" if label else name] = curve

    curves = {name: curve for of_field in by_field.values() for name, curve in of_field.items()}
    layers = {
        name: (("input", "decile" if name == "deciles" else "step"), np.array(layer))
        for name, layer in zip(_Curve._fields, zip(*curves.values()))
    }
    return xr.Dataset(layers, {"input": list(curves)})


def _steps(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.005, 0.995])
    return np.linspace(*((low, high) if high > low else (values.min(), values.max())), _STEPS)
