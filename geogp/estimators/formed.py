"""Kriging whose distribution has a form: bounded, skewed, or with a variance that follows the data.

The scores, the local scatter and the values themselves are columns under one set of weights, so one
factorisation serves them all, on any engine.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from geogp.covariance.kernels import Kernel, Noise, structures
from geogp.engines.chooser import Choice, engine_for_residuals, for_prediction, for_residuals
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriged import Kriged, LeaveOut
from geogp.estimators.stacking import stack_of, usable
from geogp.estimators.summary import describe
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.cokriging import lie_at
from geogp.inference.levels import Leveller, Levels
from geogp.inference.observations import Observations
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.form import Form, Limits, Pile, Spread
from geogp.inference.predictive.shaping import Local, Shape
from geogp.inference.predictive.stated import Stated
from geogp.inference.predictive.transforms import Transform
from geogp.linalg.search.kdtree import build_tree, within
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, muted, warn
from geogp.runtime.report import ABSENT, Report
from geogp.samples.samples import Samples
from geogp.selection.forms import OUTLIERS
from geogp.selection.holding_out import Fold, known_for, near

_FOLDS_FOR_SCATTER, _FURTHEST_DEVIATE, _NAMED = 5, 5.0, 5
Columns = dict[str, Floats]  # Those of "excess", "scatter" and "value" that the form needs, at the samples.


class _Prepared(NamedTuple):
    """Sets of columns, ready to be kriged. It holds no estimator, so that one is freed once used."""

    sets: Sequence[Columns]
    middles: Floats
    krige: Callable[[Targets, Floats, bool], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Formed(Kriged):
    form: Form
    centre: float | None = None  # Among several times, the one whose direction all take.

    @cached_property
    def shape(self) -> Shape:
        form = self.form
        return Shape(self.transform, form.spread or Spread(), form.ends(self.samples.values), form.blend)

    @cached_property
    def _known(self) -> Samples:
        return self.samples.piled(self.form.pile)

    @cached_property
    def _levels(self) -> Levels | None:
        """If each time has a trend and a scale of its own."""
        if not (self.form.times and self.form.pile):
            return None
        origin = self.form.pile.score(self.transform) - self._mean
        return Levels(
            self._measured, self._is_own, Leveller(self._usual, self.form.times, origin, self.request)
        )

    @property
    def _kernel(self) -> Kernel:
        is_one = self.centre is not None or not self.samples.frame.axes.is_timed
        return self._levels.kernel(self.centre or 0.0) if is_one and self._levels else self.kernel

    @cached_property
    def choice(self) -> Choice:
        rough = bool(self.form.boxcox or self.form.spread)
        return for_prediction(self.scores.job(self._joint, replace(self.request, rough=rough)))

    def _with_sites(self, measured: Observations) -> Observations:
        return self._levels.scores if self._levels else super()._with_sites(measured)

    def _basis(self, targets: Targets) -> Floats:
        basis = super()._basis(targets)
        return self._levels.basis(basis, targets.points) if self._levels else basis

    def _scales(self, targets: Targets) -> Floats | float:
        return self._levels.scales(targets.points) if self._levels else 1.0

    @property
    def _is_plain(self) -> bool:
        return super()._is_plain and not self.form.times

    def pattern(self, samples: Samples) -> bytes:
        return Estimator.pattern(self, samples) if self.form.pile else super().pattern(samples)

    def _closed_form(self, groups: bool) -> Choice | None:
        """A hidden sample would live on in its time's scale."""
        return None if self.form.times else super()._closed_form(groups)

    @cached_property
    def _linear(self) -> Kriged | None:
        """Of the values themselves, if they have a kernel of their own or sites stand in for some."""
        blend, samples = self.form.blend, self.samples
        if not (blend and (blend.kernel or self.form.times or self._known.observations.is_censored.any())):
            return None
        samples = replace(samples, bounds=None, drift=replace(samples.drift, powers={}))
        samples = samples.with_secondary(lambda other: replace(other, bounds=None))
        kernel = blend.kernel or self.kernel
        return Kriged(samples, self.request, kernel, Report(), others=self.others).given(samples)

    def _residuals(self) -> Residuals:
        """The same whatever engine predicts, so that engines differ only as they do without a form."""
        scores, covariance = self.scores, self._joint
        if self.choice.name == engine_for_residuals(len(scores)):
            return Residuals(scores, covariance, self.kriging.system)
        engine = for_residuals(scores.job(covariance, self.request)).engine
        return Residuals(scores, covariance, engine(covariance, scores.own_variance(covariance)))

    def _beside_scores(self, samples: Samples, transform: Transform) -> Observations:
        """Samples with the pattern of its own, row for row."""
        own = transform.applied(samples.observations, samples.mean if transform is self.transform else None)
        return usable(stack_of(samples, own, self.helpers).observations, self._joint.kernel)

    def _columns_of(self, alike: Sequence[Samples]) -> list[Columns]:
        """For sets of samples that have the pattern of its own.

        A secondary sample has no say in the scatter, and helps the values with its score.
        """
        form, found, is_own = self.form, [Columns() for _ in alike], self._is_own
        sets = (self.scores if s is self.samples else self._beside_scores(s, self.transform) for s in alike)
        scores = np.array([own.columns[:, 0] for own in sets])
        if form.outliers or self.shape.spread.scatter:
            residuals = self._residuals()
        if form.outliers:
            excess = np.array([residuals.excess(own, form.outliers.beyond) for own in scores])
            found, scores = [{"excess": own} if excess.any() else {} for own in excess], scores - excess
        if self.shape.spread.scatter:
            scatter = residuals.scatter(scores.T, is_own, self.scores.is_censored)
            found = [own | {"scatter": column} for own, column in zip(found, scatter.T)]
        if form.blend and not self._linear:
            for own, samples, column in zip(found, alike, scores):
                values = self._beside_scores(samples, Transform()).values
                own["value"] = np.where(is_own, values, column + values[is_own].mean())
        return found

    @cached_property
    def _columns(self) -> Columns:
        return self._columns_of([self.samples])[0]

    def _prepared(self, sets: Sequence[Columns]) -> _Prepared:
        """A set without a column "score" has the estimator's own scores."""
        table = np.column_stack([np.empty((len(self.scores), 0)), *(c for own in sets for c in own.values())])
        # The mean that simple kriging knows is that of the scores, so the other columns lose their own.
        middles = table.mean(axis=0) * [name in ("scatter", "value") for own in sets for name in own]
        return _Prepared(sets, middles, self._interpolation.beside(table - middles))

    def _locals_of(self, prepared: _Prepared, targets: Targets, honour: bool) -> list[Local]:
        (sets, middles, krige), pile = prepared, self.form.pile
        honour = honour and not self.samples.schema.inputs
        scores, others, variance = krige(targets, self._basis(targets), honour)
        if self._levels:
            scores, variance = self._levels.restored(scores, variance, targets.points)
        columns = iter((others + middles).T)
        kriged = [{"score": scores} | {name: next(columns) for name in own} for own in sets]
        if self._linear:
            kriged[0]["value"] = self._linear._kriged(targets, honour).mean
        found = [self._local(some, own, variance, self.choice.exact) for some, own in zip(kriged, sets)]
        return [self._honoured(own, targets, pile) for own in found] if honour and pile else found

    def _honoured(self, local: Local, targets: Targets, pile: Pile) -> Local:
        """A site leaves a little chance of rain at a dry gauge, or of more than a trace."""
        samples, repeats = self.samples, self.samples.observations.repeats
        is_exact = samples.error + self.covariance.noise(samples.points) == 0
        is_trace = samples.observations.is_censored & (samples.values < samples.observations.reported)
        some = np.flatnonzero(
            (samples.on(pile) | (is_trace & (pile.low == 0))) & is_exact & ~repeats & ~np.roll(repeats, -1)
        )
        if targets.blocks or not len(some):
            return local
        found = within(build_tree(samples.points[some]), targets.points, samples.frame.tolerance)
        on, values = (
            found.lengths > 0,
            samples.values[some[found.columns[found.starts[:-1][found.lengths > 0]]]],
        )
        score, variance, value = local.score.copy(), local.variance.copy(), local.value.copy()
        score[on], variance[on], value[on] = self.transform.forward(values), 0.0, values
        return replace(local, score=score, variance=variance, value=value)

    def _local(self, kriged: Columns, at_samples: Columns, variance: Floats, exact: bool) -> Local:
        # The map still honours an outlier at its own place.
        score = kriged["score"] + self._mean - (variance > 0) * kriged.get("excess", 0.0)
        scatter = np.zeros(len(variance))
        if "scatter" in kriged:
            scatter = kriged["scatter"].clip(at_samples["scatter"].min(), at_samples["scatter"].max())
        value = kriged["value"] if "value" in kriged else self.transform.backward(score)
        return Local(score, variance, scatter, value, exact)

    @cached_property
    def _own(self) -> _Prepared:
        return self._prepared([self._columns])

    def _locals(self, targets: Targets, honour: bool) -> list[Local]:
        return self._locals_of(self._own, targets, honour)

    @property
    def has_limits(self) -> bool:
        return bool(self.form.limits or self.form.pile)

    def check(self, samples: Samples) -> None:
        if self.form.limits and not any(isinstance(part, Noise) for part in structures(self.kernel)):
            check_within(samples, self.form.limits)

    def condition(self) -> None:
        self.check(self.samples)
        is_moved = self._columns.get("excess", 0.0) != 0
        if others := int((is_moved & ~self._is_own).sum()):
            warn(
                f"the other variables of {self.samples.label} have {counted(others, 'outlier')}, "
                "given little weight"
            )
        if len(moved := np.flatnonzero(is_moved & self._is_own)):
            values = self._beside_scores(self.samples, Transform()).values[moved]
            named = listed([f"{value:g}" for value in values[:_NAMED]] + ["others"] * (len(moved) > _NAMED))
            warn(
                f"{self.samples.label} has {counted(len(moved), 'outlier')}, far from what the neighbours "
                f"suggest ({named}); the map honours each, but gives it little weight nearby"
            )
        with muted(warnings=True):
            if self._linear:
                self._linear.condition()
        _ = self._own

    def update(self, new: Samples) -> Self:
        """A value far above those that set the transform has a score far out, and may be an outlier."""
        larger, boxcox = super().update(new), self.form.boxcox
        if (
            boxcox
            and not self.form.outliers
            and new.values.max(initial=-np.inf) > boxcox.within[1] + np.ptp(boxcox.within)
        ):
            return replace(larger, form=replace(self.form, outliers=OUTLIERS))
        return larger

    def predict(self, targets: Targets) -> Distribution:
        (local,) = self._locals(targets, True)
        if not targets.blocks:
            return self.shape.at(local)
        if self.shape.is_linear:  # The mean of many points is nearly normal.
            return replace(self.shape, spread=replace(self.shape.spread, skew=0.0, tails=1.0)).at(local)
        nodes = targets.nodes(coarse=True)
        if len(nodes) == 8 * len(targets):  # Every second corner of a cube averages a quadratic as all do.
            nodes = nodes[np.flatnonzero(np.isin(np.arange(len(nodes)) % 8, (0, 3, 5, 6)))]
        return self.shape.of_blocks(local, self._locals(nodes, False)[0])

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        if not self._is_plain or targets.blocks or self.samples.drift.curves or self._linear:
            return self._one_by_one(alike, targets)
        sets = zip(self._columns_of(alike), alike)
        prepared = self._prepared([own | {"score": s.scores(self.transform).values} for own, s in sets])
        return [self.shape.at(local) for local in self._locals_of(prepared, targets, True)]

    def forecast(self, others: Samples) -> Distribution:
        return self.shape.at(self._forecast(others))

    def _forecast(self, others: Samples) -> Local:
        (local,) = self._locals(targets := self._as_targets(others), False)
        noise = self.covariance.noise(targets.points) * self._scales(targets) ** 2
        return replace(local, variance=local.variance + noise + self.transform.errors(others.observations))

    def tried(self, folds: Sequence[Fold]) -> tuple[Ints, Local]:
        """Which samples the folds score, and what a quick engine says of each when its fold is hidden."""
        scored, found = [np.zeros(0, int)], [Local(*np.zeros((4, 0)))]
        for k, fold in enumerate(folds):
            known = self.samples[known_for(fold, self.samples.points, self.search_coordinates)]
            known = known.with_secondary(partial(self._known_of_other, fold, k % 2 == 1))
            if known.determine_drift:
                trial = replace(self, samples=known, request=Request(targets=len(fold.scored)))
                with muted(warnings=True):
                    for own in filter(None, (trial, trial._linear)):
                        own._using(for_residuals(own.scores.job(own._joint, own.request)))
                    found.append(trial._forecast(self.samples[fold.scored]))
                scored.append(fold.scored)
        return np.concatenate(scored), Local.joined(found)

    def _known_of_other(self, fold: Fold, at_targets: bool, other: Samples) -> Samples:
        """A variable that is also sampled elsewhere may be known `at_targets`, and is then not hidden."""
        points = self.samples.points
        if not at_targets or lie_at(other.points, points).all():
            other = other[~lie_at(other.points, points[fold.hidden])]
        return other[near(other.points, points[fold.scored], self.search_coordinates)]

    def _left_out(self, krige: LeaveOut, fold_of_row: Ints, exact: bool) -> Distribution:
        """The scatter about a sample would tell of that sample, so it comes from a few real folds."""
        kriged, (score, variance) = Columns(), krige(self.scores.values - self._columns.get("excess", 0.0))
        if "value" in self._columns:
            kriged["value"] = krige((values := self._columns["value"]) - values.mean())[0] + values.mean()
        elif self._linear:
            kriged["value"] = self._linear.leave_out(fold_of_row).mean
        if "scatter" in self._columns:
            units = np.unique(fold_of_row[self.samples.rows], return_inverse=True)[1]
            dealt = np.random.default_rng(0).permutation(units.max() + 1)[units] % _FOLDS_FOR_SCATTER
            few = [Fold(dealt == k, np.flatnonzero(dealt == k)) for k in np.unique(dealt)]
            scored, local = replace(self, form=replace(self.form, blend=None)).tried(few)
            kriged["scatter"] = np.full(len(units), self._columns["scatter"].mean())
            kriged["scatter"][scored] = local.scatter
        return self.shape.at(self._local(kriged | {"score": score}, kriged, variance, exact))

    def _from_scores(self, nodes: Targets, of_blocks: bool) -> Callable[[Floats], Floats]:
        """A realisation keeps its deviates. The nodes of blocks have the nugget averaged out."""
        (local,), scales = self._locals(nodes, not of_blocks), self._scales(nodes)
        drawn = (local.variance - of_blocks * self.covariance.nugget * scales**2).clip(0)
        shaped = self.shape.at(local)
        if of_blocks:
            shaped = self.shape.at(local, 1 - drawn / (local.variance + 1e-300), shaped.mean)
        mean, deviation = self._kriged(nodes, not of_blocks).mean, np.sqrt(np.where(drawn > 0, drawn, np.inf))
        return lambda scores: shaped.values(
            ((scores - mean) * scales / deviation).clip(-_FURTHEST_DEVIATE, _FURTHEST_DEVIATE)
        )

    @property
    def _stated(self) -> Stated:
        return super()._stated._replace(form=self.form)

    def of_samples(self, samples: Samples) -> Report:
        return samples.report() | Report(
            piled=int(samples.on(pile).sum()) if (pile := self.form.pile) else ABSENT
        )

    def report(self) -> Report:
        form, own = self.form, super().report()
        limits = [form.limits.low, form.limits.high] if form.limits else ABSENT
        return own | Report(exact=self._is_exact(self.shape.is_linear), limits=limits)

    def __str__(self) -> str:
        return describe(self.report(), self.samples, self.kriging, self.choice.exact, self.form)


def formed(draft: Kriged, form: Form) -> Kriged:
    """With no term in the form, the draft stays classical."""
    return Formed(**draft.state(), form=form) if form else draft


def check_within(samples: Samples, limits: Limits) -> None:
    """Only a sample with a measurement error may lie outside."""
    (low, high), exact = limits.ends, samples.values[(samples.error == 0) & ~samples.observations.is_censored]
    if len(outside := exact[(exact < low) | (exact > high)]):
        raise GeogpError(
            f"{samples.label} has {counted(len(outside), 'value')} outside --limits, such as {outside[0]:g}; "
            "widen the limits, or correct the values. A code for a missing value goes in --nodata."
        )
