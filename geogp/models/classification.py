"""`classify`: from classes, a cut-off or counts to a model that maps a probability or a rate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel, Nugget
from geogp.engines.request import Request
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.classes import Classes
from geogp.inference.latent.learner import LatentLearner
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.models.composing import is_given, model_of
from geogp.models.learners.regression import USUAL_DRAWS, chains_of
from geogp.models.model import Model
from geogp.models.options import ClassOptions, Options, checked, samples_of, table_of
from geogp.models.small_domains import small_domain_warning
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.outcomes import Outcome
from geogp.samples.samples import Samples
from geogp.selection.latent import choose_latent_model
from geogp.selection.search import additive_model
from geogp.tables import columns
from geogp.tables.columns import Table

# The likelihoods that each method takes, the usual one first.
METHODS = {
    "ep": ("probit",),
    "laplace": ("logistic", "probit", "poisson", "multinomial"),
    "sampling": ("probit", "logistic", "poisson"),
    "additive": ("logistic", "probit", "poisson", "multinomial"),
}
_FOR_VALUES = [name for name in Options.__annotations__ if name not in ClassOptions.__annotations__]


def classify(
    data: Table, value: str, model: str | Kernel | None = None, **options: Unpack[ClassOptions]
) -> Model:
    """Fit a model whose `predict` gives the `probability` of a class, or the rate of a count.

    Of two classes, it is the probability of the one that sorts last. More classes get a layer each, named
    `probability_<class>`. The options that are not described here mean what they do in `fit`.

    Args:
        model: The model of the hidden field that sets the probability.
        cutoff: Makes two classes of a numeric column: above it, and not.
        method: "ep", "laplace", "sampling" or "additive". The first that suits the likelihood is the default.
        likelihood: "probit", "logistic", "multinomial", or "poisson" for counts.
        exposure: The column that each count is in proportion to, such as an area or a number of days.
        schedule: How the method "ep" updates: "parallel" or "sequential".
        draws, seed: The number of draws and the seed of the method "sampling".

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.classify(soil, "zinc", "exponential(4, 1000)", cutoff=500)
        >>> result = model.predict(model.grid(100))
        >>> print(result["probability"].sel(x=179050, y=330850).values.round(2))
        0.94
    """
    if not isinstance(value, str):
        raise GeogpError("classify takes one value.")
    with recorded_warnings() as warnings:
        _, samples, given = read_classes(data, value, options)
        return model_of(data, [samples], model, given, learn_classes, warnings)


def read_classes(
    data: Table, value: str, options: Mapping[str, Any]
) -> tuple[xr.Dataset, Samples, dict[str, Any]]:
    """The table, its samples, and the options with the method and the likelihood settled."""
    if options.get("secondary") or options.get("cokrige"):
        raise GeogpError("classes and counts cannot be cokriged; give the other variable as --drift.")
    unsuited = [name for name in _FOR_VALUES if options.get(name)]
    if options.get("anisotropy") == "global":  # One direction is what classes have.
        unsuited.remove("anisotropy")
    if unsuited:
        raise GeogpError(f"{flag_of(unsuited[0])} does not go with classes or counts; leave it out.")
    if options.get("method") == "additive" and not options.get("inputs"):
        if clash := [name for name in ("time", "domain") if options.get(name)]:
            raise GeogpError(f"--method additive takes every column as an input; leave out --{clash[0]}.")
        options = {**options, "inputs": "all"}
    table = table_of(data, given := checked(options, *ClassOptions.__annotations__))
    outcome = Outcome.of(table, value := columns.find(table, value, "--value"), given)
    given |= _method(value, outcome, given)
    (samples,) = samples_of(table, value, given, outcome)
    if outcome.classes and not np.ptp(samples.values):
        only = outcome.classes[int(samples.values[0])]
        raise GeogpError(f"the complete rows have only one class, {only}; two are needed.")
    if samples.mean and given["likelihood"] == "multinomial":
        raise GeogpError("a mean that all classes share changes nothing; give --mean 0, or leave it out.")
    return table, samples, given


def _method(value: str, outcome: Outcome, given: Mapping[str, Any]) -> dict[str, str]:
    likelihood, count = given.get("likelihood") if outcome.classes else "poisson", len(outcome.classes)
    if count > 2 and (likelihood := likelihood or "multinomial") != "multinomial":
        raise GeogpError(
            f'"{value}" has {count} classes, and the {likelihood} likelihood takes two; leave it out.'
        )
    known = list(dict.fromkeys(name for names in METHODS.values() for name in names))
    if likelihood not in (None, *known):
        raise GeogpError(f'--likelihood is "{likelihood}"; give {listed(known, "or")}.')
    suited = [name for name, likelihoods in METHODS.items() if likelihood in (None, *likelihoods)]
    if (method := given.get("method") or suited[0]) not in suited:
        suiting = f"for a {likelihood} likelihood, " if likelihood else ""
        raise GeogpError(f'--method is "{method}"; {suiting}give {listed(suited, "or")}.')
    for name, owner in (("schedule", "ep"), ("draws", "sampling"), ("seed", "sampling")):
        if name in given and method != owner:
            raise GeogpError(f"--{name} goes with --method {owner}.")
    if (schedule := given.get("schedule", "parallel")) not in ("parallel", "sequential"):
        raise GeogpError(f'--schedule is "{schedule}"; give parallel or sequential.')
    if not (32 <= given.get("draws", USUAL_DRAWS) <= 100_000 and given.get("seed", 0) >= 0):
        raise GeogpError("--draws must lie between 32 and 100,000, and --seed must not be negative.")
    return {"method": method, "likelihood": likelihood or METHODS[method][0], "schedule": schedule}


def learn_classes(
    samples: Samples, spec: ModelSpec, request: Request, options: Mapping[str, Any], reference_domain: Any
) -> Classes:
    kernel = spec.kernel
    if spec != ModelSpec(kernel):
        raise GeogpError('classes and counts take no "|" in the model text; leave out what follows it.')
    if (method := options["method"]) == "additive":
        kernel, request = kernel or additive_model(samples.frame.axes), replace(request, engine="additive")
    if reference_domain and not is_given(kernel, samples, options):
        kernel = reference_domain.kernel
        warn(small_domain_warning(samples, reference_domain))
    way = method, options["likelihood"], options["schedule"]
    draft = Classes(samples, request, kernel or Nugget(), Report(learning=None), *way)
    training_sets = training_sets_of(samples, Transform()) if options.get("each_time") else [samples]
    if not (kernel and is_given(kernel, samples, options)):
        if not np.ptp(samples.values):
            warn(f"{samples.label} is the same at every sample, so its model rests on the priors alone")
        draft, kernel = _learned(draft, training_sets, kernel, options.get("priors", True))
    if method != "sampling":
        return draft
    return replace(draft, chains=chains_of(kernel, options), first_samples=training_sets[0])


def _learned(
    draft: Classes, training_sets: Sequence[Samples], given: Kernel | None, priors: bool
) -> tuple[Classes, Kernel]:
    """Also the model as it was left open."""
    groups, count = (
        [[draft.about(samples).labels] for samples in training_sets],
        len(draft.samples.schema.classes),
    )
    if groups[0][0].repeats[1:].all():
        raise GeogpError("all samples lie at one location; check --x and --y, or --inputs.")
    scales = Scales(groups[0][0], latent=True)
    if several := draft.likelihood == "multinomial":
        groups = [
            [replace(own, values=2.0 * (own.values == c) - 1) for c in range(count == 2, count)]
            for (own,) in groups
        ]
    learner = LatentLearner(groups, scales, draft.approximator, priors, draft.request)
    best = choose_latent_model(learner, given, draft.request, nugget=not count)
    # One class against the rest is a difference of fields, which has more variance than one of them.
    kernel = best.scaled(1 - 1 / count) if several else best.kernel
    learning = learner.reason + (", each class against the rest" if several else "")
    return replace(draft, kernel=kernel, findings=Report(learning=learning)), best.parameters.kernel
