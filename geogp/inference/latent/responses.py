"""From the posterior of latent fields to the distribution of a probability, a rate or a count."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.special import ndtri, softmax

from geogp.inference.latent.likelihoods import LIKELIHOODS, Logistic
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

_SOFTMAX_DRAWS, _COUNT_DRAWS = 128, 500


class Response(Distribution):
    """The probability of a class, or a rate. Of more than two classes, the mean is the first's."""

    exact = False

    def __init__(self, layers: dict[str, Floats], likelihood: str = "logistic") -> None:
        self._layers, self._likelihood = layers, likelihood
        self.mean = next(iter(layers.values()))
        self.variance = layers.get("variance", self.mean * (1 - self.mean))

    def layers(self) -> dict[str, Floats]:
        return self._layers

    def quantile(self, probability: float) -> Floats:
        latent = Normal(self._layers["latent_mean"], self._layers["latent_variance"])
        return LIKELIHOODS.get(self._likelihood, Logistic()).response(latent.quantile(probability))


class Counts(Distribution):
    """Poisson counts at an uncertain rate. Their scores come from seeded draws at lognormal rates."""

    exact = False

    def __init__(self, rates: Response, exposure: Floats) -> None:
        self._latent = rates.layers()["latent_mean"] + np.log(exposure), rates.layers()["latent_variance"]
        self.mean = rates.mean * exposure
        self.variance = self.mean + rates.variance * exposure**2

    def _draws(self) -> Iterator[tuple[slice, Ints]]:
        rng, (mean, variance) = np.random.default_rng(0), self._latent
        white = ndtri((np.arange(_COUNT_DRAWS) + 0.5) / _COUNT_DRAWS)
        for some in chunks(len(mean), 2048):
            rates = np.exp((mean[some, None] + np.sqrt(variance[some, None]) * white).clip(max=40))
            yield some, np.sort(rng.poisson(rates), axis=1)

    def crps(self, observed: Floats) -> Floats:
        """E|X − y| − E|X − X′|/2, the second from the order of the draws."""
        ranks = (2 * np.arange(_COUNT_DRAWS) + 1 - _COUNT_DRAWS) / _COUNT_DRAWS**2
        parts = (np.abs(x - observed[some, None]).mean(axis=1) - x @ ranks for some, x in self._draws())
        return np.concatenate(list(parts))

    def covered(self, observed: Floats, levels: Floats) -> Floats:
        """A count spans a step of the distribution function. This is the share of that step inside."""
        excesses = (draws - observed[some, None] for some, draws in self._draws())
        below, upto = np.hstack([[(e < 0).mean(axis=1), (e <= 0).mean(axis=1)] for e in excesses])
        inside = np.minimum(upto + 1e-9, (1 + levels[:, None]) / 2) - np.maximum(
            below, (1 - levels[:, None]) / 2
        )
        return inside.clip(0) / (upto + 1e-9 - below)


def class_layers(chances: Floats, classes: Sequence[str]) -> dict[str, Floats]:
    """From one row a class. Of two classes, only the second is mapped."""
    if len(classes) == 2:
        return {"probability": chances[1]}
    return {f"probability_{label}": chance for label, chance in zip(classes, chances)}


def softmax_layers(means: Floats, variances: Floats, classes: Sequence[str]) -> dict[str, Floats]:
    """From independent normal fields, one row a class."""
    found = class_layers(mean_softmax(means, variances), classes)
    if len(classes) == 2:
        return found | {"latent_mean": means[1] - means[0], "latent_variance": variances.sum(axis=0)}
    return found | {f"latent_variance_{label}": variance for label, variance in zip(classes, variances)}


def mixture_layers(parts: Iterable[tuple[Floats, Floats]], name: str) -> dict[str, Floats]:
    """From one field, as the equally likely parts that a `Field` gives, and the name of its likelihood."""
    likelihood, moments, count = LIKELIHOODS[name], np.zeros((4, 1)), 0
    for means, variance in parts:
        spread, count = variance[:, None], count + 1
        square = likelihood.expected(2 * means, 4 * spread) if likelihood.of_counts else 0 * means
        each = likelihood.expected(means, spread), square, means, means**2 + spread
        moments = moments + [moment.mean(axis=1) for moment in each]
    response, square, mean, second = moments / count
    rate = {"estimate": response, "variance": (square - response**2).clip(0)}
    latent = {"latent_mean": mean, "latent_variance": (second - mean**2).clip(0)}
    return (rate if likelihood.of_counts else {"probability": response}) | latent


def mean_softmax(means: Floats, variances: Floats) -> Floats:
    """By a fixed Sobol sequence."""
    from scipy.stats import qmc

    white = ndtri(qmc.Sobol(len(means), scramble=False).random(_SOFTMAX_DRAWS) + 0.5 / _SOFTMAX_DRAWS).T[
        :, None
    ]

    def part(some: slice) -> Floats:
        return softmax(means[:, some, None] + np.sqrt(variances[:, some, None]) * white, axis=0).mean(axis=2)

    return np.hstack(parallel_map(part, chunks(means.shape[1], 256)))
