"""Triangles in buckets of their first two coordinates, for lines along the third."""

from typing import NamedTuple

import numpy as np

from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.compiled import inner, jit


class Buckets(NamedTuple):
    triangles: Floats  # By face, corner and axis; measured from `low`, with x and y in buckets.
    low: Floats
    scale: Floats
    side: int
    starts: Ints
    members: Ints

    @classmethod
    def of(cls, triangles: Floats) -> "Buckets":
        corners, side = triangles.reshape(-1, 3), int(np.clip(2 * len(triangles) ** 0.5, 8, 512))
        low, extent = corners.min(axis=0), np.ptp(corners, axis=0)
        scale = np.append(side / np.where(extent[:2] > 0, extent[:2], 1.0), 1.0)
        moved = np.ascontiguousarray((triangles - low) * scale)
        return cls(moved, low, scale, side, *_sorted(moved, side))


@inner
def _span(first: float, last: float, side: int) -> tuple[int, int]:
    return int(min(max(first, 0), side - 1)), int(min(max(last, 0), side - 1)) + 1


@jit
def _sorted(triangles: Floats, side: int) -> tuple[Ints, Ints]:
    ends, members = np.zeros(side * side + 1, np.int64), np.empty(0, np.int32)
    for filling in (False, True):
        for t in range(len(triangles)):
            west, east = _span(triangles[t, :, 0].min(), triangles[t, :, 0].max(), side)
            south, north = _span(triangles[t, :, 1].min(), triangles[t, :, 1].max(), side)
            for i in range(west, east):
                for j in range(south, north):
                    ends[i * side + j] += -1 if filling else 1
                    if filling:
                        members[ends[i * side + j]] = t
        if not filling:
            ends = np.cumsum(ends)
            members = np.empty(ends[-1], np.int32)
    return ends, members


@jit
def crossed(buckets: Buckets, points: Floats) -> tuple[Ints, Floats]:
    """For the line through each point: how many faces it crosses below the point and above it; the lowest and
    the highest.

    The lines are moved a little, so that none meets an edge of a regular mesh.
    """
    counts, ends = np.zeros((len(points), 2), np.int64), np.full((len(points), 2), np.nan)
    faces, low, scale, side = buckets.triangles, buckets.low, buckets.scale, buckets.side
    for n in range(len(points)):
        x, y = (points[n, 0] - low[0]) * scale[0] + 3.1e-7, (points[n, 1] - low[1]) * scale[1] + 1.7e-7
        if not (0 <= x < side and 0 <= y < side):
            continue
        bucket, lowest, highest = int(x) * side + int(y), np.inf, -np.inf
        for entry in range(buckets.starts[bucket], buckets.starts[bucket + 1]):
            t = buckets.members[entry]
            ax, ay, bx, by = faces[t, 0, 0] - x, faces[t, 0, 1] - y, faces[t, 1, 0] - x, faces[t, 1, 1] - y
            cx, cy = faces[t, 2, 0] - x, faces[t, 2, 1] - y
            u, v, w = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            if (u > 0 and v > 0 and w > 0) or (u < 0 and v < 0 and w < 0):
                z = low[2] + (u * faces[t, 0, 2] + v * faces[t, 1, 2] + w * faces[t, 2, 2]) / (u + v + w)
                counts[n, int(z > points[n, 2])] += 1
                lowest, highest = min(lowest, z), max(highest, z)
        if lowest <= highest:
            ends[n, 0], ends[n, 1] = lowest, highest
    return counts, ends


@jit
def touched(buckets: Buckets, centres: Floats, edges: Floats) -> Flags:
    """Whether a face may pass through the block about each centre. `edges` has one vector a row."""
    found, faces, side = np.zeros(len(centres), np.bool_), buckets.triangles, buckets.side
    halves, middle = edges * buckets.scale / 2, np.empty(3)
    reach = np.abs(halves).sum(axis=0)
    for n in range(len(centres)):
        for k in range(3):
            middle[k] = (centres[n, k] - buckets.low[k]) * buckets.scale[k]
        if not (-reach[0] <= middle[0] <= side + reach[0] and -reach[1] <= middle[1] <= side + reach[1]):
            continue
        west, east = _span(middle[0] - reach[0], middle[0] + reach[0], side)
        south, north = _span(middle[1] - reach[1], middle[1] + reach[1], side)
        for i in range(west, east):
            for entry in range(buckets.starts[i * side + south], buckets.starts[i * side + north]):
                if found[n] or _meets(faces, buckets.members[entry], middle, reach, halves):
                    found[n] = True
                    break
    return found


@inner
def _meets(faces: Floats, t: int, middle: Floats, reach: Floats, halves: Floats) -> bool:
    """Their boxes overlap, and the face's plane cuts the block."""
    for k in (2, 0, 1):
        a, b, c = faces[t, 0, k] - middle[k], faces[t, 1, k] - middle[k], faces[t, 2, k] - middle[k]
        if min(a, b, c) > reach[k] or max(a, b, c) < -reach[k]:
            return False
    gap = first = second = third = 0.0
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        normal = (faces[t, 1, i] - faces[t, 0, i]) * (faces[t, 2, j] - faces[t, 0, j])
        normal -= (faces[t, 1, j] - faces[t, 0, j]) * (faces[t, 2, i] - faces[t, 0, i])
        gap += normal * (middle[k] - faces[t, 0, k])
        first, second, third = (
            first + normal * halves[0, k],
            second + normal * halves[1, k],
            third + normal * halves[2, k],
        )
    return abs(gap) <= abs(first) + abs(second) + abs(third)
