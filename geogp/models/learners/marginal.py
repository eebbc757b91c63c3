"""Learning the whole predictive distribution, around whatever learns the kernel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.engines.request import Request
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.kriging.kriged import Kriged, check_within
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import Blend, Limits, ModelTerms, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.inference.predictive.warped_normal import Local
from geogp.models.composing import is_given
from geogp.models.learners.local_anisotropy import with_directions
from geogp.models.learners.zero_inflation import (
    Learn,
    ZeroInflatedLearner,
    has_maps,
    point_mass_terms,
    windows_of,
    with_drift_for,
)
from geogp.runtime.arrays import Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.bounds import is_much_censored
from geogp.selection.drill_holes import DrillHoles
from geogp.selection.holdout import Fold, usual_folds
from geogp.selection.marginals import OUTLIERS, Trials, box_cox, power_and_outliers
from geogp.selection.ranking import rank
from geogp.selection.search import is_settled

_FEWEST = 20
# The values get a kernel of their own if they are this unlike their scores, and few enough to krige twice.
_UNLIKE, _MOST_FOR_TWO_KERNELS = 0.93, 2000
_CLEARLY = 0.01  # The share of the CRPS by which the values must beat the likeliest scores.


@dataclass(frozen=True)
class MarginalSpec:
    """What the model text and the options settle of the form, and what they leave to be chosen."""

    terms: ModelTerms
    automatic: bool  # Whether the transform, the outliers and the blend are left open.
    local: bool | None  # Whether the variance is to follow the data; None if that is left open.
    turns: bool = False  # Whether a local anisotropy is to be learned.
    kernel: Kernel | None = None  # As given.
    may_turn: bool = False  # Whether each time may have a direction of its own.

    @classmethod
    def of(cls, spec: ModelSpec, options: Mapping[str, Any]) -> "MarginalSpec":
        terms, transform, variance = spec.terms, options.get("transform", "auto"), options.get("variance")
        spec.check_transform(transform)
        terms = replace(terms, limits=Limits.of(options["limits"])) if "limits" in options else terms
        is_classical = spec.kernel is not None or options.get("mean") is not None or options.get("inputs")
        is_open = not (is_classical or spec.named) and transform == "auto"
        local = {"local": not terms.spread, "constant": False}.get(str(variance), None if is_open else False)
        if options.get("anisotropy") == "global":
            terms = replace(terms, anisotropy=None, edges=None)
        turns = options.get("anisotropy") == "local" and not (terms.anisotropy or terms.edges)
        return cls(
            replace(terms, spread=None) if variance == "constant" else terms,
            is_open,
            local,
            turns,
            spec.kernel,
            options.get("anisotropy") != "global",
        )

    @property
    def shapes(self) -> bool:
        """Whether anything sees to skewed values."""
        return bool(self.automatic or self.local or self.terms.boxcox or self.terms.spread or self.terms.pile)


@dataclass(frozen=True)
class MarginalLearner:
    samples: Samples
    learn: Learn  # The kernel of some of them.
    request: Request
    priors: bool
    each_time: bool = False
    learn_each_time: Learn | None = None  # That of one time's map, from a series.
    folds: Callable[[Samples], list[Fold]] | None = None  # If the targets are not like hidden samples.

    def estimator(self, wish: MarginalSpec, transform: Transform) -> Kriged:
        """The result is not yet conditioned. `transform` is the one that an option names."""
        found = self._shaped(replace(wish, terms=replace(wish.terms, anisotropy=None)), transform)
        if wish.turns and found.terms.times:
            warn(f"the direction of {found.samples.label} is learned by time, and not by place")
        elif wish.turns:
            return with_directions(
                found,
                training_sets_of(found.samples, found.transform)[0] if self.each_time else found.samples,
            )
        return replace(found, terms=replace(found.terms, anisotropy=wish.terms.anisotropy))

    def _shaped(self, wish: MarginalSpec, transform: Transform) -> Kriged:
        samples, terms = self.samples, wish.terms
        if (
            terms.blend
            and terms.blend.kernel
            and not is_settled(terms.blend.kernel, Scales(samples.observations))
        ):
            raise GeogpError("the kernel in blend needs every value; give them, or leave that kernel out.")
        if wish.automatic and terms.limits:
            check_within(samples, terms.limits)
        if wish.automatic and len(samples) >= _FEWEST and (piled := point_mass_terms(samples, terms.limits)):
            wish, terms = replace(wish, terms=piled), piled
        if terms.pile:
            return self._piled(wish, terms.boxcox or transform)
        if wish.automatic and is_enough(samples):
            boxcox, outliers = power_and_outliers(samples.observations, terms.limits)
            return self._automatic(replace(wish, terms=replace(terms, boxcox=boxcox)), outliers)
        draft = self.learn(samples, terms.boxcox or transform)
        if wish.local and (trials := self._trials(draft, wish, samples.rows[:0])):
            return _with_gain(*_completed(draft, replace(wish, automatic=False), trials))
        return replace(draft, terms=terms)

    def _piled(self, wish: MarginalSpec, transform: Transform) -> Kriged:
        terms, by_time = wish.terms, None
        if wish.automatic and (self.each_time or has_maps(self.samples)):
            by_time = self.learn_each_time
        samples = with_drift_for(
            self.samples.with_timeless_drift() if by_time or terms.times else self.samples, terms
        )
        zero_inflated = ZeroInflatedLearner(samples, terms, transform, self.request, self.priors)
        if is_given(wish.kernel, samples, {"each_time": self.each_time}):
            draft = replace(self.learn(samples, transform), terms=terms)
        elif terms.times:
            raise GeogpError("with the term times, the kernel needs every value; give them, or leave it out.")
        elif by_time:
            draft = zero_inflated.by_time(by_time, wish.may_turn)
            draft = draft if self.each_time else zero_inflated.in_time(draft)
        else:
            draft = zero_inflated.as_one(self.learn, wish.kernel, self.each_time)
        # The blend and the spread gained nothing beside a scale for each time, at twice the cost.
        if not (wish.local or (wish.automatic and not draft.terms.times)):
            return draft
        terms = (
            replace(draft.terms, blend=Blend(0.5))
            if wish.automatic and not draft.terms.times
            else draft.terms
        )
        trials = self._trials(draft, wish := replace(wish, terms=terms), samples.rows[:0])
        return _with_gain(*_completed(draft, wish, trials)) if trials else draft

    def _automatic(self, wish: MarginalSpec, outliers: Ints) -> Kriged:
        """The kernel is learned without the outliers."""
        terms, inliers = wish.terms, self.samples
        if len(outliers):
            inliers, terms = (
                inliers[np.delete(np.arange(len(inliers)), outliers)],
                replace(terms, outliers=OUTLIERS),
            )
            if (
                terms.boxcox
                and not self._is_censored
                and (own := box_cox(inliers.values, terms.boxcox.power, terms.limits))
            ):
                terms = replace(terms, boxcox=replace(terms.boxcox, pivot=own.pivot))
        draft = replace(self.learn(inliers, terms.boxcox or Transform()), samples=self.samples)
        if terms and not is_much_censored(self.samples.observations):
            terms = replace(terms, blend=Blend(0.5, self._linear_kernel if self._needs_two(draft) else None))
        if not (
            trials := self._trials(draft, chosen := replace(wish, terms=terms), self.samples.rows[outliers])
        ):
            return replace(draft, terms=terms)
        best = _completed(draft, chosen, trials)
        if len(outliers) and trials.outliers_inform(best.estimator.warping):
            return self._automatic(wish, outliers[:0])
        if terms.boxcox and terms.boxcox.power != 1 and terms.blend and not self._is_censored:
            if not (terms.outliers or terms.blend.kernel):
                best = rank([best, _untransformed(draft, chosen, trials)], _Candidate.loss, _CLEARLY).best
            elif best.loss() > trials.plain_crps():  # The values need a kernel that was learned from them.
                floored = box_cox(self.samples.values, 1.0, terms.limits)
                return self._automatic(replace(wish, terms=replace(wish.terms, boxcox=floored)), outliers)
        return _with_gain(*best)

    @property
    def _is_censored(self) -> bool:
        return bool(self.samples.observations.is_censored.any())

    def _needs_two(self, draft: Kriged) -> bool:
        """The highest values rule a linear estimate, and they may vary in quite another way than the rest.

        A kernel of the values alone would lose what secondary variables tell of unsampled ground.
        """
        samples, values = self.samples, self.samples.values
        if (
            len(samples) > _MOST_FOR_TWO_KERNELS
            or samples.schema.clock
            or self.folds
            or draft.likelihood.secondary
        ):
            return False
        likeness = np.corrcoef(values, draft.transform.forward(values))[0, 1]
        return likeness < _UNLIKE and not DrillHoles.of(samples.observations)

    @cached_property
    def _linear_kernel(self) -> Kernel:
        with muted(warnings=True):
            return self.learn(replace(self.samples, secondary=(), bounds=None), Transform()).kernel

    def _trials(self, draft: Kriged, wish: MarginalSpec, outlier_rows: Ints) -> Trials | None:
        # Whatever the form, the values are kriged too, to show what it gains.
        spread, blend = None if wish.local is False else Spread(scatter=1.0), wish.terms.blend or Blend(0.0)
        trial, found = replace(draft, terms=replace(wish.terms, spread=spread, blend=blend)), []
        training_sets = (
            training_sets_of(draft.samples, draft.transform) if self.each_time else [draft.samples]
        )
        for own in windows_of(draft.samples) if wish.terms.times and not self.each_time else training_sets:
            folds = self.folds(own) if self.folds else usual_folds(own.observations)
            scored, local = replace(trial, samples=own).tried(folds)
            uncertain = np.flatnonzero(local.variance > 1e-12 * local.variance.max(initial=0))
            found.append((own[scored[uncertain]], local[uncertain]))
        values, rows, bounds = (
            None
            if getattr(found[0][0], name) is None
            else np.concatenate([getattr(own, name) for own, _ in found])
            for name in ("values", "rows", "bounds")
        )
        assert values is not None and rows is not None
        if len(values) >= _FEWEST:
            return Trials(
                values, Local.joined(local for _, local in found), np.isin(rows, outlier_rows), bounds
            )
        if wish.local:
            warn(
                f"{self.samples.label} has too few samples for --variance local, so the variance is kriging's"
            )
        return None


def is_enough(samples: Samples) -> bool:
    """Whether a form can be chosen from them."""
    distinct = samples.observations.without_copies()
    if (~distinct.repeats).sum() < _FEWEST + distinct.basis.shape[1]:
        return False
    if len(np.unique(distinct.values[~distinct.is_censored][:9999])) < 3:
        return False
    return bool(Scales(distinct).variance > 1e-14 * np.mean(distinct.values**2))


def with_outliers(estimator: Kriged) -> Kriged:
    return replace(estimator, terms=replace(estimator.terms, outliers=OUTLIERS))


class _Candidate(NamedTuple):
    estimator: Kriged
    trials: Trials  # In its own scores.

    def loss(self) -> float:
        return self.trials.loss(self.estimator.warping)


def _completed(draft: Kriged, wish: MarginalSpec, trials: Trials) -> _Candidate:
    """With the spread and the blend that the trials show."""
    terms = wish.terms
    if wish.local is not False:
        plain = replace(replace(draft, terms=terms).warping, blend=None)
        spread = trials.spread(plain, always=bool(wish.local))
        # Ties can give a likelihood that the CRPS does not bear out.
        if spread and (
            wish.local or trials.crps(replace(plain, spread=spread)) < (1 + _CLEARLY) * trials.crps(plain)
        ):
            terms = replace(terms, spread=spread)
    if wish.automatic and terms.blend:
        # Linear kriging would spread an outlier over all the ground, so then it is no yardstick.
        is_skewed = bool(terms.boxcox and terms.boxcox.power < 1 and not terms.outliers)
        terms = replace(
            terms, blend=trials.blend(replace(draft, terms=terms).warping, terms.blend.kernel, is_skewed)
        )
    return _Candidate(replace(draft, terms=terms), trials)


def _untransformed(draft: Kriged, wish: MarginalSpec, trials: Trials) -> _Candidate:
    """The values have the variance of the scores, so the same kernel serves them."""
    floored = box_cox(draft.samples.values, 1.0, wish.terms.limits)
    terms = replace(
        wish.terms, boxcox=floored, blend=wish.terms.blend if floored or wish.terms.limits else None
    )
    trials = replace(trials, local=replace(trials.local, score=trials.local.value))
    return _completed(replace(draft, transform=floored or Transform()), replace(wish, terms=terms), trials)


def _with_gain(estimator: Kriged, trials: Trials) -> Kriged:
    if not estimator.terms:
        return estimator
    gain = {
        "crps": trials.crps(estimator.warping),
        "plain_crps": trials.plain_crps(),
        "hidden": len(trials.values),
    }
    return replace(estimator, findings=estimator.findings | Report(distribution=gain))
