"""The quick validation of large jobs, with its limits lowered to the size of a test."""

import numpy as np
import pytest

import geogp
from geogp.rasters.filling import FittedGrid, fill_options
from geogp.report import cell_holdout, sample_holdout
from geogp.runtime.messages import recorded_warnings
from geogp.runtime.report import Report
from tests.pages import MODEL
from tests.support import masked_grid, series, simulated


@pytest.fixture
def small_limits(monkeypatch):
    for name, limit in {
        "_MOST_SCORED": 60,
        "_FEW": 50,
        "_MOST_FOR_ANY_ENGINE": 50,
        "_MOST_KNOWN": 50,
    }.items():
        monkeypatch.setattr(sample_holdout, name, limit)


def validated(table, model, **options):
    return sample_holdout.validation_of(geogp.fit(table, "value", model, **options)._only, True)


def test_a_large_job_scores_some_samples_nearly_as_if_each_were_left_out(small_limits):
    table = simulated(MODEL, 900)
    with recorded_warnings() as warnings:
        found = validated(table, MODEL)
    assert Report.of(found).scored == 60 and "neighbours engine" in warnings[-1]
    exact = geogp.validate(table, "value", MODEL).to_dataframe().set_index("observed").estimate
    errors, theirs = (own - found.observed.to_numpy() for own in (found.estimate, exact[found.observed]))
    assert 0.9 < errors.std() / theirs.std() < 1.25


@pytest.mark.parametrize("is_large", [False, True])
def test_a_station_never_helps_to_predict_itself(is_large, request):
    """Each station has one value throughout, which tells nothing of the others."""
    if is_large:
        request.getfixturevalue("small_limits")
    table = series(30, 20)
    table["value"] = np.random.default_rng(0).normal(size=30)[table.station]
    model = "nugget(0.01) + exponential(1, 5, on=[x, y]) * exponential(range=100, on=time)"
    report = Report.of(validated(table, model, time="date"))
    assert "30 stations" in report.folds and report.rmse > 0.5
    assert report.baselines["nearest_neighbour"].rmse > 0.5


def test_holes_are_found_without_their_names_and_hidden_whole():
    holes = simulated(MODEL, 25).loc[np.repeat(range(25), 20)].assign(z=np.tile(np.arange(20) / 4, 25))
    report = Report.of(validated(holes, MODEL, z="z"))
    assert "25 lines" in report.folds and report.baselines["nearest_neighbour"].rmse > 0.2


def test_a_large_grid_is_cut_to_a_window_with_gaps(monkeypatch):
    monkeypatch.setattr(cell_holdout, "_MOST_CELLS", 2500)
    grid = masked_grid({"y": np.arange(90.0), "x": np.arange(120.0)})
    fitted = FittedGrid.of(grid, "value", "nugget(0.01) + matern(1, 60, nu=2.5)", fill_options({}))
    patch = cell_holdout.Patch.of_grid(grid, fitted.reader, fitted.estimator, grid.value.size)
    assert 2500 <= patch.data.values.size < 2700 and patch.gaps.any()
    scores = Report.of(patch.validation())
    assert "in one window" in scores.folds and 0.09 < scores.rmse < 0.2 and 0.85 < scores.coverage <= 1
