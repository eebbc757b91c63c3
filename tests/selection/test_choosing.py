"""Candidates of any form are weighed, and averaged, in one way."""

import numpy as np
import pytest

from geogp.covariance.axes import Axes
from geogp.covariance.kernels import Exponential, Linear, Matern, Nugget
from geogp.covariance.model import Covariance
from geogp.selection.kernels.averaging import averaged
from geogp.selection.kernels.choosing import lags

AXES = Axes(("x", "y", "time"))


def test_the_average_of_products_and_planes_is_the_weighted_sum_of_their_covariances():
    in_time = Exponential(range=3.0, on="time")
    first = Nugget(1.0) + Exponential(2.0, 1.0, on=("x", "y")) * in_time + Linear(0.5)
    second = Nugget(3.0) + Matern(4.0, 2.0, on=("x", "y"), nu=1.5) * in_time + Linear(0.1)
    points = np.random.default_rng(0).normal(size=(20, 3))
    mean, *both = (
        Covariance(kernel, AXES) for kernel in (averaged([(first, 0.7), (second, 0.3)], AXES), first, second)
    )
    expected = 0.7 * both[0].between(points, points) + 0.3 * both[1].between(points, points)
    np.testing.assert_allclose(mean.between(points, points), expected, atol=1e-5)
    assert mean.nugget == pytest.approx(1.6)


def test_a_loss_that_whole_units_share_is_less_sure():
    least, units = np.ones(400), np.arange(400) // 40
    behind = least + 0.1 + np.random.default_rng(0).normal(0, 0.1, 10)[units]
    singly, together = (lags([least, behind, None], own) for own in (np.arange(400), units))
    assert singly[0] == 0 and singly[2] == np.inf and singly[1] > 2 * together[1] > 0
