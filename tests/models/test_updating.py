import numpy as np
import pytest

import geogp
from geogp.engines.dense import Dense, Reordered
from tests.rain import IN_TIME, TIMES, showers
from tests.support import covariance, layers, series, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 30)"
TABLE = simulated(MODEL, 260).eval("error = x / 500").assign(rock=lambda t: np.where(t.y > 50, "a", "b"))


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "dense", "drift": "quadratic", "error": "error"},
        {"engine": "sparse", "mean": 0},
        {"engine": "iterative"},
        {"neighbours": 9},
        {"domain": "rock", "top_cut": 1.5, "block": 5},
    ],
)
def test_an_updated_model_equals_one_conditioned_on_everything(options):
    first, targets = geogp.fit(TABLE[:200], "value", MODEL, **options), spread(40)
    before = layers(first.predict(targets))
    found = first.update(TABLE[200:259]).update(TABLE[259:])
    expected = geogp.fit(TABLE, "value", MODEL, **options)
    np.testing.assert_allclose(layers(found.predict(targets)), layers(expected.predict(targets)), atol=1e-7)
    assert found.report["samples"] == 260
    np.testing.assert_array_equal(layers(first.predict(targets)), before)
    if options.get("engine") == "dense":
        assert isinstance(found._only.field.kriging.system, Reordered)
        assert found.log_likelihood == pytest.approx(expected.log_likelihood)


@pytest.mark.parametrize("each_time", [False, True])
def test_a_new_day_of_station_series(each_time):
    table, options = series(), {"time": "date", "each_time": each_time}
    new = table.date == table.date.max()
    found = geogp.fit(table[~new], "value", MODEL, **options).update(table[new]).predict(spread(5))
    np.testing.assert_allclose(
        layers(found), layers(geogp.fit(table, "value", MODEL, **options).predict(spread(5))), atol=1e-9
    )


def test_the_extended_factor_gives_the_partitioned_inverse():
    """Gibbs and MacKay's, with the upper-left block corrected to C⁻¹ + mmᵀ/μ."""
    points, field = np.ascontiguousarray(spread(31)), covariance("matern(1, 40)")
    matrix = field.between(points, points) + 0.1 * np.eye(31)
    inverse, k = np.linalg.inv(matrix[:30, :30]), matrix[:30, 30]
    mu = 1 / (matrix[30, 30] - k @ inverse @ k)
    m = -mu * inverse @ k
    found = (
        Dense(points[:30], field, np.full(30, 0.1)).extended(points[30:], np.full(1, 0.1)).solve(np.eye(31))
    )
    np.testing.assert_allclose(
        found, np.block([[inverse + np.outer(m, m) / mu, m[:, None]], [m, mu]]), atol=1e-10
    )


def test_what_cannot_be_added_is_named():
    model = geogp.fit(TABLE.eval("value = exp(value)"), "value", MODEL, transform="log")
    with pytest.raises(geogp.GeogpError, match="cannot take the new value 0"):
        model.update(TABLE[:1].assign(value=0.0))
    with pytest.raises(geogp.GeogpError, match='no column "value"'):
        model.update(spread(2))


SERIES_MODELS = [
    {"model": MODEL, "each_time": True},
    {"model": "nugget(0.1) + exponential(1, 50, on=[x, y]) * exponential(range=5, on=time)"},
    {"model": MODEL, "each_time": True, "domain": "side", "top_cut": 9},
]


@pytest.mark.parametrize("options", SERIES_MODELS)
def test_a_corrected_value_replaces_the_stations_earlier_one(options):
    table = series(12, 4).eval("side = x > 50")
    corrected = table.assign(value=table.value + 3 * (table.index == 5))
    updated = geogp.fit(table, "value", time="date", **options).update(corrected[5:6])
    expected = geogp.fit(corrected, "value", time="date", **options)
    np.testing.assert_allclose(layers(updated.predict(spread(9))), layers(expected.predict(spread(9))))
    assert updated.predict(table[5:6]).estimate.item() == pytest.approx(table.value[5] + 3)
    assert any("replace 1 sample" in text for text in updated.report["warnings"])


@pytest.mark.parametrize(
    ("table", "value", "options"),
    [
        *((series(12, 4).eval("side = x > 50"), "value", {"time": "date", **own}) for own in SERIES_MODELS),
        (showers(20, 4), "rain", {"time": "date", "model": f"{IN_TIME} | {TIMES}"}),
        (TABLE[:60], "value", {"model": MODEL, "top_cut": 0.5}),
        (TABLE[:60].eval("other = value + x / 50"), "value", {"secondary": "other"}),
    ],
)
def test_the_same_rows_again_change_nothing(table, value, options):
    once = geogp.fit(table[:-15], value, **options).update(table[-15:])
    twice = once.update(table[-20:])
    np.testing.assert_allclose(layers(twice.predict(spread(9))), layers(once.predict(spread(9))), atol=1e-9)
    assert twice.report["samples"] == len(table)


def test_two_gauges_at_one_place_both_stay_when_one_is_corrected():
    table = series(12, 2)
    twins = table.iloc[[0, 0]].assign(value=[1.0, 2.0])
    model = geogp.fit(table, "value", MODEL, time="date", each_time=True).update(twins)
    assert model.update(twins.assign(value=[1.0, 5.0])).predict(table[:1]).estimate.item() == pytest.approx(3)


def test_outside_a_series_another_value_at_the_same_place_is_a_duplicate_sample():
    model = geogp.fit(TABLE[:20], "value", MODEL).update(TABLE[:1].assign(value=7.0))
    assert model.predict(TABLE[:1]).estimate.item() == pytest.approx((TABLE.value[0] + 7) / 2)
