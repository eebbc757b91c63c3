"""A trend, a scale and a direction for each time: a day of storms and a day of drizzle under one model.

The scores' distances from an origin, the pile, are divided by their time's scale. With τ for its inverse, the
log likelihood is a quadratic plus n·log τ (Olsen 1978), so each sweep of expectation propagation finds the
best one in closed form.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from geogp.covariance.axes import Axes
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.rotations import stretched, stretches_about
from geogp.engines.chooser import Choice, for_censoring
from geogp.engines.contract import System
from geogp.engines.request import Request
from geogp.inference.censoring import with_sites
from geogp.inference.observations import Observations
from geogp.inference.predictive.terms import Times
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted

_TOLERANCE = 0.01  # Of the sites, in standard deviations.
_SAME_TIME = 1e-6
_KNOWN = 1e-12  # The prior variance of a coefficient that is known, over that of one that varies.


class FittedTime(NamedTuple):
    scores: Observations  # Over the scale, with the trend's prior, and with sites.
    scale: float
    kernel: Kernel  # Turned to the time's own direction.


class _Scale:
    """That of one time, as the sweeps go. Only the `own` samples take it, and not those that help."""

    def __init__(self, samples: Observations, own: Flags, term: Times, origin: float) -> None:
        self._samples, self._own, self._term, self._origin = samples, own, term, origin
        self._distances = own * (samples.reported - origin)
        self.measured, self.inverse = int((own & ~samples.is_censored).sum()), 1 / term.scale

    @property
    def samples(self) -> Observations:
        samples, factors = self._samples, np.where(self._own, self.inverse, 1.0)
        values = self._origin + factors * (samples.values - self._origin)
        bounds = samples.bounds
        if bounds is not None:
            bounds = self._origin + factors[:, None] * (bounds - self._origin)
        return replace(samples, values=values, bounds=bounds, error=factors**2 * samples.error)

    def __call__(self, known: Observations, system: System) -> Observations:
        gram, term = system.gram(np.column_stack([self._distances, known.columns])), self._term
        by_trend = np.linalg.solve(gram[2:, 2:] + np.diag(known.trend_precision), gram[2:, :2])
        square, cross = gram[0, :2] - gram[0, 2:] @ by_trend
        a, b = square + term.weight * term.scale**2, cross - self.inverse * square
        self.inverse = (math.sqrt(b * b + 4 * a * (self.measured + term.weight)) - b) / (2 * a)
        return self.samples


@dataclass(frozen=True)
class TimeFitter:
    """What all times share."""

    covariance: Covariance
    term: Times
    origin: float
    request: Request

    def __call__(self, samples: Observations, own: Flags) -> FittedTime:
        """Of one time. The trend's first terms get the prior."""
        term, covariance, width = self.term, self.covariance, samples.basis.shape[1]
        if len(term.mean) > width:
            raise GeogpError(
                f"the model's term times is for a trend of {counted(len(term.mean), 'term')}, "
                f"and this one has {width}; give the same --drift as when it was made."
            )
        variance = np.full(width, np.inf) if samples.trend_variance is None else samples.trend_variance.copy()
        variance[: len(term.mean)] = np.square(term.deviation)
        mean = np.pad(term.mean, (0, width - len(term.mean)))
        scale = _Scale(replace(samples, trend_mean=mean, trend_variance=variance), own, term, self.origin)
        choice = for_censoring(samples.job(covariance, self.request))

        def settled(model: Covariance, earlier: Observations | None) -> Observations:
            if samples.is_censored.any():
                return with_sites(scale.samples, model, choice, earlier, _TOLERANCE, scale)
            return scale(start := scale.samples, choice.engine(model, start.own_variance(model)))

        with muted():
            found = settled(covariance, None)
            if (
                term.ratio > 1
                and scale.measured
                and (rotated := _rotated(found, covariance, term.ratio, choice))
            ):
                found = settled(covariance := rotated, found)
        constant = found.log_constant + scale.measured * math.log(scale.inverse)
        return FittedTime(replace(found, log_constant=constant), 1 / scale.inverse, covariance.kernel)


@lru_cache(4)
def _members(kernel: Kernel, axes: Axes, ratio: float) -> tuple[Floats, list[Covariance]]:
    stretches = stretches_about(kernel, axes, ratio)
    return stretches, [Covariance(stretched(kernel, axes, own), axes) for own in stretches]


def _rotated(sites: Observations, usual: Covariance, ratio: float, choice: Choice) -> Covariance | None:
    """To the mean of some ellipses, each weighed by its likelihood."""
    stretches, members = _members(usual.kernel, usual.axes, ratio)
    if not members:
        return None
    heights = np.array(
        [Trend(sites, choice.engine(own, sites.own_variance(own))).log_likelihood for own in members]
    )
    mean = np.average(stretches, axis=0, weights=np.exp(heights - heights.max()))
    return Covariance(stretched(usual.kernel, usual.axes, mean), usual.axes)


@dataclass(frozen=True)
class _Task:
    """Neighbouring windows in time share most of their times, which are known again by their content."""

    digest: bytes
    fitter: TimeFitter = field(compare=False)
    samples: Observations = field(compare=False)
    own: Flags = field(compare=False)

    @classmethod
    def of(cls, fitter: TimeFitter, samples: Observations, own: Flags) -> "_Task":
        model = (fitter.covariance.kernel, samples.axes, fitter.term, fitter.origin, fitter.request.engine)
        digest = hashlib.sha256(repr(model).encode())
        for name in ("points", "values", "basis", "error", "bounds", "trend_variance"):
            digest.update(b"" if (array := getattr(samples, name)) is None else array.tobytes())
        return cls(digest.digest() + own.tobytes(), fitter, samples, own)


@lru_cache(32)
def _done(task: _Task) -> FittedTime:
    return task.fitter(task.samples, task.own)


@dataclass(frozen=True, eq=False)
class TimeEffects:
    """The samples of one time or of several. Each time finds its sites and its scale from its own samples."""

    measured: Observations
    own: Flags
    fitter: TimeFitter

    @cached_property
    def _times(self) -> Floats:
        return np.unique(self._time_of(self.measured.points))

    def _time_of(self, points: Floats) -> Floats:
        axes = self.measured.axes
        return points[:, len(axes.names) - 1] if axes.is_timed else np.zeros(len(points))

    def _steps(self, points: Floats) -> Ints:
        """Each point's place among the times. Any other time comes last."""
        times = self._time_of(points)
        steps = self._times.searchsorted(times - _SAME_TIME)
        return np.where(np.append(self._times, np.inf)[steps] <= times + _SAME_TIME, steps, len(self._times))

    @cached_property
    def _parts(self) -> list[tuple[Ints, FittedTime]]:
        steps = self._times.searchsorted(self._time_of(self.measured.points))
        members = np.split(np.argsort(steps, kind="stable"), np.bincount(steps).cumsum()[:-1])
        return [(some, _done(_Task.of(self.fitter, self.measured[some], self.own[some]))) for some in members]

    @cached_property
    def scores(self) -> Observations:
        """Among several times, the trend is the usual one, and further terms are each time's departure."""
        first, whole = self._parts[0][1].scores, self.measured
        if not whole.axes.is_timed:
            return first
        assert first.trend_mean is not None and first.trend_variance is not None
        values, error = np.empty((2, len(whole)))
        for some, part in self._parts:
            values[some], error[some] = part.scores.values, part.scores.error
        count, variance = len(self.fitter.term.mean), first.trend_variance.copy()
        departures = np.tile(variance[:count], len(self._times) + 1)
        variance[:count] *= _KNOWN
        return replace(
            whole,
            values=values,
            error=error,
            basis=self.basis(whole.basis, whole.points),
            trend_mean=np.pad(first.trend_mean, (0, len(departures))),
            trend_variance=np.append(variance, departures),
            log_constant=sum(part.scores.log_constant for _, part in self._parts),
        )

    def basis(self, usual: Floats, points: Floats) -> Floats:
        if not self.measured.axes.is_timed:
            return usual
        own = np.zeros((len(points), len(self._times) + 1, len(self.fitter.term.mean)))
        own[np.arange(len(points)), self._steps(points)] = usual[:, : own.shape[2]]
        others = np.zeros((len(points), self.measured.basis.shape[1] - usual.shape[1]))
        return np.hstack([usual, others, own.reshape(len(points), math.prod(own.shape[1:]))])

    def scales(self, points: Floats) -> Floats:
        return np.array([*(part.scale for _, part in self._parts), self.fitter.term.scale])[
            self._steps(points)
        ]

    def kernel(self, time: float) -> Kernel:
        """That of one of the times; at any other, the usual one."""
        (step,) = self._steps(np.full((1, self.measured.points.shape[1]), time))
        return [*(part.kernel for _, part in self._parts), self.fitter.covariance.kernel][step]

    def restored(self, mean: Floats, variance: Floats, points: Floats) -> tuple[Floats, Floats]:
        """What was kriged at some points, as scores again."""
        origin, scales = self.fitter.origin, self.scales(points)
        return origin + scales * (mean - origin), scales**2 * variance
