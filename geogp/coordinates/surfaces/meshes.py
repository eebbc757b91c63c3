"""Triangle meshes, as surfaces and as solids."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geogp.linalg.search.triangles import Buckets, crossed, touched
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

_MOST_LEAKING, _PROBES = 0.1, 200  # A share of the lines that meet a solid; and lines along a side.


def is_mesh(given: Any) -> bool:
    return not isinstance(given, Mapping) and hasattr(given, "vertices") and hasattr(given, "faces")


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface of triangles, in the coordinates of the samples.

    `vertices` has an x, a y and a z in each row. Each row of `faces` numbers three of those rows, from 0.

    Example:
        >>> slope = geogp.Mesh([[0, 0, 0], [10, 0, 5], [0, 10, 0]], [[0, 1, 2]])
        >>> slope.triangles.shape
        (1, 3, 3)
    """

    vertices: Floats
    faces: Ints
    source: str = "the mesh"

    def __post_init__(self) -> None:
        vertices, faces = np.asarray(self.vertices, float), np.asarray(self.faces, np.int64)
        if not (vertices.shape[1:] == faces.shape[1:] == (3,) and len(faces)):
            raise GeogpError(f"{self.source} holds no triangles in 3-D; export the surface as a mesh.")
        if not (faces.min() >= 0 and faces.max() < len(vertices) and np.isfinite(vertices[faces]).all()):
            raise GeogpError(f"{self.source} has a triangle whose corners are missing; export it again.")
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "faces", faces)

    @classmethod
    def of(cls, given: Any, option: str) -> "Mesh":
        """From anything with `vertices` and `faces`, such as a mesh of trimesh."""
        if not is_mesh(given):
            raise GeogpError(f"{option} takes what geogp.read_surface gives, and for a solid a mesh.")
        return given if isinstance(given, cls) else cls(given.vertices, given.faces)

    @property
    def triangles(self) -> Floats:
        """The corners of every face, as an array by face, corner and axis."""
        return self.vertices[self.faces]

    @cached_property
    def _buckets(self) -> list[Buckets]:
        """For lines along z, y and x."""
        return [Buckets.of(np.roll(self.triangles, k, axis=2)) for k in range(3)]

    def _counts(self, places: Floats, k: int) -> Ints:
        return crossed(self._buckets[k], np.ascontiguousarray(np.roll(places[:, :3], k, axis=1)))[0]

    def top(self, places: Floats) -> Floats:
        """The height of the mesh's highest point above or below each place, or NaN beside the mesh.

        Example:
            >>> import numpy as np
            >>> ground = geogp.read_surface("sample_data/iron_ground.obj")
            >>> ground.top(np.array([[512250.0, 7480350.0, 0.0]])).round()
            array([612.])
        """
        return crossed(self._buckets[0], np.ascontiguousarray(places[:, :3]))[1][:, 1]

    def touches(self, centres: Floats, edges: Floats) -> Flags:
        """Whether it may pass through the block about each centre. `edges` has one vector a row."""
        return touched(self._buckets[0], np.ascontiguousarray(centres), np.ascontiguousarray(edges))

    def holds(self, places: Floats) -> Flags:
        """Whether each place lies inside the mesh, taken as a solid.

        Example:
            >>> import numpy as np
            >>> lens = geogp.read_surface("sample_data/iron_hematite.obj")
            >>> lens.holds(np.array([[512250.0, 7480350.0, 530.0], [512250.0, 7480350.0, 600.0]]))
            array([ True, False])
        """
        # A line that leaks through a gap crosses it an odd number of times, and yields to another.
        found, left = np.zeros(len(places), bool), np.arange(len(places))
        for k in range(3):
            odd = self._counts(places[left], k) % 2 == 1
            found[left], left = odd.all(axis=1), left[odd[:, 0] != odd[:, 1]]
        return found

    def closed(self) -> "Mesh":
        """Itself, if it is closed enough to be a solid."""
        leak = _leak(self)
        if leak > _MOST_LEAKING:
            raise GeogpError(
                f"{self.source} is open: {leak:.0%} of the lines that enter it never leave. "
                "Close it; or if it is a topography, give it as --below."
            )
        if leak:
            warn(
                f"{self.source} is not quite closed ({leak:.2%} of the lines through it leak), "
                "so a point by a gap is tested along another axis"
            )
        return self


def is_solid(mesh: Mesh) -> bool:
    return _leak(mesh) <= _MOST_LEAKING


def thicknesses(mesh: Mesh) -> Floats:
    """Along x, y and z, the median distance from where a line first meets the mesh to where it last does."""
    spans = (np.ptp(ends[np.isfinite(ends).all(axis=1)], axis=1) for _, ends in _probed(mesh))
    return np.array([np.median(span) if len(span) else np.inf for span in spans])[::-1]


def _leak(mesh: Mesh) -> float:
    """The share of the lines that enter it and never leave, along the axis where that is greatest."""
    totals = (counts.sum(axis=1) for counts, _ in _probed(mesh))
    return max(float((total % 2).sum() / (np.count_nonzero(total) or 1)) for total in totals)


def _probed(mesh: Mesh) -> Iterator[tuple[Ints, Floats]]:
    """For evenly spread lines along z, y and x, how often and where each meets the mesh."""
    low, extent = mesh.triangles.min(axis=(0, 1)), np.ptp(mesh.triangles, axis=(0, 1))
    across = (np.indices((_PROBES, _PROBES)).reshape(2, -1).T + 0.5) / _PROBES
    for k, buckets in enumerate(mesh._buckets):
        places = low + extent * np.insert(across, 2 - k, 0, axis=1)
        yield crossed(buckets, np.ascontiguousarray(np.roll(places, k, axis=1)))
