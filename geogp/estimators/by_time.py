"""Station series, each time by itself under one model. Times with the same stations share a factorisation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.stepwise import Stepwise
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples
from geogp.samples.steps import Steps, at_each_time

_SAMPLES_TO_LEARN_FROM, _FACTORISATIONS_KEPT = 5000, 8
_SAMPLES_FOR_A_MEDIAN, _TIMES_FOR_A_MEDIAN = 10_000, 61  # The most that a summary kriges.


@dataclass(frozen=True, eq=False)
class ByTime(Stepwise[int]):
    """A piece is a step: the position of a time among all times."""

    @cached_property
    def _steps(self) -> dict[int, Samples]:
        usable = steps_of(self.samples)
        if empty := len(self._times) - len(usable):
            warn(f"left {counted(empty, 'time')} empty, with too few stations for the drift")
        return usable

    @cached_property
    def _times(self) -> Floats:
        return np.unique(self.samples.points[:, -1])

    @cached_property
    def _patterns(self) -> dict[int, int]:
        """For each step, the first one whose samples get the same weights."""
        first_steps: dict[bytes | int, int] = {}
        patterns = {}
        for step, samples in self._steps.items():
            pattern = self.template.pattern(samples) if isinstance(self.template, Kriged) else None
            patterns[step] = first_steps.setdefault(pattern or step, step)
        return patterns

    @cached_property
    def _pattern_count(self) -> int:
        return len(set(self._patterns.values()))

    def _at(self, step: int) -> Estimator:
        with muted(warnings=True):
            return self.template.condition_on(
                self._steps[step], 1 + self.request.targets // self._pattern_count
            )

    @cached_property
    def _recently_at(self) -> Callable[[int], Estimator]:
        """As `_at`, but the last few keep their factorisations."""
        return lru_cache(_FACTORISATIONS_KEPT)(self._at)

    @cached_property
    def _usual(self) -> Estimator:
        """That of the commonest set of stations."""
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
        steps = [int(stretch[len(stretch) // 2]) for stretch in stretches]
        term_count = len(self.samples.drift.terms)
        with muted(warnings=True):
            trends = np.array([cast(Kriged, self._at(step)).coefficients[:term_count] for step in steps])
        ranks = trends[:, int(term_count > 1) :].argsort(axis=0).argsort(axis=0)
        return self._at(steps[np.abs(ranks - (len(steps) - 1) / 2).sum(axis=1).argmin()])

    def _pieces(self, targets: Targets) -> Iterator[tuple[int, Ints]]:
        for time, members in zip(*at_each_time(targets.points)):
            step = int(np.abs(self._times - time).argmin())
            if abs(self._times[step] - time) < 1e-6 and step in self._steps:
                yield step, members

    def _estimator(self, piece: int, target_count: int) -> Estimator:
        return self._at(piece)

    def _with_same_weights(self, piece: int, target_count: int) -> Estimator:
        return self._recently_at(self._patterns[piece])

    def _targets_for(self, piece: int, targets: Targets) -> Targets:
        return targets.without_time()

    def _samples_for(self, piece: int, samples: Samples) -> Samples:
        return samples.without_time()

    def _seeds_for(self, piece: int, seeds: Seeds) -> Seeds:
        return [(*seed, piece) for seed in seeds]

    @property
    def _representatives(self) -> Sequence[Estimator]:
        return [self._usual]

    def _separate_parts(self) -> Iterator[Estimator]:
        return map(self._at, self._steps)

    def facets(self) -> tuple[str | None, Iterable[tuple[Any, Estimator]]]:
        """The labels are days."""
        days = np.unique(self.samples.places[:, -1])
        return "time", ((days[step], self._at(step)) for step in self._steps)

    def _predictions(self, targets: Targets) -> Iterator[tuple[Ints, Distribution]]:
        """Times with the same stations and the same targets are kriged together."""
        groups: dict[tuple[int, bytes], dict[int, Ints]] = {}
        for step, members in self._pieces(targets):
            variables = targets.variables if targets.at_nodes is None else targets.at_nodes
            places = np.hstack([targets.points[members, :-1], variables[members].reshape(len(members), -1)])
            groups.setdefault((self._patterns[step], places.tobytes()), {})[step] = members
        for (pattern, _), members_by_step in groups.items():
            estimator = self._recently_at(pattern)
            shared_targets = targets[next(iter(members_by_step.values()))].without_time()
            if isinstance(estimator, Kriged):
                distributions = estimator.predict_each(
                    [self._steps[k] for k in members_by_step], shared_targets
                )
            else:
                distributions = [estimator.predict(shared_targets)]
            yield from zip(members_by_step.values(), distributions, strict=True)

    def has_closed_form(self, groups: bool) -> bool:
        return all(self._at(step).has_closed_form(groups) for step in set(self._patterns.values()))

    def search_coordinates(self, points: Floats) -> Floats:
        return self._usual.search_coordinates(points[:, :-1])

    def report(self) -> Report:
        return super().report() | Report(
            each_time=True, times=len(self._steps), factorisations=self._pattern_count
        )

    def summaries(self) -> list[Summary]:
        times, sets = counted(len(self._steps), "time"), counted(self._pattern_count, "set")
        heading = f"{times} by themselves, with {sets} of stations. At a usual one:"
        return [summary.under(heading) for summary in self._median.summaries()]


def steps_of(samples: Samples) -> dict[int, Samples]:
    """The samples of each time that has enough for the drift, by its position among all times."""
    steps = Steps(samples)
    every = [steps[k].without_time() for k in range(len(steps))]
    usable = {k: step for k, step in enumerate(every) if step.determine_drift}
    if not usable:
        raise GeogpError(
            "no time has enough stations for the drift; use a simpler --drift, or leave out --each-time."
        )
    return usable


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
