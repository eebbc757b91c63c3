"""Choosing a model for a grid by how well it fills gaps like the real ones.

Likelihood rewards the shortest lags, where most pairs of neighbours are. Gaps are crossed at longer ones.
So each candidate is learned by likelihood, and then judged on observed cells that are hidden from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import AUTO, Constant, Exponential, Kernel, Linear, Matern, Periodic, Structure
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, Learner, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.distributions import Normal
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map
from geogp.selection.holdout import Fold, forecast_errors
from geogp.selection.kernels.candidates import Trial, anisotropic_trials, nested_trials
from geogp.selection.kernels.choosing import Weighted, by_holdout, by_likelihood, likeliest

_LARGEST_CALIBRATION = 16.0


class Year(NamedTuple):
    axis: str
    length: float  # Along that axis.
    is_climatology: bool  # Whether the axis counts months or days, or holds the months of just one year.

    @property
    def cycle(self) -> Periodic:
        return Periodic(on=self.axis, period=self.length)


@dataclass(frozen=True)
class Contest:
    observations: Observations
    folds: Sequence[Fold]
    units: Ints  # Of each cell. The errors of one unit are alike, and those of two are not.
    request: Request
    priors: bool
    own: Structure  # Nugget or noise.
    year: Year | None  # If an axis can show a seasonal cycle.

    def winners(self) -> tuple[Weighted, str]:
        """The best candidates, and how they were found."""
        with progress("choosing a model", 3) as bar, muted():
            axes = self.observations.axes
            fits = (self._cubes if axes.spatial else self._series)() if axes.beyond_the_map else self._maps()
            bar.update()
            weighted, method = self._weighed(fits)
            bar.update()
            weighted = [(self._refined(fit), weight) for fit, weight in weighted]
            bar.update()
        if (calibration := weighted[0][0].calibration) != 1:
            method += f", with its variance times {calibration:.2f} to match"
        return weighted, method

    def _weighed(self, fits: list[Learned]) -> tuple[Weighted, str]:
        judged = parallel_map(self._judged, fits) if self.folds else []
        losses = [loss for _, loss in judged]
        if all(loss is None for loss in losses):
            return by_likelihood(fits), f"the best likelihood of {len(fits)} models"
        units = self.units[np.concatenate([fold.scored for fold in self.folds])]
        calibrated = [fit for fit, _ in judged]
        proven = likeliest(calibrated)
        where = f"{len(units):,} observed cells hidden in gaps like the real ones"
        weighted = by_holdout(calibrated, losses, units, len(np.unique(units)), proven)
        return weighted, f"the best of {len(fits)} models at {where}"

    def _refined(self, fit: Learned) -> Learned:
        """Learned again on more cells, unless that suits the shortest lags at the cost of the gaps."""
        learner = learner_for(
            self.observations, fit.parameters.scales, fit.kernel, self.request, self.priors, refining=True
        )
        refined = learner.learn(fit.parameters.kernel, [fit.kernel])
        if not self.folds:
            return refined
        both = parallel_map(self._judged, [refined, fit])
        return min(both, key=lambda judged: np.inf if judged[1] is None else judged[1].sum())[0]

    def _judged(self, fit: Learned) -> tuple[Learned, Floats | None]:
        """With its calibration, and its CRPS at each hidden cell after that."""
        if (found := forecast_errors(self.observations, fit.kernel, self.folds, self.request)) is None:
            return fit, None
        error, variance = found.mean, found.variance + 1e-12 * fit.parameters.scales.variance
        # A known error variance cannot be scaled along with the rest.
        most = 1.0 if self.observations.error.any() else _LARGEST_CALIBRATION
        ratio = float(np.clip(np.mean(error**2 / variance), 1 / most, most))
        return replace(fit, calibration=ratio), Normal(0 * error, ratio * variance).crps(error)

    def _learner(self, kernel: Kernel, scales: Scales) -> Learner:
        return learner_for(self.observations, scales, kernel, self.request, self.priors)

    def _maps(self) -> list[Learned]:
        """The roughest family and the likeliest: both anisotropic; then with a plane, and nested."""
        learner = self._learner(self.own, Scales(self.observations, gridded=True))

        def run(trials: list[tuple[Kernel, Sequence[Kernel]]]) -> list[Learned]:
            return parallel_map(lambda trial: learner.learn(*trial, tries=1), trials)

        families = Exponential(), Matern(nu=1), Matern(nu=1.5), Matern(nu=2.5)
        plain = run([(self.own + family, []) for family in families])
        plain = [plain[0], likeliest(plain[1:])]
        rotated = run([trial for fit in plain for trial in anisotropic_trials(learner, fit)[:1]])
        rough, smooth = rotated or plain
        slope = Linear(learner.scales.variance / learner.scales.lengths([0])[1] ** 2)
        plane: list[Trial] = [(rough.parameters.kernel + Linear(), [rough.kernel + slope])]
        return [rough, smooth, *run(plane + nested_trials(smooth, Exponential())[1:])]

    def _series(self) -> list[Learned]:
        """A rough and two smooth kernels in time; and each with a seasonal cycle, if that can show."""
        shapes = Exponential(on="time"), Matern(on="time", nu=1.5), Matern(on="time", nu=2.5)
        trials = [self.own + shape for shape in shapes]
        trials += [trial + self.year.cycle for trial in trials if self.year]
        learner = self._learner(self.own, Scales(self.observations, gridded=True))
        return parallel_map(lambda kernel: learner.learn(kernel, tries=1), trials)

    def _cubes(self) -> list[Learned]:
        """A map's kernel times one for each other axis, whose constant part is what all slices share."""
        scales, axes = Scales(self.observations, gridded=True), self.observations.axes
        shapes: list[Any] = [Exponential(), Matern(nu=1.5), Matern(nu=2.5)]

        def across(shape: Any, seasonal: bool) -> Kernel:
            factors: list[Kernel] = []
            for name in axes.beyond_the_map:
                cycle = [self.year.cycle] if seasonal and self.year and name == self.year.axis else []
                passing = replace(shape, on=name, sill=AUTO if factors else None)
                factors.append(kernels.Sum.of([Constant(1.0 if factors else None), *cycle, passing]))
            return kernels.Product.of(factors)

        others = [across(shape, False) for shape in shapes] + [
            across(shape, True) for shape in shapes[: 1 if self.year else 0]
        ]
        on_map = ("x", "y")
        trials = [self.own + Exponential(on=on_map) * factor for factor in others]
        trials += [self.own + Matern(on=on_map, nu=1.5) * factor for factor in others[-1:]]
        if self.year and self.year.is_climatology and len(axes.beyond_the_map) == 1:
            # December leads to January, so all is periodic. The second harmonic has a sill of its own.
            seasons = Constant() + self.year.cycle + replace(self.year.cycle, period=self.year.length / 2)
            trials = [
                self.own + shape * seasons for shape in (Exponential(on=on_map), Matern(on=on_map, nu=1.5))
            ]
        # The first fit shows which neighbours matter, across the map and along the other axes.
        first = self._learner(trials[0], scales).learn(trials[0], tries=1)
        learner = self._learner(first.kernel, scales)
        return parallel_map(
            lambda kernel: learner.learn(kernel, [first.kernel] if kernel is trials[0] else [], tries=1),
            trials,
        )
