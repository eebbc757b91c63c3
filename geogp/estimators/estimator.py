"""What every estimator does. A new one needs only `predict`; the other methods have defaults."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.rotations import NO_DIRECTIONS
from geogp.engines.chooser import Choice
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime import tasks
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, progress
from geogp.runtime.phases import phase
from geogp.runtime.report import Report
from geogp.samples.samples import Samples

Seeds: TypeAlias = Sequence[Sequence[int]]
Effect: TypeAlias = tuple[Floats, Floats]  # A mean and a variance.


@dataclass(frozen=True, eq=False)
class Estimator:
    """Its fields are its whole state. What follows from them, such as a factor, is cached on first use."""

    samples: Samples
    request: Request

    def predict(self, targets: Targets) -> Distribution:
        raise NotImplementedError

    def with_domains(self, targets: Targets) -> Targets:
        """With the domain of each, if the estimator has domains."""
        return targets

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        """The same model, conditioned on other samples; perhaps for another number of targets."""
        return replace(self, samples=samples, request=self.request.for_targets(targets))

    def update(self, new: Samples) -> Self:
        return self.condition_on(self.samples.added(new))

    def predict_observations(self, others: Samples) -> Distribution:
        """Of further samples. Unlike targets they have measurement error, and a nugget of their own."""
        return self.predict(self._as_targets(others))

    def _as_targets(self, others: Samples) -> Targets:
        return Targets.at(self.samples.frame.points(others.places), variables=others.variables)

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        """Each of its samples, forecast from those in the other folds."""
        return Folds(self.samples, self.samples, fold_of_row, self.condition_on).forecasts()

    def has_closed_form(self, groups: bool) -> bool:
        """Whether it is cheap to leave out each sample, or each of many groups, in turn."""
        return False

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """One row a seed."""
        raise GeogpError("classes and counts cannot be simulated; simulate the values that they come from.")

    def correlations(self, targets: Targets) -> Floats:
        """Of the errors at points of one time, less the nugget's part; zero where there is no estimate."""
        raise GeogpError("means over polygons are for kriged values; for classes, give points or a grid.")

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        """The layers of `DIAGNOSTICS`."""
        raise GeogpError("--diagnostics is for kriged values, and not for classes, sampling or --each-time.")

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        """At points along one input or drift variable. Several fields each have a label."""
        raise GeogpError("effects need a model with inputs or drift variables, and without domains.")

    def directions(self) -> Floats:
        """Of a local anisotropy, for drawing."""
        return NO_DIRECTIONS

    def report(self) -> Report:
        return self.of_samples(self.samples)

    def of_samples(self, samples: Samples) -> Report:
        """What a report says of them, as this estimator sees them."""
        return samples.report()

    def condition(self) -> None:
        """Do now the work that the first prediction would."""
        self.report()

    def state(self) -> dict[str, Any]:
        """What is saved, and sent to a worker: the arguments that make it again."""
        return {own.name: getattr(self, own.name) for own in fields(self) if own.init}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self.state()), ()

    # The wrappers for domains and times need the rest.

    def each(self, change: Callable[["Estimator"], "Estimator"]) -> "Estimator":
        """With a change to each estimator inside a wrapper."""
        return change(self)

    def check(self, samples: Samples) -> None:
        """Refuse samples that the model rules out."""

    @property
    def has_limits(self) -> bool:
        return False

    def search_coordinates(self, points: Floats) -> Floats:
        """Those in which plain distance says which sample is nearest."""
        return points

    def pattern(self, samples: Samples) -> bytes:
        """Sets of samples with the same pattern can share the work of `predict_each`."""
        return np.column_stack([samples.points, samples.variables, samples.values, samples.rows]).tobytes()

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        """From each of several sets of samples that have the pattern of its own."""
        return [self.predict(targets)] * len(alike)


@dataclass(frozen=True, eq=False)
class GaussianProcess(Estimator):
    """One that rests on a Gaussian process."""

    kernel: Kernel
    findings: Report  # How the model was come by.

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.kernel, self.samples.frame.axes)

    def search_coordinates(self, points: Floats) -> Floats:
        return self.covariance.search_coordinates(points)

    def _using(self, choice: Choice) -> Self:
        """With its cached `choice` of engine made already, so that work done for that is not repeated."""
        vars(self)["choice"] = choice
        return self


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
            for found in tasks.each(self, "without", folds):
                parts += found
                bar.update()
        return Stitched(len(self.scored), parts)


def by_parts(size: int, parts: Iterable[tuple[Ints, dict[str, Floats]]]) -> dict[str, Floats]:
    """Layers, from those of some of the targets."""
    found: dict[str, Floats] = {}
    for members, layers in parts:
        for name, layer in layers.items():
            found.setdefault(name, np.full(size, np.nan))[members] = layer
    return found


def conditioned(estimators: Iterable[Estimator]) -> tuple[Estimator, ...]:
    """So that their errors and warnings come now, and not with the first prediction."""
    for estimator in (found := tuple(estimators)):
        with phase("conditioning"):
            estimator.condition()
    return found
