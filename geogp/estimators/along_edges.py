"""A map along its edges: by a bank of directions near observed cells, and by one model in deep gaps."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds, conditioned
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.reporting import model_report, samples_report
from geogp.estimators.piecewise import Piecewise
from geogp.estimators.summary import check, gain, local_anisotropy
from geogp.inference.direction_bank import (
    FULL_SHARE,
    LARGE_MAP,
    REASON,
    bounded,
    krige_along_edges,
    near_deep_gaps,
)
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.inference.predictive.rescaled import Rescaled, values_at
from geogp.inference.predictive.terms import Edges, ModelTerms
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples

STRETCH = "stretch_xx", "stretch_xy"  # Further layers of a prediction, from which its directions are drawn.
OFF_THE_LATTICE = 0.25  # In cells.


class _Lattice(NamedTuple):
    """The samples as maps, of the box that holds them."""

    corner: Ints  # The box's first cell, counted from the anchor.
    cells: Ints  # Of each sample, within the box.
    values: Floats
    error: Floats | None


@dataclass(frozen=True, eq=False)
class AlongEdges(Piecewise[None]):
    """The bank gives means and variances at points. For all else, its one piece is the one model."""

    samples: Samples = field(init=False)
    request: Request = field(init=False)
    kriged: Kriged  # The one model, with the term `edges`. It is factored only if a target needs it.
    anchor: Floats  # The point of some cell.
    cell: Floats  # Its size in the frame.

    def __post_init__(self) -> None:
        vars(self).update(samples=self.kriged.samples, request=self.kriged.request)

    @property
    def _term(self) -> Edges:
        assert self.kriged.terms.edges
        return self.kriged.terms.edges

    @cached_property
    def _lattice(self) -> _Lattice:
        samples = self.samples
        positions = (samples.points - self.anchor) / self.cell
        cells = np.rint(positions).astype(np.int64)
        if np.abs(positions - cells).max() > OFF_THE_LATTICE:
            raise GeogpError(
                "the model's term edges needs samples at the centres of its cells; "
                "to add others, fit the grid with --anisotropy global."
            )
        corner = np.array([along.min() for along in cells.T])
        cells -= corner
        values = np.full([along.max() + 1 for along in cells.T], np.nan)
        values[*cells.T] = samples.values
        if np.isfinite(values).sum() < len(samples):
            raise GeogpError(
                "the model's term edges takes one sample in a cell; to add others, "
                "fit the grid with --anisotropy global."
            )
        error = None
        if samples.error.any():
            error = np.full(values.shape, np.nan)
            error[*cells.T] = samples.error
        return _Lattice(corner, cells, values, error)

    def _in_cells(self, points: Floats) -> Floats:
        return ((points - self.anchor) / self.cell - self._lattice.corner).round(7)

    @property
    def _is_large(self) -> bool:
        return self._lattice.values.size > LARGE_MAP

    def _for_deep_gaps(self, points: Floats) -> Estimator:
        """The one model. Of a large map, it sees only the cells about these points."""
        if not self._is_large:
            return self.kriged
        is_near = near_deep_gaps(self._lattice.values.shape, self._in_cells(points))[*self._lattice.cells.T]
        near = self.samples[is_near] if is_near.any() else self.samples
        return self.kriged.condition_on(near, len(points))

    def sized_for(self, points: Floats) -> Self:
        """The same, with an engine that is chosen for those of these targets that lie in deep gaps."""
        if self._is_large:
            return self
        places, is_gap = self._in_cells(points), np.isnan(self._lattice.values)
        nearest = np.rint(places).astype(int).clip(0, np.array(is_gap.shape) - 1)
        depth = ndimage.distance_transform_edt(is_gap)[*nearest.T] + np.linalg.norm(places - nearest, axis=1)
        sized = self.condition_on(self.samples, int((depth > FULL_SHARE * self._term.depth).sum()))
        vars(sized)["_lattice"] = self._lattice
        return sized

    def _blended(
        self, points: Floats, noise: Floats, predict_deep: Callable[[Estimator, Ints], Distribution]
    ) -> Distribution:
        """`noise` is a variance that the bank's lacks. `predict_deep` predicts some of the points."""
        lattice, ends = self._lattice, self.kriged.terms.ends()
        places = self._in_cells(points)
        bank = krige_along_edges([lattice.values], lattice.error, self.kriged.covariance, self.cell, places)
        shares = bank.shares(self._term)
        near, deep = np.flatnonzero(shares > 0), np.flatnonzero(shares < 1)

        shape = bounded(bank.layers[0, 0, near], bank.layers[1, 0, near], ends)
        mean, variance = np.zeros((2, len(points)))
        mean[near] = shares[near] * shape.mean
        variance[near] = shares[near] * (shape.variance * self._term.factors(shape.variance) + noise[near])
        parts: list[tuple[Ints, Distribution]] = []
        if len(deep):
            (estimator,) = conditioned([self._for_deep_gaps(points[deep])])
            by_one_model = predict_deep(estimator, deep)
            mean[deep] += (1 - shares[deep]) * by_one_model.mean
            variance[deep] += (1 - shares[deep]) * by_one_model.variance
            parts.append((deep, by_one_model))
        parts.append((near, Rescaled(shape, mean[near], variance[near], ends)))
        stretch = np.where(shares > 0, bank.stretch.T, np.nan)
        return Stitched(len(points), parts, **dict(zip(STRETCH, stretch)))

    def predict(self, targets: Targets) -> Distribution:
        if targets.blocks:
            return self._of_blocks(targets)

        def predict_deep(estimator: Estimator, deep: Ints) -> Distribution:
            return estimator.predict(replace(targets[deep], total=len(deep) * targets.total // len(targets)))

        return self._blended(targets.points, np.zeros(len(targets)), predict_deep)

    def predict_observations(self, others: Samples) -> Distribution:
        noise = self.kriged.covariance.noise(others.points) + others.error
        return self._blended(
            others.points, noise, lambda estimator, deep: estimator.predict_observations(others[deep])
        )

    def _of_blocks(self, targets: Targets) -> Distribution:
        """The one model's distribution, moved and scaled as the bank moves and scales those of the nodes."""
        nodes = targets.nodes(coarse=True)
        by_bank, by_one_model = self.predict(nodes), self.kriged.predict(nodes)
        layers = by_bank.mean, by_bank.variance, by_one_model.variance
        mean, variance, plain_variance = (layer.reshape(len(targets), -1).mean(axis=1) for layer in layers)
        ratio = np.divide(variance, plain_variance, np.ones(len(targets)), where=plain_variance > 0)
        shape = self.kriged.predict(targets)
        return Rescaled(shape, mean, ratio * shape.variance, self.kriged.terms.ends())

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """Map each error that classical kriging draws to the same quantile of its target's distribution."""
        classical = replace(self.kriged, terms=ModelTerms(), transform=Transform())
        kriged = classical.predict(targets)
        deviation = np.sqrt(np.where(kriged.variance > 0, kriged.variance, np.inf))
        return values_at(
            self.predict(targets), (classical.simulate(targets, seeds) - kriged.mean) / deviation
        )

    def _pieces(self, targets: Targets) -> Iterable[tuple[None, Ints]]:
        return [(None, np.arange(len(targets)))]

    def _estimator(self, piece: None, target_count: int) -> Estimator:
        return self.kriged

    @property
    def _held(self) -> Sequence[Estimator]:
        return [self.kriged]

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        """A baseline needs no bank."""
        changed = change(self.kriged)
        return replace(self, kriged=changed) if isinstance(changed, Kriged) else changed

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        return replace(self, kriged=self.kriged.condition_on(samples, targets))

    def condition(self) -> None:
        self.kriged.check_limits()
        _ = self._lattice

    def report(self) -> Report:
        if self.request.targets and not self._is_large:
            report = self.kriged.report()
            return report | Report(reason=f"{report.reason}; {REASON}", exact=False)
        reason = REASON + "; a deep gap is kriged from the cells about it" * self._is_large
        report = model_report(self.kriged.likelihood) | samples_report(self.samples, self.kriged.terms.pile)
        report |= Report(engine="neighbours", reason=reason, exact=False, log_likelihood=None)
        return report | self.kriged.findings

    def summaries(self) -> list[Summary]:
        report = self.report()
        rows = {
            "model": report.model,
            "distances": report.distances,
            "check": check(report),
            "gain": gain(report),
            "anisotropy": local_anisotropy(report),
            "learned by": report.learning,
            "engine": f"{report.engine}, approximate: {report.reason}",
        }
        title = f"Kriging of {self.samples.label} along its edges, from {counted(report.samples, 'cell')}"
        return [Summary.of(title, rows.items())]
