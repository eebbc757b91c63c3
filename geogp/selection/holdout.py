"""Which samples are hidden together, so that predicting them is like predicting the map.

Nothing here depends on the order of the rows, on their units or bearing, or on the targets.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_trial
from geogp.engines.request import Request
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations, evenly, location_numbers
from geogp.inference.predictive.distributions import Normal
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.selection.crowding import Survey

# Of fewer places, or of fewer holes or lines, hiding one takes away too much of the survey.
_FEWEST, _FEWEST_LINES = 5, 3
_LARGEST = 4  # No unit counts for more than so many usual ones, or one crowd would speak for the whole map.
# For speed, more samples than the first get five folds and not ten. Of more than the second, two are hidden.
_FEW, _MANY = 1000, 100_000
_MOST_SCORED, _NEAREST = 2000, 32


@dataclass(frozen=True)
class Fold:
    hidden: Flags
    scored: Ints  # Some of the hidden samples.
    shows_secondary: bool | None = None  # Whether secondary variables are at hand at targets; None if unsure.


@dataclass(frozen=True)
class Holdout:
    """The units that are hidden whole: samples, stations, named holes, lines, or patches of those."""

    units: Ints  # Of each sample. They are numbered by their mean value, and dealt to the folds in turn.
    noun: str
    by_value: Ints  # The samples' order.
    gap: float | None = None  # If units hold several places: how far the ground usually is from a sample.

    @classmethod
    def of(cls, observations: Observations) -> "Holdout":
        axes, order = observations.axes, observations.by_value
        locations = location_numbers(observations.points, axes.is_timed)
        if locations[-1] + 1 < _FEWEST:
            return cls.singly(observations)
        # One sample stands for each location, in the order of their values.
        ranks = np.minimum.reduceat(_places_in(order), np.flatnonzero(np.diff(locations, prepend=-1)))
        first = order[np.sort(ranks)]
        units: Ints = np.arange(len(first))
        noun, gap = "station" if axes.is_timed else "sample", None
        if observations.holes is not None:
            holes = np.unique(observations.holes[first], return_inverse=True)[1]
            if _FEWEST_LINES <= holes.max() + 1 < len(first):
                units, noun = holes, "hole"
        if not axes.tabular:
            survey = Survey.of(
                observations.points[first][:, axes.space or slice(len(axes.names) - axes.is_timed)],
                axes.on_globe,
            )
            if noun == "sample" and (lines := survey.lines(_FEWEST_LINES)) is not None:
                units, noun = lines, "line"
            if (patches := survey.patches(units, _FEWEST)) is not None:
                units, noun = patches, "patch"
            gap = survey.gap if units.max() + 1 < len(first) or noun == "patch" else None
        return cls(_by_mean_rank(units[_places_in(locations[first])[locations]], order), noun, order, gap)

    @classmethod
    def singly(cls, observations: Observations) -> "Holdout":
        return cls(_places_in(observations.by_value), "sample", observations.by_value)

    @property
    def count(self) -> int:
        return int(self.units.max()) + 1

    @cached_property
    def scored(self) -> Ints:
        """The samples that may be scored, in the order of their values: all, but of a very large unit."""
        units, sizes = self.units[self.by_value], np.bincount(self.units)
        most, is_scored = _LARGEST * int(np.median(sizes)), np.ones(len(units), bool)
        for large in np.flatnonzero(sizes > most) if self.gap else ():
            members = np.flatnonzero(units == large)
            is_scored[np.setdiff1d(members, evenly(members, most))] = False
        return self.by_value[is_scored]

    def __str__(self) -> str:
        return counted(self.count, self.noun)

    def folds(self, most_scored: int = _MOST_SCORED) -> list[Fold]:
        """Of many samples, some are scored, from all levels of value."""
        count = 10 if len(self.units) <= _FEW or self.count <= _FEW / 5 else 5
        hidden = [self.units % count == k for k in range(count if len(self.units) <= _MANY else 2)]
        scored = (evenly(self.scored[own[self.scored]], most_scored // len(hidden)) for own in hidden)
        return [Fold(*pair) for pair in zip(hidden, scored) if pair[0].any() and not pair[0].all()]


def _places_in(order: Ints) -> Ints:
    """Where each number stands in an order of them all."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def _by_mean_rank(units: Ints, order: Ints) -> Ints:
    """The same units, numbered from 0 by the mean rank of their samples."""
    sizes, sums = np.bincount(units), np.bincount(units[order], np.arange(len(order)))
    means = np.where(sizes > 0, sums / sizes.clip(1), np.inf)
    return _places_in(np.argsort(means, kind="stable"))[units]


def known_for(fold: Fold, points: Floats, search_coordinates: Callable[[Floats], Floats]) -> Ints:
    """The samples that the fold leaves. Of many, only those near the scored ones, and a few others."""
    known = np.flatnonzero(~fold.hidden)
    return known[near(points[known], points[fold.scored], search_coordinates)]


def near(
    points: Floats, about: Floats, search_coordinates: Callable[[Floats], Floats], nearest: int = _NEAREST
) -> Ints:
    """If they are many, the points that are nearest to some others, and a few more."""
    if len(points) <= nearest * len(about):
        return np.arange(len(points))
    tree = KDTree(search_coordinates(points), balanced_tree=False, compact_nodes=False)
    far = np.random.default_rng(0).integers(len(points), size=_MOST_SCORED)
    return np.union1d(tree.query(search_coordinates(about), nearest)[1], far)


def forecast_errors(
    observations: Observations, kernel: Kernel, folds: Sequence[Fold], request: Request
) -> Normal | None:
    """The errors, with the variances that the model gave them.

    None if the model cannot be factored, or the drift is left open.
    """
    covariance, found = Covariance(kernel, observations.axes), []
    for fold in folds:
        known = observations[known_for(fold, observations.points, covariance.search_coordinates)]
        scored = observations[fold.scored]
        job = known.job(covariance, replace(request, targets=len(scored), blocks=None))
        try:
            forecast = Kriging(known, covariance, for_trial(job)).predict_observations(scored)
        except GeogpError:
            return None
        found.append([scored.values - forecast.mean, forecast.variance])
    return Normal(*np.hstack(found))
