"""An estimator with covariates. The one inside sees them only as a few drift variables, and perhaps axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.estimators.piecewise import Piecewise
from geogp.estimators.summary import covariates_in_words
from geogp.inference.predictive.distributions import Distribution
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.derived import Derivation
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class WithCovariates(Piecewise[None]):
    """It has one piece. Its own samples hold the covariates as they were given."""

    request: Request = field(init=False)
    derivation: Derivation
    inner: Estimator

    def __post_init__(self) -> None:
        vars(self).update(request=self.inner.request)

    def _pieces(self, targets: Targets) -> Iterable[tuple[None, Ints]]:
        return [(None, np.arange(len(targets)))]

    def _estimator(self, piece: None, target_count: int) -> Estimator:
        return self.inner

    def _targets_for(self, piece: None, targets: Targets) -> Targets:
        return self.derivation.targets(targets, self.inner.samples.frame)

    def _samples_for(self, piece: None, samples: Samples) -> Samples:
        return self.derivation.like(samples, self.inner.samples)

    @property
    def _held(self) -> Sequence[Estimator]:
        return [self.inner]

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, inner=held[0])

    def _separate_parts(self) -> Iterable[Estimator]:
        return self._held

    def facets(self) -> tuple[str | None, Iterable[tuple[Any, Estimator]]]:
        return None, [(None, self.inner)]

    def predict(self, targets: Targets) -> Distribution:
        return self.inner.predict(self._targets_for(None, targets))

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        inner = self.inner.condition_on(self._samples_for(None, samples).ordered(), targets)
        return replace(self, samples=samples, inner=inner)

    def search_coordinates(self, points: Floats) -> Floats:
        return self.inner.search_coordinates(self.derivation.at_middle(points))

    def report(self) -> Report:
        own = self.samples.report()
        report = self.inner.report() | Report(drift=own.drift, dropped=own.dropped, repeated=own.repeated)
        return report | self.derivation.report(self.samples)

    def summaries(self) -> list[Summary]:
        covariates = self.derivation.report(self.samples).covariates
        summaries = self.inner.summaries()
        return [
            own.with_row("covariates", covariates_in_words(covariates)) if covariates else own
            for own in summaries
        ]
