import numpy as np
import pandas as pd
import pytest

import geogp
from tests.support import covariance, layers, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 30)"


def check_moments(members, expected, slack=0.0):
    """Within five standard errors at every target, and four overall."""
    count, (estimate, variance) = len(members), layers(expected)
    assert (np.abs(members.mean(axis=0) - estimate) < 5 * np.sqrt(variance / count)).all()
    ratios = members.var(axis=0, ddof=1) / variance
    assert np.abs(ratios - 1).max() < 5 * np.sqrt(2 / count) + slack
    assert abs(ratios.mean() - 1) < 0.03


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {"engine": "dense", "drift": "linear"}),
        (MODEL, {"engine": "sparse", "mean": 1}),
        ("noise(0.3) + exponential(1, 50)", {"engine": "iterative"}),
        (MODEL, {"neighbours": 10}),
        (MODEL, {"block": 8, "discretisation": 3}),
    ],
)
def test_the_mean_and_variance_of_many_realisations_are_those_of_kriging(model, options):
    fitted, targets = geogp.fit(simulated(model, 60), "value", model, **options), spread(40, side=130)
    check_moments(fitted.simulate(targets, 2000, 1).realization.values, fitted.predict(targets))


def test_so_are_they_on_a_grid_too_large_to_draw_exactly():
    table = simulated(MODEL, 200)
    fitted, grid = geogp.fit(table, "value", MODEL, engine="neighbours"), geogp.Grid.around(table, 1.5)
    members = fitted.simulate(grid, 300, 2).realization.values
    check_moments(members, fitted.predict(grid), slack=0.1)


def test_errors_have_the_joint_covariance_of_kriging():
    table, targets, field = simulated(MODEL, 30), spread(12, side=25), covariance(MODEL)
    members = geogp.fit(table, "value", MODEL, mean=0).simulate(targets, 6000, 0).realization.values
    points, places = np.ascontiguousarray(table[["x", "y"]]), np.ascontiguousarray(targets)
    cross = field.between(places, points)
    expected = field.between(places, places) + 0.1 * np.eye(12)
    expected -= cross @ np.linalg.solve(field.between(points, points) + 0.1 * np.eye(30), cross.T)
    np.testing.assert_allclose(np.cov(members.T), expected, atol=0.06)


@pytest.mark.parametrize("transform", [None, "log", "normal-score"])
def test_realisations_honour_the_samples(transform):
    table = simulated(MODEL, 80).eval("value = exp(value) * (value > -0.5)")
    members = (
        geogp.fit(table, "value", MODEL, transform=transform)
        .simulate(pd.concat([table, spread(50)]), 5, 3)
        .realization
    )
    np.testing.assert_allclose(members[:, :80], np.tile(table.value, (5, 1)), atol=1e-9)
    assert (members[:, 80:].std("member") > 0).mean() > 0.8


def test_a_seed_fixes_each_member_however_many_are_drawn():
    fitted, targets = geogp.fit(simulated(MODEL, 40), "value", MODEL), spread(30)
    few, many, other = (fitted.simulate(targets, *given).realization for given in ((2, 7), (70, 7), (2, 8)))
    np.testing.assert_allclose(few, many[:2], atol=1e-10)
    assert np.abs(few - other).mean() > 0.1


def test_jitter_for_a_very_smooth_model_is_reported(caplog):
    table = simulated(MODEL, 20)
    members = geogp.fit(table, "value", "noise(0.1) + gaussian(1, 60)").simulate(
        geogp.Grid.around(table, 4), 2, 0
    )
    assert np.isfinite(members.realization).all()
    assert "of its sill is added as noise" in caplog.text
