"""Writing harms nothing else, and geogp reads all that it writes."""

import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS

import geogp
from geogp.coordinates.crs import crs_of
from tests.support import layers, simulated

MODEL = "nugget(0.1) + spherical(1, 40)"
TABLE = simulated(MODEL, 40, 3).eval("x = x + 5e5").eval("y = y + 52e5").eval("value = value + 5")
TABLE["rock"] = np.where(TABLE.x > 500_050, "ore", "waste rock")
KRIGE = "krige", "in.csv", "--value", "value", "--model", MODEL
MAP = *KRIGE, "--cell", 25, "--crs", 32632
GRIDS = "nc", "zarr", "csv", "gpkg", "dat", "vtk", "tif", "asc"


@pytest.fixture
def project(command):
    TABLE.to_csv("in.csv", index=False)
    for layer, east in (("lease", 500_050), ("roads", 500_100)):
        geopandas.GeoSeries([shapely.box(5e5, 52e5, east, 52e5 + 100)], crs=32632).to_file(
            "p.gpkg", layer=layer
        )
    return command


def counts():
    return {name: len(pyogrio.read_dataframe("p.gpkg", name)) for name, _ in pyogrio.list_layers("p.gpkg")}


def test_a_geopackage_gains_or_replaces_one_layer(project):
    project(*MAP, "-o", "p.gpkg")
    project(*KRIGE, "--cell", 50, "-o", "p.gpkg")
    project(*MAP, "--mask", "p.gpkg:lease", "-o", "p.gpkg:grade")
    assert counts() == {"lease": 1, "roads": 1, "p": 4, "grade": 16}
    assert geogp.read_points("p.gpkg:grade").estimate.count() == 8
    assert "as in p.gpkg:lease" in project(*MAP, "--mask", "p.gpkg", "-o", "a.tif", status=2)
    assert "would overwrite" in project(*MAP, "--mask", "p.gpkg:lease", "-o", "p.gpkg:Lease", status=2)
    assert {path.name for path in Path().iterdir()} == {"in.csv", "p.gpkg"}


def test_a_geopackage_of_rasters_keeps_them(project):
    placed = {
        "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 52e5),
        "crs": "EPSG:32632",
        "width": 2,
        "height": 2,
    }
    with rasterio.open("dem.gpkg", "w", "GPKG", count=1, dtype="float32", **placed) as raster:
        raster.write(np.full((1, 2, 2), 7, "f4"))
    before = Path("dem.gpkg").read_bytes()
    assert "is a raster in it" in project(*MAP, "-o", "dem.gpkg", status=2)
    assert Path("dem.gpkg").read_bytes() == before
    project(*MAP, "-o", "dem.gpkg:grade")
    with rasterio.open("dem.gpkg") as raster:
        assert (
            raster.read(1).tolist() == [[7, 7], [7, 7]] and geogp.read_points("dem.gpkg").estimate.size == 16
        )


def test_a_database_that_is_open_elsewhere_stays_whole(project, monkeypatch):
    with closing(sqlite3.connect("p.gpkg", isolation_level=None)) as other:
        other.execute("PRAGMA journal_mode = WAL")
        other.execute("CREATE TABLE notes AS SELECT 'only in the log' AS note")
        project(*MAP, "-o", "p.gpkg")
        assert other.execute("SELECT note, (SELECT count(*) FROM p) FROM notes").fetchall() == [
            ("only in the log", 16)
        ]
        monkeypatch.setattr("geogp.io.projects._SECONDS_TO_WAIT", 0.1)
        other.execute("BEGIN IMMEDIATE")
        assert "another program is writing" in project(
            *MAP, "-o", "p.gpkg:new", "--report", "r.json", status=2
        )
        other.execute("COMMIT")
        assert other.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert "new" not in counts() and not Path("r.json").exists()


def test_a_reserved_name_gives_a_legal_layer(project):
    project(*MAP, "-o", "gpkg_out.gpkg")
    assert geogp.read_points("gpkg_out.gpkg").estimate.size == 16


@pytest.mark.parametrize("flag", ["--report", "-o"])
def test_only_a_model_may_be_saved_over_a_model(project, flag):
    project(*MAP, "-o", "a.tif", "--save-model", "m.nc")
    before = Path("m.nc").read_bytes()
    names = ("-o", "m.nc") if flag == "-o" else ("-o", "b.tif", flag, "m.nc")
    assert "would overwrite" in project("predict", "m.nc", "--cell", 25, *names, status=2)
    assert Path("m.nc").read_bytes() == before


def test_the_sidecars_of_an_earlier_result_go_and_those_of_other_files_stay(project):
    project(*MAP, "--quantiles", 0.1, "-o", "a.asc")
    project(*MAP, "-o", "a_other.asc")
    project(*KRIGE, "--cell", 25, "-o", "a.asc")
    assert crs_of(geogp.read_grid("a.asc")) is None and not list(Path().glob("a_quantile*"))
    assert crs_of(geogp.read_grid("a_other_variance.asc")).to_epsg() == 32632
    Path("b.tif.msk").write_text("old")
    project(*MAP, "-o", "b.tif")
    assert not Path("b.tif.msk").exists()
    geopandas.read_file("p.gpkg", layer="lease").to_file("lease.shp")
    assert "share its .prj" in project(*MAP, "-o", "lease.asc", status=2)
    assert "would overwrite" in project(
        *MAP, "--mask", "lease.shp", "-o", "c.tif", "--report", "lease.dbf", status=2
    )


@pytest.mark.parametrize("ending", GRIDS)
@pytest.mark.parametrize("seed", range(3))
def test_tonnes_and_layers_are_the_same_through_every_format(command, ending, seed):
    rng, path = np.random.default_rng(seed), f"out.{ending}"
    size = [side := rng.uniform(15, 30), side, rng.uniform(20, 40)]
    model = geogp.fit(TABLE, "value", MODEL, z="z", block=size, crs=32632, domain="rock")
    grid = model.grid(size) if seed and ending not in ("tif", "asc") else model.grid(size).level(50)
    geogp.write(blocks := model.predict(grid, max_distance=20), path)
    command("tonnage", path, "--density", 2.7, "--cutoff", "0,5", "-o", "tonnes.csv")
    expected = [2.7 * np.prod(size) * int((blocks.estimate >= cutoff).sum()) for cutoff in (0, 5)]
    np.testing.assert_allclose(pd.read_csv("tonnes.csv").tonnes, expected, rtol=1e-9)
    found = geogp.read_grid(path).sortby("y", ascending=False)
    for name in ("estimate", "variance", "domain")[: 1 if ending == "asc" else 3]:
        np.testing.assert_allclose(found[name].squeeze(), blocks[name].squeeze(), rtol=1e-12)
    np.testing.assert_allclose(
        [*found.x, *found.y, *np.ravel(found.z)], [*blocks.x, *blocks.y, *blocks.z], rtol=1e-11
    )
    assert crs_of(found).to_epsg() == 32632


@pytest.mark.parametrize("ending", GRIDS)
def test_realisations_give_the_same_tonnes_through_every_format(command, ending):
    members = geogp.fit(TABLE, "value", MODEL).simulate(geogp.Grid.around(TABLE, 25), 3, 0)
    geogp.write(members, f"out.{ending}")
    command("tonnage", f"out.{ending}", "--cutoff", 5, "--density", 2, "-o", "tonnes.csv")
    assert pd.read_csv("tonnes.csv").metal_p90[0] == pytest.approx(
        geogp.tonnage(members, 5, 2).metal_p90.item()
    )


@pytest.mark.parametrize("ending", GRIDS[:6])
def test_a_table_comes_back_as_it_was_written(tmp_path, ending):
    targets = TABLE[["x", "y"]].assign(y=TABLE.y + 9 * TABLE.index)
    result = geogp.fit(TABLE.eval("value = 400 * value - 2000"), "value", MODEL).predict(
        targets, max_distance=30
    )
    geogp.write(result, tmp_path / f"out.{ending}")
    found = geogp.read_points(tmp_path / f"out.{ending}")
    np.testing.assert_allclose([found.x, *layers(found)], [result.x, *layers(result)], rtol=1e-12)


@pytest.mark.parametrize("ending", ["nc", "tif", "dat", "vtk"])
def test_heights_in_feet_give_the_volume_in_the_unit_of_the_map(tmp_path, ending):
    model = geogp.fit(TABLE, "value", MODEL, z="z", crs="EPSG:26910+8228")
    geogp.write(blocks := model.predict(model.grid([50, 50, 10]).level(50)), tmp_path / f"out.{ending}")
    found = geogp.tonnage(geogp.read_grid(tmp_path / f"out.{ending}"), 0, 1).volume.item()
    assert found == pytest.approx(blocks.estimate.size * 50 * 50 * 3.048)


@pytest.mark.parametrize("ending", ["tif", "nc", "csv"])
def test_a_layer_of_domains_sets_them_for_another_run(project, ending):
    project(*MAP, "--domain", "rock", "-o", f"first.{ending}")
    project(*MAP, "--domain", f"rock=first.{ending}:domain", "-o", "second.nc")
    np.testing.assert_allclose(
        *(layers(geogp.read_grid(path).sortby("y")) for path in (f"first.{ending}", "second.nc"))
    )


def test_a_map_of_one_time_keeps_its_time(tmp_path):
    cube = xr.Dataset({"t": (("time", "y", "x"), np.ones((2, 2, 2)))}, {"y": [0, 1], "x": [0, 1]})
    cube["time"] = pd.to_datetime(["2024-03-20 06:00", "2024-03-21 06:00"])
    for k in (0, 1):
        geogp.write(cube.isel(time=[k]), tmp_path / f"{k}.tif")
    assert (
        geogp.read_grid([tmp_path / "1.tif", tmp_path / "0.tif"]).time.values.tolist()
        == cube.time.values.astype("M8[us]").tolist()
    )


def test_a_table_keeps_its_own_prj_file(project):
    Path("in.prj").write_text(CRS(32632).to_wkt())
    assert "share its .prj" in project(*KRIGE, "--cell", 25, "-o", "in.asc", status=2)


def test_a_geopackage_that_is_written_again_describes_the_new_model(project):
    project(*MAP, "-o", "a.gpkg")
    project(
        "krige", "in.csv", "--value", "value", "--model", "exponential(1, 9)", "--cell", 25, "-o", "a.gpkg"
    )
    assert pyogrio.read_info("a.gpkg")["dataset_metadata"]["model"].startswith("exponential")


def test_a_grid_around_the_samples_has_their_unit_of_height():
    table = TABLE.rename(columns={"z": "z_ft"})
    model = geogp.fit(table, "value", MODEL, z="z_ft", crs="EPSG:32632+5703", block=50)
    found, expected = (
        own.predict(own.grid(50)) for own in (model, geogp.fit(TABLE, "value", MODEL, z="z", block=50))
    )
    np.testing.assert_allclose(layers(found), layers(expected))
    assert found.z.units == "ft"
