"""The grid that points lie on, found from the points themselves."""

import math
from dataclasses import dataclass

import numpy as np

from geogp.runtime.arrays import Floats, Ints

_EMPTIEST = 50  # Cells a point.
_MOST_SHIFTS = 64


@dataclass(frozen=True)
class Line:
    """The coordinates along one axis. If it has a `step` it is regular, and includes any empty slices."""

    values: Floats
    step: float | None = None

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Lattice:
    """Lines, and the cell of each point.

    On a globe of this `radius`, the first two are longitude and latitude.
    """

    lines: tuple[Line, ...]
    cells: Ints
    radius: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.lines))

    @classmethod
    def of(cls, points: Floats, on_globe: bool) -> "Lattice | None":
        radius = float(np.linalg.norm(points[0, :3])) if on_globe else None
        if (coordinates := _coordinates(points, radius)) is None:
            return None
        lines, places = zip(*(_line(column) for column in coordinates.T))
        if math.prod(shape := tuple(map(len, lines))) > _EMPTIEST * len(points):
            return None
        return cls(lines, np.ravel_multi_index(places, shape), radius)

    def points(self, coordinates: Floats) -> Floats:
        """Rows of coordinates along the lines, as the model sees them."""
        if self.radius is None:
            return np.ascontiguousarray(coordinates)
        longitude, latitude = coordinates.T[:2]
        ring = self.radius * np.cos(latitude)
        x, y, z = ring * np.cos(longitude), ring * np.sin(longitude), self.radius * np.sin(latitude)
        return np.column_stack([x, y, z, coordinates[:, 2:]])

    def companions(self, points: Floats, stepped: set[int]) -> list[tuple[Ints, "Lattice"]] | None:
        """Other points, on a few lattices that have this one's steps along the `stepped` axes; or None."""
        if (coordinates := _coordinates(points, self.radius)) is None:
            return None
        steps = {axis: step for axis in stepped if (step := self.lines[axis].step)}
        whole, kind = {}, np.zeros(len(points), np.int64)
        for axis, step in steps.items():
            position = (coordinates[:, axis] - self.lines[axis].values[0]) / step
            whole[axis] = np.floor(position + 1.234e-5).astype(np.int64)
            shifts, which = _levels(position - whole[axis], 1e-8)
            kind = kind * len(shifts) + which
            if kind.max() >= _MOST_SHIFTS:
                return None
        found: list[tuple[Ints, Lattice]] = []
        for members in filter(len, (np.flatnonzero(kind == k) for k in range(kind.max() + 1))):
            lines, places = [], []
            for axis, column in enumerate(coordinates[members].T):
                if axis in steps:
                    place = whole[axis][members] - whole[axis][members].min()
                    if place.max() > _EMPTIEST * (len(self.lines[axis]) + len(points)):
                        return None
                    values = column.min() + steps[axis] * np.arange(place.max() + 1)
                else:
                    values, place = _levels(column)
                lines.append(Line(values, steps.get(axis)))
                places.append(place)
            shape = tuple(map(len, lines))
            if math.prod(map(max, shape, self.shape)) > 4 * (math.prod(self.shape) + len(points)):
                return None
            found.append((members, Lattice(tuple(lines), np.ravel_multi_index(places, shape), self.radius)))
        return found


def _coordinates(points: Floats, radius: float | None) -> Floats | None:
    if radius is None:
        return points
    if np.abs(np.linalg.norm(points[:, :3], axis=1) - radius).max() > 1e-9 * radius:
        return None
    longitude = np.arctan2(points[:, 1], points[:, 0])
    # Cut the circle at its widest gap, so that a grid across 180° is in one piece.
    levels = np.unique(longitude)
    first = levels[np.diff(levels, prepend=levels[-1] - 2 * np.pi).argmax()]
    longitude += 2 * np.pi * (longitude < first)
    return np.column_stack(
        [longitude, np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1])), points[:, 3:]]
    )


def _levels(column: Floats, tolerance: float | None = None) -> tuple[Floats, Ints]:
    """The distinct values, less those that differ only by rounding, and which one each entry has."""
    values = np.unique(column)
    values = values[np.diff(values, prepend=-np.inf) > (tolerance or 1e-11 * np.abs(values).max())]
    return values, values.searchsorted(column, "right") - 1


def _line(column: Floats) -> tuple[Line, Ints]:
    values, place = _levels(column)
    if len(values) > 1:
        counts = np.rint((values - values[0]) / np.diff(values).min())
        step = (values[-1] - values[0]) / counts[-1]
        if counts[-1] < 8 * len(values) and np.abs(values[0] + counts * step - values).max() < 1e-8 * step:
            return Line(values[0] + step * np.arange(counts[-1] + 1), step), counts.astype(np.int64)[place]
    return Line(values), place
