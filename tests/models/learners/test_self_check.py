import json
import logging

import numpy as np
import pytest

import geogp
from geogp.models.learners.self_check import warn_if_beaten
from tests.support import simulated

TABLE = simulated("nugget(0.1) + exponential(1, 50)", 200).eval("value = exp(value / 2)")


@pytest.mark.parametrize("transform", [None, "none", "log", "normal-score"])
def test_an_automatic_fit_scores_itself_as_validate_does(transform):
    model = geogp.fit(TABLE, "value", transform=transform)
    check, scored = model.report["check"], geogp.validate(TABLE, "value", model.report["model"], folds=10)
    for name, layer in (("rmse", scored.estimate), ("inverse_distance", scored.inverse_distance)):
        assert check[name] == pytest.approx(np.sqrt(np.mean((layer - scored.observed) ** 2)).item(), rel=0.01)
    assert check["mean"] == pytest.approx(TABLE.value.std(), rel=0.01) and 0.9 < check["coverage"] < 0.99
    assert f"RMSE {check['rmse']:.3g} at 200 hidden samples" in str(model)


def test_a_given_model_is_not_scored():
    assert "check" not in geogp.fit(TABLE, "value", "nugget + exponential").report


def test_a_baseline_that_is_clearly_better_is_named(caplog):
    samples = geogp.fit(TABLE, "value", "nugget(1)")._only.samples
    with caplog.at_level(logging.WARNING):
        caplog.clear()
        warn_if_beaten(samples, {"rmse": 1.05, "inverse_distance": 1.0, "mean": 2.0})
        assert not caplog.text
        warn_if_beaten(samples, {"rmse": 1.3, "inverse_distance": 1.0, "mean": 2.0})
    assert "inverse distance predicts hidden samples" in caplog.text


def test_classes_score_themselves_as_validate_does():
    table = TABLE.assign(rock=np.where(TABLE.value > 1, "ore", "waste"))
    model = geogp.classify(table, "rock")
    check = model.report["check"]
    scored = json.loads(geogp.validate(table, "rock", model.report["model"], folds=10).attrs["report"])
    assert check["brier"] == pytest.approx(scored["brier"], rel=0.02)
    assert check["mean"] == pytest.approx(scored["baselines"]["class_shares"]["brier"], rel=0.02)
    assert f"Brier score {check['brier']:.3g} at 200 hidden samples" in str(model)
