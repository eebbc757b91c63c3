"""A long series in space and time, each time from the samples of the times about it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.piecewise import Result
from geogp.estimators.stepwise import Stepwise
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import counted, muted
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.runtime.threads import parallel_map
from geogp.samples.steps import Steps, at_each_time

_MOST_REACH, _FADED = 3, 0.3


@dataclass(frozen=True, eq=False)
class ByWindow(Stepwise[float]):
    """A piece is a time. The work is linear in the length of the record, and one window is held at once."""

    template: Kriged

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self.samples)

    @cached_property
    def _reach(self) -> int:
        """The times to each side: the next one, and further while they are well correlated."""
        times, points = self._steps.times, self.samples.points[[0] * (_MOST_REACH + 1)]
        points[:, -1] += np.arange(len(points)) * (np.median(np.diff(times)) if len(times) > 1 else 1.0)
        variance, *lagged = self.template.covariance.between(points[:1], points)[0]
        return max(int((np.array(lagged) > _FADED * variance).sum()), 1)

    def _about(self, first: float, last: float, targets: int) -> Estimator:
        start, stop = self._steps.times.searchsorted([first - 1e-6, last + 1e-6])
        template = replace(self.template, centre=float(first) if first == last else None)
        with muted(warnings=True):
            return template.condition_on(
                self._steps.between(start - self._reach, stop + self._reach), targets
            )

    @cached_property
    def _usual(self) -> Estimator:
        """About the time whose values are furthest from all being alike."""
        steps = self._steps
        time = steps.times[steps.totals(self.samples.values != np.median(self.samples.values)).argmax()]
        return self._about(time, time, 1 + self.request.targets // len(steps))

    def _pieces(self, targets: Targets) -> Iterable[tuple[float, Ints]]:
        return zip(*at_each_time(targets.points))

    def _estimator(self, piece: float, target_count: int) -> Estimator:
        return self._about(piece, piece, target_count)

    def _targets_for(self, piece: float, targets: Targets) -> Targets:
        return replace(targets, total=len(targets))

    @property
    def _representatives(self) -> Sequence[Estimator]:
        return [self._usual]

    def _by_piece(
        self, targets: Targets, work: Callable[[float, Ints], Result], is_done: Callable[[Result], Flags]
    ) -> Iterator[tuple[Ints, Result]]:
        """No time waits for another, so they run in parallel."""
        pieces = list(self._pieces(targets))
        results = parallel_map(lambda piece: work(*piece), pieces)
        return zip((members for _, members in pieces), results)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """All times are drawn together, so that showers last from one to the next."""
        times = targets.points[:, -1]
        return self._about(times.min(), times.max(), len(targets)).simulate(targets, seeds)

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        """A baseline needs no window."""
        changed = self.template.each(change)
        return ByWindow(changed) if isinstance(changed, Kriged) else changed

    def report(self) -> Report:
        return super().report() | Report(times=len(self._steps), window=2 * self._reach + 1, exact=False)

    def summaries(self) -> list[Summary]:
        times = counted(len(self._steps), "time")
        heading = f"{times}, each from the {2 * self._reach + 1} times about it. At the fullest:"
        return [summary.under(heading) for summary in self._usual.summaries()]
