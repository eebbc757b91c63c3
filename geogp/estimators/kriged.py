"""One variable in one domain, kriged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.engines.chooser import Choice, for_extension, for_leaving_out, for_prediction
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Effect, GaussianProcess, Seeds
from geogp.estimators.summary import describe
from geogp.inference.back_transform import BackTransform
from geogp.inference.distributions import Distribution, Normal
from geogp.inference.kriging import Kriging
from geogp.inference.leaving_out import left_out
from geogp.inference.observations import Observations
from geogp.inference.placing import with_moved_points
from geogp.inference.simulation import Simulation
from geogp.inference.smoothing import learned_bending
from geogp.inference.transforms import Transform
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import counted, note, progress, warn
from geogp.runtime.report import ABSENT, Report
from geogp.samples.samples import Samples

_FEW_FOLDS = 10  # So many large folds are quicker one by one than in closed form.
LeaveOut = Callable[[Floats], tuple[Floats, Floats]]  # From values at the samples, to a mean and a variance.


@dataclass(frozen=True, eq=False)
class Kriged(GaussianProcess):
    transform: Transform = field(default_factory=Transform)
    bending: Floats | None = None  # The prior variances of the drift's terms, if it has curves.

    @cached_property
    def scores(self) -> Observations:
        return usable(self.samples.scores(self.transform, self.bending), self.kernel)

    @cached_property
    def choice(self) -> Choice:
        return for_prediction(self.scores.job(self.covariance, self.request))

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging(self.scores, self.covariance, self.choice.engine, self.samples.frame.tolerance)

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
        system = new.choice.engine(new.covariance, new.scores.own_variance(new.covariance))
        bent = replace(new, bending=learned_bending(new.scores, system, curve_of))
        return bent._using(replace(new.choice, engine=lambda *_: system))

    def update(self, new: Samples) -> Self:
        larger = replace(self, samples=(samples := self.samples.added(new)))
        warn_of_repeats(samples.observations, self.kernel)
        if len(larger.scores) < len(samples):  # Some were merged.
            return larger
        job = larger.scores.job(self.covariance, self.request)
        positions = samples.positions[np.append(self.samples.rows, new.rows)]
        return larger._using(for_extension(job, larger.choice, self.kriging.system, positions))

    def condition(self) -> None:
        _ = self.kriging.data

    def _kriged(self, targets: Targets, honour: bool = True) -> Normal:
        """The scores. Rows with the same inputs are different things, so only a place honours its samples."""
        basis = self.samples.drift.at(targets)
        mean, variance = self.kriging.predict(targets, basis, honour and not self.samples.schema.inputs)
        return Normal(mean + self._mean, variance, self.choice.exact)

    def _back(self, spread: float) -> BackTransform:
        """For scores that leave out this variance, besides the noise."""
        noise = float(self.covariance.noise(self.scores.points).mean())
        return BackTransform(self.transform, spread + noise, self.scores.values + self._mean)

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
        scores = samples.scores(self.transform)
        return np.column_stack([scores.points, scores.basis, scores.error]).tobytes()

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        if len(self.scores) < len(self.samples) or targets.blocks or self.samples.drift.curves:
            return [self.given(samples).predict(targets) for samples in alike]
        interpolate = self.kriging.interpolator(
            np.column_stack([s.scores(self.transform).values for s in alike])
        )
        means, variance = interpolate(targets, self.samples.drift.at(targets), True)
        return [self._back_of_targets.distribution(Normal(mean + self._mean, variance)) for mean in means.T]

    def forecast(self, others: Samples) -> Distribution:
        return BackTransform(self.transform).distribution(self.forecast_scores(others))

    def forecast_scores(self, others: Samples) -> Normal:
        scores = self._kriged(targets := self._as_targets(others), honour=False)
        error = self.covariance.noise(targets.points) + self.transform.errors(others.observations)
        return Normal(scores.mean, scores.variance + error, scores.exact)

    def _closed_form(self, groups: bool) -> Choice | None:
        if len(self.scores) < len(self.samples) or self.transform.depends_on_neighbours:
            return None  # A hidden sample would live on in a merged value, or in its neighbours' scores.
        return for_leaving_out(self.scores.job(self.covariance, self.request), groups)

    def has_closed_form(self, groups: bool) -> bool:
        return self._closed_form(groups) is not None

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        count = len(np.unique(folds := fold_of_row[self.samples.rows]))
        singly = count == len(folds)
        if not ((singly or count > _FEW_FOLDS) and (choice := self._closed_form(not singly))):
            return super().leave_out(fold_of_row)
        if not choice.exact:
            warn(f"leaving out is approximate, by the {choice.name} engine: {choice.reason}")
        system = choice.engine(self.covariance, self.scores.own_variance(self.covariance))
        return self._left_out(
            lambda values: left_out(replace(self.scores, values=values), system, folds), folds, choice.exact
        )

    def _left_out(self, krige: LeaveOut, folds: Ints, exact: bool) -> Distribution:
        mean, variance = krige(self.scores.values)
        return BackTransform(self.transform).distribution(Normal(mean + self._mean, variance, exact))

    def _from_scores(self, nodes: Targets, of_blocks: bool) -> Callable[[Floats], Floats]:
        """What takes a realisation of the scores to one of the values."""
        return self._back(self.covariance.nugget if of_blocks else 0.0).value

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """A block is the mean of its nodes, each taken back from its score."""
        nodes, result = targets.nodes(), np.empty((len(seeds), len(targets)))
        back, basis = self._from_scores(nodes, bool(targets.blocks)), self.samples.drift.at(nodes)
        simulation = Simulation(self.kriging, nodes.points, basis, not targets.blocks, self.request)
        if simulation.choice.exact:
            note(f"drawing exactly, by {simulation.choice.reason}")
        else:
            warn(f"the realisations' covariance is approximate: drawing is {simulation.choice.reason}")
        with progress("simulating", len(seeds)) as bar:
            for some, scores in simulation.batches(seeds):
                for row, column in zip(result[some], scores.T):
                    row[:] = back(column + self._mean).reshape(len(row), -1).mean(axis=1)
                bar.update(scores.shape[1])
        return result

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        """Of a drift variable it is the trend, with the variance of its departure from its mean."""
        if self.samples.schema.inputs:
            scores = self._kriged(Targets.at(points))
            return {"": (scores.mean, (scores.variance - self.covariance.nugget).clip(0))}
        trend = self.kriging.trend
        spread = (basis - basis.mean(axis=0)) @ trend.root
        return {"": (basis @ (self.scores.least_squares + trend.coefficients), (spread**2).sum(axis=1))}

    def report(self) -> Report:
        samples, blocks = self.samples, self.request.blocks
        kind = "universal" if len(samples.drift.terms) > 1 else "ordinary"
        kind = "external drift" if samples.schema.variables else kind
        own = Report(
            model=str(self.kernel),
            kriging=kind if samples.mean is None else "simple",
            method=self.choice.name if samples.schema.inputs else ABSENT,
            top_cut=samples.cap,
            declustered=samples.declustered,
            transform=str(self.transform),
            block={"size": blocks.sizes, "discretisation": list(blocks.counts)} if blocks else None,
            engine=self.choice.name,
            reason=self.choice.reason,
            exact=self.choice.exact and (not blocks or self.transform.is_identity),
            log_likelihood=self.kriging.trend.log_likelihood,
            log_likelihood_error=self.kriging.system.log_determinant_error / 2,
        )
        return own | samples.report() | self.findings

    def __str__(self) -> str:
        return describe(self.report(), self.samples, self.kriging, self.choice.exact)


def usable(observations: Observations, kernel: Kernel | None) -> Observations:
    """The observations, merged where a model could not explain two values at one place."""
    own = [s for s in kernels.structures(kernel or Nugget()) if isinstance(s, Nugget | Noise)]
    explained = any(s.sill != 0 or (observations.axes.tabular and isinstance(s, Nugget)) for s in own)
    return observations if explained or not observations.repeats.any() else observations.merged()


def warn_of_repeats(observations: Observations, kernel: Kernel | None) -> None:
    has_nugget = kernel is None or any(isinstance(s, Nugget) for s in kernels.structures(kernel))
    if (repeats := int(observations.repeats.sum())) and not (observations.axes.tabular and has_nugget):
        merged = len(usable(observations, kernel)) < len(observations)
        outcome = "the model has no nugget, so each location takes their mean" if merged else "all are used"
        verb = "repeats" if repeats == 1 else "repeat"
        warn(f"{counted(repeats, 'sample')} {verb} the location of another; {outcome}")
