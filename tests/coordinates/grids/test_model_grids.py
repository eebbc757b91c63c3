"""Rotated-pole, curvilinear and rotated grids through the commands, against their known places."""

import shutil
import subprocess
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import Geod

import geogp
from geogp.coordinates.crs import crs_of, parse_crs
from geogp.coordinates.grids.lookup import RasterLookup
from tests import model_grids
from tests.model_grids import DAYS, KINDS, SHAPE, TRANSFORM, cordex, field, nemo, stations, turned, wrf

SMOOTH = "matern(1, 1500, nu=2.5)"
KRIGE = "krige", "stations.csv", "--value", "t", "--model", SMOOTH, "--units", "K"
EACH_KIND = pytest.mark.parametrize("kind", KINDS)
THREE_KINDS = pytest.mark.parametrize("kind", [cordex, nemo, turned])


def smooth(kind, timed=False):
    """Ranges are in km, but for the GeoTIFF in its metres."""
    model = f"matern(1, {1.5e6 if kind is turned else 1500}, nu=2.5, on=[x, y])"
    return "--model", model + " * matern(range=30, on=time, nu=2.5)" * timed


def assert_as_it_came(result, made):
    assert result.estimate.dims[-2:] == made.dimensions
    if made.path.endswith(".tif"):
        np.testing.assert_allclose([result.lon, result.lat], [made.lon, made.lat], atol=1e-9)
        return
    source = xr.load_dataset(made.path)
    kept = {"rlon", "rlat", "lon", "lat", "nav_lon", "nav_lat", "bounds_lon", "bounds_lat", "XLONG", "XLAT"}
    for name in kept & {*source.variables}:
        np.testing.assert_array_equal(result[name], source[name][0] if "XL" in name else source[name])
        assert source[name].attrs.items() <= result[name].attrs.items()
    assert not {*made.dimensions} & ({*result.variables} - {*source.variables})
    assert result.estimate.attrs.get("grid_mapping") == ("rotated_pole" if "rlon" in source else None)
    if "rlon" in source:
        np.testing.assert_allclose([result.lon, result.lat], [made.lon, made.lat], atol=1e-9)
        assert source.rotated_pole.attrs.items() <= result.rotated_pole.attrs.items()


@EACH_KIND
def test_kriging_onto_a_model_grid(command, kind):
    stations(made := kind("grid"))
    command(*KRIGE, "--like", made.path, "-o", "out.nc", "--save-model", "t.geogp")
    assert_as_it_came(result := xr.load_dataset("out.nc"), made)
    # Each station stands on the centre of a cell, which takes its value only if it lies just there.
    np.testing.assert_allclose(result.estimate[::2, ::2], field(made.lon, made.lat)[::2, ::2], atol=1e-6)
    np.testing.assert_allclose(result.estimate[:-1, :-1], field(made.lon, made.lat)[:-1, :-1], atol=0.02)
    for name in ("out.csv", "out.gpkg"):
        command("predict", "t.geogp", "--like", made.path, "-o", name)
    rows, points = pd.read_csv("out.csv"), geopandas.read_file("out.gpkg").to_crs(4326).geometry
    for found in ([rows.lon, rows.lat], [points.x, points.y]):
        np.testing.assert_allclose(found, [made.lon.ravel(), made.lat.ravel()], atol=1e-8)
    np.testing.assert_allclose(rows.estimate, result.estimate.values.ravel(), atol=1e-9)


@THREE_KINDS
def test_times_realisations_and_classes_on_a_model_grid(command, kind):
    table = stations(made := kind("grid", timed=True), 3)
    truth, like = field(made.lon, made.lat)[::3, ::3], ("--like", made.path)
    command("simulate", *KRIGE[1:], *like, "--count", 2, "--seed", 1, "-o", "members.nc")
    np.testing.assert_allclose(xr.load_dataset("members.nc").realization[1, ::3, ::3], truth, atol=1e-3)
    command("classify", *KRIGE[1:6], "--cutoff", truth.mean(), *like, "-o", "classes.nc")
    chance = xr.load_dataset("classes.nc").probability[::3, ::3]
    assert chance.dims == made.dimensions and np.corrcoef(chance.values.ravel(), truth.ravel())[0, 1] > 0.8
    pd.concat(table.assign(date=DAYS[k], t=table.t + k) for k in (0, 1)).to_csv("stations.csv", index=False)
    command(*KRIGE[:4], *smooth(nemo, True), "--time", "date", *like, "-o", "days.nc")
    assert_as_it_came(result := xr.load_dataset("days.nc"), made)
    np.testing.assert_allclose(result.estimate[:, ::3, ::3], [truth, truth + 1], atol=1e-5)


@EACH_KIND
@pytest.mark.parametrize("timed", [False, True])
def test_filling_a_model_grid(command, kind, timed):
    made = kind("grid", gaps=True, timed=timed)
    command("fill", made.path, *smooth(kind, timed), "-o", "out.nc")
    assert_as_it_came(result := xr.load_dataset("out.nc"), made)
    filled = result.estimate[2] - 0.2 if timed else result.estimate.squeeze()
    np.testing.assert_allclose(filled, field(made.lon, made.lat), atol=0.005)
    assert not timed or (result[result.estimate.dims[0]].values == DAYS.values).all()


@THREE_KINDS
def test_filling_in_chunks_and_from_one_model_grid_to_another(command, kind, monkeypatch):
    monkeypatch.setattr("geogp.rasters.chunked_filling._FEWEST_CELLS", 330)
    made, small = kind("grid", gaps=True), ("--memory", "1MB")
    truth = field(made.lon, made.lat)
    assert "chunks" in command("fill", made.path, *smooth(kind), *small, "-o", "out.nc")
    assert_as_it_came(result := xr.load_dataset("out.nc"), made)
    np.testing.assert_allclose(result.estimate, truth, atol=0.005)
    # The target lies half way between the centres of the cells.
    lon, lat = ((own[2:-2, 2:-2] + own[3:-1, 3:-1]) / 2 for own in (made.lon % 360, made.lat))
    xr.Dataset(coords={"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}).to_netcdf("other.nc")
    for memory in ((), small):
        command("fill", made.path, *smooth(kind), *memory, "--like", "other.nc", "-o", "out.nc")
        np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, field(lon, lat), atol=0.005)
    command("fill", "out.nc", "--var", "estimate", *smooth(nemo), "--like", made.path, "-o", "back.nc")
    assert_as_it_came(result := xr.load_dataset("back.nc"), made)
    np.testing.assert_allclose(result.estimate[3:-3, 3:-3], truth[3:-3, 3:-3], atol=0.005)


@EACH_KIND
def test_distances_are_those_on_the_ground(command, kind):
    made = kind("grid")
    grid = geogp.read_grid(made.path)
    name = next(name for name in grid if grid[name].ndim > 1)
    grid[name].data.reshape(-1)[:] = np.where(np.arange(made.lon.size) == 0, 1, np.nan)
    result = geogp.fill(grid, model=f"exponential(1, {3e6 if kind is turned else 3000})", mean=0)
    metres = Geod(ellps="WGS84").inv(*np.broadcast_arrays(made.lon[0, 0], made.lat[0, 0], made.lon, made.lat))
    # The rotated pole keeps its cells regular, at the scale of their middle, which the report says.
    np.testing.assert_allclose(-1e6 * np.log(result.estimate.squeeze()), metres[2], rtol=0.008, atol=1e-3)


def test_a_place_takes_the_curvilinear_cell_that_holds_it(command):
    lookup = RasterLookup.of(geogp.read_grid(nemo("grid").path), "tos")
    column, row = np.random.default_rng(0).uniform(-3, 27, (2, 20_000))
    # Within a twentieth of a cell of an edge, the curve of that edge decides.
    column, row = (
        own[(np.abs(column % 1 - 0.5) > 0.05) & (np.abs(row % 1 - 0.5) > 0.05)] for own in (column, row)
    )
    i, j = np.rint([column, row]).astype(int)
    expected = np.where((i >= 0) & (i < SHAPE[1]) & (j >= 0) & (j < SHAPE[0]), i * SHAPE[0] + j, -1)
    places = np.column_stack(model_grids.nemo_places(column, row))
    np.testing.assert_array_equal(lookup.cells(places, parse_crs(4326)), expected)
    opposite = np.vstack([places * [1, -1] + [180, 0], [[np.nan, 0]]])
    assert (lookup.cells(opposite, parse_crs(4326)) == -1).all()


@EACH_KIND
def test_a_model_grid_as_drift_mask_and_domain_survives_saving(command, kind):
    made = kind("grid")
    truth = field(made.lon, made.lat)
    table = stations(made, 3)
    table.assign(t=3 * table.t + 1).to_csv("stations.csv", index=False)
    pd.DataFrame({"lon": made.lon.ravel() + 0.02, "lat": made.lat.ravel() - 0.02}).to_csv("at.csv")
    grid = geogp.read_grid(made.path)
    name = next(name for name in grid if grid[name].ndim > 1)
    geogp.write(grid[[name]].assign({name: (grid[name] > np.median(truth)) * 1.0}), "zones.nc")
    at = "--at", "at.csv", "-o", "out.csv"
    command(*KRIGE, "--drift", f"h={made.path}", *at, "--save-model", "drift.geogp")
    command("predict", "drift.geogp", "--mask", "zones.nc", *at)
    expected = np.where(truth > np.median(truth), 3 * truth + 1, np.nan)
    np.testing.assert_allclose(pd.read_csv("out.csv").estimate, expected.ravel(), atol=1e-6)
    command(*KRIGE, "--domain", "zone=zones.nc", *at, "--save-model", "zones.geogp")
    command("predict", "zones.geogp", *at)
    np.testing.assert_array_equal(pd.read_csv("out.csv").domain, (truth > np.median(truth)).ravel())


def test_a_rotated_geotiff_keeps_its_transform(command):
    stations(made := turned("grid", gaps=True))
    command(*KRIGE, "--like", made.path, "-o", "kriged.tif")
    command("fill", made.path, *smooth(turned), "-o", "filled.nc")
    command("fill", "filled.nc:estimate", *smooth(turned), "-o", "filled.tif")
    for name in ("kriged.tif", "filled.tif"):
        with rasterio.open(name) as raster:
            assert raster.transform == TRANSFORM and raster.crs.to_epsg() == 32633
            np.testing.assert_allclose(raster.read(1)[::2, ::2], field(*made[1:3])[::2, ::2], atol=0.005)


@pytest.mark.skipif(not shutil.which("gdallocationinfo"), reason="needs GDAL's commands")
@pytest.mark.parametrize(("kind", "name"), [(turned, "out.tif"), (cordex, "out.tif"), (cordex, "out.nc")])
def test_gdal_finds_a_model_grid_in_its_place(command, kind, name):
    table = stations(made := kind("grid"))
    command(*KRIGE, "--like", made.path, "-o", name)
    source = f"NETCDF:{name}:estimate" if name.endswith(".nc") else name
    places = table[["lon", "lat"]].to_csv(sep=" ", header=False, index=False)
    found = subprocess.run(
        ["gdallocationinfo", "-valonly", "-b", "1", "-wgs84", source],
        input=places,
        capture_output=True,
        text=True,
    )
    np.testing.assert_allclose(np.array(found.stdout.split(), float), table.t, atol=1e-6)


@pytest.mark.skipif(not shutil.which("compliance-checker"), reason="needs the IOOS compliance checker")
def test_model_grids_pass_a_cf_checker(command):
    Path("results").mkdir()
    for kind in KINDS:
        stations(made := kind("grid", gaps=True, timed=True))
        command(*KRIGE, "--like", made.path, "-o", f"results/kriged_{kind.__name__}.nc")
        command("fill", made.path, *smooth(kind, True), "-o", f"results/filled_{kind.__name__}.nc")
    done = subprocess.run(
        ["compliance-checker", "--test", "cf:1.11", "--criteria", "lenient", *Path("results").iterdir()],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


@THREE_KINDS
def test_a_model_grid_is_drawn_where_it_lies(command, kind):
    made = kind("grid", gaps=True)
    grid = geogp.read_grid(made.path)
    expected = model_grids.turned_places() if kind is turned else (made.lon % 360, made.lat)
    result = geogp.fill(grid, model=smooth(kind)[1])
    for figure in (geogp.plot_fill(result, grid), geogp.plot_map(result)):
        corners = figure.axes[0].collections[0].get_coordinates()
        x, y = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, 2, 0)
        np.testing.assert_allclose([x if kind is turned else x % 360, y], expected, atol=0.01)


def test_cells_with_no_place_or_the_same_place(command):
    """NEMO repeats columns where it wraps round, and leaves −1 on land that it did not compute."""
    made = nemo("grid", gaps=True)
    grid = xr.load_dataset(made.path).isel(x=[*range(SHAPE[1]), 0, 1])
    grid.nav_lon[-3:, :3] = grid.nav_lat[-3:, :3] = -1
    grid.tos[-3:, :3] = np.nan
    grid.to_netcdf("orca.nc")
    printed = command("fill", "orca.nc", "--model", f"nugget(1e-6) + {SMOOTH}", "-o", "out.nc")
    assert "9 cells at -1°E -1°N" in printed and "ranges on the map are in km" in printed
    expected = field(made.lon, made.lat)
    expected[-3:, :3] = np.nan
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate[:, :-2], expected, atol=0.02)


@pytest.mark.parametrize("kind", [cordex, model_grids.cosmo])
def test_a_rotated_pole_read_as_points_has_its_true_places(command, kind):
    made = kind("grid")
    points = geogp.read_points(made.path)
    np.testing.assert_allclose([points.lon, points.lat], [made.lon.ravel(), made.lat.ravel()], atol=1e-9)
    assert (points.lon.axis, crs_of(points).to_epsg()) == ("X", 4326)


def test_a_staggered_variable_has_its_own_places(command):
    grid = xr.load_dataset(wrf("grid").path)
    grid["U"] = grid.XLONG_U.dims, model_grids.with_gaps(truth := field(grid.XLONG_U, grid.XLAT_U).values)
    grid.to_netcdf("wind.nc")
    command("fill", "wind.nc", "--var", "U", *smooth(wrf), "-o", "out.nc")
    result = xr.load_dataset("out.nc")
    assert {*result.coords} == {"Time", "XLONG_U", "XLAT_U"}
    np.testing.assert_allclose(result.estimate, truth, atol=0.005)


def test_what_cannot_hold_or_take_a_model_grid_says_so(command):
    stations(made := wrf("grid", gaps=True, timed=True))
    for ending in ("tif", "asc", "vtk", "dat", "omf"):
        printed = command(*KRIGE, "--like", made.path, "-o", f"out.{ending}", status=2)
        assert "cannot hold a curvilinear grid; write .nc" in printed
    assert "cannot hold a rotated grid" in command("fill", turned("grid").path, "-o", "out.asc", status=2)
    assert "--block" in command(*KRIGE, "--like", made.path, "--block", 0.1, "-o", "out.nc", status=2)
    nest = xr.load_dataset(made.path)
    nest.XLONG[3] += 0.1
    nest.to_netcdf("nest.nc")
    assert "moving nest" in command("fill", "nest.nc", "-o", "out.nc", status=2)
    wrong = xr.load_dataset(cordex("grid").path)
    wrong.rotated_pole.attrs["grid_north_pole_latitude"] = 40.0
    wrong.to_netcdf("wrong.nc")
    assert "those are followed" in command("fill", "wrong.nc", *smooth(cordex), "-o", "out.csv")
    np.testing.assert_allclose(np.unique(pd.read_csv("out.csv").lat), np.unique(wrong.lat), atol=1e-5)
