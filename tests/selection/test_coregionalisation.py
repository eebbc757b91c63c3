"""Learning the model of several variables, on synthetic fields whose links are known."""

import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.covariance.coregional import matrices_of
from geogp.covariance.text import parse_model
from geogp.engines.request import Request
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.matrices import Matrices
from geogp.inference.learning.scales import Scales
from tests.support import ROOT, layers, series, simulated, spread

PLACES = spread(300)


def field(seed, model="nugget(0.05) + exponential(1, 30)"):
    return simulated(model, 0, seed=seed, points=PLACES.to_numpy()).value


WHOLE = PLACES.assign(value=field(0), close=-3 * field(0) + field(1), other=field(2))
SPARSE = WHOLE.assign(value=WHOLE.value[:80])


def error_of(model, truth=WHOLE.value):
    return np.sqrt(np.mean((model.predict(PLACES[80:]).estimate.values - truth[80:]) ** 2))


@pytest.mark.parametrize("engine", ["dense", "sparse", "neighbours"])
def test_the_gradient_equals_finite_differences(engine):
    given = "nugget([[1], [0.1, 1], [0, 0, 1]]) + spherical([[1], [0.5, 2], [0.2, 0.1, 1]], 40)"
    observations = geogp.fit(
        SPARSE[50:120], "value", given, secondary=["close", "other"]
    )._only.likelihood.scores
    kernel, scales = parse_model("noise + nugget + spherical(azimuth=auto) + wendland"), Scales(observations)
    parameters = Matrices(kernel, scales)
    learner = learner_for(observations, scales, parse_model(given), Request(engine=engine), True)
    x = np.random.default_rng(0).uniform(-1.2, -0.4, len(parameters.free))
    above, below = (
        np.array(
            [learner.log_posterior(parameters, x + step, False).height for step in size * np.eye(len(x))]
        )
        for size in (1e-6, -1e-6)
    )
    np.testing.assert_allclose(learner.log_posterior(parameters, x).slope, (above - below) / 2e-6, atol=1e-4)


def test_a_related_variable_helps_and_the_text_repeats_the_run():
    table = SPARSE.assign(close=np.exp(WHOLE.close / 3))
    model = geogp.fit(table, "value", secondary="close")
    assert model.report["secondary"]["close"]["correlation"] == pytest.approx(-0.95, abs=0.04)
    assert model.report["secondary"]["close"]["transform"] == "log"
    assert error_of(model) < 0.5 * error_of(geogp.fit(table, "value"))
    again = geogp.fit(table, "value", model.report["model"], secondary="close")
    np.testing.assert_allclose(layers(again.predict(PLACES)), layers(model.predict(PLACES)), atol=1e-9)


def test_an_unrelated_variable_changes_nothing():
    model, alone = geogp.fit(SPARSE, "value", secondary="other"), geogp.fit(SPARSE, "value")
    np.testing.assert_allclose(layers(model.predict(PLACES)), layers(alone.predict(PLACES)), atol=1e-9)
    assert any("no relation" in words for words in model.report["warnings"])


def test_a_link_is_found_under_trends_of_the_opposite_sign():
    table = SPARSE.assign(value=SPARSE.value + PLACES.x / 15, close=WHOLE.close + PLACES.x / 3)
    assert table.value.corr(table.close) > 0.5
    helped, alone = (geogp.fit(table, "value", secondary=own) for own in ("close", None))
    truth = WHOLE.value + PLACES.x / 15
    assert error_of(helped, truth) < 0.7 * error_of(alone, truth)


def test_ten_variables_get_valid_matrices_with_their_correlations():
    rng, names = np.random.default_rng(0), list("abcdefghij")
    mixed = np.column_stack([field(3), field(4)]) @ rng.normal(size=(2, 10)) + rng.normal(0, 0.4, (300, 10))
    table = PLACES.assign(**dict(zip(names, mixed.T)))[:70]
    model = geogp.fit(table, names, "nugget + exponential", cokrige=True)
    matrices = list(matrices_of(model["a"].kernel).values())
    assert min(np.linalg.eigvalsh(own).min() for own in matrices) > 0
    deviations = np.sqrt(sum(matrices).diagonal())
    np.testing.assert_allclose(
        sum(matrices) / np.outer(deviations, deviations), table[names].corr(), atol=0.25
    )


def test_a_raster_helps_as_its_cells_do():
    x = np.arange(2.5, 100, 5)
    raster = xr.DataArray(np.sin(x / 7) * np.cos(x[:, None] / 9), {"y": x, "x": x}, name="relief")
    truth = np.sin(PLACES.x / 7) * np.cos(PLACES.y / 9) + 0.1 * WHOLE.other
    table = PLACES.assign(value=truth)[:40]
    found, wanted = (
        geogp.fit(table, "value", secondary={"relief": own})
        for own in (raster, raster.to_dataframe().reset_index())
    )
    assert error_of(found, truth) == pytest.approx(error_of(wanted, truth), rel=0.01)
    assert error_of(found, truth) < 0.6 * error_of(geogp.fit(table, "value"), truth)


def test_each_domain_learns_its_own_link_and_a_small_one_borrows():
    zone = np.select([PLACES.index % 100 == 0, PLACES.x < 50], ["few", "west"], "east")
    table = WHOLE.assign(zone=zone, close=WHOLE.close * np.where(zone == "west", -1, 1))
    model = geogp.fit(table, "value", secondary="close", domain="zone")
    found = {name: own["secondary"]["close"]["correlation"] for name, own in model.report["domains"].items()}
    assert found["west"] > 0.85 and found["east"] < -0.85 and abs(found["few"]) > 0.85
    assert np.isfinite(layers(model.predict(PLACES.assign(zone=zone)))).all()


@pytest.mark.parametrize("each_time", [False, True])
def test_a_series_is_helped(each_time):
    table = series(30, 6)
    table["close"] = 2 * table.value + np.random.default_rng(1).normal(0, 0.3, len(table))
    hidden = table[table.station >= 20]
    known = table.assign(value=table.value.where(table.station < 20))
    helped, alone = (
        geogp.fit(known, "value", secondary=own, time="date", each_time=each_time)
        .predict(hidden[["x", "y", "date"]])
        .estimate.values
        for own in ("close", None)
    )
    assert np.abs(helped - hidden.value).mean() < 0.4 * np.abs(alone - hidden.value).mean()


def test_the_commands_take_a_secondary_table(command):
    WHOLE[["x", "y", "value"]][:80].to_csv("a.csv", index=False)
    WHOLE[["x", "y", "close"]].assign(close=WHOLE.close.where(WHOLE.index != 5, -999)).to_csv(
        "b.csv", index=False
    )
    job = ("a.csv", "--value", "value", "--secondary", "close=b.csv", "--nodata", -999)
    assert "close: 299 samples" in command("krige", *job, "--cell", 10, "-o", "k.nc", "--report", "r.json")
    job += ("--model", "r.json")
    command("simulate", *job, "--cell", 10, "--count", 200, "--seed", 1, "-o", "s.nc")
    command("variogram", *job, "-o", "v.csv", "--plot", "v.png")
    command("validate", *job, "--hide", "value", "--plot", "c.png")
    kriged, drawn = xr.load_dataset("k.nc"), xr.load_dataset("s.nc").realization
    assert (np.abs(drawn.mean("member") - kriged.estimate) < 4.5 * np.sqrt(kriged.variance / 200)).all()


def test_a_value_that_was_assayed_only_in_rich_ground_gets_the_mean_of_all_the_ground():
    """All of Walker Lake has a mean u of 266 (Isaaks and Srivastava 1989), and the samples one of 604."""
    samples = geogp.read_points(ROOT / "sample_data" / "walker_lake.csv")
    found = geogp.fit(samples, "u", secondary="v").predict(geogp.Grid.around(samples, cell=10))
    assert found.estimate.mean() == pytest.approx(266, rel=0.15)
