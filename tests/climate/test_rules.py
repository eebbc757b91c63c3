"""Directions, values that have one sum, and values that are ordered."""

import json

import numpy as np
import pytest
import xarray as xr

import geogp
from tests.support import layers, simulated, spread

FIELD = simulated("nugget(0.02) + matern(1, 90, nu=1.5)", 500)
TURNED = FIELD.assign(wind_direction=(40 * (FIELD.value - FIELD.value.mean())) % 360)
KNOWN, WANTED = TURNED[:100], TURNED[100:]
MODEL = "nugget(30) + matern(1500, 90, nu=1.5)"


def angle(first, second, period=360):
    return (np.asarray(first) - np.asarray(second) + period / 2) % period - period / 2


def test_directions_about_north_are_as_good_as_plain_numbers_about_south():
    result = geogp.fit(KNOWN, "wind_direction").predict(WANTED, quantiles=0.975)
    plain = geogp.fit(KNOWN.eval("value = (wind_direction + 180) % 360"), "value").predict(WANTED)
    errors = angle(result.estimate, WANTED.wind_direction)
    assert errors.std() < 1.1 * angle(plain.estimate - 180, WANTED.wind_direction).std()
    assert result.estimate.modulo == 360
    assert 0.9 < np.mean(errors**2 < 3.84 * result["variance"]) < 0.99
    assert all(
        result[name].min() >= 0 and result[name].max() < 360 for name in ("estimate", "quantile_0.975")
    )


def test_turning_every_direction_turns_the_map_and_a_saved_model_is_the_same(tmp_path):
    geogp.save(model := geogp.fit(KNOWN, "wind_direction", MODEL), tmp_path / "a.geogp")
    turned = geogp.fit(KNOWN.eval("value = (wind_direction + 130) % 360"), "value", MODEL, circular=360)
    first, second = geogp.load(tmp_path / "a.geogp").predict(WANTED), turned.predict(WANTED)
    np.testing.assert_allclose(angle(second.estimate, first.estimate), 130, atol=1e-6)
    np.testing.assert_allclose(first["variance"], second["variance"], rtol=1e-6)
    np.testing.assert_allclose(
        angle(model.update(WANTED[:5]).predict(WANTED[:5]).estimate, WANTED.wind_direction[:5]), 0, atol=1e-6
    )


def test_a_raster_of_directions_is_filled_on_the_circle(command):
    steps = np.arange(40.0)
    turn = xr.DataArray(50 * np.sin(steps / 7)[:, None] * np.cos(steps / 9), {"y": steps, "x": steps})
    is_gap = np.random.default_rng(0).random(turn.shape) < 0.4
    geogp.write(grid := (turn % 360).where(~is_gap).rename("wind_direction"), "wind.nc")
    command(
        "fill", "wind.nc", "-o", "a.nc", "--plot", "a.png", "--report", "a.html", "--save-model", "a.geogp"
    )
    for result in (geogp.read_grid("a.nc"), geogp.load("a.geogp").predict(grid)):
        assert abs(angle(result.estimate, turn)).max() < 2 and result.estimate.min() >= 0
    assert abs(angle(geogp.fill(grid, circular=0).estimate, turn)).max() > 30
    with pytest.raises(geogp.GeogpError, match="directions"):
        geogp.fill_tiles(grid, memory="1MB")


def test_realisations_and_validation_are_on_the_circle():
    model = geogp.fit(KNOWN, "wind_direction", MODEL)
    result, members = model.predict(WANTED[:6]), model.simulate(WANTED[:6], 1000, 0).realization
    np.testing.assert_allclose(
        (angle(members, result.estimate) ** 2).mean(axis=0), result["variance"], rtol=0.15
    )
    scores = json.loads(geogp.validate(KNOWN, "wind_direction", MODEL).attrs["report"])
    assert (
        scores["rmse"]
        < scores["baselines"]["inverse_distance"]["rmse"]
        < scores["baselines"]["mean"]["rmse"]
        < 60
    )


@pytest.mark.parametrize(
    ("name", "units", "options", "period"),
    [
        ("WindDir", None, {}, 360),
        ("dd", "degree", {}, 360),
        ("dd", None, {}, None),
        ("dd", "degC", {}, None),
        ("direct_radiation", None, {}, None),
        ("wind_direction", "W m-2", {}, None),
        ("wind_direction", None, {"circular": 0}, None),
    ],
)
def test_the_name_or_the_unit_says_what_they_are(name, units, options, period):
    table = KNOWN.rename(columns={"wind_direction": name}).to_xarray()
    table[name].attrs = {"units": units} if units else {}
    assert geogp.fit(table, name, MODEL, **options).report.get("circular") == period


def test_what_a_circle_lacks_is_refused():
    with pytest.raises(geogp.GeogpError, match="a circle has no high and low"):
        geogp.fit(KNOWN, "wind_direction", MODEL).predict(WANTED, cutoff=90)
    with pytest.raises(geogp.GeogpError, match="reaches 35"):
        geogp.fit(KNOWN, "wind_direction", MODEL, circular=180)


def _texture():
    parts = np.exp(
        [
            simulated(
                f"nugget(0.1) + exponential(0.5, {size})", 80, seed=size, points=spread(80).to_numpy()
            ).value
            for size in (15, 40, 90)
        ]
    )
    sand, silt, _ = (100 * parts / parts.sum(axis=0)).round(1)
    return spread(80).assign(sand=sand, silt=silt, clay=100 - sand - silt, carbon=parts[0] / 50)


def test_parts_of_a_whole_keep_their_sum(tmp_path):
    geogp.save(geogp.fit(_texture(), ["sand", "silt", "clay", "carbon"]), tmp_path / "a.geogp")
    model, names = geogp.load(tmp_path / "a.geogp"), ("sand", "silt", "clay")
    for result, layer in (
        (model.predict(WANTED), "estimate"),
        (model.simulate(WANTED[:9], 5, 0), "realization"),
    ):
        np.testing.assert_allclose(sum(result[f"{name}_{layer}"] for name in names), 100)
    alone = {name: model[name].predict(WANTED) for name in (*names, "carbon")}
    assert abs(sum(alone[name].estimate for name in names) - 100).max() > 0.5
    np.testing.assert_array_equal(model.predict(WANTED).carbon_estimate, alone["carbon"].estimate)


def test_realisations_of_a_minimum_stay_below_those_of_its_maximum():
    table = FIELD[:40].eval("low = value - 0.2").eval("high = value + 0.2 + x / 900")
    model = geogp.fit(table, ["high", "low"], "nugget(0.3) + exponential(1, 50)")
    members = model.simulate(WANTED[:30], 50, 0)
    assert (members.low_realization <= members.high_realization).all()
    crossed = geogp.fit(
        table.assign(low=table.low + (table.index == 0)), ["high", "low"], str(model["low"].kernel)
    )
    members = crossed.simulate(WANTED[:30], 50, 0)
    assert (members.low_realization > members.high_realization).any()
    np.testing.assert_allclose(layers(model["low"].predict(WANTED))[0], model.predict(WANTED).low_estimate)
