"""The linear effects of covariates, from Gram matrices whose first columns are the outputs."""

from collections.abc import Sequence

import numpy as np

from geogp.runtime.arrays import Floats, Ints

_MOST_LEADING, _SAMPLES_A_LEADER = 4, 10
_ROUNDS = 25


def leading_features(grams: Sequence[Floats], outputs: int, eligible: Ints, sample_count: float) -> Ints:
    """One by one, the features that clearly pay in a usual map, where each map has slopes of its own.

    Among p features that say nothing, the best gains about 2 log p (Foster and George 1994).
    """
    left, chosen = np.array(grams), list[int]()
    columns, sizes = outputs + eligible, np.einsum("sii->si", left).copy()
    while len(eligible) and len(chosen) < min(_MOST_LEADING, sample_count // _SAMPLES_A_LEADER):
        own = left[:, columns, columns]
        own = np.where(own > 1e-6 * sizes[:, columns] + 1e-12, own, np.inf)
        # The errors' variance is taken from what is left, so that a rough pilot does not mislead.
        misfit = np.einsum("sii->si", left)[:, :outputs].mean(axis=(0, 1)) / sample_count
        gains = (left[:, :outputs, columns] ** 2 / own[:, None]).mean(axis=(0, 1)) / (misfit or np.inf)
        best = int(gains.round(6).argmax())
        if gains[best] < 4 + 2 * np.log(len(eligible)):
            break
        chosen.append(eligible[best])
        along = left[:, columns[best]]
        left = left - along[:, :, None] * along[:, None] / own[:, best, None, None]
    return np.array(chosen, int)


def shrunken_slopes(gram: Floats, outputs: int) -> Floats:
    """By feature and output. Each feature has a prior variance of its own, which leans to that of all.

    That is a Cauchy prior of learned width, fitted by MacKay's (1992) updates. It is ridge regression where
    many features each say a little, and it drops the others where a few say much.
    """
    among, cross = gram[outputs:, outputs:], gram[outputs:, :outputs]
    variances = np.full(len(among), usual := 0.1 / len(among))
    for _ in range(_ROUNDS):
        doubt = np.linalg.inv(among + np.diag(1 / variances))
        slopes, shown = doubt @ cross, (1 - doubt.diagonal() / variances).clip(1e-9)
        squares = (slopes**2).mean(axis=1)
        usual = max(usual * (squares / variances).sum() / shown.sum(), 1e-9)
        variances = (usual + squares) / (1 + shown)
    return slopes
