"""How far a candidate model misses samples that are hidden from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_trial
from geogp.engines.request import Request
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError


@dataclass(frozen=True)
class Fold:
    hidden: Flags
    scored: Ints  # Some of the hidden samples.


def forecast_errors(
    observations: Observations, kernel: Kernel, folds: Sequence[Fold], request: Request
) -> tuple[Floats, Floats] | None:
    """The errors and their variances; None if the model cannot be factored, or the drift is left open."""
    covariance, found = Covariance(kernel, observations.axes), []
    for fold in folds:
        known, scored = observations[~fold.hidden], observations[fold.scored]
        job = known.job(covariance, replace(request, targets=len(scored), nodes=1))
        try:
            estimate, variance = Kriging(known, covariance, for_trial(job)).forecast(scored)
        except GeogpError:
            return None
        found.append([scored.values - estimate, variance])
    errors, variances = np.hstack(found)
    return errors, variances
