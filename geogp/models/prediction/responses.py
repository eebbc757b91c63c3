"""How the estimate answers a change in one variable, however that variable acts.

This is partial dependence (Friedman 2001): the mean estimate at some samples' places, with the variable set
to each of some values, and all others as they are there.
"""

import numpy as np
import xarray as xr

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.inference.covariates.features import looks_like_codes
from geogp.inference.observations import evenly, location_numbers
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted
from geogp.samples.samples import Samples
from geogp.tables.clock import SEASONS

_PLACES, _TIMES, _STEPS = 60, 12, 25
_DECILES = np.arange(1, 10) / 10


def responses_of(estimator: Estimator, names: list[str]) -> xr.Dataset:
    """As `Model.effects` gives them. The steps of a category are its commonest labels."""
    samples = estimator.samples
    schema, some = samples.schema, samples[_spread(samples)]
    at, effect, variance = np.full((3, len(names), _STEPS), np.nan)
    deciles, labels = np.full((len(names), len(_DECILES)), np.nan), np.full(at.shape, "", object)
    for row, name in enumerate(names):
        k = list(schema.variables).index(name)
        column = samples.variables[np.isfinite(samples.variables[:, k]), k]
        if not len(column):
            continue
        if name in schema.categories or looks_like_codes(column):
            category = schema.categories.get(name)
            codes, counts = np.unique(column, return_counts=True)
            steps = np.sort(codes[np.argsort(-counts, kind="stable")[:_STEPS]])
            labels[row, : len(steps)] = [
                category.labels[int(code)] if category else f"{code:g}" for code in steps
            ]
        else:
            steps, deciles[row] = (
                np.linspace(np.quantile(column, 0.005), np.quantile(column, 0.995), _STEPS),
                np.quantile(column, _DECILES),
            )
        found = _estimates(estimator, some, some.points, k, steps)
        found = found[:, np.isfinite(found).all(axis=0)]
        departures = found - found.mean(axis=0)
        at[row, : len(steps)], effect[row, : len(steps)] = steps, found.mean(axis=1)
        variance[row, : len(steps)] = departures.var(axis=1)
    layers = {
        name: (("input", "step"), own)
        for name, own in (("at", at), ("effect", effect), ("variance", variance))
    }
    return xr.Dataset(
        layers | {"deciles": (("input", "decile"), deciles), "label": (("input", "step"), labels)},
        {"input": names},
    )


def slopes_of(estimator: Estimator) -> xr.Dataset:
    """At each time: the mean change of the estimate for one unit of each variable, over its usual span."""
    samples = estimator.samples
    schema = samples.schema
    names = [name for name in schema.variables if name not in (*schema.categories, *SEASONS)]
    if not (schema.clock and names) or schema.outcome:
        raise GeogpError("slopes need a series of values (--time), and numbers as --drift or --covariates.")
    some = samples.with_cubes()
    some = some[evenly(np.flatnonzero(np.diff(location_numbers(some.points, True), prepend=-1)), _PLACES)]
    times, first = np.unique(samples.points[:, -1], return_index=True)
    everywhen = some[np.tile(np.arange(len(some)), len(times))]
    points = np.column_stack([everywhen.points[:, :-1], times.repeat(len(some))])
    layers = {}
    for name in names:
        k = list(schema.variables).index(name)
        ends = np.nanquantile(samples.variables[:, k], [0.02, 0.98])
        low, high = _estimates(estimator, everywhen, points, k, ends).reshape(2, len(times), -1)
        slopes = np.ma.masked_invalid(high - low).mean(axis=1).filled(np.nan) / (np.ptp(ends) or np.nan)
        layers[name] = ("time", slopes, {"long_name": f"change of {schema.value} for one unit of {name}"})
    return xr.Dataset(layers, {"time": schema.clock.axis(samples.places[first, -1])})


def _spread(samples: Samples) -> Ints:
    """Some samples from all levels of value. In a series they are of a few times, each of which is solved."""
    order = samples.observations.by_value
    if samples.schema.clock:
        times = np.unique(samples.points[:, -1])
        order = order[np.isin(samples.points[order, -1], times[evenly(np.arange(len(times)), _TIMES)])]
    return evenly(order, _PLACES)


def _estimates(estimator: Estimator, some: Samples, points: Floats, k: int, steps: Floats) -> Floats:
    """By step and place. The places lie a hair beside the samples, or those would be honoured."""
    rows = np.tile(np.arange(len(some)), len(steps))
    variables, points = some.variables[rows], points[rows]
    variables[:, k] = steps.repeat(len(some))
    points[:, 0] += 100 * some.frame.tolerance
    targets = Targets.at(
        points, variables=variables, domains=None if some.domains is None else some.domains[rows]
    )
    with muted(warnings=True):
        return estimator.predict(targets).mean.reshape(len(steps), -1)
