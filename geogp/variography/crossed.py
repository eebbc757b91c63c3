"""The matrix of variograms of several variables.

A cross-variogram is a quarter of the variogram of the sum of two variables, less that of their difference.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import xarray as xr

from geogp.covariance.coregional import of_sum
from geogp.covariance.kernels import Kernel
from geogp.inference.cokriging import distinct
from geogp.inference.observations import Observations
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

_FEWEST_SHARED = 3
_SEMIVARIANCES = "gamma", "model", "curve"
Of = Callable[[Observations, Kernel | None], xr.Dataset]  # The variogram of some scores, beside a model.


def matrix_of(
    names: Sequence[str], variables: Sequence[Observations], kernel: Kernel | None, of: Of
) -> xr.Dataset:
    """By `pair`, with the `covariance` of its samples. Pairs run down the columns of the lower triangle."""
    units, found = np.eye(len(names)), {}
    for i, j in combinations_with_replacement(range(len(names)), 2):
        first, second = variables[i], variables[j]
        if i == j:
            own = of(first, kernel and of_sum(kernel, units[i]))
            found[names[i]] = own.assign(covariance=np.mean(first.columns[:, 0] ** 2))
            continue
        # At a like scale, neither variable drowns the other in a robust estimate.
        ratio = (first.columns[:, 0].std() or 1.0) / (second.columns[:, 0].std() or 1.0)
        kernels = [kernel and of_sum(kernel, units[i] + sign * ratio * units[j]) for sign in (1, -1)]
        shared, product = _on_shared_places(first, second, ratio)
        try:
            results = [of(*own) for own in zip(shared, kernels)]
        except GeogpError:  # No two of them lie within reach.
            results = []
        total, gap = results or (of(first, own) for own in kernels)
        if not results:
            warn(f'"{names[i]}" and "{names[j]}" share too few places for an experimental cross-variogram')
            total = total.assign(gamma=total.gamma * np.nan, pairs=0 * total.pairs)
        crossed = {key: (total[key] - gap[key]) / (4 * ratio) for key in _SEMIVARIANCES if key in total}
        found[f"{names[i]} × {names[j]}"] = total.assign(crossed).assign(covariance=product)
    parts = [own.drop_dims(["north", "east"], errors="ignore") for own in found.values()]
    labels = xr.Variable("pair", np.array(list(found), object))
    return xr.concat(parts, labels, data_vars="all", join="outer", fill_value={"pairs": 0})


def _on_shared_places(
    first: Observations, second: Observations, ratio: float
) -> tuple[list[Observations], float]:
    """The sum and the difference of their residuals, and the covariance. Empty if they share few places."""
    places = distinct(np.vstack([first.points, second.points]))[1]
    _, own, other = np.intersect1d(places[: len(first)], places[len(first) :], return_indices=True)
    if len(own) < _FEWEST_SHARED:
        return [], np.nan
    own, other = np.sort(own), other[np.argsort(own)]
    a, b = first.columns[own, 0], second.columns[other, 0]
    plain = replace(first[own], basis=np.ones((len(own), 1)), error=np.zeros(len(own)), trend_variance=None)
    return [replace(plain, values=a + sign * ratio * b) for sign in (1, -1)], float(
        np.cov(a, b, ddof=0)[0, 1]
    )
