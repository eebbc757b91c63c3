import numpy as np
import pytest
import xarray as xr

import geogp
from tests.support import simulated

COORDINATES = {"z": [5.0, 15.0], "y": [30.0, 10.0], "x": [0.0, 5.0]}
GRADES = np.array([1, 2, 3, 4, 5, 6, 7, np.nan]).reshape(2, 2, 2)


def test_tonnes_and_grade_by_hand():
    blocks = xr.Dataset(
        {"estimate": (tuple(COORDINATES), GRADES), "sg": (tuple(COORDINATES), GRADES)}, COORDINATES
    )
    table = geogp.tonnage(blocks, [0, 5, 9], 2.5)
    np.testing.assert_allclose(
        [table.volume, table.tonnes, table.grade], [[7000, 3000, 0], [17500, 7500, 0], [4, 6, np.nan]]
    )
    assert geogp.tonnage(blocks, 6, "sg").grade.item() == pytest.approx((36 + 49) / 13)


def test_realisations_give_percentiles():
    members = np.arange(11.0)[:, None, None, None] + GRADES
    table = geogp.tonnage(
        xr.Dataset({"realization": (("member", *COORDINATES), members)}, COORDINATES), [0], 1
    )
    np.testing.assert_allclose([table.grade_p10, table.grade, table.grade_p90], [[5], [9], [13]])


def test_realisations_in_a_geotiff_give_what_they_do_in_memory(tmp_path):
    table = simulated(model := "nugget(0.1) + spherical(1, 30)", 40)
    members = geogp.fit(table, "value", model).simulate(geogp.Grid.around(table, 10), 11, 0)
    geogp.write(members, tmp_path / "members.tif")
    xr.testing.assert_allclose(
        geogp.tonnage(geogp.read_grid(tmp_path / "members.tif"), 0, 2), geogp.tonnage(members, 0, 2)
    )
