"""Surfaces as heights on one lattice, above a plane from which none of them is seen to fold over."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr
from pyproj import CRS

from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.linalg.search.triangles import Buckets, crossed
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn

Surface = Mesh | RasterLookup
_NODES, _MARGIN = 512, 0.5  # Along the lattice; and how far it passes the samples, in their extents.
_STEEP, _MOST_DOUBLED = np.cos(np.radians(50)), 0.002


class Sheets(NamedTuple):
    turn: Floats  # Its columns are the plane's two axes and its normal.
    corner: Floats  # The first node, along those axes.
    cell: float
    heights: Floats  # By surface, and by node along each axis.


def surface_of(given: Any, option: str) -> Surface:
    if isinstance(given, RasterLookup):
        return given
    if not isinstance(given, xr.Dataset | xr.DataArray):
        return Mesh.of(given, option)
    if len((raster := RasterLookup.of(given, "elevation")).edges) != 2:
        raise GeogpError(f"{raster.source} is no map; {option} takes a raster of heights on x and y.")
    return raster


def heights_of(raster: RasterLookup, places: Floats, crs: CRS | None) -> Floats:
    """Bilinear between the centres of its cells; NaN where it has no value."""
    along = raster.inward(places[:, :2], crs).T
    cells = [np.interp(at, (e[1:] + e[:-1]) / 2, np.arange(len(e) - 1)) for at, e in zip(along, raster.edges)]
    nearest, smooth = (
        raster.at(places[:, :2], crs),
        scipy.ndimage.map_coordinates(raster.values, cells, float, 1),
    )
    return np.where(np.isnan(smooth + nearest), nearest, smooth)


def sheets_of(surfaces: Sequence[Surface], places: Floats, crs: CRS | None) -> Sheets:
    """The lattice covers the places. Beyond its own edge, a surface keeps the height that it has there."""
    for turn in _turns(surfaces):
        plan = places @ turn[:, :2]
        size = np.ptp(places, axis=0).max() or 1.0
        corner, cell = (
            plan.min(axis=0) - _MARGIN * size,
            (np.ptp(plan, axis=0).max() + 2 * _MARGIN * size) / _NODES,
        )
        shape = np.ceil((np.ptp(plan, axis=0) + 2 * _MARGIN * size) / cell).astype(int) + 1
        found = [_heights(surface, Sheets(turn, corner, cell, np.empty(shape)), crs) for surface in surfaces]
        if not (folded := [surface.source for surface, own in zip(surfaces, found) if own is None]):
            nodes = tuple(np.rint((plan - corner) / cell).astype(int).T)
            heights = [_extended(own, nodes, surface.source) for surface, own in zip(surfaces, found)]
            return Sheets(turn, corner, float(cell), np.array(heights))
    raise GeogpError(
        f"{folded[0]} is overturned or closed: it folds over itself however it is turned. For --follow, give "
        "each limb its own surface and samples, or give the top and the bottom of a solid as two surfaces."
    )


def _turns(surfaces: Sequence[Surface]) -> list[Floats]:
    """The level plane, and for meshes those of the first: about its mean normal, and along its vertices."""
    if not (isinstance(mesh := surfaces[0], Mesh) and isinstance(surfaces[-1], Mesh)):
        return [np.eye(3)]
    sides = np.diff(mesh.triangles, axis=1)
    mean = np.cross(sides[:, 0], sides[:, 1]).sum(axis=0)
    least = np.linalg.eigh(np.cov(mesh.triangles.reshape(-1, 3).T))[1][:, 0]
    found = [_laying_flat(own / np.linalg.norm(own)) for own in (mean, least) if own.any()]
    return [*found, np.eye(3)] if found[0][2, 2] < _STEEP else [np.eye(3), *found]


def _laying_flat(normal: Floats) -> Floats:
    """The turn about a plane's strike that takes the vertical to its normal."""
    normal = normal if normal[2] >= 0 else -normal
    axis = np.cross(np.eye(3), [-normal[1], normal[0], 0])
    return np.eye(3) + axis + axis @ axis / (1 + normal[2])


def _heights(surface: Surface, lattice: Sheets, crs: CRS | None) -> Floats | None:
    """NaN where it does not reach; and None if it folds over."""
    turn, corner, cell, (columns, rows) = *lattice[:3], lattice.heights.shape
    nodes = np.pad(corner + cell * np.indices((columns, rows)).reshape(2, -1).T, ((0, 0), (0, 1)))
    if isinstance(surface, RasterLookup):
        return heights_of(surface, nodes, crs).reshape(columns, rows)
    low, high = crossed(Buckets.of(surface.triangles @ turn), nodes)[1].T
    if (high - low > cell).sum() > _MOST_DOUBLED * np.isfinite(low).sum():
        return None
    return ((low + high) / 2).reshape(columns, rows)


def _extended(heights: Any, nodes: tuple[np.ndarray, ...], source: str) -> Floats:
    lacking = np.isnan(heights)
    if not lacking.all():
        distances, nearest = scipy.ndimage.distance_transform_edt(lacking, return_indices=True)
    if lacking.all() or (outside := distances[nodes] > 2).all():
        raise GeogpError(f"{source} lies beside all the samples; check that both have the same coordinates.")
    if outside.any():
        warn(f"{source} ends short of {counted(outside.sum(), 'sample')}, and is continued from its edge")
    return heights[tuple(nearest)]
