import numpy as np
import pytest

import geogp
from geogp.linalg import conjugate_gradients
from tests.support import covariance


def system(seed):
    rng = np.random.default_rng(seed)
    points, noise = rng.random((150, 2)), rng.uniform(0.01, 0.3, 150)
    return (
        covariance("matern(1, 0.5)").between(points, points) + np.diag(noise),
        noise,
        rng.normal(size=(150, 3)),
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_bracket_the_truth_at_every_step(seed):
    matrix, noise, b = system(seed)
    truth = (b * np.linalg.solve(matrix, b)).sum(axis=0)
    for state in conjugate_gradients.steps(matrix.__matmul__, lambda r: r / noise[:, None], b, noise, 1e-9):
        assert (state.lower <= truth * (1 + 1e-12)).all() and (
            state.lower + state.gap >= truth * (1 - 1e-12)
        ).all()
    assert len(state.lengths) > 10
    np.testing.assert_allclose(state.lower, truth, rtol=1e-9)


def test_the_steps_give_the_logarithm_of_the_matrix():
    matrix, noise, b = system(0)
    state = conjugate_gradients.solve(matrix.__matmul__, np.copy, b, noise, 1e-10)
    values, vectors = np.linalg.eigh(matrix)
    np.testing.assert_allclose(
        [state.log_quadrature(k) for k in range(3)], np.log(values) @ (vectors.T @ b) ** 2, rtol=1e-8
    )


def test_failure_to_converge_says_how_far_it_got(monkeypatch):
    matrix, noise, b = system(0)
    monkeypatch.setattr(conjugate_gradients, "MOST_STEPS", 4)
    with pytest.raises(
        geogp.GeogpError, match=r"after 4 steps the bounds differ by \S+ of their value, and 1.0e-09"
    ):
        conjugate_gradients.solve(matrix.__matmul__, np.copy, b, noise, 1e-9)


def test_it_goes_on_while_it_gains(monkeypatch):
    matrix, b = np.diag(np.linspace(1, 50, 200)), np.ones((200, 1))
    monkeypatch.setattr(conjugate_gradients, "MOST_STEPS", 20)
    state = conjugate_gradients.solve(matrix.__matmul__, np.copy, b, np.ones(200), 1e-18)
    assert len(state.lengths) > 40
    np.testing.assert_allclose(matrix @ state.solution, b, atol=1e-7)
