import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.coordinates.crs import parse_crs, with_crs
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
    assert report["chunks"] >= 4 and not report["exact"] and "overlapping chunks" in said
    assert report["filled"] == json.loads(expected.attrs["report"])["filled"]
    np.testing.assert_array_equal(np.isnan(layers(found)), np.isnan(layers(expected)))
    known = geogp.read_grid(f"in.{ending}").value.notnull().values
    np.testing.assert_array_equal(found.estimate.values[known], expected.estimate.values[known])
    shares = ((found.estimate - expected.estimate) / np.sqrt(expected.variance)).values[~known]
    assert np.sqrt(np.nanmean(shares**2)) < 0.1
    assert 0 < report["seams"]["rms_share"] < 0.1


MODEL = "nugget(0.003) + matern(1, 40)"
MAP = gappy((80, 90), ("y", "x"))
PROJECTED = with_crs(MAP.assign_coords(x=MAP.x * 1e3 + 4e5, y=MAP.y * 1e3 + 5e6), parse_crs(32632))
CUBE = gappy((16, 20, 22), ("time", "y", "x"))
GLOBE = gappy((50, 120), ("lat", "lon")).assign_coords(lat=np.arange(50) - 25.0, lon=np.arange(120) * 3.0)
OTHER_GRIDS = {
    "finer": (MAP, MODEL, {"y": np.arange(20, 70, 0.6), "x": np.arange(10, 60, 0.7)}),
    "coarser": (MAP, MODEL, {"y": np.arange(3, 80, 7.3), "x": np.arange(2, 90, 6.1)}),
    "in degrees": (
        PROJECTED,
        "nugget(0.003) + matern(1, 40000)",
        {"lat": np.arange(45.2, 45.8, 0.01), "lon": np.arange(7.8, 8.8, 0.02)},
    ),
    "other times": (CUBE, "nugget(0.003) + exponential(1, 90)", {"time": np.arange(0.5, 15, 2)}),
    "across 0°": (
        GLOBE,
        "nugget(0.003) + exponential(1, 9000)",
        {"lat": np.arange(-20, 20.0), "lon": np.arange(-40, 40.0)},
    ),
}


@pytest.mark.parametrize(("grid", "model", "axes"), OTHER_GRIDS.values(), ids=OTHER_GRIDS)
def test_chunks_predict_on_another_grid_nearly_as_the_whole_does(grid, model, axes):
    like = xr.Dataset(coords=axes)
    tiles = geogp.fill_tiles(grid, model=model, like=like, memory="1MB", engine="neighbours")
    found, expected = tiles.load(), geogp.fill(grid, model=model, like=like)
    report = json.loads(tiles.template.report)
    assert report["chunks"] > 1 and report["filled"] == json.loads(expected.report)["filled"]
    xr.testing.assert_equal(found.estimate.isnull(), expected.estimate.isnull())
    assert np.sqrt((((found.estimate - expected.estimate) ** 2) / (expected.variance + 1e-12)).mean()) < 0.15
    np.testing.assert_allclose(found.variance.mean(), expected.variance.mean(), rtol=0.05)


def test_one_noise_law_is_learned_from_all_chunks():
    signal = 1 + np.indices((100, 140))[1] / 7.0
    grid = gappy((100, 140), ("y", "x")) * 0 + np.random.default_rng(1).normal(signal, np.sqrt(0.02 * signal))
    found = geogp.fill_tiles(grid, model="matern(50, 400)", noise="auto", memory="1MB").template
    gain, floor = json.loads(found.report)["noise"]
    np.testing.assert_allclose(gain * np.array([3, 20]) + floor, [0.06, 0.4], rtol=0.15)


def test_a_raster_of_errors_equals_the_same_as_a_variable():
    errors, options = CUBE.value.fillna(0) ** 2 / 100, {"model": "exponential(1, 90)", "memory": "1MB"}
    found = geogp.fill_tiles(CUBE, error=errors, **options).load()
    expected = geogp.fill_tiles(CUBE.assign(error=errors), "value", error="error", **options).load()
    np.testing.assert_array_equal(layers(found), layers(expected))


@pytest.mark.parametrize("name", ["coarser", "other times"])
def test_the_command_regrids_learns_noise_and_draws_in_chunks(command, name):
    grid, model, axes = OTHER_GRIDS[name]
    geogp.write(grid, "in.nc")
    geogp.write(grid.interp(axes), "like.nc")
    chunked = "--memory", "1MB", "--like", "like.nc", "--noise", "auto"
    assert "overlapping chunks" in command(
        "fill", "in.nc", "--model", model, *chunked, "-o", "a.nc", "--plot", "a.png"
    )
    assert geogp.read_grid("a.nc").estimate.shape == geogp.read_grid("like.nc").value.shape
    assert Path("a.png").stat().st_size > 20_000


def deviations(found, expected):
    return float((abs(found.estimate - expected.estimate) / np.sqrt(expected.variance + 1e-9)).max())


@pytest.mark.parametrize("regrids", [False, True])
def test_a_gap_that_is_wider_than_a_chunk_feels_its_far_side(regrids):
    grid = gappy((130, 150), ("y", "x"))
    grid["value"] = (grid.value + grid.x / 20).where(np.hypot(grid.x - 75, grid.y - 65) > 50)
    options = {"model": "nugget(0.003) + exponential(4, 900)"}
    options |= {"like": grid.isel(x=slice(1, None, 4), y=slice(1, None, 4))} if regrids else {}
    tiles = geogp.fill_tiles(grid, memory="1MB", **options)
    found, expected = tiles.load(), geogp.fill(grid, **options)
    assert json.loads(tiles.template.report)["chunks"] >= 9
    assert deviations(found, expected) < 0.1
    np.testing.assert_allclose(found.variance, expected.variance, rtol=0.15, atol=1e-6)


def test_a_drift_that_is_constant_in_a_chunk_takes_its_slope_from_the_others():
    grid = gappy((70, 140), ("y", "x"))
    grid["height"] = (grid.x - 90).clip(0) ** 2 / 100 + 0 * grid.y
    grid["value"] += grid.height
    options = {"var": "value", "model": "nugget(0.003) + exponential(1, 90)", "drift": "height"}
    assert (
        deviations(geogp.fill_tiles(grid, memory="1MB", **options).load(), geogp.fill(grid, **options)) < 0.1
    )


def test_chunks_learn_the_model_of_the_whole_grid():
    options = {"model": "nugget + exponential"}
    chunked, whole = geogp.fill_tiles(MAP, memory="1MB", **options).template, geogp.fill(MAP, **options)
    assert json.loads(chunked.report)["model"] == json.loads(whole.report)["model"]


@pytest.mark.parametrize("seed", range(4))
def test_every_gap_of_a_cube_with_absent_days_is_filled_or_left_out_as_in_memory(seed):
    rng, cube = np.random.default_rng(seed), gappy((15, 22, 24), ("time", "y", "x"))
    absent, thin = rng.choice(15, (2, 3), replace=False)
    cube.value[absent] = np.nan
    cube.value[thin] = cube.value[thin].where(rng.random((3, 22, 24)) < 0.02)
    model = "nugget(0.003) + exponential(1, 90)"
    tiles = geogp.fill_tiles(cube, model=model, memory="1MB")
    found, expected = tiles.load(), geogp.fill(cube, model=model)
    xr.testing.assert_equal(found.estimate.isnull(), expected.estimate.isnull())
    assert deviations(found, expected) < 0.1
    assert json.loads(tiles.template.report)["filled"] == json.loads(expected.report)["filled"]
