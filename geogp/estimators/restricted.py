"""A high-grade restriction: samples above a grade count in full only near them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import counted, muted
from geogp.runtime.report import Report
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Restricted(Estimator):
    """Further than `distance` from every such sample, they are capped at the `grade`."""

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

    def _split(self, points: Floats) -> list[tuple[Ints, Estimator]]:
        is_near = self._is_near(points)
        return [
            (np.flatnonzero(some), own)
            for some, own in ((is_near, self.whole), (~is_near, self._capped))
            if some.any()
        ]

    def predict(self, targets: Targets) -> Distribution:
        return Stitched(
            len(targets), ((some, own.predict(targets[some])) for some, own in self._split(targets.points))
        )

    def predict_observations(self, others: Samples) -> Distribution:
        return Stitched(
            len(others),
            ((some, own.predict_observations(others[some])) for some, own in self._split(others.points)),
        )

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """Both are drawn everywhere with the same seeds, so that they join up."""
        return np.where(
            self._is_near(targets.points),
            *(own.simulate(targets, seeds) for own in (self.whole, self._capped)),
        )

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        return self.whole.diagnose(targets)

    def correlations(self, targets: Targets) -> Floats:
        return self.whole.correlations(targets)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        return replace(self, whole=self.whole.condition_on(samples, targets))

    def update(self, new: Samples) -> Self:
        return replace(self, whole=self.whole.update(new))

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        return replace(self, whole=self.whole.each(change))

    @property
    def has_limits(self) -> bool:
        return self.whole.has_limits

    def search_coordinates(self, points: Floats) -> Floats:
        return self.whole.search_coordinates(points)

    def directions(self) -> Floats:
        return self.whole.directions()

    def condition(self) -> None:
        self.whole.condition()
        with muted(warnings=True):
            self._capped.condition()

    def report(self) -> Report:
        return self.whole.report() | Report(
            high_grade={"grade": self.grade, "distance": self.distance, "samples": len(self._high)}
        )

    def __str__(self) -> str:
        high = f"{counted(len(self._high), 'sample')} above {self.grade:g}"
        return f"{self.whole}\n  {'high grades':<14}{high}, capped at that beyond {self.distance:g} from them"
