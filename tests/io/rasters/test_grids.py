from pathlib import Path

import netCDF4
import numpy as np
import pytest

import geogp
from geogp.coordinates.crs import crs_of, parse_crs

VALUES = np.array([[1.125, 2, 3], [4, np.nan, 6.000000001]])


@pytest.mark.parametrize(
    "text",
    [
        "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\n"
        "NODATA_value -9999\n1.125 2 3\n4 -9999 6.000000001\n",
        "ncols 3\nnrows 2\nxllcenter 105\nyllcenter 205\ncellsize 10\n"
        "NODATA_value -1\n1.125 2 3\n4 -1 6.000000001\n",
        "DSAA\n3 2\n105 125\n205 215\n1 6\n4 1.70141e38 6.000000001\n1.125 2 3\n",
    ],
)
def test_esri_ascii_and_surfer_are_told_apart_by_content(tmp_path, text):
    (tmp_path / "dem.grd").write_text(text)
    grid = geogp.read_grid(tmp_path / "dem.grd")
    np.testing.assert_array_equal(grid.band_1, VALUES)
    assert (
        grid.x.values.tolist() == [105, 115, 125]
        and grid.y.values.tolist() == [215, 205]
        and crs_of(grid) is None
    )


def test_netcdf_valid_range_kilometres_and_months(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for name, values, units in (
            ("time", [0, 1], "months since 2000-01-01"),
            ("y", [6000], "km"),
            ("x", [500, 501], "km"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", name).units = units
            file[name][:] = values
        file.createVariable("crs", "i4").setncatts(parse_crs(32633).to_cf())
        file.createVariable("rain", "i2", ("time", "y", "x"))[:] = [[[10, 500]], [[-5, 40]]]
        file["rain"].setncatts(
            {"scale_factor": 0.5, "valid_range": np.array([0, 100], "i2"), "grid_mapping": "crs"}
        )
    grid = geogp.read_grid(tmp_path / "in.nc")
    np.testing.assert_array_equal(grid.rain.values.ravel(), [5, np.nan, np.nan, 20])
    assert grid.x.values.tolist() == [500_000, 501_000] and crs_of(grid).to_epsg() == 32633


def test_a_virtual_raster_is_refused(command):
    Path("virtual.tif").write_text(
        '<VRTDataset rasterXSize="3" rasterYSize="2"><VRTRasterBand band="1"/></VRTDataset>'
    )
    assert "cannot read" in command("fill", "virtual.tif", "-o", "out.nc", status=2)
