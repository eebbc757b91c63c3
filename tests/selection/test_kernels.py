import json

import numpy as np
import pytest

import geogp
from geogp.covariance import kernels
from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.selection.kernels.averaging import averaged
from tests.selection import surveys
from tests.support import covariance, layers, simulated, spread


def test_the_tilt_of_a_bed_is_found_across_vertical_holes():
    collars = np.random.default_rng(0).uniform(0, 350, (45, 2))
    points = np.column_stack([collars.repeat(25, axis=0), np.tile(np.arange(25) * -4.0, 45)])
    table = simulated("nugget(0.1) + exponential(1, [400, 400, 30], azimuth=90, dip=-15)", 0, points=points)
    model = geogp.fit(table, "value", z="z", targets=1)
    assert "lines hidden" in model.report["learning"]
    found = max(model.kernel.parts, key=lambda structure: structure.sill)
    pole = principal_axes([found.azimuth, found.dip, found.rake])[:, 2]
    assert abs(pole @ principal_axes([90, -15, 0])[:, 2]) > np.cos(np.radians(5))
    assert found.range[1] > 4 * found.range[2]


@pytest.mark.parametrize(
    ("survey", "most"), [(surveys.casts, 0.15), (surveys.tracks, 0.3), (surveys.contours, 0.15)]
)
def test_between_casts_tracks_and_contours_the_map_is_good_and_its_intervals_hold(survey, most):
    table, targets, options = survey()
    model = geogp.fit(table, "value", **options)
    estimate, variance = layers(model.predict(targets))
    errors = estimate - targets.truth
    assert np.sqrt(np.mean(errors**2)) < most * targets.truth.std()
    assert np.mean(errors**2 < 1.96**2 * variance) > 0.88
    assert model.report["check"]["rmse"] < model.report["check"]["inverse_distance"]


def test_the_highest_contour_is_no_ceiling():
    table = surveys.contours()[0]
    summit = geogp.fit(table, "value").predict(table[:1].assign(x=0.0, y=0.0), quantiles=[0.975])
    assert summit.estimate.item() > 175 and summit["quantile_0.975"].item() > 185


def test_the_open_numbers_of_a_given_model_are_learned_across_the_holes():
    """Along a hole the short structure rules, and a spherical fitted there reaches no other hole."""
    collars = np.random.default_rng(0).uniform(0, 600, (60, 2))
    points = np.column_stack([collars.repeat(20, axis=0), np.tile(np.arange(20) * -2.0, 60)])
    model = "nugget(0.01) + spherical(1, 8) + spherical(1, 400)"
    table = simulated(model, 0, seed=1, points=points)
    true, learned = (
        json.loads(geogp.validate(table, "value", own, z="z").report) for own in (model, "nugget + spherical")
    )
    assert any("add a short structure" in warning for warning in learned["warnings"])
    assert learned["rmse"] < 1.02 * true["rmse"] < 0.95 * true["baselines"]["mean"]["rmse"]


@pytest.mark.parametrize("seed", range(3))
def test_a_few_huge_values_buy_no_absurd_ellipse(seed):
    table = simulated("nugget(0.5) + exponential(0.5, 30)", 300, seed=seed).eval("value = exp(2.5 * value)")
    for structure in kernels.structures(geogp.fit(table, "value", transform="none").kernel):
        ranges = np.ravel(getattr(structure, "range", 1.0))
        assert ranges.max() < 20 * ranges.min() and ranges.max() < 1000


def test_the_average_of_kernels_is_their_weighted_sum_with_like_structures_merged():
    def average(first, second):
        return averaged(
            [(ModelSpec.of(first).kernel, 0.25), (ModelSpec.of(second).kernel, 0.75)], Axes.plain(3)
        )

    unlike = "nugget(1) + exponential(2, 10)", "nugget(3) + exponential(1, 90) + matern(4, 10)"
    points = spread(30, 3).to_numpy()
    found, first, second = (covariance(str(own), 3) for own in (average(*unlike), *unlike))
    expected = 0.25 * first.between(points, points) + 0.75 * second.between(points, points)
    np.testing.assert_allclose(found.between(points, points), expected)
    assert found.nugget == 2.5
    merged = average("exponential(3, 10)", "exponential(1, [40, 10, 2.5], azimuth=30, dip=-20, rake=10)")
    np.testing.assert_allclose(
        [merged.sill, *merged.range, merged.azimuth, merged.dip, merged.rake], [1.5, 20, 10, 5, 30, -20, 10]
    )


def test_a_given_model_without_a_nugget_is_not_fitted_across_holes_where_it_would_be_singular_along_them():
    table = simulated("nugget(0.05) + matern(1, [300, 300, 40])", 0, points=surveys.holes(12, 20))
    model = geogp.fit(table, "value", "gaussian", z="z")
    estimate = model.predict(spread(200, 3) * [5, 5, -0.4]).estimate
    assert "hidden" not in model.report["learning"] and abs(estimate).max() < abs(table.value).max() + 1


def test_a_nugget_alone_can_be_learned_from_holes():
    table = simulated("nugget(2)", 0, points=surveys.holes(12, 20))
    assert geogp.fit(table, "value", "nugget", z="z").kernel.sill == pytest.approx(
        table.value.var(), rel=0.05
    )
