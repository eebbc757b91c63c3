"""Samples as the mathematics sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geogp.covariance.axes import Axes
from geogp.covariance.model import Covariance
from geogp.engines.request import Job, Request
from geogp.runtime.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Observations:
    """Values at points, sorted by point, so that samples at one location are neighbours in the arrays."""

    axes: Axes
    points: Floats
    values: Floats
    basis: Floats  # One column a term of the trend; none for simple kriging.
    error: Floats  # The known error variance of each sample.
    holes: Ints | None = None  # A number for each sample's drill hole.
    offset: Floats | None = None  # For counts: what adds to the latent field to give the log of their mean.
    trend_variance: Floats | None = None  # Of a normal prior on each coefficient; infinite for a flat one.
    bounds: Floats | None = None  # What each value lies between. Of a censored one, one end is finite.
    log_constant: float = 0.0  # If some are sites: what takes their log likelihood to that of the bounds.
    trend_mean: Floats | None = None  # Of the coefficients' prior, if it is not zero.

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, some: Ints | Flags) -> "Observations":
        arrays = ("points", "values", "basis", "error", "holes", "offset", "bounds")
        return replace(self, **{name: a[some] for name in arrays if (a := getattr(self, name)) is not None})

    @cached_property
    def is_censored(self) -> Flags:
        return (
            np.zeros(len(self), bool)
            if self.bounds is None
            else np.asarray(np.isfinite(self.bounds).any(axis=1))
        )

    @cached_property
    def reported(self) -> Floats:
        """The values, with each censored one on its limit."""
        return self.values if self.bounds is None else on_limits(self.values, self.bounds)

    @cached_property
    def trend_precision(self) -> Floats:
        return np.zeros(self.basis.shape[1]) if self.trend_variance is None else 1 / self.trend_variance

    def prior_trend(self, basis: Floats) -> Floats:
        """The trend that is expected before any sample is seen. Kriging other values must take it off."""
        if self.trend_mean is None:
            return np.zeros(len(basis))
        return np.einsum("ij,j->i", basis, self.trend_mean[: basis.shape[1]])

    @cached_property
    def least_squares(self) -> Floats:
        """The trend's coefficients if samples were independent. One that has a prior takes its mean."""
        flat = self.trend_precision == 0
        found = np.zeros(len(flat)) if self.trend_mean is None else self.trend_mean.copy()
        if flat.any():
            found[flat] = np.linalg.lstsq(self.basis[:, flat], self.values)[0]
        return found

    @cached_property
    def columns(self) -> Floats:
        """The residual from that trend, then the basis.

        Taking it off first keeps a large mean from costing digits.
        """
        return np.column_stack([self.values - self.basis @ self.least_squares, self.basis])

    @cached_property
    def basis_log_determinant(self) -> float:
        """Of the Gram matrix of the terms with a flat prior, plus that of the others' prior precision."""
        flat = self.basis[:, self.trend_precision == 0]
        return float(
            np.linalg.slogdet(flat.T @ flat)[1] + np.log(self.trend_precision[self.trend_precision > 0]).sum()
        )

    @cached_property
    def repeats(self) -> Flags:
        """Whether each sample lies where the one before it does, and is of the same variable."""
        same = self.points[1:] == self.points[:-1]
        if self.axes.variables > 1:
            same[:, -1] = np.diff(self.points[:, -1] // 1) == 0
        return np.concatenate([[False], same.all(axis=1)])[: len(self)]

    @cached_property
    def by_value(self) -> Ints:
        """Their order by value, and then by distance from their centre. No unit or bearing changes it."""
        squares = ((self.points - self.points.mean(axis=0)) ** 2).sum(axis=1)
        return np.lexsort([(squares / (squares.max() or 1.0)).round(9), self.values])

    def thinned(self, most: int) -> "Observations":
        """At most so many, from all levels of value."""
        return self if len(self) <= most else self[evenly(self.by_value, most)]

    def job(self, covariance: Covariance, request: Request) -> Job:
        return Job(self.points, self.error, self.holes, covariance, request)

    def own_variance(self, covariance: Covariance) -> Floats:
        """What each sample shares with no other: nugget, noise and error."""
        return covariance.nugget + covariance.noise(self.points) + self.error

    def merged(self) -> "Observations":
        """Error-free samples at one location replaced by their mean, as a model without a nugget needs."""
        is_exact = (self.error == 0) & ~self.is_censored
        follows = self.repeats & is_exact & np.roll(is_exact, 1)
        first = np.flatnonzero(~follows)
        sizes = np.diff(first, append=len(self))
        values, basis = np.add.reduceat(self.values, first), np.add.reduceat(self.basis, first, axis=0)
        return replace(self[first], values=values / sizes, basis=basis / sizes[:, None])

    def without_copies(self) -> "Observations":
        """Without samples that repeat both the place and the value of another.

        Copies say that the nugget is zero with unbounded likelihood, whatever the other samples say.
        """
        copies = self.repeats & (self.values == np.roll(self.values, 1)) & (self.error == 0)
        return self[~copies] if copies.any() else self


def evenly(some: Ints, most: int) -> Ints:
    """At most so many of them, evenly spaced in their order; and then sorted."""
    return np.unique(some[(2 * np.arange(most) + 1) * len(some) // (2 * most)]) if len(some) else some


def no_bounds(count: int) -> Floats:
    return np.tile([-np.inf, np.inf], (count, 1))


def on_limits(values: Floats, bounds: Floats) -> Floats:
    low, high = bounds.T
    return np.where(np.isfinite(high), high, np.where(np.isfinite(low), low, values))


def location_numbers(points: Floats, is_timed: bool) -> Ints:
    """From 0, of points in the order of `Observations`. The times of one station share a number."""
    return np.append(0, np.diff(points[:, :-1] if is_timed else points, axis=0).any(axis=1).cumsum())


def canonical_order(points: Floats, values: Floats, error: Floats) -> Ints:
    """The order that `Observations` needs. Results then do not depend on the order of a file's rows."""
    order = np.argsort(points[:, 0])
    keys = points[order, 0]
    if points.shape[1] > 1 and not (np.diff(keys) > 0).all():
        # Complex numbers sort by both axes at once, and quickly, since these are nearly sorted.
        keys = keys + 1j * points[order, 1]
        by_two = np.argsort(keys, kind="stable")
        order, keys = order[by_two], keys[by_two]
    # Only samples that tie there need the slow sort by everything.
    is_next = np.append(keys[1:] == keys[:-1], False)[: len(keys)]
    some = np.sort(order[is_tied := is_next | np.roll(is_next, 1)])
    order[is_tied] = some[np.lexsort([values[some], error[some], *points[some].T[::-1]])]
    return order
