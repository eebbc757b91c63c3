"""Cokriging with a given model: against gstat's stored answers, other engines, and the long way round."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.runtime.report import Report
from tests.support import CHOLMOD, layers

FOLDER = Path(__file__).with_name("gstat")
NAMES = ["value", "second", "third"]
NUGGET = "nugget([[0.2], [0.1, 0.6], [-0.05, 0, 0.3]])"
SILL = "[[1.5, 2.4, -0.7], [2.4, 6, -1], [-0.7, -1, 1]]"
ROUND, TURNED = f"{NUGGET} + spherical({SILL}, 90)", f"{NUGGET} + spherical({SILL}, [90, 54], azimuth=30)"
EQUAL = pd.read_csv(FOLDER / "variables.csv")
UNEQUAL = EQUAL.assign(value=EQUAL.value[:50], second=EQUAL.second[30:], third=EQUAL.third[::2])
TARGETS = pd.concat([pd.read_csv(FOLDER / "targets.csv"), EQUAL.iloc[[59, 60, 139]]])[["x", "y", "relief"]]
CASES = {
    "equal": (EQUAL, TURNED, {}),
    "unequal": (UNEQUAL, TURNED, {}),
    "linear": (UNEQUAL, TURNED, {"drift": "linear"}),
    "external": (UNEQUAL, TURNED, {"drift": "relief"}),
    "block": (UNEQUAL, TURNED, {"block": (20, 10)}),
    "nearest": (UNEQUAL, ROUND, {"neighbours": 12}),
}


def helped(table=UNEQUAL, model=TURNED, **options):
    return geogp.fit(table, "value", model, **{"secondary": NAMES[1:]} | options)


@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_answers_of_gstat(case):
    table, model, options = CASES[case]
    answers = pd.read_csv(FOLDER / "cokriging.csv").query("case == @case")
    together = geogp.fit(table, NAMES, model, cokrige=True, **options).predict(TARGETS)
    for name in NAMES:
        found = [together[f"{name}_estimate"], together[f"{name}_variance"]]
        np.testing.assert_allclose(found, answers[[f"{name}.pred", f"{name}.var"]].T, atol=1e-6, rtol=0)
    alone = layers(helped(table, model, **options).predict(TARGETS))
    np.testing.assert_allclose(alone, answers[["value.pred", "value.var"]].T, atol=1e-6, rtol=0)


def test_the_cross_variogram_is_that_of_gstat():
    answers = pd.read_csv(FOLDER / "cross_variograms.csv").groupby("pair").gamma
    found = geogp.variogram(EQUAL, NAMES[:2], lag=10, lags=8, fit="none", cokrige=True).gamma.squeeze()
    for ours, theirs in {"value": "value", "second": "second", "value × second": "value.second"}.items():
        np.testing.assert_allclose(found.sel(pair=ours), answers.get_group(theirs), rtol=1e-9)


def test_the_variogram_has_the_model_of_each_pair():
    found = geogp.variogram(UNEQUAL, "value", ROUND, secondary=NAMES[1:]).sel(pair="value × third")
    reach = (found.distance / 90).clip(max=1)
    np.testing.assert_allclose(found.model, -0.05 - 0.7 * (1.5 * reach - reach**3 / 2), atol=1e-9)


@pytest.mark.parametrize("block", [None, 15])
@pytest.mark.parametrize(
    ("engine", "tolerance"),
    [
        ("sparse", 1e-9),
        pytest.param(*CHOLMOD.values, 1e-9, marks=CHOLMOD.marks),
        ("iterative", 0.02),
        ("neighbours", 0.03),
    ],
)
def test_engines_agree(engine, tolerance, block):
    found, exact = (layers(helped(engine=own, block=block).predict(TARGETS)) for own in (engine, "dense"))
    np.testing.assert_allclose(found, exact, atol=tolerance)


def test_an_engine_for_one_variable_is_refused():
    with pytest.raises(geogp.GeogpError, match="takes one variable"):
        helped(engine="inducing")


def test_a_variable_that_the_model_does_not_link_changes_nothing():
    model = "nugget([[0.2], [0, 1]]) + spherical([[1.5], [0, 6]], 90)"
    found = helped(model=model, secondary="second")
    alone = geogp.fit(UNEQUAL, "value", "nugget(0.2) + spherical(1.5, 90)")
    np.testing.assert_array_equal(layers(found.predict(TARGETS)), layers(alone.predict(TARGETS)))
    assert not found.report["secondary"]["second"]["used"]


def test_the_order_of_rows_and_the_table_that_they_stand_in_do_not_matter():
    other = UNEQUAL[["x", "y", "second"]].dropna().sample(frac=1, random_state=0)
    found = helped(UNEQUAL.drop(columns="second")[::-1], secondary=[{"second": other}, "third"])
    np.testing.assert_allclose(layers(found.predict(TARGETS)), layers(helped().predict(TARGETS)), atol=1e-9)


def test_rows_at_one_place_share_their_nugget_only_within_a_row():
    """So they are the limit of rows that lie ever closer."""
    twins = pd.concat(
        [UNEQUAL, UNEQUAL[35:45].assign(value=lambda t: t.value + 0.3, second=lambda t: t.second - 1)]
    )
    apart = twins.assign(x=twins.x + 1e-6 * (np.arange(len(twins)) >= 150))
    found, wanted = (layers(helped(own).predict(TARGETS)) for own in (twins, apart))
    np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_new_rows_may_have_any_of_the_variables():
    first = helped(UNEQUAL[:40])
    found = first.update(UNEQUAL[40:60]).update(UNEQUAL[60:].drop(columns="value"))
    np.testing.assert_allclose(layers(found.predict(TARGETS)), layers(helped().predict(TARGETS)), atol=1e-9)


@pytest.mark.parametrize("folds", ["loo", 5])
@pytest.mark.parametrize("hide", ["site", "value"])
def test_validation_hides_what_it_says(hide, folds):
    found = geogp.validate(UNEQUAL, "value", TURNED, secondary=NAMES[1:], hide=hide, folds=folds)
    rows = np.flatnonzero(found.fold == found.fold[40])
    known = UNEQUAL.copy()
    known.loc[rows, NAMES if hide == "site" else "value"] = np.nan
    wanted = layers(helped(known).predict(UNEQUAL.loc[rows, ["x", "y"]]))
    np.testing.assert_allclose(layers(found)[:, rows], wanted, atol=1e-8)
    assert Report.of(found).hide == hide and hide in Report.of(found).folds


def test_a_hidden_site_takes_its_samples_in_another_table_and_its_group_along():
    table = UNEQUAL.assign(hole=np.arange(150) % 25)
    secondary = [{"second": UNEQUAL[["x", "y", "second"]]}, "third"]
    found = geogp.validate(table, "value", TURNED, secondary=secondary, group="hole")
    known = table.assign(third=table.third.where(table.hole != 15))
    known.loc[[15, 40], ["value", "second"]] = np.nan
    wanted = layers(helped(known).predict(table.loc[[15, 40], ["x", "y"]]))
    np.testing.assert_allclose(layers(found)[:, [15, 40]], wanted, atol=1e-8)


@pytest.mark.parametrize("by", ["domain", "time"])
def test_each_domain_or_time_has_its_own_samples(by):
    table = UNEQUAL.assign(part=np.arange(150) % 3 // 2 + 1)
    options = {"domain": "part"} if by == "domain" else {"time": "part", "each_time": True}
    found = layers(helped(table, **options).predict(TARGETS.assign(part=2)))
    np.testing.assert_allclose(found, layers(helped(table[table.part == 2]).predict(TARGETS)), atol=1e-9)


@pytest.mark.parametrize("block", [None, 12])
def test_realisations_have_the_joint_distribution(block):
    """The variance of a sum, which plain algebra gives, holds the covariance of the two."""
    options, at = {"block": block, "discretisation": block and 2}, TARGETS[["x", "y"]][26:]
    model = geogp.fit(UNEQUAL, NAMES, TURNED, cokrige=True, **options)
    drawn, kriged = model.simulate(at, 3000, 1), model.predict(at)
    for name in NAMES:
        members, variance = drawn[f"{name}_realization"], kriged[f"{name}_variance"]
        assert (
            np.abs(members.mean("member") - kriged[f"{name}_estimate"]) <= 4 * np.sqrt(variance / 3000) + 1e-9
        ).all()
        np.testing.assert_allclose(members.var("member"), variance, rtol=0.12, atol=1e-12)
    total = EQUAL.assign(value=EQUAL.value + EQUAL.second)
    summed = "nugget([[1.0], [0.7, 0.6]]) + spherical([[12.3], [8.4, 6]], 90)"
    pair = "nugget([[0.2], [0.1, 0.6]]) + spherical([[1.5], [2.4, 6]], 90)"
    drawn = geogp.fit(EQUAL, NAMES[:2], pair, cokrige=True, **options).simulate(at, 3000, 2)
    wanted = helped(total, summed, secondary="second", **options).predict(at).variance
    found = (drawn.value_realization + drawn.second_realization).var("member")
    np.testing.assert_allclose(found, wanted, rtol=0.12, atol=1e-12)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("nugget([[1, 2], [2, 1]]) + spherical([[1], [0, 1]], 9)", "not positive semi-definite"),
        ("spherical([[1, 0.5], [0.4, 1]], 9)", "not symmetric"),
        ("nugget(1) + spherical([[1], [0, 1]], 9)", "needs just one matrix"),
        ("nugget(1) + spherical(1, 9)", "give each sill as a matrix"),
        (ROUND, "matrices for 3 variables, but the job has 2"),
        ("spherical([[1], [0, 1]], 9) | secondary([none, none])", "transforms for 2 other variables"),
    ],
)
def test_a_faulty_model_is_named(model, message):
    with pytest.raises(geogp.GeogpError, match=message):
        helped(model=model, secondary="second")


def test_matrices_need_other_variables():
    with pytest.raises(geogp.GeogpError, match="but the job has 1"):
        geogp.fit(EQUAL, "value", ROUND)
