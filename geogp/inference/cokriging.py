"""Cokriging: the samples of several variables in one system, and the kriging of one of them from it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geogp.covariance.coregional import APART, SMOOTH, TWIN
from geogp.covariance.model import Covariance
from geogp.engines.contract import Engine
from geogp.engines.targets import Blocks, Targets
from geogp.inference.kriging import Data, Kriging, Solved
from geogp.inference.observations import Observations, no_bounds
from geogp.inference.trend import local_trends
from geogp.linalg.search.kdtree import KDTree, build_tree, within
from geogp.runtime.arrays import Flags, Floats, Ints


class Variable(NamedTuple):
    number: int  # Its row in the matrices.
    observations: Observations
    rows: Ints  # Of the table. Where a location is sampled twice, those of one row share their nugget.


def stacked(variables: Sequence[Variable], count: int) -> tuple[Observations, Ints]:
    """All their samples, of `count` variables in all; and where each stood when they were one after another.

    Each variable has its own trend. The first one's terms lead the basis.
    """
    parts = [own.observations for own in variables]

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(own, name) for own in parts])

    points, rows = joined("points"), np.concatenate([own.rows for own in variables])
    numbers = np.repeat([own.number for own in variables], [len(own) for own in parts])
    places = distinct(points)[1]
    repeated = np.isin(places, places[np.concatenate([own.repeats for own in parts])])
    sites, site = distinct(np.column_stack([rows * repeated, places]))
    codes = numbers + TWIN * (site - sites[:, 1].searchsorted(places))
    holes = [np.arange(len(own)) if own.holes is None else own.holes for own in parts]
    whole = Observations(
        replace(parts[0].axes, variables=count),
        np.column_stack([points, codes]),
        joined("values"),
        linalg.block_diag(*(own.basis for own in parts)),
        joined("error"),
        None if parts[0].holes is None else np.concatenate(holes),
    )
    if parts[0].trend_variance is not None:
        flat = np.full(whole.basis.shape[1] - len(parts[0].trend_variance), np.inf)
        whole = replace(whole, trend_variance=np.append(parts[0].trend_variance, flat))
    if any(own.is_censored.any() for own in parts):
        whole = replace(
            whole, bounds=np.vstack([no_bounds(len(o)) if o.bounds is None else o.bounds for o in parts])
        )
    order = np.lexsort(whole.points.T[::-1])
    return whole[order], order


def distinct(points: Floats) -> tuple[Floats, Ints]:
    """As `np.unique` of rows with its inverse, which is far slower. The last column is sorted first."""
    order = np.lexsort(points.T)
    new = np.ones(len(points), bool)
    new[1:] = np.diff(points[order], axis=0).any(axis=1)
    which = np.empty(len(points), np.int64)
    which[order] = np.cumsum(new) - 1
    return points[order[new]], which


def lie_at(points: Floats, others: Floats) -> Flags:
    """Whether each point is among the others."""
    places = distinct(np.vstack([points, others]))[1]
    return np.isin(places[: len(points)], places[len(points) :])


class Cokriging(Kriging):
    """It takes the targets and the basis of one variable, as plain kriging would."""

    def __init__(
        self,
        observations: Observations,
        covariance: Covariance,
        engine: Engine,
        tolerance: float,
        variable: int,
    ) -> None:
        super().__init__(observations, covariance, engine, tolerance)
        self.variable = variable

    @cached_property
    def _places(self) -> tuple[Floats, KDTree, Floats, Floats]:
        """The sampled places and their tree; and whose nugget a target has there, and a further sample.

        A further sample takes that of a row which lacks this variable, if there is one.
        """
        points = self.observations.points
        places, place = distinct(points[:, :-1])
        numbers, fractions = np.divmod(points[:, -1], 1)
        site, is_own = distinct(np.column_stack([fractions, place]))[1], numbers == self.variable
        further, own = np.full((2, len(places)), APART)
        np.minimum.at(further, place[lacking := ~np.isin(site, site[is_own])], fractions[lacking])
        np.minimum.at(own, place[is_own], fractions[is_own])
        return places, build_tree(places), np.asarray(np.where(own < APART, own, further)), further

    def coded(self, targets: Targets, honour: bool, nugget: bool = True) -> Targets:
        """With the code of the variable. Those within the tolerance of a sampled place move onto it."""
        if targets.points.shape[1] == self.observations.points.shape[1]:
            return targets
        has_nugget, blocks = nugget and not targets.blocks, targets.blocks
        points = np.column_stack([targets.points, np.full(len(targets), APART if has_nugget else SMOOTH)])
        if has_nugget:
            places, tree, honoured, further = self._places
            found = within(tree, targets.points, self._tolerance)
            place = found.columns[found.starts[:-1][on := found.lengths > 0]]
            points[on] = np.column_stack([places[place], (honoured if honour else further)[place]])
        points[:, -1] += self.variable
        blocks = blocks and Blocks(np.pad(blocks.edges, ((0, 0), (0, 0), (0, 1))), blocks.counts)
        return replace(targets, points=points, blocks=blocks)

    def _solved(self, data: Data, targets: Targets, basis: Floats, honour: bool) -> Solved:
        return super()._solved(data, self.coded(targets, honour), self._whole(basis), honour)

    def _whole(self, basis: Floats) -> Floats:
        return np.pad(basis, ((0, 0), (0, self.observations.basis.shape[1] - basis.shape[1])))

    def like(self, observations: Observations, engine: Engine) -> Kriging:
        return Cokriging(observations, self.covariance, engine, self._tolerance, self.variable)

    def covariances(self, targets: Targets, basis: Floats) -> Floats:
        return super().covariances(self.coded(targets, False, False), self._whole(basis))

    def _local_trends(self, grams: Floats, sets: int) -> tuple[Floats, Floats]:
        """A neighbourhood need not determine the trends of the other variables."""
        is_own = self.observations.basis[self.observations.points[:, -1] // 1 == self.variable].any(axis=0)
        others, grams = sets + np.flatnonzero(~is_own), grams.copy()
        grams[:, others, others] = grams[:, others, others] * (1 + 1e-11) + (grams[:, others, others] == 0)
        return local_trends(grams, sets)
