"""A model's variogram over classes of lags, and its fit to an experimental one by weighted least squares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.kernels import AUTO, Exponential, Gaussian, Kernel, Nugget, Spherical
from geogp.covariance.model import Covariance
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from geogp.inference.learning.starts import guesses
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.selection.kernels.search import decided
from geogp.selection.ranking import rank

_TRIES = 3


def semivariance(covariance: Covariance, distances: Floats, examples: Floats, own: float) -> Floats:
    """At each distance, the mean over its example directions; `own` is the nugget and the noise."""
    lags = distances[..., None, None] * examples
    known = np.isfinite(lags[..., 0])
    ends = np.ascontiguousarray(lags[known] / 2)
    values = np.zeros(known.shape)
    values[known] = covariance.variance(ends) - covariance.fill(
        ends, -ends, Pairs.diagonal(len(ends)), np.empty(len(ends))
    )
    return np.where(np.isfinite(distances), own + values.sum(axis=-1) / known.sum(axis=-1).clip(1), np.nan)


def own_variance(covariance: Covariance, points: Floats) -> float:
    return covariance.nugget + float(covariance.noise(points[:: 1 + len(points) // 1000]).mean())


@dataclass(frozen=True)
class Experimental:
    """One entry a class."""

    distances: Floats
    gamma: Floats
    pairs: Floats
    examples: Floats

    def fit(self, kernel: Kernel | None, scales: Scales, error: float, directional: bool) -> Kernel:
        """With gstat's weights, the pairs over the squared distance.

        `error` is the samples' mean known error.
        """
        used = (self.pairs > 0) & (self.distances > 0)
        own = Experimental(self.distances[used], self.gamma[used], self.pairs[used], self.examples[used])
        on = scales.axes.spatial if scales.axes.is_timed else None
        families: list[Any] = [Spherical(on=on), Exponential(on=on), Gaussian(on=on)]
        if directional:
            count = scales.axes.range_count(families[0])
            families = [replace(family, range=(AUTO,) * count, azimuth=AUTO) for family in families]
        families = [family * Exponential(on="time") for family in families] if on else families
        candidates = [decided(kernel)] if kernel else [Nugget() + family for family in families]
        ends = (own._best(Parameters(k, scales), error) for k in candidates)
        _, parameters, x = rank(ends, lambda end: end[0]).best
        parameters.warn_of_bounds(x)
        return parameters.settled(x)

    def _best(self, parameters: Parameters, error: float) -> tuple[float, Parameters, Floats]:
        scales, weights = parameters.scales, np.sqrt(self.pairs) / self.distances
        if len(weights) < len(parameters.free):
            raise GeogpError(
                f"the variogram has {counted(len(weights), 'point')}, "
                f"too few for {len(parameters.free)} parameters; use more --lags, or a simpler model."
            )

        def misfit(x: Floats) -> Floats:
            covariance = Covariance(parameters.kernel_at(x), scales.axes)
            own = own_variance(covariance, scales.points) + error
            found = semivariance(covariance, self.distances, self.examples, own)
            return weights * (found - self.gamma) / (scales.variance * np.linalg.norm(weights))

        bounds = np.array([(free.low, free.high) for free in parameters.free]).T
        starts = sorted(guesses(parameters), key=lambda x: np.linalg.norm(misfit(x)))[:_TRIES]
        best = min(
            (optimize.least_squares(misfit, x, bounds=bounds, gtol=1e-12) for x in starts),
            key=lambda end: end.cost,
        )
        return best.cost, parameters, best.x
