"""Stations whose values are unlike their neighbours' until they are converted from another unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from geogp.checking.findings import Finding, median, robust_deviation, spelled
from geogp.checking.network import SHORTEST_RECORD, Network
from geogp.checking.scale import Scale
from geogp.runtime.arrays import Floats, Ints

# A factor and a shift that take a station's values to the others' unit.
_FACTORS = {
    "inches among millimetres": (25.4, 0.0),
    "millimetres among inches": (1 / 25.4, 0.0),
    **{f"{times:,} times too large": (1 / times, 0.0) for times in (10, 100, 1000)},
    **{f"{times:,} times too small": (float(times), 0.0) for times in (10, 100, 1000)},
}
_TEMPERATURES = {
    "°C among °F": (1.8, 32.0),
    "°F among °C": (1 / 1.8, -32 / 1.8),
    "kelvins among °C": (1.0, -273.15),
    "°C among kelvins": (1.0, 273.15),
    "kelvins among °F": (1.8, -459.67),
    "°F among kelvins": (1 / 1.8, 459.67 / 1.8),
}
# In standard deviations among the stations: how far off a station is as it stands, and once converted.
_UNLIKE, _ALIKE = 5.0, 3.5
_WINDOW = 15
_FEWEST_WET = 4


def wrong_units(network: Network, values: Floats, scale: Scale) -> Iterator[Finding]:
    """`values` is a table of times by stations."""
    comparison = _Comparison(network, values, scale)
    conversions = _FACTORS if scale.floor == 0 else _FACTORS | _TEMPERATURES
    for station in range(len(network)):
        fitting = []
        for name, (factor, shift) in conversions.items():
            converted = factor * values[:, station] + shift
            if len(steps := comparison.stretch(station, converted)) < SHORTEST_RECORD:
                continue
            before, after = (
                comparison.misfit(station, steps, own) for own in (values[:, station], converted)
            )
            if before > _UNLIKE and after < min(_ALIKE, before / 2):
                fitting.append((len(steps) / (1 + after), name, steps))
        if fitting:
            _, name, steps = max(fitting, key=lambda found: found[0])
            own, theirs = values[steps, station], values[steps][:, network.neighbours[station]]
            level, other = (
                spelled(float(median(some[~scale.is_point_mass(some)]))) for some in (own, theirs)
            )
            words = f"{len(steps):,} values are about {level} and the neighbours' about {other}"
            yield Finding("unit", network.members[steps, station], f"{words}, as if they were {name}")


@dataclass(frozen=True, eq=False)
class _Comparison:
    """A unit shifts the level of a station, and stretches its spread. Height only shifts the level."""

    network: Network
    values: Floats
    scale: Scale

    @cached_property
    def _nearby(self) -> Floats:
        return self.network.nearby(self.values)

    def _shared(self, station: int) -> Ints:
        return np.flatnonzero(np.isfinite(self.values[:, station] + self._nearby[:, station]))

    def stretch(self, station: int, converted: Floats) -> Ints:
        """The times about which the conversion mostly helps. Showers hide that, so rain takes them all."""
        steps = self._shared(station)
        if self.scale.floor == 0 or not len(steps):
            return steps
        before, after = (
            np.abs(own[steps] - self._nearby[steps, station]) for own in (self.values[:, station], converted)
        )
        return steps[uniform_filter1d(np.sign(before - after), _WINDOW) > 0]

    def _gaps(self, station: int, steps: Ints, own: Floats) -> tuple[float, float, int]:
        """From the neighbours, in level and in the logarithm of spread; and how many values show them."""
        if self.scale.floor == 0:
            columns = own[steps], *self.values[steps][:, self.network.neighbours[station]].T
            wet = [some[some > 0] for some in columns]
            sizes = np.array(
                [np.quantile(some, 0.75) if len(some) >= _FEWEST_WET else np.nan for some in wet]
            )
            return 0.0, np.log(sizes[0] / median(sizes[1:])), len(wet[0])
        pair = self.scale.transform.forward(np.array([own[steps], self._nearby[steps, station]]))
        spreads = np.ptp(np.quantile(pair, [0.1, 0.9], axis=1), axis=0)
        ratio = np.log(spreads[0] / spreads[1]) if spreads.all() else 0.0
        return np.median(pair[0] - pair[1]), ratio, len(steps)

    @cached_property
    def _usual(self) -> tuple[float, float]:
        """The deviations of those gaps. Few stations may agree by luck, so each has a least size."""
        shared = {station: self._shared(station) for station in range(len(self.network))}
        gaps = np.array(
            [self._gaps(k, steps, self.values[:, k]) for k, steps in shared.items() if len(steps)]
        )
        forward = self.scale.transform.forward
        daily = robust_deviation(forward(self.values) - forward(self._nearby))
        return max(robust_deviation(gaps[:, 0]), daily / 2) or np.inf, max(robust_deviation(gaps[:, 1]), 0.1)

    def misfit(self, station: int, steps: Ints, own: Floats) -> float:
        level, spread, count = self._gaps(station, steps, own)
        by_chance = max(count, 1) ** -0.5
        return float(np.hypot(level / self._usual[0], spread / max(self._usual[1], by_chance)))
