"""What the estimators share that hold one other, and change what it sees or what it gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.estimators.piecewise import Piecewise
from geogp.runtime.arrays import Ints
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Wrapping(Piecewise[None]):
    """It has one piece. Its own samples are as they were given, and `_samples_for` makes the inner ones."""

    request: Request = field(init=False)
    inner: Estimator

    def __post_init__(self) -> None:
        vars(self).update(request=self.inner.request)

    def _pieces(self, targets: Targets) -> Iterable[tuple[None, Ints]]:
        return [(None, np.arange(len(targets)))]

    def _estimator(self, piece: None, target_count: int) -> Estimator:
        return self.inner

    @property
    def _held(self) -> Sequence[Estimator]:
        return [self.inner]

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, inner=held[0])

    def _separate_parts(self) -> Iterable[Estimator]:
        return self._held

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        inner = self.inner.condition_on(self._samples_for(None, samples).ordered(), targets)
        return replace(self, samples=samples, inner=inner)

    def report(self) -> Report:
        return self.inner.report() | Report(dropped=self.samples.dropped)

    def summaries(self) -> list[Summary]:
        return self.inner.summaries()
