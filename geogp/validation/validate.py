"""`validate`: predict each sample from the others, and score the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.engines.request import Request
from geogp.estimators.baselines import Mean
from geogp.estimators.estimator import Estimator, Folds, conditioned
from geogp.estimators.scores import errors, scores
from geogp.models.classification import read_classes
from geogp.models.composing import estimator_of
from geogp.models.learners.classes import METHODS, ClassLearner
from geogp.models.learners.learning import Learner
from geogp.models.learners.regression import REGRESSIONS, check_method
from geogp.models.learners.values import ValueLearner
from geogp.models.reading import as_implied, circumstances, samples_of, table_of, with_detection_rule
from geogp.options import clashes
from geogp.options.declaring import takes
from geogp.options.jobs import ValidationOptions
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, note, recorded_warnings, warn
from geogp.runtime.phases import phase
from geogp.runtime.plugins import collected
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.tables.columns import Table, as_dataset, find_all
from geogp.tables.inputs import is_text
from geogp.tables.stations import in_shape_of
from geogp.validation.folds import Units, with_sites
from geogp.validation.results import LeftOut, table_of_results


@takes(ValidationOptions, "validate", as_in="krige classify")
def validate(
    data: Table, value: str | Sequence[str] | None = None, model: str | Kernel | None = None, **keywords: Any
) -> xr.Dataset:
    """Each sample with its `fold`, and the `estimate` and `variance` of it from the other folds.

    The attribute `report` holds the scores as JSON. The other options are those of `fit`, except `block` and
    `discretisation`. A column of text or of two values, or any option of `classify`, is scored as classes or
    counts. Of several values, each has its name before its columns, and its scores under `values`.

    Example:
        >>> import json
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> validation = geogp.validate(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> scores = json.loads(validation.attrs["report"])
        >>> round(scores["rmse"]), round(scores["baselines"]["inverse_distance"]["rmse"])
        (225, 259)
    """
    names, keywords = as_implied(data, value, keywords)
    return in_shape_of(data, Validation.of(data, names, model, keywords).result)


class Validation(NamedTuple):
    result: xr.Dataset
    estimators: list[Estimator]  # Of each value, from all its samples.

    @classmethod
    @phase("validating")
    def of(
        cls, data: Table, value: str | Sequence[str], model: str | Kernel | None, keywords: dict[str, Any]
    ) -> "Validation":
        if keywords.get("method") == "additive" and not keywords.get("inputs"):
            keywords = keywords | {"inputs": "all"}
        options = ValidationOptions.resolve(keywords, clashes.VALIDATION, *circumstances(value, model))
        request = Request.of(options)
        with recorded_warnings() as warnings:
            table, values, learner = _read(data, value, model, options)
            keys = [(samples.schema.value, part.domain) for samples in values for part in samples.by_domain()]
            fit = _Fit(model, keys, request, options, learner)
            runs = [
                _left_out(table, replace(samples, hides_sites=options.hide != "value"), fit)
                for samples in values
            ]
        reports = {run.report.value: run.report for run in runs}
        report = runs[0].report if len(runs) == 1 else Report.combined(reports) | Report(values=reports)
        result = table_of_results(table, runs, options.group)
        result = result.assign_attrs(value=", ".join(reports), report=report.finished(warnings).to_json())
        return cls(result, [run.estimator for run in runs])


def _read(
    data: Table, value: str | Sequence[str], model: str | Kernel | None, options: ValidationOptions
) -> tuple[xr.Dataset, list[Samples], Learner]:
    """The table, the samples of each value, and what learns their model."""
    dataset = as_dataset(data)
    names = find_all(dataset, value)
    if any(_has_classes(dataset[name], options) for name in names):
        if len(names) > 1:
            clashes.refuse_clashes({clashes.SEVERAL_VALUES, clashes.CLASSES})
        table, samples, learner = read_classes(data, names[0], model, options)
        return table, [samples], learner
    check_method(options.method)
    options = with_detection_rule(options, model, is_automatic=model is None and options.mean is None)
    table = table_of(data, options)
    return table, samples_of(table, names, options, model, takes_areas=True), ValueLearner(options)


def _has_classes(column: xr.DataArray, options: ValidationOptions) -> bool:
    if any(
        setting is not None
        for setting in (options.cutoff, options.likelihood, options.exposure, options.schedule)
    ):
        return True
    if (options.method in METHODS) != (options.method in REGRESSIONS):
        return options.method in METHODS
    cells = pd.Series(column.to_numpy()).replace("", None).dropna()
    return cells.nunique() == 2 or is_text(column, cells)


@dataclass(frozen=True)
class _Fit:
    model: str | Kernel | None
    keys: list[tuple[str, str | None]]  # Every value and domain that the model's text may name.
    request: Request
    options: ValidationOptions
    learner: Learner

    def __call__(self, samples: Samples, target_count: int) -> Estimator:
        request = self.request.for_targets(target_count)
        return estimator_of(samples.by_domain(), self.model, self.keys, request, self.options, self.learner)

    def afresh(self, target_count: int, samples: Samples, _: int) -> Estimator:
        """For one fold. It takes over nothing that another value learned from the hidden samples."""
        learner = self.learner if isinstance(self.learner, ClassLearner) else ValueLearner(self.options)
        return replace(self, learner=learner)(samples, target_count)


def _left_out(table: xr.Dataset, samples: Samples, fit: _Fit) -> LeftOut:
    options = fit.options
    units = Units.of(table, samples, options.folds, options.group, options.block_size)
    (estimator,) = conditioned([fit(samples, len(samples))])
    note(str(estimator))
    report, refit = estimator.report(), options.refit
    if report.directions and not refit:
        note("directions that were found from all rows would flatter the scores, so each fold is refitted")
        refit = True
    if _has_learned_from_all(report) and not refit:
        note("the trees and the index of the covariates have seen every sample, so each fold is refitted")
        refit = True

    fold_of_row = np.full(samples.next_row, -1)
    is_cheap = not refit and estimator.has_closed_form(units.count < len(samples))
    fold_of_row[samples.rows], described = units.dealt(is_cheap)
    if samples.secondary:
        fold_of_row = with_sites(fold_of_row, samples, units.of_row)
        report |= Report(hide=options.hide or "site")
        described += (
            ", with their whole sites" if samples.hides_sites else ", but with the secondary values there"
        )

    scored = estimator.samples
    if refit:
        forecasts = Folds(samples, scored, fold_of_row, partial(fit.afresh, len(samples))).forecasts()
    else:
        forecasts = estimator.leave_out(fold_of_row)
    is_done = np.isfinite(forecasts.mean)
    if not is_done.any():
        raise GeogpError(
            "no sample can be predicted from the other folds; use more folds, or a simpler --drift."
        )
    if not is_done.all():
        missed = counted(int((~is_done).sum()), "sample")
        warn(f"{missed} could not be predicted from the other folds, and so are not scored")

    if not units.is_scored.all():
        is_done = is_done & np.isin(scored.rows, samples.rows[units.is_scored])
        described += "; of the largest, only some samples are scored"

    baselines = {name: rival.leave_out(fold_of_row) for name, rival in rivals_of(estimator).items()}
    report |= Report(folds=described, refit=refit, exact=forecasts.exact, scored=int(is_done.sum()))
    report |= scores(forecasts, scored, is_done)
    report |= Report(baselines={name: errors(rival, scored, is_done) for name, rival in baselines.items()})
    return LeftOut(estimator, fold_of_row, forecasts, baselines, report)


def _has_learned_from_all(report: Report) -> bool:
    found = (own for part in report.parts for own in (part.covariates or {}).values())
    return any({"trees", "linear index"} & set(own["acts"]) for own in found)


def rivals_of(estimator: Estimator) -> dict[str, Estimator]:
    """Each takes the model's place within its domains and times. Classes are set against their shares."""
    classes = estimator.samples.schema.classes
    kinds = {"class_shares": Mean} if classes else collected("geogp.estimators", "BASELINES")
    return {name: estimator.each(partial(_in_place_of, kind)) for name, kind in kinds.items()}


def _in_place_of(kind: Callable[[Samples, Request], Estimator], model: Estimator) -> Estimator:
    samples = model.samples
    if samples.schema.inputs:  # As they are, and not along any learned directions.
        frame = replace(samples.frame, origin=0 * samples.frame.origin, projection=None)
        samples = replace(samples, frame=frame, points=samples.places)
    return kind(samples, model.request)
