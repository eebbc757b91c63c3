import json
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr

import geogp
from tests.support import masked_grid, simulated

MODEL = "nugget(0.01) + exponential(1, 20)"
MAP = {"y": np.arange(20.0), "x": np.arange(24.0)}


def filled(command, *options, source="in.nc", model=MODEL):
    command("fill", source, *(("--model", model) if model else ()), *options, "-o", "out.nc")
    return xr.load_dataset("out.nc")


def test_a_packed_geotiff_keeps_its_grid_and_observed_cells(command):
    values = np.nan_to_num(masked_grid(MAP).value.to_numpy() * 100, nan=-32768).astype("int16")
    transform = rasterio.Affine(30, 0, 5e5, 0, -30, 6e6)
    with rasterio.open("in.tif", "w", "GTiff", 24, 20, 1, "EPSG:32633", transform, "int16", -32768) as raster:
        raster.write(values, 1)
        raster.scales, raster.units = [0.5], ["m"]
    command("fill", "in.tif", "-o", "out.tif", "--plot", "out.png", "--report", "out.json")
    with rasterio.open("out.tif") as raster:
        assert (raster.transform, raster.crs.to_epsg(), raster.units) == (transform, 32633, ("m", "m^2"))
        estimate, variance = raster.read()
    seen = values != -32768
    np.testing.assert_array_equal(estimate[seen], values[seen] / 2)
    assert not variance[seen].any() and (variance[~seen] > 0).all() and np.isfinite(estimate).all()
    report = json.loads(Path("out.json").read_text(encoding="utf-8"))
    assert "hidden in gaps" in report["learning"]
    command("fill", "in.tif", "-o", "again.tif", "--model", "out.json")
    np.testing.assert_array_equal(geogp.read_grid("again.tif").estimate, estimate)


def test_a_cube_keeps_its_calendar_order_and_land_and_may_come_in_several_files(command):
    times = xr.date_range("2001-01-01", periods=14, freq="MS", calendar="360_day", use_cftime=True)
    lat, lon = np.arange(50.0, 44, -1), np.arange(7.0)
    season = np.sin(np.arange(14) * np.pi / 6)[:, None, None] * (2 + lat[:, None] / 25) + np.sin(lon)
    truth = xr.DataArray(season, {"time": times, "lat": lat, "lon": lon}, name="tas", attrs={"units": "K"})
    cube = truth.where((truth.lon > 0) & (truth.time.dt.month != 4)).transpose("lon", "time", "lat")
    cube[:, 7:].to_netcdf("late.nc")
    cube[:, :7].to_netcdf("in.nc")
    result = filled(command, "late.nc", "--plot", "out.png", model=None)
    assert (
        result.estimate.dims == cube.dims
        and result.estimate.units == "K"
        and result.time.dt.calendar == "360_day"
    )
    xr.testing.assert_equal(result.time.reset_coords(drop=True), cube.time)
    assert result.estimate[0].isnull().all()
    assert abs(result.estimate - truth)[1:].max(skipna=False) < 0.1  # Linear interpolation errs by 0.5.
    timeless = "exponential(1, 300, on=[x, y]) * exponential(1, 1, on=time)"
    seasonal, plain = (
        filled(command, "late.nc", *drift, model=timeless) for drift in (["--drift", "seasonal"], [])
    )
    assert abs((seasonal.estimate - truth)[:, 3].mean()) < 0.1 * abs((plain.estimate - truth)[:, 3].mean())


def test_a_global_grid_wraps():
    grid = masked_grid({"lat": np.arange(-80.0, 90, 10), "lon": np.arange(0.0, 360, 12)})
    model = "nugget(0.01) + exponential(1, 6000)"
    turned = geogp.fill(grid.roll(lon=13), "value", model).roll(lon=-13)
    xr.testing.assert_allclose(turned, geogp.fill(grid, "value", model), atol=1e-6)


def test_a_gap_is_told_from_the_outside(command):
    grid = masked_grid(MAP, share=0).value
    grid.where(grid.x > 2).to_netcdf("in.nc")
    assert "60 empty cells connect to the border" in command(
        "fill", "in.nc", "--model", MODEL, "-o", "all.nc"
    )
    outside = np.broadcast_to(MAP["x"] <= 2, grid.shape)
    np.testing.assert_array_equal(filled(command, "--holes-only").estimate.isnull(), outside)
    with pytest.warns(UserWarning, match="crs"):
        geopandas.GeoSeries([shapely.box(2.5, -1, 30, 30)]).to_file("area.gpkg")
    geogp.write(xr.ones_like(grid).where(grid.x > 2), "area.tif")
    for area in ("area.gpkg", "area.tif"):
        np.testing.assert_array_equal(filled(command, "--mask", area).estimate.isnull(), outside)


def test_a_covariate_and_a_finer_grid(command):
    grid = masked_grid(MAP)
    grid["value"] = 3 * grid.error + 0 * grid.value
    grid.to_netcdf("in.nc")
    np.testing.assert_allclose(
        filled(command, "--var", "value", "--drift", "error").estimate, 3 * grid.error, atol=1e-9
    )
    geogp.write(
        xr.DataArray(np.ones((39, 47)), {"y": np.arange(0, 19.5, 0.5), "x": np.arange(0, 23.5, 0.5)}),
        "fine.tif",
    )
    fine = filled(command, "--var", "value", "--like", "fine.tif")
    np.testing.assert_allclose(fine.estimate.sel(MAP), filled(command, "--var", "value").estimate, atol=1e-9)


def test_denoising_with_a_learned_law_of_noise():
    axes = {"y": np.arange(90.0), "x": np.arange(90.0)}
    truth = xr.DataArray(120 + 100 * np.sin(axes["x"] / 9) * np.cos(axes["y"] / 13)[:, None], axes)
    noisy = truth + np.random.default_rng(0).normal(0, np.sqrt(0.25 * truth + 16))
    result = geogp.fill(noisy, model="matern(nu=2.5)", noise="auto", denoise=True)
    gain, floor = json.loads(result.report)["noise"]
    assert gain == pytest.approx(0.25, abs=0.06) and floor == pytest.approx(16, abs=6)
    assert ((result.estimate - truth) ** 2).mean() < 0.1 * ((noisy - truth) ** 2).mean()


def test_the_automatic_variance_is_honest():
    points = np.indices((45, 45)).reshape(2, -1).T.astype(float).copy()
    truth = (
        simulated("exponential(1, [20, 8], azimuth=60)", 0, points=points)
        .set_index(["y", "x"])
        .value.to_xarray()
    )
    gaps = np.sin(truth.x / 2.1) * np.sin(truth.y / 1.7) > 0.3
    result = geogp.fill(truth.where(~gaps))
    assert 0.9 < (abs(result.estimate - truth) < 1.96 * result.variance**0.5).where(gaps).mean() < 0.99


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda grid: grid, [], "the variables value and error; pass one as --var"),
        (lambda grid: grid.value * np.nan, [], "no observed cell"),
        (lambda grid: grid.value, ["--drift", "seasonal"], "needs a time axis"),
        (lambda grid: grid.value, ["--noise", "1,2,3"], "GAIN,FLOOR"),
        (lambda grid: grid.value, ["--denoise", "--model", "exponential(1, 9)"], "needs noise to remove"),
        (lambda grid: grid.value.assign_coords(x=np.zeros(24)), [], "distinct numbers"),
    ],
)
def test_bad_input(command, change, options, message):
    change(masked_grid(MAP)).to_netcdf("in.nc")
    assert message in command("fill", "in.nc", *options, "-o", "out.nc", status=2)


def test_constant_cells_give_a_flat_map_and_say_so(command):
    (masked_grid(MAP).value * 0 + 7).to_netcdf("in.nc")
    assert "every observed cell is 7" in command("fill", "in.nc", "-o", "out.nc")
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, 7)


def test_grids_that_other_libraries_opened_keep_their_meaning(command):
    grid = masked_grid({"lat": np.arange(50.0, 58), "lon": np.arange(9.0)}).value
    grid.to_netcdf("in.nc", encoding={"value": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": 255}})
    expected = filled(command, model="exponential(1, 300)")
    for foreign in (
        xr.load_dataset("in.nc", mask_and_scale=False),
        xr.load_dataset("in.nc").value.reset_coords(drop=True),
    ):
        np.testing.assert_allclose(
            geogp.fill(foreign, model="exponential(1, 300)").estimate, expected.estimate, atol=1e-6
        )
