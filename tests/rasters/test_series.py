"""`fill` of a single series."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

DAYS = np.delete(np.arange(90.0), [30, 31, 70])
DATES = pd.Timestamp("2021-01-01") + pd.to_timedelta(DAYS, "D")
TRUTH = 10 + np.sin(DAYS / 6)
GAPS = np.isin(DAYS, [0, 10, 11, 12, 13, 50, 51, 89])
VALUES = np.where(GAPS, np.nan, TRUTH)
MODEL = "--model", "exponential(2, 30, on=time)", "--mean", 10


def simple_kriging():
    matrix = 2 * np.exp(-3 * np.abs(DAYS[:, None] - DAYS[~GAPS]) / 30)
    weights = np.linalg.solve(matrix[~GAPS], matrix.T).T
    return 10 + weights @ (TRUTH[~GAPS] - 10), 2 - (weights * matrix).sum(axis=1)


@pytest.mark.parametrize("cell", [{}, {"lat": [50.0], "lon": [8.0]}])
def test_a_netcdf_series_is_kriged_in_time(command, cell):
    series = xr.DataArray(VALUES, {"time": DATES}, name="flow", attrs={"units": "m3 s-1"}).expand_dims(cell)
    series.to_netcdf("in.nc")
    command("fill", "in.nc", *MODEL, "-o", "out.nc", "--plot", "out.png")
    found = xr.load_dataset("out.nc")
    assert found.estimate.sizes == series.sizes and found.estimate.units == "m3 s-1"
    found = found.squeeze()
    np.testing.assert_allclose([found.estimate, found["variance"]], simple_kriging(), atol=1e-6)


def test_a_table_keeps_its_rows_and_its_spelling_of_dates(command):
    dates = DATES.strftime("%d/%m/%Y")[::-1]
    table = pd.DataFrame({"Day": dates, "site": "A", "flow (m3/s)": VALUES[::-1], "stage": DAYS})
    table.to_csv("in.csv", index=False)
    assert "flow (m3/s) and stage; pass one as --var" in command("fill", "in.csv", "-o", "out.csv", status=2)
    command("fill", "in.csv", "--var", "flow", *MODEL, "-o", "out.csv")
    found = pd.read_csv("out.csv")
    assert list(found) == ["Day", "estimate", "variance"] and list(found.Day) == list(dates)
    np.testing.assert_allclose([found.estimate[::-1], found["variance"][::-1]], simple_kriging(), atol=1e-6)
    command("fill", "in.csv", "--var", "flow", *MODEL, "--holes-only", "-o", "out.csv")
    assert np.flatnonzero(pd.read_csv("out.csv").estimate.isna()).tolist() == [0, len(DAYS) - 1]
    Path("like.csv").write_text("date\n" + "\n".join(DATES[10:13].strftime("%Y-%m-%d")))
    command("fill", "in.csv", "--var", "flow", *MODEL, "--like", "like.csv", "-o", "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").estimate, simple_kriging()[0][10:13], atol=1e-6)
    assert "a series has none" in command("fill", "in.csv", "--var", "flow", "-o", "out.tif", status=2)
    pd.concat([table, table[:1]]).to_csv("in.csv", index=False)
    assert "repeated in row 89" in command("fill", "in.csv", "--var", "flow", "-o", "out.csv", status=2)


def test_the_chosen_model_is_in_time_alone_and_repeats_the_run(command):
    pd.DataFrame({"date": DATES, "flow": VALUES}).to_csv("in.csv", index=False)
    command("fill", "in.csv", "-o", "first.csv", "--report", "report.json")
    assert "x, y" not in json.loads(Path("report.json").read_text())["model"]
    command("fill", "in.csv", "--model", "report.json", "-o", "again.csv")
    first, again = (pd.read_csv(name).estimate for name in ("first.csv", "again.csv"))
    np.testing.assert_allclose(first[1:-1], TRUTH[1:-1], atol=0.02)
    np.testing.assert_allclose(again, first, atol=1e-4)


def test_a_closing_total_is_passed_over_but_not_a_closing_gap_and_no_rows_is_an_error(command):
    rows = "time,flow\n2024-01-01 06:00,1\n2024-01-02 06:00,2\n2024-01-03 06:00,4\n2024-01-04 06:00,\n"
    Path("in.csv").write_text(rows + "Total,7\n")
    assert "passed over 1 row" in command("fill", "in.csv", *MODEL, "-o", "out.csv")
    found = pd.read_csv("out.csv")
    assert list(found.estimate[:3]) == [1, 2, 4] and len(found) == 4 and found["variance"][3] > 0
    Path("in.csv").write_text("time,flow\n")
    assert "no rows" in command("fill", "in.csv", *MODEL, "-o", "out.csv", status=2)
