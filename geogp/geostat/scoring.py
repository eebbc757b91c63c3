"""Forecasts of samples that were left out, and how good they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geogp.geostat import columns
from geogp.geostat.samples import Samples
from geogp.inference.back_transform import BackTransform
from geogp.inference.transforms import Transform
from geogp.runtime.arrays import Flags, Floats

LEVELS = np.arange(1, 20) / 20  # Of the central intervals whose coverage is counted.


class Forecasts:
    """By row of the table, in the original units."""

    def __init__(self, rows: int) -> None:
        self.estimate, self.variance, self._crps = np.full((3, rows), np.nan)
        self._covered, self.exact = np.zeros((len(LEVELS), rows), bool), True

    def add(
        self, samples: Samples, transform: Transform, mean: Floats, variance: Floats, exact: bool
    ) -> None:
        """From the mean and variance of the scores, less their known mean."""
        back, rows, observed = BackTransform(transform), samples.rows, samples.observations.values
        mean, slack = mean + (samples.mean or 0.0), 1e-12 * np.abs(observed)
        self.estimate[rows], self.variance[rows] = back.moments(mean, variance)
        self._crps[rows], self.exact = back.crps(mean, variance, observed), self.exact and exact
        for covered, level in zip(self._covered, LEVELS):
            low, high = (back.quantile(mean, variance, (1 + side * level) / 2) for side in (-1, 1))
            covered[rows] = (low <= observed + slack) & (observed - slack <= high)

    def scores(self, observed: Floats, done: Flags) -> dict[str, Any]:
        shares = self._covered[:, done].mean(axis=1).tolist()
        return errors(observed[done], self.estimate[done]) | {
            "crps": float(self._crps[done].mean()),
            "coverage": shares[-1],
            "calibration": {f"{level:g}": share for level, share in zip(LEVELS, shares)},
        }


def errors(observed: Floats, estimate: Floats) -> dict[str, float | None]:
    """The bias is the estimate less the value."""
    if not len(error := (estimate - observed)[np.isfinite(estimate)]):
        return dict.fromkeys(("rmse", "mae", "bias"))
    return {
        "rmse": float(np.sqrt(np.mean(error**2))),
        "mae": float(np.abs(error).mean()),
        "bias": float(error.mean()),
    }


def scored_table(
    table: xr.Dataset, samples: Samples, layers: dict[str, Any], others: Sequence[str | None]
) -> xr.Dataset:
    """The samples' rows in the file's order, with their coordinates, some other columns, and their layers."""
    dimension = table[samples.value].dims[0]
    kept = [
        found for name in others if name and (found := columns.lookup(table, name)) and found not in layers
    ]
    result = table[list(dict.fromkeys([*samples.coordinates.values(), *kept]))].drop_encoding()
    order = np.argsort(samples.rows)
    return result.isel({dimension: samples.rows[order]}).assign(
        {name: (dimension, v[order]) for name, v in layers.items()}
    )
