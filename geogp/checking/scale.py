"""The scale on which values are compared. It comes from quantiles, which gross errors hardly move."""

from dataclasses import dataclass

import numpy as np

from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Flags, Floats
from geogp.samples.samples import Samples
from geogp.selection.marginals.powers import box_cox

_POWERS = 1.0, 0.5, 0.25, 0.0
_SKEWED = 0.15  # Kelly's skewness, which is 0.3 for a lognormal value with a spread of 50%.
_PILE, _STRAYS = 0.1, 0.02  # The least share on a pile, and the greatest beyond it.


@dataclass(frozen=True, eq=False)
class Scale:
    transform: Transform
    floor: float | None  # A lowest value on which many lie, as dry days do.
    ceiling: float | None  # Likewise, such as a humidity of 100%.
    step: float  # The least difference that the values show.

    @classmethod
    def of(cls, samples: Samples, transform: Transform | None) -> "Scale":
        """Without a `transform`, it is the weakest power that leaves little skew."""
        values = samples.values[~samples.observations.is_censored]
        if not len(values):
            return cls(transform or Transform(), None, None, 0.0)
        low, high = np.quantile(values, [_STRAYS, 1 - _STRAYS], method="nearest")
        floor, ceiling = (float(end) if _is_pile(values, end) else None for end in (low, high))
        ceiling = ceiling if high > low else None
        if transform is None and low >= 0 and np.ptp(values[values >= 0]):
            # Beside a pile, a stronger power would turn the least amount into a leap.
            power = _power(samples.values) if floor != 0 else 0.5
            transform = box_cox(samples.values[samples.values >= 0], power) if power < 1 else None
        steps = np.diff(np.unique(values))
        return cls(transform or Transform(), floor, ceiling, float(steps.min()) if len(steps) else 0.0)

    def is_point_mass(self, values: Floats) -> Flags:
        return np.isin(values, [end for end in (self.floor, self.ceiling) if end is not None])

    def values(self, scores: Floats) -> Floats:
        ends = -np.inf if self.floor is None else self.floor, np.inf if self.ceiling is None else self.ceiling
        return self.transform.backward(scores).clip(*ends)


def is_skewed(samples: Samples) -> bool:
    """True for a quantity such as a grade, which is hardly ever negative and has a long upper tail."""
    return bool(np.quantile(samples.values, _STRAYS) >= 0) and _power(samples.values) < 1


def _is_pile(values: Floats, end: float) -> bool:
    """Coarse rounding also makes many equal values, but as many on the next one."""
    count, others = (values == end).sum(), np.unique(values[values != end], return_counts=True)[1]
    stands_out = end == values.min() == 0 or count > 2 * others.max(initial=0)
    return bool(count >= max(_PILE * len(values), 5) and stands_out)


def _power(values: Floats) -> float:
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95]).clip(0)
    for power in _POWERS[:-1]:
        below, above = middle**power - low**power, high**power - middle**power
        if above - below <= _SKEWED * (above + below):
            return power
    return _POWERS[-1]
