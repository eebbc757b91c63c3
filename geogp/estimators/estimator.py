"""What every estimator does. A baseline needs only `predict`, since validation rests on the defaults."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.rotations import NO_DIRECTIONS
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime import tasks
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import muted, progress
from geogp.runtime.phases import phase
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples

Seeds: TypeAlias = Sequence[Sequence[int]]
Effect: TypeAlias = tuple[Floats, Floats]  # A mean and a variance.


@dataclass(frozen=True, eq=False)
class Estimator:
    """Its fields are its whole state. What follows from them, such as a factor, is cached on first use."""

    samples: Samples
    request: Request

    # At targets. The table of clashes keeps classes and counts from all but the first.

    def predict(self, targets: Targets) -> Distribution:
        raise NotImplementedError

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """One realisation a row, for each seed."""
        raise NotImplementedError

    def correlations(self, targets: Targets) -> Floats:
        """Those of the errors at points of one time, less the nugget's part; zero with no estimate."""
        raise NotImplementedError

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        """The layers of `DIAGNOSTICS`."""
        raise NotImplementedError

    # With other samples.

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        """The same model, conditioned on other samples; perhaps for another number of targets."""
        return replace(self, samples=samples, request=self.request.for_targets(targets))

    def update(self, new: Samples) -> Self:
        return self.condition_on(self.samples.added(new))

    def predict_observations(self, others: Samples) -> Distribution:
        """Predict further samples. Unlike targets they have measurement error, and a nugget of their own."""
        return self.predict(self._as_targets(others))

    def _as_targets(self, others: Samples) -> Targets:
        return Targets.at(self.samples.frame.points(others.places), variables=others.variables)

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        """Predict each of its samples from those in the other folds."""
        return Folds(self.samples, self.samples, fold_of_row, self.condition_on).forecasts()

    def has_closed_form(self, groups: bool) -> bool:
        """Whether it is cheap to leave out each sample, or each of many groups, in turn."""
        return False

    # The model itself.

    def condition(self) -> None:
        """Do now the work that the first prediction would."""

    def domain_models(self) -> list["Estimator"]:
        """The estimator that holds each domain's model, with that domain's samples of all times."""
        return [self]

    def each(self, change: Callable[["Estimator"], "Estimator"]) -> "Estimator":
        """The same pieces, with a change to each estimator that holds a model."""
        return change(self)

    def search_coordinates(self, points: Floats) -> Floats:
        """Those in which plain distance says which sample is nearest."""
        return points

    def directions(self) -> Floats:
        """Those of a local anisotropy, for drawing."""
        return NO_DIRECTIONS

    def report(self) -> Report:
        return self.samples.report()

    def summaries(self) -> list[Summary]:
        """The model in words: one table for each domain."""
        return [Summary.of(f"{type(self).__name__} of {self.samples.label}", [])]

    def __str__(self) -> str:
        return "\n".join(map(str, self.summaries()))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the arguments that make the estimator again, and nothing that was cached."""
        state = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.init}
        return partial(type(self), **state), ()


@dataclass(frozen=True, eq=False)
class GaussianProcess(Estimator):
    """An estimator that rests on a Gaussian process."""

    kernel: Kernel
    findings: Report  # How the model was come by.

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.kernel, self.samples.frame.axes)

    def search_coordinates(self, points: Floats) -> Floats:
        return self.covariance.search_coordinates(points)

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        """At points along one input or drift variable. Several fields each have a label."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Folds:
    """Cross-validation the long way: a new estimator for each fold, on the Dask cluster if one is open."""

    known: Samples
    scored: Samples  # The same rows, perhaps after a top cut.
    fold_of_row: Ints
    fit: Callable[[Samples, int], Estimator]  # From samples, and the number of targets.

    def without(self, fold: int) -> list[tuple[Ints, Distribution]]:
        known = self.known.outside(self.fold_of_row, fold)
        hidden = np.flatnonzero(self.fold_of_row[self.scored.rows] == fold)
        with muted(warnings=True):
            if not known.determine_drift:
                return []
            return [(hidden, self.fit(known, len(hidden)).predict_observations(self.scored[hidden]))]

    def forecasts(self) -> Distribution:
        folds, parts = np.unique(self.fold_of_row[self.scored.rows]).tolist(), []
        with progress("validating", len(folds)) as bar:
            for of_fold in tasks.each(self, "without", folds):
                parts += of_fold
                bar.update()
        return Stitched(len(self.scored), parts)


def conditioned(estimators: Iterable[Estimator]) -> tuple[Estimator, ...]:
    """The estimators, once conditioned, so that errors and warnings come before the first prediction."""
    estimators = tuple(estimators)
    for estimator in estimators:
        with phase("conditioning"):
            estimator.condition()
    return estimators
