"""The automatic model keeps the total of a skewed amount, and says so when it leaves some out."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geogp
from tests.support import simulated, spread

TARGETS = pd.DataFrame(np.mgrid[25:1000:50, 25:1000:50].reshape(2, -1).T.astype(float), columns=["x", "y"])


@cache
def gold(seed, count=400, nugget=0.4):
    """Synthetic grades, scattered evenly, so that the samples' mean is what a map should have."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1000, (count, 2))
    covariance = 0.3 * np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 80) + nugget**2 * np.eye(
        count
    )
    grades = np.exp(np.linalg.cholesky(covariance) @ rng.normal(size=count))
    return pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "au": grades})


def with_highs(samples, *grades):
    return samples.assign(au=np.append(samples.au[: -len(grades)], grades))


def mapped(samples, **options):
    model = geogp.fit(samples, "au", **options)
    return model, model.predict(TARGETS).estimate.to_numpy()


def warnings_of(model):
    return " ".join(model.report["warnings"])


@pytest.mark.parametrize("seed", [0, 1])
def test_a_few_nuggets_stay_in_the_total(seed):
    samples = with_highs(gold(seed), 60, 90, 150)
    assert mapped(samples)[1].mean() == pytest.approx(samples.au.mean(), rel=0.05)


@cache
def coarse_gold():
    return with_highs(gold(2, 1000, 0.2), 40, 45, 50, 60, 70, 90, 120)


def test_a_tail_of_outliers_loses_its_pull_but_not_its_metal():
    model, estimates = mapped(coarse_gold())
    assert "outliers" in model.report["model"] and "keeps and spreads out" in warnings_of(model)
    assert estimates.mean() == pytest.approx(coarse_gold().au.mean(), rel=0.05)
    assert estimates.max() < 12
    members = model.simulate(TARGETS, count=50, seed=0).realization
    assert float(members.mean()) == pytest.approx(estimates.mean(), rel=0.05)


def test_a_top_cut_is_the_only_cap():
    model, estimates = mapped(coarse_gold(), top_cut=50)
    assert "outliers" not in model.report["model"]
    assert estimates.mean() == pytest.approx(coarse_gold().au.clip(upper=50).mean(), rel=0.05)


def test_one_gross_error_spoils_nothing_and_its_share_is_told():
    samples = gold(0)
    model, estimates = mapped(with_highs(samples, samples.au.sum()))
    assert "leaves out about 50% of the samples' total" in warnings_of(model)
    assert estimates.mean() == pytest.approx(mapped(samples)[1].mean(), rel=0.03)


def test_some_rows_in_another_unit_spoil_nothing():
    samples = gold(2, 1000, 0.2)
    estimates = mapped(with_highs(samples, *1000 * samples.au[-6:]))[1]
    assert estimates.mean() == pytest.approx(samples.au.mean(), rel=0.05)


def test_the_total_moves_with_neither_the_unit_nor_one_ordinary_row():
    samples = with_highs(gold(3, 500), 60, 90, 150)
    mean = mapped(samples)[1].mean()
    assert 1000 * mapped(samples.assign(au=samples.au / 1000))[1].mean() == pytest.approx(mean, rel=1e-3)
    for row in (0, 250):
        assert mapped(samples.drop(row))[1].mean() == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("count", [8, 15])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_grades_give_no_negative_quantile_and_keep_their_mean(count, seed):
    samples = gold(seed, count, 0.9)
    result = geogp.fit(samples, "au").predict(TARGETS, quantiles=[0.01])
    assert result["quantile_0.01"].min() >= 0
    assert float(result.estimate.mean()) == pytest.approx(samples.au.mean(), rel=0.2)


def test_a_few_values_far_from_zero_are_kriged_as_they_are():
    assert "|" not in geogp.fit(gold(0, 12).eval("au = au + 280"), "au").report["model"]


def test_blocks_and_polygons_of_the_same_ground_agree():
    table = simulated("nugget(0.5) + exponential(0.5, 40)", 150).eval("value = exp(value)")
    model = (
        "nugget(1) + exponential(1, 40) | boxcox(power=0, pivot=1.4, within=[0.01, 30], floor=0) | blend(0.5)"
    )
    centres = spread(25, seed=3)
    squares = gpd.GeoDataFrame(
        geometry=shapely.box(centres.x - 5, centres.y - 5, centres.x + 5, centres.y + 5)
    )
    polygons = geogp.fit(table, "value", model).predict(squares)
    blocks = geogp.fit(table, "value", model, block=(10, 10)).predict(centres)
    np.testing.assert_allclose(blocks.estimate, polygons.estimate, rtol=0.03)
    np.testing.assert_allclose(blocks.variance**0.5, polygons.variance**0.5, rtol=0.12)


def test_a_small_domain_has_no_negative_grade():
    table = simulated("nugget(0.2) + exponential(1, 40)", 108).eval("value = exp(value)")
    table["rock"] = np.where(table.index < 8, "vein", "host")
    found = geogp.fit(table, "value", domain="rock").predict(spread(50).assign(rock="vein"), quantiles=[0.01])
    assert found["quantile_0.01"].min() >= 0 and found.variance.min() > 0


@pytest.mark.parametrize("each_time", [False, True])
def test_one_shower_stays_on_its_day_and_keeps_about_its_total(each_time):
    days = pd.DataFrame({"date": pd.date_range("2024-06-01", periods=10)})
    gauges = spread(60).merge(days, how="cross").assign(rain=0.0)
    gauges.loc[203, "rain"] = 20.0
    targets = spread(100, seed=2).merge(days, how="cross")
    model = geogp.fit(gauges, "rain", time="date", each_time=each_time)
    means = targets.assign(rain=model.predict(targets).estimate).groupby("date").rain.mean().to_numpy()
    assert means[3] == pytest.approx(20 / 60, rel=0.1) and np.delete(means, 3).sum() < means[3] / 2


def test_errors_are_not_said_to_be_small_where_no_sample_has_shown_it():
    table, model = simulated("nugget(0.1) + exponential(1, 300)", 100), "nugget(0.1) + exponential(1, 300)"
    targets = pd.DataFrame({"x": [50.0, 500.0], "y": 50.0})
    plain, narrowed = (
        geogp.fit(table, "value", model + terms).predict(targets).variance
        for terms in ("", " | spread(factor=[0.5, 0.5], reach=0.3)")
    )
    np.testing.assert_allclose(narrowed / plain, [0.25, 1], rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_map_of_three_scores_keeps_their_mean(seed):
    table = simulated("nugget(0.5) + exponential(0.5, 30)", 160, seed=seed)
    table["value"] = np.digitize(table.value, [-0.6, 0.3])
    found = geogp.fit(table, "value").predict(spread(400, seed=7))
    assert found.estimate.mean() == pytest.approx(table.value.mean(), rel=0.1)


def test_a_saved_model_of_version_2_keeps_the_variance_of_its_blocks():
    stored = geogp.load(Path(__file__).parents[1] / "io" / "saved" / "2_blend.geogp")
    assert "late=1" in stored.report["model"]
    table = simulated("nugget(0.5) + exponential(0.5, 40)", 150).eval("value = exp(value)")
    model = "nugget(1) + exponential(1, 40) | boxcox(power=0, pivot=1.4, within=[0.01, 30], floor=0) | blend"
    early, late = (
        geogp.fit(table, "value", model + numbers, block=(10, 10)).predict(spread(25, seed=3))
        for numbers in ("(0.5)", "(0.5, late=1)")
    )
    np.testing.assert_allclose(late.estimate, early.estimate, rtol=0.01)
    assert abs(late.variance / early.variance - 1).max() > 0.2


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_one_nugget_stays_in_the_total(seed):
    samples = with_highs(gold(seed), 10 * gold(seed).au.max())
    assert mapped(samples)[1].mean() == pytest.approx(samples.au.mean(), rel=0.05)
