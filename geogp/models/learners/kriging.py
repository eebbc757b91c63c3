"""Learning what a kriging model leaves open."""

import numpy as np

from geogp.covariance.kernels import Kernel, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_request
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.stacking import usable, warn_of_repeats
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.learning import Learning
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.kernels.scattered import choose_model
from geogp.selection.kernels.search import choose_for_inputs
from geogp.selection.kernels.series import choose_for_series
from geogp.selection.kernels.sites import as_sites

_FEWEST_TO_LEARN_FROM = 3
_FEW_MEASURED, _SMALL_SHARE = 30, 0.2


def learn_kriging(
    samples: Samples,
    transform: Transform,
    kernel: Kernel | None,
    learning: Learning,
    start: Kernel | None = None,
) -> Kriged:
    """The result is not yet conditioned."""
    request, priors, each_time = learning
    first, *others = training_sets_of(samples, transform) if each_time else [samples]
    if not each_time:
        warn_of_repeats(samples.observations, kernel)
    if kernel and learning.is_given(kernel, samples):
        return Kriged(samples, request, kernel, Report(learning=None), transform)

    scores = usable(first.scores(transform), kernel)
    distinct = scores.without_copies()
    scales = Scales(distinct)
    check_learnable(first, distinct, scales)
    copies = len(scores) - len(distinct)
    if copies:
        warn(f"learning passes over {counted(copies, 'sample')} with both the place and the value of another")
    check_request(scores.job(Covariance(Nugget(), scores.axes), request))
    replicates = [usable(other.scores(transform), kernel).without_copies() for other in others]
    if any(observations.is_censored.any() for observations in (distinct, *replicates)):
        _warn_of_few_measured(samples)
        distinct, *replicates = as_sites([distinct, *replicates], kernel, request, priors)
        scales = Scales(distinct)

    if first.schema.inputs:
        kernel, method = choose_for_inputs(distinct, scales, kernel, request, priors, start)
    elif first.schema.clock and kernel is None:
        kernel, method = choose_for_series(distinct, scales, first.schema.clock.year, request, priors)
    else:
        kernel, method = choose_model(distinct, scales, kernel, request, priors, replicates)
    if each_time:
        method = f"{counted(1 + len(others), 'time')}, each by {method}"
    return Kriged(samples, request, kernel, Report(learning=method), transform)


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
