"""Cross-validation in closed form (Dubrule 1983).

With Q the precision of the samples once the trend is projected out, a group G that is left out has the
errors (Q_GG)⁻¹(Qy)_G, and their covariance is (Q_GG)⁻¹.
"""

from typing import cast

import numpy as np

from geogp.engines.contract import Learnable, System
from geogp.inference.observations import Observations
from geogp.inference.trend import Trend
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import shares

_COLUMNS_AT_ONCE = 256
_UNDETERMINED = 1e-9  # So little of the precision is left when the trend rests on these samples alone.


def left_out(observations: Observations, system: System, groups: Ints) -> tuple[Floats, Floats]:
    """Each sample's mean and variance, given those of all other groups; NaN if they cannot fix the trend.

    Samples of a negative group are never left out.
    """
    trend, solver = Trend(observations, system), cast(Learnable, system)
    solved = solver.solve(trend.contrasted())
    weights, by_trend = solved[:, 0], solved[:, 1:]
    errors, variances = np.full((2, len(groups)), np.nan)
    order = np.argsort(groups, kind="stable")[(groups < 0).sum() :]
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    if len(members) == len(order):
        diagonal = solver.inverse_diagonal()
        precision = diagonal - (by_trend**2).sum(axis=1)
        variances = 1 / np.where(precision > _UNDETERMINED * diagonal, precision, np.nan)
        return observations.values - weights * variances, variances
    for batch in shares(np.array([len(some) for some in members]), _COLUMNS_AT_ONCE):
        chosen = np.concatenate(members[batch])
        units = np.zeros((len(groups), len(chosen)))
        units[chosen, np.arange(len(chosen))] = 1.0
        inverse, done = system.gram(units), 0
        for some in members[batch]:
            own, done = inverse[done : done + len(some), done : done + len(some)], done + len(some)
            values, vectors = np.linalg.eigh(own - by_trend[some] @ by_trend[some].T)
            if values[0] > _UNDETERMINED * own.diagonal().min():
                errors[some] = vectors @ (weights[some] @ vectors / values)
                variances[some] = vectors**2 @ (1 / values)
    return observations.values - errors, variances
