"""Local directions in maps and pictures, on synthetic rings."""

import json

import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.covariance.kernels import Exponential
from geogp.estimators import along_edges
from geogp.inference import direction_bank as bank
from geogp.linalg import lanes
from tests.support import covariance, layers, simulated

Y, X = np.indices((72, 96))
RNG = np.random.default_rng(0)
RINGS = 120 + 70 * np.tanh(2 * np.sin(np.hypot(X - 30, Y - 36) / 2.5)) * (X < 64) + RNG.normal(0, 1, X.shape)
HOLES = ((X + 2 * Y) % 29 < 4) | ((2 * X - Y) % 47 < 4)
MAP = xr.DataArray(np.where(HOLES, np.nan, RINGS), {"y": 500 - 10.0 * Y[:, 0], "x": 10.0 * X[0]}, name="v")


def rmse(found, truth=RINGS, where=HOLES):
    return np.sqrt(np.mean((np.asarray(found) - truth)[where] ** 2))


@pytest.fixture(scope="module")
def local():
    return geogp.fill(MAP)


def test_the_solver_is_ordinary_kriging():
    models = [
        covariance(text) for text in ("nugget(0.1) + exponential(1, 9)", "matern(2, [9, 3], azimuth=30)")
    ]
    cells, noise = bank._SPIRAL[5:26], RNG.uniform(0, 0.2, 21)
    lags = bank._lags(8).reshape(-1, 2) * 1.0
    tables = np.stack([own.between(lags, np.zeros((1, 2))).reshape(17, 17) for own in models], axis=-1)
    tables[8, 8, 0] += 0.1
    tables -= tables[8, 8].copy()
    weights, variance = lanes.stencil(tables, cells, noise)
    for k in range(2):
        matrix = tables[*np.moveaxis(cells[:, None] - cells + 8, 2, 0), k] + np.diag(noise)
        cross = np.append(tables[*(cells + 8).T, k], 1)
        wanted = np.linalg.solve(np.block([[matrix, np.ones((21, 1))], [np.ones(21), 0]]), cross)
        np.testing.assert_allclose(
            [*weights[:21, k], variance[k]], [*wanted[:21], tables[8, 8, k] - wanted @ cross]
        )


def test_a_map_takes_it_by_itself_and_its_text_repeats_it(local):
    report = json.loads(local.report)
    assert rmse(local.estimate) < 0.85 * rmse(geogp.fill(MAP, anisotropy="global").estimate)
    assert "edges(" in report["model"] and not report["exact"] and report["anisotropy"]["error"] < 0.8
    np.testing.assert_allclose(layers(geogp.fill(MAP, model=report["model"])), layers(local), atol=1e-9)
    np.testing.assert_array_equal(local.estimate.values[~HOLES], RINGS[~HOLES])


def test_the_intervals_hold_at_edges_and_in_flat_ground(local):
    mean, variance = layers(local)
    inside, rough, flat = (mean - RINGS) ** 2 < 1.96**2 * variance, HOLES & (X < 60), HOLES & (X > 72)
    assert 0.88 < inside[rough].mean() < 0.995 and 0.88 < inside[flat].mean() < 0.995
    assert variance[rough].mean() > 4 * variance[flat].mean()


def test_the_directions_run_round_the_rings_and_are_drawn(local):
    directions = local.encoding["directions"]
    outward = directions[:, :2] - [300, 140]
    longest = np.linalg.eigh(directions[:, 3:].reshape(-1, 3, 3)[:, :2, :2])[1][:, :, 1]
    sines = np.abs((longest * outward).sum(axis=1)) / np.hypot(*outward.T).clip(1)
    assert np.median(sines[directions[:, 0] < 600]) < np.sin(np.radians(8))
    assert "Quiver" in [type(own).__name__ for own in geogp.plot_fill(local, MAP).axes[1].collections]


def test_a_gaussian_field_keeps_its_one_model():
    field = simulated(
        "nugget(0.1) + exponential(1, 20)", 0, points=np.c_[X[:40, :40].ravel(), Y[:40, :40].ravel()] * 1.0
    )
    grid = MAP[:40, :40] * 0 + field.value.to_numpy().reshape(40, 40)
    assert "edges" not in json.loads(geogp.fill(grid).report)["model"]


def test_tiles_leave_no_trace(monkeypatch):
    values, places = [np.where(HOLES, np.nan, RINGS)], np.argwhere(HOLES) + 0.25
    whole = bank.Bank(Exponential(1, 9), np.ones(2)).predict(values, None, places)
    monkeypatch.setattr(bank, "_TILE", 16)
    tiled = bank.Bank(Exponential(1, 9), np.ones(2)).predict(values, None, places)
    np.testing.assert_allclose(tiled.layers, whole.layers, rtol=1e-9)


def test_a_deep_gap_has_the_one_model_and_limits_hold(monkeypatch):
    grid, model = MAP.where(np.hypot(X - 70, Y - 36) > 14).clip(60, 180), "nugget(1) + exponential(3000, 100)"
    found, plain = (
        geogp.fill(grid, model=model, anisotropy=own, limits=(60, 180)) for own in ("local", "global")
    )
    np.testing.assert_allclose(layers(found)[:, 36, 70], layers(plain)[:, 36, 70], rtol=1e-3)
    assert found.estimate.min() >= 60 and found.estimate.max() <= 180
    monkeypatch.setattr(along_edges, "LARGE_MAP", 100)
    thinned = geogp.fill(grid, model=model, anisotropy="local", limits=(60, 180))
    np.testing.assert_allclose(layers(thinned)[:, 36, 70], layers(plain)[:, 36, 70], rtol=0.02)


def test_a_cube_turns_its_model_when_asked():
    truth = RINGS[part := np.s_[16:52, 12:48]]
    other = MAP[part].copy(data=np.where(HOLES[part][::-1], np.nan, truth.T))
    cube = xr.concat([MAP[part], other], xr.DataArray([0, 1], dims="time", name="time"))
    model = "nugget(20) + exponential(3000, 120, on=[x, y]) * exponential(range=0.1, on=time)"
    found, plain = (geogp.fill(cube, model=model, anisotropy=own).estimate[0] for own in ("local", None))
    gaps = HOLES[part] & plain.notnull().values
    assert rmse(found, truth, gaps) < 0.85 * rmse(plain, truth, gaps)


def test_the_colours_of_a_picture_share_their_directions():
    picture = np.dstack([RINGS, 0.5 * RINGS + X, 250 - 0.8 * RINGS]).astype(np.uint8)
    found, plain = (geogp.inpaint(picture, HOLES, anisotropy=own) for own in (None, "global"))
    for c in range(3):
        assert rmse(found.estimate[..., c], picture[..., c]) < 0.85 * rmse(
            plain.estimate[..., c], picture[..., c]
        )
    again = geogp.inpaint(picture, HOLES, json.loads(found.report)["model"])
    np.testing.assert_allclose(layers(again), layers(found), atol=1e-9)


def test_an_enlargement_follows_the_edges():
    found, plain = (
        geogp.inpaint(RINGS[::2, ::2], upscale=2, anisotropy=own).estimate for own in (None, "global")
    )
    inner = (X < 94) & (Y < 70)
    assert rmse(found, where=inner) < rmse(plain, where=inner)


@pytest.mark.parametrize("anisotropy", ["local", "global"])
def test_the_noise_law_pays_in_low_light(anisotropy):
    truth = np.where(X < 48, 4, 200) + 3 * np.sin(X / 2) * np.cos(Y / 3)
    noisy = truth + RNG.normal(0, np.sqrt(truth / 2))
    law, flat = (
        geogp.inpaint(noisy, noise=own, anisotropy=anisotropy) for own in ((0.5, 0.0), truth.mean() / 2)
    )
    dark = X < 40
    assert rmse(law.estimate, truth, X >= 0) < rmse(flat.estimate, truth, X >= 0)
    assert law["variance"].values[dark].mean() < law["variance"].values[X > 56].mean() / 3


def test_segments_that_cut_across_the_picture_do_no_harm():
    labels = X // 16 + 9 * (Y // 24)
    found, plain = (geogp.inpaint(RINGS, HOLES, segments=own) for own in (labels, None))
    assert rmse(found.estimate) < 1.01 * rmse(plain.estimate)
    assert json.loads(found.report)["share_of_segments"] < 0.3
