"""Masks: the cells cover them, and a layer of values needs a rule."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geogp
from geogp.coordinates.crs import parse_crs, with_crs
from geogp.runtime.messages import recorded_warnings
from tests.support import simulated

MODEL = "nugget(0.1) + spherical(1, 30)"
KRIGE = "krige", "few.csv", "--value", "value", "--model", MODEL


@pytest.fixture
def gauges(command):
    """They span one degree by one."""
    table = simulated(MODEL, 30, side=1.0)
    table.loc[:1, ["x", "y"]] = [[0, 0], [1, 1]]
    return table.assign(x=table.x - 106, y=table.y + 39)


@pytest.mark.parametrize(("crs", "turn"), [(4326, 0), (4326, 360), (32613, 0)])
def test_the_cells_cover_polygons_that_reach_beyond_the_samples(command, gauges, crs, turn):
    gauges.assign(x=gauges.x + turn).to_csv("few.csv", index=False)
    wide = geopandas.GeoSeries([shapely.box(-105.97, 39.03, -104.03, 39.97).segmentize(0.05)], crs=4326)
    wide.to_crs(crs).to_file("wide.gpkg")
    target = "--mask", "wide.gpkg", "--cell", 0.1
    assert "of the mask" not in command(*KRIGE, "--crs", 4326, *target, "-o", "a.nc", "--save-model", "m")
    command("predict", "m", *target, "-o", "b.nc")
    for name in ("a.nc", "b.nc"):
        assert geogp.read_grid(name).estimate.count() == geogp.read_grid(name).estimate.size == 200


def test_the_cells_cover_the_inside_of_a_raster(gauges):
    x, y = np.arange(-109.5, -100), np.arange(35.5, 45)
    inside = (np.abs(y[:, None] - 40) < 2) & (np.abs(x + 105) < 3)
    mask = with_crs(xr.DataArray(inside * 1.0, {"y": y, "x": x}), parse_crs(4326))
    model = geogp.fit(gauges, "value", MODEL, crs=4326)
    estimate = model.predict(model.grid(0.5, mask=mask), mask).estimate
    assert estimate.count() == estimate.size == 4 * inside.sum()


def test_a_mask_that_dwarfs_the_samples_is_clipped_with_the_bounds_that_would_cover_it(gauges):
    continent = geopandas.GeoSeries([shapely.box(-130, 20, -60, 60)], crs=4326)
    model = geogp.fit(gauges, "value", MODEL, crs=4326)
    with recorded_warnings() as warnings:
        assert model.predict(model.grid(0.02, mask=continent), continent).estimate.shape == (50, 50)
    assert warnings[-1].endswith("to map all of it, pass --bounds -130,20,-60,60")


@pytest.fixture
def chances(command):
    """Blocks with the chance of ore, which lies in the west."""
    table = simulated(MODEL, 60, dimension=3, side=40.0)
    table.assign(east=table.x, rock=np.where(table.x < 15, "ore", "waste")).to_csv("few.csv", index=False)
    return table


BLOCKS = "--z", "z", "--block", 10, "--bounds", "0,0,0,40,40,40"


@pytest.mark.parametrize("ending", [".nc", ".csv", ".gpkg", ".vtk", ".omf", ".dat"])
def test_a_threshold_picks_the_blocks_of_a_model_in_any_format(command, chances, ending):
    for name in {"p.nc", f"p{ending}"}:
        command("krige", "few.csv", "--value", "east", "--model", MODEL, *BLOCKS, "--cutoff", 15, "-o", name)
    command(*KRIGE, *BLOCKS, "--mask", f"p{ending}:above_15 > 0.5", "-o", "grade.nc")
    inside = xr.load_dataset("p.nc")["above_15"] > 0.5
    assert 0 < inside.sum() < inside.size
    assert (xr.load_dataset("grade.nc").estimate.notnull() == inside).all()


def test_a_probability_or_a_class_as_the_mask_asks_for_a_rule(command, chances):
    command("classify", "few.csv", "--value", "rock", *BLOCKS, "-o", "p.nc")
    said = command(*KRIGE, *BLOCKS, "--mask", "p.nc:probability", "-o", "grade.nc", status=2)
    assert "FILE:probability>0.5" in said
    command(*KRIGE, *BLOCKS, "--domain", "rock", "-o", "rock.nc")
    assert "FILE:domain=ore" in command(*KRIGE, *BLOCKS, "--mask", "rock.nc:domain", "-o", "a.nc", status=2)
    command(*KRIGE, *BLOCKS, "--mask", "rock.nc:domain=ore", "-o", "ore.nc")
    assert (xr.load_dataset("ore.nc").estimate.notnull() == (xr.load_dataset("rock.nc").domain == 1)).all()


@pytest.mark.parametrize(
    ("rule", "cells"), [(">0.3", 2), (">=0.3", 3), ("<0.3", 2), ("=0.3", 1), ("!=0", 4), (":p<=0", 1)]
)
def test_each_sign_compares_as_typed_and_no_empty_cell_meets_it(rule, cells, tmp_path):
    values = [[0, 0.1, 0.3], [0.5, 0.9, np.nan]]
    geogp.write(xr.DataArray(values, {"y": [1.5, 0.5], "x": [0.5, 1.5, 2.5]}, name="p"), tmp_path / "p.tif")
    assert geogp.read_area(f"{tmp_path / 'p.tif'}{rule}").sum() == cells


@pytest.mark.parametrize(("rule", "said"), [(">5", "no cell"), (">high", "give a number")])
def test_a_rule_that_picks_nothing_is_refused(rule, said, tmp_path):
    geogp.write(xr.DataArray(np.eye(2), {"y": [1.5, 0.5], "x": [0.5, 1.5]}, name="p"), tmp_path / "p.tif")
    with pytest.raises(geogp.GeogpError, match=said):
        geogp.read_area(f"{tmp_path / 'p.tif'}{rule}")


@pytest.mark.parametrize(
    ("longitudes", "latitudes", "edges"),
    [
        ([-150, -60, 20, 110], [-70, -85, -66.5, -72], [-180, -90, 180, -66]),
        ([10, 130, 250], [75, 80, 70.5], [0, 70, 360, 90]),
        (np.arange(-170, 171, 34), np.resize([-39.5, 49.5], 11), [-180, -40, 180, 50]),
        ([-100, -10, 20, 120], [-10, 40, 0, 20], [-100, -10, 120, 40]),
        ([170, -170, 100], [60, 70, 65], [100, 60, 190, 70]),
    ],
)
def test_cells_cover_the_ground_between_samples_round_a_pole_or_the_globe(longitudes, latitudes, edges):
    table = pd.DataFrame({"lon": longitudes, "lat": latitudes}).assign(t=lambda rows: rows.index)
    for grid in (geogp.Grid.around(table, 1), geogp.fit(table, "t", "exponential(1, 3000)").grid(1)):
        x, y = grid.centres
        assert [x.min() - 0.5, y.min() - 0.5, x.max() + 0.5, y.max() + 0.5] == edges
