"""One variable in one domain, kriged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from geogp.covariance.kernels import has_noise
from geogp.covariance.model import Covariance
from geogp.engines.chooser import Choice, for_extension, for_leaving_out, for_residuals
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Effect, GaussianProcess, Seeds
from geogp.estimators.kriging.classical import Classical, forecast_scores
from geogp.estimators.kriging.fields import Field, LocalAnisotropy, SampledField
from geogp.estimators.kriging.likelihood import Likelihood
from geogp.estimators.kriging.marginal import LeavingOut, Marginal
from geogp.estimators.kriging.reporting import report_of, samples_report
from geogp.estimators.kriging.stacking import warn_of_repeats
from geogp.estimators.kriging.warped import Warped, warping_of
from geogp.estimators.summary import describe
from geogp.inference.additive.gibbs import Ladders, gibbs
from geogp.inference.assessing.diagnostics import diagnosed
from geogp.inference.assessing.leaving_out import left_out
from geogp.inference.averaging import correlations_of
from geogp.inference.cokriging import lie_at
from geogp.inference.convergence import Chains, convergence
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.placing import with_moved_points
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.terms import Limits, ModelTerms
from geogp.inference.predictive.transforms import Transform
from geogp.inference.predictive.warped_normal import Local, Warping
from geogp.inference.smoothing import learned_bending
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, muted, progress, warn
from geogp.runtime.plugins import collected
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples
from geogp.selection.holdout import Fold, known_for, near
from geogp.selection.marginals.powers import OUTLIERS

_FEW_FOLDS = 10  # So many large folds are quicker one by one than in closed form.
_FOLDS_FOR_SCATTER = 5
_NO_TRANSFORM, _CLASSICAL = Transform(), ModelTerms()


@dataclass(frozen=True, eq=False)
class Kriged(GaussianProcess):
    """Its fields state the model. A `likelihood`, a `field` and a `marginal` follow from them."""

    transform: Transform = _NO_TRANSFORM
    curve_variances: Floats | None = None  # The prior variances of the drift's terms, if it has curves.
    secondary_transforms: tuple[Transform, ...] = ()
    terms: ModelTerms = _CLASSICAL
    centre: float | None = None  # Among several times, the one whose direction all take.
    chains: Chains | None = None  # For Gibbs sampling, which then gives the draws in `ladders`.
    ladders: Ladders | None = None

    @cached_property
    def likelihood(self) -> Likelihood:
        model = (
            self.kernel,
            self.terms,
            self.transform,
            self.secondary_transforms,
            self.curve_variances,
            self.centre,
        )
        return Likelihood(self.samples, self.request, *model)

    @cached_property
    def field(self) -> Field:
        if self.ladders:
            return SampledField(self.likelihood, self.ladders)
        if self.terms.anisotropy:
            return LocalAnisotropy(self.likelihood, self.terms.anisotropy)
        return Field(self.likelihood)

    @cached_property
    def marginal(self) -> Marginal:
        """The one that a module's `MARGINALS` gives for the model's terms; with none, the classical one."""
        by_term = collected(__package__, "MARGINALS")
        makers = {by_term[term._name] for term in self.terms}
        if len(makers) > 1:
            raise GeogpError(f"the terms {listed(term._name for term in self.terms)} do not go together.")
        if not makers:
            return Classical(self.likelihood, self.field)
        return makers.pop()(self.likelihood, self.field, self._linear_field)

    @cached_property
    def covariance(self) -> Covariance:
        return self.likelihood.covariance

    @property
    def warping(self) -> Warping:
        return warping_of(self.likelihood)

    @property
    def _linear_field(self) -> Field | None:
        return self._linear.field if self._linear else None

    @cached_property
    def _linear(self) -> "Kriged | None":
        """Linear kriging of the values, if a blend gives them their own kernel or sites stand in for some."""
        blend = self.terms.blend
        if not blend:
            return None
        if not (
            blend.kernel or self.terms.times or self.likelihood.bounded_samples.observations.is_censored.any()
        ):
            return None
        samples = replace(self.samples, bounds=None, drift=replace(self.samples.drift, powers={}))
        samples = samples.with_secondary(lambda other: replace(other, bounds=None))
        kernel = blend.kernel or self.kernel
        return Kriged(
            samples, self.request, kernel, Report(), secondary_transforms=self.secondary_transforms
        ).condition_on(samples)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        request = self.request.for_targets(targets)
        new = replace(self, samples=samples, request=request, curve_variances=None, ladders=None)
        if request.optimise_inducing:
            moved = with_moved_points(new.likelihood.scores, new.covariance, request)
            new = replace(new, request=replace(moved, optimise_inducing=False))
        if samples.drift.curves:
            new = new._with_curves_learned()
        return new._with_draws(self.chains) if self.chains else new

    def _with_curves_learned(self) -> Self:
        scores, covariance, choice = (
            self.likelihood.scores,
            self.likelihood.joint_covariance,
            self.field.choice,
        )
        system = choice.engine(covariance, scores.own_variance(covariance))
        curve_of = self.samples.drift.curve_of
        terms = np.pad(curve_of, (0, scores.basis.shape[1] - len(curve_of)), constant_values=-1)
        learned = replace(self, curve_variances=learned_bending(scores, system, terms)[: len(curve_of)])
        if not scores.is_censored.any():  # Sites would move with the curves, and so change the matrix.
            learned.field.use(replace(choice, engine=lambda *_: system))
        return learned

    def _with_draws(self, chains: Chains) -> Self:
        scores = self.likelihood.scores
        parameters = Parameters(chains.model, Scales(scores))
        start = parameters.position_of(self.kernel)
        ladders = gibbs(scores, parameters, start, chains.priors, chains.draws, chains.seed)
        # The components' levels trade against each other, so their shapes are judged.
        shapes = np.diff(ladders.values[..., 96:161:16], axis=-1).reshape(*ladders.nuggets.shape, -1)
        checks = convergence({"field": shapes, "parameters": ladders.positions})
        findings = self.findings | Report(draws=ladders.nuggets.size, convergence=checks)
        return replace(self, ladders=ladders, findings=findings)

    def update(self, new: Samples) -> Self:
        samples = self.samples.added(new)
        if self.chains:
            return self.condition_on(samples)
        warn_of_repeats(samples.observations, self.kernel)
        larger, boxcox = replace(self, samples=samples), self.terms.boxcox
        # A value far above those that set the transform has a score far out, and may be an outlier.
        is_far = boxcox and new.values.max(initial=-np.inf) > boxcox.within[1] + np.ptp(boxcox.within)
        if is_far and not self.terms.outliers:
            return replace(larger, terms=replace(self.terms, outliers=OUTLIERS))
        only_adds = len(samples) == len(self.samples) + len(new)
        if only_adds and larger._is_linear_in_samples:  # Then the factor can be extended.
            job = larger.likelihood.scores.job(self.covariance, self.request)
            positions = samples.positions[np.append(self.samples.rows, new.rows)]
            larger.field.use(for_extension(job, larger.field.choice, self.field.kriging.system, positions))
        return larger

    @property
    def _is_linear_in_samples(self) -> bool:
        """True if each kriged score is a fixed weighted sum of the samples' own scores."""
        return self.field.has_fixed_weights and self.likelihood.is_one_to_one

    def check_limits(self) -> None:
        if self.terms.limits and not has_noise(self.kernel):
            check_within(self.samples, self.terms.limits)

    def condition(self) -> None:
        self.check_limits()
        self.marginal.condition()

    def predict(self, targets: Targets) -> Distribution:
        return self.marginal.predict(targets)

    def pattern(self, samples: Samples) -> bytes | None:
        """Sets of samples with one pattern can share `predict_each`. None if the weights depend on values."""
        if self.terms.pile or self.terms.anisotropy or samples.secondary:
            return None
        scores = samples.scores(self.transform)
        if scores.is_censored.any():
            return None
        return np.column_stack([scores.points, scores.basis, scores.error]).tobytes()

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        """Predict from each of several sets of samples that have the pattern of its own."""
        if self._is_linear_in_samples and not (targets.blocks or self.samples.drift.curves or self._linear):
            return self.marginal.predict_each(alike, targets)
        return [
            (self if samples is self.samples else self.condition_on(samples)).predict(targets)
            for samples in alike
        ]

    def predict_observations(self, others: Samples) -> Distribution:
        return self.marginal.predict_observations(self._as_targets(others), others)

    def forecast_scores(self, others: Samples) -> Normal:
        return forecast_scores(self.field, self._as_targets(others), others)

    def tried(self, folds: Sequence[Fold]) -> tuple[Ints, Local]:
        """The samples that the folds score, and what a quick engine says of each when its fold is hidden."""
        scored, forecasts = [np.zeros(0, int)], [Local(*np.zeros((4, 0)))]
        for number, fold in enumerate(folds):
            known = self.samples[known_for(fold, self.samples.points, self.search_coordinates)]
            shows_secondary = number % 2 == 1 if fold.shows_secondary is None else fold.shows_secondary
            known = known.with_secondary(partial(self._known_of_secondary, fold, shows_secondary))
            if not known.determine_drift:
                continue
            trial = replace(self, samples=known, request=Request(targets=len(fold.scored)))
            hidden = self.samples[fold.scored]
            with muted(warnings=True):
                for estimator in filter(None, (trial, trial._linear)):
                    likelihood = estimator.likelihood
                    job = likelihood.scores.job(likelihood.joint_covariance, estimator.request)
                    estimator.field.use(for_residuals(job))
                warped = Warped(trial.likelihood, trial.field, trial._linear_field)
                forecasts.append(warped.forecast_local(trial._as_targets(hidden), hidden))
            scored.append(fold.scored)
        return np.concatenate(scored), Local.joined(forecasts)

    def _known_of_secondary(self, fold: Fold, at_targets: bool, other: Samples) -> Samples:
        """A variable that is also sampled elsewhere may be known `at_targets`, and is then not hidden."""
        points = self.samples.points
        if not at_targets or lie_at(other.points, points).all():
            other = other[~lie_at(other.points, points[fold.hidden])]
        return other[near(other.points, points[fold.scored], self.search_coordinates)]

    def _closed_form(self, groups: bool) -> Choice | None:
        """None if a hidden sample would live on: in a merged value, or in other scores, sites or weights."""
        if self.terms.times or not self.field.has_fixed_weights:
            return None
        likelihood = self.likelihood
        if len(likelihood.measured) < len(likelihood.stack.rows) or likelihood.measured.is_censored.any():
            return None
        if any(transform.depends_on_neighbours for transform in (self.transform, *self.secondary_transforms)):
            return None
        groups = groups or (bool(likelihood.secondary) and self.samples.hides_sites)
        return for_leaving_out(likelihood.scores.job(likelihood.joint_covariance, self.request), groups)

    def has_closed_form(self, groups: bool) -> bool:
        return self._closed_form(groups) is not None

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        if self.chains:
            # Running them for each fold would be slow, so the model that they began at is kriged.
            return replace(self, chains=None, ladders=None, curve_variances=None).leave_out(fold_of_row)
        count = len(np.unique(fold_of_row[self.samples.rows]))
        is_singly = count == len(self.samples)
        choice = self._closed_form(not is_singly) if is_singly or count > _FEW_FOLDS else None
        if choice is None:
            return super().leave_out(fold_of_row)
        if not choice.exact:
            warn(f"leaving out is approximate, by the {choice.name} engine: {choice.reason}")
        likelihood, stack = self.likelihood, self.likelihood.stack
        scores, covariance = likelihood.scores, likelihood.joint_covariance
        system = choice.engine(covariance, scores.own_variance(covariance))
        groups = np.where(likelihood.is_primary | self.samples.hides_sites, fold_of_row[stack.rows], -1)

        def krige(values: Floats) -> tuple[Floats, Floats]:
            mean, variance = left_out(replace(scores, values=values), system, groups)
            return mean[stack.primary], variance[stack.primary]

        def linear_estimates() -> Floats:
            assert self._linear
            return self._linear.leave_out(fold_of_row).mean

        trials = partial(self._tried_in_few_folds, fold_of_row)
        return self.marginal.left_out(LeavingOut(krige, choice.exact, linear_estimates, trials))

    def _tried_in_few_folds(self, fold_of_row: Ints) -> tuple[Ints, Local]:
        units = np.unique(fold_of_row[self.samples.rows], return_inverse=True)[1]
        dealt = np.random.default_rng(0).permutation(units.max() + 1)[units] % _FOLDS_FOR_SCATTER
        folds = [Fold(dealt == number, np.flatnonzero(dealt == number)) for number in np.unique(dealt)]
        return replace(self, terms=replace(self.terms, blend=None)).tried(folds)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """A block is the mean of its nodes, each taken back from its score."""
        nodes, result = targets.nodes(), np.empty((len(seeds), len(targets)))
        to_values = self.marginal.from_scores(nodes, bool(targets.blocks))
        # Cokriged values share their seeds, so one that stands alone needs its own.
        if self.samples.cokriged and not self.likelihood.secondary:
            seeds = [(*seed, 0, 1 + self.samples.number) for seed in seeds]
        batches = self.field.realisations(nodes, not targets.blocks, seeds)
        with progress("simulating", len(seeds)) as bar:
            for some, scores in batches:
                for row, column in zip(result[some], scores.T):
                    row[:] = to_values(column + self.likelihood.mean).reshape(len(row), -1).mean(axis=1)
                bar.update(scores.shape[1])
        return result

    def correlations(self, targets: Targets) -> Floats:
        basis = self.likelihood.basis(targets)
        return correlations_of(self.field.kriging, targets, basis, self.covariance.nugget)

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        likelihood = self.likelihood
        search = self.request.search(likelihood.scores.holes, *likelihood.scores.points.shape)
        return diagnosed(
            self.field.kriging, likelihood.is_primary, targets, likelihood.basis(targets), search
        )

    def directions(self) -> Floats:
        return self.field.directions()

    @property
    def coefficients(self) -> Floats:
        """Those of the trend's terms."""
        return self.likelihood.scores.least_squares + self.field.kriging.trend.coefficients

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        """Of a drift variable it is the trend, with the variance of its departure from its mean."""
        if self.samples.schema.inputs:
            scores = self.field.at(Targets.at(points))
            return {"": (scores.mean, (scores.variance - self.covariance.nugget).clip(0))}
        terms = basis.shape[1]
        spread = (basis - basis.mean(axis=0)) @ self.field.kriging.trend.root[:terms]
        return {"": (basis @ self.coefficients[:terms], (spread**2).sum(axis=1))}

    def report(self) -> Report:
        solved = report_of(self.field, self.marginal.is_linear)
        return solved | samples_report(self.samples, self.terms.pile) | self.findings

    def summaries(self) -> list[Summary]:
        field = self.field
        return [describe(self.report(), self.samples, field.kriging, field.choice.exact, self.terms or None)]


def check_within(samples: Samples, limits: Limits) -> None:
    """Only a sample with a measurement error may lie outside."""
    low, high = limits.ends
    exact = samples.values[(samples.error == 0) & ~samples.observations.is_censored]
    outside = exact[(exact < low) | (exact > high)]
    if len(outside):
        raise GeogpError(
            f"{samples.label} has {counted(len(outside), 'value')} outside --limits, such as {outside[0]:g}; "
            "widen the limits, or correct the values. A code for a missing value goes in --nodata."
        )
