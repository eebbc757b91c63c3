"""CF grid mappings and times, as files of weather and ocean models state them."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import Proj

import geogp
from geogp.coordinates.crs import parse_crs
from geogp.coordinates.grids.lookup import RasterLookup

PLACES = pd.DataFrame({"lon": [12.0, 3, 17, 8, 14], "lat": [51.0, 47, 45, 55, 49]})
KINDS = {"lambert_conformal_conic": "lcc", "albers_conical_equal_area": "aea"}


def conic(kind="lambert_conformal_conic", with_degrees=False):
    """In km, with one standard parallel away from its origin. Its layer is each cell's true latitude."""
    km = np.arange(-900, 901, 20.0)
    projection = Proj(proj=KINDS[kind], lat_1=45, lat_2=45, lat_0=50, lon_0=10, R=6371229)
    lon, lat = projection(*np.meshgrid(1e3 * km, 1e3 * km), inverse=True)
    mapping = {"grid_mapping_name": kind, "standard_parallel": 45.0, "earth_radius": 6371229.0}
    mapping |= {"latitude_of_projection_origin": 50.0, "longitude_of_central_meridian": 10.0}
    axes = {a: (a, km, {"units": "km", "standard_name": f"projection_{a}_coordinate"}) for a in "xy"}
    axes |= {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)} if with_degrees else {}
    return xr.Dataset({"north": (("y", "x"), lat, {"grid_mapping": "cone"}), "cone": ((), 0, mapping)}, axes)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "opened", [geogp.read_grid, xr.load_dataset, lambda p: xr.load_dataset(p, decode_coords="all").north]
)
def test_a_cone_with_one_parallel_lies_in_its_place_however_it_is_opened(tmp_path, kind, opened):
    conic(kind).to_netcdf(path := tmp_path / "a.nc")
    filled = geogp.fill(opened(path), model="exponential(1, 1e5)")
    assert np.diff(filled.x[:2]) == 20_000
    targets = geogp.fit(PLACES.assign(v=0.0), "v", "nugget(1)").predict(opened(path))
    assert np.diff(targets.x[:2]) == 20_000
    np.testing.assert_allclose(latitudes(opened(path)), PLACES.lat, atol=0.15)


def latitudes(grid):
    return RasterLookup.of(grid, "north").at(PLACES.to_numpy(), parse_crs(4326))


@pytest.mark.parametrize("shift", [0, 900])
def test_longitudes_and_latitudes_overrule_a_projection_that_contradicts_them(tmp_path, shift, caplog):
    grid = conic(with_degrees=True)
    grid.assign_coords(x=grid.x.copy(data=grid.x + shift)).to_netcdf(path := tmp_path / "a.nc")
    np.testing.assert_allclose(latitudes(geogp.read_grid(path)), PLACES.lat, atol=0.15)
    assert ("those are followed" in caplog.text) == bool(shift)


def test_what_xarray_writes_of_a_result_has_its_crs(tmp_path):
    model = geogp.fit(
        PLACES.assign(x=5e5 + 1e3 * PLACES.lon, y=1e3 * PLACES.lat, v=1.0)[[*"xyv"]],
        "v",
        "nugget(1)",
        crs=32632,
    )
    mapped = model.predict(grid := model.grid(2000))
    geogp.write(mapped, tmp_path / "in.tif")
    read = geogp.read_grid(tmp_path / "in.tif")
    filled = geogp.fill(read, "estimate", "nugget(1)")
    for k, result in enumerate(
        [mapped, model.predict(grid, chunks=4), model.simulate(grid, 1, 0), read, filled]
    ):
        result.to_netcdf(tmp_path / f"{k}.nc")
        with rasterio.open(f'NETCDF:"{tmp_path / f"{k}.nc"}":{next(iter(result))}') as raster:
            assert raster.crs.to_epsg() == 32632


def monthly(calendar="standard"):
    edges = xr.date_range("2006-04-01", periods=5, freq="MS", calendar=calendar).values
    axes = {"time": edges[:-1] + np.diff(edges) / 2, "lat": np.arange(44.0, 57), "lon": np.arange(2.0, 19)}
    values = np.random.default_rng(0).normal(size=(4, 13, 17))
    cube = xr.Dataset({"sst": (tuple(axes), values)}, axes)
    cube.coords["time_bnds"] = ("time", "ends"), np.column_stack([edges[:-1], edges[1:]])
    cube.time.encoding = {"bounds": "time_bnds", "units": "hours since 1970-01-01"}
    return cube


@pytest.mark.parametrize("stamps", ["MS", "ME"])
def test_monthly_means_are_matched_by_their_bounds(tmp_path, stamps):
    (cube := monthly()).to_netcdf(tmp_path / "a.nc")
    rows = PLACES.merge(
        pd.DataFrame({"month": pd.date_range("2006-04-01", periods=4, freq=stamps)}), how="cross"
    )
    at = {axis: xr.DataArray(rows[axis].to_numpy()) for axis in ("lon", "lat")}
    rows["v"] = 2 * cube.sst.sel(at).isel(time=xr.DataArray(rows.month.dt.month.to_numpy() - 4)).values
    drift = {"sst": geogp.read_grid(tmp_path / "a.nc")}
    model = geogp.fit(rows[rows.month < "2006-07"], "v", "nugget(1)", time="month", drift=drift)
    np.testing.assert_allclose(model.predict(rows.drop(columns="v")).estimate, rows.v, atol=1e-9)


def test_a_cube_of_360_days_in_chunks_is_written_to_zarr(tmp_path):
    monthly("360_day").to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", chunks={"time": 2}) as cube:
        geogp.write(geogp.fill(cube, "sst", "exponential(1, 90)"), tmp_path / "a.zarr")
        xr.testing.assert_equal(
            geogp.read_grid(tmp_path / "a.zarr").time_bnds.variable, cube.time_bnds.variable
        )


def test_files_with_a_counter_for_time_are_joined_by_their_dates(tmp_path):
    cube = monthly("360_day").drop_vars("time_bnds").drop_encoding()
    for k in range(3):
        one = cube.isel(time=[k]).rename_dims(time="counter").drop_indexes("time")
        one.assign_coords(counter=("counter", [0.0], {"axis": "T"})).to_netcdf(tmp_path / f"{k}.nc")
    joined = geogp.read_grid([tmp_path / f"{k}.nc" for k in (2, 0, 1)])
    np.testing.assert_array_equal(joined.counter, cube.time[:3])
    np.testing.assert_array_equal(joined.sst, cube.sst[:3])
