import numpy as np
import pytest
from scipy import stats

import geogp
from geogp.inference.predictive.back_transform import BackTransform
from geogp.inference.predictive.distributions import Normal
from geogp.inference.predictive.transforms import Power
from tests.support import layers, simulated, spread

MODEL = "nugget(0.1) + exponential(0.8, 40)"


def test_the_logarithm_comes_back_as_a_lognormal():
    table, targets = simulated(MODEL, 80), spread(50, side=150)
    mean, variance = layers(geogp.fit(table, "value", MODEL).predict(targets))
    found = geogp.fit(table.eval("value = exp(value)"), "value", MODEL, transform="log").predict(
        targets, quantiles=[0.05, 0.9], cutoff=2
    )
    law = stats.lognorm(np.sqrt(variance), scale=np.exp(mean))
    expected = {
        "estimate": law.mean(),
        "variance": law.var(),
        "quantile_0.05": law.ppf(0.05),
        "quantile_0.9": law.ppf(0.9),
        "above_2": law.sf(2),
    }
    for name, layer in expected.items():
        np.testing.assert_allclose(found[name], layer, rtol=1e-8, err_msg=name)


def test_without_a_transform_quantiles_and_exceedance_are_normal():
    table = simulated(MODEL, 40)
    model = geogp.fit(table, "value", MODEL)
    found = model.predict(spread(20), quantiles=0.3, cutoff=-0.5)
    law = stats.norm(found.estimate, np.sqrt(found.variance))
    np.testing.assert_allclose([found["quantile_0.3"], found["above_-0.5"]], [law.ppf(0.3), law.sf(-0.5)])
    np.testing.assert_array_equal(model.predict(table, cutoff=0).above_0, table.value > 0)


@pytest.mark.parametrize("transform", ["log", "boxcox", "boxcox(0.5)", "normal-score", "auto"])
def test_samples_with_zeros_and_ties_come_back_as_they_were(transform):
    table = simulated(MODEL, 90).eval("value = exp(value) - 0.6").clip(lower=0).round({"value": 1})
    model = geogp.fit(table, "value", transform=transform)
    np.testing.assert_allclose(layers(model.predict(table)), [table.value, np.zeros(90)], atol=1e-9)
    if model.report["transform"] != "none":
        assert model.predict(spread(200), quantiles=0.01)["quantile_0.01"].min() == 0


def test_normal_scores_of_a_field_that_is_half_zeros_are_unbiased():
    table = simulated("nugget(0.05) + exponential(0.95, 15)", 3000).eval("value = (value * (value > 0)) ** 2")
    found = geogp.fit(table[:800], "value", "nugget + exponential", transform="normal-score").predict(
        table[800:], cutoff=0
    )
    assert found.estimate.values.mean() == pytest.approx(found.value.values.mean(), rel=0.08)
    assert found.above_0.values.mean() == pytest.approx((found.value.values > 0).mean(), abs=0.03)


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_the_power_is_found(power):
    table = simulated(MODEL, 400, seed=3)
    table["value"] = Power(power, 0).backward(table.value.to_numpy() + (3.6 if power else 0))
    found = geogp.fit(table, "value", "nugget(1)", transform="boxcox").report["transform"]
    assert float(found[7:-1] if found != "log" else 0) == pytest.approx(power, abs=0.15)


def test_auto_leaves_gaussian_values_alone_and_skewed_ones_get_a_hint():
    table = simulated(MODEL, 250)
    skewed = table.eval("value = exp(1.3 * value)")
    assert geogp.fit(table, "value", MODEL, transform="auto").report["transform"] == "none"
    assert geogp.fit(skewed, "value", MODEL, transform="auto").report["transform"] == "log"
    assert [
        "--transform auto" in str(geogp.fit(t, "value", MODEL).report["warnings"]) for t in (table, skewed)
    ] == [False, True]


def test_lognormal_blocks_agree_with_simulated_ones():
    table, targets = simulated(MODEL, 100).eval("value = exp(value)"), spread(30)
    model = geogp.fit(table, "value", MODEL, transform="log", block=8)
    found, members = model.predict(targets), model.simulate(targets, 3000, 0).realization
    assert not model.report["exact"]
    np.testing.assert_allclose(found.estimate, members.mean("member"), rtol=0.07)
    assert np.median(found.variance / members.var("member")) == pytest.approx(1, abs=0.1)


def test_a_known_error_goes_through_the_slope_of_the_transform():
    table, targets = simulated(MODEL, 50).assign(error=1e-4), spread(10)
    expected = geogp.fit(table, "value", MODEL, error="error").predict(targets)
    table = table.eval("value = exp(value)").eval("error = error * value**2")
    found = geogp.fit(table, "value", MODEL, error="error", transform="log").predict(targets, quantiles=0.5)
    np.testing.assert_allclose(np.log(found["quantile_0.5"]), expected.estimate, atol=1e-6)


def test_crps_by_quantiles_matches_the_closed_form():
    mean, variance, observed = np.full(9, 50.0), np.full(9, 4.0), np.linspace(45, 56, 9)
    np.testing.assert_allclose(
        BackTransform(Power(1, 0)).distribution(Normal(mean, variance)).crps(observed),
        Normal(mean, variance).crps(observed),
        rtol=1e-3,
    )


def test_negative_values_are_refused_by_name():
    with pytest.raises(geogp.GeogpError, match=r"goes down to .* use normal-score"):
        geogp.fit(simulated(MODEL, 30), "value", transform="log")
