"""The installed plugin in a real QGIS, against the command itself."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image

from tests.support import RAINFALL, ROOT

DATA = ROOT / "sample_data"
MODEL = "nugget(500) + spherical(14000, range=80000)"
# Debian 12 wraps the program in a script that passes it an option which it refuses.
FOUND = shutil.which("qgis_process")
PROGRAM = FOUND and (shutil.which(f"{FOUND}.bin") or FOUND)
pytestmark = pytest.mark.skipif(not PROGRAM, reason="needs QGIS's qgis_process on PATH")


@pytest.fixture(autouse=True)
def profile(command, tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("qgis")
    (scripts := home / "profiles/default/processing/scripts").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("project.py"), scripts)
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(home))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    command("qgis")
    # QGIS takes the first python3 on PATH for its own, and that must not be the tests'.
    monkeypatch.setenv("PATH", str(Path(PROGRAM).parent), prepend=os.pathsep)


def words(algorithm, **parameters):
    return [PROGRAM, "run", algorithm, "--", *(f"{name}={own}" for name, own in parameters.items())]


def qgis(algorithm, status=0, **parameters):
    done = subprocess.run(words(algorithm, **parameters), capture_output=True, text=True, timeout=300)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout + done.stderr


def in_a_project(*steps):
    """The kind of renderer and the legend of each layer that comes back, by its name."""
    Path("plan.json").write_text(json.dumps(steps))
    qgis("script:project")
    return json.loads(Path("found.json").read_text())


def points(table, name, crs=None, axes=("x", "y")):
    shapes = geopandas.points_from_xy(*(table[axis] for axis in axes), crs=crs)
    geopandas.GeoDataFrame(table, geometry=shapes).to_file(name)
    return name


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(), raster.transform, raster.crs


def check_same(found, expected, made=lambda bands: bands):
    (ours, *place), (theirs, *own) = read(found), read(expected)
    np.testing.assert_allclose(ours, made(theirs), rtol=1e-6)
    assert place == own and np.isfinite(ours).any()


def deviation(bands):
    return np.sqrt(bands[1:2])


def colours(name):
    with Image.open(f"{name}.png") as picture:
        return len(picture.getcolors(1 << 20))


def test_kriging_with_a_mask_and_a_drift_gives_the_commands_numbers(command):
    table = pd.read_csv(DATA / "colorado_rain.csv").drop(columns="elevation")
    table.loc[0, "rain"] = np.nan
    samples = points(table, "gauges ü.gpkg", 4326, ("lon", "lat"))
    # QGIS writes statistics beside a raster that it opens.
    heights, state = shutil.copy(DATA / "colorado_elevation.tif", "heights.tif"), DATA / "colorado.geojson"
    given = {"LIKE": heights, "DRIFT": heights, "MASK": state, "LOWEST": 0, "TRANSFORM": 1, "QUANTILES": 0.9}
    outputs = {"OUTPUT": "a.tif", "UNCERTAINTY": "sd.tif", "REPORT": "a.json", "PLOT": "a.png"}
    printed = qgis("geogp:krige", INPUT=samples, VALUE="rain", EXTRA="--top-cut 99%", **given, **outputs)
    command(
        *("krige", samples, "--value", "rain", "--like", heights, "--drift", f"h={heights}", "--mask", state),
        *("--limits", "0,", "--transform", "none", "--quantiles", 0.9, "--top-cut", "99%", "-o", "b.tif"),
    )
    check_same("a.tif", "b.tif")
    check_same("sd.tif", "b.tif", deviation)
    warnings = json.loads(Path("a.json").read_text("utf-8"))["warnings"]
    assert printed.count("WARNING:\t") == len(warnings) > 0 and colours("a") > 100


def test_a_selection_and_an_assigned_crs_go_in_and_styled_layers_come_back(command):
    text = {"source": f"{RAINFALL.as_uri()}?xField=x&yField=y", "provider": ["delimitedtext"]}
    chosen = text | {"crs": "EPSG:32632", "select": "training = 1"}
    given = {"VALUE": "rainfall", "MODEL": MODEL}
    target = {"CELL": 5000, "BOUNDS": "-50000,100000,0,90000", "OUTPUT": "a.tif", "UNCERTAINTY": "sd.tif"}
    errors = {"OUTPUT": "TEMPORARY_OUTPUT"}
    found = in_a_project(
        chosen | {"algorithm": "geogp:krige", "parameters": given | target},
        chosen | {"algorithm": "geogp:validate", "parameters": given | errors},
    )
    command(
        *("krige", RAINFALL, "--value", "rainfall", "--only", "training=1", "--crs", "EPSG:32632"),
        *("--model", MODEL, "--cell", 5000, "--bounds", "-50000,0,100000,90000", "-o", "b.tif"),
    )
    check_same("a.tif", "b.tif")
    assert {name: kind for name, (kind, _) in found.items()} == {
        "rainfall estimate": "singlebandpseudocolor",
        "rainfall uncertainty": "singlebandpseudocolor",
        "rainfall errors": "graduatedSymbol",
    }
    assert found["rainfall uncertainty"][1][-1] == f"{read('sd.tif')[0].max():.4g}"
    assert min(map(colours, found)) > 30


def test_the_report_may_be_a_page():
    samples = points(pd.read_csv(RAINFALL), "gauges.gpkg", 2056)
    qgis(
        "geogp:krige",
        INPUT=samples,
        VALUE="rainfall",
        CELL=9000,
        MODEL=MODEL,
        OUTPUT="a.tif",
        REPORT="a.html",
    )
    page = Path("a.html").read_text(encoding="utf-8")
    assert page.startswith("<!DOCTYPE html>") and "Validation" in page and "Not shown" not in page


def test_classes_without_a_crs(command):
    table = pd.read_csv(DATA / "walker_lake.csv")[::3]
    table["rock"] = np.array(["barren rock", "low", "ore"])[np.digitize(table.v, [200, 600])]
    table.to_csv("samples.csv", index=False)
    text = {"source": f"{Path('samples.csv').absolute().as_uri()}?xField=x&yField=y"}
    step = text | {"provider": ["delimitedtext"], "algorithm": "geogp:classify"}
    three = {"VALUE": "rock", "CELL": 10, "OUTPUT": "a.tif", "UNCERTAINTY": "a_doubt.tif"}
    two = {"VALUE": "v", "CUTOFF": 500, "CELL": 10, "OUTPUT": "b.tif", "UNCERTAINTY": "b_doubt.tif"}
    found = in_a_project(step | {"parameters": three}, step | {"parameters": two})
    command("classify", "samples.csv", "--value", "rock", "--cell", 10, "-o", "three.tif")
    command("classify", "samples.csv", "--value", "v", "--cutoff", 500, "--cell", 10, "-o", "two.tif")
    check_same("a.tif", "three.tif")
    check_same("a_doubt.tif", "three.tif", lambda bands: 1 - bands[:3].max(axis=0, keepdims=True))
    check_same("b.tif", "two.tif")
    check_same("b_doubt.tif", "two.tif", lambda bands: 0.5 - abs(bands[:1] - 0.5))
    assert found["rock"] == ["paletted", ["barren rock", "low", "ore"]]
    assert found["v above 500"][1] == ["0", "0.25", "0.5", "0.75", "1"]


def test_filling_takes_the_crs_and_the_no_data_of_the_layer(command):
    values = read(DATA / "colorado_elevation.tif")[0][:, :40, :50].astype("float32")
    values[0, 10:18, 20:30] = 7
    place = {"transform": rasterio.Affine(100, 0, 5e5, 0, -100, 4e6), "width": 50, "height": 40}
    with rasterio.open("gaps.tif", "w", "GTiff", count=1, dtype="float32", **place) as raster:
        raster.write(values)
    given = {"MODEL": "exponential", "OUTPUT": "a.tif", "UNCERTAINTY": "sd.tif"}
    layer = {"source": "gaps.tif", "crs": "EPSG:32613", "nodata": 7}
    found = in_a_project(layer | {"algorithm": "geogp:fill", "parameters": given})
    command("fill", "gaps.tif", "--crs", "EPSG:32613", "--nodata", 7, "--model", "exponential", "-o", "b.tif")
    check_same("a.tif", "b.tif")
    check_same("sd.tif", "b.tif", deviation)
    assert found.keys() == {"given filled", "given uncertainty"}


def test_one_variable_of_a_cube_is_filled_with_an_uncertainty_for_each_time(command):
    cube = xr.load_dataset(DATA / "sea_temperature.nc").isel(latitude=slice(8), longitude=slice(24))
    cube.assign(other=cube.surface_temperature * 2).to_netcdf("sea.nc")
    model = "exponential(on=[x, y]) * exponential(on=time)"
    given = {"MODEL": model, "OUTPUT": "a.tif", "UNCERTAINTY": "sd.tif"}
    in_a_project({"source": 'NETCDF:"sea.nc":other', "algorithm": "geogp:fill", "parameters": given})
    command("fill", "sea.nc", "--var", "other", "--model", model, "-o", "b.tif")
    check_same("a.tif", "b.tif")
    check_same("sd.tif", "b.tif", lambda bands: np.sqrt(bands[12:]))


def test_validation_gives_the_commands_scores_and_each_error(command):
    samples = points(pd.read_csv(RAINFALL), "gauges.gpkg", 32632)
    printed = qgis("geogp:validate", INPUT=samples, VALUE="rainfall", MODEL=MODEL, FOLDS=5, OUTPUT="a.gpkg")
    command(
        *("validate", samples, "--value", "rainfall", "--model", MODEL, "--folds", 5),
        *("-o", "b.csv", "--report", "b.json"),
    )
    found, expected = geopandas.read_file("a.gpkg"), pd.read_csv("b.csv")
    np.testing.assert_allclose(found.error, expected.estimate - expected.observed, atol=1e-8)
    np.testing.assert_array_equal(found.get_coordinates(), expected[["x", "y"]])
    rmse = float(printed.partition("RMSE:\t")[2].split()[0])
    assert rmse == pytest.approx(json.loads(Path("b.json").read_text())["rmse"])
    assert found.crs == 32632 and "inverse distance" in printed


def test_errors_are_geogps_own_and_no_input_is_replaced():
    samples = points(pd.read_csv(RAINFALL), "gauges.gpkg", 32632)
    before = Path(samples).read_bytes()
    printed = qgis("geogp:krige", 1, INPUT=samples, VALUE="snow", CELL=9000, OUTPUT="a.tif")
    assert 'gauges has no column "snow"' in printed
    assert "also an input" in qgis("geogp:validate", 1, INPUT=samples, VALUE="rainfall", OUTPUT=samples)
    assert Path(samples).read_bytes() == before and not Path("a.tif").exists()


@pytest.mark.skipif(os.name == "nt", reason="qgis_process takes no signal on Windows")
def test_progress_is_shown_and_cancelling_keeps_the_earlier_result():
    samples = points(pd.read_csv(RAINFALL), "gauges.gpkg", 32632)
    Path("a.tif").write_text("earlier")
    call = words("geogp:krige", INPUT=samples, VALUE="rainfall", MODEL=MODEL, CELL=40, OUTPUT="a.tif")
    with Path("log").open("w") as log, subprocess.Popen(call, stdout=log, stderr=log) as running:
        deadline = time.monotonic() + 120
        while "kriging\n0" not in Path("log").read_text() and running.poll() is None:
            if time.monotonic() > deadline:
                break
            time.sleep(0.2)
        running.send_signal(signal.SIGINT)
    assert (
        "kriging\n0" in (printed := Path("log").read_text()) and "Cancelled; nothing was written" in printed
    )
    assert Path("a.tif").read_text() == "earlier" and not any(Path().glob(".geogp-*"))
