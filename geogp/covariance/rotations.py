"""One kernel rotated to many directions, among which a local anisotropy is weighed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import ANGLES, Kernel, Linear, Periodic, Ranged
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError


class Turn(NamedTuple):
    """On a map it is an ellipse, and in 3-D a disc that dips towards its azimuth."""

    ratio: float
    azimuth: float
    dip: float = 0.0


ON_A_MAP = [Turn(ratio, 180 * k / count) for ratio, count in ((2.5, 6), (7.0, 12)) for k in range(count)]
_RINGS = (0.0, 1, 360), (-30.0, 6, 360), (-60.0, 10, 360), (-90.0, 6, 180)
IN_3D = [Turn(5.0, sweep * k / count, dip) for dip, count, sweep in _RINGS for k in range(count)]
# A local anisotropy is drawn from rows of x, y, z and the nine entries of `stretch_of` there.
NO_DIRECTIONS: Floats = np.empty((0, 12))


def _turnable(kernel: Kernel, axes: Axes) -> dict[int, Any]:
    """By their position among the structures."""
    return {
        s: own
        for s, own in enumerate(kernels.structures(kernel))
        if isinstance(own, Ranged) and not isinstance(own, Linear | Periodic) and axes.rotating(own)
    }


def _ranges(structure: Any, axes: Axes) -> Floats:
    return np.resize(structure.range, len(axes.columns(structure)))


def rotated(kernel: Kernel, axes: Axes, turn: Turn) -> Kernel:
    """Each structure keeps the geometric mean of its ranges.

    A disc is at least as flat as the structure was.
    """
    structures = kernels.structures(kernel)
    for s, own in _turnable(kernel, axes).items():
        ranges, count = _ranges(own, axes), axes.rotating(own)
        ratio = turn.ratio if count == 2 else max(turn.ratio, np.median(ranges[:3]) / ranges[:3].min())
        shape = np.where(np.arange(count) < count - 1, ratio, 1.0)
        ranges[:count] = shape * (ranges[:count] / shape).prod() ** (1 / count)
        angles = dict(zip(axes.angles(own), (turn.azimuth, turn.dip, 0.0)))
        structures[s] = replace(own, range=ranges.tolist(), **angles)
    return kernels.with_structures(kernel, structures)


def rotations_of(kernel: Kernel, axes: Axes) -> list[Kernel]:
    """The model as it is comes first. There are no others if it has no structure to turn."""
    if axes.on_globe or "y" not in axes.names:
        raise GeogpError(
            "--anisotropy local needs x and y on a plane; leave it out, or take a smaller region."
        )
    count = max(map(axes.rotating, _turnable(kernel, axes).values()), default=0)
    return [kernel, *(rotated(kernel, axes, turn) for turn in {0: [], 2: ON_A_MAP, 3: IN_3D}[count])]


def stretch_of(kernel: Kernel, axes: Axes) -> Floats:
    """The logarithm of its first structure's ellipsoid, as a 3×3 matrix.

    Unlike angles, these can be averaged.
    """
    for own in _turnable(kernel, axes).values():
        logs = np.log(_ranges(own, axes)[: axes.rotating(own)])
        directions = principal_axes([getattr(own, angle) or 0.0 for angle in ANGLES])[:, : len(logs)]
        return directions * (logs - logs.mean()) @ directions.T
    return np.zeros((3, 3))


def stretches_about(kernel: Kernel, axes: Axes, ratio: float) -> Floats:
    """That of a model on a map, and the same stretched further in six directions. Others have none."""
    if axes.on_globe or {axes.rotating(own) for own in _turnable(kernel, axes).values()} != {2}:
        return np.empty((0, 2, 2))
    ways = [principal_axes([azimuth, 0, 0])[:2, 0] for azimuth in range(0, 180, 30)]
    further = [np.log(ratio) * (np.outer(way, way) - np.eye(2) / 2) for way in ways]
    return stretch_of(kernel, axes)[:2, :2] + np.array([np.zeros((2, 2)), *further])


def stretched(kernel: Kernel, axes: Axes, stretch: Floats) -> Kernel:
    """The reverse of `stretch_of`, on a map."""
    (short, long), directions = np.linalg.eigh(stretch)
    return rotated(kernel, axes, Turn(np.exp(long - short), np.degrees(np.arctan2(*directions[:, 1])) % 180))
