"""One kernel from several that are about as good, so that no small change of the data tips a choice."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.anisotropy import along_axes, principal_axes
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import ANGLES, Kernel, Sum
from geogp.runtime.arrays import Floats, rounded

_ALIKE = 3.0  # Two structures whose ranges differ by less are hard to tell from one with a range between.


def averaged(weighted: Sequence[tuple[Kernel, float]], axes: Axes) -> Kernel:
    """The weighted sum of some kernels. Like structures are merged, and products stay as they are."""
    weighted = [(kernel, weight) for kernel, weight in weighted if weight]
    if len(weighted) == 1:
        return weighted[0][0]
    groups: list[list[Any]] = []
    for kernel, weight in weighted:
        others = list(groups)  # Those of one kernel stay apart.
        kernel = kernels.scaled(kernel, weight)
        for structure in kernel.parts if isinstance(kernel, Sum) else [kernel]:
            group = next((group for group in others if _are_alike(group[0], structure)), None)
            if group is None:
                groups.append([structure])
            else:
                group.append(structure)
                others.remove(group)
    return Sum.of(_merged(group, axes) for group in groups)


def _are_alike(first: Any, second: Any) -> bool:
    def family(structure: Any) -> Any:
        return replace(structure, sill=None, range=None, **dict.fromkeys(ANGLES))

    if not (_has_range(first) and _has_range(second)):
        return type(first) is type(second) is not kernels.Product
    sizes = [np.log(structure.range).mean() for structure in list[Any]([first, second])]
    return family(first) == family(second) and np.ptp(sizes) < np.log(_ALIKE)


def _has_range(structure: Any) -> bool:
    return getattr(structure, "range", None) is not None


def _merged(group: list[Any], axes: Axes) -> Kernel:
    """The sills add up. The ellipsoid is the mean of the logarithms (Arsigny and others 2006), by sill."""
    if len(group) == 1:
        return group[0]
    first, sills = group[0], [structure.sill for structure in group]
    merged = replace(first, sill=rounded(sum(sills)))
    if not _has_range(first):
        return merged
    count, turned = max(np.size(structure.range) for structure in group), axes.rotating(first)
    logarithm = np.average([_logarithm(structure, count, turned) for structure in group], 0, sills)
    ranges, angles = np.exp(logarithm.diagonal()).tolist(), dict[str, float]()
    if turned and count > 1:
        turned = 2 if all(structure.dip is None for structure in group) else 3
        logs, directions = np.linalg.eigh(logarithm[:turned, :turned])
        ranges[:turned], turn = along_axes(
            np.exp(logs).tolist(), np.pad(directions, [(0, 3 - turned), (0, 0)])
        )
        angles = dict(zip(ANGLES if turned == 3 else ANGLES[:1], map(rounded, turn)))
    return replace(merged, range=list(map(rounded, ranges)) if count > 1 else rounded(ranges[0]), **angles)


def _logarithm(structure: Any, count: int, turned: int) -> Floats:
    """Of the matrix that stretches a unit sphere to the structure's ranges."""
    directions = np.eye(count)
    if turned and count > 1:
        angles = [getattr(structure, angle) or 0.0 for angle in ANGLES]
        directions[:turned, :turned] = principal_axes(angles)[:turned, :turned]
    return directions * np.log(structure.range) @ directions.T
