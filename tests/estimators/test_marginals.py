"""The automatic distribution and its terms, against closed forms, classical kriging and the truth."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geogp
from geogp.runtime.report import Report
from tests.benchmarks.suite.scoring import LEVELS, THIRDS, Forecast, scores
from tests.support import layers, simulated, spread

KERNEL = "nugget(0.1) + exponential(1, 50)"
FIELD = simulated(KERNEL, 1300, seed=3)
SKEWED = FIELD.assign(value=np.exp(1.2 * FIELD.value))
KNOWN, HIDDEN, PLACES = SKEWED[:300], SKEWED[300:], spread(40)
COMPACT = (
    "nugget(0.5) + spherical(4, 40) | boxcox(power=0, pivot=2, within=[0.01, 30], floor=0)"
    " | spread(levels=[-2, 5], factor=[0.8, 1.2], scatter=0.6, skew=0.1, tails=1.3)"
    " | outliers(6) | blend(0.5)"
)


@pytest.fixture(scope="module")
def automatic():
    return geogp.fit(KNOWN, "value")


def forecast(model, places, **options):
    result = model.predict(places.drop(columns="value", errors="ignore"), quantiles=LEVELS, **options)
    return Forecast(result.estimate.to_numpy(), np.column_stack([result[f"quantile_{p:g}"] for p in LEVELS]))


def test_skewed_values_get_nearly_the_true_distribution(automatic):
    truth = HIDDEN.value.to_numpy()
    found, classical = (
        scores(truth, forecast(own, HIDDEN))
        for own in (automatic, geogp.fit(KNOWN, "value", transform="none"))
    )
    logs = forecast(geogp.fit(FIELD[:300], "value", KERNEL), HIDDEN)
    best = scores(truth, Forecast(*(np.exp(1.2 * layer) for layer in logs)))
    assert found["crps"] < min(1.02 * best["crps"], 0.9 * classical["crps"])
    assert found["rmse"] < 1.01 * classical["rmse"]
    assert all(abs(found[third] - 0.8) < 0.06 for third in THIRDS) and classical["low"] > 0.95
    assert forecast(automatic, HIDDEN).quantiles.min() > 0


def test_a_gaussian_field_stays_classical():
    model, classical = (geogp.fit(FIELD[:200], "value", transform=name) for name in (None, "none"))
    assert model.report["model"] == classical.report["model"] == str(model.kernel)


def test_a_given_model_or_mean_is_classical():
    for model in (geogp.fit(KNOWN, "value", "nugget + exponential"), geogp.fit(KNOWN, "value", mean=2)):
        result = model.predict(PLACES, quantiles=0.9)
        expected = stats.norm.ppf(0.9, result.estimate, np.sqrt(result.variance))
        np.testing.assert_allclose(result["quantile_0.9"], expected)


@pytest.mark.parametrize("block", [None, 8])
def test_all_layers_are_of_one_distribution(block):
    levels = (np.arange(2000) + 0.5) / 2000
    model = geogp.fit(KNOWN, "value", COMPACT, block=block)
    result = model.predict(PLACES, quantiles=levels, cutoff=1.5)
    quantiles = np.array([result[f"quantile_{p:.12g}"] for p in levels])
    assert (np.diff(quantiles, axis=0) >= 0).all()
    np.testing.assert_allclose(quantiles.mean(axis=0), result.estimate, rtol=0.02)
    np.testing.assert_allclose((quantiles > 1.5).mean(axis=0), result["above_1.5"], atol=1e-3)
    assert np.median(quantiles.var(axis=0) / result.variance) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("block", [None, 8])
def test_realisations_have_the_predicted_distribution(block):
    model = geogp.fit(KNOWN, "value", COMPACT, block=block)
    result, drawn = model.predict(PLACES, quantiles=[0.1, 0.9]), model.simulate(PLACES, 600, 0).realization
    assert float((drawn.mean("member") / result.estimate).mean()) == pytest.approx(1, abs=0.02)
    for level in (0.1, 0.9):
        assert float((drawn < result[f"quantile_{level}"]).mean()) == pytest.approx(level, abs=0.025)


def test_samples_are_honoured(automatic):
    places = KNOWN[["x", "y"]]
    np.testing.assert_allclose(layers(automatic.predict(places)), [KNOWN.value, 0 * KNOWN.value], atol=1e-9)
    np.testing.assert_allclose(automatic.simulate(places, 2, 0).realization[1], KNOWN.value, atol=1e-9)


def test_a_block_s_mean_is_that_of_its_points(automatic):
    steps = np.array([-3, -1, 1, 3]) * 1.5
    points = pd.concat(PLACES + np.array([east, north]) for east in steps for north in steps)
    expected = automatic.predict(points).estimate.to_numpy().reshape(16, -1).mean(axis=0)
    found = automatic.predict(PLACES, block=12).estimate.to_numpy()
    assert found.mean() == pytest.approx(expected.mean(), rel=0.02)
    assert np.median(np.abs(found / expected - 1)) < 0.03


def test_the_whole_blend_is_linear_kriging():
    own = "nugget(1) + exponential(3, 20)"
    model = geogp.fit(KNOWN, "value", COMPACT.replace("blend(0.5)", f"blend(1, kernel={own})"))
    found, linear = (m.predict(PLACES).estimate for m in (model, geogp.fit(KNOWN, "value", own)))
    np.testing.assert_allclose(found, linear, rtol=1e-9)


def test_a_local_variance_follows_the_scatter_and_leaves_the_estimate():
    table = FIELD.assign(value=FIELD.value * np.where(FIELD.x < 50, 0.3, 1.5))
    local, constant = (
        geogp.fit(table[:400], "value", "nugget + exponential", variance=v) for v in ("local", None)
    )
    places = table[400:][["x", "y"]]
    found, plain = (layers(model.predict(places)) for model in (local, constant))
    np.testing.assert_allclose(found[0], plain[0], atol=1e-9)
    unscaled = layers(geogp.fit(FIELD[:400], "value", KERNEL).predict(places))[1]
    for side, scale in ((places.x < 30, 0.3), (places.x > 70, 1.5)):
        assert 1 / 1.5 < np.median(np.sqrt(found[1] / unscaled)[side]) / scale < 1.5
    assert np.median(np.sqrt(plain[1] / unscaled)[places.x < 30]) / 0.3 > 3


@pytest.mark.parametrize("error", [60.0, -60.0])
def test_one_outlier_spoils_nothing_and_is_named(error):
    clean = FIELD[:200].assign(value=FIELD.value + 10)
    spoilt = clean.assign(value=clean.value + error * (np.arange(200) == 7))
    model, grid = geogp.fit(spoilt, "value"), geogp.Grid.around(clean, 2)
    found, expected = (layers(own.predict(grid)) for own in (model, geogp.fit(clean, "value")))
    assert np.abs(found[0] - expected[0]).max() < 1.5 and np.median(found[1] / expected[1]) < 1.5
    assert any(
        f"1 outlier, far from what the neighbours suggest ({spoilt.value[7]:g})" in w
        for w in model.report["warnings"]
    )
    assert model.predict(spoilt[["x", "y"]]).estimate[7] == pytest.approx(spoilt.value[7])


def test_mostly_zeros_keep_their_mean_and_their_share():
    table = FIELD.assign(value=np.expm1(2 * (FIELD.value - FIELD.value.quantile(0.7)).clip(0)))
    model, hidden = geogp.fit(table[:400], "value"), table[400:]
    result = model.predict(hidden[["x", "y"]], cutoff=0, quantiles=0.05)
    linear = geogp.fit(table[:400], "value", transform="none").predict(hidden[["x", "y"]])
    assert float(result.estimate.mean() / linear.estimate.mean()) == pytest.approx(1, abs=0.1)
    assert float(result.above_0.mean()) == pytest.approx((hidden.value > 0).mean(), abs=0.05)
    assert result["quantile_0.05"].min() == 0


KINDS = {
    "skewed to the left": lambda z: 72 - np.exp(1.5 * z),
    "piled at the top": lambda z: (90 + 60 * z).clip(0, 100),
    "piled at a detection limit": lambda z: np.exp(1.5 * z).clip(1),
    "two values": lambda z: 1.0 * (z > 0.3),
    "tiny": lambda z: 1e-12 * np.exp(z),
}


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_of_value_does_much_worse_than_classical_kriging(kind):
    table = FIELD.assign(value=KINDS[kind](FIELD.value - FIELD.value.mean()))
    models, hidden = [geogp.fit(table[:150], "value", transform=name) for name in (None, "none")], table[900:]
    found, classical = (scores(hidden.value.to_numpy(), forecast(model, hidden)) for model in models)
    assert found["crps"] < 1.02 * classical["crps"] and found["rmse"] < 1.1 * classical["rmse"]
    blocks, linear = (float(own.predict(hidden[["x", "y"]], block=10).estimate.mean()) for own in models)
    assert abs(blocks - linear) < 0.06 * hidden.value.std()


def test_a_form_empties_no_block_that_a_radius_leaves():
    found, plain = (
        geogp.fit(KNOWN, "value", text, radius=4, block=10).predict(PLACES).estimate.isnull()
        for text in (COMPACT, COMPACT.partition("|")[0])
    )
    assert (found == plain).all() and 0 < plain.sum() < len(plain)


def test_limits_on_a_given_model_give_the_censored_normal():
    table = FIELD[:100].assign(value=FIELD.value.clip(0))
    mean, variance = layers(geogp.fit(table, "value", KERNEL).predict(PLACES))
    result = geogp.fit(table, "value", KERNEL, limits=(0, None)).predict(PLACES, cutoff=0)
    z = mean / (deviation := np.sqrt(variance))
    expected = mean * stats.norm.cdf(z) + deviation * stats.norm.pdf(z)
    np.testing.assert_allclose(result.estimate, expected, atol=4e-3 * deviation.max())
    np.testing.assert_allclose(result.above_0, stats.norm.cdf(z), atol=1e-7)
    wide = geogp.fit(table, "value", KERNEL, limits="-99,99").predict(PLACES)
    np.testing.assert_allclose(layers(wide), [mean, variance], atol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"block": 6}, {"transform": "boxcox(0.5)"}, {"model": "nugget + matern"}]
)
def test_every_layer_and_realisation_keeps_to_the_limits(options):
    table = FIELD[:150].assign(value=(50 + 45 * (FIELD.value - FIELD.value.mean())).clip(0, 100))
    model, places = geogp.fit(table, "value", limits=(0, 100), **options), spread(200)
    result = model.predict(places, quantiles=[0.001, 0.999], cutoff=[-1, 100])
    for layer in (
        result["quantile_0.001"],
        result["quantile_0.999"],
        model.simulate(places, 20, 0).realization,
    ):
        assert layer.min() >= 0 and layer.max() <= 100
    assert (result.variance <= result.estimate * (100 - result.estimate)).all() and result.estimate.min() > 0
    assert (result["above_-1"] == 1).all() and (result.above_100 == 0).all()


def test_impossible_values_are_warned_of_until_limits_rule_them_out(caplog):
    table = FIELD[:150].assign(value=FIELD.value.clip(0))
    geogp.fit(table, "value", KERNEL, limits=(0, None)).predict(PLACES, quantiles=0.05)
    assert "negative" not in caplog.text
    geogp.fit(table, "value", KERNEL).simulate(PLACES, 3, 0)
    assert re.search('realisation of "value" is negative at .* `limits', caplog.text)


@pytest.mark.parametrize(("engine", "within"), [("sparse", 1e-8), ("iterative", 1e-3), ("neighbours", 0.05)])
def test_engines_agree(engine, within):
    text = COMPACT if engine == "sparse" else COMPACT.replace("spherical", "exponential")
    found, exact = (
        layers(geogp.fit(SKEWED[:1100], "value", text, engine=own).predict(PLACES))
        for own in (engine, "dense")
    )
    np.testing.assert_allclose(found ** [[1], [0.5]], exact ** [[1], [0.5]], rtol=within)


def test_far_from_the_samples_the_estimate_comes_back_to_linear_kriging():
    text, far = COMPACT.replace("(4, 40)", "(12, 40)").replace(" | outliers(6)", ""), PLACES + 300
    linear = geogp.fit(KNOWN, "value", text.partition("|")[0]).predict(far).estimate
    own, held = (
        geogp.fit(KNOWN, "value", text.replace("blend(0.5)", blend)).predict(far).estimate
        for blend in ("blend(0)", "blend(0, reach=1.25)")
    )
    np.testing.assert_allclose(held, 0.9 * linear + 0.1 * own, rtol=0.01)


def test_the_report_s_text_a_saved_model_and_an_update_all_reproduce_it(automatic, tmp_path):
    text, expected = automatic.report["model"], layers(automatic.predict(PLACES))
    geogp.save(automatic, tmp_path / "model.geogp")
    loaded = geogp.load(tmp_path / "model.geogp")
    for model in (
        geogp.fit(KNOWN, "value", text),
        loaded,
        geogp.fit(KNOWN[:250], "value", text).update(KNOWN[250:]),
    ):
        np.testing.assert_allclose(layers(model.predict(PLACES)), expected, rtol=1e-8)
        assert model.report["model"] == text
    assert str(loaded) == str(automatic) and "for plain kriging" in str(loaded)


def test_an_update_may_bring_any_value(automatic):
    new = PLACES[:3].assign(value=[0.0, -0.2, 1e3])
    np.testing.assert_allclose(automatic.update(new).predict(PLACES[:3]).estimate, new.value, atol=1e-9)


def test_an_odd_value_in_an_update_spoils_little(automatic):
    before = automatic.predict(PLACES).estimate
    for value in (-1.0, 1e4):
        after = automatic.update(pd.DataFrame({"x": [50.0], "y": [50.0], "value": [value]})).predict(PLACES)
        assert (after.variance > 0).all() and np.median(np.abs(after.estimate / before - 1)) < 0.05


def test_the_unit_of_the_values_changes_nothing(automatic):
    found = layers(geogp.fit(KNOWN.assign(value=1e4 * KNOWN.value), "value").predict(PLACES))
    np.testing.assert_allclose(found / [[1e4], [1e8]], layers(automatic.predict(PLACES)), rtol=1e-2)


def test_each_time_and_each_domain_is_as_if_it_were_alone():
    places = KNOWN[:120][["x", "y"]]
    days = [places.assign(day=k, value=SKEWED.value.to_numpy()[:120] ** (1 / (k + 1))) for k in range(3)]
    expected = np.hstack([layers(geogp.fit(day, "value", COMPACT).predict(PLACES)) for day in days])
    wanted = pd.concat(PLACES.assign(day=k) for k in range(3))
    for options in ({"time": "day", "each_time": True}, {"domain": "day"}):
        found = geogp.fit(pd.concat(days), "value", COMPACT, **options).predict(wanted)
        np.testing.assert_allclose(layers(found), expected, rtol=1e-7)


def test_leaving_out_in_closed_form_is_as_refitting():
    text, table = COMPACT.replace("scatter=0.6, ", ""), KNOWN[:60]
    found = layers(geogp.validate(table, "value", text, folds="loo"))
    for row in (0, 17, 59):
        alone = geogp.fit(table.drop(row), "value", text).predict(table.loc[[row], ["x", "y"]])
        np.testing.assert_allclose(found[:, [row]], layers(alone), rtol=1e-8)


def test_a_sample_that_is_left_out_has_no_say_in_its_own_variance():
    changed = KNOWN.assign(value=KNOWN.value * np.where(KNOWN.index == 5, 3, 1))
    first, second = (
        layers(geogp.validate(table, "value", COMPACT, folds="loo")) for table in (KNOWN, changed)
    )
    np.testing.assert_allclose(first[:, 5], second[:, 5], rtol=1e-8)


def test_validation_shows_the_calibration():
    reports = [Report.of(geogp.validate(KNOWN, "value", transform=name)) for name in (None, "none")]
    misses = [max(abs(third["coverage"] - 0.8) for third in own.coverage_by_level) for own in reports]
    assert misses[0] < 0.1 < misses[1]
    assert sum(reports[0].pit) == pytest.approx(1) and np.ptp(reports[0].pit) < np.ptp(reports[1].pit) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": (1, 0)}, "a higher end"),
        ({"limits": "0"}, "a higher end"),
        ({"limits": (0, 5)}, "values outside `limits`"),
        ({"limits": (1, None), "model": KERNEL}, "values outside `limits`"),
        ({"variance": "wide"}, "give constant or local"),
        ({"model": COMPACT, "transform": "boxcox"}, "its own transform"),
        ({"model": f"{KERNEL} | spread(tails=9)"}, "tails=9; give one from 0.3 to 3"),
        ({"model": f"{KERNEL} | spread(factor=2)"}, "give two numbers"),
        ({"model": f"{KERNEL} | limits(0) | limits(1)"}, "limits twice"),
        ({"model": f"{KERNEL} | blend(1, kernel=nugget)"}, "needs every value"),
        ({"model": f"{KERNEL} | outlier(6)"}, "Did you mean outliers"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(geogp.GeogpError, match=re.escape(message)):
        geogp.fit(KNOWN, "value", **options)
