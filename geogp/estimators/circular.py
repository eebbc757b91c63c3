"""Directions. The two components of their unit vectors are kriged under one model, and give the angle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.wrapping import Wrapping
from geogp.inference.predictive.distributions import Distribution, Normal, Stitched
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)


def _mean_direction(samples: Samples) -> float:
    assert samples.schema.circle
    radius = samples.schema.circle.radius
    return float(np.angle(np.exp(1j * samples.values / radius).mean()) * radius)


def _stretch_of(samples: Samples, direction: float) -> float:
    """A unit vector errs only along its circle. The component across shows just a share of that error."""
    assert samples.schema.circle
    turns = (samples.values - direction) / samples.schema.circle.radius
    return float(np.mean(np.cos(turns) ** 2).clip(0.5) ** -0.5)


def _component(samples: Samples, direction: float, is_across: bool) -> Samples:
    """Along a direction or across it, on a circle whose arcs have the values' unit."""
    assert samples.schema.circle
    radius = samples.schema.circle.radius
    values = radius * (np.sin if is_across else np.cos)((samples.values - direction) / radius)
    return replace(samples, values=values, bounds=None, schema=replace(samples.schema, circle=None))


class WrappedNormal(Normal):
    """A quantile lies so far round the circle from the mean, and at most opposite to it."""

    def __init__(self, mean: Floats, variance: Floats, start: float, period: float) -> None:
        self._start, self._period = start, period
        super().__init__(self._wrapped(mean), variance)

    def _wrapped(self, angles: Floats) -> Floats:
        return ((angles - self._start).round(10) % self._period) + self._start

    def quantile(self, probability: float) -> Floats:
        turn = (super().quantile(probability) - self.mean).clip(-self._period / 2, self._period / 2)
        return self._wrapped(self.mean + turn)


@dataclass(frozen=True, eq=False)
class Circular(Wrapping):
    """The `inner` estimator has the component across the samples' mean `direction`."""

    along: Estimator
    direction: float
    stretch: float

    @classmethod
    def learned(cls, samples: Samples, learn: Callable[[Samples], Estimator]) -> Self:
        """From the component across the mean direction. It is still to be conditioned on the samples."""
        direction = _mean_direction(samples)
        across = learn(_component(samples, direction, True))
        return cls(samples, across, across, direction, _stretch_of(samples, direction))

    @property
    def _held(self) -> Sequence[Estimator]:
        return self.inner, self.along

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, inner=held[0], along=held[1])

    def _samples_for(self, piece: None, samples: Samples) -> Samples:
        return replace(_component(samples, self.direction, True), drift=self.inner.samples.drift)

    def _along(self, samples: Samples) -> Samples:
        return replace(_component(samples, self.direction, False), drift=self.inner.samples.drift)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        along = self.along.condition_on(self._along(samples).ordered(), targets)
        return replace(super().condition_on(samples, targets), along=along)

    def _angles(self, across: Distribution, along: Distribution) -> WrappedNormal:
        """The variance is the mean squared angle between the vector and its mean, by quadrature."""
        circle, mean = self.samples.schema.circle, along.mean + 1j * across.mean
        assert circle
        squares, deviation = np.zeros(len(mean)), self.stretch * np.sqrt(across.variance)
        for first, weight in zip(_NODES, _WEIGHTS):
            turns = np.arctan2(np.outer(deviation, _NODES), (np.abs(mean) + deviation * first)[:, None])
            squares += weight * np.einsum("ij,j->i", turns**2, _WEIGHTS) / _WEIGHTS.sum() ** 2
        angles = self.direction + circle.radius * np.angle(mean)
        return WrappedNormal(angles, circle.radius**2 * squares, circle.start, circle.period)

    def _beside(self, found: WrappedNormal, values: Floats) -> Distribution:
        """Each mean on the turn of the circle that is nearest to its value, so that errors are angles."""
        assert self.samples.schema.circle
        period = self.samples.schema.circle.period
        return Normal(found.mean - period * np.round((found.mean - values) / period), found.variance)

    def predict(self, targets: Targets) -> Distribution:
        return self._angles(self.inner.predict(targets), self.along.predict(targets))

    def predict_observations(self, others: Samples) -> Distribution:
        along = self.along.predict_observations(self._along(others))
        return self._beside(self._angles(super().predict_observations(others), along), others.values)

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        positions = self.samples.positions
        across, along = (
            Stitched(len(self.samples), [(positions[own.samples.rows], own.leave_out(fold_of_row))])
            for own in self._held
        )
        return self._beside(self._angles(across, along), self.samples.values)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        circle = self.samples.schema.circle
        assert circle
        means = [own.predict(targets).mean for own in self._held]
        across, along = (
            mean + self.stretch * (own.simulate(targets, [(*seed, 1, k) for seed in seeds]) - mean)
            for k, (own, mean) in enumerate(zip(self._held, means))
        )
        return (
            self.direction + circle.radius * np.arctan2(across, along) - circle.start
        ) % circle.period + circle.start

    def report(self) -> Report:
        assert self.samples.schema.circle
        return super().report() | Report(circular=self.samples.schema.circle.period)

    def summaries(self) -> list[Summary]:
        text = (
            f"directions on a circle of {self.report().circular:g}; "
            f"the model and the check are of their part across {self.direction % self.report().circular:.3g}"
        )
        return [summary.with_row("circular", text) for summary in self.inner.summaries()]
