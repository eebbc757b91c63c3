import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.support import simulated, spread


def rows(count, seed, formula):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(count, 4)), columns=list("abcd")).eval("c = 1000 * c + 5e4")
    return table.assign(truth=table.eval(formula), value=table.eval(formula) + rng.normal(0, 0.1, count))


ADDITIVE, RIDGE = "sin(2 * a) + b**2 / 3", "sin(1.5 * (a + b)) + (a - d)**2 / 4"


@pytest.mark.parametrize(
    ("method", "formula"),
    [("additive", ADDITIVE), ("pursuit", RIDGE), ("dense", ADDITIVE), ("inducing", ADDITIVE)],
)
def test_each_method_learns_what_suits_it(command, method, formula):
    rows(350, 0, formula).drop(columns="truth").to_csv("in.csv", index=False)
    rows(300, 1, formula).to_csv("at.csv", index=False)
    command(
        "regress",
        "in.csv",
        "--value",
        "value",
        "--method",
        method,
        "--at",
        "at.csv",
        "-o",
        "out.csv",
        "--plot",
        "out.png",
        "--report",
        "r.json",
    )
    found = pd.read_csv("out.csv")
    assert json.loads(Path("r.json").read_text())["method"] == method
    assert np.median(np.abs(found.estimate - found.truth)) < 0.04
    assert 0.9 < np.mean(np.abs(found.estimate - found.value) < 1.96 * np.sqrt(found.variance)) < 0.99


def test_the_default_passes_over_an_additive_model_that_does_not_fit():
    report = geogp.regress(rows(250, 0, RIDGE), "value", inputs=list("abd")).report
    assert report["method"] != "additive"
    assert report["compared"]["additive"] > 2 * report["compared"][report["method"]]


def test_effects_are_the_components():
    effects = geogp.regress(
        rows(400, 0, ADDITIVE).drop(columns="truth"), "value", method="additive"
    ).effects()
    for name, shape in (("a", lambda a: np.sin(2 * a)), ("b", lambda b: b**2 / 3), ("c", lambda c: 0 * c)):
        one = effects.sel(input=name)
        miss = one.effect - shape(one["at"])
        assert (np.abs(miss - miss.median()) < 3.5 * one.variance**0.5).all()
        assert one.variance.median() < 0.03**2


def test_text_constant_and_empty_columns_are_handled_or_named(caplog):
    table = (
        rows(200, 0, "a")
        .drop(columns="truth")
        .assign(rock=["ore", "waste", "Ore", "dyke"] * 50, fixed=7, note=None)
    )
    table["value"] += 3 * (table.rock == "waste")
    table.loc[:4, "b"] = np.nan
    model = geogp.regress(table, "value", method="additive")
    assert model.report["inputs"] == [
        *"abcd",
        "rock=dyke",
        f"rock={'ore' if 'rock=ore' in model.report['inputs'] else 'Ore'}",
        "rock=waste",
    ]
    assert model.report["dropped"] == 5
    assert "constant: fixed" in caplog.text and "mostly empty: note" in caplog.text
    found = model.predict(table[8:11].assign(rock=["ore", "waste", "granite"]))
    np.testing.assert_allclose(found.estimate, found.a + np.array([0, 3, np.nan]), atol=0.1)
    with pytest.raises(geogp.GeogpError, match="lacks the inputs rock"):
        model.predict(table.drop(columns="rock"))


def test_inputs_may_be_the_layers_of_a_raster():
    model = geogp.regress(rows(200, 0, "a + 2 * b"), "value", inputs=["a", "b"], method="additive")
    grid = xr.Dataset(
        {"a": (("y", "x"), [[0, 1, -1], [0.5, 0, np.nan]]), "b": ("x", [0, 1, 0.5])},
        {"y": [1, 0], "x": [0, 1, 2]},
    )
    np.testing.assert_allclose(model.predict(grid).estimate, grid.a + 2 * grid.b, atol=0.06)


def test_validation_takes_inputs_and_a_method():
    table = rows(200, 0, ADDITIVE).drop(columns="truth")
    for scheme in ({}, {"folds": 3}):
        report = json.loads(
            geogp.validate(table, "value", inputs="all", method="additive", **scheme).attrs["report"]
        )
        assert 0.08 < report["rmse"] < 0.2 < report["baselines"]["inverse_distance"]["rmse"]


@pytest.mark.parametrize(("shape", "gain"), [("(height - 1)**2 / 2", 2), ("height", 0.95)])
def test_a_smooth_drift_follows_a_curve_and_costs_little_on_a_line(shape, gain):
    model = "nugget(0.05) + exponential(0.3, 30)"
    table = simulated(model, 500).assign(height=np.random.default_rng(0).normal(size=500))
    table["value"] += table.eval(shape)
    straight, curved = (
        geogp.fit(table[:200], "value", model, **{key: "height"}) for key in ("drift", "smooth")
    )
    errors = [(m.predict(table[200:]).estimate.values - table.value[200:]).std() for m in (straight, curved)]
    assert errors[0] > gain * errors[1]
    effect = curved.effects().sel(input="height")
    miss = effect.effect.values - pd.DataFrame({"height": effect["at"]}).eval(shape)
    assert np.abs(miss - miss.mean()).max() < 0.35


def test_a_curved_trend_has_the_variance_of_its_joint_model():
    model = "nugget(0.05) + exponential(0.3, 30)"
    table = simulated(model, 80).assign(height=np.linspace(-2, 2, 80)).eval("value = value + sin(2 * height)")
    fitted = geogp.fit(table, "value", model, smooth="height")
    found = fitted.predict(targets := spread(5).assign(height=np.linspace(-3, 3, 5)))
    kriging = fitted._only.field.kriging
    known, points = kriging.observations, fitted._only.samples.frame.points(targets[["x", "y"]].to_numpy())
    both = np.vstack([known.points, points])
    basis = np.vstack([known.basis, fitted._only.samples.drift.basis(points, targets[["height"]].to_numpy())])
    joint = (
        kriging.covariance.between(both, both)
        + 0.05 * np.eye(85)
        + basis * known.trend_variance.clip(max=1e6) @ basis.T
    )
    weights = np.linalg.solve(joint[:80, :80], joint[:80, 80:])
    np.testing.assert_allclose(
        [found.estimate, found.variance],
        [known.values @ weights, (joint[80:, 80:] - joint[80:, :80] @ weights).diagonal()],
        atol=1e-5,
    )


def test_pursuit_is_validated_with_directions_that_never_saw_the_hidden_rows():
    options = {"inputs": list("abcd"), "method": "pursuit", "folds": 2}
    table = rows(80, 0, RIDGE)
    found, refitted = (geogp.validate(table, "value", refit=refit, **options) for refit in (False, True))
    np.testing.assert_array_equal(found.estimate, refitted.estimate)
