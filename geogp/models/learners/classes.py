"""Learning the latent field behind classes or counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geogp.covariance.kernels import Kernel, Nugget
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.classes import Classes
from geogp.inference.latent.learner import LatentLearner
from geogp.inference.latent.likelihoods import LIKELIHOODS
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.learning import Learning
from geogp.models.learners.regression import chains_of
from geogp.models.learners.self_check import check_of_classes, warn_if_beaten
from geogp.models.small_domains import small_domain_warning
from geogp.options.clashes import facts_of, refuse_clashes
from geogp.options.jobs import ClassOptions
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.runtime.report import Report
from geogp.samples.outcomes import Outcome
from geogp.samples.samples import Samples
from geogp.selection.kernels.choosing import average_of
from geogp.selection.kernels.latent import choose_latent_model
from geogp.selection.kernels.search import additive_model

# Each method, with the likelihood that it has for two classes if none is named.
METHODS = {"ep": "probit", "laplace": "logistic", "sampling": "probit", "additive": "logistic"}


def _methods_for(likelihood: str | None) -> list[str]:
    """The usual one comes first. Expectation propagation needs the probit's moments in closed form."""
    if likelihood in (None, "probit"):
        return list(METHODS)
    return ["laplace", "additive"] if likelihood == "multinomial" else ["laplace", "sampling", "additive"]


@dataclass(frozen=True, eq=False)
class ClassLearner:
    """A `Learner`, whose method and likelihood are settled."""

    method: str
    likelihood: str
    options: ClassOptions

    @classmethod
    def of(cls, value: str, outcome: Outcome, options: ClassOptions) -> "ClassLearner":
        likelihood, count = options.likelihood, len(outcome.classes)
        if count > 2 and likelihood not in (None, "multinomial"):
            raise GeogpError(
                f'"{value}" has {count} classes, and the {likelihood} likelihood takes two; leave it out.'
            )
        known = [*LIKELIHOODS, "multinomial"]
        if likelihood not in (None, *known):
            raise GeogpError(f'--likelihood is "{likelihood}"; give {listed(known, "or")}.')
        if likelihood is None and count != 2:
            likelihood = "multinomial" if count else "poisson"

        suited = _methods_for(likelihood)
        method = options.method or suited[0]
        if method not in suited:
            suiting = f"for a {likelihood} likelihood, " if likelihood else ""
            raise GeogpError(f'--method is "{method}"; {suiting}give {listed(suited, "or")}.')
        refuse_clashes(facts_of(method=method, schedule=options.schedule))
        return cls(method, likelihood or METHODS[method], options)

    def __call__(
        self, samples: Samples, spec: ModelSpec, learning: Learning, reference_domain: Classes | None
    ) -> Classes:
        kernel, request = spec.kernel, learning.request
        if self.method == "additive":
            kernel = kernel or additive_model(samples.frame.axes)
            request = replace(request, engine="additive")
        if reference_domain and not learning.is_given(kernel, samples):
            kernel = reference_domain.kernel
            warn(small_domain_warning(samples, reference_domain))

        way = self.method, self.likelihood, self.options.schedule or "parallel"
        draft = Classes(samples, request, kernel or Nugget(), Report(learning=None), *way)
        training_sets = training_sets_of(samples, Transform()) if learning.each_time else [samples]
        if not (kernel and learning.is_given(kernel, samples)):
            if not np.ptp(samples.values):
                warn(f"{samples.label} is the same at every sample, so its model rests on the priors alone")
            draft, kernel = _learned(draft, training_sets, kernel, learning.priors)
            if not (spec.kernel or samples.schema.inputs):
                draft = _checked(draft, training_sets)
        if self.method != "sampling":
            return draft
        chains = chains_of(kernel, learning.priors, self.options)
        return replace(draft, chains=chains, first_samples=training_sets[0])


def _checked(draft: Classes, training_sets: Sequence[Samples]) -> Classes:
    """With its score at hidden samples."""
    findings = draft.findings | check_of_classes(replace(draft, schedule="parallel"), training_sets)
    if findings.check:
        warn_if_beaten(draft.samples, findings.check)
    return replace(draft, findings=findings)


def _learned(
    draft: Classes, training_sets: Sequence[Samples], given: Kernel | None, priors: bool
) -> tuple[Classes, Kernel]:
    """The draft with its learned kernel; and that kernel with the learned numbers left open."""
    labels = [draft.about(samples).labels for samples in training_sets]
    if labels[0].repeats[1:].all():
        raise GeogpError("all samples lie at one location; check --x and --y, or --inputs.")
    count, is_multinomial = len(draft.samples.schema.classes), draft.likelihood == "multinomial"
    groups = [[observations] for observations in labels]
    if is_multinomial:
        codes = range(count == 2, count)
        groups = [
            [replace(observations, values=2.0 * (observations.values == code) - 1) for code in codes]
            for observations in labels
        ]
    learner = LatentLearner(groups, Scales(labels[0], latent=True), draft.approximator, priors, draft.request)
    weighted = choose_latent_model(learner, given, draft.request, nugget=not count)
    best = weighted[0][0]
    if draft.method == "sampling" or draft.samples.schema.inputs:  # Its numbers are sampled, or are reported.
        weighted = [(best, 1.0)]
    # One class against the rest is a difference of fields, which has more variance than one of them.
    kernel = average_of(weighted, 1 - 1 / count if is_multinomial else 1.0)
    method = learner.reason + (", each class against the rest" if is_multinomial else "")
    return replace(draft, kernel=kernel, findings=Report(learning=method)), best.parameters.kernel
