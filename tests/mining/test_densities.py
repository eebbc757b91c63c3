"""A density is read in the one unit in which a rock could have it, and the output says which."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.runtime.messages import recorded_warnings
from geogp.tables.labels import flags

FOOT = 0.3048


def blocks(unit, sg=2.7, size=10.0):
    """Eight cubes, of which the upper four are waste."""
    axes = {axis: (axis, [size / 2, 1.5 * size], {"units": unit} if unit else {}) for axis in "zyx"}
    ones = np.ones((2, 2, 2))
    layers = {"estimate": (ones, {"units": "ppm"}), "sg": (sg * ones, {})}
    layers["domain"] = ones * [[[1]], [[2]]], flags(["ore", "waste"])
    return xr.Dataset({name: (tuple(axes), *layer) for name, layer in layers.items()}, axes, {"value": "Ag"})


@pytest.mark.parametrize("form", ["number", "layer", "domains"])
@pytest.mark.parametrize(
    ("unit", "given", "tonnes", "reading"),
    [
        ("m", 2.7, 8000 * 2.7, "t/m³"),
        ("ft", 2.7, 8000 * FOOT**3 * 2.7, "t/m³"),
        ("ft", 0.0821, 8000 * 0.0821, "t/ft³"),
        ("km", 2.7, 8000e9 * 2.7, "t/m³"),
        ("km", 2.7e9, 8000 * 2.7e9, "t/km³"),
        (None, 2.7, 8000 * 2.7, "tonnes a cubic unit of the coordinates"),
    ],
)
def test_the_unit_of_a_density(form, unit, given, tonnes, reading):
    density = {"number": given, "layer": "sg", "domains": {"ore": given, "": given}}[form]
    table = geogp.tonnage(blocks(unit, given), 0, density)
    assert (table.tonnes.item(), table.density_units) == (pytest.approx(tonnes), reading)


@pytest.mark.parametrize(
    ("density", "said"), [(2.7, "read as 2.7 t/m³"), (0.0821, "read as 0.0821 t/ft³, which is 2.899 t/m³")]
)
def test_the_command_says_how_it_read_the_density(command, density, said):
    geogp.write(blocks("ft"), "b.nc")
    assert said in command("tonnage", "b.nc", "--density", density, "--report", "r.html")
    assert f"{density}, in t/" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("unit", "density", "said"),
    [
        ("m", 2700, "no rock weighs 2700"),
        ("ft", 12.5, "no rock weighs 12.5"),
        ("ft", {"ore": 0.0821, "waste": 2.7}, "in one unit"),
        ("m", {"oer": 4, "": 2.7}, "the domains are ore and waste"),
    ],
)
def test_a_density_that_would_give_wrong_tonnes_is_refused(unit, density, said):
    with pytest.raises(geogp.GeogpError, match=said):
        geogp.tonnage(blocks(unit), 0, density)


@pytest.mark.parametrize(("unit", "said"), [(None, "0.07646 in feet"), ("ft", "2.7 t/m³"), ("m", None)])
def test_what_is_assumed_about_a_density_is_a_warning(unit, said):
    with recorded_warnings() as warnings:
        geogp.tonnage(blocks(unit), 0, 2.7)
    assert [said in text for text in warnings] == [True] * bool(said)


def test_without_a_density_there_are_no_tonnes_and_no_metal():
    table = geogp.tonnage(blocks("m"), 0)
    assert {name: column.item() for name, column in table.items()} == {
        "blocks": 8,
        "volume": 8000,
        "grade": 1,
    }
    assert geogp.plot_tonnage(table).axes[0].get_ylabel() == "volume above the cut-off"


def test_blocks_that_may_be_in_degrees_give_no_tonnes_until_they_state_a_unit():
    with pytest.raises(geogp.GeogpError, match="look like degrees"):
        geogp.tonnage(blocks(None, size=0.5), 0, 2.7)
    assert geogp.tonnage(blocks("m", size=0.5), 0, 2.7).tonnes == pytest.approx(2.7)


def test_a_stated_unit_of_grade_is_overruled_only_by_name(command):
    with pytest.raises(geogp.GeogpError, match='"Ag" is in ppm'):
        geogp.tonnage(blocks("m"), 0, 1, units="%")
    assert geogp.tonnage(blocks("m"), 0, 1, units="g/t").metal_t == pytest.approx(8000e-6)
    geogp.write(blocks("m"), "b.nc")
    command("tonnage", "b.nc", "--cutoff", 0, "--density", 1, "--units", "Zn=ppb,ag=%", "-o", "t.nc")
    assert xr.load_dataset("t.nc").metal_t == pytest.approx(80)
