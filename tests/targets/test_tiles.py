import numpy as np
import xarray as xr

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
