"""What nugget, noise and repeated locations mean, and how a model that cannot work fails."""

import numpy as np
import pandas as pd
import pytest

import geogp
from tests.support import CHOLMOD, layers, simulated, spread

TABLE = simulated("nugget(0.2) + spherical(1, 30)", 200)
ENGINES = ["dense", "sparse", CHOLMOD, "neighbours"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", ["nugget(0.2) + spherical(1, 30)", "spherical(1, 30)"])
def test_a_target_on_samples_is_their_mean_with_no_variance(engine, model):
    table = pd.concat([TABLE, TABLE[:5].assign(value=9.0)])
    fitted = geogp.fit(table, "value", model, engine=engine)
    result = fitted.predict(TABLE[["x", "y"]])
    np.testing.assert_allclose(
        result.estimate, np.where(TABLE.index < 5, (TABLE.value + 9) / 2, TABLE.value), atol=1e-12
    )
    assert not result.variance.any()
    assert any(text.startswith("5 samples repeat") for text in fitted.report["warnings"])


@pytest.mark.parametrize("engine", ENGINES)
def test_nugget_is_kept_and_noise_is_filtered(engine):
    def run(model, places, **options):
        return layers(
            geogp.fit(TABLE.assign(error=0.2), "value", model, engine=engine, **options).predict(places)
        )

    nugget = run("nugget(0.2) + spherical(1, 30)", spread(50))
    noise = run("noise(0.2) + spherical(1, 30)", spread(50))
    np.testing.assert_allclose(nugget, noise + np.array([[0], [0.2]]), atol=1e-10)
    on_samples = run("noise(0.2) + spherical(1, 30)", TABLE)
    np.testing.assert_allclose(run("spherical(1, 30)", TABLE, error="error"), on_samples, atol=1e-10)
    assert (on_samples[1] > 0.01).all() and (on_samples[1] < 0.2).all()


def test_two_noisy_samples_at_the_target_by_hand():
    table = pd.DataFrame({"x": [0.0, 0], "y": [0.0, 0], "value": [1.0, 3.0]})
    result = geogp.fit(table, "value", "nugget(2) + noise(1) + spherical(1, 1)", mean=0).predict(table[:1])
    # The mean of the two true values has variance 2, and is seen with an error of variance 1/2.
    np.testing.assert_allclose(layers(result).ravel(), [2 * 2 / 2.5, 2 * 0.5 / 2.5])


def test_sparse_variance_stays_exact_when_the_matrix_is_ill_conditioned():
    table = spread(1500).eval("value = sin(x / 9)")
    dense, sparse = (
        geogp.fit(table, "value", "wendland(1, 14, q=3)", engine=engine).predict(spread(5000, seed=2))
        for engine in ("dense", "sparse")
    )
    np.testing.assert_allclose(layers(sparse), layers(dense), atol=1e-8)


@pytest.mark.parametrize(
    ("model", "engine", "message"),
    [
        ("gaussian(1, 200)", "dense", "add a nugget"),
        ("cosine(1, 40, form=radial)", "dense", "radial cosine kernel is not positive definite"),
        ("cosine(1, 40, form=radial)", "sparse", "radial cosine kernel is not positive definite"),
        ("exponential(1, 20)", "sparse", "compact"),
    ],
)
def test_a_model_that_cannot_work_names_the_cause(model, engine, message):
    with pytest.raises(geogp.GeogpError, match=message):
        geogp.fit(spread(1500).eval("value = x"), "value", model, engine=engine)
