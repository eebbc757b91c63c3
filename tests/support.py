"""What several test modules share."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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
