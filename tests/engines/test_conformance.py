"""Every engine against dense, in the limit where it is exact, and dense against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from geogp.engines.chooser import for_prediction
from geogp.engines.request import Job, Request
from geogp.engines.targets import Targets
from tests.support import CHOLMOD, covariance

RNG = np.random.default_rng(0)
LINE = RNG.uniform(0, 100, (900, 1))
LAYOUTS = {
    "uniform": (RNG.uniform(0, 100, (1500, 2)), "spherical(1, 9)"),
    "clustered": (
        (RNG.uniform(0, 100, (8, 1, 2)) + RNG.normal(0, 2.5, (8, 120, 2))).reshape(-1, 2),
        "wendland(1, 5, q=2)",
    ),
    "collinear": (LINE * [0.6, 0.8], "wendland(1, 3, q=0)"),
    "repeated": (RNG.uniform(0, 100, (300, 2)).repeat(3, axis=0), "cosine(1, [15, 6], azimuth=30)"),
    "lattice": (np.indices((30, 30)).reshape(2, -1).T * 3.0, "spherical(1, 6)"),
    "wide range": (RNG.uniform(0, 100, (400, 2)), "spherical(1, 500)"),
    "short range": (RNG.uniform(0, 100, (600, 2)), "spherical(1, 0.5)"),
    "nested": (
        RNG.uniform(0, 100, (900, 2)),
        "spherical(1, [12, 4], azimuth=60) + matern(2, 9) * wendland(1, [9, 3], azimuth=0)",
    ),
    "line": (LINE, "cosine(1, 2)"),
    "solid": (RNG.uniform(0, 100, (1200, 3)), "spherical(1, [30, 20, 10], azimuth=30, dip=-20, rake=40)"),
    "five dimensions": (RNG.uniform(0, 100, (500, 5)), "wendland(1, 40, q=1)"),
    "one sample": (np.ones((1, 2)), "spherical(1, 50)"),
    "nugget alone": (RNG.uniform(0, 100, (300, 2)), "nugget(1)"),
}


def problem(layout):
    points, text = LAYOUTS[layout]
    rng = np.random.default_rng(1)
    count, dimension = points.shape
    places = np.vstack([points[:20], rng.uniform(-10, 110, (3000, dimension))])
    targets = replace(Targets.at(places), spike=0.03 * (np.arange(len(places)) < min(count, 10)))
    return (
        np.ascontiguousarray(points),
        covariance(text, dimension),
        rng.uniform(0.1, 0.4, count),
        rng.normal(size=(count, 3)),
        targets,
    )


def answers(layout, **request):
    points, model, own, columns, targets = problem(layout)
    system = for_prediction(Job(points, own, None, model, Request(**request))).engine(model, own)
    predict, gradient = system.predictor(columns), system.gradient(columns)
    few, many = (
        predict(replace(targets[:30], total=30)),
        predict(targets),
    )  # The sparse engine has a way for each.
    return {
        "log determinant": system.log_determinant,
        "solve": system.solve(columns),
        "gram": system.gram(columns),
        "products": np.vstack([few.products, many.products]),
        "explained": np.concatenate([few.explained, many.explained]),
        "gradient by diagonal": gradient.diagonal,
        "gradient by program": gradient.program,
    }


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("engine", ["sparse", CHOLMOD])
def test_agrees_with_dense(engine, layout):
    expected = answers(layout, engine="dense")
    for name, found in answers(layout, engine=engine).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-10, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("layout", ["wide range", "five dimensions", "one sample", "nugget alone"])
def test_neighbours_with_every_sample_agrees_with_dense(layout):
    expected = answers(layout, engine="dense")
    for name, found in answers(layout, neighbours=len(LAYOUTS[layout][0])).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-10, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("layout", ["wide range", "repeated", "line", "one sample", "nugget alone"])
def test_iterative_agrees_with_dense_to_its_tolerance(layout):
    expected, found = answers(layout, engine="dense"), answers(layout, engine="iterative")
    for name in ("solve", "gram", "products", "explained"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-6, err_msg=name)


def test_dense_agrees_with_numpy():
    points, model, own, columns, targets = problem("repeated")
    inverse = np.linalg.inv(model.between(points, points) + np.diag(own))
    cross = model.between(targets.points, points) + targets.spike[:, None] * (
        targets.points[:, None] == points
    ).all(axis=2)
    found = answers("repeated", engine="dense")
    expected = {
        "log determinant": -np.linalg.slogdet(inverse)[1],
        "solve": inverse @ columns,
        "gram": columns.T @ inverse @ columns,
        "gradient by diagonal": (((inverse @ columns) ** 2).sum(axis=1) - inverse.diagonal()) / 2,
        "products": cross @ inverse @ columns,
        "explained": (cross @ inverse * cross).sum(axis=1),
    }
    found["products"], found["explained"] = found["products"][30:], found["explained"][30:]
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, atol=1e-9, err_msg=name)
