"""Values on a grid, from choosing their model to predicting: what `fill` and `inpaint` share."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import ndimage

from geogp.coordinates.grids.grid_frames import GridFrame
from geogp.coordinates.grids.warps import Warp
from geogp.covariance.kernels import Kernel, Nugget, Structure
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_request
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import conditioned
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.learning.learner import Learned, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations, canonical_order
from geogp.inference.predictive.terms import ModelTerms
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.marginal import MarginalLearner, MarginalSpec
from geogp.rasters.kriging.gaps import holdout_gaps, trial_cells
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.runtime.phases import phase
from geogp.runtime.report import Report
from geogp.samples.drift import Drift
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema
from geogp.selection.grids import Contest
from geogp.selection.holdout import Fold, usual_folds
from geogp.selection.search import choose_model, is_settled

_SCORED_A_FOLD = 800
_FEWEST_TO_LEARN_FROM = 8
_LARGE, _ABOUT, _STRIDE = 1_500_000, 12, 32  # Numbers of cells.


@dataclass(frozen=True)
class GridModel:
    kernel: Kernel
    findings: Report
    fit: Learned | None = None  # If its structures were chosen too.
    terms: ModelTerms = field(default_factory=ModelTerms)

    def estimator(self, samples: Samples, request: Request) -> Kriged:
        return Kriged(
            samples, request, self.kernel, Report(), self.terms.boxcox or Transform(), terms=self.terms
        )


@dataclass(frozen=True)
class Gridded:
    frame: GridFrame
    coordinates: tuple[Floats, ...]  # Each rising.
    values: Floats  # NaN where not observed.
    error: Floats | None = None
    degree: int = 0
    variables: dict[str, Floats] = field(default_factory=dict)
    mean: float | None = None
    warp: Warp | None = None  # With one, the first two `coordinates` are its own.
    drift: Drift | None = None  # That of the whole grid, if this is a chunk of one.

    @cached_property
    def observed(self) -> Flags:
        return np.all(
            [np.isfinite(a) for a in (self.values, *self.variables.values(), self.error) if a is not None],
            axis=0,
        )

    @cached_property
    def is_flat(self) -> bool:
        values = self.values[self.observed]
        return bool(np.ptp(values) <= 1e-12 * max(np.abs(values).max(), 1e-100))

    def places(self, cells: Ints) -> Floats:
        indices = np.unravel_index(cells, self.values.shape)
        own = np.column_stack([values[index] for values, index in zip(self.coordinates, indices)])
        return self.warp.outward(own) if self.warp else own

    @cached_property
    def _corners(self) -> Floats:
        return self.frame.points(np.array([own[[0, -1]] for own in self.coordinates]).T)

    @property
    def cell(self) -> Floats:
        """Its size in the frame, if the grid is regular."""
        return np.ptp(self._corners, axis=0) / (np.array(self.values.shape) - 1).clip(1)

    def in_cells(self, places: Floats) -> Floats:
        return ((self.frame.points(places) - self._corners[0]) / self.cell).round(7)

    def cut(self, box: tuple[slice, ...]) -> "Gridded":
        return replace(
            self,
            coordinates=tuple(own[cut] for own, cut in zip(self.coordinates, box)),
            values=self.values[box],
            error=None if self.error is None else self.error[box],
            variables={name: own[box] for name, own in self.variables.items()},
        )

    def about(self, places: Floats) -> "Gridded":
        """Of a large regular map, only the cells near some places, and a few others."""
        if self.values.size <= _LARGE:
            return self
        near = np.zeros(self.values.shape, bool)
        near[*np.rint(self.in_cells(places)).astype(int).clip(0, np.array(near.shape) - 1).T] = True
        near = ndimage.maximum_filter(near, 2 * _ABOUT + 1)
        near[::_STRIDE, ::_STRIDE] = True
        return (
            replace(self, values=np.where(near, self.values, np.nan))
            if (near & self.observed).any()
            else self
        )

    def samples(self, flags: Flags) -> Samples:
        """These cells as samples, with the drift."""
        if self.drift:
            return replace(self.cells(flags), drift=self.drift, mean=self.mean)
        return self.cells(flags).with_drift(self.degree, self.mean)

    def cells(self, flags: Flags) -> Samples:
        """These cells as samples with no drift yet. Their rows are the cells' flat indices."""
        cells, schema = np.flatnonzero(flags), Schema("value", variables=dict.fromkeys(self.variables))
        values, *variables = (layer.reshape(-1)[cells] for layer in (self.values, *self.variables.values()))
        error = None if self.error is None else self.error.reshape(-1)[cells]
        by_cell = np.column_stack([np.empty((len(cells), 0)), *variables])
        found = Samples.of(
            schema, self.frame, cells, self.places(cells), values, by_cell, error, in_order=True
        )
        if self.frame.axes.on_globe or self.warp:  # Otherwise the cells are in order already.
            found = found[canonical_order(found.points, cells.astype(float), np.zeros(len(cells)))]
        return found

    def _scores(self, flags: Flags) -> Observations:
        return self.samples(flags).scores(Transform())

    @phase("learning")
    def choose(
        self,
        kernel: Kernel | None,
        gaps: Flags,
        own: Structure,
        request: Request,
        priors: bool,
        year: float | None = None,
        wish: MarginalSpec | None = None,
    ) -> GridModel:
        """Complete a model; or, without one, find the one that fills `gaps` best."""
        samples = self.samples(trial := trial_cells(self.observed, gaps))
        is_given = kernel is not None and is_settled(kernel, Scales(samples.observations))
        if not is_given:
            if _is_all_trend(samples.observations):
                samples = self.samples(trial := self.observed)
            self._check_learnable(samples.observations, request)
        quick, fits = replace(request, engine="auto"), list[Learned]()
        hiding = cache(partial(holdout_gaps, trial, gaps))

        def folds_of(some: Samples) -> list[Fold]:
            # A site deep in a dry area is mostly error, and can judge no model.
            tells = (some.error <= some.values.var()) | (self.error is not None)
            return [
                Fold(
                    hidden,
                    np.random.default_rng(0).permutation(np.flatnonzero(hidden & tells))[:_SCORED_A_FOLD],
                )
                for hidden in (flags.reshape(-1)[some.rows] for flags in hiding())
            ]

        def learn(some: Samples, transform: Transform) -> Kriged:
            found, how, scores = kernel, None, some.scores(transform)
            if found is None:
                best, how = Contest(scores, folds_of(some), quick, priors, own, year).winner()
                best.parameters.warn_of_bounds(best.x)
                best.warn_if_unfinished()
                found, fits[:] = best.scaled(best.calibration), [best]
            elif not is_given:
                found, how = choose_model(scores, Scales(scores), found, quick, priors)
            return Kriged(some, quick, found, Report(learning=how), transform)

        learner = MarginalLearner(
            samples, learn, quick, priors, folds=lambda some: folds_of(some) or usual_folds(some.observations)
        )
        chosen = learner.estimator(wish or MarginalSpec(ModelTerms(), False, False), Transform())
        return GridModel(chosen.kernel, chosen.findings, next(iter(fits), None), chosen.terms)

    def _check_learnable(self, observations: Observations, request: Request) -> None:
        if len(observations) < _FEWEST_TO_LEARN_FROM or _is_all_trend(observations):
            raise GeogpError(
                f"the grid has {counted(len(observations), 'observed cell')}, "
                "which show too little variation about their trend to learn from; "
                'give a model with every value, such as --model "exponential(sill=1, range=100)".'
            )
        if request.engine != "auto":
            check_request(self._scores(self.observed).job(Covariance(Nugget(), self.frame.axes), request))

    def relearn(self, like: Learned, gaps: Flags, request: Request, priors: bool) -> Kernel:
        """A model of the same form as one that was chosen for other data."""
        observations = self._scores(trial_cells(self.observed, gaps))
        scales = Scales(observations)
        if _is_all_trend(observations):
            return like.scaled(like.calibration)
        learner = learner_for(observations, scales, like.kernel, replace(request, engine="auto"), priors)
        start = like.scaled(scales.variance / like.parameters.scales.variance)
        return learner.learn(like.parameters.kernel, [start]).scaled(like.calibration)

    @phase("predicting")
    def predict(
        self, model: GridModel, request: Request, places: Floats, variables: Floats | None = None
    ) -> tuple[Floats, Report, Floats]:
        """The estimate and the variance at some places, as two rows; a report; and any local directions."""
        request = replace(request, targets=len(places), gridded=True)
        targets = Targets.at(self.frame.points(places), variables=variables)
        return predicted(model.estimator(self.samples(self.observed), request), targets)


def predicted(estimator: Kriged, targets: Targets) -> tuple[Floats, Report, Floats]:
    """The estimate and the variance at the targets, as two rows; a report; and any local directions."""
    conditioned([estimator])
    layers = np.empty((2, 0))
    if len(targets):
        found = estimator.predict(targets)
        layers = np.array([found.mean, found.variance])
    full = estimator.report()
    report = Report(model=full.model, engine=full.engine, reason=full.reason, exact=full.exact)
    report |= Report(limits=full.limits, samples=full.samples, log_likelihood=full.log_likelihood)
    return layers, report, estimator.directions()


def _is_all_trend(observations: Observations) -> bool:
    """Whether what the trend leaves is only rounding."""
    return bool(Scales(observations).variance <= 1e-24 * np.mean(observations.values**2))
