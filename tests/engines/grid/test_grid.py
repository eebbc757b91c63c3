"""The grid engine against dense, through `fill`."""

import json

import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.engines.grid import plans
from tests.support import layers, masked_grid

MAP = {"y": np.arange(34.0)[::-1], "x": np.arange(40.0) * 1.5}
UNEVEN = {"y": np.cumsum(np.arange(1, 27) % 3 + 0.37), "x": np.sqrt(np.arange(30.0)) * 7}
CUBE = {"time": np.array([0.0, 1, 2.7, 4, 5.1, 8]), "y": np.arange(15.0), "x": np.arange(18.0)}
GLOBE = {"lat": np.arange(-90.0, 91, 10), "lon": np.arange(0.0, 360, 9)}
CASES = {
    "rotated": (MAP, "nugget(0.02) + exponential(1, [40, 12], azimuth=35)"),
    "sum with a plane": (MAP, "noise(0.02) + matern(1, 25) + spherical(0.3, 8) + linear(0.001)"),
    "smooth": (MAP, "matern(1, 30, nu=2.5)"),
    "uneven, separable": (UNEVEN, "matern(1, 20, on=x) * exponential(1, 30, on=y) + gaussian(0.5, [9, 5])"),
    "space by time": (
        CUBE,
        "exponential(1, 12, on=[x, y]) * (constant(0.5) + matern(1, 6, "
        "on=time)) + gaussian(0.3, 9, on=[x, y])",
    ),
    "solid": (
        {"z": np.arange(7.0), "y": np.arange(14.0), "x": np.arange(16.0)},
        "exponential(1, [20, 10, 5], azimuth=30, dip=-20)",
    ),
    "four dimensions": (
        {"time": np.arange(4.0), "z": np.arange(3.0), "y": np.arange(9.0), "x": np.arange(10.0)},
        "matern(1, 8)",
    ),
    "globe": (GLOBE, "nugget(0.01) + exponential(1, 8000)"),
    "across 180°": (
        {"lat": np.arange(20.0, 80, 3), "lon": (np.arange(130.0, 250, 4) + 180) % 360 - 180},
        "matern(1, 3000)",
    ),
}


def both(grid, model, **options):
    dense, found = (
        geogp.fill(grid, "value", model, engine=engine, **options) for engine in ("dense", "grid")
    )
    assert found.engine == "grid"
    return layers(dense), layers(found), json.loads(found.report), json.loads(dense.report)


@pytest.fixture
def as_on_a_large_grid(monkeypatch):
    """No time to iterate for each variance."""
    iterating = plans.effort_for
    monkeypatch.setattr(
        plans, "effort_for", lambda job, tolerance, cost, _: iterating(job, tolerance, cost, 0)
    )


@pytest.mark.parametrize("case", CASES)
def test_masked_grids_with_varying_noise(case, as_on_a_large_grid):
    axes, model = CASES[case]
    grid = masked_grid(axes)
    dense, found, report, _ = both(grid, model, error="error", drift="linear")
    gaps = grid.value.isnull().to_numpy() & np.isfinite(dense[0])
    assert "nearby" in report["reason"] and "too high" not in str(report["warnings"])
    np.testing.assert_allclose(found[0], dense[0], rtol=0, atol=1e-6)
    ratio = np.sqrt(found[1] / dense[1], where=gaps, out=np.ones(gaps.shape))
    assert np.abs(ratio - 1).max() < 0.05


def test_few_variances_are_iterated_and_denoising_filters_each_cell():
    dense, found, report, _ = both(
        masked_grid({"y": np.arange(17.0), "x": np.arange(19.0)}),
        CASES["rotated"][1],
        error="error",
        denoise=True,
    )
    assert "variances too" in report["reason"]
    np.testing.assert_allclose(found, dense, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("case", "like"),
    [
        ("rotated", {"y": np.arange(-3, 20, 0.5), "x": np.arange(0.25, 70, 0.5)}),
        ("rotated", {"y": np.linspace(0, 30, 23), "x": np.linspace(1, 50, 17)}),
        ("space by time", {"time": [0.5, 2.7, 11.0]}),
        ("globe", {"lat": np.arange(-88.0, 90, 8), "lon": np.arange(-180.0, 180, 4.5)}),
    ],
)
def test_other_grids_and_times(case, like, as_on_a_large_grid):
    axes, model = CASES[case]
    target = xr.Dataset(coords=like)
    dense, found, *_ = both(masked_grid(axes), model, like=target)
    assert np.isfinite(dense).mean() > 0.5
    np.testing.assert_allclose(found[0], dense[0], rtol=0, atol=1e-6)


SEPARABLE = "noise(0.05) + matern(1, 9, on=[x, y]) * (constant(0.5) + exponential(2, 6, on=time))"


def with_whole_slices_missing():
    grid = masked_grid(CUBE, share=0)
    land = grid.value.notnull().all("time")
    return grid.where(land & (grid.time != 2.7) & (grid.time != 8))


def test_whole_missing_slices_under_one_mask_are_exact():
    dense, found, report, expected = both(
        with_whole_slices_missing(), SEPARABLE, denoise=True, drift="linear"
    )
    assert report["exact"] and "eigendecomposition of a complete" in report["reason"]
    assert report["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-8)
    np.testing.assert_allclose(found, dense, rtol=0, atol=1e-9)


def test_a_map_too_large_to_decompose_goes_layer_by_layer(monkeypatch):
    complete = plans.complete_grid_plans
    monkeypatch.setattr(plans, "complete_grid_plans", lambda job: complete(job)[1:] * 2)
    dense, found, report, _ = both(with_whole_slices_missing(), SEPARABLE)
    assert "4 independent maps" in report["reason"]
    np.testing.assert_allclose(found[0], dense[0], rtol=0, atol=1e-6)
    np.testing.assert_allclose(found[1], dense[1], rtol=0.01)
