"""An ordinary file reads as a clean one does, and an ambiguous one names the option that settles it."""

import gzip
import re
import sqlite3
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from geogp.coordinates.crs import crs_of
from geogp.runtime.messages import recorded_warnings
from geogp.tables import columns

CLEAN = "site,x,y,rain\nSão Tomé,1500.5,20,3.25\nb,1600,-21.5,\nc,1700.25,22,1234.5\nd,1800,23,0\n"
TABLE = pd.DataFrame(
    {"x": [1500.5, 1600, 1700.25, 1800], "y": [20, -21.5, 22, 23], "rain": [3.25, np.nan, 1234.5, 0]}
)
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BLANKS = "x  y\train\n 1500.5 20 3.25\n1600\t-21.5   NA\n1700.25 22 1234.5\n1800 23 0"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN,
    "points for thousands": EUROPEAN.replace("1234", "1.234")
    .replace("1500", "1.500")
    .replace("1600", "1.600"),
    "commas for thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1600", '"1,600"'),
    "spaces for thousands": EUROPEAN.replace("1234", "1\u00a0234").replace("1500", "1 500"),
    "separator hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "title and units": f"Gauges, 1997 survey\nExported,2024\n\n{HEADER}\n,m,m,(mm)\n{BODY}",
    "comments": f"# gauges\n# a, b\n{HEADER}\n#old,1,2\n{BODY}// end\n",
    "commented header": "# " + BLANKS,
    "hash in a name": CLEAN.replace("\nb,", "\n#2,"),
    "blank rows and columns": CLEAN.replace("\n", ",,\n\n") + ",,,,,\n",
    "case and spaces": " Site , X ,Y,  RAIN \n" + BODY.replace(",", " , "),
    "usual names": "site,Easting (m),NORTHING,rain [mm]\n" + BODY,
    "totals and notes": CLEAN + "Total,6600.75,43.5,1237.75\nSource: a survey\n",
    "two files joined": CLEAN.replace("\nc,", f"\n{HEADER}\nc,"),
    "blanks": BLANKS,
    "blanks and decimal commas": BLANKS.replace(".", ","),
    "R's row names": '"x" "y" "rain"\n'
    + "".join(f'"{k}" {row}\n' for k, row in enumerate(BLANKS.split("\n")[1:], 1)),
    "gslib": "Gauges\n3\nXlocation\nYlocation in meter\nrain\n"
    + BLANKS.split("\n", 1)[1].replace("NA", "1E31"),
    "fortran": BLANKS.replace("1234.5", "1.2345D+03").replace("-21", "−21"),
}


def read(tmp_path, content, **options):
    path = tmp_path / "table.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return geogp.read_points(path, **options)


def numbers(data):
    return np.column_stack(
        [
            columns.numbers(data, name)
            for name in (*columns.marked(data).values(), columns.find(data, "rain", "--value"))
        ]
    )


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(tmp_path, form):
    data = read(tmp_path, SAVED[form])
    np.testing.assert_array_equal(numbers(data), TABLE)
    assert "site" not in data or data.site[0] == "São Tomé"


@pytest.mark.parametrize("suffix", ["xlsx", "gpkg", "shp", "geojson", "parquet", "geoparquet", "nc"])
def test_other_formats(tmp_path, suffix):
    path = tmp_path / f"points.{suffix}"
    features = geopandas.GeoDataFrame(
        TABLE[["rain"]], geometry=geopandas.points_from_xy(TABLE.x, TABLE.y), crs=32633
    )
    writers = {
        "xlsx": lambda to: TABLE.to_excel(to, startrow=2, startcol=1),
        "parquet": TABLE.to_parquet,
        "geoparquet": features.to_parquet,
        "nc": TABLE.to_xarray().to_netcdf,
    }
    writers.get(suffix, features.to_file)(path)
    data = geogp.read_points(path)
    np.testing.assert_array_equal(numbers(data), TABLE)
    assert (crs_of(data) and crs_of(data).to_epsg()) == (
        None if suffix in ("xlsx", "parquet", "nc") else 32633
    )


def test_station_series_in_netcdf_become_rows(tmp_path):
    stations = {
        "lon": ("station", [5.0, 6]),
        "lat": ("station", [50.0, 51]),
        "name": ("station", np.array([b"a", b"bc"])),
    }
    xr.Dataset(stations | {"rain": (("time", "station"), [[1.0, 2], [3, 4]])}).to_netcdf(tmp_path / "full.nc")
    ragged = {"rain": ("obs", [1.0, 3, 2, 4]), "size": ("station", [2, 2], {"sample_dimension": "obs"})}
    xr.Dataset(stations | ragged).to_netcdf(tmp_path / "ragged.nc")
    for name in ("full.nc", "ragged.nc"):
        data = geogp.read_points(tmp_path / name)
        assert sorted(numbers(data).tolist()) == [[5, 50, 1], [5, 50, 3], [6, 51, 2], [6, 51, 4]]
        assert crs_of(data).is_geographic and set(data["name"].values) == {"a", "bc"}


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        (TABLE * 2).to_excel(book, sheet_name="old")
        TABLE.to_excel(book, sheet_name="New")
    with pytest.raises(geogp.GeogpError, match="the sheets old and New; name one"):
        geogp.read_points(path)
    np.testing.assert_array_equal(numbers(geogp.read_points(path, sheet="new")), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('x,y,rain\n1,2,"1,234"\n3,4,"5,678"\n', "pass `decimal="),
        ("x;y;rain\n1,5;2;1.234\n3;4;5.678\n", "pass `decimal="),
        ("x,y,rain\n1,2,3\n\n4,5,6,5\n", "4 cells in row 4, but 3 columns"),
        ("x,y,rain\n1,2,3,5\n4,5,6,5\n", "4 cells in row 2"),
        ("x y rain\n1 2 3\n4 6\n7 8 9\n", "fewer than 3 cells in row 3"),
        ("title\nx;y;rain\n1;2;3,5\n\n4;5;dry\n6;7;8,5\n", '"dry" in row 5'),
        ("x;y;rain\n1;2;3,5\n4;5;4.5\n6;7;8,5\n", "row 3"),
        ("x,y,rain,rain\n1,2,3,4\n", "rain_3 and rain_4"),
        ('s,x,y,rain\n"a,1,2,3\nb,4,5,6\n"c,7,8,9\n', "quotation mark"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, message):
    with pytest.raises(geogp.GeogpError, match=re.escape(message)):
        numbers(read(tmp_path, content))


def test_options_settle_it(tmp_path):
    for decimal, expected in ((".", 1234), (",", 1.234)):
        assert numbers(read(tmp_path, 'x,y,rain\n1,2,"1,234"\n', decimal=decimal))[0, 2] == expected
    assert read(tmp_path, "site,x\nŁódź,1\n".encode("cp1250"), encoding="cp1250").site[0] == "Łódź"
    assert np.isnan(numbers(read(tmp_path, "x,y,rain\n1,2,dry\n1,2,-1.0\n", nodata=["dry", -1]))[:, 2]).all()


@pytest.mark.parametrize(
    ("cells", "expected", "said"),
    [
        ("5 -99 900", [5, np.nan, 900], "-99 in 1 cell, far from its other values, and taken as missing"),
        ("-5 -9999 9", [-5, np.nan, 9], "taken as missing"),
        ("-120 -99 40", [-120, -99, 40], ""),
        ("<0.01 <0.5 3 >10", [0.005, 0.25, 3, 10], "2 values below a detection limit, taken as half of it"),
    ],
)
def test_codes_and_detection_limits_are_announced(tmp_path, cells, expected, said):
    with recorded_warnings() as warnings:
        found = numbers(read(tmp_path, "x,y,rain\n" + "".join(f"1,2,{cell}\n" for cell in cells.split())))
    np.testing.assert_array_equal(found[:, 2], expected)
    assert said in " ".join(warnings) and bool(warnings) == bool(said)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y/%m/%d %H:%M"]
)
def test_dates(tmp_path, form):
    dates = pd.to_datetime(["2024-02-01", "2024-03-25"])
    np.testing.assert_array_equal(
        read(tmp_path, "x;date\n" + "".join(f"1;{day:{form}}\n" for day in dates)).date, dates
    )
    assert read(tmp_path, "x;date\n1;01/02/2024\n").date[0] == "01/02/2024"


def test_an_accent_is_one_label_however_it_is_encoded(tmp_path):
    (tmp_path / "in.csv").write_text("x,y,rock\n1,2,gr\u00e8s\n3,4,gre\u0300s\n", encoding="utf-8")
    assert list(geogp.read_points(tmp_path / "in.csv").rock.values) == ["grès", "grès"]


def test_swapped_and_stray_coordinates_are_flagged():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": rng.uniform(5e5, 5.1e5, 30), "y": rng.uniform(6e6, 6.01e6, 30), "rain": rng.random(30)}
    )

    def warnings(samples, **options):
        return " ".join(geogp.fit(samples, "rain", "exponential(1, 999)", **options).report["warnings"])

    assert warnings(table, crs=32633) == ""
    assert "x and y look swapped" in warnings(table, crs=32633, x="y", y="x")
    table.loc[3, ["x", "y"]], table.loc[7, ["x", "y"]] = table.loc[3, ["y", "x"]].to_numpy(), 0
    assert "swapped in 1 row of the table (3)" in warnings(
        table
    ) and "others in 1 row of the table (7)" in warnings(table)


@pytest.mark.parametrize("stand_in", [0, -1])
def test_a_geopackage_s_stand_in_for_no_crs_is_none(tmp_path, stand_in):
    points = geopandas.GeoDataFrame(
        {"v": [1.0, 2.0]}, geometry=geopandas.points_from_xy([3, 9], [4, 8]), crs=4326
    )
    points.to_file(path := tmp_path / "local.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            database.execute(f"UPDATE {table} SET srs_id = {stand_in}")
    assert crs_of(geogp.read_points(path)) is None


def test_a_value_can_be_corrected_in_place(tmp_path):
    TABLE.to_csv(tmp_path / "table.csv", index=False)
    TABLE.to_parquet(tmp_path / "table.parquet")
    for path in tmp_path.iterdir():
        data = geogp.read_points(path)
        data["rain"][0], data["x"][0] = 7.0, 1.0
        assert (data.rain[0], data.x[0], data.x.axis) == (7.0, 1.0, "X")
