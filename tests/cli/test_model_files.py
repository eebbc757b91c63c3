"""The model of an earlier run, given as --model, repeats that run."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.support import series, simulated, spread

TABLE = simulated("nugget(0.1) + exponential(1, 60)", 70).eval("grade = 100 * exp(value)")
TABLE = TABLE.assign(
    zeros=TABLE.grade.where(TABLE.value > -1.2, 0),
    other=np.exp(TABLE.value + np.random.default_rng(1).normal(0, 0.3, 70)),
    rock=np.where(TABLE.y > 50, "ore", "waste"),
)


@pytest.fixture
def krige(command):
    TABLE.to_csv("samples.csv", index=False)
    spread(12).assign(rock=["ore", "waste"] * 6).to_csv("targets.csv", index=False)

    def run(*options, status=0):
        said = command(
            "krige", "samples.csv", "--at", "targets.csv", "-o", "out.csv", *options, status=status
        )
        return said if status else pd.read_csv("out.csv")

    return run


@pytest.mark.parametrize(
    ("data", "transform"),
    [
        ("--value grade", "log"),
        ("--value zeros", "log"),
        ("--value grade", "boxcox"),
        ("--value grade", "boxcox(0.25)"),
        ("--value grade", "normal-score"),
        ("--value grade", "normal-score --decluster auto"),
        ("--value grade", "auto --model nugget+exponential"),
        ("--value grade", "log --variance local --limits 0,2000"),
        ("--value grade,zeros --domain rock", "log"),
        ("--value grade --secondary other", "boxcox"),
        ("--value grade --secondary value", "log"),
        ("--value grade,other --cokrige", "normal-score"),
        ("--value grade --drift linear --block 10", "log"),
    ],
)
def test_the_text_of_a_report_repeats_a_named_transform(data, transform, krige):
    first = krige(*data.split(), "--transform", *transform.split(), "--report", "r.json")
    text = json.loads(Path("r.json").read_text())["model"]
    pd.testing.assert_frame_equal(krige(*data.split(), "--model", text), first, rtol=1e-6)
    same = "--transform", transform.split()[0], "--model", "r.json"
    pd.testing.assert_frame_equal(krige(*data.split(), *same), first, rtol=1e-6)


def test_the_term_log_is_lognormal_kriging():
    kernel, places = "nugget(0.1) + exponential(1, 60)", spread(5)
    scores = geogp.fit(TABLE.eval("logs = log(grade + 7)"), "logs", kernel, mean=4.6).predict(places)
    found = geogp.fit(TABLE, "grade", f"{kernel} | log(shift=7)", mean=4.6).predict(places, quantiles=0.5)
    np.testing.assert_allclose(found["quantile_0.5"], np.exp(scores.estimate) - 7)


def test_a_variograms_model_and_a_saved_one_carry_their_transform(command, krige):
    first = krige("--value", "grade", "--transform", "log", "--save-model", "m.geogp")
    pd.testing.assert_frame_equal(krige("--value", "grade", "--model", "m.geogp"), first, rtol=1e-6)
    command(
        "variogram",
        "samples.csv",
        "--value",
        "grade",
        "--transform",
        "log",
        "-o",
        "v.csv",
        "--report",
        "v.json",
    )
    pd.testing.assert_frame_equal(krige("--value", "grade", "--model", "v.json"), first, rtol=1e-3)


def test_the_model_for_a_cubes_gaps_keeps_the_transform():
    table, times = series(15, 4).eval("value = exp(value)"), pd.date_range("2024-01-01", periods=4)
    axes = {"time": times, "y": np.arange(5) * 25.0, "x": np.arange(5) * 25.0}
    radar = xr.DataArray(np.random.default_rng(0).random((4, 5, 5)), axes).where(lambda cube: cube.x < 90)
    options = {"time": "date", "each_time": True, "drift": {"radar": radar}}
    first = geogp.fit(table, "value", transform="log", **options)
    again = geogp.fit(table, "value", first.report["model"], **options)
    xr.testing.assert_allclose(again.predict(first.grid(20)), first.predict(first.grid(20)))


@pytest.mark.parametrize(
    ("text", "transform"), [("log", "none"), ("power(0.5)", "log"), ("normal_score", "boxcox")]
)
def test_a_transform_that_contradicts_the_text_is_refused(text, transform):
    with pytest.raises(geogp.GeogpError, match="has its own transform"):
        geogp.fit(TABLE, "grade", f"nugget(1) | {text}", transform=transform)


def test_a_model_of_residuals_needs_its_drift(krige):
    krige("--value", "value", "--drift", "linear", "--report", "r.json")
    assert "give the same --drift" in krige("--value", "value", "--model", "r.json", status=2)


def test_a_report_whose_text_lacks_its_transform_needs_the_option(krige):
    Path("r.json").write_text('{"model": "nugget(0.1) + exponential(1, 60)", "transform": "log"}')
    assert "give --transform log" in krige("--value", "grade", "--model", "r.json", status=2)
    assert krige("--value", "grade", "--model", "r.json", "--transform", "log").variance.min() > 100


def test_options_that_the_text_does_not_hold_are_named(command, krige):
    krige("--value", "value", "--mean", 0, "--top-cut", 1, "--report", "r.json")
    options = "--value", "value", "--model", "r.json", "--cell", 50, "-o", "a.nc"
    assert "had --mean and --top-cut, which this one lacks" in command("krige", "samples.csv", *options)
