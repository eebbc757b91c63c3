"""Learning what a kriging model leaves open."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geogp.covariance.kernels import Kernel, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_request
from geogp.engines.request import Request
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.stacking import usable, warn_of_repeats
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Transform
from geogp.models.composing import is_given
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.bounds import as_sites
from geogp.selection.search import choose_for_inputs, choose_model
from geogp.selection.series import choose_for_series

_FEWEST_TO_LEARN_FROM = 3
_FEW_MEASURED, _SMALL_SHARE = 30, 0.2


def learn_kriging(
    samples: Samples,
    transform: Transform,
    kernel: Kernel | None,
    request: Request,
    options: Mapping[str, Any],
    start: Kernel | None = None,
) -> Kriged:
    """The result is not yet conditioned."""
    each_time, priors = options.get("each_time"), options.get("priors", True)
    first, *others = training_sets_of(samples, transform) if each_time else [samples]
    if not each_time:
        warn_of_repeats(samples.observations, kernel)
    if kernel and is_given(kernel, samples, options):
        return Kriged(samples, request, kernel, Report(learning=None), transform)
    scores = usable(first.scores(transform), kernel)
    scales = Scales(distinct := scores.without_copies())
    check_learnable(first, distinct, scales)
    if copies := len(scores) - len(distinct):
        warn(f"learning passes over {counted(copies, 'sample')} with both the place and the value of another")
    check_request(scores.job(Covariance(Nugget(), scores.axes), request))
    replicates = [usable(other.scores(transform), kernel).without_copies() for other in others]
    if any(own.is_censored.any() for own in (distinct, *replicates)):
        _warn_of_few_measured(samples)
        distinct, *replicates = as_sites([distinct, *replicates], kernel, request, priors)
        scales = Scales(distinct)
    if first.schema.inputs:
        kernel, learning = choose_for_inputs(distinct, scales, kernel, request, priors, start)
    elif first.schema.clock and kernel is None:
        kernel, learning = choose_for_series(distinct, scales, first.schema.clock.year, request, priors)
    else:
        kernel, learning = choose_model(distinct, scales, kernel, request, priors, replicates)
    learning = f"{counted(1 + len(others), 'time')}, each by {learning}" if each_time else learning
    return Kriged(samples, request, kernel, Report(learning=learning), transform)


def _warn_of_few_measured(samples: Samples) -> None:
    measured = int((~samples.observations.is_censored).sum())
    if measured < _FEW_MEASURED or measured < _SMALL_SHARE * len(samples):
        warn(
            f"only {measured:,} of the {len(samples):,} values of {samples.label} are measured, "
            "so the model is "
            "poorly known, and beyond the limits the map is mostly its assumption"
        )


def check_learnable(samples: Samples, observations: Observations, scales: Scales) -> None:
    remedy = 'give a model with every value, such as --model "spherical(sill=1, range=100)".'
    needed = len(samples.drift.terms) + _FEWEST_TO_LEARN_FROM
    if len(observations) < needed:
        raise GeogpError(
            f"{samples.label} has {counted(len(observations), 'distinct sample')}, "
            f"and learning needs at least {needed}; {remedy}"
        )
    if samples.observations.is_censored.all():
        raise GeogpError(
            f"every value of {samples.label} is censored, so there is nothing to learn from; {remedy}"
        )
    if np.ptp(observations.values) == 0:
        constant = samples.values[0]
        raise GeogpError(
            f"{samples.label} is constant ({constant:g}), so there is no spatial structure to learn. "
            f"Check the column, or {remedy}"
        )
    if scales.variance < 1e-26 * np.mean(observations.values**2):
        raise GeogpError(
            f"the drift explains {samples.label} exactly, so there is no spatial structure to learn; {remedy}"
        )
    if observations.repeats[1:].all():
        raise GeogpError(f"all samples lie at one location; check --x and --y, or {remedy}")
