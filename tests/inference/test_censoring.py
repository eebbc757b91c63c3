"""Values beyond a detection limit: against a sampler, closed forms, and the true values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geogp
from geogp.covariance.kernels import structures
from geogp.inference.censoring import matched
from geogp.runtime.report import Report
from tests.support import covariance, layers, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 50)"
FIELD = simulated(MODEL, 400).eval("value = value - value.median() + 5")
TARGETS = spread(12)


def reported(table, below=-np.inf, above=np.inf):
    """As a laboratory writes them. A limit may be one for each row."""
    below, above = (np.broadcast_to(limit, len(table)) for limit in (below, above))
    words = [
        f"<{low}" if value < low else f">{high}" if value > high else repr(value)
        for value, low, high in zip(table.value, below, above)
    ]
    return table.assign(value=words)


def sampled(table, below, above, chains=2000, sweeps=300):
    """Ordinary kriging's two layers, averaged over Gibbs draws of the censored values."""
    field, rng, values = covariance(MODEL), np.random.default_rng(0), table.value.to_numpy()
    points, ones = np.ascontiguousarray(table[["x", "y"]]), np.ones((len(table), 1))
    system = np.block([[field.between(points, points) + 0.1 * np.eye(len(table)), ones], [ones.T, 0]])
    precision = np.linalg.inv(system)[:-1, :-1]
    draws, kept = np.tile(values.clip(below, above), (chains, 1)), []
    for sweep in range(sweeps):
        for k in np.flatnonzero((values < below) | (values > above)):
            deviation = precision[k, k] ** -0.5
            mean = draws[:, k] - draws @ precision[k] * deviation**2
            side, limit = (1, below[k]) if values[k] < below[k] else (-1, above)
            share = rng.random(chains) * stats.norm.cdf(side * (limit - mean) / deviation)
            draws[:, k] = mean + side * deviation * stats.norm.ppf(share)
        kept += [draws.copy()] if sweep >= 100 and sweep % 10 == 0 else []
    cross = np.vstack([field.between(points, np.ascontiguousarray(TARGETS)), np.ones(len(TARGETS))])
    weights = np.linalg.solve(system, cross)
    estimates = np.vstack(kept) @ weights[:-1]
    return estimates.mean(axis=0), 1.1 - (weights * cross).sum(axis=0) + estimates.var(axis=0)


def test_it_agrees_with_a_long_run_of_a_sampler():
    table, below = FIELD[:40], np.resize([4.5, 5.25], 40)
    model = geogp.fit(reported(table, below, 6), "value", MODEL, below_detection="censored")
    assert model.report["censored"] == {
        "below": (table.value < below).sum(),
        "above": (table.value > 6).sum(),
    }
    assert min(model.report["censored"].values()) > 2 and not model.report["exact"]
    found, wanted = layers(model.predict(TARGETS)), sampled(table, below, 6)
    np.testing.assert_allclose(found[0], wanted[0], atol=0.005)
    np.testing.assert_allclose(
        found[1], wanted[1], rtol=0.03
    )  # EP's variances are known to fall a little short.


def test_a_site_gives_its_cavity_the_moments_of_the_truncated_normal():
    rng = np.random.default_rng(0)
    mean, variance = rng.uniform(-2, 5, 200), rng.uniform(0.5, 3, 200)
    sites, deviation = matched(mean, variance), np.sqrt(variance)
    wanted = stats.truncnorm.stats((-8 - mean) / deviation, -mean / deviation, mean, deviation)
    precision = sites.precision + 1 / variance
    np.testing.assert_allclose(
        [(sites.shift + mean / variance) / precision, 1 / precision], wanted, rtol=1e-7
    )


@pytest.mark.parametrize(("engine", "tolerance"), [("sparse", 1e-6), ("neighbours", 0.03)])
def test_engines_agree(engine, tolerance):
    found, exact = (
        layers(geogp.fit(reported(FIELD, 5), "value", f"{MODEL} | censored", engine=own).predict(TARGETS))
        for own in (engine, "dense")
    )
    np.testing.assert_allclose(found, exact, atol=tolerance)


def test_a_given_model_takes_half_the_limit_unless_asked():
    halved = FIELD.assign(value=FIELD.value.where(FIELD.value >= 5, 2.5))
    found, wanted = (geogp.fit(own, "value", MODEL).predict(TARGETS) for own in (reported(FIELD, 5), halved))
    np.testing.assert_allclose(layers(found), layers(wanted), atol=1e-12)


def test_a_negative_limit_is_the_same_bound():
    negative = FIELD.assign(value=FIELD.value.where(FIELD.value >= 5, -5))
    found = geogp.fit(negative, "value", MODEL, below_detection="negative")
    wanted = geogp.fit(reported(FIELD, 5), "value", MODEL, below_detection="censored")
    np.testing.assert_allclose(layers(found.predict(TARGETS)), layers(wanted.predict(TARGETS)), atol=1e-12)


def test_learning_from_bounds_finds_the_model_of_the_values():
    found, wanted = (
        structures(geogp.fit(own, "value", "nugget + spherical", below_detection="censored").kernel)
        for own in (reported(FIELD, 5), FIELD)
    )
    # One field settles the slope of the variogram, but hardly its sill and its range apart.
    assert found[1].sill / found[1].range == pytest.approx(wanted[1].sill / wanted[1].range, rel=0.3)
    assert found[0].sill == pytest.approx(wanted[0].sill, abs=0.05)


def test_the_automatic_map_has_no_plateau_and_its_text_repeats_it():
    grades = FIELD.eval("value = exp(value - 5)")
    known, hidden = reported(grades[:250], grades.value.quantile(0.6)), grades[250:]
    model = geogp.fit(known, "value")
    found, half = (own.predict(hidden) for own in (model, geogp.fit(known, "value", below_detection="half")))
    errors = [np.std(own.estimate.values - hidden.value) for own in (found, half)]
    assert errors[0] < errors[1] and 0 < found.estimate.min() < half.estimate.min()
    again = geogp.fit(known, "value", model.report["model"]).predict(hidden)
    np.testing.assert_allclose(layers(again), layers(found), rtol=1e-9)


def test_bounds_in_new_rows_are_bounds():
    table = reported(FIELD[:80], 5)
    found = geogp.fit(table[:50], "value", f"{MODEL} | censored").update(table[50:])
    wanted = geogp.fit(table, "value", f"{MODEL} | censored")
    np.testing.assert_allclose(layers(found.predict(TARGETS)), layers(wanted.predict(TARGETS)), atol=1e-9)


def test_a_secondary_variable_may_be_censored():
    pair = "nugget([[0.2], [0.1, 0.1]]) + spherical([[1], [1, 1]], 50) | censored"
    first = FIELD[:30].assign(first=FIELD.value[:30] + np.random.default_rng(0).normal(0, 0.3, 30))
    bounded, dropped, whole = (
        geogp.fit(first[["x", "y", "first"]], "first", pair, secondary={"value": other}).predict(FIELD[300:])
        for other in (reported(FIELD[:300], 5), FIELD[:300][FIELD.value[:300] >= 5], FIELD[:300])
    )
    assert np.abs(bounded - whole).estimate.mean() < np.abs(dropped - whole).estimate.mean()


def test_validation_scores_a_bound_as_a_bound():
    found = geogp.validate(reported(FIELD, 5), "value", f"{MODEL} | censored", folds=5)
    scores = Report.of(found).to_dict()
    estimate, value = found.estimate.values, FIELD.value.to_numpy()
    errors = np.where(value < 5, (estimate - 5).clip(0), estimate - value)
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert scores["coverage"] == pytest.approx(0.95, abs=0.03)


def test_few_measured_values_are_a_warning_and_none_an_error():
    model = geogp.fit(reported(FIELD[:60], FIELD.value[:60].quantile(0.9)), "value")
    assert any("only 6 of the 60 values" in words for words in model.report["warnings"])
    assert "54 below a limit (90%)" in str(model)
    with pytest.raises(geogp.GeogpError, match=r"every value .* is censored"):
        geogp.fit(reported(FIELD[:60], 20), "value")


def test_composites_carry_their_limits_through_a_file(command):
    pd.DataFrame({"hole": ["A"], "x": 0, "y": 0, "z": 0, "azimuth": 0, "dip": -90}).to_csv(
        "c.csv", index=False
    )
    grades = ["<0.1", "<0.3", "<0.2", "0.5", ">10", "2", "1", "3"]
    pd.DataFrame({"hole": "A", "from": range(8), "to": range(1, 9), "au": grades}).to_csv(
        "a.csv", index=False
    )
    command(
        "composite", "--collar", "c.csv", "--assay", "a.csv", "--value", "au", "--length", 2, "-o", "o.csv"
    )
    found = pd.read_csv("o.csv")
    np.testing.assert_allclose(found.au, [0.1, 0.3, 6, 2])
    np.testing.assert_allclose(found.au_less_than, [0.2, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(found.au_greater_than, [np.nan, np.nan, 6, np.nan])
    model = geogp.fit(geogp.read_points("o.csv"), "au", "spherical(9, 5) | censored", z="z")
    assert model.report["censored"] == {"below": 1, "above": 1}
