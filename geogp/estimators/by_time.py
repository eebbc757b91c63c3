"""Station series, each time by itself under one model. Times with the same stations share a factorisation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.stepwise import Stepwise
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.samples.steps import Steps, at_each_time

_SAMPLES_TO_LEARN_FROM = 5000
_SAMPLES_FOR_A_MEDIAN, _TIMES_FOR_A_MEDIAN = 10_000, 61  # The most that a summary kriges.


@dataclass(frozen=True, eq=False)
class ByTime(Stepwise):
    @cached_property
    def _shared(self) -> Callable[[int], Estimator]:
        return lru_cache(8)(self._at)

    @cached_property
    def _steps(self) -> dict[int, Samples]:
        self._warn_of_repeats()
        return steps_of(self.samples)

    @cached_property
    def _times(self) -> Floats:
        return np.unique(self.samples.points[:, -1])

    @cached_property
    def _patterns(self) -> dict[int, int]:
        """For each step, the first one with the same pattern."""
        first: dict[bytes, int] = {}
        return {k: first.setdefault(self.template.pattern(step), k) for k, step in self._steps.items()}

    @cached_property
    def _pattern_count(self) -> int:
        return len(set(self._patterns.values()))

    def _at(self, step: int) -> Estimator:
        with muted(warnings=True):
            return self.template.condition_on(
                self._steps[step], 1 + self.request.targets // self._pattern_count
            )

    @cached_property
    def _usual(self) -> Estimator:
        return self._at(int(np.bincount(list(self._patterns.values())).argmax()))

    @cached_property
    def _median(self) -> Estimator:
        """Of times spread over the record, the one with the median slopes, or else the median mean."""
        # A model with the term `times` states the usual trend in its text.
        if (
            not isinstance(self.template, Kriged)
            or self.template.terms.times
            or self.samples.mean is not None
        ):
            return self._usual
        count = np.clip(_SAMPLES_FOR_A_MEDIAN * len(self._steps) // len(self.samples), 3, _TIMES_FOR_A_MEDIAN)
        stretches = np.array_split(list(self._steps), min(count, len(self._steps)))
        steps, terms = (
            [int(stretch[len(stretch) // 2]) for stretch in stretches],
            len(self.samples.drift.terms),
        )
        with muted(warnings=True):
            trends = np.array([cast(Kriged, self._at(step)).coefficients[:terms] for step in steps])
        ranks = trends[:, int(terms > 1) :].argsort(axis=0).argsort(axis=0)
        return self._at(steps[np.abs(ranks - (len(steps) - 1) / 2).sum(axis=1).argmin()])

    def _split(self, points: Floats) -> Iterator[tuple[int, Ints]]:
        """Each step that some of the points lie at, and those points."""
        for time, members in zip(*at_each_time(points)):
            step = int(np.abs(self._times - time).argmin())
            if abs(self._times[step] - time) < 1e-6 and step in self._steps:
                yield step, members

    def predict(self, targets: Targets) -> Distribution:
        alike: dict[tuple[int, bytes], dict[int, Ints]] = {}
        for step, members in self._split(targets.points):
            places = np.hstack([targets.points[members, :-1], targets.variables[members]])
            alike.setdefault((self._patterns[step], places.tobytes()), {})[step] = members
        parts: list[tuple[Ints, Distribution]] = []
        for (pattern, _), group in alike.items():
            own, steps = targets[next(iter(group.values()))].without_time(), [self._steps[k] for k in group]
            parts += zip(group.values(), self._shared(pattern).predict_each(steps, own))
        return Stitched(len(targets), parts)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        result = np.full((len(seeds), len(targets)), np.nan)
        for step, members in self._split(targets.points):
            own = targets[members].without_time()
            result[:, members] = self._at(step).simulate(own, [(*seed, step) for seed in seeds])
        return result

    def correlations(self, targets: Targets) -> Floats:
        for step, _ in self._split(targets.points):
            return self._shared(self._patterns[step]).correlations(targets.without_time())
        return np.zeros((len(targets), len(targets)))

    def predict_observations(self, others: Samples) -> Distribution:
        found = (
            (some, self._at(k).predict_observations(others[some].without_time()))
            for k, some in self._split(others.points)
        )
        return Stitched(len(others), found)

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        found = (
            (self.samples.positions[own.rows], self._at(k).leave_out(fold_of_row))
            for k, own in self._steps.items()
        )
        return Stitched(len(self.samples), found)

    def has_closed_form(self, groups: bool) -> bool:
        return all(self._at(step).has_closed_form(groups) for step in set(self._patterns.values()))

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        return ByTime(self.template.each(change))

    def search_coordinates(self, points: Floats) -> Floats:
        return self._usual.search_coordinates(points[:, :-1])

    def condition(self) -> None:
        self.template.check(self.samples)
        self._usual.condition()

    def report(self) -> Report:
        own = Report(each_time=True, times=len(self._steps), factorisations=self._pattern_count)
        return self._usual.report() | self.template.of_samples(self.samples) | own

    def __str__(self) -> str:
        times, sets = counted(len(self._steps), "time"), counted(self._pattern_count, "set")
        return f"{times} by themselves, with {sets} of stations. At a usual one:\n{self._median}"


def steps_of(samples: Samples) -> dict[int, Samples]:
    """The samples of each time that has enough for the drift, by its place among all times."""
    steps = Steps(samples)
    every = [steps[k].without_time() for k in range(len(steps))]
    if not (found := {k: step for k, step in enumerate(every) if step.determine_drift}):
        raise GeogpError(
            "no time has enough stations for the drift; use a simpler --drift, or leave out --each-time."
        )
    if poor := len(every) - len(found):
        warn(f"left {counted(poor, 'time')} empty, with too few stations for the drift")
    return found


def training_sets_of(samples: Samples, transform: Transform) -> list[Samples]:
    """The times to learn from: the fullest of each stretch.

    The first has a fairly high variance, and sets the scales of learning.
    """
    steps, times = steps_of(samples), len(np.unique(samples.points[:, -1]))
    count = int(np.clip(_SAMPLES_TO_LEARN_FROM * times / len(samples), 3, 40))
    stretches = np.array_split(list(steps), min(count, len(steps)))
    fullest = (max((steps[k] for k in stretch), key=len) for stretch in stretches)
    training_sets = sorted(fullest, key=lambda step: -step.scores(transform).values.var())
    return [training_sets.pop(len(training_sets) // 3), *training_sets]
