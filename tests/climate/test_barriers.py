"""A lake with two arms, whose values rise along the water from one tip to the other."""

import json
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geogp
from geogp.coordinates.barrier_lines import segments_of
from geogp.coordinates.detours import Detours
from tests.support import layers, simulated, spread

PENINSULA = shapely.box(45, 20, 55, 100)
LAKE = shapely.box(0, 0, 100, 100) - PENINSULA
MODEL = "nugget(0.001) + exponential(1, 300)"


def truth(x, y):
    return np.where(y > 20, np.sign(x - 50) * (y - 20) / 40, 0) + (x - 50) / 100


def in_lake(count, seed):
    table = spread(count, seed=seed)
    table = table[shapely.contains_xy(LAKE, table.x, table.y)].reset_index(drop=True)
    return table.assign(
        value=truth(table.x, table.y) + np.random.default_rng(seed).normal(0, 0.02, len(table))
    )


KNOWN, WANTED = in_lake(60, 0), in_lake(500, 1)


def rmse(model):
    return float(((model.predict(WANTED).estimate - WANTED.value.to_numpy()) ** 2).mean() ** 0.5)


@cache
def without():
    return rmse(geogp.fit(KNOWN, "value"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "nugget + spherical"},
        {"model": "nugget + exponential(azimuth=auto)", "drift": "linear"},
        {"engine": "sparse"},
        {"neighbours": 16},
        {"barriers": shapely.LineString([(50, 20), (50, 900)])},
    ],
    ids=str,
)
def test_values_do_not_cross_a_peninsula_and_a_saved_model_is_the_same(options, tmp_path):
    geogp.save(model := geogp.fit(KNOWN, "value", **{"barriers": LAKE} | options), tmp_path / "a.geogp")
    assert rmse(model) < 0.5 * without()
    np.testing.assert_allclose(
        layers(geogp.load(tmp_path / "a.geogp").predict(WANTED)), layers(model.predict(WANTED))
    )


def test_distances_are_those_round_the_end_of_a_wall():
    detours = Detours.about(
        segments_of(shapely.LineString([(50, 20), (50, 900)]), None), KNOWN[["x", "y"]].to_numpy()
    )
    places = np.array([[45, 60], [55, 60], [45, 90], [55, 90], [45, 5], [55, 5.0]])
    points = np.hstack([places, detours(places)])
    found = np.linalg.norm(points[::2] - points[1::2], axis=1)
    np.testing.assert_allclose(found[:2], 2 * np.hypot(5, [40, 70]), rtol=0.2)
    assert found[2] < 15


def test_the_map_has_no_seam_but_the_barrier():
    model = geogp.fit(KNOWN, "value", MODEL, barriers=shapely.LineString([(50.01, 20), (50.01, 900)]))
    found = model.predict(model.grid(0.5, (0, 0, 100, 100))).estimate.sortby("y")
    across = abs(found.diff("x"))
    assert (
        max(across.drop_sel(x=50.25).max(), abs(found.diff("y")).max(), across.sel(y=slice(19)).max()) < 0.08
    )
    assert across.sel(x=50.25, y=slice(60, None)).min() > 1.5


@pytest.mark.parametrize(
    "barrier",
    [
        shapely.LineString([(110, -20), (120, 130)]),
        shapely.box(-5, -5, 105, 105),
        shapely.Point(30, 30).buffer(0.3),
    ],
)
def test_a_barrier_that_nothing_needs_to_cross_changes_nothing(barrier):
    table = simulated("nugget(0.1) + exponential(1, 40)", 100)
    plain, found = (
        geogp.fit(table, "value", barriers=own).predict(WANTED).estimate for own in (None, barrier)
    )
    assert float((found - plain).std()) < 0.01 * float(plain.std())


def test_ground_that_is_cut_off_shares_only_the_mean():
    ponds = shapely.MultiPolygon(
        [shapely.box(i, j, i + 18, j + 18) for i in range(0, 100, 20) for j in range(0, 100, 20)]
    )
    table = simulated(MODEL, 400).query("x % 20 < 18 and y % 20 < 18")
    own, targets = table.query("x < 18 and y < 18"), spread(30, side=18)
    found = geogp.fit(table, "value", MODEL, mean=0, barriers=ponds).predict(targets)
    np.testing.assert_allclose(
        layers(found), layers(geogp.fit(own, "value", MODEL, mean=0).predict(targets)), atol=0.02
    )


def test_blocks_realisations_classes_and_series():
    model = geogp.fit(KNOWN, "value", MODEL, barriers=LAKE)
    shore = pd.DataFrame({"x": [43, 57.0], "y": [80, 80.0]})
    expected = truth(shore.x, shore.y)
    np.testing.assert_allclose(model.predict(shore, block=6).estimate, expected, atol=0.2)
    np.testing.assert_allclose(model.simulate(shore, 200, 0).realization.mean("member"), expected, atol=0.25)
    chance = (
        geogp.classify(KNOWN.assign(high=KNOWN.value > 0), "high", barriers=LAKE).predict(shore).probability
    )
    assert chance[0] < 0.15 and chance[1] > 0.85
    days = pd.concat(
        [
            in_lake(60, 0).assign(date=day, value=KNOWN.value * (1 + k / 9) + in_lake(60, 0).y % (k + 1) / 99)
            for k, day in enumerate(pd.date_range("2020", periods=3))
        ]
    )
    for each_time in (True, False):
        found = geogp.fit(days, "value", time="date", each_time=each_time, barriers=LAKE).predict(shore)
        np.testing.assert_allclose(found.estimate[0], expected, atol=0.2)


@pytest.mark.parametrize("scale", [1, 0.01], ids=["metres", "degrees"])
def test_fill_with_a_raster_of_the_water(scale):
    centres = np.arange(1.25, 100, 2.5)
    x, y = np.meshgrid(centres, centres)
    axes = dict.fromkeys(("y", "x") if scale == 1 else ("lat", "lon"), centres * scale)
    water = xr.DataArray(1 * shapely.contains_xy(LAKE, x, y), axes)
    is_cloudy = (x > 50) & (x < 75) & (y > 50)
    grid = water.copy(data=truth(x, y)).where((water == 1) & ~is_cloudy)
    errors = [
        np.nanstd(
            (geogp.fill(grid, model=MODEL, mask=water, barriers=own).estimate - truth(x, y)).to_numpy()[
                is_cloudy
            ]
        )
        for own in (None, water)
    ]
    assert errors[1] < 0.2 * errors[0]


def test_the_commands_take_a_file_in_another_crs(command):
    moved = shapely.transform(LAKE, lambda own: own * 100 + [5e5, 5e6])
    gpd.GeoSeries([moved], crs=32633).to_crs(4326).to_file("lake.geojson")
    KNOWN.eval("x = x * 100 + 5e5").eval("y = y * 100 + 5e6").to_csv("lake.csv", index=False)
    job = "lake.csv", "--value", "value", "--crs", "EPSG:32633"
    command("krige", *job, "--barriers", "lake.geojson", "--cell", "500", "-o", "a.tif", "--report", "a.html")
    reports = []
    for more in ((), ("--barriers", "lake.geojson")):
        command("validate", *job, *more, "--report", "a.json")
        command("variogram", *job, *more, "--lag", "1000", "--azimuth", "90", "-o", "east.csv")
        command("variogram", *job, *more, "--lag", "1000", "-o", "a.csv")
        with Path("a.json").open(encoding="utf-8") as file:
            reports.append([json.load(file)["rmse"], pd.read_csv("a.csv").gamma[1]])
    assert (np.array(reports[1]) < 0.5 * np.array(reports[0])).all()
