"""A high-grade restriction: samples above a grade count in full only near them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.piecewise import Piecewise
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import counted, muted
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Restricted(Piecewise[Estimator]):
    """Further than `distance` from every sample above the `grade`, those samples are capped at it."""

    samples: Samples = field(init=False)
    request: Request = field(init=False)
    whole: Estimator
    grade: float
    distance: float

    def __post_init__(self) -> None:
        vars(self).update(samples=self.whole.samples, request=self.whole.request)

    @cached_property
    def _high(self) -> Floats:
        return self.samples.points[self.samples.values > self.grade]

    @cached_property
    def _capped(self) -> Estimator:
        return self.whole.condition_on(self.samples.capped(self.grade)) if len(self._high) else self.whole

    def _is_near(self, points: Floats) -> Flags:
        count = len(self.samples.frame.axes.names) - self.samples.frame.axes.is_timed
        return KDTree(self._high[:, :count]).query(points[:, :count])[0] <= self.distance

    def _pieces(self, targets: Targets) -> Iterable[tuple[Estimator, Ints]]:
        is_near = self._is_near(targets.points)
        return (self.whole, np.flatnonzero(is_near)), (self._capped, np.flatnonzero(~is_near))

    def _estimator(self, piece: Estimator, target_count: int) -> Estimator:
        return piece

    @property
    def _held(self) -> Sequence[Estimator]:
        return [self.whole]

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, whole=held[0])

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """Both pieces are drawn everywhere with the same seeds, so that they join up."""
        near, far = self.whole.simulate(targets, seeds), self._capped.simulate(targets, seeds)
        return np.where(self._is_near(targets.points), near, far)

    def correlations(self, targets: Targets) -> Floats:
        """Both pieces are of one field."""
        return self.whole.correlations(targets)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        return replace(self, whole=self.whole.condition_on(samples, targets))

    def update(self, new: Samples) -> Self:
        return replace(self, whole=self.whole.update(new))

    def condition(self) -> None:
        self.whole.condition()
        with muted(warnings=True):
            self._capped.condition()

    def report(self) -> Report:
        high_grade = {"grade": self.grade, "distance": self.distance, "samples": len(self._high)}
        return self.whole.report() | Report(high_grade=high_grade)

    def summaries(self) -> list[Summary]:
        high = f"{counted(len(self._high), 'sample')} above {self.grade:g}"
        text = f"{high}, capped at that beyond {self.distance:g} from them"
        return [summary.with_row("high grades", text) for summary in self.whole.summaries()]
