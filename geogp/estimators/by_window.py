"""A long series in space and time, each time from the samples of the times about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Effect, Estimator, Seeds, by_parts
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.stepwise import Stepwise
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import counted, muted
from geogp.runtime.report import Report
from geogp.runtime.threads import parallel_map
from geogp.samples.samples import Samples
from geogp.samples.steps import Steps, at_each_time

Found = TypeVar("Found")
_MOST_REACH, _FADED = 3, 0.3


@dataclass(frozen=True, eq=False)
class ByWindow(Stepwise):
    """Its time is linear in the length of the record, and it holds one window's factor at once."""

    template: Kriged

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self.samples)

    @cached_property
    def _reach(self) -> int:
        """The times to each side: the next one, and further while they are well correlated."""
        times, points = self._steps.times, self.samples.points[[0] * (_MOST_REACH + 1)]
        points[:, -1] += np.arange(len(points)) * (np.median(np.diff(times)) if len(times) > 1 else 1.0)
        own, *lagged = self.template.covariance.between(points[:1], points)[0]
        return max(int((np.array(lagged) > _FADED * own).sum()), 1)

    def _about(self, first: float, last: float, targets: int) -> Estimator:
        start, stop = self._steps.times.searchsorted([first - 1e-6, last + 1e-6])
        template = replace(self.template, centre=float(first) if first == last else None)
        with muted(warnings=True):
            return template.condition_on(
                self._steps.between(start - self._reach, stop + self._reach), targets
            )

    def _each(self, points: Floats, work: Callable[[Estimator, Ints], Found]) -> list[tuple[Ints, Found]]:
        """For each time among the points: its members, and the work on them."""

        def at(step: tuple[float, Ints]) -> tuple[Ints, Found]:
            time, members = step
            return members, work(self._about(time, time, len(members)), members)

        return parallel_map(at, list(zip(*at_each_time(points))))

    @cached_property
    def _usual(self) -> Estimator:
        """About the time whose values are furthest from all being alike."""
        steps = self._steps
        time = steps.times[steps.totals(self.samples.values != np.median(self.samples.values)).argmax()]
        return self._about(time, time, 1 + self.request.targets // len(steps))

    def predict(self, targets: Targets) -> Distribution:
        found = self._each(
            targets.points, lambda own, some: own.predict(replace(targets[some], total=len(some)))
        )
        return Stitched(len(targets), found)

    def predict_observations(self, others: Samples) -> Distribution:
        return Stitched(
            len(others), self._each(others.points, lambda own, some: own.predict_observations(others[some]))
        )

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """All times are drawn together, so that showers last from one to the next."""
        times = targets.points[:, -1]
        return self._about(times.min(), times.max(), len(targets)).simulate(targets, seeds)

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        return by_parts(
            len(targets), self._each(targets.points, lambda own, some: own.diagnose(targets[some]))
        )

    def correlations(self, targets: Targets) -> Floats:
        return self._each(targets.points, lambda own, _: own.correlations(targets))[0][1]

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        return self._usual.effects(points, basis)

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        changed = self.template.each(change)
        return ByWindow(changed) if isinstance(changed, Kriged) else changed

    def search_coordinates(self, points: Floats) -> Floats:
        return self.template.search_coordinates(points)

    def directions(self) -> Floats:
        return self._usual.directions()

    def condition(self) -> None:
        self.template.check(self.samples)
        self._warn_of_repeats()
        self._usual.condition()

    def report(self) -> Report:
        own = Report(times=len(self._steps), window=2 * self._reach + 1, exact=False)
        return self._usual.report() | self.template.of_samples(self.samples) | own

    def __str__(self) -> str:
        times = counted(len(self._steps), "time")
        return f"{times}, each from the {2 * self._reach + 1} times about it. At the fullest:\n{self._usual}"
