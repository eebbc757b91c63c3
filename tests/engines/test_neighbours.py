import numpy as np
import pandas as pd
import pytest

import geogp
from tests.support import layers, simulated, spread


@pytest.mark.parametrize(
    ("dimension", "model"),
    [(2, "nugget(0.3) + exponential(1, [90, 15], azimuth=30)"), (3, "nugget(0.5) + matern(1, 60)")],
)
def test_the_defaults_stay_close_to_dense_on_5000_samples(dimension, model):
    table, places = simulated(model, 5000, dimension), spread(400, dimension)
    options = {"z": "z" if dimension == 3 else None, "targets": places}
    exact, found = (
        layers(geogp.fit(table, "value", model, engine=e, **options).predict(places))
        for e in ("dense", "neighbours")
    )
    assert np.sqrt(np.mean((found[0] - exact[0]) ** 2)) < 0.02 * table.value.std()
    assert np.abs(np.sqrt(found[1] / exact[1]) - 1).max() < 0.03


def test_a_model_that_neighbourhoods_serve_badly_is_named():
    # The spherical kernel's kink at its range gives weight to distant samples.
    model = "nugget(0.1) + spherical(1, 50)"
    fitted = geogp.fit(simulated(model, 2000, 3), "value", model, z="z", engine="neighbours", memory="10MB")
    assert any("distant samples matter" in text for text in fitted.report["warnings"])


def test_a_result_does_not_depend_on_the_other_targets():
    model = geogp.fit(
        simulated("exponential(1, 50)", 900), "value", "nugget(1) + exponential(1, 50)", engine="neighbours"
    )
    places = spread(3000, side=150)
    np.testing.assert_allclose(
        layers(model.predict(places[::100])), layers(model.predict(places))[:, ::100], atol=1e-12
    )


def test_neighbours_and_radius_follow_the_anisotropy():
    table = pd.DataFrame({"x": [30.0, 0], "y": [0.0, 5], "value": [1.0, 2]})
    origin, model = pd.DataFrame({"x": [0.0, 0], "y": [0.0, -50]}), "exponential(1, [100, 10], azimuth=90)"
    for options in ({"neighbours": 1}, {"radius": 40}):
        estimate = geogp.fit(table, "value", model, **options).predict(origin).estimate
        assert estimate[0] == pytest.approx(1)
    assert np.isnan(estimate[1])


def test_a_quota_for_each_hole():
    table = pd.DataFrame(
        {"x": [1.0, 2, 3, -9, -10], "y": 0.0, "hole": list("aaabb"), "value": [1.0, 5, 7, 2, 9]}
    )
    origin, model = pd.DataFrame({"x": [0.0], "y": [0.0]}), "exponential(1, 30)"
    found = geogp.fit(table, "value", model, hole="hole", per_hole=1).predict(origin)
    np.testing.assert_allclose(
        layers(found), layers(geogp.fit(table.iloc[[0, 3]], "value", model).predict(origin))
    )
    with pytest.raises(geogp.GeogpError, match="`hole`"):
        geogp.fit(table, "value", model, per_hole=1)
