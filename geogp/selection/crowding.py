"""Samples that lie much closer to one another than the map's targets lie to them.

Hidden one by one, they would give each other away. So they are grouped until the hidden ones lie as far from
the rest as the ground does: this is nearest neighbour distance matching (Linnenbrink and others 2024). It
needs no knowledge of what made them crowd: a drill hole, a cast, a ship's track, a contour or a town.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geogp.runtime.arrays import Floats, Ints

_PROBES = 2000  # Places at which distances are measured.
_MOST_SEEN = 10_000_000  # Neighbours in one search.
_CORNERS, _ADJACENT = 32, 8  # Enough to outline a survey, and to leave out the void between two.
# Of hidden samples' distances over the ground's, which is about 1 for samples at random. Under the first,
# lines are hidden whole. Under the second, patches are. Surveys of towns and fields lie between the two.
_CLOSE, _CROWDED = 0.9, 0.4
_IN_A_LINE = 8  # At random, the usual chain has 3 places.
_WIDTHS = 1.0, 1.4, 2.0, 2.8, 4.0  # The patches' radii that are tried, over the ground's distances.


@dataclass(frozen=True)
class Survey:
    tree: KDTree  # Of distinct places.
    wanted: Floats  # From points of the ground to their nearest place, the furthest first.

    @classmethod
    def of(cls, places: Floats, on_globe: bool) -> "Survey":
        targets = _ground(places)
        if on_globe:
            places, targets = _on_sphere(places, places), _on_sphere(targets, places)
        tree = KDTree(places, balanced_tree=False, compact_nodes=False)
        return cls(tree, np.sort(tree.query(targets)[0])[::-1])

    @property
    def gap(self) -> float:
        return float(np.median(self.wanted))

    def likeness(self, units: Ints) -> float:
        """How far a place usually is from all other units, over how far the ground is from a place."""
        probes = np.arange(0, self.tree.n, 1 + self.tree.n // _PROBES)
        distances, _ = nearest_outside(self.tree, units, probes, np.array([0]))
        hidden, wanted = np.sqrt(distances).mean(), np.sqrt(self.wanted).mean()
        return float(hidden / wanted) ** 2 if wanted else 1.0

    def lines(self, fewest: int) -> Ints | None:
        """The line of each place, if most lie in long chains of mutual nearest and second nearest ones."""
        own = np.arange(self.tree.n)
        if self.likeness(own) >= _CLOSE:
            return None
        near = nearest_outside(self.tree, own, own, np.arange(2))[1]
        is_mutual = (near[near] == own[:, None, None]).any(axis=2)
        links = np.ones(is_mutual.sum()), (np.nonzero(is_mutual)[0], near[is_mutual])
        count, chains = connected_components(coo_array(links, (len(own), len(own))), directed=False)
        return chains if count >= fewest and np.median(np.bincount(chains)[chains]) >= _IN_A_LINE else None

    def patches(self, wholes: Ints, fewest: int) -> Ints | None:
        """The patch of each place, if hiding the `wholes` is not enough. None of those is split."""
        tried: list[tuple[float, Ints | None]] = [(self.likeness(wholes), None)]
        if tried[0][0] >= _CROWDED:
            return None
        first_of_whole = np.unique(wholes, return_index=True)[1]
        for width in _WIDTHS:
            patches = self._discs(width * self.wanted)[first_of_whole][wholes]
            if len(np.unique(patches)) < fewest or tried[-1][0] >= 1:
                break
            tried.append((self.likeness(patches), patches))
        return max(tried, key=lambda pair: min(pair[0], 1 / (pair[0] or 1.0)))[1]

    def _discs(self, radii: Floats) -> Ints:
        """In random order, each place that is still free takes the free ones within a radius.

        Each of the `radii`, in turn, serves an equal share of the places.
        """
        tree, discs, taken = self.tree, np.full(self.tree.n, -1), 0
        for centre in np.random.default_rng(0).permutation(tree.n):
            if discs[centre] < 0:
                near = np.array(tree.query_ball_point(tree.data[centre], radii[taken * len(radii) // tree.n]))
                free = near[discs[near] < 0]
                discs[free], taken = centre, taken + len(free)
        return discs


def nearest_outside(tree: KDTree, units: Ints, some: Ints, ranks: Ints) -> tuple[Floats, Ints]:
    """For each of some places: its neighbours of these `ranks` outside its own unit, and their distances.

    Where there are too few, or a unit is too large to search through, the last that was seen stands in.
    """
    distances, found = np.zeros((len(some), len(ranks))), np.zeros((len(some), len(ranks)), int)
    left, count = np.arange(len(some)), 2 * (ranks[-1] + 2)
    while len(left):
        apart, near = tree.query(tree.data[some[left]], np.arange(min(count, tree.n)) + 1)
        # Evenly spaced places tie. Their order decides, and not the last digit.
        is_own = units[near] == units[some[left], None]
        order = np.lexsort([near, (apart / (apart[:, -1:] + 1e-300)).round(6), is_own])
        outside = (~is_own).sum(axis=1, keepdims=True)
        picks = np.take_along_axis(order, np.minimum(ranks, outside - 1), axis=1)
        distances[left], found[left] = (np.take_along_axis(each, picks, axis=1) for each in (apart, near))
        left, count = left[(outside[:, 0] <= ranks[-1]) & (count < tree.n)], 4 * count
        if len(left) * count > _MOST_SEEN:
            break
    return distances, found


def _ground(places: Floats) -> Floats:
    """Random points among the places, spread by area and not as the places crowd.

    Each lies in a triangle of adjacent corners, and each corner is the place furthest from those before it.
    """
    places, rng = places[:: 1 + len(places) // (10 * _PROBES)], np.random.default_rng(0)
    squares = ((places - places.mean(axis=0)) ** 2).sum(axis=1)
    size, found = squares.max() or 1.0, list[Floats]()
    for _ in range(min(_CORNERS, len(places))):
        # Rounded, so that ties on a regular grid fall alike in any unit and at any bearing.
        found.append(places[(squares / size).round(9).argmax()])
        squares = np.minimum(squares if len(found) > 1 else np.inf, ((places - found[-1]) ** 2).sum(axis=1))
    corners = np.array(found)
    apart = ((corners[:, None] - corners) ** 2).sum(axis=2) / size
    adjacent = np.argsort(apart.round(9), axis=1, kind="stable")[:, : _ADJACENT + 1]
    picks = rng.random((_PROBES, adjacent.shape[1])).argsort(axis=1)[:, :3]
    triangles = corners[adjacent[np.arange(_PROBES)[:, None] % len(corners), picks]]
    return np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), _PROBES), triangles)


def _on_sphere(points: Floats, like: Floats) -> Floats:
    """With their first three columns moved onto the sphere that those of `like` lie on."""
    known = like[:, :3]
    fitted = np.linalg.lstsq(np.column_stack([2 * known, np.ones(len(known))]), (known**2).sum(axis=1))[0]
    centre, rays = fitted[:3], points[:, :3] - fitted[:3]
    radius = np.sqrt(fitted[3] + centre @ centre)
    surface = centre + radius * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return np.column_stack([surface, points[:, 3:]])
