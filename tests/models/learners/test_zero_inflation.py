import gc
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import geogp
from geogp.estimators.kriging.kriged import Kriged
from tests.rain import IN_TIME, KERNEL, ROOTS, START, TIMES, showers
from tests.support import covariance, layers, spread

MODES = pytest.mark.parametrize("each_time", [True, False], ids=["each time", "jointly"])


def given(table, each_time, **options):
    text = f"{KERNEL if each_time else IN_TIME} | {TIMES}"
    return geogp.fit(table, "rain", text, time="date", each_time=each_time, **options)


@pytest.fixture(scope="module", params=[True, False], ids=["each time", "jointly"])
def learned(request):
    """The third day is dry everywhere, the fourth has drizzle and the fifth storms."""
    rng = np.random.default_rng(0)
    means, scales = rng.normal(-0.2, 0.8, 20), rng.lognormal(0.7, 0.3, 20)
    means[2:5], scales[3:5] = (-9, 1, 1), (0.7, 4)
    table = showers(90, means=means, scales=scales)
    known, hidden = table[table.station < 50], table[table.station >= 50]
    model = geogp.fit(known, "rain", time="date", each_time=request.param)
    return model, known, model.predict(hidden, cutoff=[0, 1], quantiles=[0.01, 0.9]).to_dataframe()


def test_hidden_gauges_get_honest_chances_and_nothing_negative(learned):
    model, known, found = learned
    assert model.report["piled"] == (known.rain == 0).sum()
    assert found[["estimate", "quantile_0.01"]].min().min() >= 0
    # A few storms rule the gauges' own total, so the yardstick is the model that made the rain.
    true = given(known, True).predict(found[["x", "y", "date"]])
    assert found.estimate.sum() == pytest.approx(true.estimate.sum().item(), rel=0.03)
    for cutoff in (0, 1):
        assert found[f"above_{cutoff}"].mean() == pytest.approx((found.rain > cutoff).mean(), abs=0.04)
    assert (found.rain > found["quantile_0.9"])[found.above_0 > 0.1].mean() == pytest.approx(0.1, abs=0.04)


def test_a_dry_day_is_dry_and_each_day_has_its_own_scale(learned):
    by_day = learned[2].groupby("date")[["estimate", "variance", "above_1"]].mean()
    assert by_day.above_1.iloc[2] < 0.005 and by_day.estimate.iloc[2] < 0.02
    # The true standard deviations are as the squares of the scales: 33 to 1.
    assert np.sqrt(by_day.variance.iloc[4] / by_day.variance.iloc[3]) > 10


def test_the_text_and_the_saved_model_repeat_the_run(learned, tmp_path):
    model, known, _ = learned
    again = geogp.fit(
        known, "rain", model.report["model"], time="date", each_time="each_time" in model.report
    )
    geogp.save(model, tmp_path / "rain.geogp")
    for other in (again, geogp.load(tmp_path / "rain.geogp")):
        assert layers(other.predict(spread(5))) == pytest.approx(layers(model.predict(spread(5))), rel=1e-9)


def test_one_dry_gauge_gives_the_moments_of_a_truncated_normal():
    """With a single bound, expectation propagation is exact for the field's mean and variance."""
    table = pd.DataFrame({"x": [0.0, 30], "y": 0.0, "rain": [0.0, 2.0]})
    target = pd.DataFrame({"x": [10.0], "y": 5.0})
    model = geogp.fit(table, "rain", f"{KERNEL} | pile(low=0)", mean=0.3)
    points = np.array([[0.0, 0], [10, 5], [30, 0]])
    joint = covariance(KERNEL).between(points, points) + 0.1 * np.eye(3)
    mean, left = 0.3 + joint[:2, 2] * 1.7, joint[:2, :2] - np.outer(joint[:2, 2], joint[:2, 2])
    dry = stats.truncnorm(-np.inf, -mean[0] / left[0, 0] ** 0.5, mean[0], left[0, 0] ** 0.5)
    slope = left[0, 1] / left[0, 0]
    field = stats.norm(
        mean[1] + slope * (dry.mean() - mean[0]), np.sqrt(left[1, 1] + slope**2 * (dry.var() - left[0, 0]))
    )
    found = model.predict(target, cutoff=0, quantiles=0.9)
    assert found.above_0.item() == pytest.approx(field.sf(0), abs=1e-3)
    assert found["quantile_0.9"].item() == pytest.approx(field.ppf(0.9), abs=2e-3)


def test_a_wet_day_takes_the_likeliest_scale():
    table, target = showers(25, means=[4], scales=[3]), spread(4, seed=9)
    points = np.vstack([table[["x", "y"]], target])
    joint = covariance(KERNEL).between(points, points) + 0.1 * np.eye(29) + 0.8**2
    roots, mean = np.sqrt(table.rain.to_numpy()) - 1e-6, -0.45 + 0.25

    def misfit(scale):
        prior = -6 * np.log(scale) - 3 * (2 / scale) ** 2
        density = stats.multivariate_normal(np.full(25, mean), joint[:25, :25]).logpdf(roots / scale)
        return 25 * np.log(scale) - density - prior

    scale = optimize.minimize_scalar(misfit, bounds=(0.1, 30), options={"xatol": 1e-9}).x
    median = (scale * (mean + joint[25:, :25] @ np.linalg.solve(joint[:25, :25], roots / scale - mean))) ** 2
    found = given(table, True).predict(target, quantiles=0.5)
    assert found["quantile_0.5"].to_numpy()[0] == pytest.approx(median, rel=1e-4)


def test_times_that_share_nothing_are_each_by_itself():
    table, grid = showers(20, 4), geogp.Grid.around(spread(50), 4)
    apart = geogp.fit(table, "rain", f"{IN_TIME.replace('range=3', 'range=0.01')} | {TIMES}", time="date")
    assert layers(apart.predict(grid)) == pytest.approx(layers(given(table, True).predict(grid)), abs=1e-6)


def test_a_map_of_many_cells_is_as_each_cell_alone():
    model, places = given(showers(20, 4), False), spread(400)
    few = layers(model.predict(places[:9]))
    assert layers(model.predict(places))[..., :9] == pytest.approx(few, rel=1e-8)


def test_a_missing_day_borrows_from_its_neighbours():
    table = showers(30, means=[2, 2, 2], scales=[2, 2, 2])
    table["rain"] *= table.x < 50
    model, day = given(table[table.date != START + pd.Timedelta(days=1)], False), "2024-05-02"
    west, east = model.predict(pd.DataFrame({"x": [20, 80], "y": 50}), times=[day]).estimate[0]
    assert west > 1.5 * east


@MODES
def test_the_map_and_its_realisations_honour_dry_gauges_and_have_the_wet_share(each_time):
    table = showers(30, 3)
    model, gauges = given(table, each_time), table[["x", "y", "date"]]
    assert layers(model.predict(gauges)) == pytest.approx(np.array([table.rain, 0 * table.rain]), abs=1e-9)
    assert model.simulate(gauges, 3, 0).realization.to_numpy() == pytest.approx(np.tile(table.rain, (3, 1)))
    places = spread(40, side=150)
    members, found = model.simulate(places, 1500, 1).realization, model.predict(places, cutoff=0)
    assert members.min() == 0
    assert (members > 0).mean(["member", "point"]).to_numpy() == pytest.approx(
        found.above_0.mean("point"), abs=0.02
    )
    assert members.mean().item() == pytest.approx(found.estimate.mean().item(), rel=0.05)


@MODES
@pytest.mark.parametrize(
    "options",
    [{"neighbours": 12}, {"engine": "neighbours"}, {"block": 1}, {"domain": "side"}, {"limits": (0, 500)}],
    ids=lambda own: next(iter(own)),
)
def test_it_goes_with_other_options(each_time, options):
    table, places = (own.assign(side=np.where(own.x < 50, "w", "e")) for own in (showers(40, 4), spread(60)))
    found, plain = (given(table, each_time, **own).predict(places).estimate for own in (options, {}))
    assert found.min() >= 0 and np.corrcoef(found.to_numpy().ravel(), plain.to_numpy().ravel())[0, 1] > 0.95


@pytest.mark.parametrize(
    "options",
    [{"secondary": "other"}, {"variance": "local"}, {"drift": ["linear", "other"]}, {"smooth": "other"}],
    ids=lambda own: next(iter(own)),
)
def test_it_is_learned_with_other_options(options):
    table = showers(45, 5, means=[0, 0.5, -9, 0, 1])
    table["other"] = np.sqrt(table.rain) + np.random.default_rng(0).normal(0, 0.7, len(table))
    known, hidden = table[table.station < 32], table[table.station >= 32]
    model = geogp.fit(known, "rain", time="date", **options)
    error = model.predict(hidden).estimate - hidden.rain.to_numpy()
    assert "times(" in model.report["model"] and np.sqrt((error**2).mean()) < 0.85 * hidden.rain.std()


def test_new_days_join_a_model():
    table = showers(20, 5)
    late = table.date > START + pd.Timedelta(days=2)
    updated, whole = given(table[~late], False).update(table[late]), given(table, False)
    assert layers(updated.predict(spread(5))) == pytest.approx(layers(whole.predict(spread(5))), abs=1e-6)


@pytest.mark.parametrize("wet", [0, 1, 4])
def test_a_single_map_that_is_dry_or_nearly_so(wet):
    table = spread(50).sort_values("x").assign(rain=np.append([3.2, 1.1, 0.4, 6.0][:wet], np.zeros(50 - wet)))
    found = geogp.fit(table, "rain").predict(spread(200, seed=3), cutoff=1).to_dataframe()
    assert found.estimate.min() >= 0 and found.estimate.max() <= table.rain.max()
    assert found.above_1[found.x > 40].mean() < (0.05 if wet else 1e-9)


@pytest.mark.parametrize(
    ("change", "term"),
    [
        (lambda v: v.clip(0), "pile(low=0)"),
        (lambda v: v.clip(upper=0.5), "pile(high=0.5)"),
        (lambda v: (50 + 60 * v).clip(0, 100), "pile(low=0, high=100)"),
        (lambda v: v, None),
        (lambda v: 1.0 * (v > 0), None),
        (lambda v: v.round().clip(-1, 1), None),
    ],
)
def test_which_values_are_a_pile(change, term):
    table = spread(120)
    table["value"] = change(np.sin(table.x / 9) + np.cos(table.y / 13) * np.sin(table.y / 5))
    text = geogp.fit(table, "value").report["model"]
    assert term in text if term else "pile" not in text
    assert "pile" not in geogp.fit(table, "value", "nugget + exponential").report["model"]


def test_a_trace_is_a_bound(command):
    table = showers(40, 1, means=[0]).round({"rain": 1}).astype({"rain": object})
    table.loc[table.index[table.rain == 0][:3], "rain"] = "T"
    table.to_csv("rain.csv", index=False)
    printed = command(
        "krige", "rain.csv", "--value", "rain", "--cell", 20, "-o", "a.nc", "--report", "a.json"
    )
    least = min(own for own in table.rain if own not in (0, "T"))
    assert f"3 values given as a trace, taken as <{least:g}" in printed

    assert json.loads(Path("a.json").read_text())["censored"] == {"below": 3, "above": 0}


def test_fill_keeps_dry_areas_dry():
    x = np.arange(30.0)
    truth = xr.DataArray((np.sin(x / 5) + np.cos(x[:, None] / 4) - 0.3).clip(0) ** 2, {"y": x, "x": x})
    gaps = np.random.default_rng(0).random(truth.shape) < 0.2
    found = geogp.fill(truth.where(~gaps), anisotropy="global")
    assert "pile(low=0)" in found.model and found.estimate.min() >= 0
    assert abs(found.estimate - truth).max() < 0.15 and found.estimate.where(truth == 0).mean() < 1e-3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{KERNEL} | times([0], [1], 1, 6)", "needs the term pile"),
        (f"{KERNEL} | {ROOTS} | times([0, 1], [1, 1], 1, 6)", "is for a trend of 2 terms"),
        (f"{KERNEL} | {ROOTS} | times([0], [1, 1], 1, 6)", "a positive one for each mean"),
        (f"nugget + exponential | {TIMES}", "needs every value"),
    ],
)
def test_bad_text_is_refused(text, words):
    with pytest.raises(geogp.GeogpError, match=words):
        geogp.fit(showers(20, 2), "rain", text, time="date", each_time=True)


def test_the_model_of_a_dry_day_is_refused_for_a_wet_one():
    wet = showers(30, 1, means=[0])
    dry = geogp.fit(wet.assign(rain=0.0), "rain")
    for use in (lambda: dry.update(wet), lambda: geogp.fit(wet, "rain", dry.report["model"])):
        with pytest.raises(geogp.GeogpError, match="were all zero"):
            use()


def test_a_negative_value_among_the_zeros_is_named(caplog):
    table = showers(40, 1, means=[-0.3])
    table.loc[0, "rain"] = -0.1
    assert "pile" not in geogp.fit(table, "rain").report["model"] and "if -0.1 is a code" in caplog.text


def test_a_trace_in_the_first_row_is_no_unit_and_stays_within_its_bound(command):
    table = showers(12, 2).round({"rain": 1}).astype({"rain": object})
    table.loc[0, "rain"] = "T"
    table.assign(station="G" + table.station.astype(str)).to_csv("all.csv", index=False)
    table = pd.read_csv("all.csv")
    table[["station", "date", "rain"]].to_csv("rain.csv", index=False)
    table[["station", "x", "y"]][:12].to_csv("stations.csv", index=False)
    job = "--value", "rain", "--time", "date", "--stations", "stations.csv", "--model", f"{IN_TIME} | {TIMES}"
    command("krige", "rain.csv", *job, "--quantiles", 0.95, "-o", "out.csv")
    first, least = pd.read_csv("out.csv").iloc[0], min({*map(float, table.rain[1:])} - {0})
    assert first.rain == "T" and 0 < first.estimate <= first["quantile_0.95"] < least


def test_the_windows_of_a_long_record_do_not_wait_for_the_collector():
    model = given(showers(10, 12), False)
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(own, Kriged) for own in gc.get_objects())
        model.predict(spread(5))
        assert sum(isinstance(own, Kriged) for own in gc.get_objects()) == before
    finally:
        gc.enable()
