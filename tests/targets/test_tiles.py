import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.targets.tiles import Tiles


def test_a_preview_holds_the_cells_that_its_coordinates_name():
    axes = {
        "time": np.arange(9.0),
        "y": ("y", np.arange(300.0), {"axis": "Y"}),
        "x": ("x", np.arange(400.0), {"axis": "X"}),
    }
    whole = xr.Dataset({"estimate": (tuple(axes), np.random.default_rng(0).random((9, 300, 400)))}, axes)
    empty = Tiles(whole * np.nan, ("estimate",), Tiles.of(whole).parts)
    tiles, preview = empty.previewed(5000, slices=3)
    xr.testing.assert_equal(tiles.load(), whole)
    assert list(preview.time) == [1, 4, 7] and 2500 < preview.estimate.size < 5500
    xr.testing.assert_equal(preview, whole.sel(preview.coords))


@pytest.mark.parametrize(
    "ending", ["", ".nc", ".zarr", ".tif", ".csv", ".gpkg", ".asc", ".dat", ".vtk", ".omf"]
)
def test_tiles_that_end_early_leave_no_result(ending, tmp_path):
    axes = {"y": ("y", [1.5, 0.5], {"axis": "Y"}), "x": ("x", [0.5, 1.5, 2.5], {"axis": "X"})}
    template = xr.Dataset({"estimate": (("y", "x"), np.full((2, 3), np.nan))}, axes)
    first_row = (slice(0, 1), slice(0, 3)), {"estimate": np.ones((1, 3))}
    tiles = Tiles(template, ("estimate",), lambda: iter([first_row]))
    with pytest.raises(AssertionError, match="3 cells of a result of 6"):
        geogp.write(tiles, tmp_path / f"result{ending}") if ending else tiles.load()
    assert not list(tmp_path.iterdir())
