"""Learning a model's free parameters: the restricted likelihood times the priors, by L-BFGS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import Choice, for_learning
from geogp.engines.request import Request
from geogp.inference.learning.matrices import Matrices
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.priors import log_prior
from geogp.inference.learning.scales import Scales
from geogp.inference.learning.starts import guesses, undertones
from geogp.inference.observations import Observations
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import progress, warn
from geogp.runtime.threads import small_blocks

_USUAL_STEPS, _MOST_STEPS = 20, 200


class Height(NamedTuple):
    height: float
    slope: Floats
    error: Floats  # The standard error of a slope that is a random estimate.
    terms: float


Objective = Callable[[Floats, bool], Height]  # Of the vector, and whether the slope is wanted.


@dataclass(frozen=True)
class Learned:
    parameters: Parameters
    x: Floats
    log_likelihood: float
    log_prior: float
    converged: bool
    calibration: float = 1.0  # What its variances must be multiplied by to match errors on hidden samples.

    @property
    def log_posterior(self) -> float:
        return self.log_likelihood + self.log_prior

    @property
    def kernel(self) -> Kernel:
        return self.parameters.settled(self.x)

    def scaled(self, factor: float) -> Kernel:
        """With every learned sill times a factor."""
        sills = np.array([free.address[1] == "sill" for free in self.parameters.free], bool)
        return self.parameters.settled(self.x + np.log(factor) * sills)

    def warn_if_unfinished(self) -> None:
        if not self.converged:
            warn("learning stopped at its limit of steps, before it converged")


class Learner:
    """Fits models to one set of samples with one engine, so that their likelihoods can be compared."""

    def __init__(
        self, observations: Observations, scales: Scales, choice: Choice, default_priors: bool = True
    ) -> None:
        self.observations = observations if choice.samples is None else observations[choice.samples]
        self.replicates: list[Learner] = []  # Of other samples under the same model, whose likelihoods add.
        self.scales, self.choice, self.default_priors = scales, choice, default_priors
        self.weight = 1.0  # Of the likelihood. It is less where the samples tell less than normal ones would.

    def learn(
        self, kernel: Kernel, starts: Sequence[Kernel] = (), tries: int = 3, roughly: bool = False
    ) -> Learned:
        """Climb from the best `tries` of `starts`, or else of many guesses; `roughly`, for a proposal."""
        parameters = (Matrices if self.scales.axes.variables > 1 else Parameters)(kernel, self.scales)
        candidates = [parameters.position_of(start) for start in starts] or guesses(parameters)
        height = self.objective(parameters)
        with small_blocks():
            if len(candidates) > tries:
                heights = np.array([height(x, False).height for x in candidates])
                candidates = [candidates[k] for k in np.argsort(-heights.round(6), kind="stable")[:tries]]
            ends = [self._climb(parameters, height, x, roughly) for x in candidates]
            ends += [
                self._climb(parameters, height, x, roughly)
                for x in ([] if starts else undertones(parameters, _highest(ends).x))
            ]
        if not np.isfinite((best := _highest(ends)).log_posterior):
            failure = Covariance(best.kernel, self.observations.axes).failure
            raise NotPositiveDefinite(f"no values of {kernel} give a matrix that can be factored. {failure}")
        return best

    def objective(self, parameters: Parameters) -> Objective:
        return partial(self.log_posterior, parameters)

    def log_posterior(self, parameters: Parameters, x: Floats, slope: bool = True) -> Height:
        """It is taken for values of unit variance, and is −∞ where the matrix is singular."""
        covariance, zero = Covariance(parameters.kernel_at(x), self.observations.axes), np.zeros(len(x))
        try:
            parts = [
                learner._likelihood(parameters, x, covariance, slope) for learner in (self, *self.replicates)
            ]
        except NotPositiveDefinite:
            return Height(-np.inf, zero, zero, 1)
        prior = Height(*log_prior(parameters, x, self.default_priors), zero, 0)
        return Height._make(own + self.weight * sum(rest) for own, *rest in zip(prior, *parts))

    def _likelihood(self, parameters: Parameters, x: Floats, covariance: Covariance, slope: bool) -> Height:
        observations, zero = self.observations, np.zeros(len(parameters.free))
        trend = Trend(observations, self.choice.engine(covariance, observations.own_variance(covariance)))
        height = trend.log_likelihood + trend.contrasts * np.log(self.scales.variance) / 2
        if not slope:
            return Height(height, zero, zero, trend.contrasts)
        gradient = trend.gradient()
        mean, *probes = (
            parameters.chained(x, covariance, g, observations.points)
            for g in (gradient, *gradient.replicates)
        )
        error = np.std(probes, axis=0, ddof=1) / np.sqrt(len(probes)) if probes else zero
        return Height(height, mean, error, trend.contrasts)

    def _climb(
        self, parameters: Parameters, measure: Objective, start: Floats, roughly: bool = False
    ) -> Learned:
        first = measure(start, True)
        if not len(start) or not np.isfinite(first.height):
            return self._learned(parameters, start, first.height, True)
        # L-BFGS-B's first step is the gradient itself. Scaled so, it is a cautious Newton step.
        steps = parameters.steps(start)
        scale = max(float(np.abs(steps * first.slope).max()), first.terms / 8, 1.0)

        def objective(moves: Floats) -> tuple[float, Floats]:
            bar.update(min(1, _USUAL_STEPS - 1 - bar.n))
            height, slope, _, _ = measure(start + steps * moves, True) if moves.any() else first
            # A finite wall makes the line search step back, where an infinite one would stop it.
            return (first.height - height) / scale if np.isfinite(height) else 10.0, -steps * slope / scale

        # Gains far below one unit of log likelihood mean nothing, and nor does a slope within its own error.
        axes = self.scales.axes
        gain = 1e-4 if self.choice.exact and not axes.tabular and axes.variables == 1 else 1e-2
        gain = 0.1 if roughly else gain
        flat = max(1e-2, 2 * first.error.max())
        options = {"maxiter": _MOST_STEPS, "maxcor": 20, "ftol": gain / scale, "gtol": flat / scale}
        bounds = [
            (free.low - x, free.high - x) for free, x in zip(parameters.free, start)
        ]  # Angles have none.
        with progress("learning", _USUAL_STEPS) as bar:
            result = optimize.minimize(
                objective, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
            bar.update(_USUAL_STEPS - bar.n)
        return self._learned(
            parameters, start + steps * result.x, first.height - result.fun * scale, result.nit < _MOST_STEPS
        )

    def _learned(self, parameters: Parameters, x: Floats, height: float, converged: bool) -> Learned:
        prior = log_prior(parameters, x, self.default_priors)[0]
        return Learned(parameters, x, height - prior, prior, converged)


def learner_for(
    observations: Observations,
    scales: Scales,
    kernel: Kernel,
    request: Request,
    priors: bool,
    refining: bool = False,
    replicates: Sequence[Observations] = (),
) -> Learner:
    """A learner whose engine suits models like this one, taken at a first guess for what it leaves open."""
    parameters = Parameters(kernel, scales)
    covariance = Covariance(parameters.kernel_at(guesses(parameters)[0]), observations.axes)
    first, *others = (
        Learner(own, scales, for_learning(own.job(covariance, request), refining), priors)
        for own in (observations, *replicates)
    )
    first.replicates = others
    return first


def _highest(ends: list[Learned]) -> Learned:
    """Rounded, so that the earlier start wins a tie whatever the last digits."""
    return max(ends, key=lambda end: round(end.log_posterior, 3))
