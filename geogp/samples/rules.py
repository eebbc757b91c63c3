"""Values with a rule of their own: directions, amounts beside a first guess, and values that go together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

import numpy as np

from geogp.coordinates.names import has_word
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

_DIRECTIONS = "direction", "dir", "wdir", "winddir", "azimuth", "aspect", "bearing", "heading"
_RAIN = "rain", "rainfall", "precipitation", "precip", "prcp", "pr", "tp", "rr", "snowfall"
_DEGREES, _RADIANS = (
    ("degree", "degrees", "deg", "°", "degrees_true", "degree_true"),
    ("rad", "radian", "radians"),
)
_FEWEST, _MOST_PARTS = 10, 10  # Samples that show a rule; and values among which sums are sought.
_ROUNDING = 0.011  # Of the sum. Three whole percentages may add up to 99 or 101.


@dataclass(frozen=True)
class Circle:
    period: float
    start: float  # The lowest value of a result.

    @property
    def radius(self) -> float:
        return self.period / (2 * math.pi)


@dataclass(frozen=True)
class Background:
    name: str  # Of its variable.
    least: float | None = None  # For ratios: a smaller first guess counts as this. None for differences.


def _is_named(name: str, attributes: Mapping[str, Any], words: tuple[str, ...]) -> bool:
    names = name, attributes.get("standard_name", ""), attributes.get("long_name", "")
    return any(has_word(str(own), words) for own in names)


def circle_of(
    name: str, attributes: Mapping[str, Any], values: Floats, period: float | None
) -> Circle | None:
    """With no `period` given: if the name says so, or the unit does and the values go half round."""
    values, unit = values[np.isfinite(values)], str(attributes.get("units", "")).lower()
    if period == 0 or not len(values):
        return None
    if period is None:
        is_named = _is_named(name, attributes, _DIRECTIONS) and not has_word(name, ("ratio", "sin", "cos"))
        is_radians = unit in _RADIANS or has_word(name, _RADIANS)
        period = 2 * math.pi if is_radians else 360.0
        is_angle = unit in (*_DEGREES, *_RADIANS)
        is_wide = np.ptp(values) > period / 2
        fits = -period / 2 <= values.min() and values.max() <= 1.001 * period
        if not fits or not (
            (is_named and (is_angle or not unit) and values.max() > period / 50)
            or (is_angle and is_wide and values.min() >= 0)
        ):
            return None
        warn(
            f'"{name}" is taken as directions on a circle of {period:.4g}; '
            "--circular 0 takes it as plain numbers"
        )
    elif np.abs(values).max() > 1.001 * period:
        raise GeogpError(
            f'"{name}" reaches {values[np.abs(values).argmax()]:g}, beyond the --circular {period:g}; '
            "give codes for calm or variable as --nodata."
        )
    return Circle(period, -period / 2 if values.min() < 0 else 0.0)


def is_rain(name: str, attributes: Mapping[str, Any], values: Floats) -> bool:
    """Whether an amount is named as rain, or is as often zero."""
    return bool(values.min() >= 0 and (_is_named(name, attributes, _RAIN) or np.mean(values == 0) > 0.1))


def common_sum(columns: Sequence[Floats]) -> tuple[tuple[int, ...], float] | None:
    """The most values that have one sum wherever all are known, and that sum. None may be negative."""
    usable = [k for k, column in enumerate(columns) if np.nanmin(column) >= 0 and np.nanstd(column)]
    sizes = range(len(usable), 1, -1) if len(usable) <= _MOST_PARTS else [len(usable)]
    for parts in (some for size in sizes for some in combinations(usable, size)):
        table = np.array([columns[k] for k in parts])
        table = table[:, np.isfinite(table).all(axis=0)]
        if table.shape[1] >= _FEWEST:
            total = float(np.median(sums := table.sum(axis=0)))
            # A trace element adds nothing to the sum, and is no part of it.
            if np.abs(sums - total).max() <= _ROUNDING * total and sums.std() < table.std(axis=1).min() / 3:
                return parts, float(f"{total:.10g}")
    return None


def ordered_pairs(columns: Sequence[Floats]) -> list[tuple[int, int]]:
    """Those in which the first is nowhere above the second, though their ranges overlap."""
    found = []
    for low, high in permutations(range(len(columns)), 2):
        both = np.array([columns[low], columns[high]])
        first, second = both[:, np.isfinite(both).all(axis=0)]
        if (
            len(first) >= _FEWEST
            and (first <= second).all()
            and (first < second).any()
            and first.max() > second.min()
        ):
            found.append((low, high))
    return found
