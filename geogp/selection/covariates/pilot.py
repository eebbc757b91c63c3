"""The plain model under which covariates are weighed: a nugget and an exponential, shared by some maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geogp.covariance.kernels import AUTO, Exponential, Kernel, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.contract import System
from geogp.engines.request import Request
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Flags, Floats, Ints

_VAGUE = 100.0  # The prior variance of each term of the trend. With it, no map has too few samples.
_SAMPLES_FOR_A_KERNEL = 2000


@dataclass(frozen=True, eq=False)
class Map:
    """The samples of one time, or of all if there are no times to take singly."""

    observations: Observations
    outputs: Floats  # Standardised: the scores, or whether each sample is of each class.
    features: Floats
    units: Ints  # Of the holdout.

    def __len__(self) -> int:
        return len(self.units)

    def __getitem__(self, some: Flags | Ints) -> "Map":
        return Map(self.observations[some], self.outputs[some], self.features[some], self.units[some])

    def with_trend(self, columns: Floats) -> "Map":
        """With these in its trend too."""
        basis = np.hstack([self.observations.basis, columns])
        prior = np.full(basis.shape[1], _VAGUE)
        own = replace(self.observations, values=self.outputs[:, 0], basis=basis, trend_variance=prior)
        return replace(self, observations=own)


@dataclass(frozen=True, eq=False)
class Solved:
    """A map under a kernel."""

    map: Map
    kernel: Kernel

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance(self.kernel, self.map.observations.axes)

    @cached_property
    def _system(self) -> System:
        own, covariance = self.map.observations, self._covariance
        return for_residuals(own.job(covariance, Request())).engine(covariance, own.own_variance(covariance))

    def gram(self, columns: Floats) -> Floats:
        """Of generalised least squares, for what the trend leaves of the columns."""
        own, count = self.map.observations, columns.shape[1]
        gram = self._system.gram(np.hstack([columns, own.basis]))
        by_trend = np.linalg.solve(gram[count:, count:] + np.diag(own.trend_precision), gram[count:, :count])
        return gram[:count, :count] - gram[:count, count:] @ by_trend

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self.map.observations, self._covariance, self._system)

    @property
    def deviations(self) -> Floats:
        """Those of the errors of leaving each sample out."""
        return self._residuals.deviation.clip(max=np.sqrt(_VAGUE))

    def errors(self, columns: Floats) -> Floats:
        """Of leaving each sample out, in those deviations."""
        return np.nan_to_num(np.column_stack([self._residuals.of(column) for column in columns.T]), posinf=0)


def pilot_kernel(maps: Sequence[Map], by_axis: bool = False) -> Kernel:
    """Learned from the first output. `by_axis` gives each axis a range of its own."""
    step = 1 + sum(map(len, maps)) // _SAMPLES_FOR_A_KERNEL
    first, *others = sorted(
        (own.observations.without_copies() for own in maps[::step]), key=len, reverse=True
    )
    axes, structure = first.axes, Exponential()
    if axes.is_timed:
        kernel = Nugget() + Exponential(on=axes.spatial) * Exponential(on="time")
    else:
        count = axes.range_count(structure)
        kernel = Nugget() + (Exponential(range=(AUTO,) * count) if by_axis and count > 1 else structure)
    learner = learner_for(first, Scales(first), kernel, Request(), True, replicates=others)
    return learner.learn(kernel, tries=1, roughly=True).kernel
