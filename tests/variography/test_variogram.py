import json

import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.covariance.text import parse_model
from geogp.variography import lag_classes
from tests.support import ROOT, series, simulated

MODEL = "nugget(0.2) + spherical(1, 30)"


def all_pairs(table):
    first, second = np.triu_indices(len(table), 1)
    changes = table.to_numpy()[first] - table.to_numpy()[second]
    return (
        pd.DataFrame(changes, columns=table.columns)
        .eval("distance = sqrt(x**2 + y**2 + z**2)")
        .eval("gamma = value**2 / 2")
    )


def check(found, pairs, width):
    expected = (
        pairs[pairs.distance <= width * found.lag.size]
        .groupby(np.ceil(pairs.distance / width))
        .gamma.agg(["size", "mean"])
    )
    filled = found.isel(lag=(found.pairs > 0).values)
    np.testing.assert_allclose(np.column_stack([filled.pairs, filled.gamma]), expected)


def test_a_dipping_direction_with_a_bandwidth():
    table = simulated(MODEL, 300, 3)
    found = geogp.variogram(
        table, "value", z="z", azimuth=90, dip=-30, tolerance=30, bandwidth=15, lag=8, fit="none"
    )
    pairs = all_pairs(table).eval("along = abs(x * 0.75**0.5 - z / 2)")
    check(
        found.isel(direction=0),
        pairs.query("along >= distance * 0.75**0.5 and distance**2 - along**2 <= 225"),
        8,
    )


def test_down_the_holes_counts_only_pairs_in_one_hole():
    collars = np.random.default_rng(0).uniform(0, 9, (12, 2))
    table = simulated(
        MODEL, 0, points=np.column_stack([collars.repeat(20, axis=0), np.tile(np.arange(20) * 2.0, 12)])
    )
    table["hole"] = np.arange(240) // 20
    found = geogp.variogram(table, "value", z="z", hole="hole", fit="none").sel(direction="down the holes")
    check(found, all_pairs(table).query("hole == 0"), 2.04)
    np.testing.assert_allclose(found.distance, 2 * np.arange(1, 16))


def test_the_map_shows_the_anisotropy_and_the_model_follows_each_direction():
    model = "nugget(0.1) + spherical(1, [60, 10], azimuth=90)"
    found = geogp.variogram(simulated(model, 1200), "value", model, azimuth=[0, 90], tolerance=0.5)
    assert found["map"].sel(east=13, north=0, method="nearest") < 0.7 * found["map"].sel(
        east=0, north=13, method="nearest"
    )
    r = (found.distance / np.array([[10], [60]])).clip(max=1)
    np.testing.assert_allclose(found.model, 0.1 + 1.5 * r - 0.5 * r**3, rtol=2e-3)


def test_least_squares_finds_the_fit_of_gstat():
    """gstat/answers.R prints it."""
    table = geogp.read_points(ROOT / "tests/estimators/gstat/samples.csv")
    found = geogp.variogram(
        table, "value", "nugget + spherical", lag=10, lags=8, drift=["relief", "linear"], fit="wls"
    )
    nugget, spherical = parse_model(json.loads(found.attrs["report"])["model"]).parts
    np.testing.assert_allclose(
        [nugget.sill, spherical.sill, spherical.range], [0.496364, 0.184873, 28.0469], rtol=5e-3
    )


def test_too_many_pairs_are_thinned_and_that_is_said(monkeypatch):
    table = simulated(MODEL, 1500)
    whole = geogp.variogram(table, "value", fit="none")
    monkeypatch.setattr(lag_classes, "_MOST_PAIRS", 100_000)
    thinned = geogp.variogram(table, "value", fit="none")
    assert thinned.pairs.sum() == pytest.approx(100_000, rel=0.1)
    assert "drawn at random" in thinned.attrs["report"]
    np.testing.assert_allclose(thinned.gamma, whole.gamma, rtol=0.2)


def by_hand(table, alike, apart, edges):
    """The semivariance in each class, of the pairs that agree in the columns `alike`."""
    pairs = table.merge(table, on=alike)
    distance = np.sqrt(sum((pairs[f"{name}_x"] - pairs[f"{name}_y"]) ** 2 for name in apart))
    return ((pairs.value_x - pairs.value_y) ** 2 / 2).groupby(pd.cut(distance, edges), observed=False).mean()


def test_a_series_pairs_the_stations_of_each_time_and_the_times_of_each_station():
    model = "nugget(0.1) + exponential(1, 50, on=[x, y]) * exponential(range=5, on=time)"
    table = series(25, 12).assign(day=lambda t: t.date.dt.day)
    found = geogp.variogram(table, "value", model, time="date", lag=15, lags=4)
    in_space, in_time = found.sel(direction="all directions"), found.sel(direction="in time")
    np.testing.assert_allclose(in_space.gamma, by_hand(table, "day", "xy", np.arange(5) * 15))
    np.testing.assert_allclose(in_time.gamma, by_hand(table, "station", ["day"], np.arange(5)))
    np.testing.assert_allclose(in_space.model, 1.1 - np.exp(-3 * in_space.distance / 50))
    np.testing.assert_allclose(in_time.model, 1.1 - np.exp(-3 * np.arange(1, 5) / 5))


@pytest.mark.parametrize("each_time", [False, True])
def test_the_model_of_a_series_is_the_one_that_kriging_learns(each_time):
    table, options = series(20, 6), {"time": "date", "each_time": each_time}
    found = geogp.variogram(table, "value", "nugget + exponential", **options)
    assert json.loads(found.report)["model"] == str(
        geogp.fit(table, "value", "nugget + exponential", **options).kernel
    )
    assert ("in time" in found.direction) != each_time


def test_least_squares_fits_space_and_time_alike():
    found = geogp.variogram(series(60, 40), "value", time="date", fit="wls", lags=8)
    assert (np.abs(found.model / found.gamma - 1).mean("lag") < 0.06).all()


def test_each_domain_has_the_variogram_of_its_own_rows(command):
    table = simulated("nugget(0.1) + spherical(1, 30)", 200)
    table["rock"] = np.where(table.index < 2, "dyke", np.where(table.y > 60, "ore", "waste"))
    found = geogp.variogram(table, "value", domain="rock")
    assert list(found.domain) == ["ore", "waste"]
    for rock in ("ore", "waste"):
        alone, own = geogp.variogram(table, "value", only={"rock": rock}), found.sel(domain=rock)
        for name in ("distance", "gamma", "pairs", "model", "map"):
            np.testing.assert_allclose(own[name], alone[name], rtol=1e-6)
        np.testing.assert_allclose(own.lag_east, alone.east)
    table.to_csv("in.csv", index=False)
    fitting = "in.csv", "--value", "value", "--domain", "rock"
    said = command("variogram", *fitting, "-o", "v.csv", "--plot", "v.png", "--report", "v.json")
    assert "left out domain dyke" in said
    assert (
        pd.read_csv("v.csv").groupby("domain").pairs.sum().tolist()
        == found.pairs.sum(["direction", "lag"]).values.tolist()
    )
    command("variogram", *fitting, "-o", "v.nc")
    command("krige", *fitting, "--model", "v.json", "--cell", 20, "-o", "k.nc")
    assert json.loads(found.report)["domains"]["ore"]["model"] in geogp.read_grid("k.nc").model


def test_a_single_time_has_no_variogram_in_space_and_time():
    with pytest.raises(geogp.GeogpError, match="only one time"):
        geogp.variogram(series(20, 1), "value", time="date")


@pytest.mark.parametrize(
    ("crs", "label"), [(None, "distance"), (32633, "distance (m)"), (4326, "distance (km)")]
)
def test_the_picture_gives_the_unit_of_distance(crs, label):
    found = geogp.variogram(simulated(MODEL, 50, side=1.0), "value", crs=crs, fit="none")
    assert geogp.plot_variogram(found).axes[0].get_xlabel() == label


def test_the_unit_of_the_value_is_drawn_and_an_idle_option_is_named():
    table = simulated(MODEL, 50).to_xarray()
    table["value"].attrs["units"] = "g/t"
    found = geogp.variogram(table, "value", fit="none", limits=(-9, 9))
    assert geogp.plot_variogram(found).axes[0].get_ylabel() == "semivariance in (g/t)²"
    assert any("ignores --limits" in text for text in json.loads(found.report)["warnings"])


def test_a_wild_class_of_few_pairs_is_marked_and_does_not_set_the_scale():
    found = geogp.variogram(simulated(MODEL, 100), "value", fit="none")
    usual = float(found.gamma.max())
    found.gamma[0, 0], found.pairs[0, 0] = 100 * usual, 3
    panel = geogp.plot_variogram(found).axes[0]
    top = panel.get_ylim()[1]
    assert usual < top < 2 * usual
    assert panel.collections[-1].get_offsets().tolist() == [[found.distance[0, 0].item(), top]]
