"""Recognising a pile of values at a limit, and learning how its times differ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from geogp.covariance import kernels
from geogp.covariance.kernels import Exponential, Kernel, Ranged
from geogp.engines.chooser import for_censoring
from geogp.engines.request import Request
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.terms import PointMass, Times
from geogp.inference.predictive.transforms import shift_for_zeros
from geogp.inference.time_effects import FittedTime, TimeFitter
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats, rounded
from geogp.selection.marginals.bounds import completed
from geogp.selection.marginals.powers import is_point_mass, least_power

_WEIGHT = 6.0  # Of the usual scale. From 4 to 15, it made no difference to a month of daily rain.
_STANDS_OUT, _FEWEST_LEVELS = 1.5, 3


def point_mass_of(observations: Observations, cap: float | None) -> PointMass | None:
    """An end with many more values than any level between has.

    Classes, small counts, the highest contour and a top cut are none.
    """
    values = observations.values
    levels, counts = np.unique(values[~observations.is_censored], return_counts=True)
    if len(levels) < 2:
        return None
    low, high = (
        float(levels[end])
        if is_point_mass(counts[end], len(values))
        and counts[end] > _STANDS_OUT * counts[1:-1].max(initial=counts[beside])
        and levels[end] != cap
        else None
        for end, beside in ((0, 1), (-1, -2))
    )
    between = counts[(levels != low) & (levels != high)]
    # A shower at one or two gauges has only so many levels, above a pile that is surely a limit.
    fewest = min(_FEWEST_LEVELS, between.sum()) if low == 0 and high is None else _FEWEST_LEVELS
    is_bounded = (low is None or low <= values.min()) and (high is None or high >= values.max())
    return (
        PointMass(low, high) if not (low is high is None) and len(between) >= fewest and is_bounded else None
    )


def power_for(bounded: Observations, pile: PointMass) -> float:
    """By Tobin's model of the distances from a low pile. Under a high one, the values stay as they are.

    That model knows nothing of a wet day's own scale, and would leave too little skew with a power of ¾.
    """
    if pile.low is None or pile.high is not None or bounded.bounds is None:
        return 1.0
    origin = pile.low - shift_for_zeros(bounded.values - pile.low)
    power = completed(replace(bounded, values=bounded.values - origin, bounds=bounded.bounds - origin))[1]
    return 1.0 if power == 1 else float(np.clip(power, least_power(np.mean(bounded.values == pile.low)), 0.5))


def first_times(scores: Observations, origin: float, terms: int) -> Times:
    """For a kernel of unit variance."""
    distances = (scores.values - origin)[~scores.is_censored]
    middle = origin + np.sign(distances.mean()) * ndtri(min(len(distances) / len(scores), 0.95))
    size = float(np.sqrt(np.mean(distances**2)))
    return Times((float(middle), *[0.0] * (terms - 1)), (1.0,) * terms, size, _WEIGHT)


def fitted_times(fitter: TimeFitter, sets: Sequence[Observations]) -> list[FittedTime]:
    return [fitter(own, np.ones(len(own), bool)) for own in sets]


def better_times(fitter: TimeFitter, found: Sequence[FittedTime]) -> Times:
    """One step of expectation and maximisation, from times that stand for all."""
    term, covariance, means, variances = fitter.term, fitter.covariance, [], []
    for scores, *_ in found:
        engine = for_censoring(scores.job(covariance, fitter.request)).engine
        trend = Trend(scores, engine(covariance, scores.own_variance(covariance)))
        means.append((scores.least_squares + trend.coefficients)[: len(term.mean)])
        variances.append((trend.root**2).sum(axis=1)[: len(term.mean)])
    # A few times cannot show how much the others will differ, so one more has the first deviation of 1.
    spread = (len(found) * (np.var(means, axis=0) + np.mean(variances, axis=0)) + 1) / (len(found) + 1)
    measured = np.array([(~scores.is_censored).sum() for scores, *_ in found])
    weights = measured / (measured + term.weight) + 1e-9
    scale = np.exp(np.average(np.log([own.scale for own in found]), weights=weights))
    mean = tuple(round(float(own), 3) for own in np.mean(np.array(means), axis=0))
    return Times(mean, _rounded(np.sqrt(spread)), _rounded(np.array([scale]))[0], term.weight)


def _rounded(numbers: Floats) -> tuple[float, ...]:
    return tuple(rounded(own, 3) for own in numbers)


def lasting(kernel: Kernel, space: Sequence[str], days: float | None) -> Kernel:
    """A map's kernel, whose structures all fade in time at one range. None leaves that open."""
    parts: list[Any] = kernels.structures(kernel)
    on_the_map = [replace(own, on=space) for own in parts if isinstance(own, Ranged)]
    if not on_the_map:
        return kernel
    fading = kernels.Sum.of(on_the_map) * Exponential(range=days, on="time")
    return kernels.Sum.of([*(own for own in parts if not isinstance(own, Ranged)), fading])


def learned_in_time(
    kernel: Kernel, windows: Sequence[Observations], step: float, request: Request, priors: bool
) -> Kernel:
    """As `lasting`, with the range that some runs of times show."""
    space, scales = windows[0].axes.spatial, Scales(windows[0])
    start = lasting(kernel, space, step)
    if start is kernel:
        return kernel
    learner = learner_for(windows[0], scales, start, request, priors, replicates=windows[1:])
    return learner.learn(lasting(kernel, space, None), [start]).kernel
