"""What a cell means: its type, its unit, its date and its station."""

import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from geogp.tables.columns import numbers
from tests.support import layers, simulated, spread

MODEL = "nugget(0.1) + exponential(1, 100)"
STATIONS = spread(6, side=1).round(3).eval("lon = x - 100").eval("lat = y + 38")[["lon", "lat"]]
STATIONS = STATIONS.assign(station=[f"S{k}" for k in range(6)])
LONG = pd.DataFrame({"date": pd.date_range("2019-09-01", periods=6, freq="MS")}).merge(STATIONS, how="cross")
LONG["t"] = np.random.default_rng(0).normal(size=len(LONG)).round(1)
IN_TIME = "nugget(0.1) + exponential(1, 100, on=[x, y]) * exponential(range=60, on=time)"
SERIES = "--value", "t", "--cell", 0.5, "--model", IN_TIME


def column(cells):
    return numbers(xr.Dataset({"v": ("row", np.array(cells, object))}), "v", "half").tolist()


@pytest.mark.parametrize("text", ["<0,05", "<0.05", "0,025"])
@pytest.mark.parametrize("digits", [1, 3])
def test_a_numeric_cell_is_a_number_whatever_the_text_beside_it(tmp_path, text, digits):
    table = spread(9).round(digits).assign(au=[*np.linspace(1.234, 5.678, 7).round(digits), text, "NS"])
    table.to_excel(tmp_path / "book.xlsx", index=False)
    found = geogp.read_points(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(numbers(found, "au"), [*table.au[:7], 0.025, np.nan])
    np.testing.assert_array_equal(found.x, table.x)


def test_words_among_numbers():
    found = column([0.4, "T", "trace", "BDL", "<0.1", "N.S.", "NA", "#DIV/0!", ">9"])
    np.testing.assert_array_equal(found, [0.4, 0, 0, 0.05, 0.05, np.nan, np.nan, np.nan, 9])


def test_one_error_names_every_odd_cell_and_its_advice_suits_the_column():
    with pytest.raises(geogp.GeogpError, match=r'"ND" in row 1 \(and 1 more\) and "lost" in row 3.*<0\.01'):
        column([1, "ND", "ND", "lost"])
    with pytest.raises(geogp.GeogpError, match='"T" in row 1') as error:
        geogp.fit(pd.DataFrame({"x": [1, "T", 3], "y": 1, "v": 2}), "v")
    assert "nodata" not in str(error.value)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([0, 0.12, 0.3, 0.8, 99.99], "nodata=99.99"),
        ([-2, -1, -1, -1, 0, 0, 1, 1, 1, 2, 2, 3, 5], None),
        (np.random.default_rng(0).normal(2, 1, 200).round(1), None),
    ],
)
def test_likely_codes_are_flagged_and_values_that_cross_zero_are_not(cells, words, caplog):
    assert column(list(cells)) == list(cells)
    assert words in caplog.text if words else not caplog.text


def test_a_code_spares_times_labels_and_heights(command):
    table = spread(12, 3).assign(step=[0, 1] * 6, zone=[0] * 6 + [1] * 6, v=[0, *range(1, 12)])
    table.assign(z=[0] * 12).to_csv("in.csv", index=False)
    options = "--z", "z", "--time", "step", "--each-time", "--domain", "zone", "--model", MODEL, "--nodata", 0
    assert 'dropped 1 row of 12 for empty cells: 1 in "v"' in command(
        "krige", "in.csv", "--value", "v", *options, "--at", "in.csv", "-o", "o.csv"
    )


@pytest.mark.parametrize("names", [("station_longitude_deg", "station_latitude_deg"), ("SiteLon", "SiteLat")])
def test_coordinates_are_found_within_longer_names(names):
    table = LONG[:6].rename(columns=dict(zip(("lon", "lat"), names)))
    assert (
        geogp.fit(table, "t", MODEL).report["distances"]
        == geogp.fit(LONG[:6], "t", MODEL).report["distances"]
    )


@pytest.mark.parametrize("form", ["{}°{}'{}\"{}", "{} {} {} {}", "{3}{0}:{1}:{2}"])
def test_degrees_minutes_and_seconds(tmp_path, form):
    pd.DataFrame(
        {"x": [form.format(99, 30, 46.8, "W")], "y": [form.format(0, 18, 21.6, "S")], "v": 1}
    ).to_csv(tmp_path / "a.csv")
    found = geogp.read_points(tmp_path / "a.csv")
    assert [found.x.item(), found.y.item()] == pytest.approx([-99.513, -0.306]) and "WGS 84" in str(
        found.spatial_ref.attrs
    )


@pytest.mark.parametrize("crs", ["EPSG:2227+6360", "EPSG:2227"])
def test_heights_of_targets_are_converted_with_their_crs(crs):
    table = simulated(MODEL, 20, 3).eval("x = x + 5e5").eval("y = y + 42e5")
    plane = geopandas.GeoSeries.from_xy(table.x, table.y, crs=26910).to_crs(2227)
    targets = geopandas.GeoSeries.from_xy(plane.x, plane.y, table.z / 0.3048006096, crs=crs)
    model = geogp.fit(table, "value", "exponential(1, 100)", z="z", crs="EPSG:26910+5703")
    np.testing.assert_allclose(model.predict(targets).estimate, table.value, atol=1e-5)


def test_a_table_of_targets_may_have_its_own_crs_or_unit(command):
    table = simulated(MODEL, 20).eval("x = x + 5e5").eval("y = y + 52e5")
    table.to_csv("in.csv", index=False)
    moved = geopandas.GeoSeries.from_xy(table.x, table.y, crs=32632).to_crs(2056)
    moved.get_coordinates().to_csv("at.csv", index=False)
    given = (
        "krige",
        "in.csv",
        "--value",
        "value",
        "--crs",
        32632,
        "--model",
        "exponential(1, 100)",
        "--at",
        "at.csv",
    )
    command(*given, "--at-crs", 2056, "-o", "a.csv")
    Path("at.prj").write_text(moved.crs.to_wkt())
    command(*given, "-o", "b.csv")
    for name in ("a.csv", "b.csv"):
        np.testing.assert_allclose(pd.read_csv(name).estimate, table.value, atol=1e-3)
    model = geogp.fit(table.rename(columns={"x": "x (m)", "y": "y (m)"}), "value", "exponential(1, 100)")
    found = model.predict(pd.DataFrame({"x (km)": table.x / 1e3, "y (km)": table.y / 1e3}))
    np.testing.assert_allclose(found.estimate, table.value, atol=1e-6)


def test_a_unit_that_contradicts_the_crs_is_refused():
    with pytest.raises(geogp.GeogpError, match=r"is in km, but .* is in m"):
        geogp.fit(simulated(MODEL, 9).rename(columns={"x": "x_km", "y": "y_km"}), "value", MODEL, crs=32632)


def test_heights_in_feet_beside_degrees():
    table = LONG[:6].assign(z=np.arange(6) * 9000.0)
    in_feet = table.assign(z=table.z / 0.3048).rename(columns={"z": "z_ft"})
    found = geogp.fit(in_feet, "t", MODEL, z="z_ft").log_likelihood
    assert found == pytest.approx(geogp.fit(table, "t", MODEL, z="z").log_likelihood)


def _spelled(form):
    return LONG.assign(date=LONG.date.dt.strftime(form))


@pytest.mark.parametrize(
    ("table", "options", "advice"),
    [
        (_spelled("%Y%m"), ("--date-format", "%Y%m"), "--date-format %Y%m"),
        (_spelled("%Y.%m"), ("--date-format", "%Y.%m"), None),
        (
            LONG.assign(date=(LONG.date - pd.Timestamp("1899-12-30")).dt.days),
            ("--date-format", "spreadsheet"),
            "spreadsheet",
        ),
        (_spelled("%d/%m/%Y"), ("--date-format", "%d/%m/%Y"), "--date-format %d/%m/%Y"),
        (_spelled("%m/%d/%y"), (), None),
        (
            LONG.assign(year=LONG.date.dt.year, month=LONG.date.dt.month, date=0),
            ("--time", "year,month"),
            None,
        ),
        (LONG[["date", "station", "t"]], ("--stations", "stations.csv"), None),
        (
            LONG.pivot(index="date", columns="station", values="t").reset_index(),
            ("--stations", "stations.csv"),
            None,
        ),
    ],
)
def test_a_series_gives_the_same_cube_however_it_is_laid_out(command, table, options, advice):
    for name, own in {"clean": LONG, "in": table, "stations": STATIONS[::-1]}.items():
        own.to_csv(f"{name}.csv", index=False)
    time = () if "--time" in options else ("--time", "date")
    command("krige", "clean.csv", *SERIES, "--time", "date", "-o", "clean.nc")
    command("krige", "in.csv", *SERIES, *time, *options, "-o", "out.nc", "--save-model", "m.geogp")
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), xr.load_dataset("clean.nc"))
    if "--stations" not in options:  # A saved model reads later tables in the same way.
        command("predict", "m.geogp", "--at", "in.csv", "-o", "rows.csv")
        np.testing.assert_allclose(pd.read_csv("rows.csv").estimate, LONG.t, atol=1e-9)
    if advice:
        status = 0 if "/" in advice else 2
        assert advice in command("krige", "in.csv", *SERIES, *time, "-o", "out.nc", status=status)


def test_dates_that_make_a_sequence_both_ways_are_refused():
    table = _spelled("%d/%m/%Y")[:24]
    with pytest.raises(geogp.GeogpError, match=r"%d/%m/%Y.* or .*%m/%d/%Y"):
        geogp.fit(table, "t", MODEL, time="date")


def test_stations_may_be_numbered_and_one_without_a_place_is_named(tmp_path, caplog):
    numbered = {f"S{k}": 3800 + k for k in range(6)}
    LONG.replace(numbered).pivot(index="date", columns="station", values="t").to_csv(tmp_path / "wide.csv")
    found = geogp.read_points(tmp_path / "wide.csv", stations=STATIONS.replace(numbered), value="t")
    np.testing.assert_array_equal([found.t, found.lon], [LONG.t, LONG.lon])
    LONG[["date", "station", "t"]].to_csv(tmp_path / "long.csv")
    assert geogp.read_points(tmp_path / "long.csv", stations=STATIONS[1:]).lon.isnull().sum() == 6
    assert "lacks 1 station" in caplog.text


def test_an_archive_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    spread(99).to_excel(tmp_path / "book.xlsx")
    geogp.save(geogp.fit(LONG[:6], "t", MODEL), tmp_path / "m.geogp")
    assert layers(geogp.load(tmp_path / "m.geogp").predict(STATIONS)).shape == (2, 6)
    with zipfile.ZipFile(tmp_path / "points.zip", "w") as archive:
        archive.writestr("points.shp", bytes(2000))
    monkeypatch.setattr("geogp.io.layered.MOST_UNPACKED", 1000)
    monkeypatch.setattr("geogp.io.saved.archive._MOST_INDEX_BYTES", 1000)
    for read, name in (
        (geogp.read_points, "book.xlsx"),
        (geogp.read_area, "points.zip"),
        (geogp.load, "m.geogp"),
    ):
        with pytest.raises(geogp.GeogpError, match=r"would unpack to .* the limit is"):
            read(tmp_path / name)


def test_stations_are_not_joined_by_a_column_that_only_counts(tmp_path):
    places = spread(40).assign(id=np.arange(40) + 1)
    rows = pd.DataFrame({"station": [3, 5]}).merge(pd.DataFrame({"day": np.arange(31) + 1}), how="cross")
    rows.assign(rain=rows.day % 29).to_csv(tmp_path / "a.csv", index=False)
    found = geogp.read_points(tmp_path / "a.csv", stations=places, value="rain")
    np.testing.assert_array_equal(found.x, places.x[rows.station - 1])


def test_a_missing_code_is_no_detection_limit():
    table = xr.Dataset({"cu": ("row", [-5, -9999, 20_000, 30.0])})
    np.testing.assert_array_equal(numbers(table, "cu", "negative"), [2.5, np.nan, 20_000, 30])


def test_an_aimed_code_leaves_other_columns_alone_and_a_title_is_no_header(tmp_path):
    (tmp_path / "a.csv").write_text("Date:,12/03/2020,,\nstate,from,to,au\nND,0,1,ND\nSD,1,2,3\nSD,2,3,4\n")
    (tmp_path / "a.prj").write_text("Projection UTM")
    found = geogp.read_points(tmp_path / "a.csv", nodata={"au": "ND"})
    assert found.state[0] == "ND" and np.nansum(numbers(found, "au")) == 7


def test_a_section_may_have_a_unit_for_each_axis_but_targets_may_not_contradict_a_crs():
    table = simulated(MODEL, 9)
    assert "not round" in str(
        geogp.fit(table.rename(columns={"x": "x_km", "y": "y_m"}), "value", MODEL).report
    )
    with pytest.raises(geogp.GeogpError, match="is in km"):
        geogp.fit(table, "value", MODEL, crs=32632).predict(
            table.rename(columns={"x": "x (km)", "y": "y (km)"})
        )


def test_irregular_dates_are_no_sequence():
    table = LONG[:4].assign(date=["05/01/2024", "03/02/2024", "10/02/2024", "08/06/2024"])
    with pytest.raises(geogp.GeogpError, match="several ways"):
        geogp.fit(table, "t", IN_TIME, time="date")
