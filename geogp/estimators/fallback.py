"""Where a cube of drift has a gap, the samples are kriged without it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Effect, Estimator, Seeds, by_parts
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import listed, muted, tabulated
from geogp.runtime.report import Report
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Fallback(Estimator):
    """Its samples have NaN where a cube has none."""

    request: Request = field(init=False)
    guided: Estimator  # Of the samples that have the cubes.
    alone: Estimator  # Of all samples, under a model without the cubes.

    def __post_init__(self) -> None:
        vars(self).update(request=self.guided.request)

    def _plain(self, targets: Targets) -> Targets:
        return replace(targets, variables=np.delete(targets.variables, self.samples.schema.cubes, axis=1))

    def _either(
        self,
        has: Ints,
        size: int,
        guided: Callable[[Ints], Distribution],
        alone: Callable[[Ints], Distribution],
    ) -> Distribution:
        """The first may still leave some empty, such as a time when the cube is alike at all gauges."""
        parts = [(has, guided(has))] if len(has) else []
        rest = np.flatnonzero(np.isnan(Stitched(size, parts).mean))
        return Stitched(size, [*parts, (rest, alone(rest))] if len(rest) else parts)

    def predict(self, targets: Targets) -> Distribution:
        return self._either(
            _complete(targets.variables),
            len(targets),
            lambda some: self.guided.predict(targets[some]),
            lambda some: self.alone.predict(self._plain(targets[some])),
        )

    def predict_observations(self, others: Samples) -> Distribution:
        return self._either(
            _complete(others.variables),
            len(others),
            lambda some: self.guided.predict_observations(others[some]),
            lambda some: self.alone.predict_observations(others[some].without_cubes()),
        )

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        parts = [(self.samples.positions[self.guided.samples.rows], self.guided.leave_out(fold_of_row))]
        if np.isnan(Stitched(len(self.samples), parts).mean).any():
            parts.insert(
                0, (self.samples.positions[self.alone.samples.rows], self.alone.leave_out(fold_of_row))
            )
        return Stitched(len(self.samples), parts)

    def has_closed_form(self, groups: bool) -> bool:
        return self.guided.has_closed_form(groups) and self.alone.has_closed_form(groups)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        result = np.full((len(seeds), len(targets)), np.nan)
        if len(has := _complete(targets.variables)):
            result[:, has] = self.guided.simulate(targets[has], seeds)
        if len(rest := np.flatnonzero(np.isnan(result[0]))):
            result[:, rest] = self.alone.simulate(self._plain(targets[rest]), seeds)
        return result

    def correlations(self, targets: Targets) -> Floats:
        """Across the edge of a gap, they are those of the samples alone."""
        if np.isfinite(targets.variables).all() and (found := self.guided.correlations(targets)).any():
            return found
        return self.alone.correlations(self._plain(targets))

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        has = _complete(targets.variables)
        rest = np.setdiff1d(np.arange(len(targets)), has)
        parts = (has, self.guided, targets[has]), (rest, self.alone, self._plain(targets[rest]))
        return by_parts(len(targets), ((some, own.diagnose(its)) for some, own, its in parts if len(some)))

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        return self.guided.effects(points, basis)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        guided = self.guided.condition_on(_prepared(samples.with_cubes(), self.guided.samples), targets)
        alone = self.alone.condition_on(_prepared(samples.without_cubes(), self.alone.samples), targets)
        return replace(self, samples=samples, guided=guided, alone=alone)

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        return replace(self, guided=self.guided.each(change), alone=self.alone.each(change))

    def search_coordinates(self, points: Floats) -> Floats:
        return self.guided.search_coordinates(points)

    @property
    def has_limits(self) -> bool:
        return self.guided.has_limits

    def directions(self) -> Floats:
        return self.guided.directions()

    def condition(self) -> None:
        self.guided.condition()

    def report(self) -> Report:
        with muted(warnings=True):
            own = {
                "model": self.alone.report().model,
                "samples": len(self.samples) - len(self.guided.samples),
            }
        return self.guided.report() | Report(samples=len(self.samples), fallback=own)

    def __str__(self) -> str:
        names = listed(list(self.samples.schema.variables)[k] for k in self.samples.schema.cubes)
        return tabulated(
            str(self.guided), [("in gaps", f"without {names}: {self.report().fallback['model']}")]
        )


def _complete(variables: Floats) -> Ints:
    return np.flatnonzero(np.isfinite(variables).all(axis=1))


def _prepared(samples: Samples, like: Samples) -> Samples:
    """With the top cuts and the drift that an estimator has settled for its own."""
    secondary = tuple(map(_prepared, samples.secondary, like.secondary))
    return replace(samples.capped(like.cap), drift=like.drift, secondary=secondary)
