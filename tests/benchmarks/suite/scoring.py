"""Scores of a whole predictive distribution, which every method gives as a mean and 99 quantiles."""

from typing import NamedTuple

import numpy as np
from scipy import stats

LEVELS = np.arange(1, 100) / 100
THIRDS, NOMINAL = ["low", "middle", "high"], 0.8


class Forecast(NamedTuple):
    mean: np.ndarray
    quantiles: np.ndarray  # A row a target, and a column for each of LEVELS.

    @classmethod
    def normal(cls, mean, variance):
        mean, deviation = np.asarray(mean, float), np.sqrt(np.asarray(variance, float).clip(0))
        return cls(mean, mean[:, None] + deviation[:, None] * stats.norm.ppf(LEVELS))

    @classmethod
    def joined(cls, forecasts):
        return cls(*map(np.concatenate, zip(*forecasts)))

    def at(self, rows):
        return Forecast(self.mean[rows], self.quantiles[rows])


def crps(truth, quantiles):
    """Twice the pinball loss, summed over the levels by the trapezoid rule."""
    miss = truth[:, None] - quantiles
    return 2 * np.maximum(LEVELS * miss, (LEVELS - 1) * miss).sum(axis=1) / (len(LEVELS) + 1)


def covered(truth, quantiles):
    """Whether the truth is in the central 80% interval.

    A truth that ties with several quantiles, as a dry gauge does, counts by the share of their levels that is
    in the interval (Czado, Gneiting and Held 2009). Otherwise a right forecast of zeros would seem too wide.
    """
    cells = len(LEVELS) + 1
    first, last = (quantiles < truth[:, None]).sum(axis=1), (quantiles <= truth[:, None]).sum(axis=1) + 1
    tail = round(cells * (1 - NOMINAL) / 2)
    return (np.minimum(last, cells - tail) - np.maximum(first, tail)).clip(0) / (last - first)


def scores(truth, forecast):
    """The bias is a share of the truth's standard deviation; the coverage is by thirds of the estimate."""
    if not (np.isfinite(forecast.mean).all() and np.isfinite(forecast.quantiles).all()):
        raise ValueError("the forecast has gaps")
    error, inside = forecast.mean - truth, covered(truth, forecast.quantiles)
    thirds = np.array_split(np.argsort(forecast.mean, kind="stable"), len(THIRDS))
    return {
        "crps": crps(truth, forecast.quantiles).mean(),
        "rmse": np.sqrt(np.mean(error**2)),
        "bias": error.mean() / truth.std(),
    } | {name: inside[rows].mean() for name, rows in zip(THIRDS, thirds)}
