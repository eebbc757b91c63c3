"""The rules, at their stated limits."""

import numpy as np
import pytest

from geogp.report import verdicts
from geogp.runtime.report import Report


@pytest.mark.parametrize(
    ("deviation", "grade"), [(7.04, "Good"), (7.1, "Fair"), (9.1, "Poor"), (np.nan, "Not judged")]
)
def test_a_map_is_judged_by_the_share_that_the_page_shows(deviation, grade):
    assert verdicts.of_doubt(deviation, 10.0, "samples").grade == grade


@pytest.mark.parametrize(
    ("rmse", "mean", "grade"),
    [(1.0, 2.0, "Good"), (1.04, 2.0, "Fair"), (1.1, 2.0, "Poor"), (0.95, 1.0, "Fair"), (0.99, 1.0, "Poor")],
)
def test_errors_must_beat_both_the_best_baseline_and_the_mean(rmse, mean, grade):
    baselines = {"inverse_distance": Report(rmse=1.0), "mean": Report(rmse=mean)}
    assert verdicts.of_errors(Report(rmse=rmse, scored=100, baselines=baselines)).grade == grade


@pytest.mark.parametrize(
    ("thirds", "count", "grade"),
    [
        ((0.8, 0.8, 0.8), 900, "Good"),
        ((0.88, 0.88, 0.88), 900, "Fair"),
        ((0.88, 0.88, 0.88), 60, "Good"),
        ((0.89, 0.77, 0.70), 3000, "Fair"),
        ((0.65, 0.65, 0.65), 900, "Poor"),
        ((0.98, 0.87, 0.55), 900, "Poor"),
    ],
)
def test_calibration_allows_for_chance_and_looks_at_each_level(thirds, count, grade):
    held = np.mean(thirds)
    pit, levels = (
        [(1 - held) / 2, *[held / 8] * 8, (1 - held) / 2],
        [{"coverage": own, "count": count / 3} for own in thirds],
    )
    assert verdicts.of_calibration(Report(scored=count, pit=pit, coverage_by_level=levels)).grade == grade


def test_only_the_near_classes_with_enough_pairs_judge_a_variogram():
    gamma, pairs = np.array([[9.0, 1, 2, 3, 3]]), np.array([[5, 50, 50, 50, 50]])
    assert verdicts.of_variogram(gamma, np.array([[1.0, 1, 2, 9, 9]]), pairs).grade == "Good"
    poor = verdicts.of_variogram(gamma, np.array([[9.0, 2, 4, 3, 3]]), pairs)
    assert poor.grade == "Poor" and "by 50% on average, and lies mostly above" in poor.finding


def test_a_swath_is_off_only_beyond_chance():
    noisy, steady = np.tile([-3.0, 4.0], 10), np.full(20, 0.5)
    assert verdicts.of_swaths([noisy] * 5, 1.0).grade == "Good"
    assert verdicts.of_swaths([noisy] * 4 + [steady], 1.0).grade == "Fair"


@pytest.mark.parametrize(
    ("estimated", "rival", "grade"),
    [(97, 101, "Good"), (113, 112, "Good"), (92, 100, "Fair"), (83, 99, "Poor")],
)
def test_level_swaths_are_not_good_if_the_total_is_lost(estimated, rival, grade):
    assert verdicts.with_total(verdicts.Verdict("Good", ""), estimated, 100, rival).grade == grade


def test_a_long_tail_is_fair_unless_it_is_transformed():
    values = np.exp(2 * np.random.default_rng(0).normal(size=200))
    assert [verdicts.of_skew(values, own).grade for own in (True, False)] == ["Good", "Fair"]


def test_the_intervals_of_counts_may_hold_more_than_they_claim():
    reports = (Report(scored=200, calibration={"0.8": held}) for held in (0.93, 0.72, 0.6))
    assert [verdicts.of_calibration(own).grade for own in reports] == ["Good", "Fair", "Poor"]
