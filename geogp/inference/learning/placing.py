"""Moving inducing points up the likelihood (Snelson and Ghahramani 2006)."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_prediction
from geogp.engines.contract import Movable
from geogp.engines.inducing import inducing_places
from geogp.engines.request import Request
from geogp.inference.observations import Observations
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import progress

_STEPS = 40


def with_moved_points(observations: Observations, covariance: Covariance, request: Request) -> Request:
    start, own = inducing_places(observations.job(covariance, request)), observations.own_variance(covariance)
    # About the distance between two of them.
    unit = observations.points.std(axis=0).clip(1e-100) * len(start) ** (-1 / start.shape[1])

    def moved(x: Floats) -> Request:
        return replace(request, places=start + x.reshape(start.shape) * unit)

    def objective(x: Floats) -> tuple[float, Floats]:
        bar.update(bar.n < _STEPS)
        try:
            system = for_prediction(observations.job(covariance, moved(x))).engine(covariance, own)
            trend = Trend(observations, system)
        except NotPositiveDefinite:
            return 1e300, 0 * x
        assert isinstance(system, Movable)
        slopes, (used, found) = np.zeros_like(start), system.by_places(trend.contrasted(), 1e-4 * unit)
        slopes[used] = found * unit
        return -trend.log_likelihood, -slopes.ravel()

    with progress("placing inducing points", _STEPS) as bar:
        options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS}
        return moved(
            optimize.minimize(objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options).x
        )
