"""The short cuts for large tables read just what the usual way does."""

import pytest
import xarray as xr

from geogp.io.tables import large
from geogp.io.tables.points import Reader
from geogp.runtime.messages import recorded_warnings
from geogp.tables.columns import TYPED

ROWS = [f"{k}.5,{k * 7 % 5}e-2,{k},{k:03},A{k},2020-01-0{k + 1} 12:00,1.{k}00" for k in range(8)]
ODD_ROWS = ["", ",,,,,,", "x,y,n,id,name,date,value", "1.5,2,3", "total,,,,,,12", " 1.5, 2,3,004,B,,5"]
ODD_CELLS = [
    "",
    "NA",
    "nan",
    "-inf",
    "<0.01",
    "-999",
    "none",
    "1_2",
    "0x10",
    "+.5",
    "1e400",
    "1d3",
    "'-1",
    "1.",
    '"2"',
]
TEXTS = [[*ROWS[:4], row, *ROWS[4:]] for row in ODD_ROWS] + [[*ROWS, ODD_ROWS[4]], ROWS]
TEXTS += [[*ROWS[:4], ROWS[4].rpartition(",")[0] + "," + cell, *ROWS[5:]] for cell in ODD_CELLS]


def read(path):
    with recorded_warnings() as warnings:
        data = Reader(nodata=["-999", "none"]).typed(path)
    return data, warnings, {name: list(text) for name, text in data.encoding[TYPED].items()}


@pytest.mark.parametrize("delimiter", [",", "\t", "\t with a comma"])
def test_plain_and_odd_cells(tmp_path, monkeypatch, delimiter):
    quick, usual = [], large.plain_numbers
    monkeypatch.setattr(
        "geogp.io.tables.spelling.plain_numbers", lambda *a: quick.append(usual(*a)) or quick[-1]
    )
    for rows in TEXTS:
        text = "\n".join(["x,y,n,id,name,date,value", *rows, ""]).replace(",", delimiter[0])
        (path := tmp_path / "table.csv").write_text(text.replace(".5", ",5") if len(delimiter) > 1 else text)
        monkeypatch.setattr(large, "LARGE", 10**9)
        expected = read(path)
        monkeypatch.setattr(large, "LARGE", 0)
        found = read(path)
        xr.testing.assert_identical(found[0], expected[0])
        assert found[0].dtypes == expected[0].dtypes and found[1:] == expected[1:], text
    assert sum("value" in own for own in quick) > 5 or len(delimiter) > 1
