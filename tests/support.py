"""What several test modules share."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geogp.coordinates.crs import parse_crs, with_crs
from geogp.covariance.axes import Axes
from geogp.covariance.model import Covariance
from geogp.covariance.text import parse_model

ROOT = Path(__file__).parents[1]
RAINFALL = ROOT / "sample_data" / "sic97_rainfall.csv"
CHOLMOD = pytest.param(
    "cholmod",
    marks=pytest.mark.skipif(not importlib.util.find_spec("sksparse"), reason="needs the cholmod extra"),
)


def covariance(text, dimension=2):
    return Covariance(parse_model(text), Axes.plain(dimension))


def simulated(model, count, dimension=2, seed=0, side=100.0, points=None):
    """Synthetic samples of a Gaussian field, in columns x, y, z and value."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, side, (count, dimension)) if points is None else points
    field = covariance(model, points.shape[1])
    matrix = field.between(points, points) + np.diag(field.nugget + field.noise(points))
    values = np.linalg.cholesky(matrix) @ rng.normal(size=len(points))
    return pd.DataFrame(dict(zip("xyz", points.T)) | {"value": values})


def spread(count, dimension=2, seed=1, side=100.0):
    """A table of uniformly scattered places."""
    return pd.DataFrame(
        np.random.default_rng(seed).uniform(0, side, (count, dimension)), columns=list("xyz"[:dimension])
    )


def layers(result):
    return np.stack([result["estimate"], result["variance"]])


def masked_grid(axes, share=0.2, seed=0):
    """A synthetic `value` with one large hole and scattered gaps, and an `error` variance that varies."""
    rng = np.random.default_rng(seed)
    shape = [len(values) for values in axes.values()]
    unit = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij")
    values = sum(np.sin(5 * u + k) for k, u in enumerate(unit)) + rng.normal(0, 0.1, shape)
    hole = np.hypot(unit[-1] - 0.55, unit[-2] - 0.45) < 0.27
    if len(shape) > 2:
        hole &= (unit[0] > 0.2) & (unit[0] < 0.9)
    values[hole | (rng.random(shape) < share)] = np.nan
    data = xr.Dataset(
        {"value": (tuple(axes), values), "error": (tuple(axes), rng.uniform(0.005, 0.1, shape))}, axes
    )
    return with_crs(data, parse_crs(4326)) if "lon" in axes else data


def series(
    stations=12, days=20, model="nugget(0.1) + exponential(1, 50, on=[x, y]) * exponential(range=5, on=time)"
):
    """Synthetic daily station series with a few gaps, in columns station, x, y, date and value."""
    table = (
        spread(stations, seed=5)
        .rename_axis("station")
        .reset_index()
        .merge(pd.DataFrame({"day": np.arange(days)}), how="cross")
    )
    field, rng = Covariance(parse_model(model), Axes(("x", "y", "time"))), np.random.default_rng(0)
    points = np.ascontiguousarray(table[["x", "y", "day"]], float)
    table["value"] = np.linalg.cholesky(
        field.between(points, points) + field.nugget * np.eye(len(points))
    ) @ rng.normal(size=len(points))
    table["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(table.pop("day"), "D")
    return table[rng.random(len(table)) > 0.05].reset_index(drop=True)
