"""From what kriging says at a target to the distribution that a model's terms describe.

Every such distribution is a rising function of one standard normal variable, its `deviate`. That gives the
quantiles at once, and lets a Gaussian realisation become one with just these distributions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.terms import Blend, Pair, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

_NODES = np.linspace(-6, 6, 41)  # Of the trapezoid rule, which bears the kink at a limit better than Gauss's.
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_INNER_NODES, _INNER_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_PROBABILITIES = (np.arange(200) + 0.5) / 200
_TAIL, _STRETCHES = (
    0.5,
    (-0.8, 200.0),
)  # The deviate where the upper tail begins, and how far that may change.
_MOST_OF_THE_ROOM = 0.5
_TARGETS_AT_ONCE = 1024


@dataclass(frozen=True)
class Local:
    """What kriging says at each target."""

    score: Floats
    variance: Floats  # Of the score.
    scatter: Floats  # The logarithm of the size of the errors nearby, over the size that the kernel expects.
    value: Floats  # The values themselves, kriged linearly.
    exact: bool = True

    @property
    def _arrays(self) -> dict[str, Floats]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "exact"}

    def __getitem__(self, some: Ints) -> "Local":
        return Local(**{name: array[some] for name, array in self._arrays.items()}, exact=self.exact)

    @classmethod
    def joined(cls, parts: Iterable["Local"]) -> "Local":
        score, variance, scatter, value = np.hstack([list(part._arrays.values()) for part in parts])
        return cls(score, variance, scatter, value)


def _mean(values: Floats) -> Floats:
    """Over the nodes, as a column."""
    return np.einsum("ij,j->i", values, _WEIGHTS)[:, None]


def sinh_arcsinh(deviates: Floats, skew: float, tails: float) -> Floats:
    return np.sinh((np.arcsinh(deviates) + skew) * tails)


def moments_of_bent(skew: float, tails: float) -> Pair:
    """The mean and the standard deviation."""
    values = sinh_arcsinh(_NODES, skew, tails)
    return float(mean := values @ _WEIGHTS), float(np.sqrt((values - mean) ** 2 @ _WEIGHTS))


@dataclass(frozen=True)
class Warping:
    """What all targets share."""

    transform: Transform
    spread: Spread
    ends: Pair
    blend: Blend | None

    @property
    def is_linear(self) -> bool:
        """Whether the mean is the kriged score itself."""
        is_unbounded = bool(np.isinf(self.ends).all())
        return self.transform.is_identity and is_unbounded and not (self.blend or any(self.spread.offset))

    def within(self, values: Floats) -> Floats:
        """The values, clipped in place."""
        for end, nearer in zip(self.ends, (np.maximum, np.minimum)):
            if np.isfinite(end):
                nearer(values, end, out=values)
        return values

    def errors(self, deviates: Floats) -> Floats:
        """Of mean 0 and variance 1."""
        mean, deviation = moments_of_bent(self.spread.skew, self.spread.tails)
        return (sinh_arcsinh(deviates, self.spread.skew, self.spread.tails) - mean) / deviation

    def at(
        self, local: Local, averaged: Floats | None = None, wanted: Floats | None = None
    ) -> "WarpedNormal":
        """The target may be the mean over a share of the score's variance, which is then `averaged` out.

        `wanted` is the mean that it is to have, if that is known.
        """
        spread, deviation = self.spread, np.sqrt(local.variance)
        offset, factor = (
            np.interp(local.score, spread.levels, pair) for pair in (spread.offset, np.log(spread.factor))
        )
        centre, scale = local.score + offset * deviation, np.exp(factor + spread.scatter * local.scatter)
        if spread.reach:
            scale = np.maximum(scale, scale ** (local.variance / spread.reach).clip(1) ** -4.0)
        weights = self.blend.weights(local.variance) if self.blend else None
        point = partial(WarpedNormal, self, centre, scale * deviation, exact=local.exact)
        if wanted is None:
            return point(local.value, weights)
        whole = Blend(1.0).weights(local.variance)
        return point(
            wanted, whole, averaged, point(wanted, whole) if self.blend and not self.blend.late else None
        )

    def of_blocks(self, blocks: Local, nodes: Local) -> Distribution:
        """The discrete Gaussian model: a block is a usual point of it, with all that cancels averaged out.

        Its mean is that of its nodes.
        """

        def by_block(layer: Floats, own: Floats) -> Floats:
            """A node beyond the radius of a moving neighbourhood takes the block's own number."""
            layer = layer.reshape(len(own), -1)
            return np.where(np.isnan(layer), own[:, None], layer).mean(axis=1) + 0 * own

        back = self.transform.backward
        score = self.transform.forward(by_block(back(nodes.score), back(blocks.score)))
        variance = np.maximum(by_block(nodes.variance, blocks.variance), blocks.variance) + 1e-300
        usual, means = replace(blocks, score=score, variance=variance), self.at(nodes).mean
        wanted = by_block(means, self.at(usual).mean if np.isnan(means).any() else blocks.value)
        if blend := self.blend:  # The linear part has all the nodes.
            wanted += blend.weights(variance)[1] * (blocks.value - by_block(nodes.value, blocks.value))
        return self.at(usual, 1 - blocks.variance / variance, wanted)


class WarpedNormal(Distribution):
    """The upper tail stretches or shrinks until the mean is the blend that is asked for.

    That is where a skewed mean is least certain, and it leaves the body of the distribution alone. If that is
    not enough for a block, its whole distribution moves, in proportion to its room before the limits.
    """

    def __init__(
        self,
        shape: Warping,
        centre: Floats,
        scale: Floats,
        goal: Floats,
        weights: Floats | None,
        averaged: Floats | None = None,
        point: "WarpedNormal | None" = None,
        exact: bool = True,
    ) -> None:
        """If the targets are averages, `point` is the blended distribution that is averaged."""
        self._point = point
        self._shape, self._weights, self._averaged, self.exact = shape, weights, averaged, exact
        self._centre, self._scale, self._goal = centre[:, None], scale[:, None], goal[:, None]
        self._knee, self._stretch, self._move = np.zeros((3, len(centre), 1))
        self.mean, self.variance = centre.copy(), scale**2
        if not shape.is_linear or averaged is not None:
            parallel_map(self._settle, self._parts)

    @cached_property
    def _parts(self) -> list[slice]:
        return list(chunks(len(self._centre), _TARGETS_AT_ONCE))

    def _unstretched(self, some: slice, deviates: Floats) -> Floats:
        """One row a target. The deviates have such rows too, or are the same for all."""
        shape = self._shape

        def of_point(deviates: Floats) -> Floats:
            scores = self._centre[some] + self._scale[some] * shape.errors(deviates)
            values = shape.within(shape.transform.backward(scores))
            return self._point._stretched(some, values) if self._point else values

        if self._averaged is None:
            return of_point(deviates)
        kept, lost = np.sqrt(1 - self._averaged[some, None]) * deviates, np.sqrt(self._averaged[some, None])
        values = [of_point(kept + lost * node) for node in _INNER_NODES]
        return np.average(values, axis=0, weights=_INNER_WEIGHTS)

    def _stretched(self, some: slice, values: Floats) -> Floats:
        within = self._shape.within
        if self._weights is not None:
            values = within(values + self._stretch[some] * np.maximum(values - self._knee[some], 0.0))
            if self._averaged is not None:
                values = within(values + self._move[some] * self._room(values))
        # Where the value is certain, the way there and back through the transform is not to cost it a digit.
        is_certain = self._scale[some] == 0
        return within(np.where(is_certain, self._goal[some], values)) if is_certain.any() else values

    def _room(self, values: Floats) -> Floats:
        """Zero at each limit, with a slope of at most 1; and 1 if there is none."""
        low, high = self._shape.ends
        if np.isfinite(high - low):
            return (values - low) * (high - values) / (high - low)
        return (
            np.minimum(values - low, high - values)
            if np.isfinite([low, high]).any()
            else np.ones_like(values)
        )

    def _blend(self, some: slice, values: Floats, own: Floats, linear: Floats) -> None:
        wanted = own * (mean := _mean(values)) + linear * self._goal[some]
        self._knee[some] = knee = self._unstretched(some, np.array([_TAIL]))
        tail, lack = _mean(np.maximum(values - knee, 0.0)), wanted - mean
        self._stretch[some] = np.divide(lack, tail, out=0 * tail, where=tail > 0).clip(*_STRETCHES)
        if self._averaged is None:
            return
        values = self._stretched(some, values)
        room, lack = _mean(self._room(values)), wanted - _mean(values)
        down, up = np.where(np.isfinite(self._shape.ends), _MOST_OF_THE_ROOM, np.inf)
        self._move[some] = np.divide(lack, room, out=0 * room, where=room > 0).clip(-down, up)

    def _settle(self, some: slice) -> None:
        values = self._unstretched(some, _NODES)
        if self._weights is not None:
            self._blend(some, values, *self._weights[:, some, None])
        values = self._stretched(some, values)
        middle = values[:, len(_NODES) // 2]  # Taken off, so that a variance of zero stays exactly that.
        excess = np.einsum("ij,j->i", values := values - middle[:, None], _WEIGHTS)
        self.mean[some] = (middle + excess).clip(*self._shape.ends)
        self.variance[some] = (np.einsum("ij,ij,j->i", values, values, _WEIGHTS) - excess**2).clip(0)

    def values(self, deviates: Floats | float, some: slice = slice(None)) -> Floats:
        """At one deviate, or at one for each target."""
        return self._stretched(some, self._unstretched(some, np.reshape(deviates, (-1, 1))))[:, 0]

    def quantile(self, probability: float) -> Floats:
        return self.values(ndtri(probability))

    def above(self, cutoff: float) -> Floats:
        cutoff += 1e-12 * abs(cutoff)

        def part(some: slice) -> Floats:
            deviates = np.zeros(len(self._centre[some]))
            for step in 8.0 / 2 ** np.arange(1, 32):  # Bisection, since a limit makes the function flat.
                deviates += np.where(self.values(deviates, some) > cutoff, -step, step)
            return np.where(np.abs(deviates) > 7.99, deviates < 0, ndtr(-deviates))

        return np.concatenate([np.zeros(0), *parallel_map(part, self._parts)]) + 0 * self.mean

    def crps(self, observed: Floats) -> Floats:
        """Twice the mean pinball loss."""

        def part(some: slice) -> Floats:
            errors = observed[some, None] - self._stretched(
                some, self._unstretched(some, ndtri(_PROBABILITIES))
            )
            return 2 * (errors * (_PROBABILITIES - (errors < 0))).mean(axis=1)

        return np.concatenate([np.zeros(0), *parallel_map(part, self._parts)])

    def covered(self, observed: Floats, levels: Floats) -> Floats:
        """A value on a limit counts by the share of the limit's probability that lies in the interval."""
        return self.shares(observed, np.array([(1 - levels) / 2, (1 + levels) / 2]).T)
