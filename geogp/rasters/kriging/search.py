"""The kernel of a grid: the one that fills gaps like the real ones best."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from geogp.covariance.kernels import Kernel, Nugget, Structure
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_request
from geogp.engines.request import Request
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.learning.learner import Learned, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.learning import Learning
from geogp.rasters.kriging.gaps import holdout_gaps, trial_cells
from geogp.rasters.kriging.gridded import Gridded
from geogp.runtime.arrays import Flags, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.holdout import Fold, Holdout
from geogp.selection.kernels.choosing import average_of
from geogp.selection.kernels.grids import Contest, Year
from geogp.selection.kernels.scattered import choose_model

_SCORED_A_FOLD, _FOLDS_IN_TIME = 800, 5
_FEWEST_TO_LEARN_FROM = 8


def training_cells(data: Gridded, gaps: Flags) -> Flags:
    """A window about the gaps; or all observed cells, if the trend explains that window."""
    window = trial_cells(data.observed, gaps)
    return data.observed if _is_all_trend(data.samples(window, True).observations) else window


def for_learning(learning: Learning) -> Learning:
    """An engine that the user names is for the result. Candidates are tried on whichever is quick."""
    return learning._replace(request=Request(memory=learning.request.memory))


@dataclass(eq=False)
class GapSearch:
    """A `KernelSearch`, for samples that are the `training` cells of a grid or some of them."""

    data: Gridded
    gaps: Flags
    training: Flags
    discontinuity: Structure = field(default_factory=Nugget)
    year: Year | None = None  # If the cube shows the seasons.
    winner: Learned | None = None  # The last choice of structures, once there has been one.

    @cached_property
    def _hidden(self) -> list[Flags]:
        return holdout_gaps(self.training, self.gaps)

    @cached_property
    def _gaps_have_secondary(self) -> bool:
        """Whether some secondary variable is known in most of the real gaps."""
        return any(
            isinstance(other, Samples) or 2 * np.isfinite(other[self.gaps]).sum() >= self.gaps.sum()
            for other in self.data.secondary.values()
        )

    def _gap_folds(self, samples: Samples) -> list[Fold]:
        # A site deep in a dry area is mostly error, and can judge no model.
        can_judge = (samples.error <= samples.values.var()) | (self.data.error is not None)
        folds = []
        for cells in self._hidden:
            hidden = cells.reshape(-1)[samples.rows]
            scored = np.random.default_rng(0).permutation(np.flatnonzero(hidden & can_judge))
            folds.append(Fold(hidden, scored[:_SCORED_A_FOLD], self._gaps_have_secondary))
        return folds

    def _tiles(self, samples: Samples) -> Ints:
        """The tile of each sample. A tile is as wide as the deepest gaps, within which errors are alike."""
        box = ndimage.find_objects(self.training.astype(np.int8))[0]
        depths = ndimage.distance_transform_cdt(self.gaps[box])
        side = 2 * int(np.quantile(depths[depths > 0], 0.9)) if depths.max() > 0 else 1
        corners = np.array(np.unravel_index(samples.rows, self.gaps.shape)) // side
        return np.unique(np.ravel_multi_index(tuple(corners), self.gaps.shape), return_inverse=True)[1]

    def folds(self, samples: Samples) -> list[Fold]:
        return self._gap_folds(samples) or Holdout.of(samples.observations).folds()

    def _folds_in_time(self, samples: Samples) -> list[Fold]:
        """For a series that is too short for false gaps."""
        numbers = np.arange(len(samples)) % _FOLDS_IN_TIME
        return [
            Fold(numbers == k, np.flatnonzero(numbers == k), self._gaps_have_secondary)
            for k in np.unique(numbers)
        ]

    def error_in_gaps(self, estimator: Kriged) -> float:
        """The mean squared error of its scores at hidden cells."""
        samples = estimator.samples
        scored, forecasts = estimator.tried(self.folds(samples) or self._folds_in_time(samples))
        return float(np.mean((forecasts.score - estimator.transform.forward(samples.values[scored])) ** 2))

    def check(self, samples: Samples, request: Request) -> None:
        """Refuse a grid that shows no model, or that does not suit the engine that the user named."""
        if len(samples) < _FEWEST_TO_LEARN_FROM or _is_all_trend(samples.observations):
            where = "the grid" if samples.domain is None else f"domain {samples.domain}"
            raise GeogpError(
                f"{where} has {counted(len(samples), 'observed cell')}, "
                "which show too little variation about their trend to learn from; "
                'give a model with every value, such as --model "exponential(sill=1, range=100)".'
            )
        if request.engine != "auto":
            scores = self.data.samples(self.data.observed).scores(Transform())
            unsized = Request(request.engine, request.memory)
            check_request(scores.job(Covariance(Nugget(), self.data.frame.axes), unsized))

    def __call__(
        self, samples: Samples, transform: Transform, kernel: Kernel | None, learning: Learning
    ) -> Kriged:
        request, priors, _ = learning
        scores, method = samples.scores(transform), None
        if kernel is None:
            folds, units = self._gap_folds(samples), self._tiles(samples)
            contest = Contest(scores, folds, units, request, priors, self.discontinuity, self.year)
            weighted, method = contest.winners()
            best = weighted[0][0]
            best.parameters.warn_of_bounds(best.x)
            best.warn_if_unfinished()
            kernel, self.winner = average_of(weighted), best
        elif not learning.is_given(kernel, samples):
            kernel, method = choose_model(scores, Scales(scores, gridded=True), kernel, request, priors)
        return Kriged(samples, request, kernel, Report(learning=method), transform)


def relearned(data: Gridded, gaps: Flags, like: Learned, learning: Learning) -> Kernel:
    """A kernel with the structures of one that was chosen for other data."""
    observations = data.samples(trial_cells(data.observed, gaps)).scores(Transform())
    if _is_all_trend(observations):
        return like.scaled(like.calibration)
    scales = Scales(observations, gridded=True)
    learner = learner_for(
        observations, scales, like.kernel, replace(learning.request, engine="auto"), learning.priors
    )
    start = like.scaled(scales.variance / like.parameters.scales.variance)
    return learner.learn(like.parameters.kernel, [start]).scaled(like.calibration)


def _is_all_trend(observations: Observations) -> bool:
    """Whether what the trend leaves is only rounding."""
    return bool(Scales(observations).variance <= 1e-24 * np.mean(observations.values**2))
