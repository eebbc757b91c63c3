"""Writing then reading gives the same data, GDAL agrees, and a failure leaves nothing behind."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import xarray as xr

import geogp
from geogp.coordinates.crs import crs_of, parse_crs, with_crs
from tests.support import RAINFALL, layers

MODEL = "nugget(800) + spherical(sill=13000, range=120000)"
KRIGE = ("krige", RAINFALL, "--value", "rainfall", "--model", MODEL)
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.mark.parametrize("suffix", ["tif", "nc", "asc"])
@pytest.mark.parametrize("seed", range(6))
def test_a_grid_survives_writing_and_reading(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    cell, crs = rng.uniform(0.1, 2), [None, 4326, 32633][seed % 3]
    axes = {
        axis: (rng.uniform(-40, 40) + cell * np.arange(rng.integers(2, 9)))[:: rng.choice([1, -1])]
        for axis in rng.permutation(["x", "y"]).tolist()
    }
    values = rng.normal(0, 10.0 ** rng.integers(-6, 7), [len(centres) for centres in axes.values()])
    values[rng.random(values.shape) < 0.2] = np.nan
    grid = xr.DataArray(values, axes, name="estimate", attrs={"units": "mm"})
    geogp.write(with_crs(grid, crs and parse_crs(crs)), tmp_path / f"map.{suffix}")
    found = geogp.read_grid(tmp_path / f"map.{suffix}")
    np.testing.assert_array_equal(
        found.estimate.sel(axes, method="nearest", tolerance=1e-9).transpose(*axes), values
    )
    assert found.estimate.units == "mm" and (
        crs_of(found).equals(crs, ignore_axis_order=True) if crs else crs_of(found) is None
    )


@pytest.mark.parametrize("suffix", ["csv", "nc", "gpkg"])
@pytest.mark.parametrize("seed", range(4))
def test_a_table_survives_writing_and_reading(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    words = ["=1+2", "@sum", "+a", "-b", 'say "a", b', "Åre; ü", "007", "#4", "two\nlines"]
    table = pd.DataFrame(
        {
            "site": rng.choice(words, 12),
            "x": rng.normal(0, 1e6, 12),
            "y": rng.integers(-9, 9, 12),
            "v": rng.lognormal(0, 9, 12),
        }
    )
    table.loc[rng.integers(12), "v"] = np.nan
    geogp.write(geogp.fit(table, "v", "exponential(1, 9)").predict(table), tmp_path / f"table.{suffix}")
    found = geogp.read_points(tmp_path / f"table.{suffix}")
    for name in table:
        np.testing.assert_array_equal(found[name], table[name])


def test_text_never_becomes_a_formula(command):
    Path("at.csv").write_text("x,y,=name\n-5,0,=cmd|calc\n0,0,-1+2\n")
    command(*KRIGE, "--at", "at.csv", "-o", "out.csv")
    assert [line.split(",")[:3] for line in Path("out.csv").read_text().split()] == [
        ["x", "y", "'=name"],
        ["-5", "0", "'=cmd|calc"],
        ["0", "0", "'-1+2"],
    ]


def test_each_format_records_the_model_and_the_version(command):
    for suffix in ("tif", "nc", "gpkg", "asc"):
        command(*KRIGE, "--cell", 20000, "--crs", 2056, "-o", f"map.{suffix}")
    with (
        rasterio.open("map.tif") as tif,
        rasterio.open("map.asc") as first,
        rasterio.open("map_variance.asc") as second,
    ):
        assert tif.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and tif.compression and np.isnan(tif.nodata)
        np.testing.assert_allclose([first.read(1), second.read(1)], tif.read(), rtol=1e-6)
        records = [
            tif.tags(),
            first.tags(),
            xr.load_dataset("map.nc").attrs,
            pyogrio.read_info("map.gpkg")["dataset_metadata"],
        ]
    assert all(
        (record["model"], record["source"]) == (MODEL, f"geogp {geogp.__version__}") for record in records
    )
    np.testing.assert_array_equal(
        layers(geogp.read_points("map.gpkg")), layers(geogp.read_grid("map.tif")).reshape(2, -1)
    )


@pytest.mark.skipif(not shutil.which("gdallocationinfo"), reason="needs GDAL's commands")
@pytest.mark.parametrize("crs", [4326, 32633])
@pytest.mark.parametrize("direction", [1, -1])
def test_gdal_s_own_commands_find_the_crs_the_extent_and_the_values(command, crs, direction):
    field = xr.DataArray(
        np.arange(12.0).reshape(3, 4), {"y": [40.5, 41.5, 42.5], "x": [10.5, 11.5, 12.5, 13.5]}, name="v"
    )
    geogp.write(with_crs(field.where(field != 5)[::direction], parse_crs(crs)), "in.nc")
    for name, source in (("out.tif", "out.tif"), ("out.nc", "NETCDF:out.nc:estimate")):
        command("fill", "in.nc", "--model", "exponential(1, 999)", "-o", name)
        info = json.loads(subprocess.check_output(["gdalinfo", "-json", source]))
        assert parse_crs(info["coordinateSystem"]["wkt"]).to_epsg() == crs
        assert [info["cornerCoordinates"][corner] for corner in ("upperLeft", "lowerRight")] == [
            [10, 43],
            [14, 40],
        ]
        for x, y, expected in ((10.1, 40.1, 0), (13.9, 40.9, 3), (10.9, 42.1, 8)):
            assert (
                float(
                    subprocess.check_output(
                        ["gdallocationinfo", "-valonly", "-b", "1", "-geoloc", source, str(x), str(y)]
                    )
                )
                == expected
            )


@pytest.mark.skipif(not shutil.which("compliance-checker"), reason="needs the IOOS compliance checker")
def test_netcdf_passes_a_cf_checker(command):
    samples = RAINFALL.parent
    command(*KRIGE, "--cell", 20000, "--crs", 32632, "--units", "mm", "-o", "projected.nc")
    gauges = samples / "colorado_rain.csv"
    command("krige", gauges, "--value", "rain", "--model", MODEL, "--at", gauges, "-o", "points.nc")
    command(
        "fill",
        samples / "sea_temperature.nc",
        "--model",
        "exponential(1, 900)",
        "--engine",
        "neighbours",
        "-o",
        "cube.nc",
    )
    done = subprocess.run(
        ["compliance-checker", "--test", "cf:1.11", "--criteria", "lenient", *Path().glob("*.nc")],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


@POSIX
@pytest.mark.parametrize("suffix", ["tif", "nc", "csv", "gpkg", "asc"])
def test_a_full_disk_leaves_the_earlier_file(command, suffix):
    import resource

    Path(name := f"out.{suffix}").write_text("earlier")
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    surface = geogp.fit(pd.read_csv(RAINFALL), "rainfall", MODEL).predict(
        geogp.Grid.around(pd.read_csv(RAINFALL), 3000)
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
    try:
        with pytest.raises(geogp.GeogpError, match="cannot write"):
            geogp.write(surface, name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [path.name for path in Path().iterdir()] == [name] and Path(name).read_text() == "earlier"


@POSIX
def test_ctrl_c_leaves_nothing(tmp_path):
    arguments = [sys.executable, "-m", "geogp", *map(str, KRIGE), "--cell", "50", "-o", "out.nc"]
    with subprocess.Popen(
        arguments,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(tmp_path.rglob("out.nc")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        printed = process.communicate()[1]
    assert process.returncode == 130 and "Traceback" not in printed and not list(tmp_path.iterdir())
