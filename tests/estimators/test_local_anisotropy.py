"""A local anisotropy of scattered samples, on a synthetic field of rings."""

import numpy as np
import pytest

import geogp
from geogp.covariance.rotations import rotations_of
from tests.support import layers, series, simulated, spread

PLACES = spread(1000)
RADIUS, ANGLE = np.hypot(PLACES.x - 50, PLACES.y - 50), np.arctan2(PLACES.y - 50, PLACES.x - 50)
ON_A_CYLINDER = np.column_stack([RADIUS, 4 * np.cos(ANGLE), 4 * np.sin(ANGLE)])
RINGS = PLACES.assign(value=simulated("nugget(0.01) + matern(1, 12)", 0, points=ON_A_CYLINDER).value)
KNOWN, HIDDEN = RINGS[:600], RINGS[600:]
MODEL = "nugget(0.03) + exponential(1, 20) | anisotropy(32, 8)"


@pytest.fixture(scope="module")
def local():
    return geogp.fit(KNOWN, "value", anisotropy="local")


def test_it_beats_one_direction_and_its_intervals_hold(local):
    found, plain = (layers(own.predict(HIDDEN)) for own in (local, geogp.fit(KNOWN, "value")))
    errors = found[0] - HIDDEN.value
    assert errors.std() < 0.8 * (plain[0] - HIDDEN.value).std()
    assert 0.91 < np.mean(errors**2 < 1.96**2 * found[1]) < 0.99


def test_the_directions_run_round_the_rings_and_are_drawn(local):
    result = local.predict(geogp.Grid.around(KNOWN, cell=5))
    directions = result.encoding["directions"]
    longest = np.linalg.eigh(directions[:, 3:].reshape(-1, 3, 3)[:, :2, :2])[1][:, :, 1]
    outward = (directions[:, :2] - 50) / np.hypot(*(directions[:, :2] - 50).T)[:, None]
    assert np.median(np.abs((longest * outward).sum(axis=1))) < np.sin(np.radians(12))
    assert "Quiver" in [type(own).__name__ for own in geogp.plot_map(result).axes[0].collections]


def test_the_text_and_a_saved_model_repeat_it_and_samples_are_honoured(local, tmp_path):
    geogp.save(local, tmp_path / "m.geogp")
    for again in (geogp.fit(KNOWN, "value", local.report["model"]), geogp.load(tmp_path / "m.geogp")):
        np.testing.assert_allclose(layers(again.predict(HIDDEN)), layers(local.predict(HIDDEN)), atol=1e-9)
    np.testing.assert_allclose(layers(local.predict(KNOWN)), [KNOWN.value, 0 * KNOWN.value], atol=1e-9)


def test_neither_layer_has_a_seam():
    """The largest step along a line shrinks with the spacing, as it would not at a jump."""
    model = geogp.fit(KNOWN, "value", MODEL)
    lines = (spread(count).assign(x=np.linspace(10, 90, count), y=31.3) for count in (2000, 16000))
    coarse, fine = (np.abs(np.diff(layers(model.predict(own)))).max(axis=1) for own in lines)
    assert (fine < coarse / 5).all()


def test_with_even_weights_it_is_the_mixture_of_its_members():
    model = geogp.fit(KNOWN[:80], "value", MODEL.replace("32, 8", "32, 0"), block=6)
    members = rotations_of(model.kernel, model._only.covariance.axes)
    each = np.array(
        [layers(geogp.fit(KNOWN[:80], "value", own, block=6).predict(HIDDEN[:9])) for own in members]
    )
    weights = np.append(3, np.ones(18)) / 21 - 0.01
    mean = np.average(each[:, 0], axis=0, weights=weights)
    variance = np.average(each[:, 1] + (each[:, 0] - mean) ** 2, axis=0, weights=weights)
    np.testing.assert_allclose(layers(model.predict(HIDDEN[:9])), [mean, variance], atol=1e-9)


def test_realisations_have_its_mean_and_variance():
    model, at = geogp.fit(KNOWN[:300], "value", MODEL), RINGS[290:320]
    drawn, (mean, variance) = model.simulate(at, 1000, 0).realization, layers(model.predict(at))
    assert (np.abs(drawn.mean("member") - mean) <= 4 * np.sqrt(variance / 1000) + 1e-9).all()
    assert drawn.var("member").sum() == pytest.approx(variance.sum(), rel=0.1)


def test_validation_finds_the_weights_again_without_the_hidden_samples():
    found = geogp.validate(KNOWN[:200], "value", MODEL, folds=3)
    rows = (found.fold == found.fold[0]).to_numpy()
    wanted = geogp.fit(KNOWN[:200][~rows], "value", MODEL).predict(KNOWN[:200][rows])
    np.testing.assert_allclose(layers(found)[:, rows], layers(wanted), atol=1e-9)


def test_each_time_has_its_own_directions():
    table = series(30, 3)
    found = geogp.fit(table, "value", MODEL, time="date", each_time=True).predict(HIDDEN[:5][["x", "y"]])
    wanted = geogp.fit(table[table.date == table.date.max()], "value", MODEL).predict(HIDDEN[:5][["x", "y"]])
    np.testing.assert_allclose(layers(found)[:, -1], layers(wanted), atol=1e-9)


def test_it_goes_with_a_secondary_variable_bounds_and_domains():
    table = KNOWN.assign(
        other=KNOWN.value + PLACES.x[:600] % 0.5, zone=KNOWN.x > 50, grade=np.exp(KNOWN.value)
    )
    table["grade"] = table.grade.astype(str).where(table.grade > 0.4, "<0.4").where(table.index < 400)
    model = geogp.fit(table, "grade", secondary="other", domain="zone", anisotropy="local")
    found = model.predict(HIDDEN.assign(zone=HIDDEN.x > 50)).estimate
    assert np.corrcoef(np.log(found), HIDDEN.value)[0, 1] > 0.85 and "anisotropy(" in model.report["model"]


def test_too_few_samples_keep_one_direction():
    model = geogp.fit(KNOWN[:30], "value", "nugget(0.03) + exponential(1, 20)", anisotropy="local")
    assert model.report["exact"] and any("keeps one anisotropy" in own for own in model.report["warnings"])
