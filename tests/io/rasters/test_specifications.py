"""Rasters against CF, the NetCDF User Guide and GDAL's own reading."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import CRS, Transformer
from rasterio.enums import ColorInterp

import geogp
from geogp.coordinates.crs import crs_of

MODEL, SHAPE = "nugget(0.01) + exponential(1, 50)", (6, 7)
DEGREES = {"lat": (45 + np.arange(6) / 10, "degrees_north"), "lon": (7 + np.arange(7) / 10, "degrees_east")}
TRANSVERSE = CRS(32632).to_cf() | {"crs_wkt": None, "projected_crs_name": None}
PLACED = {
    "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 52e5),
    "crs": "EPSG:32632",
    "width": 7,
    "height": 6,
}


def write_netcdf(path, stored, attributes=(), axes=DEGREES, mapping=None, group=None):
    with netCDF4.Dataset(path, "w") as file:
        for name, (centres, unit) in axes.items():
            file.createDimension(name, len(centres))
            (axis := file.createVariable(name, float, name)).units = unit
            axis[:] = centres
        variable = (file.createGroup(group) if group else file).createVariable("t", stored.dtype, tuple(axes))
        variable.set_auto_maskandscale(False)
        variable.setncatts(dict(attributes) | ({"grid_mapping": "crs"} if mapping else {}))
        variable[:] = stored
        if mapping:
            file.createVariable("crs", "i4").setncatts({k: v for k, v in mapping.items() if v is not None})
    return path


@pytest.mark.parametrize("seed", range(24))
def test_the_mask_and_the_values_are_those_of_netcdf4(tmp_path, seed):
    rng, kind = np.random.default_rng(seed), np.dtype(["i2", "u2", "i4", "f4"][seed % 4])
    stored, attributes = rng.integers(0, 100, SHAPE).astype(kind), {}
    stored[0, :2] = netCDF4.default_fillvals[kind.str[1:]]
    for key, item in (("valid_range", [5, 90]), ("missing_value", stored[1, 1]), ("valid_max", 80)):
        attributes |= (
            {key: np.array(item, kind)} if rng.random() < 0.4 and "valid_range" not in attributes else {}
        )
    attributes |= {"scale_factor": 0.5, "add_offset": -20.0} if rng.random() < 0.6 else {}
    path = write_netcdf(tmp_path / "a.nc", stored, attributes)
    with netCDF4.Dataset(path) as file:
        expected = file["t"][:].astype(float).filled(np.nan)
    for lazy in (False, True):
        np.testing.assert_allclose(geogp.read_grid(path, lazy=lazy).t, expected)
    geogp.write(geogp.read_grid(path), tmp_path / "b.nc")
    np.testing.assert_allclose(geogp.read_grid(tmp_path / "b.nc").t, expected)


def test_a_valid_range_holds_for_unsigned_values(tmp_path):
    stored = np.resize(np.array([10, 40_000, 65_534], "u2"), SHAPE).view("i2")
    attributes = {
        "_Unsigned": "true",
        "valid_range": np.array([0, 65_530], "u2").view("i2"),
        "scale_factor": 0.5,
    }
    found = geogp.read_grid(write_netcdf(tmp_path / "a.nc", stored, attributes)).t
    np.testing.assert_array_equal(found[0, :3], [5, 20_000, np.nan])
    assert found.valid_range.tolist() == [0, 32_765]


def corners(data):
    return Transformer.from_crs(crs_of(data), 4326, always_xy=True).transform(
        data.x[[0, -1]], data.y[[0, -1]]
    )


@pytest.mark.parametrize(
    ("unit", "metres"),
    [("m", 1), ("km", 1e3), ("US_survey_foot", 1200 / 3937), ("feet", 0.3048), ("100 km", 1e5)],
)
@pytest.mark.parametrize("has_text", [False, True])
def test_axes_and_the_false_easting_keep_their_unit(tmp_path, unit, metres, has_text):
    x, y = 505e3 + 100 * np.arange(7), 52e5 + 100 * np.arange(6)
    mapping = CRS(32632).to_cf() if has_text else TRANSVERSE | {"false_easting": 5e5 / metres}
    axes = {"y": (y / metres, unit), "x": (x / metres, unit)}
    found = geogp.read_grid(write_netcdf(tmp_path / "a.nc", np.ones(SHAPE), axes=axes, mapping=mapping))
    expected = Transformer.from_crs(32632, 4326, always_xy=True).transform(x[[0, -1]], y[[0, -1]])
    np.testing.assert_allclose(corners(found), expected, atol=1e-8)
    geogp.write(found, tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert raster.lnglat() == pytest.approx(np.mean(expected, axis=1), abs=1e-6)


def test_an_unknown_unit_is_refused(tmp_path):
    axes = {"y": (np.arange(6), "paces"), "x": (np.arange(7), "paces")}
    with pytest.raises(geogp.GeogpError, match='"paces", which is no known length'):
        geogp.read_grid(write_netcdf(tmp_path / "a.nc", np.ones(SHAPE), axes=axes, mapping=TRANSVERSE))


def test_scanning_angles_are_placed_as_in_the_goes_user_guide(tmp_path):
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "sweep_angle_axis": "x",
    }
    mapping |= {
        "semi_major_axis": 6378137.0,
        "semi_minor_axis": 6356752.31414,
        "longitude_of_projection_origin": -75,
    }
    axes = {"y": (0.095340 + np.arange(6) * 1e-4, "rad"), "x": (-0.024052 + np.arange(7) * 1e-4, "rad")}
    found = geogp.read_grid(write_netcdf(tmp_path / "a.nc", np.ones(SHAPE), axes=axes, mapping=mapping))
    np.testing.assert_allclose(np.array(corners(found))[:, 0], [-84.690932, 33.846162], atol=1e-5)


def test_a_code_matches_stored_values_and_unpacked_ones(tmp_path):
    stored = np.resize(np.array([7, 65_534, 9], "u2"), SHAPE)
    with rasterio.open(tmp_path / "a.tif", "w", count=1, dtype="uint16", **PLACED) as raster:
        raster.write(stored, 1)
        raster.scales, raster.descriptions = [0.5], ["t"]
    for path in (tmp_path / "a.tif", write_netcdf(tmp_path / "a.nc", stored, {"scale_factor": 0.5})):
        for code in (65_534, 32_767, "t=65534"):
            np.testing.assert_array_equal(geogp.read_grid(path, nodata=code).t[0, :3], [3.5, np.nan, 4.5])


@pytest.mark.parametrize("kind", ["uint8", "int16", "float32"])
def test_alpha_and_the_no_data_value_both_mask(tmp_path, kind):
    values, alpha = np.arange(42).reshape(SHAPE), 100 * (np.random.default_rng(0).random(SHAPE) > 0.2)
    with rasterio.open(tmp_path / "a.tif", "w", count=2, dtype=kind, nodata=41, **PLACED) as raster:
        raster.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
        raster.write(np.array([values, alpha], kind))
    (found,) = geogp.read_grid(tmp_path / "a.tif").values()
    np.testing.assert_array_equal(found.isnull(), (alpha == 0) | (values == 41))


def test_complex_numbers_are_refused(tmp_path):
    with rasterio.open(tmp_path / "a.tif", "w", count=1, dtype="complex64", **PLACED) as raster:
        raster.write(np.ones((1, *SHAPE), "complex64"))
    with pytest.raises(geogp.GeogpError, match="complex numbers"):
        geogp.read_grid(tmp_path / "a.tif")


def gappy():
    values = 100 * (np.indices(SHAPE).sum(axis=0) > 5).astype("f4")
    values[2:4, 1:6] = np.nan
    return values


def test_a_group_is_read_with_the_axes_above_it(command):
    write_netcdf("flat.nc", gappy())
    write_netcdf("grouped.nc", gappy(), group="Grid")
    command("fill", "flat.nc", "--model", MODEL, "-o", "expected.nc")
    for source in (
        ("grouped.nc",),
        ("grouped.nc", "--var", "Grid/t"),
        ("grouped.nc:Grid",),
        ("grouped.nc:/Grid/t",),
    ):
        command("fill", *source, "--model", MODEL, "-o", "found.nc")
        xr.testing.assert_allclose(xr.load_dataset("found.nc"), xr.load_dataset("expected.nc"))


@pytest.mark.parametrize("memory", ["1GB", "1MB"])
def test_the_result_keeps_to_the_valid_range_and_keeps_the_attributes(command, memory):
    values = np.kron(np.nan_to_num(gappy()), np.ones((12, 12), "f4"))
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    described = {
        "valid_range": np.array([0, 100], "f4"),
        "cell_methods": "area: mean",
        "actual_range": [0, 100],
    }
    layers = {"ice": (("y", "x"), values, described), "sst": (("y", "x"), values)}
    xr.Dataset(layers, {"y": np.arange(72), "x": np.arange(84)}, {"license": "CC0"}).to_netcdf("in.nc")
    given = (
        "--var",
        "ice",
        "--model",
        "nugget(0.01) + gaussian(1000, 5)",
        "--memory",
        memory,
        "--engine",
        "neighbours",
    )
    assert "not sst" in command("fill", "in.nc", *given[: 6 if memory == "1MB" else 8], "-o", "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert not np.ma.is_masked(file["estimate"][:]) and file.license == "CC0"
        assert (
            file["estimate"].cell_methods == "area: mean" and "actual_range" not in file["estimate"].ncattrs()
        )


@pytest.mark.parametrize("key", ["bounds", "climatology"])
@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_the_bounds_of_times_are_carried_even_from_files_with_different_origins(command, key, ending):
    for year in (2001, 2002):
        time = xr.Variable("time", [15.0], {"units": f"days since {year}-01-01", key: "limits"})
        layers = {"t": (("time", "y", "x"), gappy()[None]), "limits": (("time", "nv"), [[0.0, 31.0]])}
        xr.Dataset(layers, {"time": time, "y": np.arange(6), "x": np.arange(7)}).to_netcdf(f"{year}.nc")
    command("fill", "2001.nc", "2002.nc", "--model", MODEL, "-o", f"out.{ending}")
    found = xr.load_dataset(f"out.{ending}")
    assert found.time.attrs[key] == "limits"
    assert found.limits.dt.strftime("%Y-%m").values.tolist() == [
        ["2001-01", "2001-02"],
        ["2002-01", "2002-02"],
    ]


def test_axes_in_km_take_the_unit_of_a_crs_that_is_given_or_inherited(tmp_path):
    axes = {"y": (5200 + np.arange(6), "km"), "x": (500 + np.arange(7), "km")}
    path = write_netcdf(tmp_path / "a.nc", np.arange(42.0).reshape(SHAPE), axes=axes)
    samples = geogp.read_grid(path, crs=32632).t.to_dataframe().reset_index()
    found = geogp.fit(samples, "t", MODEL, crs=32632).predict(geogp.read_grid(path).t)
    assert found.x[0] == samples.x[0] == 5e5
    np.testing.assert_allclose(found.estimate, np.arange(42).reshape(SHAPE), atol=1e-9)


def test_a_stale_range_and_attributes_that_netcdf_cannot_hold_do_no_harm(tmp_path):
    layer = ("y", "x"), gappy(), {"valid_min": 271.15, "checked": True}
    data = xr.Dataset({"t": layer}, {"y": np.arange(6), "x": np.arange(7)}, {"made": {"by": None}})
    geogp.write(geogp.fill(data, model=MODEL), tmp_path / "a.nc")
    found = geogp.read_grid(tmp_path / "a.nc")
    assert found.estimate[0, 0] == 0 and found.made == '{"by": null}'
