"""GeoTIFFs whose bands are times."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import geogp
from tests.support import masked_grid

DAYS = pd.date_range("2020-01-01", periods=6)
CUBE = masked_grid({"time": DAYS, "lat": 50 - 0.1 * np.arange(9), "lon": 8 + 0.1 * np.arange(11)})[["value"]]
TRANSFORM = rasterio.Affine(0.1, 0, 7.95, 0, -0.1, 50.05)
MODEL = "nugget(0.01) + exponential(1, 90, on=[x, y]) * exponential(range=6, on=time)"


def stack(descriptions=None, tags=(), file_tags=None):
    with rasterio.open("stack.tif", "w", "GTiff", 11, 9, 6, 4326, TRANSFORM, "float64") as raster:
        raster.write(CUBE.value.values)
        raster.descriptions = list([None] * 6 if descriptions is None else descriptions)
        raster.update_tags(**file_tags or {})
        for band, own in enumerate(tags, 1):
            raster.update_tags(band, **own)


@pytest.mark.parametrize(
    "form",
    [
        *({"descriptions": DAYS.strftime(own)} for own in ("%Y-%m-%d", "ndvi_%Y%m%d", "X%Y.%m.%d")),
        {"descriptions": [f"{k}_{day:%Y_%m_%d}_NDVI" for k, day in enumerate(DAYS)]},
        {"tags": [{"DATE": f"{day:%Y-%m-%dT%H:%M:%SZ}"} for day in DAYS]},
        {
            "tags": [{"NETCDF_DIM_t": 24 * k, "NETCDF_VARNAME": "tas"} for k in range(1, 7)],
            "file_tags": {"t#units": "hours since 2019-12-31"},
        },
    ],
)
def test_bands_that_are_times_fill_as_the_cube_does(command, form):
    stack(**form)
    command("fill", "stack.tif", "--model", MODEL, "-o", "out.nc")
    found = xr.load_dataset("out.nc")
    np.testing.assert_array_equal(found.time, DAYS)
    np.testing.assert_allclose(found.estimate, geogp.fill(CUBE, model=MODEL).estimate, atol=1e-8)


def test_one_band_can_still_be_picked(command):
    stack(DAYS.strftime("%Y-%m-%d"))
    model = "--model", "exponential(1, 90)"
    expected = geogp.fill(CUBE.isel(time=2), model=model[1]).estimate
    for picked in (["stack.tif", "--var", "2020-01-03"], ["stack.tif:2020-01-03"], ["stack.tif:3"]):
        command("fill", *picked, *model, "-o", "out.nc")
        np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected, atol=1e-8)
    assert list(geogp.read_grid("stack.tif")) == list(DAYS.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(geogp.read_grid("stack.tif:time").value, CUBE.value)
    stack([f"{name}_{day:%Y%m%d}" for name, day in zip("abcdef", DAYS)])
    assert "pass one as --var" in command("fill", "stack.tif", "-o", "out.nc", status=2)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_cube_is_written_as_bands_and_read_again(command, calendar, monkeypatch):
    monkeypatch.setattr("geogp.rasters.chunked_filling._FEWEST_CELLS", 400)
    times = xr.date_range("2020-02-27", periods=6, freq="D", calendar=calendar)
    CUBE.assign_coords(time=times).sortby("lat").transpose("lon", "time", "lat").to_netcdf("cube.nc")
    for name in ("out.nc", "out.tif"):
        assert "chunks" in command("fill", "cube.nc", "--model", MODEL, "--memory", "1MB", "-o", name)
    expected = xr.load_dataset("out.nc").transpose("time", "lat", "lon").sortby("lat", ascending=False)
    with rasterio.open("out.tif") as raster:
        assert raster.descriptions[::6] == ("estimate_2020-02-27", "variance_2020-02-27")
        assert raster.transform.almost_equals(TRANSFORM)
        np.testing.assert_array_equal(raster.read(), np.vstack([expected.estimate, expected["variance"]]))
    again = geogp.read_grid("out.tif:variance")
    np.testing.assert_array_equal(again.time, times)
    np.testing.assert_array_equal(again["variance"], expected["variance"])


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL's commands")
def test_what_gdal_makes_of_netcdf_is_a_cube(command):
    CUBE.to_netcdf("cube.nc")
    subprocess.run(["gdal_translate", "-q", "NETCDF:cube.nc:value", "stack.tif"], check=True)
    np.testing.assert_array_equal(geogp.read_grid("stack.tif:time").time, DAYS)
