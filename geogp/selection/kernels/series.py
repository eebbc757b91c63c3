"""A model for station series, when the user gives none."""

from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance.kernels import Exponential, Kernel, Linear, Matern, Nugget, Periodic
from geogp.engines.grid.stations import split
from geogp.engines.request import Request
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map
from geogp.selection.kernels.choosing import average_of, by_likelihood
from geogp.selection.kernels.search import opened


def choose_for_series(
    observations: Observations, scales: Scales, year: float | None, request: Request, priors: bool
) -> tuple[Kernel, str]:
    """The terms are weather, which passes quickly; what is peculiar to a station, and lasts; and climate.

    Over two years or more the climate is seasonal, and otherwise it only changes slowly.
    A variable that is an axis gets a slope that changes with time, as a lapse rate does.
    """
    (stations, _), (times, _) = split(observations.points)
    axes, variance, space = observations.axes, scales.variance, observations.axes.spatial
    places = replace(observations[np.arange(len(stations))], points=stations)
    spacing, extent = Scales(places).lengths(axes.space)
    step = float(np.median(np.diff(times[:, -1]))) if len(times) > 1 else 1.0
    span = float(np.ptp(times[:, -1])) or 1.0
    seasonal = year is not None and span > 1.9 * year and step < year / 3
    climate: Kernel = Matern(range=span, on="time", nu=2.5)
    if seasonal and year:
        climate = Periodic(range=year / 2, on="time", period=year)
    on_plane = space == ("x", "y") and not axes.on_globe
    rotated: dict[str, Any] = {"range": (extent, extent), "azimuth": 0.0} if on_plane else {"range": extent}

    def start(weather: Any) -> Kernel:
        return (
            Nugget(variance / 50)
            + replace(weather, sill=variance / 3, on=space, **rotated)
            * Exponential(range=5 * step, on="time")
            + Exponential(variance / 50, spacing, on=space) * Exponential(range=span, on="time")
            + Matern(variance / 2, 3 * extent, on=space) * climate
        )

    starts = [start(Exponential()), start(Matern(nu=1.5))]
    for name in axes.beyond_the_map[:-1]:
        if name != "z":
            slope = Linear(variance / 10 / stations[:, axes.names.index(name)].var(), on=name)
            starts = [kernel + slope * Exponential(range=5 * step, on="time") for kernel in starts]
    with progress("choosing a model", 2) as bar, muted():
        learner = learner_for(observations, scales, starts[0], request, priors)
        weighted = by_likelihood(parallel_map(lambda kernel: learner.learn(opened(kernel), [kernel]), starts))
        bar.update()
        learner = learner_for(observations, scales, weighted[0][0].kernel, request, priors, refining=True)
        weighted = [(learner.learn(fit.parameters.kernel, [fit.kernel]), weight) for fit, weight in weighted]
        bar.update()
    weighted[0][0].warn_if_unfinished()
    return average_of(weighted), learner.choice.reason
