"""GRIB files, which ecCodes writes here from its own samples."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.model_grids import field, unrotated, with_gaps

NEEDS_THE_EXTRA = pytest.mark.skipif(not importlib.util.find_spec("cfgrib"), reason="needs the grib extra")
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
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    Path("in.bin").write_bytes(b"GRIB" + bytes(100))
    assert 'pip install "geogp[grib]"' in command("fill", "in.bin", "-o", "out.nc", status=2)
