"""From prepared samples to an estimator: learn what the model leaves open, choose an engine, condition."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_request, for_prediction
from geogp.geostat.estimator import Estimator
from geogp.geostat.options import Recipe
from geogp.geostat.preparation import Prepared
from geogp.geostat.samples import Samples
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations
from geogp.inference.placing import with_moved_points
from geogp.inference.scales import Scales
from geogp.inference.selection import choose_for_inputs, choose_model, is_settled
from geogp.inference.series import choose_for_series
from geogp.inference.smoothing import with_learned_bending
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn

_FEWEST_TO_LEARN_FROM = 3


def estimator_for(
    prepared: Prepared, kernel: Kernel | None, recipe: Recipe, start: Kernel | None = None
) -> Estimator:
    observations = usable(prepared.scores(), kernel)
    kernel, learning = learn(prepared.samples, observations, kernel, recipe, start)
    covariance = Covariance(kernel, observations.axes)
    if recipe.optimise_inducing:
        recipe = replace(
            recipe,
            request=with_moved_points(observations, covariance, recipe.request),
            optimise_inducing=False,
        )
    choice = for_prediction(observations.job(covariance, recipe.request))
    engine = choice.engine
    if (curve_of := prepared.samples.drift.curve_of).max(initial=-1) >= 0:
        system = choice.engine(covariance, observations.own_variance(covariance))
        observations, engine = with_learned_bending(observations, system, curve_of), lambda *_: system
    kriging = Kriging(observations, covariance, engine, prepared.samples.space.tolerance)
    return Estimator(prepared, recipe, kriging, choice, learning)


def learn(
    samples: Samples,
    observations: Observations,
    kernel: Kernel | None,
    recipe: Recipe,
    start: Kernel | None = None,
    replicates: Sequence[Observations] = (),
) -> tuple[Kernel, str | None]:
    """The model with every value known, and what it was learned from if it had to be."""
    distinct = observations.without_copies()
    scales = Scales(distinct)
    if kernel is not None and is_settled(kernel, scales):
        return kernel, None
    check_learnable(samples, distinct, scales)
    if copies := len(observations) - len(distinct):
        warn(f"learning passes over {counted(copies, 'sample')} with both the place and the value of another")
    check_request(observations.job(Covariance(Nugget(), observations.axes), recipe.request))
    if samples.inputs:
        return choose_for_inputs(distinct, scales, kernel, recipe.request, recipe.priors, start)
    if samples.clock and kernel is None:
        return choose_for_series(distinct, scales, samples.clock.year, recipe.request, recipe.priors)
    others = [usable(other, kernel).without_copies() for other in replicates]
    return choose_model(distinct, scales, kernel, recipe.request, recipe.priors, others)


def usable(observations: Observations, kernel: Kernel | None) -> Observations:
    """The observations, merged where a model could not explain two values at one place."""
    repeats = int(observations.repeats.sum())
    has_nugget = kernel is None or any(isinstance(s, Nugget) for s in kernels.structures(kernel))
    if not repeats or (observations.axes.tabular and has_nugget):
        return observations
    said = f"{counted(repeats, 'sample')} repeat{'s' if repeats == 1 else ''} the location of another"
    if kernel is None or any(
        isinstance(s, Nugget | Noise) and s.sill != 0 for s in kernels.structures(kernel)
    ):
        warn(f"{said}; all are used")
        return observations
    merged = observations.merged()
    outcome = "the model has no nugget, so each location takes their mean"
    warn(f"{said}; {outcome if len(merged) < len(observations) else 'all are used'}")
    return merged


def check_learnable(samples: Samples, observations: Observations, scales: Scales) -> None:
    remedy = 'give a model with every value, such as --model "spherical(sill=1, range=100)".'
    needed = len(samples.drift.terms) + _FEWEST_TO_LEARN_FROM
    if len(observations) < needed:
        raise GeogpError(
            f"{samples.label} has {counted(len(observations), 'distinct sample')}, "
            f"and learning needs at least {needed}; {remedy}"
        )
    if np.ptp(observations.values) == 0:
        constant = samples.observations.values[0]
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
