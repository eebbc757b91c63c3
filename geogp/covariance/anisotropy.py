"""GSLIB's angles: azimuth clockwise from north, dip positive up, rake about the major axis."""

import math
from collections.abc import Sequence

import numpy as np

from geogp.runtime.arrays import Floats


def _turn(degrees: float, first: int, second: int, derivative: bool) -> Floats:
    """The rotation from axis `first` towards axis `second`, or its derivative per degree."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    if degrees % 90 == 0:  # Exact zeros keep unrotated axes separate.
        cos, sin = round(cos), round(sin)
    matrix = np.zeros((3, 3)) if derivative else np.eye(3)
    if derivative:
        cos, sin = -math.radians(sin), math.radians(cos)
    matrix[first, first] = matrix[second, second] = cos
    matrix[second, first], matrix[first, second] = sin, -sin
    return matrix


def principal_axes(angles: Sequence[float], by: int | None = None) -> Floats:
    """Rz(90 − azimuth)·Ry(−dip)·Rx(rake), whose columns are the axes; or its derivative by angle `by`."""
    azimuth, dip, rake = angles
    axes = _turn(90 - azimuth, 0, 1, by == 0) @ _turn(-dip, 2, 0, by == 1) @ _turn(rake, 1, 2, by == 2)
    return -axes if by in (0, 1) else axes


def major_first(ranges: Sequence[float], angles: Sequence[float]) -> tuple[list[float], list[float]]:
    """The same ellipse or ellipsoid with falling ranges, azimuth in [0, 180), dip and rake within ±90."""
    return along_axes(ranges, principal_axes(angles))


def along_axes(ranges: Sequence[float], axes: Floats) -> tuple[list[float], list[float]]:
    """As `major_first`, from the three rows of a matrix whose columns are the directions of the ranges."""
    order = np.argsort([-r for r in ranges], kind="stable")
    major, second = axes[:, order[:2]].T
    azimuth = math.degrees(math.atan2(major[0], major[1])) % 360
    if azimuth >= 180:
        azimuth, major = azimuth - 180, -major
    dip = math.degrees(math.asin(np.clip(major[2], -1, 1)))
    _, level, up = principal_axes([azimuth, dip, 0]).T
    rake = (math.degrees(math.atan2(second @ up, second @ level)) + 90) % 180 - 90
    return [ranges[i] for i in order], [azimuth, dip, rake]
