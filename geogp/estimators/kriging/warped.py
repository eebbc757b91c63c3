"""The marginal that is a warped normal: bounded, skewed, or with a variance that follows the data.

The scores, the local scatter and the values themselves are columns under one set of weights, so one
factorisation serves them all, on any engine.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geogp.engines.chooser import engine_for_residuals, for_residuals
from geogp.engines.targets import Targets
from geogp.estimators.kriging.fields import Field
from geogp.estimators.kriging.likelihood import Likelihood
from geogp.estimators.kriging.marginal import LeavingOut
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.terms import PointMass, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.inference.predictive.warped_normal import Local, Warping
from geogp.linalg.search.kdtree import build_tree, within
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.messages import counted, listed, muted, warn
from geogp.samples.samples import Samples

_FURTHEST_DEVIATE, _OUTLIERS_NAMED = 5.0, 5
# At the samples, those of these that the terms need: the "excess" that is taken off an outlier, the local
# "scatter", the "value" itself, and a "score" other than the likelihood's own.
Columns = dict[str, Floats]


class _Prepared(NamedTuple):
    """Sets of columns, ready to be kriged."""

    sets: Sequence[Columns]
    means: Floats  # What was taken off each column.
    has_trend: Flags  # Whether the prior's trend was taken off too.
    krige: Callable[[Targets, Floats, bool], tuple[Floats, Floats, Floats]]


def warping_of(likelihood: Likelihood) -> Warping:
    terms = likelihood.terms
    return Warping(
        likelihood.transform, terms.spread or Spread(), terms.ends(likelihood.samples.values), terms.blend
    )


@dataclass(frozen=True, eq=False)
class Warped:
    likelihood: Likelihood
    field: Field
    linear: Field | None  # Of the values themselves, if they cannot be a column beside the scores.

    @cached_property
    def warping(self) -> Warping:
        return warping_of(self.likelihood)

    @property
    def is_linear(self) -> bool:
        return self.warping.is_linear

    def condition(self) -> None:
        self._warn_of_outliers()
        if self.linear:
            with muted(warnings=True):
                _ = self.linear.kriging.data
        _ = self._prepared_columns

    def predict(self, targets: Targets) -> Distribution:
        local = self._at(targets, honour=True)
        if not targets.blocks:
            return self.warping.at(local)
        if self.is_linear:  # The mean of many points is nearly normal.
            return replace(self.warping, spread=replace(self.warping.spread, skew=0.0, tails=1.0)).at(local)
        nodes = targets.nodes(coarse=True)
        # Every second corner of a cube averages a quadratic as all do.
        if len(nodes) == 8 * len(targets) and targets.at_nodes is None:
            nodes = nodes[np.flatnonzero(np.isin(np.arange(len(nodes)) % 8, (0, 3, 5, 6)))]
        return self.warping.of_blocks(local, self._at(nodes, honour=False))

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        scores = [samples.scores(self.likelihood.transform).values for samples in alike]
        sets = [columns | {"score": score} for columns, score in zip(self._columns_of(alike), scores)]
        return [self.warping.at(local) for local in self._kriged(self._prepared(sets), targets, honour=True)]

    def predict_observations(self, targets: Targets, others: Samples) -> Distribution:
        return self.warping.at(self.forecast_local(targets, others))

    def forecast_local(self, targets: Targets, others: Samples) -> Local:
        """What `predict_observations` rests on, from which the forecasts of other shapes can be made too."""
        likelihood, local = self.likelihood, self._at(targets, honour=False)
        noise = likelihood.covariance.noise(targets.points) * likelihood.scales(targets) ** 2
        return replace(
            local, variance=local.variance + noise + likelihood.transform.errors(others.observations)
        )

    def left_out(self, ways: LeavingOut) -> Distribution:
        """The scatter about a sample would tell of that sample, so it comes from a few real folds."""
        score, variance = ways.krige(self.likelihood.scores.values - self._columns.get("excess", 0.0))
        kriged = Columns()
        if "value" in self._columns:
            values = self._columns["value"]
            kriged["value"] = ways.krige(values - values.mean())[0] + values.mean()
        elif self.linear:
            kriged["value"] = ways.linear_estimates()
        if "scatter" in self._columns:
            scored, local = ways.trials()
            kriged["scatter"] = np.full(len(self.likelihood.samples), self._columns["scatter"].mean())
            kriged["scatter"][scored] = local.scatter
        return self.warping.at(self._local(kriged | {"score": score}, kriged, variance, ways.exact))

    def from_scores(self, nodes: Targets, of_blocks: bool) -> Callable[[Floats], Floats]:
        """Map each simulated score to the same quantile of its target's distribution.

        The nodes of blocks have the nugget averaged out.
        """
        local, scales = self._at(nodes, honour=not of_blocks), self.likelihood.scales(nodes)
        drawn_variance = (local.variance - of_blocks * self.likelihood.covariance.nugget * scales**2).clip(0)
        distribution = self.warping.at(local)
        if of_blocks:
            distribution = self.warping.at(
                local, 1 - drawn_variance / (local.variance + 1e-300), distribution.mean
            )
        mean = self.field.at(nodes, honour=not of_blocks).mean
        deviation = np.sqrt(np.where(drawn_variance > 0, drawn_variance, np.inf))

        def values(scores: Floats) -> Floats:
            deviates = (scores - mean) * scales / deviation
            return distribution.values(deviates.clip(-_FURTHEST_DEVIATE, _FURTHEST_DEVIATE))

        return values

    def _residuals(self) -> Residuals:
        """The same whatever engine predicts, so that engines differ only as they do in classical kriging."""
        scores, covariance = self.likelihood.scores, self.likelihood.joint_covariance
        if self.field.choice.name == engine_for_residuals(len(scores)):
            return Residuals(scores, covariance, self.field.kriging.system)
        engine = for_residuals(scores.job(covariance, self.likelihood.request)).engine
        return Residuals(scores, covariance, engine(covariance, scores.own_variance(covariance)))

    def _columns_of(self, alike: Sequence[Samples]) -> list[Columns]:
        """For each set of values at the samples' places.

        A secondary sample has no say in the scatter, and helps the values with its score.
        """
        likelihood, terms, is_primary = self.likelihood, self.likelihood.terms, self.likelihood.is_primary
        stacks = (
            likelihood.scores
            if samples is likelihood.samples
            else likelihood.scores_of(samples, likelihood.transform)
            for samples in alike
        )
        scores = np.array([stack.columns[:, 0] for stack in stacks])
        sets = [Columns() for _ in alike]
        if terms.outliers or self.warping.spread.scatter:
            residuals = self._residuals()
        if terms.outliers:
            excesses = np.array([residuals.excess(column, terms.outliers.beyond) for column in scores])
            sets = [{"excess": excess} if excess.any() else {} for excess in excesses]
            scores = scores - excesses
        if self.warping.spread.scatter:
            scatters = residuals.scatter(scores.T, is_primary, likelihood.scores.is_censored)
            sets = [columns | {"scatter": scatter} for columns, scatter in zip(sets, scatters.T)]
        if terms.blend and not self.linear:
            for columns, samples, score in zip(sets, alike, scores):
                values = likelihood.scores_of(samples, Transform()).values
                columns["value"] = np.where(is_primary, values, score + values[is_primary].mean())
        return sets

    @cached_property
    def _columns(self) -> Columns:
        return self._columns_of([self.likelihood.samples])[0]

    def _prepared(self, sets: Sequence[Columns]) -> _Prepared:
        none = np.empty((len(self.likelihood.scores), 0))
        table = np.column_stack([none, *(column for columns in sets for column in columns.values())])
        # The mean that simple kriging knows is that of the scores, so the other columns lose their own.
        means = table.mean(axis=0) * [name in ("scatter", "value") for columns in sets for name in columns]
        scores = self.likelihood.scores
        has_trend = np.array([name in ("score", "value") for columns in sets for name in columns], bool)
        table = table - means - np.outer(scores.prior_trend(scores.basis), has_trend)
        return _Prepared(sets, means, has_trend, self.field.interpolation.krige_columns(table))

    @cached_property
    def _prepared_columns(self) -> _Prepared:
        return self._prepared([self._columns])

    def _at(self, targets: Targets, honour: bool) -> Local:
        return self._kriged(self._prepared_columns, targets, honour)[0]

    def _kriged(self, prepared: _Prepared, targets: Targets, honour: bool) -> list[Local]:
        likelihood = self.likelihood
        honour = honour and not likelihood.samples.schema.inputs
        basis = likelihood.basis(targets)
        scores, others, variance = prepared.krige(targets, basis, honour)
        others[:, prepared.has_trend] += likelihood.scores.prior_trend(basis)[:, None]
        if likelihood.time_effects:
            scores, variance = likelihood.time_effects.restored(scores, variance, targets.points)
        in_turn = iter((others + prepared.means).T)
        kriged = [{"score": scores} | {name: next(in_turn) for name in columns} for columns in prepared.sets]
        if self.linear:
            kriged[0]["value"] = self.linear.at(targets, honour).mean
        exact, pile = self.field.choice.exact, likelihood.terms.pile
        found = [self._local(*pair, variance, exact) for pair in zip(kriged, prepared.sets)]
        return [self._honoured(local, targets, pile) for local in found] if honour and pile else found

    def _local(self, kriged: Columns, at_samples: Columns, variance: Floats, exact: bool) -> Local:
        # The map still honours an outlier at its own place.
        score = kriged["score"] + self.likelihood.mean - (variance > 0) * kriged.get("excess", 0.0)
        scatter = np.zeros(len(variance))
        if "scatter" in kriged:
            scatter = kriged["scatter"].clip(at_samples["scatter"].min(), at_samples["scatter"].max())
        value = kriged["value"] if "value" in kriged else self.likelihood.transform.backward(score)
        return Local(score, variance, scatter, value, exact)

    def _honoured(self, local: Local, targets: Targets, pile: PointMass) -> Local:
        """With the value of each dry gauge at its place, where its site leaves a little chance of rain."""
        samples, observations = self.likelihood.samples, self.likelihood.samples.observations
        is_exact = samples.error + self.likelihood.covariance.noise(samples.points) == 0
        is_trace = observations.is_censored & (samples.values < observations.reported)
        is_alone = ~observations.repeats & ~np.roll(observations.repeats, -1)
        dry = np.flatnonzero((samples.on(pile) | (is_trace & (pile.low == 0))) & is_exact & is_alone)
        if targets.blocks or not len(dry):
            return local
        near = within(build_tree(samples.points[dry]), targets.points, samples.frame.tolerance)
        is_on = near.lengths > 0
        values = samples.values[dry[near.columns[near.starts[:-1][is_on]]]]
        score, variance, value = local.score.copy(), local.variance.copy(), local.value.copy()
        score[is_on] = self.likelihood.transform.forward(values)
        variance[is_on] = 0.0
        value[is_on] = values
        return replace(local, score=score, variance=variance, value=value)

    def _warn_of_outliers(self) -> None:
        likelihood, label = self.likelihood, self.likelihood.samples.label
        is_outlier = self._columns.get("excess", 0.0) != 0
        secondary = int((is_outlier & ~likelihood.is_primary).sum())
        if secondary:
            warn(f"the other variables of {label} have {counted(secondary, 'outlier')}, given little weight")
        outliers = np.flatnonzero(is_outlier & likelihood.is_primary)
        if len(outliers):
            values = likelihood.scores_of(likelihood.samples, Transform()).values[outliers]
            named = [f"{value:g}" for value in values[:_OUTLIERS_NAMED]]
            named += ["others"] * (len(outliers) > _OUTLIERS_NAMED)
            warn(
                f"{label} has {counted(len(outliers), 'outlier')}, far from what the neighbours "
                f"suggest ({listed(named)}); the map honours each, but gives it little weight nearby"
            )


MARGINALS = dict.fromkeys(
    ("boxcox", "spread", "outliers", "blend", "limits", "anisotropy", "edges", "pile", "times"), Warped
)
