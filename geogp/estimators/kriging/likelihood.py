"""From samples to the Gaussian observations that are kriged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geogp.covariance.coregional import marginal
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_censoring
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.kriging.stacking import Stack, secondary_variables_of, stack_of, usable
from geogp.inference.censoring import with_sites
from geogp.inference.cokriging import Variable
from geogp.inference.observations import Observations
from geogp.inference.predictive.terms import ModelTerms
from geogp.inference.predictive.transforms import Transform
from geogp.inference.time_effects import TimeEffects, TimeFitter
from geogp.runtime.arrays import Flags, Floats
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A measured value gives its score. A censored one, such as <0.01 or a dry gauge, gives a Gaussian site.

    The scores of the primary variable are stacked with those of the secondary variables that bear on it.
    """

    samples: Samples
    request: Request
    kernel: Kernel
    terms: ModelTerms
    transform: Transform
    secondary_transforms: tuple[Transform, ...]
    curve_variances: Floats | None  # The prior variances of the drift's terms, if it has curves.
    centre: float | None  # Among several times, the one whose direction all take.

    @property
    def mean(self) -> float:
        """The known mean of simple kriging, which the scores are measured from; otherwise zero."""
        return self.samples.mean or 0.0

    @cached_property
    def secondary(self) -> list[Variable]:
        return secondary_variables_of(self.samples, self.secondary_transforms, self.kernel)

    @cached_property
    def bounded_samples(self) -> Samples:
        """The samples, of which those on a pile, such as dry gauges, are censored too."""
        return self.samples.piled(self.terms.pile)

    @cached_property
    def stack(self) -> Stack:
        scores = self.bounded_samples.scores(self.transform, self.curve_variances)
        return stack_of(self.samples, scores, self.secondary)

    @cached_property
    def measured(self) -> Observations:
        """The stacked scores, with their bounds still as bounds."""
        return usable(self.stack.observations, self._fitted_covariance.kernel)

    @cached_property
    def is_primary(self) -> Flags:
        variables = self._fitted_covariance.variable_of(self.measured.points)
        return np.ones(len(self.measured), bool) if variables is None else variables == self.samples.number

    @cached_property
    def time_effects(self) -> TimeEffects | None:
        """The trend and the scale of each time, if the model gives each time its own."""
        if not (self.terms.times and self.terms.pile):
            return None
        origin = self.terms.pile.score(self.transform) - self.mean
        fitter = TimeFitter(self._fitted_covariance, self.terms.times, origin, self.request)
        return TimeEffects(self.measured, self.is_primary, fitter)

    @cached_property
    def scores(self) -> Observations:
        """What is kriged."""
        if self.time_effects:
            return self.time_effects.scores
        if not self.measured.is_censored.any():
            return self.measured
        choice = for_censoring(self.measured.job(self.joint_covariance, self.request))
        return with_sites(self.measured, self.joint_covariance, choice)

    @property
    def is_one_to_one(self) -> bool:
        """True if each score is that of one sample of the primary variable, and depends on no other."""
        if self.secondary or self.terms.times or self.measured.is_censored.any():
            return False
        return len(self.scores) == len(self.samples)

    def scores_of(self, samples: Samples, transform: Transform) -> Observations:
        """The stacked scores of other values at the same places, row for row with `scores`."""
        mean = samples.mean if transform is self.transform else None
        stack = stack_of(samples, transform.applied(samples.observations, mean), self.secondary)
        return usable(stack.observations, self.joint_covariance.kernel)

    def basis(self, targets: Targets) -> Floats:
        basis = self.samples.drift.at(targets)
        return self.time_effects.basis(basis, targets.points) if self.time_effects else basis

    def scales(self, targets: Targets) -> Floats | float:
        """The standard deviation of each target's time, over that of the kernel."""
        return self.time_effects.scales(targets.points) if self.time_effects else 1.0

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance of the primary variable at these samples' time."""
        return self._covariance_of(self._kernel_of_the_time, jointly=False)

    @cached_property
    def joint_covariance(self) -> Covariance:
        """The covariance of all the variables that are kriged, at these samples' time."""
        return (
            self._covariance_of(self._kernel_of_the_time, jointly=True) if self.secondary else self.covariance
        )

    @cached_property
    def _fitted_covariance(self) -> Covariance:
        """The joint covariance under the fitted kernel, before a time turns it to its own direction."""
        return self._covariance_of(self.kernel, jointly=True)

    @property
    def _kernel_of_the_time(self) -> Kernel:
        is_one_time = self.centre is not None or not self.samples.frame.axes.is_timed
        return (
            self.time_effects.kernel(self.centre or 0.0) if is_one_time and self.time_effects else self.kernel
        )

    def _covariance_of(self, kernel: Kernel, jointly: bool) -> Covariance:
        if jointly and self.secondary:
            return Covariance(kernel, self.stack.observations.axes)
        primary = marginal(kernel, self.samples.number) if self.samples.secondary else kernel
        return Covariance(primary, self.samples.frame.axes)
