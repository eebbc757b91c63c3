"""Thousands of layers cost no more each than a few do, and more than a format holds are refused."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import geogp
from geogp.io.grids import read_whole_result
from geogp.targets.tiles import Tiles


def members(count):
    values = np.random.default_rng(0).normal(size=(count, 2, 2, 3))
    axes = {"member": np.arange(count) + 1, "z": [0.0, 5], "y": [10.0, 0], "x": [0.0, 10, 20]}
    return xr.Dataset({"realization": (tuple(axes), values)}, axes)


@pytest.mark.parametrize(("count", "is_cloud_optimised"), [(2, True), (100, True), (1000, False)])
def test_the_tiles_of_a_geotiff_stay_small(tmp_path, count, is_cloud_optimised):
    result = members(count).isel(z=0, drop=True)
    geogp.write(result, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        bands_a_tile = count if raster.interleaving.name == "pixel" else 1
        assert 8 * bands_a_tile * np.prod(raster.block_shapes[0]) <= 16 << 20
        assert (raster.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG") == is_cloud_optimised
        np.testing.assert_array_equal(raster.read(), result.realization)
    np.testing.assert_array_equal(geogp.read_grid(tmp_path / "a.tif").to_dataarray(), result.realization)


@pytest.mark.parametrize("ending", ["nc", "zarr", "tif", "asc", "csv", "gpkg", "dat", "vtk", "omf"])
def test_writing_does_not_search_all_layers_for_each(tmp_path, monkeypatch, ending):
    """xarray goes through all of a Dataset's variables to hand out one, and to add one."""
    searches = []
    for method in ("__getitem__", "__setitem__"):
        original = getattr(xr.Dataset, method)
        monkeypatch.setattr(xr.Dataset, method, lambda *given, f=original: searches.append(1) or f(*given))
    counts = []
    for count in (10, 20):
        grid = members(count) if ending == "omf" else members(count).isel(z=0, drop=True)
        layers = grid.realization.assign_coords(member=[f"q{k}" for k in range(count)]).to_dataset("member")
        tiles = Tiles.of(layers)
        searches.clear()
        geogp.write(tiles, tmp_path / f"{count}.{ending}")
        counts.append(len(searches))
    assert counts[0] == counts[1]


def test_a_geopackage_holds_its_stated_limit_and_no_more(tmp_path):
    geogp.write(members(1900), tmp_path / "a.gpkg")
    assert len(read_whole_result(tmp_path / "a.gpkg")) == 1900
    with pytest.raises(geogp.GeogpError, match=r"at most 1,900 layers.*write \.nc"):
        geogp.write(members(1901), tmp_path / "b.gpkg")
    geogp.write(members(70_000), tmp_path / "b.nc")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.gpkg", "b.nc"]


def test_too_many_layers_are_refused_before_any_is_computed(tmp_path):
    tiles = Tiles(xr.Dataset(), tuple(map(str, range(10_001))), lambda: pytest.fail("computed"))
    with pytest.raises(geogp.GeogpError, match="at most 10,000 layers"):
        geogp.write(tiles, tmp_path / "a.nc")
