"""Coordinates in which a folded surface is flat: two along it, and the third across it.

Whatever the warp, a covariance of the warped points is valid. There are two, after the two ideal folds. In a
*similar* fold the beds are copies of the surface, moved straight up or down. In a *parallel* fold they keep
their true thickness and length.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from geogp.runtime.arrays import Floats
from geogp.runtime.compiled import inner, jit
from geogp.runtime.threads import chunks, parallel_map

_BLUR, _STEPS = 1.5, 8  # Of the slopes, in cells; and towards the nearest point of a surface.
_PLACES_AT_ONCE = 1 << 15


class _Sheet(NamedTuple):
    table: Floats  # By node, in cells: the height, its two slopes, and how far unrolling moves the node.
    curvature: float


@dataclass(frozen=True, eq=False)
class Unfolding:
    turn: Floats  # These four are as in `Sheets`. Of two surfaces, the lower comes first.
    corner: Floats
    cell: float
    heights: Floats
    name: str
    parallel: bool = False
    thickness: float = 0.0  # That which the ground between two surfaces is given.

    @cached_property
    def _sheets(self) -> list[_Sheet]:
        return [_sheet(own / self.cell, self.parallel) for own in self.heights]

    def from_each(self, places: Floats) -> Floats:
        """By surface: where each place lies along it, and how far above it."""
        local = (places @ self.turn - [*self.corner, 0]) / self.cell
        found = np.empty((len(sheets := self._sheets), *local.shape))

        def part(some: slice) -> None:
            for sheet, out in zip(sheets, found):
                _unfold(*sheet, _STEPS * self.parallel, local[some], out[some])

        parallel_map(part, chunks(len(local), _PLACES_AT_ONCE))
        return found * self.cell + [*self.corner, 0]

    def __call__(self, places: Floats) -> Floats:
        lower, *others = self.from_each(places)
        if not others:
            return lower
        above, below = lower[:, 2], -others[0][:, 2]
        share = (above / np.maximum(above + below, 1e-3 * self.thickness)).clip(0, 1)
        across = share * self.thickness + above.clip(max=0) - below.clip(max=0)
        return np.column_stack([lower[:, :2] + share[:, None] * (others[0] - lower)[:, :2], across])

    def __str__(self) -> str:
        between = f", with {self.thickness:.4g} between them" if len(self.heights) > 1 else ""
        kind = "parallel" if self.parallel else "similar"
        return f"x and y run along {self.name}, and z across, as in a {kind} fold{between}"


def _sheet(heights: Floats, parallel: bool) -> _Sheet:
    table = np.zeros((*heights.shape, 5))
    table[..., 0] = heights
    if not parallel:
        return _Sheet(table, 0.0)
    slopes = np.array(np.gradient(scipy.ndimage.gaussian_filter(heights, _BLUR, mode="nearest")))
    # The root of the metric I + ssᵀ is the stretch that keeps lengths. It is exact where the fold has an
    # axis.
    stretch = slopes[:, None] * slopes / (1 + np.sqrt(1 + (slopes**2).sum(axis=0)))
    table[..., 1:] = np.stack([*slopes, *map(_integral, stretch)], axis=-1)
    bends = np.hypot(np.gradient(slopes[0], axis=0), np.gradient(slopes[1], axis=1))
    return _Sheet(table, float(np.quantile(bends, 0.9)))


def _integral(gradient: Floats) -> Floats:
    """The function whose differences best match it: Poisson's equation, by cosine transforms."""
    shape, means = gradient.shape[1:], gradient.mean(axis=(1, 2))
    first, second = gradient - means[:, None, None]
    divergence = np.diff((first[1:] + first[:-1]) / 2, axis=0, prepend=0, append=0)
    divergence += np.diff((second[:, 1:] + second[:, :-1]) / 2, axis=1, prepend=0, append=0)
    values = np.add.outer(*(2 * np.cos(np.pi * np.arange(size) / size) - 2 for size in shape))
    values[0, 0] = np.inf
    return scipy.fft.idctn(scipy.fft.dctn(divergence) / values) + np.tensordot(means, np.indices(shape), 1)


@inner
def _at(table: Floats, a: float, b: float, k: int) -> float:
    a, b = min(max(a, 0.0), table.shape[0] - 1.000001), min(max(b, 0.0), table.shape[1] - 1.000001)
    i, j = int(a), int(b)
    south = table[i, j, k] + (a - i) * (table[i + 1, j, k] - table[i, j, k])
    north = table[i, j + 1, k] + (a - i) * (table[i + 1, j + 1, k] - table[i, j + 1, k])
    return south + (b - j) * (north - south)


@jit
def _unfold(table: Floats, curvature: float, steps: int, places: Floats, out: Floats) -> None:
    """A fixed number of damped steps, so that the warp has no seam where two limbs are equally near."""
    for n in range(len(places)):
        x, y, z = places[n, 0], places[n, 1], places[n, 2]
        if not np.isfinite(x + y + z):
            out[n] = np.nan
            continue
        a, b, across = x, y, 0.0
        for step in range(steps + 1):
            rise, p, q = z - _at(table, a, b, 0), _at(table, a, b, 1), _at(table, a, b, 2)
            norm = np.sqrt(1 + p * p + q * q)
            across = (rise - p * (x - a) - q * (y - b)) / norm
            if step < steps:
                damping = 1 / (1 + abs(across) * curvature)
                a += damping * (x - a + p * across / norm)
                b += damping * (y - b + q * across / norm)
        out[n, 0], out[n, 1], out[n, 2] = a + _at(table, a, b, 3), b + _at(table, a, b, 4), across
