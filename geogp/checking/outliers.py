"""Values far from their forecasts. The worst are hidden first, so that none condemns its neighbours."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geogp.checking.findings import robust_deviation
from geogp.checking.forecasts import Forecasts, Learn
from geogp.checking.network import Network
from geogp.covariance.kernels import Kernel
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.samples.samples import Samples

# Real errors have heavy tails. Of Student's t with 5 degrees of freedom, 0.3% lie beyond this; with 4, 0.5%.
BEYOND = 4.5
_SUSPECT = 3.5  # A sample so far off is hidden until it has been judged.
_CLIPPED = 3.0  # No error counts for more than this towards the usual size.
_PRIOR_WEIGHT = 6.0  # The usual size in a group starts as that of all, with the weight of so many errors.
_CALMEST = 0.8
_WINDOW = 61  # So many times show a station's habits in a season.
_MOST_BIAS = 2.0  # In deviations. A greater shift that lasts is an error, and not a habit.
_LEVELS = 5
_MOST_PASSES = 12


class Verdict(NamedTuple):
    """In scores. The expected one and its deviation are NaN where a sample has no forecast."""

    expected: Floats
    deviations: Floats
    is_outlier: Flags
    forecasts: Forecasts


@dataclass(frozen=True, eq=False)
class Trial:
    samples: Samples  # Their values and bounds are scores.
    hidden: Flags  # Those that are known to be of no use as neighbours.
    is_plain: Flags  # Whether an error shows the usual size, as that of a dry day or a limit does not.
    network: Network | None = None  # If stations are to be allowed their habits.

    def verdict(self, pilot: Learn, learn: Learn, beyond: float = BEYOND) -> Verdict:
        """A pilot model of clipped values finds the worst, and the model is then learned without them."""
        plain = replace(self.samples, bounds=None)
        usable = plain[~self.hidden]
        low, high = np.quantile(usable.values[self.is_plain[~self.hidden]], [0.02, 0.98])
        clipped = usable.values.clip(min(low, np.quantile(usable.values, 0.02)), high)
        first = self._under(pilot(replace(usable, values=clipped)), beyond)
        return self._under(learn(plain[~(self.hidden | first.is_outlier)]), beyond)

    def _under(self, kernel: Kernel, beyond: float) -> Verdict:
        forecasts, suspects = Forecasts(self.samples, kernel), np.zeros(len(self.samples), bool)
        for _ in range(_MOST_PASSES):
            expected, deviations = self._calibrated(forecasts, suspects)
            sizes = np.where(self.hidden | suspects, 0.0, self._sizes(expected, deviations))
            # Kriging's own measure says who is to blame, since an error shows most in it at its own place.
            errors, by_kriging = forecasts.without(self.hidden | suspects)
            blame = np.where(sizes > _SUSPECT, np.abs(errors) / by_kriging, 0.0)
            if not (worst := (blame > 0) & ~(forecasts.around(blame) > blame[:, None]).any(axis=1)).any():
                break
            suspects |= worst
        # A suspect that is cleared is a neighbour again, and may clear another.
        for _ in range(_MOST_PASSES):
            expected, deviations = self._calibrated(forecasts, suspects)
            deviations = deviations * self._unrest(forecasts, expected, deviations)
            if not (cleared := suspects & ~(self._sizes(expected, deviations) > beyond)).any():
                break
            suspects &= ~cleared
        return Verdict(expected, deviations, suspects, forecasts)

    def _sizes(self, expected: Floats, deviations: Floats) -> Floats:
        """A censored value is as near to its forecast as its limit allows."""
        values, bounds = self.samples.values, self.samples.bounds
        if bounds is not None:
            values = np.where(self.samples.observations.is_censored, expected.clip(*bounds.T), values)
        return np.abs(values - expected) / deviations

    def _calibrated(self, forecasts: Forecasts, suspects: Flags) -> tuple[Floats, Floats]:
        """Kriging's forecasts, with the bias and the size of error of each level, station and time."""
        errors, deviations = forecasts.without(self.hidden | suspects)
        unused = self.hidden | ~self.is_plain | np.isnan(errors)
        deviations *= robust_deviation((errors / deviations)[~unused]) or 1.0
        if network := self.network:
            usual = pd.DataFrame(network.table(errors, unused)).rolling(_WINDOW, 1, center=True).median()
            most = _MOST_BIAS * deviations
            errors -= np.nan_to_num(network.by_sample(usual.to_numpy())).clip(-most, most)
        expected = self.samples.values - errors
        for groups in self._groupings(forecasts, expected, unused):
            squares = np.where(unused, 0.0, np.minimum((errors / deviations) ** 2, _CLIPPED**2))
            sums, counts = np.bincount(groups, squares), np.bincount(groups, ~unused)
            deviations *= np.sqrt((_PRIOR_WEIGHT + sums) / (_PRIOR_WEIGHT + counts))[groups]
        return expected, deviations

    def _groupings(self, forecasts: Forecasts, expected: Floats, unused: Flags) -> list[Ints]:
        """Each in turn scales the deviations. The first, of all samples, frees them from the median's."""
        whole = np.zeros(len(expected), int)
        found = [whole]
        if not (self.network or unused.all()):
            edges = np.quantile(expected[~unused], np.arange(1, _LEVELS) / _LEVELS)
            found.append(np.searchsorted(edges, expected))
        if self.network:
            stations = self.network.by_sample(np.arange(len(self.network)) + 1.0)
            found.append(np.nan_to_num(stations).astype(int))
        if len(forecasts.times) > 1:
            found.append(np.unique(self.samples.points[:, -1], return_inverse=True)[1])
        return found

    def _unrest(self, forecasts: Forecasts, expected: Floats, deviations: Floats) -> Floats:
        """How much larger than usual the neighbours' errors are, as along a front or in a rich vein."""
        sizes = np.where(self.hidden | ~self.is_plain, np.nan, self._sizes(expected, deviations))
        squares = forecasts.around(np.minimum(sizes, _CLIPPED) ** 2)
        sums, counts = np.nansum(squares, axis=1), np.isfinite(squares).sum(axis=1)
        return np.sqrt((_PRIOR_WEIGHT + sums) / (_PRIOR_WEIGHT + counts)).clip(_CALMEST)
