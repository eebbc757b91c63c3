"""Covariates as standardised columns: one for a number, and one for each label of a category."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geogp.runtime.arrays import Flags, Floats, Ints

MOST_CODES = 20
_NEAREST = 8  # The samples that fill a gap.


def looks_like_codes(values: Floats) -> bool:
    """Whether these are a few whole numbers that repeat, as the classes of a land-use map are."""
    values = values[np.isfinite(values)]
    return bool(
        (values == values.round()).all() and len(np.unique(values)) <= min(MOST_CODES, len(values) / 5)
    )


@dataclass(frozen=True, eq=False)
class Features:
    """A table has a column for each covariate. NaN is a gap, and a category holds its labels' positions."""

    points: Floats  # Of the samples.
    table: Floats  # Theirs.
    is_category: Flags
    is_timed: bool = False

    @cached_property
    def _columns(self) -> tuple[Ints, Floats]:
        """Each feature's covariate, and the code that it marks or NaN. Numbers like codes get both kinds."""
        found = []
        for k, (column, is_category) in enumerate(zip(self.table.T, self.is_category)):
            levels = np.unique(column[np.isfinite(column)])
            if len(levels) > 1:
                is_marked = is_category or (len(levels) > 2 and looks_like_codes(column))
                found += [(k, code) for code in [np.nan] * (not is_category) + list(levels) * int(is_marked)]
        owners, codes = np.array(found, float).reshape(-1, 2).T
        return owners.astype(int), codes

    @property
    def owners(self) -> Ints:
        """The covariate of each feature."""
        return self._columns[0]

    @cached_property
    def continuous(self) -> Ints:
        """The features that are all there is of a number."""
        return np.flatnonzero(np.isnan(self._columns[1]) & (np.bincount(self.owners)[self.owners] == 1))

    def _plain(self, table: Floats) -> Floats:
        owners, codes = self._columns
        found, marks = table[:, owners], np.isfinite(codes)
        found[:, marks] = np.where(np.isnan(found[:, marks]), np.nan, found[:, marks] == codes[marks])
        return found

    @cached_property
    def scales(self) -> Floats:
        """Each feature's centre, and its unit. That of a label is a half, so that rare ones weigh little."""
        plain = self._plain(self.table)
        return np.array(
            [np.nanmean(plain, 0), np.where(np.isnan(self._columns[1]), np.nanstd(plain, 0), 0.5)]
        )

    @cached_property
    def _of_samples(self) -> Floats:
        return (self._plain(self.table) - self.scales[0]) / self.scales[1]

    @cached_property
    def _trees(self) -> dict[bytes, KDTree]:
        return {}

    def _nearby(self, points: Floats, known: Flags) -> tuple[Ints, Floats]:
        """The nearest `known` samples, with weights by inverse distance. Those of one time come first."""
        stretch = np.append(
            np.ones(points.shape[1] - 1), 1e6 * np.abs(self.points).max() if self.is_timed else 1
        )
        if (key := known.tobytes()) not in self._trees:
            self._trees[key] = KDTree(self.points[known] * stretch)
        distances, found = self._trees[key].query(points * stretch, np.arange(min(_NEAREST, known.sum())) + 1)
        weights = 1 / (distances + distances[:, -1:] / 10 + 1e-100) ** 2
        return np.flatnonzero(known)[found], weights / weights.sum(axis=1, keepdims=True)

    def of(self, points: Floats, table: Floats) -> tuple[Floats, Floats]:
        """The features; and each covariate's doubt, as a variance in units of its own.

        A gap is filled from the nearest samples, and is as doubtful as they differ. A value beyond those of
        the samples is as doubtful as it is far.
        """
        found, doubt = (self._plain(table) - self.scales[0]) / self.scales[1], np.zeros(table.shape)
        for k in np.unique(self.owners):
            own, known = np.flatnonzero(self.owners == k), np.isfinite(self.table[:, k])
            column, levels = table[:, k], self.table[known, k]
            if self.is_category[k]:
                is_new = np.isfinite(column) & ~np.isin(column, levels)
                found[np.ix_(is_new, own)], doubt[:, k] = 0.0, is_new
            else:
                beyond = np.maximum(levels.min() - column, column - levels.max()).clip(0)
                doubt[:, k] = (beyond / self.scales[1, own[0]]) ** 2
            if len(gaps := np.flatnonzero(np.isnan(column))):
                nearest, weights = self._nearby(points[gaps], known)
                about = self._of_samples[:, own][nearest]
                found[np.ix_(gaps, own)] = mean = np.einsum("ij,ijk->ik", weights, about)
                scatter = np.einsum("ij,ijk->i", weights, (about - mean[:, None]) ** 2)
                doubt[gaps, k] = scatter / self._of_samples[known][:, own].var(axis=0).sum()
        return found, doubt
