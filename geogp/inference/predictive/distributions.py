"""What every prediction is: a distribution for each target, in the user's units."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import erf, ndtr, ndtri

from geogp.runtime.arrays import Floats, Ints

_CELLS = 40


class Distribution:
    mean: Floats
    variance: Floats
    exact: bool = True  # Whether leaving samples out took no approximation.

    def layers(self) -> dict[str, Floats]:
        """Those that every result has, by name."""
        return {"estimate": self.mean, "variance": self.variance}

    def quantile(self, probability: float) -> Floats:
        raise NotImplementedError

    def above(self, cutoff: float) -> Floats:
        """The probability of a value above the cut-off."""
        raise NotImplementedError

    def crps(self, observed: Floats) -> Floats:
        """Each forecast's continuous ranked probability score."""
        raise NotImplementedError

    def covered(self, observed: Floats, levels: Floats) -> Floats:
        """For each level: 1 where the central interval of that probability holds the value, or else 0."""
        low, high = (np.array([self.quantile(p) for p in (1 + side * levels) / 2]) for side in (-1, 1))
        slack = 1e-12 * np.abs(observed)
        return ((low <= observed + slack) & (observed - slack <= high)).astype(float)

    def shares(self, observed: Floats, spans: Floats) -> Floats:
        """For each span of probabilities: 1 where the value lies between their quantiles, or else 0.

        A value that ties with several quantiles, as a dry day does, is shared out among their probabilities
        (Czado, Gneiting and Held 2009). The spans' ends are to be fortieths.
        """
        first, last = np.zeros((2, len(observed)))
        for probability in np.arange(1, _CELLS) / _CELLS:
            quantile = self.quantile(probability)
            first, last = first + (quantile < observed), last + (quantile <= observed)
        low, high = np.round(_CELLS * spans.T[:, :, None])
        return (np.minimum(last + 1, high) - np.maximum(first, low)).clip(0) / (last + 1 - first)


class Normal(Distribution):
    """With no variance, it is a plain estimate."""

    def __init__(self, mean: Floats, variance: Floats, exact: bool = True) -> None:
        self.mean, self.variance, self.exact = mean, variance, exact

    def quantile(self, probability: float) -> Floats:
        return self.mean + np.sqrt(self.variance) * ndtri(probability)

    def above(self, cutoff: float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = ndtr((self.mean - cutoff) / np.sqrt(self.variance))
        return np.where(self.variance == 0, self.mean > cutoff + 1e-12 * abs(cutoff), chance)

    def crps(self, observed: Floats) -> Floats:
        errors, deviations = observed - self.mean, np.sqrt(self.variance + 1e-300)
        z = (errors / deviations).clip(-1e3, 1e3)
        by_spread = np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - np.pi**-0.5
        return errors * erf(z / np.sqrt(2)) + deviations * by_spread


class Stitched(Distribution):
    """Each part covers some of the targets, such as a domain or a fold. The other targets are empty.

    Where parts overlap, the last that has a result counts.
    """

    def __init__(self, size: int, parts: Iterable[tuple[Ints, Distribution]], **more: Floats) -> None:
        """`more` are further layers."""
        self._size, self._parts, self._more = size, list(parts), more
        self.exact = all(part.exact for _, part in self._parts)
        self.mean = self._gathered(lambda part, _: part.mean)
        self.variance = self._gathered(lambda part, _: part.variance)

    def _gathered(self, statistic: Callable[[Distribution, Ints], Floats], *rows: int) -> Floats:
        found = np.full((*rows, self._size), np.nan)
        for members, part in self._parts:
            own, done = statistic(part, members), np.isfinite(part.mean)
            found[..., members if done.all() else members[done]] = own if done.all() else own[..., done]
        return found

    def layers(self) -> dict[str, Floats]:
        found: dict[str, Floats] = defaultdict(lambda: np.full(self._size, np.nan))
        for members, part in self._parts:
            for name, layer in part.layers().items():
                found[name][members] = np.where(np.isnan(layer), found[name][members], layer)
        return found | self._more

    def quantile(self, probability: float) -> Floats:
        return self._gathered(lambda part, _: part.quantile(probability))

    def above(self, cutoff: float) -> Floats:
        return self._gathered(lambda part, _: part.above(cutoff))

    def crps(self, observed: Floats) -> Floats:
        return self._gathered(lambda part, members: part.crps(observed[members]))

    def covered(self, observed: Floats, levels: Floats) -> Floats:
        return self._gathered(lambda part, members: part.covered(observed[members], levels), len(levels))
