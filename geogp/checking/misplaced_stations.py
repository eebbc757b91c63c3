"""Stations whose weather is not that of the place where they are said to stand."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geogp.checking.findings import Finding, median
from geogp.checking.network import Network
from geogp.runtime.arrays import Floats
from geogp.runtime.threads import chunks

_FEWEST_STATIONS, _FEWEST_TIMES = 10, 20
_KIN = 3  # So many stations are asked, so that one that is itself misplaced does not decide.
# By how much Fisher's z of the correlation with its kin must exceed that with its neighbours: in standard
# errors, and also outright, since a coast or a ridge makes a small difference that a long record proves.
_BEYOND_CHANCE, _CLEARLY = 4.0, 0.35
_FURTHER = 2.0
_TIMES_A_WET_ONE = 3  # Further dry times add nothing to what a correlation of rain shows.
_STATIONS_AT_ONCE = 256


def misplaced_stations(
    network: Network, values: Floats, floor: float | None, names: Sequence[str]
) -> Iterator[Finding]:
    """`values` is a table of times by stations. Changes are compared, since all share the seasons."""
    if len(network) < _FEWEST_STATIONS:
        return
    signal = np.diff(values, axis=0) if floor is None else values
    most = np.full(len(network), np.inf) if floor is None else _TIMES_A_WET_ONE * (values > floor).sum(axis=0)
    for station, likeness, counts in _correlations(signal, most):
        distances = np.linalg.norm(network.points - network.points[station], axis=1)
        if len(others := np.flatnonzero(np.isfinite(likeness))) < _FEWEST_STATIONS - 1:
            continue
        near, kin = (others[np.argsort(key[others], kind="stable")[:_KIN]] for key in (distances, -likeness))
        own, best = np.median(likeness[near]), np.median(likeness[kin])
        by_chance = _BEYOND_CHANCE / np.sqrt(counts[[*near, *kin]].min() - 3)
        is_elsewhere = median(distances[kin]) > _FURTHER * median(distances[near]) and kin[0] not in near
        if is_elsewhere and np.arctanh(best) - np.arctanh(own) > max(by_chance, _CLEARLY):
            words = (
                f"the station varies like {names[kin[0]]} and others far away (correlation {best:.2f}), "
                f"and less like its neighbours ({own:.2f})"
            )
            yield Finding("position", network.record(station), words)


def _correlations(signal: Floats, most: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """Each station, the correlation of its ranks with each other's, and the number of times they share.

    That number is no more than the `most` of either.
    """
    ranks = pd.DataFrame(signal).rank(pct=True).to_numpy() - 0.5
    known, ranks = np.isfinite(ranks).astype(float), np.nan_to_num(ranks)
    squares = ranks**2
    for some in chunks(signal.shape[1], _STATIONS_AT_ONCE):
        counts = known[:, some].T @ known
        enough = np.where(counts >= _FEWEST_TIMES, counts, np.nan)
        own, other = ranks[:, some].T @ known / enough, known[:, some].T @ ranks / enough
        variances = (
            squares[:, some].T @ known / enough - own**2,
            known[:, some].T @ squares / enough - other**2,
        )
        product = np.where(np.minimum(*variances) > 1e-9, variances[0] * variances[1], np.nan)
        counts = np.minimum(counts, np.minimum.outer(most[some], most))
        product[counts < _FEWEST_TIMES] = np.nan
        found = ((ranks[:, some].T @ ranks / enough - own * other) / np.sqrt(product)).clip(-0.999, 0.999)
        for station, likeness, shared in zip(range(signal.shape[1])[some], found, counts):
            likeness[station] = np.nan
            yield station, likeness, shared
