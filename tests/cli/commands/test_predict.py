import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.support import layers, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 30)"
TABLE = simulated(MODEL, 80).eval("value = exp(value)").assign(rock=lambda t: np.where(t.y > 50, "a", "b"))


@pytest.mark.parametrize(
    "fitting",
    [("krige",), ("krige", "--transform", "log", "--domain", "rock"), ("classify", "--cutoff", 1)],
    ids=["plain", "logarithms by domain", "classes"],
)
def test_blocks_from_a_model_of_points_equal_those_of_a_model_of_blocks(command, fitting):
    TABLE.to_csv("in.csv", index=False)
    fitting, blocks = (
        (*fitting, "in.csv", "--value", "value", "--model", MODEL),
        ("--block", 20, "--discretisation", 3),
    )
    command(*fitting, "--cell", 50, "-o", "points.nc", "--save-model", "m.geogp")
    command("predict", "m.geogp", *blocks, "-o", "a.nc", "--report", "a.json", "--save-model", "m.geogp")
    command(*fitting, *blocks, "-o", "b.nc", "--report", "b.json")
    xr.testing.assert_identical(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"))
    assert json.loads(Path("a.json").read_text()).get("block") == json.loads(Path("b.json").read_text()).get(
        "block"
    )
    assert geogp.load("m.geogp").block is None


def test_in_python_the_block_is_a_keyword_of_predict():
    points, blocks = (geogp.fit(TABLE, "value", MODEL, block=block) for block in (None, [8, 4]))
    xr.testing.assert_identical(points.predict(spread(9), block=[8, 4]), blocks.predict(spread(9)))
    xr.testing.assert_identical(blocks.for_blocks(None).predict(spread(9)), points.predict(spread(9)))
    with pytest.raises(geogp.GeogpError, match="`discretisation` needs `block`"):
        points.predict(spread(9), discretisation=2)


def test_a_sheet_is_taken_from_the_workbooks_among_the_tables(command):
    geogp.save(geogp.fit(TABLE[:60], "value", MODEL), "m.geogp")
    with pd.ExcelWriter("book.xlsx") as book:
        TABLE[60:].to_excel(book, sheet_name="new", index=False)
        spread(7).to_excel(book, sheet_name="planned", index=False)
    spread(7).to_csv("planned.csv", index=False)
    assert "as in book.xlsx:new" in command(
        "predict", "m.geogp", "--at", "book.xlsx", "-o", "a.csv", status=2
    )
    command("predict", "m.geogp", "--at", "book.xlsx", "--sheet", "planned", "-o", "a.csv")
    command(
        "predict", "m.geogp", "--add", "book.xlsx", "--sheet", "new", "--at", "planned.csv", "-o", "b.csv"
    )
    for name, known in (("a.csv", TABLE[:60]), ("b.csv", TABLE)):
        expected = geogp.fit(known, "value", MODEL).predict(spread(7))
        np.testing.assert_allclose(layers(pd.read_csv(name)), layers(expected))
    command("predict", "m.geogp", "--at", "planned.csv", "--sheet", "new", "-o", "c.csv", status=2)


def test_the_cells_cover_the_first_table_whatever_is_added():
    table = TABLE.assign(value=TABLE.value.where(TABLE.x < 70))
    model = geogp.fit(table, "value", MODEL).update(TABLE[:3].assign(x=300.0))
    np.testing.assert_array_equal(model.grid(10).centres, geogp.Grid.around(table, 10).centres)
    assert model.samples.value.size == table.value.count() + 3


@pytest.mark.parametrize("ending", [".nc", ".csv", ".vtk", ".omf"])
def test_a_block_model_as_the_target_gives_the_means_of_its_blocks(command, ending):
    simulated("nugget(0.1) + spherical(1, 30)", 40, dimension=3).to_csv("holes.csv", index=False)
    job = "krige", "holes.csv", "--value", "value", "--z", "z", "--model", "nugget(0.1) + spherical(1, 30)"
    for name in {"blocks.nc", f"blocks{ending}"}:
        command(*job, "--block", "50,50,25", "-o", name)
    command(*job, "--cell", 50, "-o", "points.nc", "--save-model", "points.geogp")
    command(*job, "--like", f"blocks{ending}", "-o", "a.nc")
    command("predict", "points.geogp", "--like", f"blocks{ending}", "-o", "b.nc")
    for name in ("a.nc", "b.nc"):
        found, expected = (xr.load_dataset(path).variance.sortby("y") for path in (name, "blocks.nc"))
        np.testing.assert_allclose(found, expected)
