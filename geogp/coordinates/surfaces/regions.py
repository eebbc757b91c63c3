"""The ground that a block model covers: inside solids, and below a topography."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS

from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.coordinates.surfaces.sheets import Surface, heights_of
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

# A rank-1 lattice: no two of its nodes share a level along any edge, so a flat contact is met as well as a
# tilted one.
_NODES = ((np.arange(128)[:, None] * [1, 25, 113]) % 128 + 0.5) / 128 - 0.5
_CORNERS = np.indices((3, 3, 3)).reshape(3, -1).T / 2 - 0.5
_BLOCKS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Region:
    """Each of its `solids` is a part. Without any, all of it is one part."""

    solids: Sequence[Mesh] = ()
    within: Mesh | None = None
    ground: Surface | None = None
    crs: CRS | None = None  # Of the places.

    def __bool__(self) -> bool:
        return bool(self._meshes or self.ground)

    @cached_property
    def _meshes(self) -> list[Mesh]:
        return [own for own in (*self.solids, self.within, self.ground) if isinstance(own, Mesh)]

    def heights(self, places: Floats) -> Floats:
        """Of the ground; NaN beyond its edge."""
        assert self.ground
        return (
            self.ground.top(places)
            if isinstance(self.ground, Mesh)
            else heights_of(self.ground, places, self.crs)
        )

    def parts(self, places: Floats) -> Ints:
        """That of each place, or −1. Where solids overlap, the first wins."""
        found, left = np.full(len(places), -1), np.arange(len(places))
        left = left[self.within.holds(places)] if self.within else left
        left = left[places[left, 2] <= self.heights(places[left])] if self.ground else left
        for k, solid in enumerate(self.solids):
            inside = solid.holds(places[left])
            found[left[inside]], left = k, left[~inside]
        found[left] = -1 if self.solids else 0
        return found

    def cuts(self, centres: Floats, edges: Floats) -> Flags:
        """Whether a contact may pass through each block. `edges` has one vector a row."""
        found = np.zeros(len(centres), bool)
        for mesh in self._meshes:
            found[~found] = mesh.touches(centres[~found], edges)
        if self.ground:  # Between the nodes that are tried, a raster may rise or fall as much again.
            plan = (
                np.unique((_CORNERS @ edges)[:, :2].round(9), axis=0)
                if isinstance(self.ground, RasterLookup)
                else np.zeros((1, 2))
            )
            heights = np.array([self.heights(centres + np.append(own, 0)) for own in plan])
            low, high, half = np.fmin.reduce(heights), np.fmax.reduce(heights), np.abs(edges[:, 2]).sum() / 2
            is_near = np.abs(centres[:, 2] - (low + high) / 2) <= half + 1.5 * (high - low)
            found |= is_near | (np.isnan(heights).any(axis=0) & (centres[:, 2] < high))
        return found

    def shares(self, centres: Floats, edges: Floats | None) -> Floats:
        """By block and part. Without edges they are points."""
        codes = np.arange(max(len(self.solids), 1))

        def part(some: slice) -> Floats:
            found = 1.0 * (self.parts(own := centres[some])[:, None] == codes)
            if edges is not None and len(cut := np.flatnonzero(self.cuts(own, edges))):
                nodes = self.parts((own[cut, None] + _NODES @ edges).reshape(-1, 3))
                found[cut] = (nodes.reshape(len(cut), -1, 1) == codes).mean(axis=1)
            return found

        return np.vstack(
            [np.empty((0, len(codes))), *parallel_map(part, chunks(len(centres), _BLOCKS_AT_ONCE))]
        )
