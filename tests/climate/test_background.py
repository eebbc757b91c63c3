"""Samples that correct a first guess, and the daily run that adds them to a record."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import geogp
from geogp.inference.predictive.anomalies import GammaAmount
from tests.support import layers, spread

CENTRES, DAYS = np.arange(2.5, 200, 5), pd.date_range("2024-01-29", periods=6)
MODEL, SERIES = "nugget(0.05) + exponential(1, 30)", {"time": "date", "each_time": True}
_RNG = np.random.default_rng(0)
BY_MONTH = xr.DataArray(
    10 + np.arange(12)[:, None, None] + 3 * _RNG.random((12, 40, 40)),
    {"month": np.arange(1, 13), "y": CENTRES, "x": CENTRES},
).rename("guess")
BY_DAY = BY_MONTH.sel(month=xr.DataArray(DAYS.month, {"time": DAYS})).drop_vars("month")
# Stations lie at centres of cells, and only in the south-west.
TABLE = (spread(25) // 5 * 5 + 2.5).drop_duplicates().merge(pd.DataFrame({"date": DAYS}), how="cross")
TABLE["guess"] = BY_DAY.sel(
    x=TABLE.x.to_xarray(), y=TABLE.y.to_xarray(), time=TABLE.date.to_xarray()
).to_numpy()
TABLE["value"] = TABLE.guess + np.sin(TABLE.x / 15 + TABLE.date.dt.day) + _RNG.normal(0, 0.2, len(TABLE))
SAMPLES, GRID = TABLE.drop(columns="guess"), geogp.Grid.like(BY_MONTH.isel(month=0))
FAR = {"x": slice(180, None), "y": slice(180, None)}


def _by_day_of_year():
    year = pd.date_range("2024-01-01", "2024-12-31")
    return BY_MONTH.sel(month=xr.DataArray(year.month, {"dayofyear": year.day_of_year})).drop_vars("month")


@pytest.mark.parametrize(
    "background",
    [
        BY_DAY,
        BY_MONTH,
        _by_day_of_year(),
        BY_MONTH.rename(month="time").assign_coords(time=pd.date_range("1975", periods=12, freq="MS")),
    ],
    ids=["reanalysis", "month", "day of year", "nominal year"],
)
def test_it_is_simple_kriging_of_the_differences(background, tmp_path):
    geogp.save(geogp.fit(SAMPLES, "value", MODEL, background=background, **SERIES), tmp_path / "a.geogp")
    found = geogp.load(tmp_path / "a.geogp").predict(GRID, quantiles=0.9, cutoff=12)
    expected = geogp.fit(TABLE.eval("value = value - guess"), "value", MODEL, mean=0, **SERIES).predict(GRID)
    mean, deviation = (
        expected.estimate.to_numpy() + BY_DAY.to_numpy(),
        np.sqrt(expected["variance"].to_numpy()),
    )
    np.testing.assert_allclose(layers(found), [mean, deviation**2], atol=1e-9)
    np.testing.assert_allclose(found["quantile_0.9"], mean + stats.norm.ppf(0.9) * deviation, atol=1e-9)
    np.testing.assert_allclose(found.above_12, stats.norm.sf(12, mean, deviation + 1e-12), atol=1e-6)


@pytest.mark.parametrize("each_time", [True, False])
def test_a_learned_model_beats_the_samples_alone_and_can_be_validated(each_time):
    options = {"time": "date", "each_time": each_time, "folds": 5}
    alone, helped = (
        json.loads(geogp.validate(SAMPLES, "value", background=own, **options).attrs["report"])
        for own in (None, BY_MONTH)
    )
    assert (
        helped["rmse"] < 0.6 * alone["rmse"]
        and helped["coverage"] > 0.88
        and helped["background"]["by"] == "differences"
    )


def test_rain_goes_by_ratios_is_never_negative_and_returns_to_its_first_guess():
    factors = np.array([2, 0, 0.5, 1, 3, 0])[(TABLE.date - DAYS[0]).dt.days]
    model = geogp.fit(
        SAMPLES.assign(rain=TABLE.guess * factors),
        "rain",
        "exponential(1, 40)",
        background=BY_MONTH,
        **SERIES,
    )
    result = model.predict(GRID, quantiles=0.05)
    ratios = result.estimate / BY_DAY.to_numpy()
    expected = geogp.fit(
        SAMPLES.assign(value=factors), "value", "exponential(1, 40)", mean=1, **SERIES
    ).predict(GRID)
    np.testing.assert_allclose(ratios, expected.estimate.clip(0), atol=1e-9)
    np.testing.assert_allclose(ratios.sel(FAR), 1, atol=0.01)
    members = model.simulate(spread(5), 500, 0, times=DAYS[:1]).realization
    assert result["quantile_0.05"].min() >= 0 and members.min() >= 0
    np.testing.assert_allclose(
        members.mean("member"), model.predict(spread(5), times=DAYS[:1]).estimate, rtol=0.1
    )


def test_the_gamma_distribution_agrees_with_scipys():
    ours, theirs = GammaAmount(np.array([3.0]), np.array([4.5])), stats.gamma(2, scale=1.5)
    steps = np.arange(0.0005, 60, 0.001)
    assert [ours.quantile(0.3), ours.above(4)] == pytest.approx([theirs.ppf(0.3), theirs.sf(4)])
    assert ours.crps(np.array([2.0])) == pytest.approx(
        ((theirs.cdf(steps) - (steps > 2)) ** 2).sum() / 1000, rel=1e-3
    )


def test_with_a_drift_in_gaps_and_on_a_single_map():
    holed = BY_DAY.where(BY_DAY.x < 150)
    result = geogp.fit(SAMPLES, "value", background=holed, drift="linear", **SERIES).predict(GRID)
    assert (
        result.estimate.notnull().all()
        and result["variance"].sel(x=152.5).mean() > result["variance"].sel(x=77.5).mean()
    )
    day = TABLE[TABLE.date == DAYS[0]]
    by_raster = geogp.fit(
        day.drop(columns="guess"), "value", MODEL, background=BY_DAY.isel(time=0, drop=True)
    )
    np.testing.assert_allclose(
        by_raster.predict(GRID).estimate.sel(FAR), BY_DAY.isel(time=0).sel(FAR), atol=1e-3
    )
    by_column = geogp.fit(day, "value", MODEL, background="guess")
    np.testing.assert_allclose(
        layers(by_column.predict(BY_DAY.isel(time=0, drop=True).to_dataset())),
        layers(by_raster.predict(GRID)),
    )


def _begun(command, out):
    SAMPLES[SAMPLES.date < DAYS[2]].to_csv("first.csv", index=False)
    geogp.write(BY_DAY[:2], "first.nc")
    for k in range(2, 6):
        SAMPLES[SAMPLES.date == DAYS[k]].to_csv(f"{k}.csv", index=False)
        geogp.write(BY_DAY[k : k + 1], f"{k}.nc")
    job = "--value", "value", "--time", "date", "--each-time", "--model", MODEL, "--like", "first.nc"
    command("krige", "first.csv", *job, "--background", "first.nc", "--save-model", "a.geogp", "-o", out)


def _day(k, out):
    return (
        "predict",
        "a.geogp",
        "--add",
        f"{k}.csv",
        "--background",
        f"{k}.nc",
        "--like",
        "first.nc",
        "-o",
        out,
        "--append",
    )


@pytest.mark.parametrize("out", ["record.nc", "record.zarr"])
def test_daily_runs_in_any_order_equal_one_run_of_all_days(command, out):
    _begun(command, out)
    for k in (2, 3, 3, 5, 4, 2):
        command(*_day(k, out))
    expected = geogp.fit(SAMPLES, "value", MODEL, background=BY_DAY, **SERIES).predict(GRID)
    record = geogp.read_grid(out)
    assert (record.time == DAYS).all()
    np.testing.assert_allclose(layers(record), layers(expected), atol=1e-9)
    assert "has the layers" in command(*_day(5, out), "--quantiles", "0.5", status=2)
    assert "other cells" in command(*_day(5, out)[:6], "--cell", "20", "-o", out, "--append", status=2)
    assert "NetCDF or Zarr" in command(*_day(5, "record.tif"), status=2)


_KILLED = """
import os, sys, zarr, netCDF4
from geogp.cli.main import run
from geogp.io import appending
zarr.consolidate_metadata = lambda *_, **__: os._exit(9)
opened = appending.netcdf_file
def dying(*arguments):
    opened(*arguments)["estimate"][9] = 0
    os._exit(9)
appending.netcdf_file = dying
run(sys.argv[1:])
"""


@pytest.mark.parametrize("out", ["record.nc", "record.zarr"])
def test_a_run_that_is_killed_leaves_the_record_whole(command, out):
    _begun(command, out)
    command(*_day(2, out))
    before = layers(geogp.read_grid(out))
    assert subprocess.run([sys.executable, "-c", _KILLED, *_day(3, out)], capture_output=True).returncode == 9
    np.testing.assert_array_equal(layers(geogp.read_grid(out)), before)
    command(*_day(4, out))
    assert (geogp.read_grid(out).time == DAYS[[0, 1, 2, 4]]).all() and geogp.read_grid(
        out
    ).estimate.notnull().all()


def test_an_axis_of_months_is_cyclic_in_fill():
    angle = 2 * np.pi * BY_MONTH.month / 12
    phase, size = (np.sin(BY_MONTH.x / 40 + k) + np.cos(BY_MONTH.y / 30) for k in (0, 2))
    truth = ((10 + size) * np.cos(angle + phase / 9) + phase * np.sin(2 * angle)).isel(
        x=slice(15), y=slice(15)
    )
    noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    result = geogp.fill(noisy.where(truth.month > 1))
    assert float(abs(result.estimate - truth).sel(month=1).mean()) < 0.1
