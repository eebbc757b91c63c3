import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import geogp
from tests.support import RAINFALL, layers, simulated

MODEL = "nugget(800) + spherical(13000, 120000)"
KRIGE = ("krige", RAINFALL, "--value", "rainfall")


def test_the_main_job(command):
    printed = command(*KRIGE, "--cell", 4000, "-o", "rain.tif", "--plot", "rain.png", "--report", "rain.json")
    report = json.loads(Path("rain.json").read_text(encoding="utf-8"))
    assert (
        report["model"] in printed and report["exact"] and (report["samples"], report["dropped"]) == (467, 0)
    )
    assert Path("rain.png").read_bytes().startswith(b"\x89PNG")
    assert command(*KRIGE, "--like", "rain.tif", "--model", "rain.json", "-o", "again.tif", "--quiet") == ""
    with rasterio.open("rain.tif") as first, rasterio.open("again.tif") as second:
        assert first.descriptions == ("estimate", "variance") and first.crs is None
        assert first.transform == second.transform == rasterio.Affine(4000, 0, -160000, 0, -4000, 108000)
        np.testing.assert_array_equal(first.read(), second.read())


def test_every_format_holds_the_same_map_with_its_crs(command):
    for name in ("map.tif", "map.nc", "map.csv"):
        command(
            *KRIGE,
            "--cell",
            "20000,30000",
            "--crs",
            "EPSG:2056",
            "--model",
            MODEL,
            "--units",
            "mm",
            "-o",
            name,
        )
    cells = pd.read_csv("map.csv")
    expected = layers(geogp.fit(pd.read_csv(RAINFALL), "rainfall", MODEL).predict(cells[["x", "y"]]))
    np.testing.assert_allclose(layers(cells), expected)
    with rasterio.open("map.tif") as raster:
        assert raster.crs.to_epsg() == 2056 and raster.units == ("mm", "mm^2")
        np.testing.assert_allclose(np.array(list(raster.sample(zip(cells.x, cells.y)))).T, expected)
    with xr.open_dataset("map.nc") as data:
        assert pyproj.CRS.from_cf(data[data.estimate.grid_mapping].attrs).to_epsg() == 2056
        np.testing.assert_allclose(
            layers(data.sel(x=xr.DataArray(cells.x), y=xr.DataArray(cells.y))), expected
        )


def test_at_returns_every_row_in_order(command):
    Path("at.csv").write_text("site,Y,X,estimate\n007,105361,33874,a\n008,,5,b\n009,0,0,c\n")
    command(*KRIGE, "--at", "at.csv", "--model", MODEL, "-o", "out.csv")
    result = pd.read_csv("out.csv", dtype={"site": str})
    assert list(result) == ["site", "Y", "X", "estimate_1", "estimate", "variance"]
    assert result.site.tolist() == ["007", "008", "009"] and result.estimate.isna().tolist() == [
        False,
        True,
        False,
    ]
    assert (result.estimate[0], result.variance[0]) == (pytest.approx(184), 0)


@pytest.mark.parametrize(("dimension", "options"), [(1, []), (3, ["--z", "z"])])
def test_lines_and_solids(command, dimension, options):
    simulated("nugget(0.1) + spherical(1, 40)", 80, dimension).to_csv("in.csv", index=False)
    command(
        "krige", "in.csv", "--value", "value", *options, "--cell", 10, "-o", "out.nc", "--plot", "out.png"
    )
    with xr.open_dataset("out.nc") as data:
        assert data.estimate.dims == tuple("zyx"[-dimension:]) and np.isfinite(data.variance).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--cell", "0.001"], "cells; the limit is"),
        (["--cell", "wide"], "not a number"),
        (["--cell", "-5"], "must be positive"),
        ([], "exactly one target"),
        (["--like", "nowhere.tif"], "cannot read nowhere.tif"),
        (["--like", RAINFALL], "not the cells of a grid"),
        (["--at", RAINFALL], "write .nc or .csv"),
        (["--cell", "9000", "--bounds", "5,5,0,0"], "minima first"),
        (["--cell", "9000", "--drift", "id"], "id=RASTER"),
        (["--cell", "9000", "--model", "model.txt"], "cannot read model.txt"),
        (["--cell", "9000", "--report", "missing/report.json"], "does not exist"),
        (["--cell", "9000", "--memory", "4"], "with its unit"),
    ],
)
def test_bad_input_gives_status_2_and_leaves_an_earlier_output(command, options, message):
    Path("out.tif").write_text("earlier")
    assert message in command(
        *KRIGE, "--model", MODEL, "-o", "out.tif", "--plot", "out.png", *options, status=2
    )
    assert [path.name for path in Path().iterdir()] == ["out.tif"] and Path(
        "out.tif"
    ).read_text() == "earlier"


def test_an_input_is_never_overwritten(command):
    Path("in.csv").write_bytes(RAINFALL.read_bytes())
    assert "would overwrite the input" in command(
        "krige", "in.csv", "--value", "rainfall", "--cell", 9000, "-o", "./in.csv", status=2
    )


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from geogp.cli.main import run; run(['-h']); run(['krige', '-h']); print(*sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "--value" in printed and not {"numba", "rasterio", "matplotlib", "numpy"} & set(printed)


def test_several_values_are_each_kriged_from_their_own_rows(command):
    walker = ("krige", RAINFALL.with_name("walker_lake.csv"), "--cell", 20)
    command(
        *walker,
        "--value",
        "v,u",
        "--model",
        "nugget + spherical",
        "-o",
        "both.tif",
        "--report",
        "both.json",
        "--plot",
        "both.png",
    )
    command(*walker, "--value", "u", "--model", "both.json", "-o", "u.tif")
    both = geogp.read_grid("both.tif")
    assert list(both) == ["v_estimate", "v_variance", "u_estimate", "u_variance"]
    np.testing.assert_array_equal([both.u_estimate, both.u_variance], layers(geogp.read_grid("u.tif")))
    report = json.loads(Path("both.json").read_text(encoding="utf-8"))
    assert [part["samples"] for part in report["values"].values()] == [470, 275]


def test_at_keeps_cells_as_typed_and_rows_without_coordinates(command):
    rows = ["id,x,y,country,count", "1.10,,,NA,1", "12E3,0,5,-,", "Max,10,0,CH,0", "C,,,,"]
    Path("at.csv").write_text("\n".join(rows))
    command(*KRIGE, "--at", "at.csv", "--model", MODEL, "--nodata", 0, "-o", "out.csv")
    assert [line.rsplit(",", 2)[0] for line in Path("out.csv").read_text().split()] == rows
    assert pd.read_csv("out.csv").estimate.notna().tolist() == [False, True, True, False]


def test_y_none_gives_a_line(command):
    command(*KRIGE, "--y", "none", "--cell", 50000, "--model", MODEL, "-o", "out.csv")
    assert list(pd.read_csv("out.csv")) == ["x", "estimate", "variance"]


def test_distant_targets_are_flagged_and_a_longitude_drift_wraps(command):
    gauges = ("krige", RAINFALL.with_name("colorado_rain.csv"), "--value", "rain", "--model", MODEL)
    Path("at.csv").write_text("lon,lat\n-105,39\n255,39\n39,-10\n")
    assert "away from them" in command(*gauges, "--drift", "lon", "--at", "at.csv", "-o", "out.csv")
    first, second, _ = pd.read_csv("out.csv").estimate
    assert first == pytest.approx(second)


def test_a_page_is_no_model(command):
    Path("rain.html").write_text("<!DOCTYPE html>\n<html></html>", encoding="utf-8")
    assert ".json" in command(*KRIGE, "--cell", 9000, "--model", "rain.html", "-o", "rain.tif", status=2)
