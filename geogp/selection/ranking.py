"""Picking the best of some candidates by a score, and the scores that likelihoods give."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from geogp.inference.learning.learner import Learned

Candidate = TypeVar("Candidate")


@dataclass(frozen=True)
class Ranking(Generic[Candidate]):
    best: Candidate
    scores: list[tuple[Candidate, float]]  # Of every candidate, in the order given.


def rank(
    candidates: Iterable[Candidate], criterion: Callable[[Candidate], float], margin: float = 0.0
) -> Ranking[Candidate]:
    """Lower scores are better. The first candidate within `margin` of the lowest wins.

    So put the simple ones first. The margin is a share of the score, and suits only positive scores.
    """
    scores = [(candidate, criterion(candidate)) for candidate in candidates]
    enough = (1 + margin) * min(score for _, score in scores)
    return Ranking(next((candidate for candidate, score in scores if score <= enough), scores[0][0]), scores)


def misfit(fit: Learned) -> float:
    return -fit.log_posterior


def akaike(fit: Learned, handicap: float = 0.0) -> float:
    """Half of Akaike's criterion. It is rounded, so that the last digits never settle a tie."""
    return -round(fit.log_posterior - len(fit.x) - handicap, 3)
