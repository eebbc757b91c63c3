"""Triangle meshes, and where vertical lines cross them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit
from geogp.runtime.errors import GeogpError


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface of triangles, in the coordinates of the samples. `faces` has three rows of `vertices` each."""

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
        if not (hasattr(given, "vertices") and hasattr(given, "faces")):
            raise GeogpError(f"{option} takes a mesh or a raster; read a file with geogp.read_surface.")
        return given if isinstance(given, cls) else cls(given.vertices, given.faces)

    @property
    def triangles(self) -> Floats:
        """By face, corner and axis."""
        return self.vertices[self.faces]


@jit
def crossings(triangles: Floats, columns: int, rows: int) -> tuple[Ints, Floats]:
    """Where the vertical lines at whole x and y, from zero, cross triangles: each line's number, and the z.

    The lines are moved a little, so that none meets an edge of a regular mesh.
    """
    lines, heights = np.empty(0, np.int64), np.empty(0)
    for _ in range(2):  # The first pass counts.
        count = 0
        for a, b, c in triangles:
            x, y, ux, uy, vx, vy = (
                a[0] - 3.1e-7,
                a[1] - 1.7e-7,
                b[0] - a[0],
                b[1] - a[1],
                c[0] - a[0],
                c[1] - a[1],
            )
            area = ux * vy - uy * vx
            west, east = np.ceil(x + min(0, ux, vx)), np.floor(x + max(0, ux, vx))
            south, north = np.ceil(y + min(0, uy, vy)), np.floor(y + max(0, uy, vy))
            for i in range(int(max(west, 0)), int(min(east + 1, columns)) if area else 0):
                for j in range(int(max(south, 0)), int(min(north + 1, rows))):
                    u, v = ((i - x) * vy - (j - y) * vx) / area, ((j - y) * ux - (i - x) * uy) / area
                    if u >= 0 and v >= 0 and u + v <= 1:
                        if len(lines):
                            lines[count] = i * rows + j
                            heights[count] = a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2])
                        count += 1
        if not len(lines):
            lines, heights = np.empty(count, np.int64), np.empty(count)
    return lines, heights
