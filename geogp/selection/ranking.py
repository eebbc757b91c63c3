"""Picking the best of some candidates by a score, or weighing those that are about as good."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from geogp.runtime.arrays import Floats, Ints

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


def window(scores: Sequence[float] | Floats) -> Floats:
    """Weights for candidates whose scores, the lower the better, are in units of their own doubt.

    This is Occam's window (Madigan and Raftery 1994) with a sloping edge: a candidate that is one unit behind
    the best has no weight. So a clear winner stands alone, and a close call moves smoothly with the data.
    """
    weights = (1 - (np.array(scores) - min(scores))).clip(0).round(2)
    return weights / weights.sum()


def variance_of_sum(terms: Floats, units: Ints) -> float:
    """Where only the terms of different units are independent (Liang and Zeger 1986)."""
    return float((np.bincount(units, terms - terms.mean()) ** 2).sum())


def weight_of_likelihood(standardised: Floats, units: Ints) -> float:
    """What a likelihood counts for, by how much more its errors' squares vary than those of normal errors.

    Heavy tails, or samples of one unit that err alike, would let chance pass for a large gain. That ratio is
    the whole correction for a sill (Pauli and others 2011). Shapes suffer less, so its root is taken.
    """
    squares = standardised**2 / (np.mean(standardised**2) or 1.0)
    return min(float(np.sqrt(2 * len(squares) / (variance_of_sum(squares, units) or 1.0))), 1.0)


def share_of_new_times(errors: Sequence[Floats], stations: Ints) -> float:
    """The effective number of times over their count, from each time's errors and all their `stations`.

    A station that is always too cold says so only once. For a variance, times count as one over the mean sum
    of their squared correlations (Bretherton and others 1999). What chance adds to those is taken off.
    """
    table, known = np.zeros((2, len(errors), stations.max() + 1))
    cells = np.repeat(np.arange(len(errors)), [len(own) for own in errors]), stations
    table[cells], known[cells] = np.concatenate([own / (own.std() or 1.0) for own in errors]), 1.0
    shared = (table @ table.T) ** 2 - table**2 @ table.T**2
    np.fill_diagonal(shared, 0.0)
    repeated = (shared / (known @ known.T).clip(1)).sum() / known.sum()
    return 1 / (1 + max(float(repeated), 0.0))
