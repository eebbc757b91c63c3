"""The channels of a picture, kriged together so that they share one bank of directions.

A large picture has no room for its pixels as samples, so this does on arrays what `AlongEdges` does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geogp.covariance.model import Covariance
from geogp.covariance.rotations import NO_DIRECTIONS
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import conditioned
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.direction_bank import LARGE_MAP, REASON, krige_along_edges, near_deep_gaps
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.rasters.kriging.edges import arrows
from geogp.rasters.kriging.gridded import Gridded
from geogp.runtime.arrays import Floats
from geogp.runtime.phases import phase
from geogp.runtime.report import Report


class Filled(NamedTuple):
    layers: Floats  # The estimate and the variance, by channel and place.
    reports: list[Report]
    directions: Floats  # As an estimator gives them.


@phase("predicting")
def krige_channels(
    channels: Sequence[Gridded], models: Sequence[Kriged], request: Request, places: Floats
) -> Filled:
    """The channels share their gaps, and the directions of the first."""
    first, term = channels[0], models[0].terms.edges
    layers: Floats = np.zeros((2, len(channels), len(places)))
    shares: Floats = np.zeros(len(places))
    directions = NO_DIRECTIONS
    if term:
        maps, covariance = (
            [channel.values for channel in channels],
            Covariance(models[0].kernel, first.frame.axes),
        )
        bank = krige_along_edges(maps, first.error, covariance, first.cell, first.in_cells(places))
        shares, layers = bank.shares(term), np.nan_to_num(bank.layers)
        layers[1] *= term.factors(layers[1, 0])
        layers *= shares
        directions = arrows(first, places[shares > 0], bank.stretch[shares > 0])

    deep, reports = np.flatnonzero(shares < 1), []
    for number, (channel, model) in enumerate(zip(channels, models)):
        report = Report(engine="neighbours", reason=REASON, exact=False, log_likelihood=None)
        if len(deep) or not term:
            by_one_model, report = _by_one_model(channel, model, request, places[deep])
            layers[:, number, deep] += (1 - shares[deep]) * by_one_model
            if term:
                report |= Report(reason=f"{report.reason}; {REASON}", exact=False)
        text = str(ModelSpec(model.kernel, model.terms))
        reports.append(report | Report(model=text, samples=int(channel.observed.sum())))
    return Filled(layers, reports, directions)


def _by_one_model(channel: Gridded, model: Kriged, request: Request, places: Floats) -> tuple[Floats, Report]:
    """The estimate and the variance, as two rows. A large picture gives only the pixels near the places."""
    used = channel.observed
    if used.size > LARGE_MAP:
        near = used & near_deep_gaps(used.shape, channel.in_cells(places))
        used = near if near.any() else used
    request = replace(request, targets=len(places), gridded=True)
    (estimator,) = conditioned([replace(model, samples=channel.samples(used), request=request)])
    layers = np.empty((2, 0))
    if len(places):
        distribution = estimator.predict(Targets.at(channel.frame.points(places)))
        layers = np.array([distribution.mean, distribution.variance])
    solved = estimator.report()
    exact = solved.exact and used is channel.observed
    return layers, Report(
        engine=solved.engine, reason=solved.reason, exact=exact, log_likelihood=solved.log_likelihood
    )
