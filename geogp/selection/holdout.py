"""How far a candidate model misses samples that are hidden from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_trial
from geogp.engines.request import Request
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations, location_numbers
from geogp.inference.predictive.distributions import Normal
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.selection.drill_holes import DrillHoles

_FEW, _MANY, _MOST_SCORED, _NEAREST = 200, 100_000, 2000, 32


@dataclass(frozen=True)
class Fold:
    hidden: Flags
    scored: Ints  # Some of the hidden samples.
    shows_secondary: bool | None = None  # Whether secondary variables are at hand at targets; None if unsure.


def usual_folds(observations: Observations) -> list[Fold]:
    """A location is hidden with all its times, and a drill hole whole. Of many samples, some are scored."""
    count, points, rng = len(observations), observations.points, np.random.default_rng(0)
    folds = 10 if count <= _FEW else 5
    if holes := DrillHoles.of(observations):
        numbers = holes.folds(points, folds)
    else:
        locations = location_numbers(points, observations.axes.is_timed)
        numbers = rng.permutation(locations[-1] + 1)[locations] % folds
    hidden = [numbers == k for k in range(folds if count <= _MANY else 2)]
    scored = (np.sort(rng.permutation(np.flatnonzero(own))[: _MOST_SCORED // len(hidden)]) for own in hidden)
    return [Fold(*pair) for pair in zip(hidden, scored) if pair[0].any() and not pair[0].all()]


def known_for(fold: Fold, points: Floats, search_coordinates: Callable[[Floats], Floats]) -> Ints:
    """The samples that the fold leaves. Of many, only those near the scored ones, and a few others."""
    known = np.flatnonzero(~fold.hidden)
    return known[near(points[known], points[fold.scored], search_coordinates)]


def near(
    points: Floats, about: Floats, search_coordinates: Callable[[Floats], Floats], nearest: int = _NEAREST
) -> Ints:
    """If they are many, the points that are nearest to some others, and a few more."""
    if len(points) <= nearest * len(about):
        return np.arange(len(points))
    tree = KDTree(search_coordinates(points), balanced_tree=False, compact_nodes=False)
    far = np.random.default_rng(0).integers(len(points), size=_MOST_SCORED)
    return np.union1d(tree.query(search_coordinates(about), nearest)[1], far)


def forecast_errors(
    observations: Observations, kernel: Kernel, folds: Sequence[Fold], request: Request
) -> Normal | None:
    """The errors, with the variances that the model gave them.

    None if the model cannot be factored, or the drift is left open.
    """
    covariance, found = Covariance(kernel, observations.axes), []
    for fold in folds:
        known, scored = observations[~fold.hidden], observations[fold.scored]
        job = known.job(covariance, replace(request, targets=len(scored), blocks=None))
        try:
            forecast = Kriging(known, covariance, for_trial(job)).predict_observations(scored)
        except GeogpError:
            return None
        found.append([scored.values - forecast.mean, forecast.variance])
    return Normal(*np.hstack(found))
