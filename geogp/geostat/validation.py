"""`validate`: predict each sample from the others, and score the result."""

import json
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.engines.chooser import Choice, for_leaving_out
from geogp.geostat import baselines
from geogp.geostat.class_validation import validate_classes
from geogp.geostat.classification import AllOptions, read_problem
from geogp.geostat.columns import Table, as_dataset, find
from geogp.geostat.domains import ByDomain
from geogp.geostat.estimation import estimator_for
from geogp.geostat.estimator import Estimator
from geogp.geostat.fitting import fit_samples
from geogp.geostat.folds import Scheme, Units
from geogp.geostat.inputs import is_text
from geogp.geostat.layers import layer_attributes
from geogp.geostat.options import REGRESSIONS, Method, Recipe, read_options
from geogp.geostat.outcomes import METHODS
from geogp.geostat.preparation import Prepared
from geogp.geostat.samples import Samples
from geogp.geostat.scoring import Forecasts, errors, scored_table
from geogp.geostat.steps import Steps
from geogp.inference.leaving_out import left_out
from geogp.inference.transforms import Transform
from geogp.runtime import tasks
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, note, progress, recorded_warnings, warn
from geogp.runtime.version import __version__


def validate(
    data: Table,
    value: str,
    model: str | Kernel | None = None,
    *,
    folds: int | str | None = None,
    group: str | None = None,
    block_size: float | None = None,
    refit: bool = False,
    **options: Unpack[AllOptions],
) -> xr.Dataset:
    """Each sample with its `fold`, and the `estimate` and `variance` of it from the other folds.

    The attribute `report` holds the scores as JSON. The other options are those of `fit`.
    A column of text or of two values, or any option of `classify`, gives probabilities instead.

    Args:
        folds: "loo" leaves out one sample, group or block at a time; a number deals them into so many folds.
            The default is "loo" where it is cheap, and otherwise 10.
        group: A column, such as the drill hole, whose samples are left out together.
        block_size: The side of squares, in the unit of the coordinates, whose samples are.
        refit: Learn the model, the top cut and the transform again in each fold, instead of once.
    """
    if not isinstance(value, str) or options.get("block") is not None:
        raise GeogpError("validation takes one value, and no --block; for spatial folds, use --block-size.")
    scheme, given = Scheme(folds, group, block_size, refit), dict(options)
    with recorded_warnings() as warnings:
        if _has_classes(as_dataset(data), value, given):
            result, report = validate_classes(read_problem(data, value, model, given), scheme)
        else:
            method = Method.taken_from(given)
            given = {name: item for name, item in given.items() if item is not None}
            result, report = _validate_values(*read_options(data, value, given, method), model, scheme)
    report |= {"warnings": warnings, "version": __version__}
    return result.assign_attrs(value=report["value"], report=json.dumps(report, ensure_ascii=False))


def _has_classes(table: xr.Dataset, value: str, given: dict[str, Any]) -> bool:
    if any(given.get(name) is not None for name in ("cutoff", "likelihood", "exposure", "schedule")):
        return True
    if (method := given.get("method")) and (method in METHODS) != (method in REGRESSIONS):
        return method in METHODS
    column = table[find(table, value, "--value")]
    cells = pd.Series(column.to_numpy()).replace("", None).dropna()
    return cells.nunique() == 2 or is_text(column, cells)


def _validate_values(
    table: xr.Dataset,
    gathered: dict[str, Samples],
    recipe: Recipe,
    model: str | Kernel | None,
    scheme: Scheme,
) -> tuple[xr.Dataset, dict[str, Any]]:
    (samples,) = gathered.values()
    if scheme.refit and recipe.each_time:
        raise GeogpError("--refit does not go with --each-time; leave one out.")
    units = Units.of(table, samples, scheme)
    recipe = replace(recipe, request=replace(recipe.request, targets=len(samples.rows)))
    mapper = fit_samples(gathered, model, recipe)[samples.value]
    note(str(mapper))
    if "directions" in mapper.report() and not scheme.refit:
        warn(
            "the directions were found from all rows, which flatters these scores; "
            "--refit finds them in each fold"
        )
    parts, size = _parts(mapper), table[samples.value].size
    quick = not scheme.refit and all(_closed_form(part, units.count < len(samples.rows)) for part in parts)
    fold, found, (observed, *simple) = np.full(size, -1), Forecasts(size), np.full((3, size), np.nan)
    fold[samples.rows], described = units.dealt(quick)
    for part in parts:
        rows, own = part.samples.rows, part.samples.observations
        observed[rows] = own.values
        points = (
            (places := part.samples.places) / places.std(axis=0).clip(1e-100)
            if samples.inputs
            else own.points
        )
        if part.samples.clock:  # Only stations of the same time are near.
            points = points * np.append(np.ones(points.shape[1] - 1), 1e6 * np.abs(points).max())
        simple[0][rows] = baselines.inverse_distance(points, own.values, fold[rows])
        simple[1][rows] = baselines.other_means(own.values, fold[rows])
        if not scheme.refit:
            _left_out(found, part, fold[rows])
    if scheme.refit:
        _gather(
            found,
            _Afresh(samples, [part.samples for part in parts], model, recipe, fold),
            np.unique(fold[samples.rows]),
        )
    if not (done := np.isfinite(found.estimate)).any():
        raise GeogpError(
            "no sample can be predicted from the other folds; use more folds, or a simpler --drift."
        )
    if missed := len(samples.rows) - int(done.sum()):
        warn(
            f"{counted(missed, 'sample')} could not be predicted from the other folds, and so are not scored"
        )
    report = mapper.report() | {
        "folds": described,
        "refit": scheme.refit,
        "exact": found.exact,
        "scored": int(done.sum()),
    }
    report |= found.scores(observed, done)
    report["baselines"] = {
        name: errors(observed[done], guess[done]) for name, guess in zip(("inverse_distance", "mean"), simple)
    }
    layers: dict[str, Any] = {"observed": observed, "fold": fold + 1}
    layers |= {"estimate": found.estimate, "variance": found.variance, "inverse_distance": simple[0]}
    others = [
        samples.clock.name if samples.clock else None,
        scheme.group,
        samples.domains.name if samples.domains else None,
    ]
    result = scored_table(
        table, samples, {name: layer[samples.rows] for name, layer in layers.items()}, others
    )
    for name, attributes in layer_attributes(samples.value, samples.attributes).items():
        result[name].attrs = attributes
    return result, report


def _parts(mapper: Estimator | ByDomain | Steps) -> list[Estimator]:
    return [mapper] if isinstance(mapper, Estimator) else list(mapper.parts.values())


def _closed_form(part: Estimator, groups: bool) -> Choice | None:
    observations = part.kriging.observations
    if len(observations) < len(part.samples.rows) or part.prepared.transform.looks_around:
        return None  # A hidden sample would live on in a merged value, or in its neighbours' scores.
    return for_leaving_out(observations.job(part.kriging.covariance, part.recipe.request), groups)


def _left_out(found: Forecasts, part: Estimator, folds: Ints) -> None:
    """With the model as it is."""
    samples, kriging, distinct = part.samples, part.kriging, np.unique(folds)
    # A few large folds are quicker one by one.
    singly = len(distinct) == len(folds)
    if (singly or len(distinct) > 10) and (choice := _closed_form(part, not singly)):
        system = choice.engine(kriging.covariance, kriging.observations.own_variance(kriging.covariance))
        found.add(
            samples, part.prepared.transform, *left_out(kriging.observations, system, folds), choice.exact
        )
        if not choice.exact:
            warn(f"leaving out is approximate, by the {choice.name} engine: {choice.reason}")
        return
    _gather(found, _Again(part.prepared, part.kernel, part.recipe, folds), distinct)


Forecast = tuple[Samples, Transform, Floats, Floats, bool]


def _gather(found: Forecasts, job: "_Again | _Afresh", folds: Ints) -> None:
    with progress("validating", len(folds)) as bar:
        for forecasts in tasks.each(job, "without", folds.tolist()):
            for forecast in forecasts:
                found.add(*forecast)
            bar.update()


@dataclass(frozen=True, eq=False)
class _Again:
    """Conditions one model again."""

    prepared: Prepared
    kernel: Kernel
    recipe: Recipe
    folds: Ints

    def without(self, fold: int) -> list[Forecast]:
        samples, hidden = self.prepared.samples, self.folds == fold
        if hidden.all() or not _determined(samples, ~hidden):
            return []
        recipe = replace(self.recipe, request=replace(self.recipe.request, targets=int(hidden.sum())))
        with muted(warnings=True):
            return [
                _forecast(
                    estimator_for(replace(self.prepared, samples=samples[~hidden]), self.kernel, recipe),
                    samples[hidden],
                )
            ]


@dataclass(frozen=True, eq=False)
class _Afresh:
    """Learns everything again."""

    samples: Samples
    scored: list[Samples]  # By domain, after the top cut.
    model: str | Kernel | None
    recipe: Recipe
    fold_of_row: Ints

    def without(self, fold: int) -> list[Forecast]:
        value, kept = self.samples.value, self.samples[self.fold_of_row[self.samples.rows] != fold]
        with muted(warnings=True):
            known = {
                part.samples.domain: part
                for part in _parts(fit_samples({value: kept}, self.model, self.recipe)[value])
            }
            hidden = [own[self.fold_of_row[own.rows] == fold] for own in self.scored if own.domain in known]
            return [_forecast(known[own.domain], own) for own in hidden if len(own.rows)]


def _determined(samples: Samples, known: Flags) -> bool:
    basis = samples.observations.basis[known, : len(samples.drift.terms)]
    return not basis.shape[1] or np.linalg.matrix_rank(basis, rtol=1e-6) == basis.shape[1]


def _forecast(known: Estimator, hidden: Samples) -> Forecast:
    return hidden, known.prepared.transform, *known.forecast(hidden), known.choice.exact
