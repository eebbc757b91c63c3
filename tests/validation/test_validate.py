import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geogp
from tests.support import CHOLMOD, layers, simulated

MODEL = "nugget(0.2) + spherical(1, 30)"
TABLE = simulated(MODEL, 70).assign(hole=np.arange(70) // 3, error=np.linspace(0, 0.3, 70))


def refitted(table, folds, **options):
    found = np.empty((2, len(table)))
    for fold in np.unique(folds):
        found[:, folds == fold] = layers(
            geogp.fit(table[folds != fold], "value", MODEL, **options).predict(table[folds == fold])
        )
    return found


@pytest.mark.parametrize("engine", ["dense", "sparse", CHOLMOD])
@pytest.mark.parametrize("options", [{"mean": 0.3}, {"drift": "linear", "error": "error"}])
def test_leave_one_out_in_closed_form_equals_refitting_without_each_sample(engine, options):
    expected = refitted(TABLE, np.arange(70), **options)
    expected[1] += TABLE.error * ("error" in options)
    np.testing.assert_allclose(
        layers(geogp.validate(TABLE, "value", MODEL, engine=engine, **options)), expected, atol=1e-9
    )


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ({"group": "hole"}, {"drift": "linear"}),
        ({"group": "hole", "folds": 5}, {}),
        ({"block_size": 30}, {}),
        ({"folds": 4}, {"neighbours": 6}),
        ({"folds": 3, "refit": True}, {}),
    ],
)
def test_folds_equal_refitting_without_each(scheme, options):
    found = geogp.validate(TABLE, "value", MODEL, **scheme, **options)
    np.testing.assert_allclose(layers(found), refitted(TABLE, found.fold.values, **options), atol=1e-9)
    together = (
        TABLE.hole
        if "group" in scheme
        else [(TABLE[a] - TABLE[a].min()) // 30 for a in "xy"]
        if "block_size" in scheme
        else TABLE.index
    )
    assert (pd.Series(found.fold).groupby(together).nunique() == 1).all()


def test_scores_and_baselines_by_hand():
    found = geogp.validate(TABLE, "value", MODEL, group="hole")
    report, error = json.loads(found.attrs["report"]), (found.estimate - found.observed).values
    deviation, cuts = np.sqrt(found.variance.values), np.linspace(-12, 12, 24001)[:, None]
    crps = ((stats.norm.cdf(cuts, error, deviation) - (cuts > 0) - 0.5 * (cuts == 0)) ** 2).sum(
        axis=0
    ).mean() / 1000
    expected = [
        np.sqrt(np.mean(error**2)),
        np.abs(error).mean(),
        error.mean(),
        np.mean(np.abs(error) < 1.96 * deviation),
    ]
    np.testing.assert_allclose([report[key] for key in ("rmse", "mae", "bias", "coverage")], expected)
    assert report["crps"] == pytest.approx(crps, abs=1e-3)
    others = TABLE[TABLE.hole != 0]
    nearest = others.assign(
        weight=1 / ((others.x - TABLE.x[0]) ** 2 + (others.y - TABLE.y[0]) ** 2)
    ).nlargest(16, "weight")
    assert found.inverse_distance[0] == pytest.approx(np.average(nearest.value, weights=nearest.weight))
    means = [TABLE.value[TABLE.hole != hole].mean() for hole in TABLE.hole]
    assert report["baselines"]["mean"]["mae"] == pytest.approx(np.abs(means - TABLE.value).mean())


def test_vecchia_leaves_out_nearly_as_dense_does_and_says_that_it_is_inexact():
    model = "nugget(0.2) + exponential(1, 30)"
    table = simulated(model, 1500)
    exact, found = (
        geogp.validate(table, "value", model, engine=engine) for engine in ("dense", "neighbours")
    )
    assert np.sqrt(np.mean((found.estimate - exact.estimate) ** 2)) < 0.02
    np.testing.assert_allclose(found.variance, exact.variance, rtol=0.03)
    assert [json.loads(result.attrs["report"])["exact"] for result in (exact, found)] == [True, False]


def test_a_hidden_value_does_not_reach_the_scores_of_the_zeros_around_it():
    table = TABLE.assign(value=TABLE.value.clip(0))
    high, low = table.value.idxmax(), table.value[table.value > 0].idxmin()
    swapped = table.copy()
    swapped.loc[[high, low], "value"] = table.value[[low, high]].to_numpy()
    table["hole"] = swapped["hole"] = np.where(table.index.isin([high, low]), -1, table.hole)
    first, second = (
        geogp.validate(t, "value", MODEL, transform="normal-score", group="hole", folds="loo").estimate[high]
        for t in (table, swapped)
    )
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"folds": 1}, "from 2 to the 70"),
        ({"group": "hole", "block_size": 5}, "one of them"),
        ({"block_size": 1e6}, "only one block"),
    ],
)
def test_impossible_folds_are_refused(options, said):
    with pytest.raises(geogp.GeogpError, match=said):
        geogp.validate(TABLE, "value", MODEL, **options)
