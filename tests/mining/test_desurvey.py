import numpy as np
import pytest

from geogp.mining.desurvey import desurvey, unit_vectors

DEPTHS = np.linspace(0, 400, 57)


@pytest.mark.parametrize(
    ("azimuth", "dip", "along"), [(0, -90, (0, 0, -1)), (90, -30, (0.75**0.5, 0, -0.5)), (180, 0, (0, -1, 0))]
)
@pytest.mark.parametrize("stations", [[0.0], [35.0], [0.0, 100.0, 90_000.0]])
def test_a_straight_hole(azimuth, dip, along, stations):
    directions = unit_vectors(np.full(len(stations), azimuth), np.full(len(stations), dip))
    np.testing.assert_allclose(
        desurvey(np.array(stations), directions, DEPTHS), np.outer(DEPTHS, along), atol=1e-9
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_circular_arc_in_any_plane_then_its_tangent(seed):
    rng = np.random.default_rng(seed)
    (first, second, _), radius = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.uniform(200, 3000)
    stations = np.array([0, *np.sort(rng.uniform(0, 300, seed)), 300])

    def tangent(depth):
        return np.outer(np.cos(depth / radius), first) + np.outer(np.sin(depth / radius), second)

    angle = DEPTHS.clip(max=300) / radius
    expected = radius * (np.outer(np.sin(angle), first) + np.outer(1 - np.cos(angle), second))
    expected += (DEPTHS - 300).clip(0)[:, None] * tangent(300.0)
    np.testing.assert_allclose(desurvey(stations, tangent(stations), DEPTHS), expected, atol=1e-9)
