"""Where a cube of drift, or of a covariate, has a gap, the samples are kriged without it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.estimators.piecewise import Piecewise
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import listed, muted
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Fallback(Piecewise[Estimator]):
    """A piece is one of its two estimators. Its samples have NaN where a cube has no value."""

    request: Request = field(init=False)
    guided: Estimator  # Of the samples that have the cubes.
    alone: Estimator  # Of all samples, under a model without the cubes.

    def __post_init__(self) -> None:
        vars(self).update(request=self.guided.request)

    def _pieces(self, targets: Targets) -> Iterable[tuple[Estimator, Ints]]:
        """The guided one may still leave some empty, such as a time when the cube is alike at all gauges."""
        has_cubes = np.isfinite(targets.variables[:, self.samples.schema.cubes]).all(axis=1)
        return (self.guided, np.flatnonzero(has_cubes)), (self.alone, np.arange(len(targets)))

    def _estimator(self, piece: Estimator, target_count: int) -> Estimator:
        return piece

    def _targets_for(self, piece: Estimator, targets: Targets) -> Targets:
        if piece is self.guided:
            return targets
        return targets.without_variables(self.samples.schema.cubes)

    def _samples_for(self, piece: Estimator, samples: Samples) -> Samples:
        return samples if piece is self.guided else samples.without_cubes()

    @property
    def _held(self) -> Sequence[Estimator]:
        return self.guided, self.alone

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, guided=held[0], alone=held[1])

    def _separate_parts(self) -> Iterable[Estimator]:
        return self._held

    def correlations(self, targets: Targets) -> Floats:
        """Errors go together across the edge of a gap, as they do under the model without the cubes."""
        if np.isfinite(targets.variables[:, self.samples.schema.cubes]).all():
            return super().correlations(targets)
        return self.alone.correlations(self._targets_for(self.alone, targets))

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        guided = self.guided.condition_on(_prepared(samples.with_cubes(), self.guided.samples), targets)
        alone = self.alone.condition_on(_prepared(samples.without_cubes(), self.alone.samples), targets)
        return replace(self, samples=samples, guided=guided, alone=alone)

    def report(self) -> Report:
        with muted(warnings=True):
            model = self.alone.report().model
        fallback = {"model": model, "samples": len(self.samples) - len(self.guided.samples)}
        return self.guided.report() | Report(samples=len(self.samples), fallback=fallback)

    def summaries(self) -> list[Summary]:
        schema = self.samples.schema
        names = listed(list(schema.variables)[k] for k in schema.cubes)
        text = f"without {names}: {self.report().fallback['model']}"
        return [summary.with_row("in gaps", text) for summary in self.guided.summaries()]


def _prepared(samples: Samples, like: Samples) -> Samples:
    """The samples with the top cuts and the drift that an estimator has settled for its own."""
    secondary = tuple(map(_prepared, samples.secondary, like.secondary))
    return replace(samples.capped(like.cap), drift=like.drift, secondary=secondary)
