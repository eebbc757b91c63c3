"""How an observed class or count depends on the latent field f. Classes are −1 and 1."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, gammaln, log_expit, log_ndtr, ndtr

from geogp.runtime.arrays import Floats

_NODES = np.linspace(-6, 6, 49)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_LOGISTIC_NODES = np.linspace(-15, 15, 61)
_LOGISTIC_WEIGHTS = np.cosh(_LOGISTIC_NODES / 2) ** -2 / (np.cosh(_LOGISTIC_NODES / 2) ** -2).sum()


@dataclass(frozen=True)
class Likelihood:
    of_counts: ClassVar[bool] = (
        False  # If so, its response is the exponential. Otherwise it is of two classes.
    )

    def log(self, y: Floats, f: Floats) -> Floats:
        raise NotImplementedError

    def derivatives(self, y: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
        """The slope of the logarithm; its curvature W, which is positive; and the slope of W."""
        raise NotImplementedError

    def response(self, f: Floats) -> Floats:
        """The probability of the class 1, or the rate."""
        raise NotImplementedError

    def expected(self, mean: Floats, variance: Floats) -> Floats:
        """The mean response to a normal f."""
        raise NotImplementedError


def hazard(z: Floats) -> Floats:
    """φ(z)/Φ(z)."""
    return np.exp(-z * z / 2 - math.log(2 * math.pi) / 2 - log_ndtr(z))


class Probit(Likelihood):
    def log(self, y: Floats, f: Floats) -> Floats:
        return log_ndtr(y * f)

    def derivatives(self, y: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
        z, r = y * f, hazard(y * f)
        return y * r, r * (z + r), y * r * (1 - (z + r) * (z + 2 * r))

    def response(self, f: Floats) -> Floats:
        return ndtr(f)

    def expected(self, mean: Floats, variance: Floats) -> Floats:
        return ndtr(mean / np.sqrt(1 + variance))


class Logistic(Likelihood):
    def log(self, y: Floats, f: Floats) -> Floats:
        return log_expit(y * f)

    def derivatives(self, y: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
        curvature = expit(f) * expit(-f)
        return y * expit(-y * f), curvature, -curvature * np.tanh(f / 2)

    def response(self, f: Floats) -> Floats:
        return expit(f)

    def expected(self, mean: Floats, variance: Floats) -> Floats:
        # It is the chance that f exceeds a logistic variable; the sum runs over the narrower of the two.
        deviation, result = np.sqrt(variance) + 0 * mean, np.empty(np.shape(mean))
        wide = deviation > 2
        result[~wide] = sum(w * expit(mean[~wide] + z * deviation[~wide]) for z, w in zip(_NODES, _WEIGHTS))
        result[wide] = sum(
            w * ndtr((mean[wide] - t) / deviation[wide]) for t, w in zip(_LOGISTIC_NODES, _LOGISTIC_WEIGHTS)
        )
        return result


class Poisson(Likelihood):
    """f is the logarithm of the expected count."""

    of_counts = True

    def log(self, y: Floats, f: Floats) -> Floats:
        return y * f - self.response(f) - gammaln(y + 1)

    def derivatives(self, y: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
        rate = self.response(f)
        return y - rate, rate, rate

    def response(self, f: Floats) -> Floats:
        return np.exp(np.minimum(f, 300.0))

    def expected(self, mean: Floats, variance: Floats) -> Floats:
        return self.response(mean + variance / 2)


# By the name that --likelihood takes.
LIKELIHOODS = {"probit": Probit(), "logistic": Logistic(), "poisson": Poisson()}
