import numpy as np
import pandas as pd
import pytest

import geogp
from tests.support import CHOLMOD, covariance, layers, simulated, spread

COMPACT = "nugget(0.2) + noise(0.1) + spherical(1, [14, 9], azimuth=30)"


@pytest.mark.parametrize("model", [COMPACT, "nugget(0.1) + matern(1, 30) + linear(0.001)"])
def test_a_block_is_the_mean_of_its_nodes_under_the_joint_posterior(model):
    table, centres, field = simulated(COMPACT, 120), spread(7), covariance(model)
    found = geogp.fit(table, "value", model, drift="quadratic", block=(12, 6), discretisation=(3, 2)).predict(
        centres
    )
    origin = (table[["x", "y"]].min() + table[["x", "y"]].max()).to_numpy() / 2
    points = np.ascontiguousarray(table[["x", "y"]] - origin)

    def basis(p):
        return np.column_stack([p[:, 0] ** i * p[:, 1] ** j for i in range(3) for j in range(3 - i)]) / 1e3

    matrix = field.between(points, points) + np.diag(field.nugget + field.noise(points))
    system = np.block([[matrix, basis(points)], [basis(points).T, np.zeros((6, 6))]])
    for k, centre in enumerate(centres.to_numpy() - origin):
        nodes = centre + np.array([(x, y) for x in (-4, 0, 4) for y in (-1.5, 1.5)])
        right = np.append(field.between(nodes, points).mean(axis=0), basis(nodes).mean(axis=0))
        weights = np.linalg.solve(system, right)
        expected = weights[:120] @ table.value, field.between(nodes, nodes).mean() - weights @ right
        np.testing.assert_allclose(layers(found)[:, k], expected, atol=1e-8)


@pytest.mark.parametrize("engine", ["sparse", CHOLMOD, "iterative"])
@pytest.mark.parametrize(("count", "size"), [(20, 10), (1500, 10), (50, 60)])
def test_exact_engines_agree_with_dense(engine, count, size):
    table, centres = simulated(COMPACT, 900), spread(count)
    expected, found = (
        layers(geogp.fit(table, "value", COMPACT, block=size, engine=e, targets=count).predict(centres))
        for e in ("dense", engine)
    )
    np.testing.assert_allclose(found, expected, atol=1e-6 if engine == "iterative" else 1e-9)


def test_the_coarse_nodes_of_distant_samples_change_almost_nothing():
    model = "nugget(0.2) + exponential(1, [60, 40, 15], azimuth=30) + spherical(0.5, 25)"
    table, centres = simulated(model, 200, 3), spread(300, 3)  # One neighbourhood holds all the samples.
    expected, found = (
        layers(geogp.fit(table, "value", model, z="z", mean=0, block=(10, 10, 4), engine=e).predict(centres))
        for e in ("dense", "neighbours")
    )
    assert 0 < np.abs(found - expected).max() < 2e-3


def test_blocks_in_degrees_narrow_towards_the_pole():
    table = pd.DataFrame({"lon": [0, 1, 2], "lat": [60, 60.5, 60], "value": [1.0, 2.0, 4.0]})
    model, centres = "exponential(1, 150)", pd.DataFrame({"lon": [1.2, 1.2], "lat": [60.2, 61]})
    found = geogp.fit(table, "value", model, block=0.5, discretisation=2).predict(centres).estimate
    corners = [centres + np.array([x, y]) / 8 for x in (-1, 1) for y in (-1, 1)]
    expected = np.mean(
        [geogp.fit(table, "value", model).predict(nodes).estimate for nodes in corners], axis=0
    )
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_model_of_blocks_keeps_their_size_under_another_discretisation():
    table, model, centres = simulated("nugget(0.1) + spherical(1, 30)", 40), "spherical(1, 30)", spread(5)
    found = geogp.fit(table, "value", model, block=10).predict(centres, discretisation=2)
    expected = geogp.fit(table, "value", model, block=10, discretisation=2).predict(centres)
    np.testing.assert_allclose(found.variance, expected.variance)
