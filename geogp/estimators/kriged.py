"""One variable in one domain, kriged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from geogp.covariance.coregional import correlations, marginal
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import Choice, for_censoring, for_extension, for_leaving_out, for_prediction
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Effect, GaussianProcess, Seeds
from geogp.estimators.stacking import Stack, helpers_of, shared, stack_of, usable, warn_of_repeats
from geogp.estimators.summary import describe
from geogp.inference.assessing.diagnostics import diagnosed
from geogp.inference.assessing.leaving_out import left_out
from geogp.inference.averaging import correlations_of
from geogp.inference.censoring import with_sites
from geogp.inference.cokriging import Cokriging, Variable
from geogp.inference.joint_simulation import JointSimulation
from geogp.inference.kriging import Kriging
from geogp.inference.learning.placing import with_moved_points
from geogp.inference.mixing import Mixture
from geogp.inference.observations import Observations
from geogp.inference.predictive.back_transform import BackTransform
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.stated import Censored, Stated
from geogp.inference.predictive.transforms import Transform
from geogp.inference.simulation import Simulation
from geogp.inference.smoothing import learned_bending
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import note, progress, warn
from geogp.runtime.report import ABSENT, Report
from geogp.samples.preparation import with_transforms
from geogp.samples.samples import Samples

_FEW_FOLDS = 10  # So many large folds are quicker one by one than in closed form.
LeaveOut = Callable[[Floats], tuple[Floats, Floats]]  # From values at the samples, to a mean and a variance.


@dataclass(frozen=True, eq=False)
class Kriged(GaussianProcess):
    transform: Transform = field(default_factory=Transform)
    bending: Floats | None = None  # The prior variances of the drift's terms, if it has curves.
    others: tuple[Transform, ...] = ()  # Those of the secondary variables.

    @property
    def _kernel(self) -> Kernel:
        """As it holds for these very samples."""
        return self.kernel

    def _covariance_of(self, kernel: Kernel, jointly: bool) -> Covariance:
        if jointly and self.helpers:
            return Covariance(kernel, self._stack.observations.axes)
        own = marginal(kernel, self.samples.number) if self.samples.secondary else kernel
        return Covariance(own, self.samples.frame.axes)

    @cached_property
    def covariance(self) -> Covariance:
        """Of its own variable."""
        return self._covariance_of(self._kernel, False)

    @cached_property
    def helpers(self) -> list[Variable]:
        return helpers_of(self.samples, self.others, self.kernel)

    @property
    def _known(self) -> Samples:
        """The samples, with all the bounds that the model sees in them."""
        return self.samples

    @cached_property
    def _stack(self) -> Stack:
        return stack_of(self.samples, self._known.scores(self.transform, self.bending), self.helpers)

    def _basis(self, targets: Targets) -> Floats:
        return self.samples.drift.at(targets)

    @cached_property
    def _joint(self) -> Covariance:
        """Of all the variables that are kriged."""
        return self._covariance_of(self._kernel, True) if self.helpers else self.covariance

    @cached_property
    def _usual(self) -> Covariance:
        """The same, of the model's own kernel."""
        return self._covariance_of(self.kernel, True)

    @cached_property
    def _measured(self) -> Observations:
        return usable(self._stack.observations, self._usual.kernel)

    @cached_property
    def _is_own(self) -> Flags:
        variables = self._usual.variable_of(self._measured.points)
        return np.ones(len(self._measured), bool) if variables is None else variables == self.samples.number

    @cached_property
    def scores(self) -> Observations:
        """What is kriged: those of every variable that helps, with a site for each censored value."""
        return self._with_sites(self._measured)

    def _with_sites(self, measured: Observations) -> Observations:
        if not measured.is_censored.any():
            return measured
        return with_sites(measured, self._joint, for_censoring(measured.job(self._joint, self.request)))

    @property
    def _is_plain(self) -> bool:
        """Whether the scores are just its own samples', one for each."""
        return not (self.helpers or self._measured.is_censored.any()) and len(self.scores) == len(
            self.samples
        )

    @cached_property
    def choice(self) -> Choice:
        return for_prediction(self.scores.job(self._joint, self.request))

    @cached_property
    def kriging(self) -> Kriging:
        return self._under(self._joint, self.choice)

    def _under(self, covariance: Covariance, choice: Choice) -> Kriging:
        scores, samples = self.scores, self.samples
        if not self.helpers:
            return Kriging(scores, covariance, choice.engine, samples.frame.tolerance)
        engine = shared(choice, scores, self.request) if samples.cokriged else choice.engine
        return Cokriging(scores, covariance, engine, samples.frame.tolerance, samples.number)

    @property
    def _interpolation(self) -> Kriging | Mixture:
        return self.kriging

    @property
    def _mean(self) -> float:
        return self.samples.mean or 0.0

    def given(self, samples: Samples, targets: int | None = None) -> Self:
        new = replace(self, samples=samples, request=self.request.for_targets(targets), bending=None)
        if new.request.optimise_inducing:
            moved = with_moved_points(new.scores, new.covariance, new.request)
            new = replace(new, request=replace(moved, optimise_inducing=False))
        if (curve_of := samples.drift.curve_of).max(initial=-1) < 0:
            return new
        system = new.choice.engine(new._joint, new.scores.own_variance(new._joint))
        terms = np.pad(curve_of, (0, new.scores.basis.shape[1] - len(curve_of)), constant_values=-1)
        bent = replace(new, bending=learned_bending(new.scores, system, terms)[: len(curve_of)])
        if new.scores.is_censored.any():  # The sites move with the curves.
            return bent
        return bent._using(replace(new.choice, engine=lambda *_: system))

    def update(self, new: Samples) -> Self:
        larger = replace(self, samples=(samples := self.samples.added(new)))
        warn_of_repeats(samples.observations, self.kernel)
        if not larger._is_plain or len(samples) < len(self.samples) + len(new):  # No factor to extend.
            return larger
        job = larger.scores.job(self.covariance, self.request)
        positions = samples.positions[np.append(self.samples.rows, new.rows)]
        return larger._using(for_extension(job, larger.choice, self.kriging.system, positions))

    def condition(self) -> None:
        _ = self.kriging.data

    def _kriged(self, targets: Targets, honour: bool = True) -> Normal:
        """The scores. Rows with the same inputs are different things, so only a place honours its samples."""
        basis = self._basis(targets)
        mean, variance = self._interpolation.predict(
            targets, basis, honour and not self.samples.schema.inputs
        )
        return Normal(mean + self._mean, variance, self.choice.exact)

    def _back(self, spread: float) -> BackTransform:
        """For scores that leave out this variance, besides the noise."""
        if self.transform.is_identity:
            return BackTransform(self.transform)
        own = self._measured[self._is_own]
        noise = float(self.covariance.noise(own.points[:, : len(own.axes.names)]).mean())
        return BackTransform(self.transform, spread + noise, own.values + self._mean)

    @cached_property
    def _back_of_targets(self) -> BackTransform:
        if not self.request.blocks or self.transform.is_identity:
            return self._back(0.0)
        warn(
            "for blocks of transformed values the distribution is approximate; "
            "geogp simulate gives it without that"
        )
        covariance, samples = self.covariance, self.samples
        middle = samples.places[[np.linalg.norm(samples.points, axis=1).argmin()]]
        centre, blocks = samples.frame.points(middle), self.request.blocks.about(middle, samples.frame.points)
        within = covariance.variance(centre) - blocks.variance(covariance, centre)
        return self._back(covariance.nugget + float(within[0]))

    def predict(self, targets: Targets) -> Distribution:
        scores, back = self._kriged(targets), self._back_of_targets
        if targets.blocks and not self.transform.is_identity:
            # The samples tell how uneven each block is, which raises or lowers its mean.
            nodes = self._back(0.0).distribution(self._kriged(targets.nodes(coarse=True), honour=False))
            wanted = nodes.mean.reshape(len(targets), -1).mean(axis=1)
            scores = Normal(back.centred(scores.mean, scores.variance, wanted), scores.variance)
        return back.distribution(scores)

    def pattern(self, samples: Samples) -> bytes:
        if samples.secondary or (scores := samples.scores(self.transform)).is_censored.any():
            return super().pattern(samples)
        return np.column_stack([scores.points, scores.basis, scores.error]).tobytes()

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        if not self._is_plain or targets.blocks or self.samples.drift.curves:
            return self._one_by_one(alike, targets)
        interpolate = self.kriging.interpolator(
            np.column_stack([s.scores(self.transform).values for s in alike])
        )
        means, variance = interpolate(targets, self._basis(targets), True)
        return [self._back_of_targets.distribution(Normal(mean + self._mean, variance)) for mean in means.T]

    def _one_by_one(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        return [(self if own is self.samples else self.given(own)).predict(targets) for own in alike]

    def forecast(self, others: Samples) -> Distribution:
        return BackTransform(self.transform).distribution(self.forecast_scores(others))

    def forecast_scores(self, others: Samples) -> Normal:
        scores = self._kriged(targets := self._as_targets(others), honour=False)
        error = self.covariance.noise(targets.points) + self.transform.errors(others.observations)
        return Normal(scores.mean, scores.variance + error, scores.exact)

    def _closed_form(self, groups: bool) -> Choice | None:
        """None if a hidden sample would live on: in a merged value, or in its neighbours' scores or sites."""
        is_mixed = len(self._measured) < len(self._stack.rows) or self._measured.is_censored.any()
        if is_mixed or any(own.depends_on_neighbours for own in (self.transform, *self.others)):
            return None
        groups = groups or (bool(self.helpers) and self.samples.hides_sites)
        return for_leaving_out(self.scores.job(self._joint, self.request), groups)

    def has_closed_form(self, groups: bool) -> bool:
        return self._closed_form(groups) is not None

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        count = len(np.unique(folds := fold_of_row[self.samples.rows]))
        singly = count == len(folds)
        if not ((singly or count > _FEW_FOLDS) and (choice := self._closed_form(not singly))):
            return super().leave_out(fold_of_row)
        if not choice.exact:
            warn(f"leaving out is approximate, by the {choice.name} engine: {choice.reason}")
        system, stack = choice.engine(self._joint, self.scores.own_variance(self._joint)), self._stack
        groups = np.where(self._is_own | self.samples.hides_sites, fold_of_row[stack.rows], -1)

        def krige(values: Floats) -> tuple[Floats, Floats]:
            mean, variance = left_out(replace(self.scores, values=values), system, groups)
            return mean[stack.own], variance[stack.own]

        return self._left_out(krige, fold_of_row, choice.exact)

    def _left_out(self, krige: LeaveOut, fold_of_row: Ints, exact: bool) -> Distribution:
        mean, variance = krige(self.scores.values)
        return BackTransform(self.transform).distribution(Normal(mean + self._mean, variance, exact))

    def _from_scores(self, nodes: Targets, of_blocks: bool) -> Callable[[Floats], Floats]:
        """What takes a realisation of the scores to one of the values."""
        return self._back(self.covariance.nugget if of_blocks else 0.0).value

    def correlations(self, targets: Targets) -> Floats:
        return correlations_of(self.kriging, targets, self._basis(targets), self.covariance.nugget)

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        search = self.request.search(self.scores.holes, *self.scores.points.shape)
        return diagnosed(self.kriging, self._is_own, targets, self._basis(targets), search)

    def _simulation(self, kriging: Kriging, nodes: Targets, nugget: bool) -> Simulation:
        kind: Any = JointSimulation if self.helpers else Simulation
        simulation = kind(kriging, nodes.points, self._basis(nodes), nugget, self.request)
        for exact, reason in dict.fromkeys((own.exact, own.reason) for own in simulation.choices):
            if not exact:
                warn(f"the realisations' covariance is approximate: drawing is {reason}")
            elif kriging is self._interpolation:
                note(f"drawing exactly, by {reason}")
        return simulation

    def _drawn(self, nodes: Targets, nugget: bool, seeds: Seeds) -> Iterator[tuple[slice, Floats]]:
        """The scores, one column a seed, for a few seeds at a time."""
        return self._simulation(self.kriging, nodes, nugget).batches(seeds)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """A block is the mean of its nodes, each taken back from its score."""
        nodes, result = targets.nodes(), np.empty((len(seeds), len(targets)))
        back = self._from_scores(nodes, bool(targets.blocks))
        # Cokriged values share their seeds, so one that stands alone needs its own.
        if self.samples.cokriged and not self.helpers:
            seeds = [(*seed, 0, 1 + self.samples.number) for seed in seeds]
        batches = self._drawn(nodes, not targets.blocks, seeds)
        with progress("simulating", len(seeds)) as bar:
            for some, scores in batches:
                for row, column in zip(result[some], scores.T):
                    row[:] = back(column + self._mean).reshape(len(row), -1).mean(axis=1)
                bar.update(scores.shape[1])
        return result

    @property
    def coefficients(self) -> Floats:
        """Those of the trend's terms."""
        return self.scores.least_squares + self.kriging.trend.coefficients

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        """Of a drift variable it is the trend, with the variance of its departure from its mean."""
        if self.samples.schema.inputs:
            scores = self._kriged(Targets.at(points))
            return {"": (scores.mean, (scores.variance - self.covariance.nugget).clip(0))}
        trend = self.kriging.trend
        terms = basis.shape[1]
        spread = (basis - basis.mean(axis=0)) @ trend.root[:terms]
        return {"": (basis @ self.coefficients[:terms], (spread**2).sum(axis=1))}

    @property
    def _stated(self) -> Stated:
        """All that makes this model again."""
        is_censored = any(
            own.observations.is_censored.any() for own in (self.samples, *self.samples.secondary)
        )
        stated = Stated(self.kernel, censored=Censored() if is_censored else None)
        return with_transforms(stated, self.samples, self.transform, self.others)

    def _secondary(self) -> dict[str, dict[str, Any]]:
        used, samples = [own.number for own in self.helpers], self.samples
        return {
            other.schema.value: {
                "samples": len(other),
                "censored": int(other.observations.is_censored.sum()),
                "transform": str(transform),
                "correlation": round(float(correlations(self.kernel)[samples.number, other.number]), 4),
                "used": other.number in used,
            }
            for other, transform in zip(samples.secondary, self.others)
        }

    def _is_exact(self, is_linear: bool) -> bool:
        return (
            self.choice.exact and (is_linear or not self.request.blocks) and not self.scores.is_censored.any()
        )

    def report(self) -> Report:
        samples, blocks = self.samples, self.request.blocks
        kind = "universal" if len(samples.drift.terms) > 1 else "ordinary"
        kind = "external drift" if samples.schema.variables else kind
        own = Report(
            model=str(self._stated),
            kriging=kind if samples.mean is None else "simple",
            method=self.choice.name if samples.schema.inputs else ABSENT,
            top_cut=samples.cap,
            declustered=samples.declustered,
            transform=str(self.transform),
            block={"size": blocks.sizes, "discretisation": list(blocks.counts)} if blocks else None,
            engine=self.choice.name,
            reason=self.choice.reason,
            exact=self._is_exact(self.transform.is_identity),
            exact_engine=self.choice.exact if self.scores.is_censored.any() else ABSENT,
            secondary=self._secondary() or ABSENT,
            log_likelihood=self.kriging.trend.log_likelihood + self.scores.log_constant,
            log_likelihood_error=self.kriging.system.log_determinant_error / 2,
        )
        return own | self.of_samples(samples) | self.findings

    def __str__(self) -> str:
        return describe(self.report(), self.samples, self.kriging, self.choice.exact)
