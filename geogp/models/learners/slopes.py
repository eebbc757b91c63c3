"""The priors on the slopes of a series, which keep a time with few stations from going astray."""

from dataclasses import replace

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.stacking import usable
from geogp.inference.observations import evenly
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.learners.learning import Learning
from geogp.runtime.arrays import Floats
from geogp.samples.samples import Samples
from geogp.samples.steps import Steps
from geogp.tables.clock import SEASONS

_MOST_TIMES, _MOST_SAMPLES, _ROUNDS = 200, 50_000, 100


def with_slope_priors(draft: Estimator, spec: ModelSpec, learning: Learning, given: Samples) -> Estimator:
    """For a series. `given` are its samples before any covariates were summed up.

    A drift under a model that is given whole stays classical, and rain has a prior of its own.
    """
    samples = draft.samples
    if not (isinstance(draft, Kriged) and samples.schema.clock and samples.schema.variables):
        return draft
    is_wanted = spec.slopes or given.schema.covariates or not learning.is_given(spec.kernel, samples)
    if not is_wanted or draft.terms.pile or samples.secondary or samples.drift.needed < 2:
        return draft
    drift, scores = samples.drift, samples.scores(draft.transform)
    squares = scores.least_squares**2
    if learning.each_time:
        mean, variance, size = _over_times(draft)
        prior = {k + 1: (float(mean[k]), float(variance[k])) for k in range(len(mean))}
        prior |= {} if drift.doubt is None else {drift.doubt: (0.0, size)}
        # Each time must still have enough samples for the user's own drift.
        drift, squares = (
            replace(drift, prior=prior, determined=len(given.drift.terms)),
            np.append(0, mean**2 + variance),
        )
    # Stations in the lowlands say little of the peaks: there the slope is as doubtful as it is large.
    first = len(drift.names) - len(samples.schema.variables)
    numbers = {*given.schema.variables} - {*given.schema.covariates, *given.schema.categories, *SEASONS}
    for number, term in enumerate(samples.drift.terms):
        name = drift.names[term[0]] if term and term[0] >= first else None
        if name in numbers and squares[number]:
            column = scores.basis[:, number]
            drift = drift.with_bend(number, (column.min(), column.max()), float(squares[number]))
    return replace(draft, samples=replace(samples, drift=drift))


def _over_times(draft: Kriged) -> tuple[Floats, Floats, float]:
    """The mean and the variance of each coefficient but the constant; and a usual time's variance."""
    samples, steps = draft.samples, Steps(draft.samples)
    count = samples.drift.needed
    most = int(np.clip(_MOST_SAMPLES * len(steps) // len(samples), 10, _MOST_TIMES))
    grams, sizes = [], []
    for step in (steps[k].without_time() for k in evenly(np.arange(len(steps)), most)):
        scores = usable(step.scores(draft.transform), draft.kernel)
        covariance = Covariance(draft.kernel, scores.axes)
        system = for_residuals(scores.job(covariance, Request())).engine(
            covariance, scores.own_variance(covariance)
        )
        gram = system.gram(np.column_stack([scores.values - scores.values.mean(), scores.basis[:, :count]]))
        gram -= np.outer(gram[1], gram[1]) / gram[1, 1]  # Each time keeps a mean of its own.
        grams.append(np.delete(np.delete(gram, 1, 0), 1, 1))
        sizes.append(scores.values.var())
    size = float(np.mean(sizes)) or 1.0
    return *_hierarchical(np.array(grams), size), size


def _hierarchical(grams: Floats, size: float) -> tuple[Floats, Floats]:
    """The slopes' mean and variances over the times, by expectation and maximisation.

    A few times cannot show how much others will differ. So one more is imagined, whose slopes differ from
    the mean by half of it. The scores' variance is `size`.
    """
    among, cross = grams[:, 1:, 1:], grams[:, 1:, 0]
    variance = np.full(among.shape[1], size)
    for _ in range(_ROUNDS):
        doubt = np.linalg.inv(among + np.diag(1 / variance))
        # What each time says of the mean, once its own departure from that is allowed for.
        weights, pulls = among @ doubt / variance, np.einsum("tij,tj->ti", doubt, cross) / variance
        mean_doubt = np.linalg.inv(weights.sum(axis=0) + np.eye(len(variance)) / (100 * size))
        mean = mean_doubt @ pulls.sum(axis=0)
        departures = np.einsum("tij,tj->ti", doubt, cross - among @ mean)
        squares = departures**2 + np.einsum("tii->ti", doubt)
        variance = (squares.sum(axis=0) + mean**2 / 4) / (len(grams) + 1) + 1e-12 * size
    return mean, variance + mean_doubt.diagonal()
