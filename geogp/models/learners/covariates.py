"""Learning how the covariates of some samples act, before their kernel is."""

from dataclasses import replace

import numpy as np

from geogp.covariance.kernels import Nugget
from geogp.inference.covariates.features import Features
from geogp.inference.covariates.summary import CovariateSummary, keys_of
from geogp.inference.observations import evenly, location_numbers
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import BoxCox
from geogp.models.learners.self_check import FEWEST_HIDDEN
from geogp.models.learners.zero_inflation import point_mass_terms
from geogp.runtime.arrays import Floats, Ints, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.samples.derived import Derivation
from geogp.samples.samples import Samples
from geogp.samples.steps import at_each_time
from geogp.selection.covariates.axes import best_axis
from geogp.selection.covariates.pilot import Map
from geogp.selection.covariates.weighing import FOLDS, leading_in, weighed
from geogp.selection.holdout import Holdout
from geogp.selection.marginals.powers import power_and_outliers

_MOST_SAMPLES, _MOST_TIMES = 20_000, 60  # That covariates are weighed on.
_SMALLEST_MAP = (
    10  # A series whose times usually have fewer samples is weighed as one set, in space and time.
)
_MOST_AXES = 3  # That are tried on a map, or taken in a series.


def derivation_of(
    samples: Samples, spec: ModelSpec, each_time: bool, may_add_axes: bool
) -> Derivation | None:
    """None if the samples can be kriged as they are. An axis is added only to a kernel that is chosen."""
    schema, is_timed = samples.schema, samples.frame.axes.is_timed
    axes = dict(zip(spec.axes.names, spec.axes.stretch)) if spec.axes else {}
    for name in axes.keys() - (schema.variables.keys() - schema.categories.keys()):
        raise GeogpError(f'the model has "{name}" as an axis; give those numbers as --covariates or --drift.')
    if not schema.variables:
        return None
    may_add_axes = may_add_axes and spec.kernel is None and tuple(schema.coordinates) == ("x", "y")
    if is_timed and (schema.outcome or spec.terms.pile or point_mass_terms(samples, None)):
        may_add_axes = False  # Their kernels are of space and time alone.
    eligible = _possible_axes(samples) if may_add_axes else []

    summary = None
    if schema.covariates and (maps_and_empty := _maps(samples, each_time)):
        with muted(warnings=True):
            summary, maps = weighed(*maps_and_empty)
            summary, chosen = _with_axis(summary, maps, schema.covariates, eligible)
        axes |= chosen
    if is_timed and not each_time:
        axes |= _for_changing_slopes(samples, summary, eligible, axes)
    if not (schema.covariates or axes):
        return None
    for name in axes.keys() & schema.covariates:
        if not summary or schema.covariates.index(name) not in summary.features.owners:
            raise GeogpError(
                f'the model has "{name}" as an axis, but too few samples differ in it; leave --model out.'
            )
    return Derivation(tuple(schema.variables), summary, len(schema.covariates), axes, is_timed)


def _possible_axes(samples: Samples) -> list[str]:
    """The numbers that have one value at each station, and whose names no axis has."""
    axes, schema = samples.frame.axes, samples.schema
    is_same_station = (np.diff(location_numbers(samples.points, True)) == 0) & axes.is_timed
    taken = {*axes.names, *"xyz", *schema.coordinates.values(), *schema.categories}
    return [
        name
        for k, (name, column) in enumerate(zip(schema.variables, samples.variables.T))
        if name not in taken
        and k not in schema.cubes
        and not np.nan_to_num(np.diff(column))[is_same_station].any()
        and len(np.unique(column[np.isfinite(column)])) > 2
    ]


def _maps(samples: Samples, each_time: bool) -> tuple[list[Map], CovariateSummary] | None:
    """What the covariates are weighed on, and a summary that has learned nothing yet."""
    schema, axes, holdout = samples.schema, samples.frame.axes, Holdout.of(samples.observations)
    count, units = len(schema.covariates), holdout.units
    if holdout.count < FOLDS:  # A few holes or lines cannot be dealt to the folds.
        units = Holdout.singly(samples.observations).units
    groups: list[Ints] = [evenly(holdout.by_value, _MOST_SAMPLES)]
    times = list(at_each_time(samples.points)[1]) if axes.is_timed else []
    by_time = bool(times) and (each_time or np.median([len(own) for own in times]) >= _SMALLEST_MAP)
    if by_time:
        times = [np.sort(own) for own in times if np.ptp(samples.values[own])]
        most = int(np.clip(_MOST_SAMPLES * len(times) // len(samples), 3, _MOST_TIMES))
        groups = [times[k] for k in evenly(np.arange(len(times)), most)]
    rows = np.sort(np.concatenate([np.zeros(0, int), *groups]))
    is_category = np.array([name in schema.categories for name in schema.covariates])
    features = Features(samples.points[rows], samples.variables[rows, -count:], is_category, axes.is_timed)
    if len(rows) < FEWEST_HIDDEN or not np.ptp(samples.values[rows]) or not len(features.owners):
        warn(
            f"{samples.label} has {counted(len(samples), 'sample')}, which vary too little or are too few "
            "to show how covariates act, so it is kriged without them"
        )
        return None

    maps = []
    for own in groups:
        some = samples[own]
        observations = (some.without_time() if by_time else some).observations
        observations = replace(observations, error=0 * some.error, bounds=None, offset=None, holes=None)
        table = features.of(some.points, some.variables[:, -count:])[0]
        maps.append(Map(observations, _outputs(some, samples), table, units[own]))
    keys, first = np.unique(keys_of(samples.points[:, : len(axes.names) - axes.is_timed]), return_index=True)
    empty = CovariateSummary(
        features, rows[:0], None, None, keys, (units[first] % FOLDS).astype(np.int8), np.zeros(count)
    )
    boxcox = None if schema.outcome else _transform_of(maps, features)
    maps, unit = _standardised(
        [replace(own, outputs=boxcox.forward(own.outputs)) for own in maps] if boxcox else maps
    )
    return maps, replace(empty, transform=boxcox, unit=unit)


def _outputs(some: Samples, every: Samples) -> Floats:
    """The values; or the logarithms of rates; or an indicator of each class, the commonest first."""
    if some.exposure is not None:
        return np.log((some.values + 0.5) / some.exposure)[:, None]
    if not some.schema.classes:
        return some.values[:, None]
    codes, counts = np.unique(every.values, return_counts=True)
    return 1.0 * (
        some.values[:, None] == codes[np.argsort(-counts, kind="stable")][: None if len(codes) > 2 else 1]
    )


def _transform_of(maps: list[Map], features: Features) -> BoxCox | None:
    """The power that the fullest map shows beside its leading covariates."""
    fullest = max(maps, key=len)
    leading = leading_in(_standardised([fullest])[0], Nugget(1.0), features.continuous)
    basis = np.hstack([fullest.observations.basis[:, :1], fullest.features[:, leading]])
    if len(fullest) < FEWEST_HIDDEN or len(np.unique(fullest.outputs)) < 3:
        return None
    with muted(warnings=True):
        return power_and_outliers(replace(fullest.observations, basis=basis), None).boxcox


def _standardised(maps: list[Map]) -> tuple[list[Map], float]:
    """Each about its own mean, and with the extremes of all clipped; and their unit."""
    centred = [own.outputs - own.outputs.mean(axis=0) for own in maps]
    every = np.sort(np.vstack(centred), axis=0)
    low, high = every[[len(every) // 500 + 1, -2 - len(every) // 500]] if len(every) > 3 else every[[0, -1]]
    low, high = np.where(low < high, [low, high], every[[0, -1]])
    unit = float(every.clip(low, high).std()) or 1.0
    return [replace(own, outputs=outputs.clip(low, high) / unit) for own, outputs in zip(maps, centred)], unit


def _with_axis(
    summary: CovariateSummary, maps: list[Map], names: tuple[str, ...], eligible: list[str]
) -> tuple[CovariateSummary, dict[str, float]]:
    """The most important covariates are tried. One that becomes an axis is more important for that."""
    features, owners = summary.features, summary.features.owners
    by_importance = sorted(features.continuous.tolist(), key=lambda own: -summary.importance[owners[own]])
    candidates = [
        own for own in by_importance if names[owners[own]] in eligible and summary.importance[owners[own]]
    ]
    if not candidates or maps[0].observations.axes.is_timed:
        return summary, {}
    axis = best_axis(maps, candidates[:_MOST_AXES])
    if not axis:
        return summary, {}
    gains = axis.gain * (np.arange(len(names)) == owners[axis.feature])
    stretch = rounded(axis.stretch / features.scales[1, axis.feature], 3)
    return replace(summary, axis_gains=gains), {names[owners[axis.feature]]: stretch}


def _for_changing_slopes(
    samples: Samples, summary: CovariateSummary | None, eligible: list[str], taken: dict[str, float]
) -> dict[str, float]:
    """A kernel in space and time can vary the slope of a variable that is among its axes.

    Those are the drift's variables and the leading covariates. They count for so little as distances that
    nothing else notices them.
    """
    schema = samples.schema
    leading = [schema.covariates[k] for k in summary.features.owners[summary.leading]] if summary else []
    wanted = [name for name in schema.variables if name not in schema.covariates] + leading
    names = [name for name in wanted if name in eligible and name not in taken][: _MOST_AXES - len(taken)]
    columns = dict(zip(schema.variables, samples.variables.T))
    return {
        name: rounded(samples.points[:, 0].std() / 100 / np.nanstd(columns[name]) or 1.0, 3) for name in names
    }
