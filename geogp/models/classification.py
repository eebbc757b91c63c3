"""`classify`: from classes, a cut-off or counts to a model that maps a probability or a rate."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.estimators.estimator import conditioned
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.composing import estimators_of
from geogp.models.learners.classes import ClassLearner
from geogp.models.model import Model
from geogp.models.reading import as_implied, circumstances, samples_of, specs_in, table_of
from geogp.models.requests import request_of
from geogp.models.sources import without_folders
from geogp.options import clashes
from geogp.options.declaring import takes
from geogp.options.jobs import ClassOptions, Options
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, recorded_warnings
from geogp.samples.outcomes import Outcome, is_counts
from geogp.samples.samples import Samples
from geogp.tables import columns
from geogp.tables.columns import Table


@takes(ClassOptions, "classify", as_in="krige fit")
def classify(data: Table, value: str, model: str | Kernel | None = None, **keywords: Any) -> Model:
    """Fit a model whose `predict` gives the `probability` of a class, or the rate of a count.

    Of two classes, it is the probability of the one that sorts last. More classes get a layer each, named
    `probability_<class>`. The options that are not described here mean what they do in `fit`.

    Args:
        model: The model of the hidden field that sets the probability.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.classify(soil, "zinc", "exponential(4, 1000)", cutoff=500)
        >>> result = model.predict(model.grid(100))
        >>> print(result["probability"].sel(x=179050, y=330850).values.round(2))
        0.94
    """
    if not isinstance(value, str):
        raise GeogpError("classify takes one value.")
    value, keywords = as_implied(data, value, keywords)
    options = ClassOptions.resolve(keywords, *circumstances(value, model))
    with recorded_warnings() as warnings:
        _, samples, learner = read_classes(data, value, model, options)
        request = request_of(options, samples)
        estimators = conditioned(estimators_of([samples], model, request, options, learner))
    return Model(estimators, without_folders(warnings, data, options.given))


class ClassJob(NamedTuple):
    table: xr.Dataset
    samples: Samples
    learner: ClassLearner


def read_classes(data: Table, value: str, model: str | Kernel | None, options: ClassOptions) -> ClassJob:
    _refuse_what_is_for_values(model, options)
    if options.method == "additive" and not options.inputs:
        options = replace(options, inputs="all")
        clashes.refuse_clashes(options.facts)
    table = table_of(data, options)
    value = columns.find(table, value, "--value")
    outcome = Outcome.of(table, value, options)
    learner = ClassLearner.of(value, outcome, options)
    (samples,) = samples_of(table, value, options, outcome=outcome)
    if outcome.classes and not np.ptp(samples.values):
        only = outcome.classes[int(samples.values[0])]
        raise GeogpError(f"the complete rows have only one class, {only}; two are needed.")
    if samples.mean and learner.likelihood == "multinomial":
        raise GeogpError("a mean that all classes share changes nothing; give --mean 0, or leave it out.")
    return ClassJob(table, samples, learner)


def _refuse_what_is_for_values(model: str | Kernel | None, options: ClassOptions) -> None:
    facts = options.facts | {clashes.COUNTS if is_counts(options) else clashes.CLASSES}
    if any(spec != ModelSpec(spec.kernel) for spec in specs_in(model)):
        facts.add(clashes.TERMS)
    clashes.refuse_clashes(facts)
    of_a_model = {option.name for option in Options.declared()}
    for name in options.not_for("classify"):
        is_one_direction = name == "anisotropy" and options.anisotropy == "global"  # As classes have anyway.
        if name in of_a_model and not is_one_direction:
            raise GeogpError(f"{flag_of(name)} does not go with classes or counts; leave it out.")
