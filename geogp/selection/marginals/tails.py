"""High values of a skewed quantity that belong to its tail, as the nuggets of coarse gold do.

No neighbour foretells a nugget, so by itself it looks just like an error. But errors are few, or far beyond
all else, or a power of ten too large. Many high values that are none of these are taken as real.
"""

from typing import NamedTuple

import numpy as np

from geogp.runtime.arrays import Flags, Floats


class Tail(NamedTuple):
    fewest: int
    first_gap: float  # It starts within this factor of the ordinary values.
    by_chance: float  # Slips are sought only where at most this share of all factors would pass for one.


# A needless flag costs a look at the assay sheet, while a nugget that is left out of a map loses metal.
# So a map asks less of a tail: it refuses only what is far beyond all else, or a slip of the unit.
BEYOND_DOUBT, PLAUSIBLE = Tail(5, 10.0, np.inf), Tail(1, 50.0, 0.2)
_LATER_GAP = 5.0  # The factor between two outliers at which a tail ends.
# In deviations: how near a slip is to a power of ten, and how far that must be from what is expected.
_NEAR, _DISTINCT = 1.2, 6.5


def in_tail(values: Floats, expected: Floats, usual_top: Floats, is_outlier: Flags, rule: Tail) -> Flags:
    """Which outliers form an upper tail. `usual_top` lies two deviations above what is `expected`."""
    least = values[values > 0].min()
    expected = np.maximum(expected, least)
    excess = np.log10(np.maximum(values, least) / expected)
    deviations = np.log10(np.maximum(usual_top, expected) / expected) / 2

    high = np.flatnonzero(is_outlier & (excess > 0))
    high = high[np.argsort(excess[high])]
    ordinary = np.nanmax(excess[~is_outlier], initial=0.0)
    gaps = np.diff(excess[high], prepend=ordinary)
    widest = np.log10(np.where(np.arange(len(high)) == 0, rule.first_gap, _LATER_GAP))
    tail = high[np.logical_and.accumulate(gaps < widest)]

    powers = np.round(excess[tail])
    is_slip = np.abs(excess[tail] - powers) < _NEAR * deviations[tail]
    is_slip &= powers > _DISTINCT * deviations[tail]
    is_slip &= 2 * _NEAR * deviations[tail] <= rule.by_chance
    found = np.zeros(len(values), bool)
    found[tail] = len(tail) >= rule.fewest and is_slip.mean() <= 0.5
    return found
