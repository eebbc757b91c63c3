"""Learning a model's free parameters: the restricted likelihood times the priors, by L-BFGS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import Request, for_learning
from geogp.engines.contract import Engine
from geogp.inference.observations import Observations
from geogp.inference.parameters import Parameters
from geogp.inference.priors import log_prior
from geogp.inference.scales import Scales
from geogp.inference.starts import guesses, undertones
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.threads import small_blocks

_MOST_STEPS = 200


@dataclass(frozen=True)
class Learned:
    parameters: Parameters
    x: Floats
    log_likelihood: float
    log_prior: float
    converged: bool

    @property
    def log_posterior(self) -> float:
        return self.log_likelihood + self.log_prior

    @property
    def kernel(self) -> Kernel:
        return self.parameters.settled(self.x)


class Learner:
    """Fits models to one set of samples."""

    def __init__(self, observations: Observations, request: Request, default_priors: bool = True) -> None:
        self.observations, self.request, self.default_priors = observations, request, default_priors
        self.scales = Scales(observations)

    def learn(self, kernel: Kernel, starts: Sequence[Kernel] = (), tries: int = 3) -> Learned:
        """Climb from each of `starts`; without any, from the best `tries` of many guesses."""
        parameters = Parameters(kernel, self.scales)
        candidates = [parameters.position_of(start) for start in starts] or guesses(parameters)
        covariance = Covariance(parameters.kernel_at(candidates[0]), self.observations.axes)
        engine = for_learning(self.observations.points, covariance, self.request).engine
        with small_blocks():
            if not starts:
                heights = np.array([self.log_posterior(parameters, engine, x, False)[0] for x in candidates])
                candidates = [candidates[k] for k in np.argsort(-heights.round(6), kind="stable")[:tries]]
            ends = [self._climb(parameters, engine, x) for x in candidates]
            ends += [self._climb(parameters, engine, x) for x in undertones(parameters, _highest(ends).x)]
        best = _highest(ends)
        if not np.isfinite(best.log_posterior):
            raise NotPositiveDefinite(
                f"no values of {kernel} give a matrix that can be factored. {covariance.failure}"
            )
        return best

    def log_posterior(
        self, parameters: Parameters, engine: Engine, x: Floats, slope: bool = True
    ) -> tuple[float, Floats]:
        """With its gradient if `slope`.

        It is taken for values of unit variance, and is −∞ where K is singular.
        """
        observations = self.observations
        covariance = Covariance(parameters.kernel_at(x), observations.axes)
        try:
            trend = Trend(observations, engine(covariance, observations.own_variance(covariance)))
        except NotPositiveDefinite:
            return -np.inf, np.zeros(len(x))
        height, gradient = log_prior(parameters, x, self.default_priors)
        height += trend.log_likelihood + trend.contrasts * np.log(self.scales.variance) / 2
        return height, gradient + parameters.chained(covariance, trend.gradient()) if slope else gradient

    def _climb(self, parameters: Parameters, engine: Engine, start: Floats) -> Learned:
        first = self.log_posterior(parameters, engine, start)
        if not len(start) or not np.isfinite(first[0]):
            return self._learned(parameters, start, first[0], True)
        # L-BFGS-B's first step is the gradient itself; scaled so, it changes no parameter by more than a
        # factor e.
        scale = max(float(np.abs(first[1]).max()), 1.0)

        def objective(x: Floats) -> tuple[float, Floats]:
            height, gradient = first if (x == start).all() else self.log_posterior(parameters, engine, x)
            # A finite wall makes the line search step back, where an infinite one would stop it.
            return (first[0] - height) / scale if np.isfinite(height) else 10.0, -gradient / scale

        result = optimize.minimize(
            objective,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(free.low, free.high) for free in parameters.free],
            options={"maxiter": _MOST_STEPS, "ftol": 1e-4 / scale, "gtol": 1e-2 / scale, "maxcor": 20},
        )
        return self._learned(parameters, result.x, first[0] - result.fun * scale, result.nit < _MOST_STEPS)

    def _learned(self, parameters: Parameters, x: Floats, height: float, converged: bool) -> Learned:
        prior = log_prior(parameters, x, self.default_priors)[0]
        return Learned(parameters, x, height - prior, prior, converged)


def _highest(ends: list[Learned]) -> Learned:
    """Rounded, so that the earlier start wins a tie whatever the last digits."""
    return max(ends, key=lambda end: round(end.log_posterior, 3))
