"""Tables in the layouts that weather services, survey contractors and mapping agencies publish."""

import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geogp

STATIONS = [
    (40, 478, 49.4746, 12.512, "Bad Tölz"),
    (77, 58, 50.6917, 8.8357, "Bad Ems am Berg"),
    (114, 1214, 49.99, 10.8, "Ulm"),
]


def test_a_list_of_stations_in_fixed_widths_whose_header_is_not_aligned(tmp_path):
    lines = [
        f"{n:05} {height:14} {lat:11.4f} {lon:9.4f} {name:20} Hessen"
        for n, height, lat, lon, name in STATIONS
    ]
    head = [
        "Stations_id Stationshoehe geoBreite geoLaenge Stationsname Bundesland",
        "--- --- --- --- --- ---",
    ]
    (tmp_path / "list.txt").write_bytes("\r\n".join(head + lines).encode("cp1252"))
    rows = pd.DataFrame({"STATIONS_ID": [114, 40, 77], "TMK": [1.0, 2, 3]})
    rows.to_csv(tmp_path / "t.csv", index=False)
    found = geogp.read_points(tmp_path / "t.csv", stations=tmp_path / "list.txt")
    assert found.Stationsname.values.tolist() == ["Ulm", "Bad Tölz", "Bad Ems am Berg"]
    samples = geogp.fit(found, "TMK", "nugget(1)").predict(found)
    assert samples.geoLaenge.values.tolist() == [10.8, 12.512, 8.8357] and samples.geoLaenge.axis == "X"


def test_fixed_widths_with_empty_cells_and_no_header(tmp_path):
    flags = ["GSN 10000", "", "    10003"]
    lines = [
        f"GM{n:09} {lat:8.4f} {lon:9.4f} {h:6.1f} {flag}"
        for (n, h, lat, lon, _), flag in zip(STATIONS, flags)
    ]
    (path := tmp_path / "list.txt").write_text("\n".join(lines))
    found = geogp.read_points(path)
    assert found.column_3.values.tolist() == [12.512, 8.8357, 10.8]
    np.testing.assert_array_equal(found.column_6, [10000, np.nan, 10003])


def test_short_rows_that_are_not_aligned_are_still_refused(tmp_path):
    (path := tmp_path / "a.txt").write_text("x  y  v\n1.5  22.25 3\n100.25 4\n7 8.125  9\n")
    with pytest.raises(geogp.GeogpError, match="blanks do not show which is missing"):
        geogp.read_points(path)


def test_geosoft_xyz(tmp_path):
    text = "/ XYZ EXPORT\n/  X  Y  TMI\n/=== === ===\n//Flight 1\nLine 100\n 1.5 20 510.5\n 1.5 40 *\n"
    (path := tmp_path / "a.xyz").write_text(text + "Tie 900\n 3.5 20 511.25\n")
    found = geogp.read_points(path).to_dataframe()
    assert list(found) == ["X", "Y", "TMI", "line"] and list(found.index) == [6, 7, 9]
    np.testing.assert_array_equal(
        found, [[1.5, 20, 510.5, 100], [1.5, 40, np.nan, 100], [3.5, 20, 511.25, 900]]
    )


def test_gslib_names_with_a_unit_after_a_tab(tmp_path):
    (path := tmp_path / "a.dat").write_text(
        "gauges\n3\nX\tmeters\nY\tmeters\nrainfall\t10th of mm\n1,2,240\n3,4,180\n"
    )
    found = geogp.fit(samples := geogp.read_points(path), "rainfall", "nugget(1)").predict(samples).estimate
    assert found.values.tolist() == pytest.approx([240, 180]) and found.units == "10th of mm"


@pytest.mark.parametrize(("name", "options"), [("a.xyz", {"sep": " ", "header": False}), ("a.csv", {})])
def test_x_y_and_z_alone_are_a_terrain_model(command, name, options):
    x, y = np.mgrid[:6, :5].reshape(2, -1) + 0.5
    rows = pd.DataFrame({"x": x, "y": y, "z": 30 + x + 2 * y})
    rows.drop([7, 13]).sample(frac=1, random_state=0).to_csv(name, index=False, **options)
    command("fill", name, "--model", "exponential(1, 5)", "--drift", "linear", "-o", "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").sort_values(["x", "y"]).estimate, rows.z)


def test_points_in_kml_under_a_mask_in_kmz(command):
    def document(marks):
        return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'

    marks = (
        f'<Placemark><ExtendedData><Data name="t"><value>{height}</value></Data></ExtendedData>'
        f"<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
        for _, height, lat, lon, _ in STATIONS
    )
    Path("a.kml").write_text(document("".join(marks)))
    ring = "<LinearRing><coordinates>9,49 11,49 11,50 9,50 9,49</coordinates></LinearRing>"
    with zipfile.ZipFile("a.kmz", "w") as archive:
        archive.writestr(
            "doc.kml",
            document(f"<Placemark><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon></Placemark>"),
        )
    command(
        "krige",
        "a.kml",
        "--value",
        "t",
        "--model",
        "nugget(1)",
        "--cell",
        1,
        "--mask",
        "a.kmz",
        "-o",
        "a.csv",
    )
    np.testing.assert_allclose(
        pd.read_csv("a.csv").dropna().iloc[:, :3], [[x, 49.5, 1750 / 3] for x in (9.5, 10.5)]
    )


def test_contour_lines_give_their_vertices_each_once(tmp_path):
    lines = [
        shapely.LineString([(0, 0), (4, 0), (4, 4), (0, 0)]),
        shapely.MultiLineString([[(9, 9), (8, 7)]]),
    ]
    geopandas.GeoDataFrame({"elev": [100, 110]}, geometry=lines, crs=32632).to_file(
        path := tmp_path / "a.gpkg"
    )
    found = geogp.read_points(path).to_dataframe()[["x", "y", "elev"]]
    assert found.values.tolist() == [[0, 0, 100], [4, 0, 100], [4, 4, 100], [9, 9, 110], [8, 7, 110]]


@pytest.mark.parametrize("name", ["T (°C)", "Au (µg/g)", "precipitación"])
def test_one_accent_among_many_numbers_is_read_as_windows_saves_it(tmp_path, name):
    rows = pd.DataFrame(np.random.default_rng(0).uniform(size=(200, 3)).round(2), columns=["x", "y", name])
    rows.to_csv(path := tmp_path / "a.csv", index=False, encoding="cp1252")
    assert name in geogp.read_points(path)


def test_another_script_names_the_option_that_reads_it(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(("x,y,name\n" + "1,2,Новосибирск\n" * 9).encode("cp1251"))
    with pytest.raises(geogp.GeogpError, match="encoding"):
        geogp.read_points(path)
    assert geogp.read_points(path, encoding="cp1251")["name"][0] == "Новосибирск"
