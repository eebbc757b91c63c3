"""What a test finds, and the robust measures that the tests share."""

import warnings
from typing import NamedTuple

import numpy as np

from geogp.runtime.arrays import Floats, Ints

_MAD_TO_DEVIATION = 1.4826


class Finding(NamedTuple):
    """Samples that are doubtful for one reason."""

    kind: str
    members: Ints
    words: str


def median(values: Floats, axis: int | None = None) -> Floats:
    """Of those that are known; NaN where none is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmedian(values, axis=axis))


def robust_deviation(errors: Floats) -> float:
    """The standard deviation about zero that the median size implies, if the errors are normal."""
    return float(np.nan_to_num(_MAD_TO_DEVIATION * median(np.abs(errors))))


def spelled(number: float) -> str:
    """An estimate, with no more digits than it deserves."""
    return f"{number:.0f}" if 100 <= abs(number) < 1e15 else f"{number + 0.0:.3g}"
