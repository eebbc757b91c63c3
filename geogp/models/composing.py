"""One estimator for each value, from one for each of its domains and times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.text import models_for
from geogp.engines.request import Request
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.by_time import ByTime
from geogp.estimators.by_window import ByWindow
from geogp.estimators.estimator import Estimator, conditioned
from geogp.estimators.fallback import Fallback
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.restricted import Restricted
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import ModelTerms
from geogp.models.model import Model
from geogp.models.options import request_of
from geogp.models.sources import without_folders
from geogp.runtime.messages import muted
from geogp.runtime.phases import phase
from geogp.samples.samples import Samples
from geogp.selection.search import is_settled
from geogp.tables.columns import Table

_FEWEST_IN_A_DOMAIN = 20

# From samples, the model as given, the request, the options and perhaps a domain to borrow a model from:
# an estimator whose model is known, and which is not yet conditioned.
Learn: TypeAlias = Callable[[Samples, ModelSpec, Request, Mapping[str, Any], Any], Estimator]


def model_of(
    data: Table,
    values: Sequence[Samples],
    model: str | Kernel | None,
    options: Mapping[str, Any],
    learn: Learn,
    warnings: list[str],
) -> Model:
    """The values' samples come from the table `data`. `warnings` is the list that is collecting them."""
    request, parts = request_of(options, values[0]), [samples.by_domain() for samples in values]
    given = models_for(
        model, [(part.schema.value, part.domain) for own in parts for part in own], ModelSpec.of
    )
    estimators = conditioned(composed(own, given, request, options, learn) for own in parts)
    return Model(estimators, without_folders(warnings, data, options))


@phase("learning")
def composed(
    parts: Sequence[Samples],
    given: Mapping[tuple[str, str | None], ModelSpec],
    request: Request,
    options: Mapping[str, Any],
    learn: Learn,
) -> Estimator:
    """The largest domain comes first, to lend its model to those with too little to learn from."""
    each_time, total = bool(options.get("each_time")), sum(map(len, parts))
    parts = sorted(parts, key=lambda part: (not np.ptp(part.values), -len(part)))

    def learned(cut: Callable[[Samples], Samples], is_stated: bool) -> list[Estimator]:
        drafts = list[Estimator]()
        for part in map(cut, parts):
            has_little = len(part) < _FEWEST_IN_A_DOMAIN or not np.ptp(part.values)
            spec = given[part.schema.value, part.domain]
            spec = (
                spec if is_stated else ModelSpec(terms=ModelTerms(limits=spec.terms.limits), named=spec.named)
            )
            own = request.for_targets(round(len(part) / total * request.targets))
            drafts.append(learn(part, spec, own, options, drafts[0] if drafts and has_little else None))
        return [_over_time(draft, each_time) for draft in drafts]

    own = learned(Samples.with_cubes, True)
    if parts[0].schema.cubes:
        # A given model is of what the drift leaves, and would be wrong for the values themselves.
        with muted(warnings=True):
            alone = learned(Samples.without_cubes, False)
        whole = (
            replace(part.capped(one.samples.cap), drift=one.samples.drift) for part, one in zip(parts, own)
        )
        own = list(map(Fallback, whole, own, alone))
    found = _joined(own)
    if "high_grade" in options:
        grade, distance = map(float, options["high_grade"])
        parts_of = found.parts if isinstance(found, ByDomain) else (found,)
        restricted = tuple(Restricted(own, grade, distance) for own in parts_of)
        found = ByDomain(restricted) if isinstance(found, ByDomain) else restricted[0]
    return (
        found.softened(options["soft_boundary"])
        if "soft_boundary" in options and isinstance(found, ByDomain)
        else found
    )


def wrapped(drafts: Sequence[Estimator], each_time: bool) -> Estimator:
    return _joined([_over_time(draft, each_time) for draft in drafts])


def _over_time(draft: Estimator, each_time: bool) -> Estimator:
    if each_time:
        return ByTime(draft)
    if isinstance(draft, Kriged) and draft.terms.times and draft.samples.schema.clock:
        return ByWindow(draft)
    return draft.condition_on(draft.samples)


def _joined(parts: Sequence[Estimator]) -> Estimator:
    return ByDomain(tuple(parts)) if parts[0].samples.schema.domains else parts[0]


def is_given(kernel: Kernel | None, samples: Samples, options: Mapping[str, Any]) -> bool:
    """Whether the user's model leaves nothing to learn."""
    own = samples.without_time() if options.get("each_time") else samples
    return kernel is not None and is_settled(kernel, Scales(own.observations, latent=True))
