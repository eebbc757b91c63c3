"""Learning the whole predictive distribution, around whatever learns the kernel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.kriging.kriged import Kriged, check_within
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import Blend, Limits, ModelTerms, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.inference.predictive.warped_normal import Local
from geogp.models.learners.learning import Learning
from geogp.models.learners.local_anisotropy import with_directions
from geogp.models.learners.self_check import FEWEST_HIDDEN, baselines_at, first_few, warn_if_beaten
from geogp.models.learners.totals import linear_total, warn_of_total
from geogp.models.learners.zero_inflation import (
    LearnKernel,
    ZeroInflatedLearner,
    has_maps,
    point_mass_terms,
    windows_of,
    with_drift_for,
)
from geogp.options.jobs import Options
from geogp.options.parsing import AUTO_TRANSFORM
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.holdout import Fold, Holdout
from geogp.selection.kernels.search import is_settled
from geogp.selection.marginals.bounds import is_much_censored
from geogp.selection.marginals.powers import OUTLIERS, Pilot, box_cox, keeps_total, power_and_outliers
from geogp.selection.marginals.trials import Trials

_DEVIATIONS_TO_ZERO = 3.0  # Further off, a normal distribution is negative about once in a thousand.
# The values may have their own kernel if they are this unlike their scores, and few enough to krige twice.
_UNLIKE, _MOST_FOR_TWO_KERNELS = 0.93, 2000
_NO_ROWS = np.zeros(0, int)
_NO_PILOT = Pilot(None, _NO_ROWS, _NO_ROWS)

FoldsOf: TypeAlias = Callable[[Samples], list[Fold]]


@dataclass(frozen=True)
class MarginalSpec:
    """What the model text and the options settle of a model's terms, and what they leave to be chosen."""

    terms: ModelTerms
    kernel: Kernel | None = None  # As given.
    automatic: bool = False  # Whether the transform, the outliers and the blend are left open.
    local_variance: bool | None = False  # Whether to learn one; None takes it where it pays.
    local_anisotropy: bool = False  # Whether to learn one.
    direction_by_time: bool = False  # Whether each time may have a direction of its own.

    @classmethod
    def of(cls, spec: ModelSpec, options: Options) -> "MarginalSpec":
        transform = options.transform or AUTO_TRANSFORM
        spec.check_transform(transform)
        terms = spec.terms
        if options.limits:
            terms = replace(terms, limits=Limits(*options.limits))
        if options.anisotropy == "global":
            terms = replace(terms, anisotropy=None, edges=None)

        is_classical = spec.kernel is not None or options.mean is not None or bool(options.inputs)
        automatic = transform == AUTO_TRANSFORM and not (is_classical or spec.named)
        local_variance = None if automatic else False
        if options.variance == "local":
            local_variance = not terms.spread
        elif options.variance == "constant":
            terms, local_variance = replace(terms, spread=None), False
        return cls(
            terms,
            spec.kernel,
            automatic,
            local_variance,
            local_anisotropy=options.anisotropy == "local" and not (terms.anisotropy or terms.edges),
            direction_by_time=options.anisotropy != "global",
        )

    @property
    def handles_skew(self) -> bool:
        """True if a transform, a local variance or a point mass handles skewed values."""
        terms = self.terms
        return bool(self.automatic or self.local_variance or terms.boxcox or terms.spread or terms.pile)


class _Candidate(NamedTuple):
    estimator: Kriged
    trials: Trials  # In the estimator's own scores.

    def checked(self) -> Kriged:
        """The estimator, whose report says how it did beside the baselines."""
        estimator, trials = self
        return replace(estimator, findings=estimator.findings | Report(check=trials.check(estimator.warping)))

    def with_gain(self) -> Kriged:
        """The report also says what its marginal gains over plain kriging."""
        estimator, trials = self.checked(), self.trials
        if not estimator.terms:
            return estimator
        gain = {
            "crps": trials.crps(estimator.warping),
            "plain_crps": trials.plain_crps(),
            "hidden": len(trials.values),
        }
        return replace(estimator, findings=estimator.findings | Report(distribution=gain))


@dataclass(frozen=True)
class MarginalLearner:
    samples: Samples
    learn_kernel: LearnKernel
    learning: Learning
    folds_of: FoldsOf | None = None  # If the targets are not like hidden samples.

    def estimator(self, spec: MarginalSpec, transform: Transform) -> Kriged:
        """The result is not yet conditioned. `transform` is the one that an option names."""
        estimator = self._with_marginal(replace(spec, terms=replace(spec.terms, anisotropy=None)), transform)
        is_chosen = spec.automatic or not (spec.kernel or self.folds_of or self.samples.schema.inputs)
        if is_chosen and not estimator.findings.check:
            trials = self._trials(estimator, MarginalSpec(estimator.terms), only_to_check=True)
            estimator = _Candidate(estimator, trials).checked() if trials else estimator
        if estimator.findings.check:
            warn_if_beaten(self.samples, estimator.findings.check)
        if spec.local_anisotropy and estimator.terms.times:
            warn(f"the direction of {estimator.samples.label} is learned by time, and not by place")
        elif spec.local_anisotropy:
            return with_directions(estimator, self._training_sets(estimator)[0])
        return replace(estimator, terms=replace(estimator.terms, anisotropy=spec.terms.anisotropy))

    def _training_sets(self, draft: Kriged) -> list[Samples]:
        return (
            training_sets_of(draft.samples, draft.transform) if self.learning.each_time else [draft.samples]
        )

    def _with_marginal(self, spec: MarginalSpec, transform: Transform) -> Kriged:
        samples, blend = self.samples, spec.terms.blend
        if blend and blend.kernel and not is_settled(blend.kernel, Scales(samples.observations)):
            raise GeogpError("the kernel in blend needs every value; give them, or leave that kernel out.")
        if spec.automatic and spec.terms.limits:
            check_within(samples, spec.terms.limits)
        if spec.automatic and len(samples) >= FEWEST_HIDDEN:
            spec = replace(spec, terms=point_mass_terms(samples, spec.terms.limits) or spec.terms)

        terms = spec.terms
        if terms.pile:
            return self._zero_inflated(spec, terms.boxcox or transform)
        if spec.automatic and is_enough(samples):
            pilot = power_and_outliers(samples.observations, terms.limits)
            if samples.cap is not None:  # The user has said what is too high.
                pilot = pilot.without_outliers()
            estimator = self._automatic(spec, pilot)
            if estimator.terms.outliers:
                errors = pilot.errors if keeps_total(estimator.terms.boxcox) else pilot.outliers
                warn_of_total(samples, pilot.outliers, errors)
            return estimator
        if spec.automatic:
            terms = terms_for_few(samples, terms)
            spec = replace(spec, terms=terms)
        draft = self.learn_kernel(samples, terms.boxcox or transform, self.learning)
        trials = self._trials(draft, spec) if spec.local_variance else None
        if trials:
            return _completed(draft, replace(spec, automatic=False), trials).with_gain()
        return replace(draft, terms=terms)

    def _zero_inflated(self, spec: MarginalSpec, transform: Transform) -> Kriged:
        terms, learning = spec.terms, self.learning
        is_by_time = spec.automatic and (learning.each_time or has_maps(self.samples))
        samples = self.samples.with_timeless_drift() if is_by_time or terms.times else self.samples
        samples = with_drift_for(samples, terms)
        learner = ZeroInflatedLearner(samples, terms, transform, self.learn_kernel, learning)
        if learning.is_given(spec.kernel, samples):
            draft = replace(self.learn_kernel(samples, transform, learning), terms=terms)
        elif terms.times:
            raise GeogpError("with the term times, the kernel needs every value; give them, or leave it out.")
        elif is_by_time:
            draft = learner.by_time(spec.direction_by_time)
            draft = draft if learning.each_time else learner.in_time(draft)
        else:
            draft = learner.as_one(spec.kernel)

        # The blend and the spread gained nothing beside a scale for each time, at twice the cost.
        may_blend = spec.automatic and not draft.terms.times
        if not (spec.local_variance or may_blend):
            return draft
        spec = replace(spec, terms=replace(draft.terms, blend=Blend(0.5)) if may_blend else draft.terms)
        trials = self._trials(draft, spec)
        return _completed(draft, spec, trials).with_gain() if trials else draft

    def _automatic(self, spec: MarginalSpec, pilot: Pilot, linear_kernel: Kernel | None = None) -> Kriged:
        """The kernel is learned without the outliers."""
        terms, inliers = replace(spec.terms, boxcox=pilot.boxcox), self.samples
        is_censored = self.samples.observations.is_censored.any()
        if len(pilot.outliers):
            inliers = inliers[np.delete(np.arange(len(inliers)), pilot.outliers)]
            terms = replace(terms, outliers=OUTLIERS)
            if terms.boxcox and not is_censored:
                of_inliers = box_cox(inliers.values, terms.boxcox.power, terms.limits) or terms.boxcox
                terms = replace(terms, boxcox=replace(terms.boxcox, pivot=of_inliers.pivot))
        draft = self.learn_kernel(inliers, terms.boxcox or Transform(), self.learning)
        draft = replace(draft, samples=self.samples)
        if terms and not is_much_censored(self.samples.observations):
            terms = replace(terms, blend=Blend(1.0, linear_kernel) if linear_kernel else Blend(0.5))

        chosen = replace(spec, terms=terms)
        trials = self._trials(draft, chosen, pilot)
        if not trials:
            return replace(draft, terms=terms)
        best = _completed(draft, chosen, trials, has_errors=len(pilot.errors) > 0)

        # In a plume the highest values are no outliers, and only they tell how far it spreads.
        if terms.blend and not linear_kernel and self._needs_two_kernels(draft):
            by_own_kernel = MarginalSpec(replace(terms, blend=Blend(1.0, self._linear_kernel)))
            linear = self._trials(draft, by_own_kernel)
            if linear and trials.is_far_better(linear.local.value, best.estimator.warping):
                return self._automatic(spec, pilot.without_outliers(), self._linear_kernel)
        if terms.outliers and trials.is_far_better(trials.local.value, best.estimator.warping):
            return self._automatic(spec, pilot.without_outliers())

        return best.with_gain()

    def _needs_two_kernels(self, draft: Kriged) -> bool:
        """The highest values rule a linear estimate, and they may vary in quite another way than the rest.

        A kernel of the values alone would lose what secondary variables tell of unsampled ground.
        """
        samples, values = self.samples, self.samples.values
        if len(samples) > _MOST_FOR_TWO_KERNELS or samples.schema.clock or self.folds_of:
            return False
        if draft.likelihood.secondary:
            return False
        likeness = np.corrcoef(values, draft.transform.forward(values))[0, 1]
        return likeness < _UNLIKE and not Holdout.of(samples.observations).gap

    @cached_property
    def _linear_kernel(self) -> Kernel:
        plain = replace(self.samples, secondary=(), bounds=None)
        with muted(warnings=True):
            return self.learn_kernel(plain, Transform(), self.learning).kernel

    def _trials(
        self, draft: Kriged, spec: MarginalSpec, pilot: Pilot = _NO_PILOT, only_to_check: bool = False
    ) -> Trials | None:
        """What kriging says of hidden samples; None if too few can be hidden."""
        # Whatever the terms, the values are kriged too, to show what the terms gain.
        spread = None if spec.local_variance is False else Spread(scatter=1.0)
        terms = replace(spec.terms, spread=spread, blend=spec.terms.blend or Blend(0.0))
        trial = draft if only_to_check else replace(draft, terms=terms)
        has_windows = spec.terms.times and not self.learning.each_time
        hidden, forecasts, totals = list[Samples](), list[Local](), list[float]()
        baselines = list[Floats]()
        sets = windows_of(draft.samples) if has_windows else self._training_sets(draft)
        for training in sets:
            folds = self.folds_of(training) if self.folds_of else Holdout.of(training.observations).folds()
            folds = first_few(folds, len(sets)) if only_to_check else folds
            scored, local = replace(trial, samples=training).tried(folds)
            uncertain = np.flatnonzero(local.variance > 1e-12 * local.variance.max(initial=0))
            hidden.append(training[scored[uncertain]])
            forecasts.append(local[uncertain])
            baselines.append(baselines_at(training, folds)[:, scored[uncertain]])
            if spec.automatic and spec.terms.blend and keeps_total(spec.terms.boxcox):
                errors = self.samples.rows[pilot.errors]
                totals.append(linear_total(replace(trial, samples=training), folds, uncertain, errors))

        values = np.concatenate([samples.values for samples in hidden])
        if len(values) < FEWEST_HIDDEN:
            if spec.local_variance:
                warn(
                    f"{self.samples.label} has too few samples for --variance local, "
                    "so the variance is kriging's"
                )
            return None
        is_outlier = np.isin(
            np.concatenate([samples.rows for samples in hidden]), self.samples.rows[pilot.outliers]
        )
        bounds = [samples.bounds for samples in hidden if samples.bounds is not None]
        every_bound = np.concatenate(bounds) if bounds else None
        return Trials(
            values,
            Local.joined(forecasts),
            np.hstack(baselines),
            is_outlier,
            every_bound,
            sum(totals) or None,
        )


def is_enough(samples: Samples) -> bool:
    """Whether a marginal can be chosen from these samples."""
    distinct = samples.observations.without_copies()
    if (~distinct.repeats).sum() < FEWEST_HIDDEN + distinct.basis.shape[1]:
        return False
    if len(np.unique(distinct.values[~distinct.is_censored][:9999])) < 3:
        return False
    return bool(Scales(distinct).variance > 1e-14 * np.mean(distinct.values**2))


def terms_for_few(samples: Samples, terms: ModelTerms) -> ModelTerms:
    """For samples that are too few to choose from, the estimate is linear kriging's.

    If none is negative, and yet a normal distribution about them often would be, a root keeps it above zero.
    """
    values, observations = samples.values, samples.observations
    if terms.limits or values.min() < 0 or not np.ptp(values) or observations.is_censored.any():
        return terms
    if values.mean() >= _DEVIATIONS_TO_ZERO * np.sqrt(Scales(observations).variance):
        return terms
    return replace(terms, boxcox=box_cox(values, 0.5), blend=Blend(1.0))


def with_outliers(estimator: Kriged) -> Kriged:
    return replace(estimator, terms=replace(estimator.terms, outliers=OUTLIERS))


def _completed(draft: Kriged, spec: MarginalSpec, trials: Trials, has_errors: bool = False) -> _Candidate:
    """With the spread and the blend that the trials show."""
    terms = spec.terms
    if spec.local_variance is not False:
        plain = replace(replace(draft, terms=terms).warping, blend=None)
        spread = trials.spread(plain, always=bool(spec.local_variance))
        terms = replace(terms, spread=spread or terms.spread)
    if spec.automatic and terms.blend and not terms.blend.kernel:
        # Beyond the reach linear kriging takes over, which would spread an error over all the far ground.
        has_reach = bool(terms.boxcox and terms.boxcox.power < 1 and not has_errors)
        terms = replace(terms, blend=trials.blend(replace(draft, terms=terms).warping, has_reach))
    return _Candidate(replace(draft, terms=terms), trials)
