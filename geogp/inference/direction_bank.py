"""Local anisotropy on a regular map: a bank of models, each weighed by its errors at the cells nearby.

It is what `mixing.py` does for any samples. On a lattice one stencil gives a model's error at every
cell, so the time is linear in the targets, and the bank can also differ in roughness.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geogp.covariance.axes import Axes
from geogp.covariance.kernels import Exponential, Kernel, Matern, Nugget
from geogp.covariance.model import Covariance
from geogp.covariance.rotations import ON_A_MAP, rotated, stretch_of
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.terms import Edges, Pair, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.inference.predictive.warped_normal import Local, Warping
from geogp.linalg import lanes
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import progress
from geogp.runtime.threads import parallel_map

RADIUS = 12  # In cells, of the search for neighbours.
_AXES = Axes(("x", "y"))
_SHAPES = Exponential(1.0, 30.0), Nugget(0.0008) + Matern(1.0, 15.0, nu=1.5)
_GRAINY = Nugget(0.3) + Exponential(1.0, 30.0)
# A stencil leaves out the cells up to some distance, so as to show what counts across a gap; and has so many.
_STENCILS = (0.0, 20), (1.5, 28), (3.0, 20)
_BORDER = 4  # No stencil reaches further.
_POWER, _FAVOUR, _QUOTA, _TILE = 7.5, 4.0, 5, 192
_FADING = 0.4  # The share of the depth over which the bank fades out.
FULL_SHARE = 1 - _FADING
LARGE_MAP, _STRIDE = 1_500_000, 32  # Numbers of cells.
REASON = "near observed cells, 40 of them are kriged under each of a bank of directions"
_DAMPING = 4.0  # Where there is noise, the stencils allow for this much of it.


def _lags(reach: int) -> Ints:
    return np.moveaxis(np.indices((2 * reach + 1,) * 2) - reach, 0, 2)


def _spiral() -> Ints:
    """The lags within the radius, the shortest first."""
    lengths = np.linalg.norm(lags := _lags(RADIUS).reshape(-1, 2), axis=1)
    return lags[np.argsort(lengths, kind="stable")[: (lengths <= RADIUS).sum()]]


_SPIRAL = _spiral()


def _tables(covariance: Covariance, cell: Floats) -> tuple[Floats, Floats]:
    """At whole lags and at fine ones, less the sill, and scaled to be about −1 at one cell."""
    found = []
    for lags in (_lags(2 * RADIUS), _lags((RADIUS + 1) * lanes.FINE) / lanes.FINE):
        table = covariance.between(lags.reshape(-1, 2) * cell, np.zeros((1, 2))).reshape(lags.shape[:2])
        table -= table[middle := (len(table) // 2,) * 2] + covariance.nugget
        table[middle] = 0.0
        found.append(table)
    scale = -found[0][2 * RADIUS - 1 : 2 * RADIUS + 2, 2 * RADIUS - 1 : 2 * RADIUS + 2].mean() + 1e-300
    return found[0] / scale, found[1] / scale


@cache
def _fixed() -> tuple[list[tuple[Floats, Floats]], list[Floats]]:
    members = [
        own for shape in _SHAPES for own in (shape, *(rotated(shape, _AXES, turn) for turn in ON_A_MAP))
    ]
    members.append(_GRAINY)
    return [_tables(Covariance(own, _AXES), np.ones(2)) for own in members], [
        stretch_of(own, _AXES) for own in members
    ]


class BankResult(NamedTuple):
    layers: Floats  # The estimate and the variance, by channel and place; NaN beyond the search.
    depth: Floats  # The distance to an observed cell.
    stretch: Floats  # By place, the xx and xy entries of `stretch_of`, in cells.

    def shares(self, term: Edges) -> Floats:
        """The bank's share of each estimate. It fades out towards the term's depth."""
        return np.nan_to_num((1 - self.depth / term.depth) / _FADING).clip(0, 1)


def krige_along_edges(
    channels: Sequence[Floats], error: Floats | None, covariance: Covariance, cell: Floats, places: Floats
) -> BankResult:
    """The channels are maps with the same gaps, `error` is a map of variances, and `places` are in cells."""
    noise = float(covariance.noise(np.zeros((1, 2)))[0])
    if noise:
        error = noise + (np.zeros(channels[0].shape) if error is None else error)
    if error is not None:
        channels = [np.where(np.isfinite(error), values, np.nan) for values in channels]
    return Bank(covariance.kernel, cell, error is not None).predict(channels, error, places)


def bounded(mean: Floats, variance: Floats, ends: Pair) -> Distribution:
    """A normal distribution, of which the part beyond an end lies on that end."""
    if not np.isfinite(ends).any():
        return Normal(mean, variance)
    return Warping(Transform(), Spread(), ends, None).at(Local(mean, variance, 0 * mean, mean))


def near_deep_gaps(shape: tuple[int, ...], places: Floats) -> Flags:
    """The cells of a large map that these deep places are kriged from: those near, and a few others."""
    near = np.zeros(shape, bool)
    near[*np.rint(places).astype(int).clip(0, np.array(shape) - 1).T] = True
    near = ndimage.maximum_filter(near, 2 * RADIUS + 1)
    near[::_STRIDE, ::_STRIDE] = True
    return near


class Bank:
    """Its members are in cells. The last is the model of the whole map, whose cells have the size `cell`."""

    def __init__(self, kernel: Kernel, cell: Floats, is_noisy: bool = False) -> None:
        tables, stretches = _fixed()
        tables, stretches = (
            [*tables, _tables(Covariance(kernel, _AXES), cell)],
            [*stretches, stretch_of(kernel, _AXES)],
        )
        whole, fine = (np.stack(own, axis=-1) for own in zip(*tables))
        self._tables, self._first = (whole, fine), (whole[..., :1].copy(), fine[..., :1].copy())
        self._stencils, signal, noise = [], 0.0, 0.0
        damping = _DAMPING * is_noisy
        for gap, count in _STENCILS:
            cells = _SPIRAL[np.hypot(*_SPIRAL.T) > gap][:count]
            weights, variance = lanes.stencil(whole, cells, np.full(count, damping))
            variance -= damping * (weights**2).sum(axis=0)
            self._stencils.append((cells, (weights / np.sqrt(variance[0])).astype(np.float32)))
            signal, noise = (
                signal + variance / variance[0],
                noise + (1 + (weights**2).sum(axis=0)) / variance[0],
            )
        prior = np.where(np.arange(len(tables)) < len(tables) - 1, 1.0, _FAVOUR)
        self._traits = np.vstack([prior, signal + 1e-12, noise, np.array(stretches)[:, 0, :2].T])

    def predict(self, channels: Sequence[Floats], noise: Floats | None, places: Floats) -> BankResult:
        """The channels share their gaps, which are NaN, and the directions of the first.

        `places` are in cells.
        """
        found, shape = np.full((len(places), 2 * len(channels) + 3), np.nan), np.array(channels[0].shape)
        inside = np.flatnonzero(((places > -RADIUS) & (places < shape + RADIUS)).all(axis=1))
        tiles = (np.rint(places[inside]) + RADIUS).astype(np.int64) // _TILE @ [1 << 31, 1]
        order = np.argsort(tiles, kind="stable")
        groups = np.split(inside[order], np.flatnonzero(np.diff(tiles[order])) + 1) if len(inside) else []

        def part(some: Ints) -> None:
            some = some[np.lexsort((places[some] % 1).round(6).T)]
            found[some] = self._tile(channels, noise, places[some])
            bar.update()

        with progress("following directions", len(groups)) as bar:
            parallel_map(part, groups)
        return BankResult(found[:, :-3].T.reshape(2, len(channels), -1), found[:, -3], found[:, -2:])

    def _tile(self, channels: Sequence[Floats], noise: Floats | None, places: Floats) -> Floats:
        cells, margin = np.rint(places).astype(int), 2 * RADIUS + _BORDER
        low, high = cells.min(axis=0) - margin, cells.max(axis=0) + margin + 1
        values = np.array([_cut(own, low, high) for own in channels])
        known, near = np.isfinite(values[0]), np.zeros(values.shape[1:], bool)
        near[tuple((cells - low).T)] = True
        judged = known & ndimage.maximum_filter(near, 2 * RADIUS + 1)
        # The stencils cross the gaps on a quick first estimate.
        crossed, whole = np.argwhere(ndimage.maximum_filter(judged, 2 * _BORDER + 1) & ~known), values.copy()
        none, nothing = np.empty((0, 0)), np.empty((0, 0, 0), np.float32)
        first = lanes.krige(
            values,
            known,
            none,
            nothing,
            1.0 * crossed,
            _SPIRAL,
            2,
            *self._first,
            self._traits[:3, :1].copy(),
            0.0,
        )
        whole[:, *crossed.T] = first[:, : len(values)].T
        count = self._traits.shape[1]
        misses = np.zeros((*known.shape, count + len(values) - 1), np.float32)
        for stencil, weights in self._stencils:
            lanes.add_misses(whole[0], judged, stencil, weights, misses)
        for c, own in enumerate(whole[1:]):
            misses[..., count + c] = sum(
                _missed(own, stencil, weights[:, 0]) for stencil, weights in self._stencils
            )
        error = none if noise is None else _cut(noise, low, high)
        return lanes.krige(
            values, known, error, misses, places - low, _SPIRAL, _QUOTA, *self._tables, self._traits, _POWER
        )


def _missed(values: Floats, cells: Ints, weights: Floats) -> Floats:
    """One model's squared error at every cell."""
    window = np.zeros((2 * _BORDER + 1,) * 2)
    window[*(cells + _BORDER).T], window[_BORDER, _BORDER] = weights, -weights.sum(dtype=float)
    return ndimage.correlate(values, window) ** 2


def _cut(values: Floats, low: Ints, high: Ints) -> Floats:
    """NaN beyond the map."""
    found, (first, last) = np.full(high - low, np.nan), np.clip([low, high], 0, values.shape)
    found[*map(slice, first - low, last - low)] = values[*map(slice, first, last)]
    return found
