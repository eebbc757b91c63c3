import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from geogp.covariance.axes import Axes
from geogp.covariance.model import Covariance
from geogp.covariance.text import parse_model
from geogp.runtime.messages import recorded_warnings
from tests.rain import IN_TIME, TIMES, showers
from tests.support import layers, series, spread

MODEL = (
    "nugget(0.1) + matern(1, [60, 40], azimuth=20, on=[x, y]) * exponential(range=4, on=time) + "
    "exponential(0.3, 30, on=[x, y]) * periodic(range=5, period=10, on=time) + exponential(0.2, 50, on=time)"
)
SPATIAL = "nugget(0.1) + exponential(1, 50)"
TABLE, GRID = series(), geogp.Grid.around(series(), 25)


def test_space_time_kriging_by_hand():
    found = geogp.fit(TABLE, "value", MODEL, time="date", mean=0).predict(
        spread(3), times=["2024-01-05T12:00"]
    )
    field = Covariance(parse_model(MODEL), Axes(("x", "y", "time")))
    points = np.column_stack([TABLE.x, TABLE.y, TABLE.date.dt.day])
    cross = field.between(np.column_stack([spread(3), np.full(3, 5.5)]), points)
    weights = np.linalg.solve(field.between(points, points) + 0.1 * np.eye(len(points)), cross.T)
    np.testing.assert_allclose(
        layers(found)[:, 0], [TABLE.value @ weights, 1.6 - (cross @ weights).diagonal()], atol=1e-9
    )


@pytest.mark.parametrize(
    "target",
    [GRID, spread(30).assign(date=pd.date_range("2024-01-02", periods=30, freq="7h")), TABLE[:9]],
    ids=["cube", "rows", "samples"],
)
def test_stations_by_times_with_gaps_agree_with_dense(target):
    options = {"time": "date", "drift": "linear", "error": "error", "targets": target}
    exact, model = (
        geogp.fit(TABLE.assign(error=0.05), "value", MODEL, engine=engine, **options)
        for engine in ("dense", "grid")
    )
    assert "12 stations × 20 times" in model.report["reason"]
    np.testing.assert_allclose(layers(model.predict(target)), layers(exact.predict(target)), atol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"drift": ["linear", "height"], "transform": "boxcox(1)"}, {"block": 10}]
)
def test_each_time_by_itself_equals_kriging_that_time(options):
    table = TABLE.eval("value = value + 20").eval("height = sin(x)")
    targets = spread(15).eval("height = sin(x)")
    model = geogp.fit(table, "value", SPATIAL, time="date", each_time=True, **options)
    found = model.predict(targets)
    assert 1 < model.report["factorisations"] < 20
    for date, rows in table.groupby("date"):
        expected = layers(geogp.fit(rows, "value", SPATIAL, **options).predict(targets))
        np.testing.assert_allclose(layers(found.sel(time=date)), expected, atol=1e-9)


def test_a_shared_model_is_learned_from_many_times_and_validated_by_station():
    table = series(
        40, 30, model="nugget(0.1) + exponential(1, 50, on=[x, y]) * spherical(range=0.5, on=time)"
    )
    found = geogp.validate(
        table, "value", "nugget + exponential", time="date", each_time=True, group="station"
    )
    report = json.loads(found.attrs["report"])
    assert parse_model(report["model"]).parts[1].range == pytest.approx(50, rel=0.25)
    assert report["coverage"] == pytest.approx(0.95, abs=0.025)
    assert report["rmse"] < report["baselines"]["inverse_distance"]["rmse"]


def test_seasonal_drift_carries_the_cycle_into_the_next_year():
    table = series(5, 24).assign(date=lambda t: pd.Timestamp("2020-01-01") + (t.date - t.date.min()) * 30)
    table["value"] = table.value / 100 + np.cos(
        2 * np.pi * (table.date - pd.Timestamp("2020-01-01")).dt.days / 365.25
    )
    model = geogp.fit(table, "value", "nugget(1)", time="date", drift="seasonal")
    np.testing.assert_allclose(
        model.predict(spread(1), times=["2024-01-01", "2024-07-02"]).estimate[:, 0], [1, -1], atol=0.02
    )


def test_a_table_and_a_station_file_in_another_calendar_give_cf_cubes(command):
    TABLE.to_csv("in.csv", index=False)
    stations = TABLE.set_index(["station", "date"]).value.to_xarray().rename(date="time")
    places = TABLE.groupby("station")[["x", "y"]].first().to_xarray()
    places.assign(value=stations.convert_calendar("noleap", use_cftime=True)).to_netcdf("in.nc")
    common = ("--value", "value", "--model", MODEL, "--cell", 25)
    command("krige", "in.csv", *common, "--time", "date", "-o", "a.nc", "--plot", "a.png")
    command("krige", "in.nc", *common, "--time", "time", "-o", "b.nc", "--save-model", "b.geogp")
    command("predict", "b.geogp", "--cell", 25, "--times", "2024-01-03", "-o", "c.tif")
    first, second = xr.load_dataset("a.nc"), xr.load_dataset("b.nc")
    assert first.estimate.dims == ("time", "y", "x")
    assert (first.time.values == np.unique(TABLE.date)).all() and second.time.dt.calendar == "noleap"
    np.testing.assert_allclose(layers(first), layers(second), atol=1e-9)
    np.testing.assert_allclose(geogp.read_grid("c.tif").estimate, first.estimate[2], atol=1e-9)
    assert "pick it with --times" in command(
        "krige", "in.csv", *common, "--time", "date", "-o", "d.asc", status=2
    )
    assert "must be dates" in command(
        "krige", "in.csv", *common, "--time", "date", "--times", "soon", "-o", "d.nc", status=2
    )


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ("2023-02,2023-09", pd.date_range("2023-02", "2023-09", freq="MS")),
        ("2022-11,2023-02", pd.date_range("2022-11", "2023-02", freq="MS")),
        ("2023-01-31,2023-04-30,1month", pd.date_range("2023-01-31", "2023-04-30", freq="ME")),
        ("2023-01-01,2023-01-02,6h", pd.date_range("2023-01-01", "2023-01-02", freq="6h")),
    ],
)
def test_times_follow_the_calendar_and_packed_dates_are_read(command, times, expected):
    series(5, 6).assign(date=lambda t: 20230001 + 100 * t.date.dt.day).to_csv("in.csv", index=False)
    said = command(
        "krige",
        "in.csv",
        "--value",
        "value",
        "--time",
        "date",
        "--model",
        MODEL,
        "--cell",
        50,
        "--times",
        times,
        "-o",
        "a.nc",
    )
    assert "read as year, month and day" in said
    assert list(xr.load_dataset("a.nc").indexes["time"]) == list(expected)


def test_other_calendars_convert_where_they_can():
    dates = xr.date_range("2024-01-01", periods=20, calendar="360_day", use_cftime=True)
    model = geogp.fit(TABLE.assign(date=dates[TABLE.date.dt.day - 1]), "value", MODEL, time="date")
    np.testing.assert_allclose(model.predict(TABLE[:5]).estimate, TABLE.value[:5])
    with pytest.raises(geogp.GeogpError, match="360_day calendar"):
        model.update(TABLE[:1].assign(date=pd.Timestamp("2024-01-31")))


def test_zones_repeats_and_a_forgotten_time_are_named(command):
    pd.concat([TABLE, TABLE[:3]]).assign(date=lambda t: t.date.dt.strftime("%Y-%m-%dT01:00-07:00")).to_csv(
        "in.csv", index=False
    )
    common = ("krige", "in.csv", "--value", "value", "--model", SPATIAL, "--cell", 50, "-o", "a.nc")
    said = command(*common, "--time", "date", "--each-time")
    assert "converted to UTC" in said and "3 samples with both the place and the time" in said
    assert "pass --time date" in command(*common)


@pytest.mark.parametrize("model", [f"{IN_TIME} | {TIMES}", IN_TIME])
def test_a_day_that_no_gauge_reported_is_called_a_forecast(model):
    fitted = geogp.fit(showers(20, 4), "rain", model, time="date")
    with recorded_warnings() as warnings:
        fitted.predict(spread(3), times=["2024-05-04"])
        assert not any("forecast" in text for text in warnings)
        fitted.predict(spread(3), times=["2024-05-04", "2024-05-05"])
    assert any("3 targets of 6; there the estimate is a forecast from no data" in text for text in warnings)


def test_the_summary_of_times_by_themselves_has_the_median_slope():
    table = series(12, 5).assign(height=lambda rows: 100.0 * rows.station)
    slopes = np.array([0.5, -0.4, 0.1, -0.2, -0.9])[table.date.dt.day - 1]
    table["value"] += slopes * table.height
    summary = str(geogp.fit(table, "value", SPATIAL, time="date", each_time=True, drift="height"))
    assert float(re.search(r"(\S+) ± \S+ per unit of height", summary)[1]) == pytest.approx(-0.2, abs=0.01)
