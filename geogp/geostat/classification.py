"""`classify`: from classes, a cut-off or counts to a model that maps a probability or a rate."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.text import kernels_for, parse_model
from geogp.engines.chooser import Choice, for_prediction
from geogp.engines.request import Request
from geogp.geostat import columns
from geogp.geostat.classifier import Classifier
from geogp.geostat.columns import Table
from geogp.geostat.labels import selected
from geogp.geostat.model import Model
from geogp.geostat.options import Options, Recipe, read_options
from geogp.geostat.origin import Origin
from geogp.geostat.outcomes import ClassOptions, Outcome, read_outcome
from geogp.geostat.samples import Samples
from geogp.inference import latent_fields
from geogp.inference.expectation_propagation import parallel_ep
from geogp.inference.kriging import Kriging
from geogp.inference.laplace import laplace, multinomial
from geogp.inference.latent_fields import Field
from geogp.inference.latent_learning import LatentLearner, choose_latent_model
from geogp.inference.likelihoods import LIKELIHOODS
from geogp.inference.observations import Observations
from geogp.inference.parameters import Parameters
from geogp.inference.placing import with_moved_points
from geogp.inference.sampling import Guide, sample
from geogp.inference.scales import Scales
from geogp.inference.selection import additive_model, is_settled
from geogp.inference.sequential_ep import sequential_ep
from geogp.inference.sites import MOST_SWEEPS, Approximator, Posterior, Sites, offset_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import recorded_warnings, warn

_TREND_VARIANCE = 9.0  # Of each coefficient. It keeps the trend finite where it would separate the classes.
_MOST_TO_SAMPLE = 2000
_NOT_FOR_CLASSES = (
    "smooth",
    "time",
    "error",
    "domain",
    "top_cut",
    "decluster",
    "transform",
    "neighbours",
    "radius",
    "per_sector",
    "per_hole",
)


class AllOptions(Options, ClassOptions, total=False):
    pass


def classify(
    data: Table, value: str, model: str | Kernel | None = None, **options: Unpack[AllOptions]
) -> Model:
    """Fit a model whose `predict` gives the `probability` of a class, or the rate of a count.

    It is that of the class that sorts last, or `probability_<class>` for more than two. The options for
    coordinates, `inputs`, `mean`, `drift`, `block` and engines are those of `fit`.

    Args:
        model: Of the latent field.
        cutoff: Makes two classes of a numeric column: above it, and not.
        method: "ep", "laplace", "sampling" or "additive". The first that suits the likelihood is the default.
        likelihood: "probit", "logistic", "multinomial", or "poisson" for counts.
        exposure: The column that each count is in proportion to, such as an area or a number of days.
        schedule: Of EP's updates: "parallel" or "sequential".
        draws, seed: For sampling.
    """
    if not isinstance(value, str):
        raise GeogpError("classify takes one value.")
    return classifier_model(data, [value], model, dict(options), [])


def classifier_model(
    data: Table,
    values: list[str],
    model: str | Kernel | None,
    options: dict[str, Any],
    learned: list[dict[str, Any]],
) -> Model:
    data = selected(columns.as_dataset(data), options.get("only"))
    with recorded_warnings() as warnings:
        problem = read_problem(data, values[0], model, dict(options))
        samples, known = problem.samples, replace(problem.recipe, learned=learned).recalled(problem.samples)
        if known and problem.outcome.method != "sampling":
            kernel, parameters, _ = replace(problem, given=parse_model(known["model"])).learned(samples)
            classifier = problem.solved(samples, kernel, parameters, known["learning"])[0]
        else:
            classifier = problem.solved(samples, *problem.learned(samples))[0]
    table = problem.table.assign({samples.value: data[samples.value].variable})
    recipe = replace(
        problem.recipe,
        request=replace(
            problem.recipe.request,
            targets=problem.recipe.request.targets
            // math.prod(block.counts if (block := problem.recipe.block) else ()),
        ),
    )
    return Model(
        {samples.value: classifier},
        tuple(warnings),
        Origin.of("classify", table, {samples.value: samples}, model, options, recipe),
    )


@dataclass(frozen=True)
class Problem:
    table: xr.Dataset
    samples: Samples
    recipe: Recipe
    outcome: Outcome
    given: Kernel | None

    @property
    def _approximator(self) -> Approximator:
        likelihood = self.outcome.likelihood
        if likelihood == "probit" and self.outcome.method in ("ep", "sampling"):
            return parallel_ep
        return partial(laplace, LIKELIHOODS["logistic" if likelihood == "multinomial" else likelihood])

    def _labels(self, samples: Samples) -> tuple[Observations, float]:
        """As the likelihood takes them, and the latent value that the field varies about."""
        own, centre = samples.observations, samples.mean or 0.0
        offset = offset_of(own)
        if not self.outcome.classes and samples.mean is None:
            centre = float(np.log(max(own.values.sum(), 0.5) / np.exp(offset).sum()))
        signs = self.outcome.likelihood in ("probit", "logistic")
        values = 2 * own.values - 1 if signs else own.values
        return replace(
            own,
            values=values,
            offset=offset + centre,
            trend_variance=np.full(own.basis.shape[1], _TREND_VARIANCE),
        ), centre

    def learned(self, samples: Samples) -> tuple[Kernel, Parameters, str | None]:
        """The model, what was open in it, and what that was learned from."""
        labels, count = self._labels(samples)[0], len(self.outcome.classes)
        scales, sets = Scales(labels, latent=True), [labels]
        if self.given and is_settled(self.given, scales):
            return self.given, Parameters(self.given, scales), None
        if labels.repeats[1:].all():
            raise GeogpError("all samples lie at one location; check --x and --y, or --inputs.")
        if several := self.outcome.likelihood == "multinomial":
            sets = [replace(labels, values=2.0 * (labels.values == c) - 1) for c in range(count == 2, count)]
        learner = LatentLearner(sets, scales, self._approximator, self.recipe.priors, self.recipe.request)
        best = choose_latent_model(learner, self.given, self.recipe.request, nugget=not count)
        # One class against the rest is a difference of fields, which has more variance than one of them.
        kernel = best.scaled(1 - 1 / count) if several else best.kernel
        return kernel, best.parameters, learner.reason + (", each class against the rest" if several else "")

    def solved(
        self, samples: Samples, kernel: Kernel, parameters: Parameters, learning: str | None
    ) -> tuple[Classifier, list[Sites]]:
        outcome, (labels, centre), request = self.outcome, self._labels(samples), self.recipe.request
        covariance = Covariance(kernel, labels.axes)
        choice = _engine(labels, covariance, request)
        if outcome.likelihood == "multinomial":
            sites, evidence, sweeps = multinomial(labels, len(outcome.classes), covariance, choice.engine)
        else:
            approximate = sequential_ep if outcome.schedule == "sequential" else self._approximator
            found = approximate(labels, covariance, choice.engine, None)
            if self.recipe.optimise_inducing:
                moved = with_moved_points(found.posterior.observations, covariance, request)
                choice = _engine(labels, covariance, moved)
                found = approximate(labels, covariance, choice.engine, found.posterior.sites)
            sites, evidence, sweeps = [found.posterior.sites], found.log_evidence, found.sweeps
            del found
        if sweeps >= MOST_SWEEPS:
            warn(f"{outcome.method} did not settle in {MOST_SWEEPS} sweeps, so the probabilities are rough")
        findings: dict[str, Any] = {
            "engine": choice.name,
            "reason": choice.reason,
            "exact_engine": choice.exact,
            "learning": learning,
        }
        findings |= {"log_likelihood": evidence, "sweeps": sweeps}
        if outcome.method == "sampling":
            learner = LatentLearner([labels], parameters.scales, self._approximator, self.recipe.priors)
            guide = Guide.of(
                parameters, parameters.position_of(kernel), learner.objective(parameters), self.recipe.priors
            )
            draws = sample(
                labels, LIKELIHOODS[outcome.likelihood], sites[0], guide, outcome.draws, outcome.seed
            )
            fields = [latent_fields.sampled(labels, parameters, draws)]
            findings |= latent_fields.sampling_report(labels, parameters, draws)
        else:
            fields = [
                latent_fields.kriged(Kriging(s.as_observations(labels), covariance, choice.engine))
                for s in sites
            ]
        return Classifier(samples, self.recipe.block, outcome, kernel, fields, centre, findings), sites

    def cavities(self, classifier: Classifier, sites: list[Sites]) -> Classifier:
        """A classifier whose fields give each sample's posterior without its own label, in their order."""
        labels, fields = self._labels(self.samples)[0], list[Field]()
        covariance = Covariance(classifier.kernel, labels.axes)
        engine = _engine(labels, covariance, self.recipe.request).engine
        for mean, variance in (Posterior(labels, own, covariance, engine).cavity for own in sites):
            fields.append(latent_fields.fixed(mean - offset_of(labels), variance))
        return replace(classifier, fields=fields)


def _engine(labels: Observations, covariance: Covariance, request: Request) -> Choice:
    # Sites have unequal variances, which rules out some engines.
    return for_prediction(replace(labels.job(covariance, request), error=np.arange(len(labels), dtype=float)))


def read_problem(data: Table, value: str, model: str | Kernel | None, options: dict[str, Any]) -> Problem:
    given = {
        name: setting
        for name in ClassOptions.__annotations__
        if (setting := options.pop(name, None)) is not None
    }
    if unsuited := [name for name in _NOT_FOR_CLASSES if options.get(name)]:
        raise GeogpError(
            f"--{unsuited[0].replace('_', '-')} does not go with classes or counts; leave it out."
        )
    if given.get("method") == "additive" and not options.get("inputs"):
        options["inputs"] = "all"
    table = selected(columns.as_dataset(data), options.get("only"))
    value = columns.find(table, value, "--value")
    outcome, codes, exposure = read_outcome(table, value, given)
    coded = table.assign({value: (table[value].dims, codes)})
    coded.encoding = {key: item for key, item in table.encoding.items() if key != columns.TYPED}
    table, gathered, recipe = read_options(coded, value, options)
    samples = gathered[value]
    if len(present := np.unique(samples.observations.values)) < min(len(outcome.classes), 2):
        raise GeogpError(
            f"the complete rows have only one class, {outcome.classes[int(present[0])]}; two are needed."
        )
    if outcome.method == "sampling" and len(samples.rows) > _MOST_TO_SAMPLE:
        raise GeogpError(
            f"sampling takes at most {_MOST_TO_SAMPLE:,} samples, and there are {len(samples.rows):,}; "
            "leave out --method."
        )
    if samples.mean and outcome.likelihood == "multinomial":
        raise GeogpError("a mean that all classes share changes nothing; give --mean 0, or leave it out.")
    if recipe.block and not outcome.classes:
        raise GeogpError("rates are mapped at points; leave out --block.")
    if exposure is not None:
        samples = replace(
            samples, observations=replace(samples.observations, offset=np.log(exposure[samples.rows]))
        )
    request = replace(
        recipe.request, sweeps=True, targets=recipe.request.targets * recipe.request.nodes, nodes=1
    )
    kernel = kernels_for(model, [(value, None)])[value, None]
    if outcome.method == "additive":
        kernel, request = kernel or additive_model(samples.space.axes), replace(request, engine="additive")
    return Problem(table, samples, replace(recipe, request=request), outcome, kernel)
