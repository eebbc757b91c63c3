"""Kriging against gstat's stored answers. gstat/answers.R holds the settings that made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import geogp
from tests.support import CHOLMOD, layers

FOLDER = Path(__file__).with_name("gstat")
SPHERICAL = "nugget(0.2) + spherical(sill=1.5, range=70)"
MATERN_RANGE = 15 * optimize.brentq(
    lambda x: 2**0.2 / special.gamma(0.8) * x**0.8 * special.kv(0.8, x) - np.exp(-3), 1, 9
)
CASES = {
    "simple": (SPHERICAL, {"mean": 11}),
    "ordinary": (SPHERICAL, {}),
    "linear": ("nugget(0.2) + exponential(sill=1.5, range=90)", {"drift": "linear"}),
    "quadratic": (SPHERICAL, {"drift": "quadratic"}),
    "external": (SPHERICAL, {"drift": "relief"}),
    "external_and_linear": (SPHERICAL, {"drift": ["relief", "linear"], "z": "z"}),
    "gaussian": (f"nugget(0.2) + gaussian(sill=1.5, range={25 * 3**0.5})", {}),
    "matern": (f"nugget(0.2) + matern(sill=1.5, range={MATERN_RANGE}, nu=0.8)", {}),
    "nested": ("nugget(0.1) + spherical(1, 30) + exponential(0.7, 150)", {}),
    "rotated": ("nugget(0.2) + spherical(1.5, [100, 40], azimuth=30)", {}),
    "nested_rotated": (
        "nugget(0.1) + spherical(1, [60, 30], azimuth=20) + spherical(0.5, [120, 30], azimuth=125)",
        {},
    ),
    "rotated_3d": ("nugget(0.2) + spherical(1.5, [150, 75, 30], azimuth=30, dip=-20, rake=40)", {"z": "z"}),
    "rotated_3d_up": (
        "nugget(0.2) + exponential(1.5, [150, 90, 45], azimuth=200, dip=35, rake=-70)",
        {"z": "z", "drift": "linear"},
    ),
    "noise": ("noise(0.3) + spherical(1.5, 70)", {}),
    "errors": (SPHERICAL, {"error": "error"}),
    "block": (SPHERICAL, {"block": (20, 10)}),
    "block_simple": (
        "nugget(0.2) + exponential(1.5, 90)",
        {"block": 30, "discretisation": (5, 2), "mean": 11},
    ),
    "block_3d": (
        "nugget(0.2) + spherical(1.5, [150, 75, 30], azimuth=30, dip=-20, rake=40)",
        {"z": "z", "block": (20, 20, 8)},
    ),
}
MOVING = {
    "nearest": ("nugget(0.2) + exponential(1.5, 90)", {"neighbours": 50}),
    "nearest_simple": (SPHERICAL, {"neighbours": 12, "mean": 11, "z": "z"}),
    "nearest_linear": (SPHERICAL, {"neighbours": 20, "drift": "linear"}),
    "radius": (SPHERICAL, {"neighbours": 8, "radius": 11}),
    "block_nearest": (
        SPHERICAL,
        {"neighbours": 20, "z": "z", "block": (20, 20, 8), "discretisation": (3, 3, 2)},
    ),
}
VARIOGRAMS = {
    "default": {},
    "solid": {"z": "z", "lag": 12, "lags": 10},
    "robust": {"lag": 10, "lags": 8, "robust": True},
    "directional": {"lag": 15, "lags": 6, "azimuth": (0, 45, 120), "tolerance": 20},
    "residual": {"lag": 10, "lags": 8, "drift": ["relief", "linear"]},
}


def check(case, engine):
    model, options = (CASES | MOVING)[case]
    fitted = geogp.fit(geogp.read_points(FOLDER / "samples.csv"), "value", model, engine=engine, **options)
    expected = pd.read_csv(FOLDER / "answers.csv").query("case == @case")
    result = fitted.predict(geogp.read_points(FOLDER / "targets.csv"))
    np.testing.assert_allclose(layers(result), layers(expected), rtol=0, atol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_dense(case):
    check(case, "dense")


@pytest.mark.parametrize("engine", ["sparse", CHOLMOD])
@pytest.mark.parametrize(
    "case", [c for c, (m, _) in CASES.items() if "spherical" in m and "exponential" not in m]
)
def test_compact(case, engine):
    check(case, engine)


@pytest.mark.parametrize("case", MOVING)
def test_moving_neighbourhood(case):
    check(case, "auto")


@pytest.mark.parametrize("case", VARIOGRAMS)
def test_experimental_variogram(case):
    found = geogp.variogram(
        geogp.read_points(FOLDER / "samples.csv"), "value", fit="none", **VARIOGRAMS[case]
    )
    expected = pd.read_csv(FOLDER / "variograms.csv").query("case == @case")
    for name in ("pairs", "distance", "gamma"):
        np.testing.assert_allclose(
            found[name].values[found.pairs.values > 0], expected[name], rtol=1e-9, err_msg=name
        )
