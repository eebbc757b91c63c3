"""One estimator for each value, from one for each of its domains and times."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.text import models_for
from geogp.engines.request import Request
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.by_time import ByTime
from geogp.estimators.by_window import ByWindow
from geogp.estimators.circular import Circular
from geogp.estimators.estimator import Estimator
from geogp.estimators.fallback import Fallback
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.restricted import Restricted
from geogp.estimators.with_background import WithBackground, departures
from geogp.estimators.with_covariates import WithCovariates
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import ModelTerms
from geogp.models.learners.areas import learn_from_areas
from geogp.models.learners.covariates import derivation_of
from geogp.models.learners.learning import Learner, Learning
from geogp.models.learners.slopes import with_slope_priors
from geogp.models.learners.values import ValueLearner
from geogp.options.jobs import Options
from geogp.options.parsing import NO_TRANSFORM
from geogp.runtime.messages import muted
from geogp.runtime.phases import phase
from geogp.samples.samples import Samples

_FEWEST_IN_A_DOMAIN = 20


def estimators_of(
    values: Sequence[Samples],
    model: str | Kernel | None,
    request: Request,
    options: Options,
    learner: Learner,
) -> list[Estimator]:
    """An estimator for the samples of each value. They are not yet conditioned."""
    domains_by_value = [samples.by_domain() for samples in values]
    keys = [(part.schema.value, part.domain) for parts in domains_by_value for part in parts]
    return [estimator_of(parts, model, keys, request, options, learner) for parts in domains_by_value]


@phase("learning")
def estimator_of(
    parts: Sequence[Samples],
    model: str | Kernel | None,
    keys: Sequence[tuple[str, str | None]],
    request: Request,
    options: Options,
    learner: Learner,
) -> Estimator:
    """From one value's samples of each domain. `keys` are all the values and domains that `model` may name.

    The largest domain is learned first, as the reference for small ones.
    """
    specs = models_for(model, keys, ModelSpec.of)

    def spec_of(part: Samples) -> ModelSpec:
        return specs[part.schema.value, part.domain]

    total = sum(map(len, parts))
    parts = sorted(parts, key=lambda part: (not np.ptp(part.values), -len(part)))

    has_little = [len(part) < _FEWEST_IN_A_DOMAIN or not np.ptp(part.values) for part in parts]
    # A small domain borrows its kernel, and the others here have no place for a further axis.
    is_plain = not (
        request.blocks
        or request.gridded
        or options.barriers is not None
        or options.anisotropy == "local"
        or parts[0].secondary
    )
    may_add_axes = is_plain and not any(has_little)

    def learned(parts: Sequence[Samples], spec_of: Callable[[Samples], ModelSpec]) -> list[Estimator]:
        drafts = list[Estimator]()

        def kriged(part: Samples, is_small: bool, learner: Learner) -> Estimator:
            spec, share_of_targets = spec_of(part), round(len(part) / total * request.targets)
            learning = Learning(request.for_targets(share_of_targets), options.priors, options.each_time)
            derivation = derivation_of(part, spec, options.each_time, may_add_axes)
            derived = derivation.first(part) if derivation else part
            drafts.append(learner(derived, spec, learning, drafts[0] if drafts and is_small else None))
            inner = _over_time(with_slope_priors(drafts[-1], spec, learning, part), options.each_time)
            return WithCovariates(part.capped(inner.samples.cap), inner, derivation) if derivation else inner

        return [
            _by_its_rule(part, partial(kriged, is_small=is_small), learner)
            for part, is_small in zip(parts, has_little)
        ]

    estimators = learned([part.with_cubes() for part in parts], spec_of)
    if parts[0].schema.cubes:
        with muted(warnings=True):
            alone = learned([part.without_cubes() for part in parts], lambda part: _reopened(spec_of(part)))
        estimators = [
            Fallback(replace(part.capped(guided.samples.cap), drift=guided.samples.drift), guided, plain)
            for part, guided, plain in zip(parts, estimators, alone)
        ]
    if options.high_grade:
        estimators = [Restricted(estimator, *options.high_grade) for estimator in estimators]
    whole = _joined(estimators)
    if isinstance(whole, ByDomain) and options.soft_boundary is not None:
        return whole.softened(options.soft_boundary)
    return whole


def _by_its_rule(part: Samples, kriged: Callable[..., Estimator], learner: Learner) -> Estimator:
    """Departures from a first guess, and the components of directions, are kriged as they are."""
    schema = part.schema
    if not (schema.background or schema.circle):
        return kriged(part, learner=learn_from_areas if schema.supports else learner)
    assert isinstance(learner, ValueLearner)
    linear = ValueLearner(replace(learner.options, transform=NO_TRANSFORM))
    if schema.background:
        return WithBackground(part, kriged(departures(part), learner=linear))
    return Circular.learned(part, partial(kriged, learner=linear)).condition_on(part)


def _reopened(spec: ModelSpec) -> ModelSpec:
    """A given model is of what a cube of drift leaves, and would be wrong for the values themselves."""
    return ModelSpec(terms=ModelTerms(limits=spec.terms.limits), named=spec.named)


def wrapped(drafts: Sequence[Estimator], each_time: bool) -> Estimator:
    """One estimator from the draft of each domain."""
    return _joined([_over_time(draft, each_time) for draft in drafts])


def _over_time(draft: Estimator, each_time: bool) -> Estimator:
    if each_time:
        return ByTime(draft)
    if isinstance(draft, Kriged) and draft.terms.times and draft.samples.schema.clock:
        return ByWindow(draft)
    return draft.condition_on(draft.samples)


def _joined(parts: Sequence[Estimator]) -> Estimator:
    return ByDomain(tuple(parts)) if parts[0].samples.schema.domains else parts[0]
