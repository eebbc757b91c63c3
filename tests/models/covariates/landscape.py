"""A synthetic landscape, in which a value follows the height, a bump in wetness, and the rock."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from geogp.tables.labels import flags

ROCKS = "basalt", "chalk", "granite"
COVARIATES = ["height", "wetness", "rock"]
SIDE, CELL = 60, 10.0


def _smooth(rng, width):
    field = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), width, mode="wrap")
    return (field - field.mean()) / field.std()


@cache
def landscape(seed=0):
    """The `truth` holds no nugget. The rock is numbered, and its attributes give the labels."""
    rng, centres = np.random.default_rng(seed), (np.arange(SIDE) + 0.5) * CELL
    height, wetness = 500 + 100 * _smooth(rng, 1), _smooth(rng, 0.7)
    rock = np.digitize(_smooth(rng, 1), [-0.5, 0.5])
    truth = (
        20
        - 0.01 * height
        + 2 * np.exp(-2 * wetness**2)
        + np.array([0, 1.5, -1])[rock]
        + 0.7 * _smooth(rng, 7)
    )
    layers = {"height": height, "wetness": wetness, "truth": truth}
    return xr.Dataset(
        {name: (("y", "x"), layer) for name, layer in layers.items()}
        | {"rock": (("y", "x"), rock + 1.0, flags(ROCKS))},
        {"x": centres, "y": centres},
    )


def survey(count=300, seed=0):
    """The samples, and all other cells as targets."""
    cells = landscape(seed).to_dataframe().reset_index().sample(frac=1, random_state=seed)
    cells["rock"] = np.array(ROCKS)[cells.rock.astype(int) - 1]
    cells["value"] = cells.truth + np.random.default_rng(seed).normal(0, 0.2, len(cells))
    return cells[:count].drop(columns="truth").reset_index(drop=True), cells[count:][:1000].reset_index(
        drop=True
    )


def weather(days=12, stations=50, seed=0):
    """Daily temperatures, and each day's true lapse rate."""
    rng, places = np.random.default_rng(seed), survey(stations, seed)[0]
    rates, distances = (
        rng.normal(-0.0065, 0.004, days),
        np.hypot(*(places[[k]].to_numpy() - places[k].to_numpy() for k in "xy")),
    )
    root = np.linalg.cholesky(0.1 * np.exp(-distances / 300) + 0.01 * np.eye(stations))
    tables = [
        places.assign(
            date=date, value=rng.normal(15, 3) + rate * places.height + root @ rng.normal(size=stations)
        )
        for date, rate in zip(pd.date_range("2020-01-01", periods=days), rates)
    ]
    return pd.concat(tables, ignore_index=True), rates


def rmse(result, column="value"):
    return float(np.sqrt(((result.estimate - result[column]) ** 2).mean()))


def cover(result, column="value"):
    return float((abs(result.estimate - result[column]) < 1.96 * result["variance"] ** 0.5).mean())
