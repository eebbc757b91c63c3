"""Values on a grid, from choosing their model to predicting: what `fill` and `inpaint` share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from geogp.covariance.kernels import Kernel, Nugget, Structure
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_request, for_prediction
from geogp.engines.request import Request
from geogp.geostat.cube import GridSpace
from geogp.geostat.drift import Drift
from geogp.geostat.gaps import false_gaps, trial_cells
from geogp.inference.holding_out import Fold
from geogp.inference.kriging import Kriging
from geogp.inference.learning import learner_for
from geogp.inference.observations import Observations, canonical_order
from geogp.inference.scales import Scales
from geogp.inference.selection import choose_model, is_settled
from geogp.inference.trials import Contest, Verdict
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted

_SCORED_A_FOLD = 800
FEWEST_TO_LEARN_FROM = 8


@dataclass(frozen=True)
class Chosen:
    kernel: Kernel
    learning: str | None
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Gridded:
    space: GridSpace
    coordinates: tuple[Floats, ...]  # Each rising.
    values: Floats  # NaN where not observed.
    error: Floats | None = None
    degree: int = 0
    variables: dict[str, Floats] = field(default_factory=dict)
    mean: float | None = None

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
        return np.column_stack([values[index] for values, index in zip(self.coordinates, indices)])

    def observations(self, flags: Flags) -> tuple[Observations, Ints, Drift]:
        """Of these cells; with the flat index of each, and the drift behind their basis."""
        cells = np.flatnonzero(flags)
        points = self.space.points(self.places(cells))
        if self.space.axes.on_globe:  # Otherwise the cells are in order already.
            order = canonical_order(points, cells.astype(float), np.zeros(len(cells)))
            cells, points = cells[order], points[order]
        variables = {name: variable.reshape(-1)[cells] for name, variable in self.variables.items()}
        drift = Drift.of(self.space.axes, points, self.degree, variables, constant=self.mean is None)
        error = np.zeros(len(cells)) if self.error is None else self.error.reshape(-1)[cells]
        values = self.values.reshape(-1)[cells] - (self.mean or 0.0)
        return (
            Observations(
                self.space.axes, points, values, drift.basis(points, list(variables.values())), error
            ),
            cells,
            drift,
        )

    def choose(
        self,
        kernel: Kernel | None,
        gaps: Flags,
        own: Structure,
        request: Request,
        priors: bool,
        year: float | None = None,
    ) -> Chosen:
        """Complete a model; or, without one, find the one that fills `gaps` best."""
        trial = trial_cells(self.observed, gaps)
        observations, cells, _ = self.observations(trial)
        scales = Scales(observations)
        if kernel is not None and is_settled(kernel, scales):
            return Chosen(kernel, None)
        if _is_all_trend(observations, scales):
            observations, cells, _ = self.observations(trial := self.observed)
            scales = Scales(observations)
        if len(observations) < FEWEST_TO_LEARN_FROM or _is_all_trend(observations, scales):
            raise GeogpError(
                f"the grid has {counted(len(observations), 'observed cell')}, "
                "which show too little variation about their trend to learn from; "
                'give a model with every value, such as --model "exponential(sill=1, range=100)".'
            )
        if request.engine != "auto":
            check_request(
                self.observations(self.observed)[0].job(Covariance(Nugget(), self.space.axes), request)
            )
        quick = replace(request, engine="auto")
        if kernel is not None:
            return Chosen(*choose_model(observations, scales, kernel, quick, priors))
        folds = []
        for hidden in (flags.reshape(-1)[cells] for flags in false_gaps(trial, gaps)):
            folds.append(
                Fold(hidden, np.random.default_rng(0).permutation(np.flatnonzero(hidden))[:_SCORED_A_FOLD])
            )
        verdict, how = Contest(observations, folds, quick, priors, own, year).winner()
        verdict.fit.parameters.warn_of_bounds(verdict.fit.x)
        verdict.fit.warn_if_unfinished()
        return Chosen(verdict.kernel, how, verdict)

    def relearn(self, like: Verdict, gaps: Flags, request: Request, priors: bool) -> Kernel:
        """A model of the same form as one that was chosen for other data."""
        observations = self.observations(trial_cells(self.observed, gaps))[0]
        scales = Scales(observations)
        if _is_all_trend(observations, scales):
            return like.kernel
        learner = learner_for(observations, scales, like.fit.kernel, replace(request, engine="auto"), priors)
        start = replace(like, calibration=scales.variance / like.fit.parameters.scales.variance).kernel
        return replace(like, fit=learner.learn(like.fit.parameters.kernel, [start])).kernel

    def predict(
        self, kernel: Kernel, request: Request, places: Floats, variables: Sequence[Floats] = ()
    ) -> tuple[Floats, dict[str, Any]]:
        """The estimate and the variance at some places, as two rows; and a report."""
        observations, _, drift = self.observations(self.observed)
        covariance = Covariance(kernel, self.space.axes)
        choice = for_prediction(
            observations.job(covariance, replace(request, targets=len(places), gridded=True))
        )
        tolerance = 1e-10 * max(self.space.axes.half_widths)
        kriging = Kriging(observations, covariance, choice.engine, tolerance)
        layers = np.empty((2, len(places)))
        if len(places):
            points = self.space.points(places)
            layers[:] = kriging.predict(points, drift.basis(points, variables), len(points))
            layers[0] += self.mean or 0.0
        report = {"model": str(kernel), "engine": choice.name, "reason": choice.reason, "exact": choice.exact}
        return layers, report | {"samples": len(observations), "log_likelihood": kriging.trend.log_likelihood}


def _is_all_trend(observations: Observations, scales: Scales) -> bool:
    """Whether what the trend leaves is only rounding."""
    return bool(scales.variance <= 1e-24 * np.mean(observations.values**2))
