"""The automatic model keeps the total of a skewed amount, and says so when it leaves some out."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import geogp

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
