"""GRIB files, which ecCodes writes here from its own samples."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.model_grids import field, unrotated, with_gaps

NEEDS_THE_EXTRA = pytest.mark.skipif(not importlib.util.find_spec("eccodes"), reason="needs the grib extra")
MODEL = "matern(1, 1500, nu=2.5, on=[x, y])"
LON, LAT = np.meshgrid(2 + 0.25 * np.arange(20), 10 - 0.25 * np.arange(16))


def message(values, sample="regular_ll_sfc_grib2", **keys):
    import eccodes

    handle = eccodes.codes_grib_new_from_samples(sample)
    grid = {"Ni": 20, "Nj": 16, "iDirectionIncrementInDegrees": 0.25, "jDirectionIncrementInDegrees": 0.25}
    for end, k in (("First", 0), ("Last", -1)):
        grid[f"longitudeOf{end}GridPointInDegrees"] = LON[k, k]
        grid[f"latitudeOf{end}GridPointInDegrees"] = LAT[k, k]
    usual = {"shortName": "2t", "dataDate": 20200101, "dataTime": 0, "bitmapPresent": 1, "bitsPerValue": 24}
    for key, setting in (grid | usual | keys).items():
        eccodes.codes_set(handle, key, setting)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999).ravel())
    found = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return found


@NEEDS_THE_EXTRA
def test_forecasts_are_filled_along_their_valid_times(command):
    truth = field(LON, LAT)
    runs = [(day, step) for day in (20200101, 20200102) for step in (0, 12)]
    fields = [message(with_gaps(truth) if step else truth, dataDate=day, step=step) for day, step in runs]
    Path("in.grib").write_bytes(b"".join([*fields, message(truth, shortName="msl")]))
    assert "t2m and msl; pass one as --var" in command("fill", "in.grib", "-o", "out.nc", status=2)
    model = f"{MODEL} * exponential(range=1, on=time)"
    for picked in (["in.grib:t2m"], ["in.grib", "--var", "t2m"]):
        command("fill", *picked, "--model", model, "-o", "out.nc")
        found = xr.load_dataset("out.nc")
        np.testing.assert_array_equal(found.time, pd.date_range("2020-01-01", periods=4, freq="12h"))
        np.testing.assert_allclose(found.estimate, [truth] * 4, atol=0.005)
    assert found.estimate.units == "K" and {own.name for own in Path().iterdir()} == {"in.grib", "out.nc"}


@NEEDS_THE_EXTRA
def test_a_rotated_pole_lies_in_its_place(command):
    lon, lat = unrotated(LON, LAT, -170, 40)
    pole = {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10}
    Path("in.grb2").write_bytes(message(with_gaps(field(lon, lat)), "rotated_ll_sfc_grib2", **pole))
    command("fill", "in.grb2", "--model", MODEL, "-o", "out.csv")
    rows = pd.read_csv("out.csv")
    np.testing.assert_allclose([rows.lon, rows.lat], [lon.ravel(), lat.ravel()], atol=1e-4)
    np.testing.assert_allclose(rows.estimate, field(lon, lat).ravel(), atol=0.005)
    Path("cut.grib").write_bytes(Path("in.grb2").read_bytes()[:300])
    assert "check that it is whole" in command("fill", "cut.grib", "-o", "out.nc", status=2)


def test_without_the_extra_the_error_names_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    Path("in.bin").write_bytes(b"GRIB" + bytes(100))
    assert 'pip install "geogp[grib]"' in command("fill", "in.bin", "-o", "out.nc", status=2)


def placed(data):
    """The values of the one layer, and the field at their coordinates."""
    (layer,) = data.data_vars.values()
    latitude, longitude = (data[name].broadcast_like(layer).values for name in ("latitude", "longitude"))
    return layer.values, field(longitude, latitude)


@NEEDS_THE_EXTRA
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("order", ["westward", "northward", "by columns", "to and fro"])
def test_every_order_of_scanning_puts_each_value_in_its_place(tmp_path, order, rotated):
    values = field(*unrotated(LON, LAT, -170, 40)) if rotated else field(LON, LAT)
    keys = {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10} if rotated else {}
    ends = "{}OfFirstGridPointInDegrees", "{}OfLastGridPointInDegrees"
    if order == "westward":
        values = values[:, ::-1]
        keys |= {"iScansNegatively": 1} | {e.format("longitude"): at for e, at in zip(ends, LON[0, [-1, 0]])}
    elif order == "northward":
        values = values[::-1]
        keys |= {"jScansPositively": 1} | {e.format("latitude"): at for e, at in zip(ends, LAT[[-1, 0], 0])}
    elif order == "by columns":
        values, keys["jPointsAreConsecutive"] = values.T, 1
    else:
        values[1::2], keys["alternativeRowScanning"] = values[1::2, ::-1].copy(), 1
    sample = "rotated_ll_sfc_grib2" if rotated else "regular_ll_sfc_grib2"
    (path := tmp_path / "a.grib2").write_bytes(message(values, sample, **keys))
    np.testing.assert_allclose(*placed(geogp.read_grid(path)), atol=1e-3)


def rain(amount, start, end, kind="accum", **keys):
    keys = {"shortName": "tp", "stepType": kind, "stepRange": f"{start}-{end}"} | keys
    return message(amount * (LON > 4), **keys)


@NEEDS_THE_EXTRA
def test_totals_since_the_start_become_the_amounts_of_their_steps(command):
    Path("totals.grib").write_bytes(rain(0, 0, 0) + rain(1.3, 0, 6) + rain(1.3, 0, 12) + rain(8.5, 0, 18))
    found = geogp.read_grid("totals.grib")
    np.testing.assert_allclose(found.tp.max(["latitude", "longitude"]), [1.3, 0, 7.2], rtol=1e-6)
    assert (np.diff(found.time_bounds) == np.timedelta64(6, "h")).all()
    command("fill", "totals.grib", "--model", "exponential(1, 90)", "-o", "out.nc")
    np.testing.assert_array_equal(xr.load_dataset("out.nc").estimate, found.tp)


@NEEDS_THE_EXTRA
def test_means_since_the_start_become_the_means_of_their_steps(tmp_path):
    means = (rain(mean, 0, end, "avg", shortName="avg_tprate") for mean, end in ((2, 3), (4, 12)))
    (path := tmp_path / "a.grib").write_bytes(b"".join(means))
    (layer,) = geogp.read_grid(path).data_vars.values()
    np.testing.assert_allclose(layer.max(["latitude", "longitude"]), [2, (4 * 12 - 2 * 3) / 9], rtol=1e-6)


@NEEDS_THE_EXTRA
def test_fields_of_one_name_can_each_be_named(tmp_path):
    (path := tmp_path / "a.grib").write_bytes(rain(9, 0, 24) + rain(2, 18, 24))
    assert {name: float(layer.max()) for name, layer in geogp.read_grid(path).items()} == {
        "tp_18-24": 2,
        "tp_0-24": 9,
    }
    narrow = message(np.ones((16, 10)), Ni=10, longitudeOfLastGridPointInDegrees=LON[0, 9])
    path.write_bytes(message(LON) + narrow)
    with pytest.raises(geogp.GeogpError, match="t2m_20x16 and t2m_10x16"):
        geogp.read_grid(path)
    assert geogp.read_grid(f"{path}:t2m_10x16").to_dataarray().shape == (1, 16, 10)


@NEEDS_THE_EXTRA
def test_runs_with_other_steps_give_only_the_times_that_are_there(tmp_path):
    fields = [rain(1, end - 1, end, dataTime=run) for run, end in ((0, 11), (0, 12), (1200, 1), (1200, 2))]
    (path := tmp_path / "a.grib").write_bytes(b"".join(fields))
    np.testing.assert_array_equal(
        geogp.read_grid(path).time, pd.date_range("2020-01-01 11:00", periods=4, freq="h")
    )


@NEEDS_THE_EXTRA
def test_levels_and_members_are_dimensions_and_a_message_may_hold_two_fields(tmp_path):
    import eccodes

    both = eccodes.codes_grib_multi_new()
    for level in (500, 850):
        handle = eccodes.codes_new_from_message(
            message(LON + level, "regular_ll_pl_grib2", shortName="t", level=level)
        )
        eccodes.codes_grib_multi_append(handle, 4, both)
    with (path := tmp_path / "a.grib").open("wb") as stream:
        eccodes.codes_grib_multi_write(both, stream)
    found = geogp.read_grid(path).t
    np.testing.assert_allclose(found - found.isobaricInhPa, [LON, LON], atol=1e-3)
