"""From the scores at the samples to their mean and variance at targets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.rotations import NO_DIRECTIONS, rotations_of, stretch_of
from geogp.engines.chooser import Choice, for_prediction
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Seeds
from geogp.estimators.kriging.likelihood import Likelihood
from geogp.estimators.kriging.stacking import shared, usable
from geogp.inference.additive.gibbs import Ladders
from geogp.inference.cokriging import Cokriging
from geogp.inference.joint_simulation import JointSimulation
from geogp.inference.kriging import Kriging
from geogp.inference.mixing import Evidence, Mixture
from geogp.inference.observations import Observations
from geogp.inference.predictive.distributions import Normal
from geogp.inference.predictive.terms import Anisotropy
from geogp.inference.simulation import Simulation
from geogp.linalg.search.kdtree import spatial_order
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import muted, note, warn
from geogp.runtime.threads import chunks
from geogp.selection.kernels.directions import evidence_of

_ARROWS = 300
_ROTATIONS_AT_ONCE = 6  # About so many of the rotations count at one target.
_TARGETS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Field:
    """Kriging or cokriging under one covariance."""

    likelihood: Likelihood
    has_fixed_weights: ClassVar[bool] = True  # The weights depend on where the samples lie, and on no value.

    @cached_property
    def choice(self) -> Choice:
        """The engine. A fitted transform or variance is known to a per cent, which allows a rougher one."""
        likelihood = self.likelihood
        request = replace(likelihood.request, rough=bool(likelihood.terms.boxcox or likelihood.terms.spread))
        return for_prediction(likelihood.scores.job(likelihood.joint_covariance, request))

    def use(self, choice: Choice) -> None:
        """Take this engine, so that work which was done for it is not repeated."""
        vars(self)["choice"] = choice

    @cached_property
    def kriging(self) -> Kriging:
        return self._kriging_under(self.likelihood.joint_covariance, self.choice)

    def _kriging_under(self, covariance: Covariance, choice: Choice) -> Kriging:
        scores, samples = self.likelihood.scores, self.likelihood.samples
        if not self.likelihood.secondary:
            return Kriging(scores, covariance, choice.engine, samples.frame.tolerance)
        engine = shared(choice, scores, self.likelihood.request) if samples.cokriged else choice.engine
        return Cokriging(scores, covariance, engine, samples.frame.tolerance, samples.number)

    @property
    def interpolation(self) -> Kriging | Mixture:
        return self.kriging

    def at(self, targets: Targets, honour: bool = True) -> Normal:
        """The scores. Rows with the same inputs are different things, so only a place honours its samples."""
        honour = honour and not self.likelihood.samples.schema.inputs
        mean, variance = self.interpolation.predict(targets, self.likelihood.basis(targets), honour)
        return Normal(mean + self.likelihood.mean, variance, self.choice.exact)

    def realisations(self, nodes: Targets, nugget: bool, seeds: Seeds) -> Iterator[tuple[slice, Floats]]:
        """The scores less any known mean, one column a seed, for a few seeds at a time."""
        return self._simulation(self.kriging, nodes, nugget).batches(seeds)

    def _simulation(self, kriging: Kriging, nodes: Targets, nugget: bool) -> Simulation:
        likelihood = self.likelihood
        kind: Any = JointSimulation if likelihood.secondary else Simulation
        simulation = kind(kriging, nodes.points, likelihood.basis(nodes), nugget, likelihood.request)
        for exact, reason in dict.fromkeys((choice.exact, choice.reason) for choice in simulation.choices):
            if not exact:
                warn(f"the realisations' covariance is approximate: drawing is {reason}")
            elif self.has_fixed_weights:
                note(f"drawing exactly, by {reason}")
        return simulation

    def directions(self) -> Floats:
        return NO_DIRECTIONS


@dataclass(frozen=True, eq=False)
class LocalAnisotropy(Field):
    """A mixture of krigings under rotations of one kernel, each weighted by its fit to nearby samples."""

    term: Anisotropy
    has_fixed_weights: ClassVar[bool] = False

    @cached_property
    def rotations(self) -> list[Kernel]:
        """The kernels of the primary variable. The first is the model's own."""
        covariance = self.likelihood.covariance
        return rotations_of(covariance.kernel, covariance.axes)

    @property
    def primary_scores(self) -> Observations:
        likelihood = self.likelihood
        if likelihood.terms.pile and not likelihood.secondary:
            return likelihood.scores
        scores = likelihood.samples.scores(likelihood.transform, likelihood.curve_variances)
        return usable(scores, likelihood.covariance.kernel)

    @cached_property
    def evidence(self) -> Evidence:
        return evidence_of(self.primary_scores, self.rotations)

    def _rotated(self, number: int) -> Kriging:
        """The rotations share the memory budget."""
        if number == 0:
            return self.kriging
        joint, request = self.likelihood.joint_covariance, self.likelihood.request
        covariance = Covariance(rotations_of(joint.kernel, joint.axes)[number], joint.axes)
        memory, targets = request.memory / len(self.rotations), request.targets * _ROTATIONS_AT_ONCE
        job = self.likelihood.scores.job(covariance, replace(request, memory=memory, targets=targets))
        with muted(warnings=True):
            return self._kriging_under(covariance, for_prediction(job))

    @cached_property
    def interpolation(self) -> Mixture:
        return Mixture(self._rotated, self.evidence, self.term)

    def realisations(self, nodes: Targets, nugget: bool, seeds: Seeds) -> Iterator[tuple[slice, Floats]]:
        def simulation(kriging: Kriging, some: Ints) -> Simulation:
            return self._simulation(kriging, nodes[some], nugget)

        basis = self.likelihood.samples.drift.at(nodes)
        yield slice(None), self.interpolation.realisations(simulation, nodes, basis, nugget, seeds)

    def directions(self) -> Floats:
        """At some of the samples: the place, and the mean stretch of the rotations there."""
        samples, axes = self.likelihood.samples, self.likelihood.covariance.axes
        step = 1 + len(samples) // (_ARROWS * (samples.points.shape[1] - 1) ** 3)
        some = spatial_order(samples.points)[::step]
        stretches = np.array([stretch_of(kernel, axes).ravel() for kernel in self.rotations])
        count = len(axes.spatial)
        places = np.pad(samples.places[some, :count], ((0, 0), (0, 3 - count)))
        return np.hstack([places, self.interpolation.weights(samples.points[some]) @ stretches])


@dataclass(frozen=True, eq=False)
class SampledField(Field):
    """An additive model, averaged over the draws of Gibbs sampling. Its kernel is where the chains began."""

    draws: Ladders

    def at(self, targets: Targets, honour: bool = True) -> Normal:
        points, basis = targets.points, self.likelihood.basis(targets)
        moments = [
            self.draws.moments(points[some], basis[some]) for some in chunks(len(points), _TARGETS_AT_ONCE)
        ]
        mean, variance = np.hstack(moments)
        return Normal(mean + self.likelihood.mean, variance, self.choice.exact)
