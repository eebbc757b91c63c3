"""`validate`, `variogram` and `check` of several values give what each value gives alone."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geogp
from tests.support import simulated

MODEL = "cu: nugget(0.1) + exponential(1, 40); zn: nugget(0.4) + spherical(4, 60)"
EACH = dict(text.split(": ") for text in MODEL.split("; "))
TABLE = simulated(EACH["cu"], 80).rename(columns={"value": "cu"})
TABLE["zn"] = (2 * TABLE.cu + np.sin(TABLE.x / 9)).where(TABLE.index % 5 > 0)
TABLE["rock"] = np.where(TABLE.y > 50, "ore", "waste")


@pytest.mark.parametrize("options", [{}, {"domain": "rock", "folds": 4, "refit": True}], ids=str)
def test_validate(options):
    both = geogp.validate(TABLE, ["cu", "zn"], MODEL, **options)
    for value, model in EACH.items():
        alone, has_value = geogp.validate(TABLE, value, model, **options), TABLE[value].notna().to_numpy()
        for name in ("observed", "estimate", "variance", "fold"):
            np.testing.assert_allclose(both[f"{value}_{name}"][has_value], alone[name])
            assert both[f"{value}_{name}"][~has_value].isnull().all()
        assert json.loads(both.report)["values"][value]["rmse"] == json.loads(alone.report)["rmse"]


def test_validate_with_cokrige_equals_each_value_with_the_other_as_secondary():
    joint = "nugget([[0.1, 0.2], [0.2, 0.5]]) + exponential([[1, 2], [2, 4.5]], 40)"
    both = geogp.validate(TABLE, ["cu", "zn"], joint, cokrige=True, hide="value")
    first = geogp.validate(TABLE, "cu", joint, secondary="zn", hide="value")
    np.testing.assert_allclose(both.cu_estimate, first.estimate, atol=1e-9)
    assert (
        json.loads(both.report)["values"]["zn"]["rmse"]
        < 0.6 * json.loads(geogp.validate(TABLE, "zn", EACH["zn"]).report)["rmse"]
    )


@pytest.mark.parametrize("options", [{}, {"domain": "rock"}], ids=str)
def test_variogram(options):
    both = geogp.variogram(TABLE, ["cu", "zn"], MODEL, **options)
    for value, model in EACH.items():
        alone = geogp.variogram(TABLE, value, model, **options)
        for name in ("gamma", "pairs", "model", "map"):
            np.testing.assert_allclose(both[name].sel(value=value), alone[name])
    assert geogp.fit(TABLE, ["cu", "zn"], json.loads(both.report)["model"], **options).report["exact"]


def test_check_flags_a_row_for_any_value_and_names_the_gravest_fault_first():
    table = TABLE.copy()
    table.loc[[3, 7], "cu"], table.loc[[7, 11], "zn"] = 14.0, 900.0
    both = geogp.check(table, ["cu", "zn"], MODEL, limits=(None, 100))
    for value, model in EACH.items():
        alone = geogp.check(table, value, model, limits=(None, 100))
        np.testing.assert_array_equal(both[f"{value}_reason"], alone.reason)
        np.testing.assert_allclose(both[f"{value}_expected"], alone.expected)
    assert np.flatnonzero(both.flag).tolist() == [3, 7, 11]
    assert (
        both.reason[7].item().startswith("impossible: zn: 900 lies above the limit of 100; outlier: cu: 14")
    )
    with pytest.raises(geogp.GeogpError, match="flagged"):
        geogp.fit(both, "cu", EACH["cu"])


@pytest.mark.parametrize(
    "name, column", [("validate", "zn_estimate"), ("variogram", "value"), ("check", "zn_flag")]
)
def test_the_commands_write_a_table_a_picture_and_a_page_of_every_value(name, column, command):
    TABLE.to_csv("in.csv", index=False)
    outputs = "-o", "out.csv", "--plot", "out.png", "--report", "out.html"
    command(name, "in.csv", "--value", "cu,zn", "--model", MODEL, *outputs)
    assert column in pd.read_csv("out.csv") and Path("out.png").stat().st_size
    page = Path("out.html").read_text("utf-8")
    assert "of cu<" in page and "of zn<" in page and "Not shown" not in page


def test_classes_are_validated_one_at_a_time():
    with pytest.raises(geogp.GeogpError, match="several values cannot go with classes"):
        geogp.validate(TABLE, ["cu", "rock"])
