import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.engines.chooser import for_prediction
from geogp.engines.request import Job, Request
from geogp.engines.targets import Targets
from tests.support import covariance, layers, simulated, spread

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(0, 100, (150, 2))
PLACES = RNG.uniform(0, 100, (12, 2))
COLUMNS = RNG.normal(size=(150, 2))
OWN = RNG.uniform(0.1, 0.4, 150)
LONG, SHORT = "matern(2, [70, 40], azimuth=20)", "spherical(0.5, 12)"


def system(text, approximation, places=PLACES, own=OWN):
    model = covariance(text)
    return for_prediction(
        Job(POINTS, own, None, model, Request(approximation=approximation, places=places))
    ).engine(model, own)


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("approximation", ["fitc", "nystrom", "sor"])
def test_each_approximation_is_exact_kriging_with_its_own_matrix(approximation, short):
    long, targets = covariance(LONG), RNG.uniform(0, 100, (30, 2))
    both = np.vstack([POINTS, targets])
    low = long.between(both, PLACES) @ np.linalg.solve(
        long.between(PLACES, PLACES), long.between(PLACES, both)
    )
    missed, joint = 2 - low.diagonal(), low + short * covariance(SHORT).between(both, both)
    inverse = np.linalg.inv(joint[:150, :150] + np.diag(OWN + missed[:150] * (approximation == "fitc")))
    found = system(f"{LONG} + {SHORT}" if short else LONG, approximation)
    projection, cross = found.predictor(COLUMNS)(Targets.at(targets)), joint[150:, :150]
    for ours, expected in (
        (found.log_determinant, -np.linalg.slogdet(inverse)[1]),
        (found.solve(COLUMNS), inverse @ COLUMNS),
        (found.gram(COLUMNS), COLUMNS.T @ inverse @ COLUMNS),
        (found.inverse_diagonal(), inverse.diagonal()),
        (projection.products, cross @ inverse @ COLUMNS),
        (
            projection.explained,
            (cross @ inverse * cross).sum(axis=1) + missed[150:] * (approximation == "sor"),
        ),
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize("short", ["", " + spherical({}, {})"])
@pytest.mark.parametrize("approximation", ["fitc", "nystrom"])
def test_gradients_agree_with_finite_differences(approximation, short):
    text, start = "matern({}, [{}, 40], azimuth=20)" + short, np.array([2, 70, 0.5, 12])[: 4 if short else 2]

    def height(values=start, **others):
        found = system(text.format(*values), approximation, **others)
        return -(found.log_determinant + np.trace(found.gram(COLUMNS))) / 2

    found, step = system(text.format(*start), approximation), 1e-5
    gradient = found.gradient(COLUMNS)
    addresses = [(0, "sill", None), (0, "range", 0), (1, "sill", None), (1, "range", None)]
    expected = [
        (height(start * np.exp(move)) - height(start * np.exp(-move))) / (2 * step)
        for move in step * np.eye(len(start))
    ]
    np.testing.assert_allclose(
        covariance(text.format(*start)).derivatives(gradient, addresses[: len(start)], POINTS),
        expected,
        rtol=1e-6,
    )
    move = step * RNG.normal(size=150)
    assert gradient.diagonal @ move == pytest.approx(
        (height(own=OWN + move) - height(own=OWN - move)) / 2, rel=1e-5
    )
    (used, slopes), move = found.by_places(COLUMNS, np.full(2, 1e-3)), 1e-4 * RNG.normal(size=PLACES.shape)
    assert (slopes * move[used]).sum() == pytest.approx(
        (height(places=PLACES + move) - height(places=PLACES - move)) / 2, rel=1e-5
    )


@pytest.mark.parametrize(
    "model",
    [
        "nugget(0.1) + noise(0.1) + exponential(1, 40)",
        f"nugget(0.1) + {LONG} + {SHORT}",
        "noise(0.1) + gaussian(1, 60)",
    ],
)
@pytest.mark.parametrize("block", [None, 8])
def test_with_every_sample_an_inducing_point_fitc_equals_dense(model, block):
    table = simulated(model, 200)
    targets = pd.concat([table[["x", "y"]][:5], spread(40)])
    exact, found = (
        geogp.fit(table, "value", model, drift="linear", block=block, **o)
        for o in ({"engine": "dense"}, {"inducing": 200})
    )
    np.testing.assert_allclose(layers(found.predict(targets)), layers(exact.predict(targets)), atol=1e-7)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-7)


def test_moving_the_points_raises_the_likelihood():
    model = "noise(0.05) + matern(1, 50)"
    table = simulated(model, 300)
    placed, moved = (
        geogp.fit(table, "value", model, inducing=15, optimise_inducing=move) for move in (False, True)
    )
    assert moved.log_likelihood > placed.log_likelihood + 5
    assert not moved.report["exact"]
