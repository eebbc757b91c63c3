import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geogp
from tests.support import simulated

FIELD = "nugget(0.05) + exponential(1, 60)"


def flagged(result):
    return list(np.flatnonzero(result.flag))


def test_what_is_expected_is_ordinary_kriging_from_the_other_rows_that_are_not_flagged():
    table = simulated(FIELD, 80)
    table.loc[[3, 40], "value"] += [15, -300]
    result = geogp.check(table, "value", "nugget(0.05) + spherical(1, 60)")
    assert flagged(result) == [3, 40]
    lags = (cdist(table[["x", "y"]], table[["x", "y"]]) / 60).clip(max=1)
    matrix = np.pad(1 - 1.5 * lags + 0.5 * lags**3 + 0.05 * np.eye(80), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    for row in range(80):
        others = np.setdiff1d(np.arange(81), [3, 40, row])
        weights = np.linalg.solve(matrix[np.ix_(others, others)], matrix[others, row])[:-1]
        assert result.expected[row] == pytest.approx(weights @ table.value[others[:-1]], abs=1e-4)


def test_errors_side_by_side_spoil_neither_their_neighbours_nor_the_model():
    table = simulated(FIELD, 200)
    rows = sorted(np.hypot(table.x - 50, table.y - 50).nsmallest(3).index)
    without = geogp.check(table.drop(rows), "value")
    table.loc[rows, "value"] += [20, 2000, -50]
    result = geogp.check(table, "value")
    assert flagged(result) == rows and not flagged(without)
    assert np.abs(result.expected.drop_sel(point=rows) - without.expected).max() < 0.01


def test_many_samples_in_three_dimensions():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 100, (2500, 3)), columns=list("xyz"))
    truth = np.sin(table.x / 15) + np.cos(table.y / 20) + np.sin(table.z / 10)
    table["value"] = truth + rng.normal(0, 0.1, len(table)) + 3 * (table.index % 500 == 0)
    result = geogp.check(table, "value", "nugget(0.01) + matern(2, 100, nu=1.5)", z="z")
    assert result.flag[::500].all() and result.flag.sum() - 5 < 0.001 * len(table)
    assert np.abs(result.expected[::500] - truth[::500].to_numpy()).max() < 0.3


def test_a_skewed_grade_keeps_its_high_values_and_a_limit_is_a_bound():
    table = simulated(FIELD, 200, seed=1)
    grades = np.exp(1.3 * table.value).round(3)
    limit, rich, poor = grades.quantile(0.15), grades.idxmax(), grades.idxmin()
    table["value"] = grades.astype(str).where(grades > limit, f"<{limit:.3f}")
    assert not flagged(geogp.check(table, "value"))
    table.loc[[rich, poor, 100], "value"] = "<0.001", f"{grades.max():.3f}", "<500"
    result = geogp.check(table, "value")
    assert flagged(result) == sorted([rich, poor]) and result.reason[rich].item().startswith(
        "outlier: <0.001 "
    )


@pytest.mark.parametrize("option", ["domain", "drift"])
def test_a_domain_or_a_drift_explains_what_would_be_flagged(option):
    table = simulated(FIELD, 330).assign(dyke=lambda own: 1 * (own.index % 28 == 0))
    table["value"] += 12 * table.dyke
    assert geogp.check(table, "value", FIELD).flag.sum() >= 10
    assert not flagged(geogp.check(table, "value", FIELD, **{option: "dyke"}))


def test_slips_in_coordinates_are_flagged_and_a_second_area_is_not():
    table = simulated(FIELD, 100) + np.array([5e5, 7e6, 0])
    table.loc[70:, "x"] += 1e4
    table.loc[1, ["x", "y"]], table.loc[2, ["x", "y"]] = table.loc[1, ["y", "x"]].to_numpy(), 0.0
    result = geogp.check(table, "value")
    assert flagged(result) == [1, 2] and "x and y swapped" in result.reason[1].item()


def test_limits_only_and_the_counts():
    table = simulated(FIELD, 60).assign(rock=["waste"] * 10 + ["ore"] * 50)
    table.loc[[0, 20, 30], "value"] = 50, 50, np.nan
    result = geogp.check(table, "value", only={"rock": "ore"}, limits=(None, 10))
    report = json.loads(result.report)
    assert report["flagged"] == {"impossible": {"rows": 1, "at": {"row 20": 1}}}
    assert (report["rows"], report["unchecked"]) == (60, 11)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top_cut": 3}, "does not take `top_cut`"),
        ({"transform": "normal-score"}, "would hide the outliers"),
        ({"transform": "log"}, "flag the negative values"),
    ],
)
def test_options_that_do_not_suit_are_refused(options, words):
    with pytest.raises(geogp.GeogpError, match=words):
        geogp.check(simulated(FIELD, 30), "value", **options)


def grades(nuggets=0):
    table = simulated("nugget(0.05) + exponential(0.6, 150)", 500, seed=2)
    table["value"] = np.exp(table.value)
    table.loc[: nuggets - 1, "value"] *= np.geomspace(15, 60, nuggets)
    return table


def test_nuggets_are_kept_and_a_wrong_unit_among_them_is_flagged(caplog):
    table = grades(nuggets=10)
    assert not flagged(geogp.check(table, "value"))
    assert "10 values far above their neighbours" in caplog.text
    table.loc[100, "value"] *= 1000
    assert flagged(geogp.check(table, "value")) == [100]


@pytest.mark.parametrize(("count", "factor"), [(1, 10), (8, 10), (8, 1000)])
def test_slipped_decimal_points_in_a_grade_are_flagged(count, factor):
    table = grades()
    table.loc[: count - 1, "value"] *= factor
    assert flagged(geogp.check(table, "value")) == list(range(count))


def test_a_few_high_outliers_come_with_their_share_of_the_total(caplog):
    table = grades(nuggets=3)
    assert flagged(geogp.check(table, "value")) == [0, 1, 2]
    assert f"hold {table.value[:3].sum() / table.value.sum():.0%} of its total" in caplog.text
