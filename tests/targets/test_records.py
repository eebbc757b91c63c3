import numpy as np
import pandas as pd
import pytest

import geogp
from tests.support import series

MODEL = "nugget(0.1) + exponential(1, 50, on=[x, y]) * exponential(range=5, on=time)"
JOB = "--value", "value", "--time", "date", "--model", MODEL, "-o", "out.csv"


@pytest.fixture
def records():
    """With some rows missing and one empty; and what a model says of every station on every day."""
    table = (
        series(6, 8)
        .round(dict.fromkeys(("x", "y", "value"), 3))
        .assign(station=lambda own: own.station.map("{:03}".format))
    )
    table.loc[3, "value"] = np.nan
    every = (
        table[["station", "x", "y"]].drop_duplicates().merge(table[["date"]].drop_duplicates(), how="cross")
    )
    found = geogp.fit(table, "value", MODEL, time="date").predict(every).to_dataframe()
    return table, found.set_index(["station", "date"])[["estimate", "variance"]]


def test_a_long_table_gains_its_missing_rows(command, records):
    table, expected = records
    table.assign(note=range(len(table)), date=table.date.dt.strftime("%d/%m/%Y")).to_csv(
        "in.csv", index=False
    )
    printed = command("krige", "in.csv", *JOB, "--date-format", "%d/%m/%Y")
    found = pd.read_csv("out.csv", dtype={"station": str}, parse_dates=["date"], date_format="%d/%m/%Y")
    assert len(table) < len(found) == 48 and f"added {48 - len(table)} row" in printed
    pd.testing.assert_frame_equal(found[: len(table)][list(table)], table, check_dtype=False)
    assert found[len(table) :][["value", "note"]].isna().all().all()
    found = found.set_index(["station", "date"]).loc[expected.index]
    assert found[list(expected)].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-9)


@pytest.mark.parametrize("target", [(), ("--at", "in.csv")])
def test_a_wide_table_stays_wide(command, records, target):
    table, expected = records
    (wide := table.pivot(index="date", columns="station", values="value")).to_csv("in.csv")
    table[["station", "x", "y"]].drop_duplicates().to_csv("stations.csv", index=False)
    command("krige", "in.csv", *JOB, "--stations", "stations.csv", *target)
    found = pd.read_csv("out.csv", index_col="date", parse_dates=True)
    assert list(found) == [*wide, *(f"{name}_variance" for name in wide)] and wide.isna().any().any()
    both = np.hstack([expected[name].unstack("station") for name in expected])
    assert found.to_numpy() == pytest.approx(both, abs=1e-9)


def test_records_need_times(command, records):
    records[0].to_csv("in.csv", index=False)
    assert "exactly one target" in command("krige", "in.csv", "--value", "value", "-o", "out.csv", status=2)
    assert "keep their own times" in command("krige", "in.csv", *JOB, "--times", "2024-01-02", status=2)


def test_a_flagged_row_keeps_its_place_and_is_estimated_from_the_others(command, records):
    table, expected = records
    table.assign(flag=1 * (table.index == 3), value=table.value.fillna(60)).to_csv("in.csv", index=False)
    command("krige", "in.csv", *JOB, "--only", "flag=0")
    row = pd.read_csv("out.csv").iloc[3]
    assert (row.flag, row.value) == (1, 60)
    assert row.estimate == pytest.approx(expected.estimate[table.station[3], table.date[3]])
