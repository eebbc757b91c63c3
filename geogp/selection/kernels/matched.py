"""Learning and judging kernels at the holdout, where samples crowd.

There, nearly all that the usual likelihood sees lies along a hole or a track. It can buy a better fit along
them with ranges that are absurd in between, where the map is.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import Choice
from geogp.engines.local import Sharing
from geogp.engines.neighbours import Neighbours
from geogp.inference.learning.learner import Learned, Learner
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations, evenly
from geogp.inference.predictive.distributions import Normal
from geogp.inference.trend import Trend
from geogp.linalg.pattern import Pattern
from geogp.linalg.search.conditioning import Conditioning
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.selection.crowding import nearest_outside
from geogp.selection.holdout import Holdout

# The nearest samples may all be of one hole, so neighbours are taken ever more thinly, up to the 300th.
_RANKS = np.unique(np.geomspace(1, 300, 41).round().astype(int)) - 1
_JUDGED = 4000  # Half as many could not show the tilt of a noisy deposit.


class MatchedLearner(Learner):
    """Its likelihood is that of some samples, each given only samples outside its own unit."""

    def __init__(self, observations: Observations, scales: Scales, holdout: Holdout, priors: bool) -> None:
        points, order = observations.points, holdout.by_value
        tree = KDTree(points[order], balanced_tree=False, compact_nodes=False)
        judged = evenly(np.flatnonzero(np.isin(order, holdout.scored)), _JUDGED)
        near = order[nearest_outside(tree, holdout.units[order], judged, _RANKS)[1]]
        rows = [np.append(np.setdiff1d(others, own), own) for own, others in zip(order[judged], near)]
        pattern = Pattern.joined([(np.array(list(map(len, rows))), np.concatenate(rows).astype(np.int32))])
        used, sets = Conditioning(pattern, np.ones(len(rows), np.int64)).compacted()
        self._system = partial(Neighbours, points[used], sets, Sharing(None), room=2e8)
        self.units = holdout.units[order[judged]]  # Of each judged sample.
        super().__init__(observations, scales, Choice("neighbours", False, "", self._system, used), priors)

    def errors(self, kernel: Kernel) -> Normal | None:
        """At the judged samples, with the variances that the kernel gives them. None if it is singular."""
        observations, covariance = self.observations, Covariance(kernel, self.observations.axes)
        try:
            system = self._system(covariance, observations.own_variance(covariance))
            fitted = observations.basis @ Trend(observations, system).coefficients
        except NotPositiveDefinite:
            return None
        errors, deviations = system.conditionals(observations.columns[:, 0] - fitted)
        return Normal(errors, deviations**2)

    def losses(self, fits: Sequence[Learned]) -> list[Floats | None]:
        """The CRPS of each at each judged sample."""
        found = (self.errors(fit.kernel) for fit in fits)
        return [errors.crps(0 * errors.mean) if errors else None for errors in found]
