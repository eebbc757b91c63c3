"""The state-space and additive engines against dense."""

import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.engines.chooser import for_prediction
from geogp.engines.request import Job, Request
from geogp.engines.targets import Targets
from geogp.inference.additive.pursuit import single_index
from tests.support import covariance, layers, simulated, spread

RNG = np.random.default_rng(0)
LINES = {
    "even": RNG.uniform(0, 100, 300),
    "tied": RNG.integers(0, 30, 300) * 3.0,
    "very close": 50 + np.cumsum(10.0 ** RNG.uniform(-13, -3, 300)),
    "very distant": RNG.permutation(np.cumsum(10.0 ** RNG.uniform(-2, 9, 300))),
    "one sample": np.array([40.0]),
}
MODELS = [
    "exponential(2, 30)",
    "matern(2, 30, nu=1.5)",
    "matern(2, 30, nu=2.5)",
    "matern(2, 30, nu=3.5)",
    "exponential(1, 5) + matern(2, 70, nu=3.5)",
]


def answers(points, text, engine):
    rng, (count, dimension) = np.random.default_rng(1), points.shape
    model = covariance(text, dimension)
    own = rng.uniform(0.01, 0.4, count)
    columns = rng.normal(size=(count, 2))
    system = for_prediction(Job(points, own, None, model, Request(engine))).engine(model, own)
    places = np.vstack([points[:9], rng.uniform(-20, 120, (200, dimension))])
    projection = system.predictor(columns)(Targets.at(places))
    gradient = system.gradient(columns)
    addresses = [(s, name, None) for s in range(len(model.structures)) for name in ("sill", "range")]
    return {
        "solve": system.solve(columns),
        "gram": system.gram(columns),
        "products": projection.products,
        "explained": projection.explained,
        "log determinant": system.log_determinant,
        "inverse diagonal": system.inverse_diagonal(),
        "gradient": model.derivatives(gradient, addresses, points),
        "gradient by diagonal": gradient.diagonal,
    }


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("line", LINES)
def test_the_kalman_filter_equals_dense(line, model):
    expected, found = (answers(LINES[line][:, None], model, engine) for engine in ("dense", "statespace"))
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-8, err_msg=name)


def test_a_long_series_is_kriged_exactly_by_it():
    x = np.sort(RNG.uniform(0, 1e4, 30_000))
    table = pd.DataFrame({"x": x, "value": np.sin(x / 5) + RNG.normal(0, 0.1, len(x))})
    model = geogp.fit(table, "value", "nugget(0.01) + matern(1, 30)", y="none", mean=0)
    assert (model.report["engine"], model.report["exact"]) == ("statespace", True)
    targets = pd.DataFrame({"x": np.linspace(0, 50, 40)})
    near = geogp.fit(table[:900], "value", model.kernel, y="none", mean=0, engine="dense")
    np.testing.assert_allclose(layers(model.predict(targets)), layers(near.predict(targets)), atol=1e-8)


ADDITIVE = "matern(1, 60, nu=2.5, on=x) + matern(2, 40, nu=3.5, on=y) + matern(0.5, 90, nu=1.5, on=z)"


@pytest.mark.parametrize("apart", [100, 5, 0.01])
def test_backfitting_gives_the_dense_mean_however_alike_the_inputs_are(apart):
    points = RNG.uniform(0, 100 - apart, (400, 1)) + RNG.uniform(0, apart, (400, 3))
    expected, found = (answers(points, ADDITIVE, engine) for engine in ("dense", "additive"))
    for name in ("solve", "gram", "products"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8, atol=1e-7, err_msg=name)
    assert found["log determinant"] > expected["log determinant"]  # It gives a lower bound of the likelihood.


def test_the_gradient_is_that_of_the_variational_bound():
    points = RNG.uniform(0, 100, (200, 2))
    text = "matern({}, {}, on=x) + exponential({}, {}, on=y)"
    start = np.array([1, 60, 2, 40.0])

    def height(values):
        found = answers(points, text.format(*values), "additive")
        return -(found["log determinant"] + np.trace(found["gram"])) / 2

    expected = [
        (height(start * np.exp(move)) - height(start * np.exp(-move))) / 2e-4 for move in 1e-4 * np.eye(4)
    ]
    np.testing.assert_allclose(
        answers(points, text.format(*start), "additive")["gradient"], expected, rtol=1e-5
    )


def test_gibbs_and_corrected_variational_variances_agree_with_dense():
    model = f"noise(0.1) + {ADDITIVE}"
    table, targets = simulated(model, 150, 3), spread(40, 3)
    exact, variational, sampled = (
        layers(geogp.regress(table, "value", model, **options).predict(targets))
        for options in ({"method": "dense"}, {"method": "additive"}, {"method": "gibbs", "draws": 1200})
    )
    np.testing.assert_allclose(variational[0], exact[0], atol=1e-7)
    np.testing.assert_allclose(variational[1], exact[1], rtol=0.1)
    assert (np.abs(sampled[0] - exact[0]) < 0.15 * np.sqrt(exact[1])).all()
    np.testing.assert_allclose(sampled[1], exact[1], rtol=0.2)
    assert np.mean(sampled[1] / exact[1]) == pytest.approx(1, abs=0.04)


def test_the_additive_laplace_mode_is_the_dense_one():
    table, targets = simulated(f"nugget(1) + {ADDITIVE}", 300, 3), spread(40, 3)
    dense, additive = (
        geogp.classify(table, "value", ADDITIVE, cutoff=0, inputs="all", method=m)
        for m in ("laplace", "additive")
    )
    np.testing.assert_allclose(
        additive.predict(targets).latent_mean, dense.predict(targets).latent_mean, atol=1e-5
    )
    np.testing.assert_allclose(
        additive.predict(targets).probability, dense.predict(targets).probability, atol=0.005
    )
    assert dense.log_likelihood - 10 < additive.log_likelihood < dense.log_likelihood


def test_the_gradient_by_a_direction():
    inputs, x = RNG.normal(size=(200, 4)), RNG.normal(0, 0.5, 7)
    values = np.sin(inputs[:, 0] + inputs[:, 1]) + RNG.normal(0, 0.1, 200)
    expected = [
        (single_index(inputs, values, x + move)[0] - single_index(inputs, values, x - move)[0]) / 2e-6
        for move in 1e-6 * np.eye(7)
    ]
    np.testing.assert_allclose(single_index(inputs, values, x)[1], expected, atol=1e-7)
