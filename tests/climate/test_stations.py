"""Stations as xarray and pandas hold them give what their long table does, in their own shape."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.selection.ranking import share_of_new_times
from tests.support import layers, series, simulated

TABLE, MODEL = series(12, 6), "nugget(0.1) + exponential(1, 50)"
PLACES = TABLE.groupby("station")[["x", "y"]].first()
CUBE = TABLE.set_index(["date", "station"]).value.to_xarray().assign_coords(PLACES.to_xarray().data_vars)
EXPECTED = geogp.fit(TABLE, "value", MODEL, time="date", each_time=True)


@pytest.mark.parametrize(
    "fitted",
    [
        lambda: geogp.fit(CUBE, model=MODEL, each_time=True),
        lambda: geogp.fit(CUBE.T.to_dataset().reset_coords(), "value", MODEL, each_time=True),
        lambda: geogp.fit(TABLE.set_index("date"), "value", MODEL, time="date", each_time=True),
        lambda: geogp.fit(TABLE.set_index(["date", "station"]), "value", MODEL, time="date", each_time=True),
        lambda: geogp.fit(
            TABLE.set_index("date").rename_axis(None), "value", MODEL, time="time", each_time=True
        ),
        lambda: geogp.fit(
            gpd.GeoDataFrame(
                TABLE[["date", "value"]], geometry=gpd.points_from_xy(TABLE.x, TABLE.y)
            ).set_index("date"),
            *("value", MODEL),
            time="date",
            each_time=True,
        ),
    ],
)
def test_each_layout_gives_the_tables_model(fitted):
    np.testing.assert_allclose(layers(fitted().predict(PLACES + 1)), layers(EXPECTED.predict(PLACES + 1)))


@pytest.mark.parametrize("given", [CUBE, CUBE.T.to_dataset(), CUBE.rename(date="day")])
def test_results_come_back_in_the_shape_that_went_in(given):
    result, values = EXPECTED.predict(given), given if given.__class__ is CUBE.__class__ else given.value
    assert result.estimate.dims == values.dims and (result.station == CUBE.station).all()
    assert values.isnull().any() and result.estimate.notnull().all()
    np.testing.assert_allclose(result.estimate.where(values.notnull()), values)
    np.testing.assert_array_equal(layers(EXPECTED.complete(given)), layers(result))


def test_a_validation_has_their_shape_too():
    found = geogp.validate(CUBE, model=MODEL, each_time=True, folds="loo")
    expected = geogp.validate(TABLE, "value", MODEL, time="date", each_time=True, folds="loo")
    assert found.estimate.dims == CUBE.dims
    at_rows = found.estimate.sel(date=TABLE.date.to_xarray(), station=TABLE.station.to_xarray())
    np.testing.assert_allclose(at_rows, expected.estimate)


@pytest.mark.parametrize("wrong", [None, 3, "samples.csv", [1, 2], {"x": [1]}, np.ones((3, 3)), TABLE.value])
def test_a_wrong_type_gets_a_message(wrong):
    for call in (
        lambda: geogp.fit(wrong, "value"),
        lambda: geogp.classify(wrong, "value"),
        lambda: geogp.validate(wrong, "value"),
        lambda: geogp.variogram(wrong, "value"),
        lambda: geogp.check(wrong, "value"),
        lambda: geogp.fill(wrong),
        lambda: geogp.fit(TABLE, wrong, MODEL),
        lambda: EXPECTED.predict(wrong),
        lambda: EXPECTED.update(wrong),
        lambda: geogp.Grid.like(wrong),
        lambda: geogp.write(wrong, "unwritten.nc"),
        lambda: geogp.write_page(wrong, "unwritten.html"),
        lambda: geogp.append(wrong, "unwritten.nc"),
        *([] if wrong is None else [lambda: geogp.fit(TABLE, "value", wrong)]),
        *([] if wrong is None else [lambda: geogp.fit(TABLE, "value", MODEL, drift={"height": wrong})]),
        *([] if wrong is None else [lambda: geogp.fit(TABLE, "value", MODEL, barriers=wrong)]),
    ):
        with pytest.raises(geogp.GeogpError):
            call()


def test_the_page_is_written_from_python(tmp_path):
    geogp.write_page(EXPECTED, tmp_path / "page.html", EXPECTED.predict(EXPECTED.grid(10)))
    page = Path(tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") >= 4 and "Validation" in page and "Not shown" not in page


@pytest.mark.parametrize("lasting", [0, 0.5, 1])
def test_times_count_for_less_as_the_errors_of_stations_last(lasting):
    rng = np.random.default_rng(0)
    errors = lasting**0.5 * rng.normal(size=2000) + (1 - lasting) ** 0.5 * rng.normal(size=(10, 2000))
    found = share_of_new_times(list(errors), np.tile(np.arange(2000), 10))
    assert found == pytest.approx(1 / (1 + 9 * lasting**2), rel=0.08)


def test_one_day_told_twenty_times_gives_that_days_model():
    day, targets = simulated("nugget(0.5) + exponential(1, 40)", 100), PLACES + 1
    days = day.merge(pd.DataFrame({"date": pd.date_range("2024-01-01", periods=20)}), how="cross")
    once = geogp.fit(day, "value", transform="none").predict(targets).estimate
    repeated = geogp.fit(days, "value", transform="none", time="date", each_time=True).predict(targets)
    assert abs(repeated.estimate.isel(time=0) - once).max() < 0.05 * once.std()
