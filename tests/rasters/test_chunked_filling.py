import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geogp
from tests.support import layers


def gappy(shape, names):
    rng, axes = np.random.default_rng(0), np.indices(shape)
    values = sum(np.sin(axis / 9) for axis in axes) + rng.normal(0, 0.05, shape)
    values[rng.random(shape) < 0.05] = np.nan
    values[..., :6, :8] = np.nan
    return xr.Dataset(
        {"value": (names, values)},
        {name: np.arange(n, dtype=float)[:: -1 if name == "y" else 1] for name, n in zip(names, shape)},
    )


@pytest.mark.parametrize(
    ("shape", "names", "ending", "model"),
    [
        ((90, 110), ("y", "x"), "tif", "nugget(0.003) + matern(1, 40)"),
        ((14, 24, 28), ("time", "y", "x"), "zarr", "nugget(0.003) + exponential(1, 90)"),
        ((70, 80), ("x", "y"), "nc", "noise(0.003) + matern(1, 40)"),
    ],
)
def test_chunks_give_nearly_the_whole_result_and_say_how_nearly(command, shape, names, ending, model):
    geogp.write(gappy(shape, names), f"in.{ending}")
    said = command(
        "fill",
        f"in.{ending}",
        "--model",
        model,
        "--memory",
        "10MB",
        "--engine",
        "neighbours",
        "-o",
        f"out.{ending}",
        "--report",
        "r.json",
    )
    found, report = geogp.read_grid(f"out.{ending}"), json.loads(Path("r.json").read_text())
    expected = geogp.fill(geogp.read_grid(f"in.{ending}"), model=model)
    assert report["chunks"] >= 4 and not report["exact"] and "on the seams" in said
    assert report["filled"] == json.loads(expected.attrs["report"])["filled"]
    np.testing.assert_array_equal(np.isnan(layers(found)), np.isnan(layers(expected)))
    known = geogp.read_grid(f"in.{ending}").value.notnull().values
    np.testing.assert_array_equal(found.estimate.values[known], expected.estimate.values[known])
    shares = ((found.estimate - expected.estimate) / np.sqrt(expected.variance)).values[~known]
    assert np.sqrt(np.nanmean(shares**2)) < 0.1
    assert 0 < report["seams"]["rms_share"] < 0.1
