"""Barriers as further axes, along which two places lie as far apart as the detour between them is long.

Shortest paths are found on a lattice. What they add to the squared straight distance is laid out by landmark
scaling (de Silva and Tenenbaum 2004), as Løland and Høst (2003) did with whole distances through water.
The model is then a usual one in a few more dimensions, and is valid. Where no path bends, nothing changes.
Ground that barriers cut off wholly is moved far away along the first of these axes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from geogp.runtime.arrays import Flags, Floats, Ints

_CELLS = 128  # Of the lattice, along the samples' longer side. It reaches half as far again on each side.
_STEPS = (1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)
_LANDMARKS = 50  # Among the samples, and as many between them.
_MOST_AXES, _ENOUGH = 5, 0.95  # Of the scaling's eigenvalues.
_NEGLIGIBLE = 0.005  # Of the samples' extent: the spread along an axis that is not worth having.
_FAR = 1000.0  # In extents.


@dataclass(frozen=True, eq=False)
class Detours:
    segments: Floats  # By segment, end and axis.
    corner: Floats  # The first node.
    cell: float
    offsets: Floats  # By node along x, node along y, and further axis.
    home: Floats  # A place in the part of the ground that is not moved.

    @classmethod
    def about(cls, segments: Floats, places: Floats, most_axes: int | None = None) -> "Detours | None":
        """None if the barriers part nothing among these places of samples."""
        low, high = places.min(axis=0), places.max(axis=0)
        cell = float((high - low).max()) / _CELLS or 1.0
        # The odd share keeps the nodes off round coordinates, on which barriers often lie.
        corner, shape = (
            low - (_CELLS / 2 + 0.382) * cell,
            np.ceil((high - low) / cell).astype(int) + _CELLS + 2,
        )
        is_near = (segments.max(axis=1) >= corner).all(axis=1) & (
            segments.min(axis=1) <= corner + shape * cell
        ).all(axis=1)
        if not is_near.any():
            return None
        bare = cls(segments[is_near], corner, cell, np.zeros((*shape, 0)), places[0])
        parts = bare._parts_at(places)
        bare = replace(bare, home=places[(parts == np.bincount(parts).argmax()).argmax()])
        offsets = bare._scaled(bare._landmarks(places, parts), most_axes or _MOST_AXES)
        if not offsets.shape[1] and len(bare._parts) == 1:
            return None
        offsets = offsets if offsets.shape[1] else np.zeros((len(offsets), 1))
        return replace(bare, offsets=offsets.reshape(*shape, -1).astype(np.float32))

    @property
    def count(self) -> int:
        return self.offsets.shape[2]

    def __call__(self, places: Floats) -> Floats:
        """A column for each further axis. Beyond the lattice they are those of its border."""
        inside = np.nan_to_num(places).clip(self.corner + self.cell / 100, self._last - self.cell / 100)
        nodes, weights = self._seen_from(inside)
        found = np.einsum("ij,ijk->ik", weights, self.offsets.reshape(-1, self.count)[nodes])
        if len(self._parts) > 1:
            found[:, 0] += (
                _FAR * _CELLS * self.cell * (self._parts_at(inside) - self._parts_at(self.home[None]))
            )
        return np.where(np.isfinite(places).all(axis=1, keepdims=True), found, np.nan)

    # The ground.

    @property
    def _shape(self) -> tuple[int, int]:
        return self.offsets.shape[0], self.offsets.shape[1]

    @property
    def _last(self) -> Floats:
        return self.corner + (np.array(self._shape) - 1) * self.cell

    def _places_of(self, nodes: Ints) -> Floats:
        return self.corner + self.cell * np.stack(np.unravel_index(nodes, self._shape), axis=-1)

    @cached_property
    def _lines(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.linestrings(self.segments))

    @cached_property
    def _parts(self) -> Any:
        """The polygons that the barriers cut the ground into, in an order that no library changes."""
        import shapely

        box = shapely.box(*self.corner, *self._last)
        parts = shapely.get_parts(
            shapely.polygonize([shapely.union_all([*self._lines.geometries, box.boundary])])
        )
        parts = parts[box.contains(shapely.point_on_surface(parts))]
        parts = parts[
            np.lexsort([shapely.area(parts).round(3), *(shapely.bounds(parts) / self.cell).round(6).T])
        ]
        shapely.prepare(parts)
        return parts

    def _parts_at(self, places: Floats) -> Ints:
        """A place on a barrier goes to the larger side."""
        import shapely

        found = np.zeros(len(places), int)
        if len(self._parts) > 1:
            part, place = shapely.STRtree(shapely.points(places)).query(self._parts, "intersects")
            order = np.argsort(shapely.area(self._parts)[part], kind="stable")
            found[place[order]] = part[order]
        return found

    @cached_property
    def _is_near(self) -> Flags:
        """For each node: whether a barrier passes within a few cells."""
        import shapely

        dense = shapely.get_coordinates(
            shapely.segmentize(
                shapely.clip_by_rect(self._lines.geometries, *self.corner, *self._last), self.cell
            )
        )
        marks = np.zeros(self._shape, bool)
        marks[tuple(((dense - self.corner) / self.cell).round().astype(int).T)] = True
        return ndimage.maximum_filter(marks, 9).ravel()

    def _crosses(self, starts: Floats, nodes: Ints) -> Flags:
        """Whether the way from each place to its node meets a barrier."""
        import shapely

        found, some = np.zeros(len(nodes), bool), np.flatnonzero(self._is_near[nodes])
        ways = shapely.linestrings(np.stack([starts[some], self._places_of(nodes[some])], axis=1))
        found[some[self._lines.query(ways, "intersects")[0]]] = True
        return found

    def _seen_from(self, places: Floats) -> tuple[Ints, Floats]:
        """The corners of each place's cell, with the weights of those that it can see.

        One that sees none takes the nearest node that it can see, or failing that all four.
        """
        position = (places - self.corner) / self.cell
        low, corners = position.astype(int), np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
        nodes = np.ravel_multi_index(tuple((low[:, None] + corners).T), self._shape, "clip").T
        weights = (
            np.where(corners, (position - low)[:, None], 1 - (position - low)[:, None]).prod(axis=2) + 1e-9
        )
        is_hidden = self._crosses(places.repeat(4, axis=0), nodes.ravel()).reshape(-1, 4)
        blind = np.flatnonzero(is_hidden.all(axis=1))
        weights[is_hidden & ~is_hidden.all(axis=1, keepdims=True)] = 0.0
        for step in sorted(np.ndindex(4, 4), key=lambda own: np.hypot(own[0] - 1.5, own[1] - 1.5))[4:]:
            others = np.ravel_multi_index(tuple((low[blind] + step - 1).T), self._shape, "clip")
            is_seen = ~self._crosses(places[blind], others)
            nodes[blind[is_seen]], blind = others[is_seen, None], blind[~is_seen]
        return nodes, weights / weights.sum(axis=1, keepdims=True)

    # The scaling.

    def _landmarks(self, places: Floats, parts: Ints) -> Ints:
        """Nodes that are spread over the samples, and over the ground between them."""
        import shapely

        every = np.arange(np.prod(self._shape))
        hull = shapely.convex_hull(shapely.multipoints(places))
        between = every[shapely.contains_xy(hull, *self._places_of(every).T)]
        between = between[np.isin(self._parts_at(self._places_of(between)), parts)]
        nodes, weights = self._seen_from(places[_spread(places)])
        nearest = nodes[np.arange(len(nodes)), weights.argmax(axis=1)]
        return np.union1d(nearest, between[_spread(self._places_of(between))])

    def _path_lengths(self, landmarks: Ints) -> Floats:
        """To every node. Where the lattice misses a narrow channel, a path crosses as seldom as it can."""
        numbers, toll = np.arange(np.prod(self._shape)).reshape(self._shape), _FAR * _CELLS
        edges = []
        for east, north in _STEPS:
            columns = slice(max(-north, 0), self._shape[1] - max(north, 0))
            starts = numbers[: self._shape[0] - east, columns].ravel()
            ends = starts + east * self._shape[1] + north
            edges.append(
                [np.hypot(east, north) + toll * self._crosses(self._places_of(starts), ends), starts, ends]
            )
        costs, starts, ends = np.hstack(edges)
        graph = coo_array(
            (costs, (starts.astype(np.int32), ends.astype(np.int32))), (numbers.size,) * 2
        ).tocsr()
        return dijkstra(graph, directed=False, indices=landmarks) % toll

    def _scaled(self, landmarks: Ints, most_axes: int) -> Floats:
        """By node and further axis."""
        nodes = np.stack(np.unravel_index(np.arange(np.prod(self._shape)), self._shape), axis=-1).astype(
            np.float32
        )
        short, long = np.sort(np.abs(nodes - nodes[landmarks, None]), axis=2).transpose(2, 0, 1)
        # Even with no barrier a path on the lattice zigzags, and that is no detour.
        zigzag = np.where(
            2 * short <= long,
            short * np.sqrt(5) + long - 2 * short,
            (long - short) * np.sqrt(5) + (2 * short - long) * np.sqrt(2),
        )
        ratios = (self._path_lengths(landmarks) / zigzag.clip(1)).round(5).clip(1)
        excess = (ratios**2 - 1) * (short**2 + long**2)
        parts = self._parts_at(self._places_of(np.arange(len(nodes))))
        offsets, count = np.zeros((len(nodes), most_axes)), 0
        for part in np.unique(parts[landmarks]):  # They lie far apart, and so can share the axes.
            own = parts[landmarks] == part
            found = _laid_out(excess[own][:, parts == part], excess[own][:, landmarks[own]], most_axes)
            offsets[parts == part, : found.shape[1]], count = found * self.cell, max(count, found.shape[1])
        return offsets[:, :count]


def _laid_out(to_nodes: Floats, among: Floats, most_axes: int) -> Floats:
    """Coordinates of the nodes, from their squared distances to some landmarks, and those `among` these."""
    among, centring = (among + among.T) / 2, np.eye(len(among)) - 1 / len(among)
    sizes, vectors = (own[..., ::-1] for own in np.linalg.eigh(-centring @ among @ centring / 2))
    sizes = sizes[sizes > len(among) * (_NEGLIGIBLE * _CELLS) ** 2][:most_axes]
    count = min(int(np.searchsorted(sizes.cumsum(), _ENOUGH * sizes.sum())) + 1, len(sizes))
    return (among.mean(axis=1) - to_nodes.T) @ (vectors[:, :count] / np.sqrt(sizes[:count])) / 2


def _spread(places: Floats) -> Ints:
    """Some of the places, each the furthest from those before it."""
    if not len(places):
        return np.zeros(0, int)
    distances, found = np.linalg.norm(places - places.mean(axis=0), axis=1), list[int]()
    for _ in range(min(_LANDMARKS, len(places))):
        found.append(int(distances.argmax()))
        distances = np.minimum(
            distances if len(found) > 1 else np.inf, np.linalg.norm(places - places[found[-1]], axis=1)
        )
    return np.array(found)
