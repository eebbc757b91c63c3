"""Conditional realisations: an unconditional field, plus the kriging of what it misses at the samples."""

from collections.abc import Iterator, Sequence

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_drawing
from geogp.engines.contract import Drawable
from geogp.engines.request import Job, Request
from geogp.engines.targets import Targets
from geogp.inference.cokriging import distinct
from geogp.inference.kriging import Kriging
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import NotPositiveDefinite
from geogp.runtime.messages import warn
from geogp.runtime.threads import chunks

_JITTERS = (0.0, 1e-8, 1e-6, 1e-4)  # Shares of the sill.
_MOST_MEMBERS, _VALUES_AT_ONCE, _TARGETS_AT_ONCE = 64, 1 << 25, 1 << 14


class Field:
    """Unconditional realisations of a model's continuous part, at distinct places."""

    def __init__(self, covariance: Covariance, places: Floats, request: Request) -> None:
        self.choice = for_drawing(Job(places, np.zeros(len(places)), None, covariance, request))
        variance = covariance.variance(places)
        self._system = self._factored(covariance, variance) if variance.any() else None

    def _factored(self, covariance: Covariance, variance: Floats) -> Drawable:
        for jitter in _JITTERS:
            try:
                system = self.choice.engine(covariance, np.full(len(variance), jitter * variance.mean()))
            except NotPositiveDefinite:
                continue
            if jitter:
                warn(
                    "the model is too smooth to draw from as it is, "
                    f"so {jitter:g} of its sill is added as noise"
                )
            assert isinstance(system, Drawable)
            return system
        raise NotPositiveDefinite(f"no realisation can be drawn. {covariance.failure}")

    def coloured(self, white: Floats) -> Floats:
        return self._system.coloured(white) if self._system else 0 * white


class Simulation:
    """At fixed points. Without `nugget` it gives only the continuous part, as the nodes of a block need."""

    def __init__(
        self, kriging: Kriging, points: Floats, basis: Floats, nugget: bool, request: Request
    ) -> None:
        self._kriging, self._basis, self._nugget = kriging, basis, nugget
        self._targets = Targets.at(points)
        # Each distinct place is drawn once: first the locations, then the targets that lie elsewhere.
        on, location = kriging.on_locations(points)
        elsewhere = np.ones(len(points), bool)
        elsewhere[on] = False
        others, which = distinct(points[elsewhere])
        self._place = np.empty(len(points), np.int64)
        self._place[on], self._place[elsewhere] = location, len(kriging.locations) + which
        places = np.vstack([kriging.locations, others])
        self._size, self._field = len(places), Field(kriging.covariance, places, request)
        self.choices = [self._field.choice]

    def batches(self, seeds: Sequence[Sequence[int]]) -> Iterator[tuple[slice, Floats]]:
        """One column a seed, a few at a time. A realisation does not depend on the other seeds."""
        kriging = self._kriging
        for some in chunks(len(seeds), int(np.clip(_VALUES_AT_ONCE // self._size, 1, _MOST_MEMBERS))):
            at_samples, result = self._unconditional(seeds[some])
            if kriging.observations.trend_precision.any():
                coefficients = self._coefficients(seeds[some])
                at_samples = at_samples + kriging.observations.basis @ coefficients
                result += self._basis @ coefficients[: self._basis.shape[1]]
            interpolate = kriging.interpolator(kriging.observations.columns[:, :1] - at_samples)
            result += kriging.first_trend(self._basis)[:, None]
            for tile in chunks(len(result), _TARGETS_AT_ONCE):
                result[tile] += interpolate(self._targets[tile], self._basis[tile], self._nugget)[0]
            yield some, result

    def _coefficients(self, seeds: Sequence[Sequence[int]]) -> Floats:
        """Of the trend, from their prior. Kriging takes out those that have none, whatever they are."""
        precision = self._kriging.observations.trend_precision
        white = [np.random.default_rng([*seed, 0, 0, 1]).standard_normal(len(precision)) for seed in seeds]
        return (white / np.sqrt(np.where(precision > 0, precision, np.inf))).T

    def _unconditional(self, seeds: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
        """At the samples, with their errors, and at the targets."""
        kriging, generators = self._kriging, [np.random.default_rng(seed) for seed in seeds]
        observations, covariance = kriging.observations, kriging.covariance

        def white(count: int) -> Floats:
            return np.column_stack([generator.standard_normal(count) for generator in generators])

        field = self._field.coloured(white(self._size))
        nuggets = np.sqrt(covariance.nugget) * white(len(observations))
        errors = np.sqrt(covariance.noise(observations.points) + observations.error)[:, None]
        at_samples = field[np.cumsum(~observations.repeats) - 1] + nuggets + errors * white(len(observations))
        if self._nugget:
            locations = len(kriging.locations)
            field[:locations] += kriging.location_means(nuggets)
            field[locations:] += np.sqrt(covariance.nugget) * white(self._size - locations)
        return at_samples, field[self._place]
