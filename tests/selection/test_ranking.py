import math

from geogp.selection.ranking import rank

SCORES = {"simple": 1.005, "failed": math.inf, "complex": 1.0, "its twin": 1.0}


def test_the_first_candidate_within_the_margin_wins_and_all_scores_are_kept():
    assert rank(SCORES, SCORES.get).best == "complex"
    assert rank(SCORES, SCORES.get, margin=0.01).best == "simple"
    assert dict(rank(SCORES, SCORES.get).scores) == SCORES
