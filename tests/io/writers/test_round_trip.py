"""Units and labels travel with each value through every format, and into `tonnage`."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from geogp.coordinates.crs import crs_of
from geogp.io.grids import read_whole_result
from geogp.tables.labels import flags
from geogp.targets.block_tables import as_rows
from tests.support import simulated

MODEL = "nugget(0.1) + spherical(1, 40)"
FOOT, SURVEY_FOOT, OUNCE = 0.3048, 1200 / 3937, 31.1034768
# The units that the samples' columns state; their CRS; and the metres in a unit of x, y and z.
LENGTHS = {
    "feet": (("ft", "ft", "ft"), None, (FOOT, FOOT, FOOT)),
    "mixed": (("m", "m", "ft"), None, (1, 1, FOOT)),
    "crs": ((), 2227, (SURVEY_FOOT,) * 3),
}
DENSITIES = {"waste, barren": 2.5, "öre": 3.0}
CLASSES = ["measured", "indicated", "NA?"]  # Not in the order of the alphabet.
IN_3D = "nc", "zarr", "csv", "gpkg", "dat", "vtk", "omf"
CASES = [(ending, kind) for ending in IN_3D for kind in ("grid", "rotated", "table", "members")]
CASES += [(ending, kind) for ending in ("tif", "asc", *IN_3D) for kind in ("level", "level members")]
BLOCK = 50, 50, 40


@cache
def model(lengths):
    units, crs, _ = LENGTHS[lengths]
    table = simulated(MODEL, 40, 3).eval("Zn = value + 5").eval("Ag = 90 - 9 * value")
    table["rock"] = np.where(table.x > 50, *DENSITIES)
    samples = xr.Dataset.from_dataframe(table)
    for name, unit in [*zip("xyz", units), ("Zn", "%"), ("Ag", "ppm")]:
        samples[name].attrs["units"] = unit
    return geogp.fit(samples, ["Zn", "Ag"], MODEL, z="z", crs=crs, block=BLOCK, domain="rock")


@cache
def result(lengths, kind):
    grid = model(lengths).grid(BLOCK, **{"rotation": 30} if kind == "rotated" else {})
    grid = grid.level(50) if "level" in kind else grid
    blocks = model(lengths).simulate(grid, 3, 0) if "members" in kind else model(lengths).predict(grid)
    ranks = np.arange(blocks.Zn_domain.size).reshape(blocks.Zn_domain.shape) % 3 + 1.0
    blocks["class"] = blocks.Zn_domain.dims, ranks, flags(CLASSES)
    return as_rows(blocks, tuple(blocks)) if kind == "table" else blocks


@pytest.mark.parametrize("lengths", LENGTHS)
@pytest.mark.parametrize(("ending", "kind"), CASES)
def test_every_format_gives_the_same_tonnes_metal_and_labels(tmp_path, ending, kind, lengths):
    blocks = result(lengths, kind)
    geogp.write(blocks, path := tmp_path / f"b.{ending}")
    found = read_whole_result(path)
    cubic_metres = np.prod(BLOCK) * np.prod(LENGTHS[lengths][2])
    for value, unit, share in (("Zn", "%", 1e-2), ("Ag", "ppm", 1e-6)):
        table = geogp.tonnage(found, 0, DENSITIES, value, by=["domain", "class"])
        wanted = geogp.tonnage(blocks, 0, DENSITIES, value, by=["domain", "class"])
        xr.testing.assert_allclose(table, wanted, rtol=1e-9)
        assert (table.grade.units, table.value, list(table["class"])) == (unit, value, CLASSES)
        domains = blocks[f"{value}_domain"]
        grades = blocks[f"{value}_realization" if "members" in kind else f"{value}_estimate"]
        grades = grades.mean("member") if "members" in kind else grades
        for code, (label, density) in enumerate(DENSITIES.items(), 1):
            row = table.sel(domain=label).sum()
            assert row.tonnes == pytest.approx(density * cubic_metres * int((domains == code).sum()))
            metal = density * cubic_metres * share * float(grades.where(domains == code).sum())
            assert row.metal_t == pytest.approx(metal)


@pytest.fixture
def tonnes(command):
    geogp.write(result("mixed", "grid"), "b.csv")

    def run(path="b.csv"):
        printed = command("tonnage", path, "--var", "Ag", "--density", 2.7, "--cutoff", 0, "-o", "t.csv")
        return pd.read_csv("t.csv").iloc[0], printed

    return run


def test_a_csv_file_keeps_its_columns_and_its_sidecar_is_csvw(tonnes):
    rows = pd.read_csv("b.csv")
    assert list(rows) == [*"xyz", *result("mixed", "grid"), "x_unit", "y_unit", "z_unit"]
    metadata = json.loads(Path("b.csv-metadata.json").read_text("utf-8"))
    assert (metadata["@context"], metadata["url"]) == ("http://www.w3.org/ns/csvw", "b.csv")
    assert [column["titles"] for column in metadata["tableSchema"]["columns"]] == list(rows)
    row, _ = tonnes()
    assert row.metal_oz == pytest.approx(row.tonnes * row.grade / OUNCE)


@pytest.mark.parametrize("fate", ["lost", "outdated", "damaged"])
def test_without_a_good_sidecar_the_tonnes_hold_and_the_metal_is_not_guessed(tonnes, fate):
    before, _ = tonnes()
    sidecar = Path("b.csv-metadata.json")
    if fate == "lost":
        sidecar.unlink()
    elif fate == "damaged":
        sidecar.write_text("[1")
    else:
        pd.read_csv("b.csv").eval("Ag_estimate = Ag_estimate / 1e4").to_csv("b.csv", index=False)
    after, printed = tonnes()
    assert after.tonnes == pytest.approx(before.tonnes) and "metal_t" not in after
    assert ("are not used" in printed) == (fate != "lost")


def test_rows_in_two_units_are_refused(tonnes, command):
    Path("b.csv").write_text(Path("b.csv").read_text("utf-8").replace(",ft\n", ",m\n", 1), "utf-8")
    assert "convert all rows to one unit" in command("tonnage", "b.csv", "--var", "Ag", status=2)


def test_a_map_in_metres_has_no_further_column_and_an_earlier_sidecar_goes(tonnes):
    table = simulated(MODEL, 12)
    for crs in (32632, None):
        fitted = geogp.fit(table, "value", MODEL, crs=crs)
        geogp.write(fitted.predict(fitted.grid(25)), "b.csv")
        assert list(pd.read_csv("b.csv")) == ["x", "y", "estimate", "variance"]
        assert Path("b.csv-metadata.json").exists() == bool(crs)
        assert crs_of(geogp.read_grid("b.csv")) == crs


def test_each_layer_of_a_geopackage_has_its_own_units(tonnes):
    for layer, lengths in (("a", "feet"), ("b", "feet"), ("b", "mixed")):
        geogp.write(result(lengths, "grid"), f"p.gpkg:{layer}")
    assert tonnes("p.gpkg:a")[0].tonnes == pytest.approx(tonnes()[0].tonnes * FOOT**2)
    assert tonnes("p.gpkg:b")[0].tonnes == pytest.approx(tonnes()[0].tonnes)


@pytest.mark.parametrize("ending", ["dat", "vtk"])
def test_a_format_of_numbers_keeps_the_text_of_a_table(tmp_path, ending):
    targets = simulated(MODEL, 3).assign(rock=["ore", None, "waste rock"])
    geogp.write(geogp.fit(targets, "value", MODEL).predict(targets), path := tmp_path / f"a.{ending}")
    assert geogp.read_points(path).rock.fillna("").values.tolist() == ["ore", "", "waste rock"]
