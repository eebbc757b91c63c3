"""--units gives each value its own unit."""

import pytest
import xarray as xr

from tests.support import simulated

MODEL = "nugget(0.1) + spherical(1, 30)"


@pytest.fixture
def krige(command):
    def run(names, units, status=0):
        table = simulated(MODEL, 20)
        table.assign(**dict.fromkeys(names, table.value + 5)).to_csv("assays.csv", index=False)
        values = [word for name in names for word in ("--value", name)]
        job = "krige", "assays.csv", *values, "--model", MODEL, "--cell", 50, "--units", units, "-o", "a.nc"
        said = command(*job, status=status)
        return said if status else [xr.load_dataset("a.nc")[f"{name}_estimate"].units for name in names]

    return run


@pytest.mark.parametrize(
    ("names", "units", "expected"),
    [
        (["Zn_pct", "Ag_ppm"], "zn_pct=%,Ag_ppm=g/t", ["%", "g/t"]),
        (["Zn_pct", "Pb", "Ag_ppm"], "%,Ag_ppm=ppm", ["%", "%", "ppm"]),
        (["Au_gpt", "Ag_ppm"], "g/t", ["g/t", "g/t"]),
        (["length", "optical"], "%", ["%", "%"]),
    ],
)
def test_each_value_gets_its_unit(krige, names, units, expected):
    assert krige(names, units) == expected


@pytest.mark.parametrize("silver", ["Ag_ppm", "AGPPM", "Ag (g/t)", "ag_gt", "Ag_oz_t"])
def test_one_unit_for_values_that_state_several_is_refused(krige, silver):
    assert "give a unit for each" in krige(["Zn_pct", silver], "%", status=2)


def test_a_unit_for_a_column_that_is_no_value_is_refused(krige):
    assert "--units names x" in krige(["Zn", "Ag"], "x=m", status=2)
