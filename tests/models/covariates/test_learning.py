"""What is learned of covariates, against the landscape that made the samples."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.inference.covariates.forest import Forest, grown
from geogp.selection.covariates.linear import shrunken_slopes
from tests.models.covariates.landscape import COVARIATES, ROCKS, cover, rmse, survey
from tests.support import layers, simulated

SAMPLES, TARGETS = survey()


@cache
def fitted():
    return geogp.fit(SAMPLES, "value", covariates=COVARIATES)


def with_noise(table, count, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(table), count))
    return table.join(pd.DataFrame(noise).add_prefix("noise"))


def test_they_beat_a_linear_drift_and_the_intervals_hold():
    result = fitted().predict(TARGETS)
    linear = geogp.fit(SAMPLES, "value", drift=COVARIATES).predict(TARGETS)
    assert rmse(result) < 0.7 * rmse(linear) and 0.92 < cover(result) < 0.99


def test_the_effects_are_the_true_ones():
    effects = fitted().effects()
    height, wetness, rock = (effects.sel(input=name) for name in COVARIATES)
    assert np.polyfit(height["at"], height.effect, 1)[0] == pytest.approx(-0.01, rel=0.1)
    assert np.corrcoef(wetness.effect, np.exp(-2 * wetness["at"] ** 2))[0, 1] > 0.95
    assert tuple(rock.label.values[:3]) == ROCKS
    np.testing.assert_allclose(rock.effect[1:3] - rock.effect[0], [1.5, -1], atol=0.2)
    # The variances of the three true effects are about 1, 0.5 and 1.1.
    np.testing.assert_allclose(effects.importance.sel(input=COVARIATES), [0.39, 0.19, 0.42], atol=0.1)
    assert "by importance" in str(fitted()) and "through trees" in str(fitted())


def test_columns_of_noise_are_seen_to_say_nothing():
    model = geogp.fit(with_noise(SAMPLES, 50), "value", covariates="all")
    found = model.report["covariates"]
    assert len(found) == 53 and sum(found[name]["importance"] for name in COVARIATES) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_more_columns_of_noise_than_samples_do_no_harm(seed):
    table = with_noise(simulated("nugget(0.1) + exponential(1, 40)", 700, seed=seed), 150, seed)
    plain, noisy = (
        geogp.fit(table[:120], "value", covariates=own).predict(table[120:]) for own in (None, "all")
    )
    assert rmse(noisy) < 1.02 * rmse(plain) and cover(noisy) > cover(plain) - 0.02


def test_collinear_and_constant_columns_are_taken():
    more = {"feet": lambda table: table.height / 0.3048, "one": 1.0, "stone": lambda table: table.rock}
    model = geogp.fit(SAMPLES.assign(**more), "value", covariates=[*COVARIATES, *more])
    assert rmse(model.predict(TARGETS.assign(**more))) < 1.1 * rmse(fitted().predict(TARGETS))


def test_a_covariate_becomes_an_axis_where_it_makes_places_alike():
    table = simulated("nugget(0.02) + matern(1, [60, 60, 25], nu=1.5)", 800, 3).rename(columns={"z": "depth"})
    table["depth"] *= 1000
    model = geogp.fit(table[:400], "value", covariates="depth")
    in_3d = geogp.fit(table[:400].eval("z = depth / 1000"), "value", z="z").predict(
        table[400:].eval("z = depth / 1000")
    )
    assert "axes(names=[depth]" in model.report["model"] and rmse(model.predict(table[400:])) < 1.05 * rmse(
        in_3d
    )
    again = geogp.fit(table[:400], "value", model.report["model"], covariates="depth")
    np.testing.assert_allclose(
        layers(again.predict(table[400:])), layers(model.predict(table[400:])), atol=1e-9
    )


def test_the_samples_are_honoured_and_none_sees_itself():
    result = fitted().predict(SAMPLES)
    np.testing.assert_allclose(result.estimate, SAMPLES.value, atol=1e-6)
    assert result["variance"].max() < 1e-9
    # Were a sample to reach its own trees, the model's check would flatter it.
    assert 0.95 < fitted().report["check"]["rmse"] / rmse(fitted().predict(TARGETS)) < 1.3


def test_beyond_the_samples_the_variance_grows_and_a_layer_shows_where():
    low, high = SAMPLES.height.min(), SAMPLES.height.max()
    targets = TARGETS.iloc[[0] * 4].assign(
        height=[500, high + (high - low) / 2, 2 * low - high, 500], rock=[*ROCKS, "slate"]
    )
    result = fitted().predict(targets)
    np.testing.assert_allclose(result.extrapolation, [0, 0.5, 1, 1])
    usual, *others = result["variance"].values
    assert others[1] > others[0] > 5 * usual and others[2] > 3 * usual
    members = fitted().simulate(targets, count=400, seed=0).realization
    np.testing.assert_allclose(members.var("member"), result["variance"], rtol=0.3)


def test_gaps_lose_no_row_and_widen_the_intervals():
    def with_gaps(table):
        return table.assign(
            height=table.height.mask(table.index % 5 == 0), rock=table.rock.mask(table.index % 7 == 0)
        )

    model = geogp.fit(with_gaps(SAMPLES), "value", covariates=COVARIATES)
    result, is_gap = model.predict(with_gaps(TARGETS)), TARGETS.index % 5 == 0
    assert model.report["samples"] == 300 and model.report["covariates"]["height"]["gaps"] == 60
    assert (
        np.isfinite(result.estimate).all()
        and result["variance"][is_gap].mean() > 2 * result["variance"][~is_gap].mean()
    )
    assert cover(result.isel({result.estimate.dims[0]: is_gap})) > 0.88


def test_the_order_of_rows_and_a_covariates_unit_change_nothing():
    samples, targets = (table.assign(height=table.height / 0.3048 + 7) for table in (SAMPLES[::-1], TARGETS))
    found = geogp.fit(samples, "value", covariates=COVARIATES).predict(targets).estimate
    assert float(abs(found - fitted().predict(TARGETS).estimate).mean()) < 0.02 * SAMPLES.value.std()


def test_the_trees_as_arrays_give_what_scikit_learn_does():
    rng = np.random.default_rng(0)
    rows, others = rng.normal(size=(2, 200, 4)).astype(np.float32)
    trees = [grown(rows, np.sin(rows[:, :2]), np.ones(200), seed) for seed in range(2)]
    theirs = np.array([[tree.predict(others)[..., 0] for tree in of_fold] for of_fold in trees])
    np.testing.assert_allclose(Forest.of(trees).mean(others), theirs.mean(axis=(0, 1)), atol=1e-6)
    np.testing.assert_allclose(Forest.of(trees).mean(others, 1), theirs[1].mean(axis=0), atol=1e-6)


@pytest.mark.parametrize("active", [3, 80])
def test_the_slopes_are_nearly_as_good_as_those_of_the_true_prior(active):
    rng = np.random.default_rng(0)
    rows, truth = rng.normal(size=(200, 80)), rng.normal(size=80) * (np.arange(80) < active) / np.sqrt(active)
    columns = np.column_stack([rows @ truth + rng.normal(size=200), rows])
    own = rows[:, :active]
    best = np.pad(
        np.linalg.solve(own.T @ own + active * np.eye(active), own.T @ columns[:, 0]), (0, 80 - active)
    )
    errors = [
        1 + ((slopes - truth) ** 2).sum() for slopes in (shrunken_slopes(columns.T @ columns, 1)[:, 0], best)
    ]
    assert errors[0] < 1.06 * errors[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "value"}, "both the value and a covariate"),
        ({"covariates": "height", "drift": "height"}, "both a drift and a covariate"),
        ({"covariates": "name"}, "names that seldom repeat"),
        ({"covariates": "slope"}, 'no column "slope"'),
        ({"covariates": 3}, "a term of `covariates` is 3"),
        ({"covariates": "height", "mean": 1}, "cannot go with"),
        ({"smooth": "rock"}, "a curve needs numbers"),
        ({"model": "exponential(1, 9) | axes([height], [2])"}, 'has "height" as an axis'),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(geogp.GeogpError, match=message):
        geogp.fit(SAMPLES.assign(name=[f"site{k}" for k in range(300)]), "value", **options)


def test_too_few_samples_are_kriged_without_them():
    model = geogp.fit(SAMPLES[:12], "value", covariates=COVARIATES)
    assert "kriged without them" in " ".join(model.report["warnings"])
    np.testing.assert_allclose(
        layers(model.predict(TARGETS)), layers(geogp.fit(SAMPLES[:12], "value").predict(TARGETS))
    )


def test_a_category_in_a_drift_is_its_columns_of_zeros_and_ones():
    def marked(table):
        return table.assign(chalk=1.0 * (table.rock == "chalk"), granite=1.0 * (table.rock == "granite"))

    kernel = "nugget(0.5) + exponential(1, 100)"
    model = geogp.fit(SAMPLES, "value", kernel, drift=["rock", "height"])
    by_hand = geogp.fit(marked(SAMPLES), "value", kernel, drift=["chalk", "granite", "height"])
    np.testing.assert_allclose(
        layers(model.predict(TARGETS)), layers(by_hand.predict(marked(TARGETS))), atol=1e-9
    )
    assert model.report["drift"] == ["rock=chalk", "rock=granite", "height"]
    assert np.isnan(model.predict(TARGETS[:2].assign(rock=["slate", "Chalk"])).estimate).values.tolist() == [
        True,
        False,
    ]
