"""Whether places that differ in a covariate are less alike, as a valley and the peak beside it are.

The covariate is then a further axis of the kernel, as height is in Hutchinson's (1995) splines.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geogp.covariance import kernels
from geogp.inference.observations import canonical_order
from geogp.inference.predictive.distributions import Normal
from geogp.runtime.arrays import Floats
from geogp.runtime.threads import parallel_map
from geogp.selection.covariates.pilot import Map, Solved, pilot_kernel
from geogp.selection.kernels.choosing import lags


class Axis(NamedTuple):
    feature: int
    stretch: float  # The distance that one unit of the feature counts for.
    gain: float  # The squared error that it saves, as a share of the values' variance.


def best_axis(maps: Sequence[Map], candidates: Sequence[int]) -> Axis | None:
    """The feature that lowers the CRPS of left-out samples most, if it does by two standard errors."""
    unit = float(maps[0].observations.points.std(axis=0).mean())

    def tried(feature: int | None) -> tuple[Floats, Floats, float]:
        """The errors of the first output, their deviations, and the stretch."""
        lifted = [
            (own, np.arange(len(own))) if feature is None else _lifted(own, feature, unit) for own in maps
        ]
        kernel, found = pilot_kernel([own for own, _ in lifted], by_axis=True), []
        for own, order in lifted:
            solved = Solved(own, kernel)
            found.append(
                np.array([solved.errors(own.outputs[:, :1])[:, 0], solved.deviations])[:, order.argsort()]
            )
        ranges = np.atleast_1d(list[Any](kernels.structures(kernel))[1].range)
        standardised, deviations = np.hstack(found)
        stretch = unit * np.exp(np.log(ranges[:-1]).mean()) / ranges[-1] if feature is not None else 0.0
        return standardised * deviations, deviations * standardised.std(), stretch

    trials = parallel_map(tried, [None, *candidates])
    losses = [Normal(errors, deviations**2).crps(0 * errors) for errors, deviations, _ in trials]
    behind = lags(losses, np.concatenate([own.units for own in maps]))
    if behind[0] <= 2:
        return None
    best = int(behind.argmin())
    return Axis(
        candidates[best - 1],
        trials[best][2],
        max(float(np.mean(trials[0][0] ** 2 - trials[best][0] ** 2)), 0.0),
    )


def _lifted(plain: Map, feature: int, unit: float) -> tuple[Map, Any]:
    own = plain.observations
    points = np.column_stack([own.points, unit * plain.features[:, feature]])
    axes = own.axes.with_axes(["covariate"], [np.ptp(points[:, -1]) / 2 or 1.0])
    order = canonical_order(points, own.values, own.error)
    return replace(plain, observations=replace(own, points=points, axes=axes))[order], order
