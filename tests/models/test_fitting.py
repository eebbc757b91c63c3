import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.support import layers, simulated, spread

MODEL = "nugget(0.2) + spherical(1, 30)"
TABLE = simulated(MODEL, 80)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.rename(columns={"value": "fe"}), {}, 'no column "value". Its numeric columns are x, y and fe'),
        (TABLE.rename(columns={"x": "a", "y": "b"}), {}, "`x` and `y`"),
        (TABLE.assign(value=3.0), {}, "is constant (3)"),
        (TABLE.assign(value=np.nan), {}, "no complete row"),
        (TABLE.assign(value=[1, "wet"] * 40), {}, 'needs numbers, but has "wet" in row 1'),
        (TABLE.assign(x=1.0, y=2.0), {}, "one location"),
        (TABLE[:3], {}, "learning needs at least 4"),
        (TABLE[:4], {"drift": "quadratic"}, "6 terms, but there are only 4 samples"),
        (TABLE.eval("a = 2 * x - 1"), {"drift": ["linear", "a"]}, "a is collinear with x"),
        (TABLE.eval("y = 2 * x"), {"drift": "linear"}, "y is collinear with x"),
        (TABLE.assign(a=0.1), {"drift": "a"}, "a is constant"),
        (TABLE.assign(e=-1), {"error": "e"}, "cannot be negative"),
        (TABLE, {"mean": 1, "drift": "linear"}, "give one of them"),
        (TABLE, {"engine": "fast"}, 'no engine "fast"'),
        (TABLE, {"crs": "EPSG:0"}, "is unknown"),
    ],
)
def test_bad_input_names_its_cause(table, options, message):
    with pytest.raises(geogp.GeogpError, match=re.escape(message)):
        geogp.fit(table, "value", **options)


def test_empty_values_are_dropped_and_counted():
    gaps = TABLE.assign(value=TABLE.value.mask(TABLE.index < 3), x=TABLE.x.mask(TABLE.index == 3))
    model = geogp.fit(gaps, "value", MODEL)
    assert (model.report["samples"], model.report["dropped"]) == (76, 4)
    np.testing.assert_array_equal(
        layers(model.predict(spread(9))), layers(geogp.fit(TABLE[4:], "value", MODEL).predict(spread(9)))
    )


def test_the_reported_model_reproduces_the_run_and_the_model_is_immutable():
    model = geogp.fit(TABLE, "value")
    again = geogp.fit(TABLE, "value", model.report["model"])
    np.testing.assert_array_equal(layers(again.predict(spread(9))), layers(model.predict(spread(9))))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.kernel = None


def test_the_summary_gives_the_direction_of_each_range():
    model = geogp.fit(
        simulated(MODEL, 20, 3), "value", "spherical(1, [90, 50, 10], azimuth=30, dip=-20)", z="z"
    )
    assert "90 towards azimuth 30°, 20° down; 50 towards azimuth 120°; 10 towards azimuth 30°, 70° up" in str(
        model
    )


def test_a_target_without_a_coordinate_stays_empty_and_in_place():
    model, places = geogp.fit(TABLE, "value", MODEL), spread(6)
    found = layers(model.predict(places.assign(x=places.x.mask(places.index == 2))))
    assert np.isnan(found[:, 2]).all()
    np.testing.assert_allclose(np.delete(found, 2, 1), np.delete(layers(model.predict(places)), 2, 1))


def test_a_drift_raster_equals_the_same_drift_as_columns():
    centres = np.arange(2.5, 100, 5)
    raster = xr.DataArray(np.random.default_rng(0).normal(size=(20, 20)), {"y": centres[::-1], "x": centres})
    raster[3, 4] = np.nan
    at_samples = raster.sel(x=xr.DataArray(TABLE.x), y=xr.DataArray(TABLE.y), method="nearest").to_numpy()
    cells = raster.to_dataframe("relief").reset_index()
    expected = geogp.fit(TABLE.assign(relief=at_samples), "value", MODEL, drift="relief").predict(cells)
    found = geogp.fit(TABLE, "value", MODEL, drift={"relief": raster}).predict(raster)
    np.testing.assert_allclose(layers(found).reshape(2, -1), layers(expected), atol=1e-12)
    assert np.isnan(layers(found)).sum() == 2


def test_a_grid_s_cells_are_centres_within_outer_edges():
    grid = geogp.Grid.around(TABLE, [10, 25], bounds=[0, -50, 30, 0])
    result = geogp.fit(TABLE, "value", MODEL).predict(grid)
    assert result.x.values.tolist() == [5, 15, 25] and result.y.values.tolist() == [-12.5, -37.5]
    with pytest.raises(geogp.GeogpError, match="1,000,000,000,000 cells"):
        geogp.Grid.around(pd.DataFrame({"x": [0, 1e6], "y": [0, 1e6]}), 1)


@pytest.mark.parametrize("drift", [3, ["linear", 3], [["x"]]])
def test_a_drift_of_the_wrong_kind_says_what_one_is(drift):
    with pytest.raises(geogp.GeogpError, match="the name of a column"):
        geogp.fit(TABLE, "value", MODEL, drift=drift)


def test_the_summary_has_plain_numbers_and_hemispheres():
    table = TABLE.assign(x=TABLE.x / 100 - 70.5, y=TABLE.y / 100 - 33.5, value=1e6 + 1e3 * TABLE.value)
    summary = str(geogp.fit(table, "value", "nugget(2e5) + spherical(1e6, 30)", crs=4326))
    assert re.search(r"mean (999|1,000),\d{3} ± \d{3}\n", summary)
    assert re.search(r"at (69|70)\.\d\d°W 3[23]\.\d\d°S", summary)


@pytest.mark.parametrize("option", ["hole", "domain"])
def test_a_missing_column_of_labels_lists_those_of_text_too(option):
    with pytest.raises(geogp.GeogpError, match="Its columns are x, y, value and name;"):
        geogp.fit(TABLE.assign(name="a"), "value", MODEL, **{option: "BHID"})


def test_an_empty_drift_is_none_and_false_is_no_drift_term():
    assert geogp.fit(TABLE, "value", MODEL, drift=[]).report["kriging"] == "ordinary"
    with pytest.raises(geogp.GeogpError, match="is False"):
        geogp.fit(TABLE, "value", MODEL, drift=False)
