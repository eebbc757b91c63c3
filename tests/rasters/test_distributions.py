"""Filling skewed and bounded grids."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import geogp
from geogp.runtime.report import Report
from tests.support import layers

_RNG = np.random.default_rng(0)
_FIELD = ndimage.gaussian_filter(_RNG.normal(size=(70, 80)), 2.5)
FIELD = xr.DataArray(
    _FIELD / _FIELD.std() + 0.15 * _RNG.normal(size=_FIELD.shape),
    {"y": np.arange(70.0), "x": np.arange(80.0)},
    name="v",
)
GAPS = ndimage.gaussian_filter(_RNG.normal(size=_FIELD.shape), 1.5) > 0.18


def test_the_variance_of_a_skewed_grid_follows_its_level_and_the_text_reproduces_it():
    truth = np.exp(FIELD)
    result = geogp.fill(truth.where(~GAPS))
    estimate, variance = layers(result)[:, GAPS]
    squares = (estimate - truth.to_numpy()[GAPS]) ** 2 / variance
    for third in np.array_split(squares[np.argsort(estimate)], 3):
        assert 0.5 < third.mean() < 2
    assert estimate.min() > 0
    again = geogp.fill(truth.where(~GAPS), model=Report.of(result).model)
    np.testing.assert_allclose(layers(again), layers(result), rtol=1e-9)


@pytest.mark.parametrize("chunked", [False, True])
def test_limits_bound_the_distribution_and_do_not_clip_the_mean(chunked, caplog):
    grid, model = FIELD.clip(0).where(~GAPS), "nugget(0.02) + matern(0.4, 12)"

    def filled(**options):
        found = geogp.fill_tiles(grid, model=model, memory="5MB", **options).load() if chunked else None
        return layers(found or geogp.fill(grid, model=model, **options))[:, GAPS]

    (mean, variance), (bounded, less) = filled(), filled(limits=(0, None))
    assert mean.min() < 0 and "is negative at" in caplog.text
    assert (bounded > np.maximum(mean, 0))[mean < 0.2].all() and (less <= variance * (1 + 1e-6)).all()


def test_a_named_transform_is_lognormal_kriging():
    model = "nugget(0.02) + matern(1, 12)"
    mean, variance = layers(geogp.fill(FIELD.where(~GAPS), model=model))[:, GAPS]
    found = geogp.fill(np.exp(FIELD).where(~GAPS), model=model, transform="log").estimate.to_numpy()[GAPS]
    assert np.median(np.abs(found / np.exp(mean + variance / 2) - 1)) < 1e-6


def test_the_text_of_a_transformed_and_denoised_grid_reproduces_it():
    grid = np.exp(FIELD).where(~GAPS)[:30, :30]
    result = geogp.fill(grid, model="noise + matern", transform="log", denoise=True)
    for options in ({}, {"transform": "log"}):
        again = geogp.fill(grid, model=Report.of(result).model, denoise=True, **options)
        np.testing.assert_allclose(layers(again), layers(result), rtol=1e-9)
