"""`validate`: predict each sample from the others, and score the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.text import models_for
from geogp.engines.request import Request
from geogp.estimators.baselines import Mean
from geogp.estimators.estimator import Estimator, Folds
from geogp.inference.latent.responses import class_layers
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.classification import METHODS, learn_classes, read_classes
from geogp.models.composing import Learn, composed
from geogp.models.fitting import learn_values
from geogp.models.learners.regression import REGRESSIONS, check_method
from geogp.models.options import (
    AllOptions,
    ClassOptions,
    censoring,
    checked,
    request_of,
    samples_of,
    table_of,
)
from geogp.models.prediction.layers import layer_attributes
from geogp.runtime.arrays import Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, note, recorded_warnings, warn
from geogp.runtime.phases import phase
from geogp.runtime.plugins import collected
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.tables import columns
from geogp.tables.columns import Table, as_dataset, find
from geogp.tables.inputs import is_text
from geogp.tables.labels import flags
from geogp.validation.folds import Units, with_sites
from geogp.validation.scores import chances_of, errors, scores


@phase("validating")
def validate(
    data: Table,
    value: str,
    model: str | Kernel | None = None,
    *,
    folds: int | str | None = None,
    group: str | None = None,
    block_size: float | None = None,
    refit: bool = False,
    hide: str | None = None,
    **options: Unpack[AllOptions],
) -> xr.Dataset:
    """Each sample with its `fold`, and the `estimate` and `variance` of it from the other folds.

    The attribute `report` holds the scores as JSON. The other options are those of `fit`, except `block`,
    `discretisation` and `cokrige`. A column of text or of two values, or any option of `classify`, is scored
    as classes or counts.

    Args:
        folds: "loo" leaves out one sample, group or block at a time; a number deals them into so many folds.
            The default is "loo" where it is cheap, and otherwise 10.
        group: A column, such as the drill hole, whose samples are left out together.
        block_size: The side of the squares that are left out together, in the unit of the coordinates.
        refit: Learn the model, the top cut and the transform again in each fold, instead of once.
        hide: With `secondary`: "site" (the default) leaves out the secondary samples at a hidden place too,
            and "value" keeps them.

    Example:
        >>> import json
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> validation = geogp.validate(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> scores = json.loads(validation.attrs["report"])
        >>> round(scores["rmse"]), round(scores["baselines"]["inverse_distance"]["rmse"])
        (225, 259)
    """
    if not isinstance(value, str) or options.get("block") is not None:
        raise GeogpError("validation takes one value, and no --block; for spatial folds, use --block-size.")
    if hide not in (None, "site", "value") or (hide and not options.get("secondary")):
        raise GeogpError(f'--hide is "{hide}"; it goes with --secondary, and is site or value.')
    with recorded_warnings() as warnings:
        learn: Learn = learn_values
        if _has_classes(as_dataset(data), value, options):
            (table, samples, given), learn = read_classes(data, value, options), learn_classes
        else:
            check_method(given := censoring(checked(options, *ClassOptions.__annotations__), model))
            (samples,) = samples_of(table := table_of(data, given), value, given)
        samples = replace(samples, hides_sites=hide != "value")
        units = Units.of(table, samples, folds, group, block_size)
        fit = _Fit(model, request_of(given).for_targets(len(samples)), given, learn)
        note(str(estimator := fit(samples)))
        report, scored = estimator.report(), estimator.samples
        if report.directions and not refit:
            note(
                "directions that were found from all rows would flatter the scores, so each fold is refitted"
            )
            refit = True
        fold = np.full(samples.next_row, -1)
        fold[samples.rows], described = units.dealt(
            not refit and estimator.has_closed_form(units.count < len(samples))
        )
        if samples.secondary:
            fold = with_sites(fold, samples, units.of_row)
            report |= Report(hide=hide or "site")
            described += (
                ", but with the secondary values there" if hide == "value" else ", with their whole sites"
            )
        found = Folds(samples, scored, fold, fit).forecasts() if refit else estimator.leave_out(fold)
        if not (done := np.isfinite(found.mean)).any():
            raise GeogpError(
                "no sample can be predicted from the other folds; use more folds, or a simpler --drift."
            )
        if missed := int((~done).sum()):
            warn(
                f"{counted(missed, 'sample')} could not be predicted from the other folds, "
                "and so are not scored"
            )
        baselines = {name: rival.leave_out(fold) for name, rival in rivals_of(estimator).items()}
    report |= Report(folds=described, refit=refit, exact=found.exact, scored=int(done.sum())) | scores(
        found, scored, done
    )
    report |= Report(baselines={name: errors(own, scored, done) for name, own in baselines.items()})
    result = _table(table, scored, found, baselines, fold, group)
    return result.assign_attrs(value=report.value, report=report.finished(warnings).to_json())


def _has_classes(table: xr.Dataset, value: str, given: Mapping[str, Any]) -> bool:
    if any(given.get(name) is not None for name in ("cutoff", "likelihood", "exposure", "schedule")):
        return True
    if (method := given.get("method")) and (method in METHODS) != (method in REGRESSIONS):
        return method in METHODS
    column = table[find(table, value, "--value")]
    cells = pd.Series(column.to_numpy()).replace("", None).dropna()
    return cells.nunique() == 2 or is_text(column, cells)


@dataclass(frozen=True)
class _Fit:
    model: str | Kernel | None
    request: Request
    options: Mapping[str, Any]
    learn: Learn

    def __call__(self, samples: Samples, _: int = 0) -> Estimator:
        parts = samples.by_domain()
        given = models_for(self.model, [(part.schema.value, part.domain) for part in parts], ModelSpec.of)
        return composed(parts, given, self.request, self.options, self.learn)


def rivals_of(estimator: Estimator) -> dict[str, Estimator]:
    """Each takes the model's place within its domains and times. Classes are set against their shares."""
    classes = estimator.samples.schema.classes
    kinds = {"class_shares": Mean} if classes else collected("geogp.estimators", "BASELINES")
    return {name: estimator.each(partial(_in_place_of, kind)) for name, kind in kinds.items()}


def _in_place_of(kind: Callable[[Samples, Request], Estimator], model: Estimator) -> Estimator:
    if (samples := model.samples).schema.inputs:  # As they are, and not along any learned directions.
        frame = replace(samples.frame, origin=0 * samples.frame.origin, projection=None)
        samples = replace(samples, frame=frame, points=samples.places)
    return kind(samples, model.request)


def _table(
    table: xr.Dataset,
    samples: Samples,
    found: Distribution,
    baselines: dict[str, Distribution],
    fold: Ints,
    group: str | None,
) -> xr.Dataset:
    """The samples' rows in the file's order: coordinates, time, group and domain, and then the layers."""
    schema, order = samples.schema, np.argsort(samples.rows)
    layers: dict[str, Any] = {"observed": samples.values, "fold": fold[samples.rows] + 1}
    attributes = layer_attributes(schema.value, schema.attributes)
    if schema.classes:
        attributes = {"observed": flags(schema.classes)}
        layers["observed"] = attributes["observed"]["flag_values"][samples.values.astype(int)]
        layers |= class_layers(chances_of(found, schema.classes), schema.classes)
    else:
        layers |= columns.limits_of("observed", samples.bounds)
        layers |= found.layers() | {"inverse_distance": baselines["inverse_distance"].mean}
    table = schema.clock.dated(table) if schema.clock else table
    others = [schema.clock.name if schema.clock else None, group, *schema.groupings]
    kept = [
        own for name in filter(None, others) if (own := columns.lookup(table, name)) and own not in layers
    ]
    dimension = table[schema.value].dims[0]
    result = table[list(dict.fromkeys([*schema.coordinates.values(), *kept]))].drop_encoding()
    return result.isel({dimension: samples.rows[order]}).assign(
        {name: (dimension, layer[order], attributes.get(name)) for name, layer in layers.items()}
    )
