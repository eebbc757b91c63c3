"""How far a candidate model misses samples that are hidden from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_trial
from geogp.engines.request import Request
from geogp.inference.distributions import Normal
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Flags, Ints
from geogp.runtime.errors import GeogpError


@dataclass(frozen=True)
class Fold:
    hidden: Flags
    scored: Ints  # Some of the hidden samples.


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
            forecast = Kriging(known, covariance, for_trial(job)).forecast(scored)
        except GeogpError:
            return None
        found.append([scored.values - forecast.mean, forecast.variance])
    return Normal(*np.hstack(found))
