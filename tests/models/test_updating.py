import numpy as np
import pytest

import geogp
from geogp.engines.dense import Dense, Reordered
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
        assert isinstance(found._only.kriging.system, Reordered)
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
