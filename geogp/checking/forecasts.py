"""Each sample's forecast from the others of its time, while the doubtful ones are hidden."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from geogp.checking.network import nearest_others
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.inference.assessing.residuals import Residuals
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.samples.samples import Samples
from geogp.samples.steps import at_each_time

FEWEST_OTHERS = 3  # With fewer, it is not known who is wrong.
_NEIGHBOURS = 8
_HIDING = 1e6  # An error variance of so many sills leaves a sample no weight, but gives it a forecast.
_LEAST_NUGGET = 1e-9  # In sills. A given model may have none, and yet two samples at one place.

Learn: TypeAlias = Callable[[Samples], Kernel]


def times_of(samples: Samples) -> list[Ints]:
    """The samples of each time. A survey has one."""
    return at_each_time(samples.points)[1] if samples.schema.clock else [np.arange(len(samples))]


class Forecasts:
    """Only the times whose hidden samples have changed are kriged again."""

    def __init__(self, samples: Samples, kernel: Kernel) -> None:
        own = samples.without_time() if samples.schema.clock else samples
        self._covariance, self._observations = Covariance(kernel, own.frame.axes), own.observations
        self._sill = float(self._covariance.variance(own.points[:1])[0])
        self._hidden: Flags | None = None
        self._errors, self._deviations = np.full((2, len(samples)), np.nan)
        self.times = times_of(samples)
        self.neighbours = np.full((len(samples), _NEIGHBOURS), -1)  # At its time, the nearest first.
        for some in self.times:
            found = nearest_others(self._covariance.search_coordinates(own.points[some]), _NEIGHBOURS)
            self.neighbours[some, : found.shape[1]] = some[found]

    def around(self, numbers: Floats) -> Floats:
        """For each sample, those of its neighbours; NaN if it has too few."""
        return np.append(numbers, np.nan)[self.neighbours]

    def without(self, hidden: Flags) -> tuple[Floats, Floats]:
        """Each sample's error and its standard deviation; NaN where too few others are left."""
        for some in self.times:
            if self._hidden is None or (hidden[some] != self._hidden[some]).any():
                self._errors[some], self._deviations[some] = self._kriged(some, hidden[some])
        self._hidden = hidden.copy()
        return self._errors.copy(), self._deviations.copy()

    def _kriged(self, some: Ints, hidden: Flags) -> tuple[Floats, Floats]:
        own, covariance = self._observations[some], self._covariance
        basis = own.basis[~hidden]
        if len(basis) < FEWEST_OTHERS + basis.shape[1] - hidden.any() or (
            np.linalg.matrix_rank(basis, rtol=1e-6) < basis.shape[1]
        ):
            return np.full(len(some), np.nan), np.full(len(some), np.nan)
        # Even no weight to speak of would pass on some of a value such as 1e9.
        middle = np.median(own.values[~hidden])
        shown = replace(own, values=np.where(hidden, 0.0, own.values - middle))
        noise, hiding = (
            own.own_variance(covariance) + _LEAST_NUGGET * self._sill,
            _HIDING * self._sill * hidden,
        )
        system = for_residuals(shown.job(covariance, Request())).engine(covariance, noise + hiding)
        residuals = Residuals(shown, covariance, system)
        deviations = np.where(residuals.deviation > 0, residuals.deviation, np.nan)
        errors = residuals.of(shown.values) * deviations + own.values - middle - shown.values
        return errors, np.sqrt(np.maximum(deviations**2 - hiding, noise))
