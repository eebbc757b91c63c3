"""Samples and targets with their covariates turned into what a kriging model takes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geogp.coordinates.frames import Frame
from geogp.engines.targets import Blocks, Targets
from geogp.inference.covariates.summary import CovariateSummary
from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.report import ABSENT, Report
from geogp.samples.drift import DOUBT
from geogp.samples.samples import Samples

INDEX, TREES = "the linear index", "the trees"
DERIVED = INDEX, TREES, DOUBT


@dataclass(frozen=True, eq=False)
class Derivation:
    """The covariates, which are the last variables, give way to their summary. Some may also become axes."""

    variables: tuple[str, ...]  # All that the samples have: those of the drift, and then the covariates.
    summary: CovariateSummary | None  # None if there are no covariates, or too few samples to weigh them.
    covariate_count: int
    axes: dict[str, float]  # For each variable that is an axis: the distance that one unit of it counts for.
    is_timed: bool

    @property
    def _drift_count(self) -> int:
        return len(self.variables) - self.covariate_count

    @cached_property
    def names(self) -> list[str]:
        """Of the summary's variables."""
        summary = self.summary
        if not summary:
            return []
        names = [self.variables[self._drift_count + k] for k in summary.features.owners[summary.leading]]
        parts = {INDEX: summary.slopes, TREES: summary.forest.values if summary.forest else None}
        for kind, array in parts.items():
            count = 0 if array is None else array.shape[-1]
            names += [kind + f" {k + 1}" * (count > 1) for k in range(count)]
        return [*names, DOUBT]

    def derived(self, points: Floats, variables: Floats) -> tuple[Floats, Floats]:
        """The new variables, of which the last is the doubt if there is a summary; and the new axes."""
        positions, count = (
            np.array([self.variables.index(name) for name in self.axes], int),
            self._drift_count,
        )
        derived, along = variables[:, :count], variables[:, positions]
        if self.summary:
            features, is_covariate = self.summary.features, positions >= count
            wanted = features.owners.searchsorted(positions[is_covariate] - count)
            summed, doubt, along[:, is_covariate] = self.summary.at(points, variables[:, count:], wanted)
            derived = np.column_stack([derived, summed, doubt])
        return derived, along * list(self.axes.values())

    def _inserted(self, columns: Floats, axes: Floats) -> Floats:
        """The new axes come after those of space, and before time."""
        last = columns.shape[-1] - self.is_timed
        return np.concatenate([columns[..., :last], axes, columns[..., last:]], axis=-1)

    def first(self, samples: Samples) -> Samples:
        """The samples to learn from, with a frame and a drift of their own."""
        variables, along = self.derived(samples.points, samples.variables)
        bare = samples.without_variables(range(self._drift_count, len(self.variables)))
        drift, space = bare.drift, len(samples.frame.axes.names) - self.is_timed
        for k, name in enumerate(self.axes):
            drift = drift.with_input(space + k, name)
        for name, column in zip(self.names, variables[:, self._drift_count :].T):
            drift = drift.with_variable(name, column)
        schema = replace(
            bare.schema, variables={**bare.schema.variables, **dict.fromkeys(self.names)}, covariates=()
        )
        frame = samples.frame.with_axes(self.axes, along)
        return self._as(
            samples, replace(bare, schema=schema, frame=frame, drift=drift), variables, along
        ).ordered()

    def like(self, samples: Samples, other: Samples) -> Samples:
        """In their own order, and with the frame, the drift and the top cut of `other` derived samples."""
        return self._as(samples.capped(other.cap), other, *self.derived(samples.points, samples.variables))

    def _as(self, samples: Samples, other: Samples, variables: Floats, along: Floats) -> Samples:
        """Each gap errs by itself, so its doubt goes to the sample's error, and not to the shared term."""
        error = samples.error
        if self.summary:
            has_gap = np.isnan(samples.variables[:, self._drift_count :]).any(axis=1)
            if not samples.schema.outcome:
                error = error + has_gap * self.summary.errors(samples.values, variables[:, -1])
            variables[has_gap, -1] = 0.0
        return replace(
            samples,
            error=error,
            schema=other.schema,
            frame=other.frame,
            drift=other.drift,
            declustered=other.declustered,
            places=self._inserted(samples.places, along),
            points=self._points(samples.points, along, other.frame),
            variables=variables,
        )

    def _points(self, points: Floats, along: Floats, frame: Frame) -> Floats:
        first = points.shape[1] - self.is_timed
        return self._inserted(points, along - frame.origin[first : first + len(self.axes)])

    def targets(self, targets: Targets, frame: Frame) -> Targets:
        """A block lies at its mean along a new axis, and has no depth there."""
        at_nodes = targets.at_nodes
        if at_nodes is None:
            variables, along = self.derived(targets.points, targets.variables)
        else:
            nodes = targets.nodes()
            derived = self.derived(nodes.points, nodes.variables)
            at_nodes, along = (own.reshape(*at_nodes.shape[:2], own.shape[1]) for own in derived)
            variables, along = at_nodes.mean(axis=1), along.mean(axis=1)
        blocks = targets.blocks
        if blocks:
            flat = np.zeros((*blocks.edges.shape[:2], len(self.axes)))
            blocks = Blocks(self._inserted(blocks.edges, flat), blocks.counts)
        return replace(
            targets,
            points=self._points(targets.points, along, frame),
            variables=variables,
            blocks=blocks,
            at_nodes=at_nodes,
        )

    def at_middle(self, points: Floats) -> Floats:
        """Points whose covariates are not at hand."""
        return self._inserted(points, np.zeros((len(points), len(self.axes))))

    def report(self, samples: Samples) -> Report:
        """Each covariate's share of the importance of all, and how it acts; the most important first."""
        names, summary = self.variables[self._drift_count :], self.summary
        importance = summary.importance if summary else np.zeros(len(names))
        if summary and summary.axis_gains is not None:
            importance = importance + summary.axis_gains
        gaps = np.isnan(samples.variables[:, self._drift_count :]).sum(axis=0)
        parts = ["linear index"] * bool(summary and summary.slopes is not None)
        found = {
            names[k]: {
                "importance": rounded(importance[k] / (importance.sum() or 1.0), 3),
                "acts": (["slope"] if names[k] in self.names else parts)
                + ["trees"] * bool(summary and summary.forest)
                + ["axis"] * (names[k] in self.axes),
                "gaps": int(gaps[k]),
            }
            for k in np.argsort(-importance, kind="stable")
        }
        return Report(covariates=found or ABSENT)
