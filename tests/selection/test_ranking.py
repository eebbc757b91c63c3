import math

import numpy as np
import pytest

from geogp.selection.ranking import rank, weight_of_likelihood, window

SCORES = {"simple": 1.005, "failed": math.inf, "complex": 1.0, "its twin": 1.0}


def test_the_first_candidate_within_the_margin_wins_and_all_scores_are_kept():
    assert rank(SCORES, SCORES.get).best == "complex"
    assert rank(SCORES, SCORES.get, margin=0.01).best == "simple"
    assert dict(rank(SCORES, SCORES.get).scores) == SCORES


def test_a_clear_winner_stands_alone_and_a_close_call_is_shared():
    assert window([3.0, 4.0, math.inf]).tolist() == [1, 0, 0]
    np.testing.assert_allclose(window([3.0, 3.5, 3.0]), [0.4, 0.2, 0.4])


def test_a_likelihood_counts_for_less_with_heavy_tails_or_with_units_that_err_alike():
    rng, singly = np.random.default_rng(0), np.arange(90_000)
    normal = rng.normal(size=90_000)
    assert weight_of_likelihood(normal, singly) == pytest.approx(1, abs=0.02)
    assert weight_of_likelihood(rng.laplace(size=90_000), singly) == pytest.approx(0.4**0.5, rel=0.05)
    assert weight_of_likelihood(normal[singly // 9], singly // 9) == pytest.approx(1 / 3, rel=0.05)
