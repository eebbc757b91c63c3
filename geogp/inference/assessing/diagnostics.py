"""How well each target is informed: the usual measures of a resource estimate."""

import numpy as np
from scipy.spatial import KDTree

from geogp.engines.local import LocalPredictor, Search
from geogp.engines.targets import Targets
from geogp.inference.kriging import Kriging
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.threads import cores

DIAGNOSTICS = {
    "samples": "number of samples that have a weight",
    "holes": "number of holes that have a weight",
    "distance": "distance to the nearest sample",
    "slope_of_regression": "slope of the regression of the truth on the estimate",
    "kriging_efficiency": "share of the variance that kriging explains",
}


def diagnosed(
    kriging: Kriging, own: Flags, targets: Targets, basis: Floats, search: Search | None
) -> dict[str, Floats]:
    """Only the `own` samples are counted, and not those of a secondary variable."""
    observations, count = kriging.observations, targets.points.shape[1]
    prior, variance, shared = kriging.regression(targets, basis)
    # The estimate's own variance is the kriging variance, less the prior one, plus twice their covariance.
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "slope_of_regression": shared / (variance - prior + 2 * shared),
            "kriging_efficiency": 1 - variance / prior,
        }
    found["distance"] = KDTree(observations.points[own, :count]).query(targets.points, workers=cores())[0]
    holes = np.zeros(len(observations), int) if observations.holes is None else observations.holes
    counts = np.tile([[own.sum()], [len(np.unique(holes[own]))]], len(targets))
    if search:
        zeros = np.zeros((len(observations), 1))
        padded = np.pad(targets.points, ((0, 0), (0, observations.points.shape[1] - count)))
        counts = LocalPredictor(observations.points, kriging.covariance, zeros[:, 0], zeros, search).counts(
            padded, own, holes
        )
    return (
        found
        | {"samples": 1.0 * counts[0]}
        | ({} if observations.holes is None else {"holes": 1.0 * counts[1]})
    )
