"""Maps on a terrain, slopes that change with time, and rasters that are coarser than the targets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from geogp.coordinates.grids import lookup
from geogp.coordinates.grids.lookup import RasterLookup
from tests.models.covariates.landscape import cover, landscape, rmse, survey, weather
from tests.support import layers

SAMPLES, TARGETS = survey(80)
DEM, IN_3D = landscape().height, "nugget(0.1) + exponential(2, [300, 300, 200])"


def test_a_map_on_a_terrain_is_kriging_in_3d_at_its_heights(tmp_path):
    expected = layers(geogp.fit(SAMPLES, "value", IN_3D, z="height").predict(TARGETS))
    geogp.save(
        geogp.fit(SAMPLES.drop(columns="height"), "value", IN_3D, z={"height": DEM}), tmp_path / "a.geogp"
    )
    model = geogp.load(tmp_path / "a.geogp")
    by_own_layer = geogp.fit(SAMPLES, "value", IN_3D, z="height").predict(landscape())
    for result in (model.predict(DEM), model.predict(model.grid(10, (0, 0, 600, 600))), by_own_layer):
        np.testing.assert_allclose(
            layers(result.sel(x=TARGETS.x.to_xarray(), y=TARGETS.y.to_xarray())), expected
        )
    np.testing.assert_allclose(layers(model.predict(TARGETS[["x", "y"]])), expected)
    assert np.isnan(model.predict(TARGETS[["x", "y"]][:2].assign(x=[5, 900])).estimate).values.tolist() == [
        False,
        True,
    ]
    assert float(abs(model.predict(DEM, block=10).estimate - by_own_layer.estimate).median()) < 0.05


def test_the_command_maps_a_series_on_a_terrain_and_writes_its_slopes(command):
    table, rates = weather()
    table.to_csv("days.csv", index=False)
    geogp.write(landscape()[["height"]], "dem.tif")
    job = "krige", "days.csv", "--value", "value", "--time", "date", "--each-time", "--z", "height=dem.tif"
    command(
        *job,
        "--drift",
        "height",
        "--cell",
        "20",
        "-o",
        "days.nc",
        "--slopes",
        "slopes.csv",
        "--plot",
        "a.png",
        "--report",
        "a.html",
    )
    assert geogp.read_grid("days.nc").estimate.dims == ("time", "y", "x")
    np.testing.assert_allclose(pd.read_csv("slopes.csv").height, rates, atol=0.001)
    assert "Not shown" not in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize("each_time", [True, False])
@pytest.mark.parametrize("option", ["drift", "covariates"])
def test_slopes_change_with_time(option, each_time, tmp_path):
    table, rates = weather()
    options = {option: "height", "time": "date", "each_time": each_time}
    model = geogp.fit(table, "value", **options)
    np.testing.assert_allclose(model.slopes().height, rates, atol=0.001)
    geogp.save(model, tmp_path / "a.geogp")
    for again in (
        geogp.load(tmp_path / "a.geogp"),
        geogp.fit(table, "value", model.report["model"], **options),
    ):
        np.testing.assert_allclose(
            layers(again.predict(TARGETS[:9])), layers(model.predict(TARGETS[:9])), atol=1e-6
        )


def test_a_day_with_four_lowland_stations_takes_the_usual_slope():
    table = weather(30)[0]
    table["value"] += np.random.default_rng(0).normal(0, 0.5, len(table))
    is_poor, low = table.date >= "2020-01-21", table.height.isin(np.unique(table.height)[1:5])
    known, peaks = table[~is_poor | low], table[is_poor & (table.height > 600)]
    options = {"drift": "height", "time": "date", "each_time": True}
    model = geogp.fit(known, "value", **options)
    classical = geogp.fit(known, "value", str(model.kernel), **options)
    result = model.predict(peaks)
    assert rmse(result) < 0.5 * rmse(classical.predict(peaks)) and cover(result) > 0.85


def test_the_slopes_prior_is_bayesian_linear_regression():
    table, targets = weather(8, 15)[0], TARGETS.query("450 < height < 550")[:20]
    model = geogp.fit(table, "value", "nugget(0.5) | slopes", drift="height", time="date", each_time=True)
    drift, day = model._only.samples.drift, table[table.date == table.date.min()]
    (mean, variance), unit = drift.prior[1], drift.scale[-1]
    ours, theirs = (
        np.column_stack([np.ones(len(own)), (own.height - drift.centre[-1]) / unit]) for own in (day, targets)
    )
    doubt = np.linalg.inv(ours.T @ ours / 0.5 + np.diag([0, 1 / variance]))
    expected = (
        theirs @ doubt @ (ours.T @ day.value / 0.5 + [0, mean / variance]),
        0.5 + (theirs @ doubt * theirs).sum(axis=1),
    )
    np.testing.assert_allclose(layers(model.predict(targets).isel(time=0)), expected)


@pytest.mark.parametrize("each_time", [True, False])
def test_intervals_hold_on_peaks_where_the_lowlands_slope_does_not(each_time):
    table = weather(stations=80)[0]
    table["value"] += 0.01 * (table.height - 450).clip(0)
    model = geogp.fit(table[table.height < 450], "value", drift="height", time="date", each_time=each_time)
    assert cover(model.predict(table[table.height > 600])) > 0.85


def _plane(cell, times=None):
    centres = np.arange(cell / 2, 600, cell)
    plane = xr.DataArray(
        np.add.outer(0.013 * centres, 0.031 * centres), {"y": centres, "x": centres}, ("y", "x")
    )
    return plane if times is None else plane.expand_dims(time=times).copy()


@pytest.mark.parametrize("is_cube", [False, True])
def test_a_coarse_raster_is_interpolated(is_cube):
    table = weather(2)[0].eval("value = 0.031 * x + 0.013 * y").query("50 < x < 550 and 50 < y < 550")
    coarse = _plane(100, table.date.unique() if is_cube else None)
    model = geogp.fit(table, "value", "nugget(0.01)", drift={"guess": coarse}, time="date", each_time=True)
    errors = model.predict(DEM).estimate - _plane(10)
    assert float(abs(errors.sel(x=slice(50, 550), y=slice(50, 550))).max()) < 1e-6


def test_a_coarse_drift_of_a_grid_is_interpolated_and_classes_are_not():
    inside = {"x": slice(50, 550), "y": slice(50, 550)}
    classes = (_plane(100) // 9).round()
    truth = (_plane(10) + 3 * classes.sel(x=DEM.x, y=DEM.y, method="nearest").to_numpy()).sel(inside)
    grid = truth.where(DEM.sel(inside) < 520).rename("value")
    result = geogp.fill(grid, model="nugget(0.01)", drift={"guess": _plane(100), "kind": classes})
    assert float(abs(result.estimate - truth).max()) < 1e-6


def test_a_large_raster_is_read_in_strips(monkeypatch, tmp_path):
    geogp.write(landscape()[["height"]].where(DEM < 700), tmp_path / "dem.tif")
    raster, places = (
        geogp.read_grid(tmp_path / "dem.tif", lazy=True),
        np.random.default_rng(0).uniform(-20, 620, (500, 2)),
    )
    monkeypatch.setattr(lookup, "_CELLS_AT_ONCE", 400)
    lazy, whole = (RasterLookup.of(raster, "height", own) for own in (True, False))
    assert lazy.is_lazy and not whole.is_lazy
    np.testing.assert_array_equal(lazy.at(places, None), whole.at(places, None))
    model = geogp.fit(SAMPLES, "value", "exponential(1, 100)", drift={"height": raster})
    geogp.save(model, tmp_path / "a.geogp")
    np.testing.assert_array_equal(
        layers(geogp.load(tmp_path / "a.geogp").predict(DEM)), layers(model.predict(DEM))
    )


def test_a_global_raster_is_interpolated_across_its_seam():
    axes = {"lat": np.arange(-85.0, 90, 10), "lon": np.arange(5.0, 360, 10)}
    raster = xr.DataArray(np.sin(np.radians(axes["lon"])) * np.ones((18, 1)), axes, ("lat", "lon"))
    table = pd.DataFrame({"lon": np.arange(-175.0, 180, 30), "lat": np.tile([-35.0, 45], 6)})
    model = geogp.fit(
        table.assign(value=np.sin(np.radians(table.lon))), "value", "nugget(1)", drift={"wave": raster}
    )
    found = model.predict(model.grid(2, (-180, -10, 180, 10))).estimate
    assert float(abs(found - np.sin(np.radians(found.x))).max()) < 0.005
