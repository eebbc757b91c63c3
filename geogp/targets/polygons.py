"""Polygons as targets: each is cut into small pieces, whose centres are its nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, in_degrees, parse_crs
from geogp.coordinates.frames import check_degrees
from geogp.coordinates.units import plane_unit
from geogp.engines.targets import Blocks
from geogp.runtime.arrays import Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.samples.samples import Samples
from geogp.tables.columns import as_dataset

SHAPES = "shapes"  # In a result's encoding: the polygon of each row.
# The error changes between any two samples, so the nodes must be the denser.
_FEWEST_NODES, _NODES_A_SAMPLE, _MOST_NODES = 500, 12, 4096
_EQUAL_AREA = "EPSG:6933"


def is_polygons(target: Any) -> bool:
    is_shapes = (
        getattr(target, "active_geometry_name", None) or str(getattr(target, "dtype", "")) == "geometry"
    )
    return bool(is_shapes and target.geom_type.isin(["Polygon", "MultiPolygon"]).any())


@dataclass(frozen=True)
class Polygons:
    shapes: np.ndarray
    table: xr.Dataset  # Their other columns, and a point inside each.
    nodes: xr.Dataset  # One polygon's after another's.
    areas: Floats  # Of the nodes.
    starts: Ints  # Where each polygon's nodes start, and the last one's end.
    unit: str | None  # Of the areas.

    @classmethod
    def of(cls, given: Any, samples: Samples, discretisation: Numbers) -> "Polygons":
        import shapely

        given = given.to_frame("geometry") if isinstance(given, pd.Series) else given
        shapes, crs = shapely.make_valid(given.geometry.to_numpy()), given.crs or samples.frame.crs
        if len(samples.schema.plan) != 2 or samples.schema.inputs:
            raise GeogpError(
                "means over polygons need samples with just x and y; in 3-D, use --solid and --block."
            )
        if len(flat := np.flatnonzero(~(shapely.area(shapes) > 0))):
            raise GeogpError(
                f"among the polygons, row {given.index[flat[0]]} has no area; "
                "give only polygons, or only points."
            )
        if in_degrees(crs):
            check_degrees(
                np.reshape(shapely.total_bounds(shapes), (2, 2)),
                "the file of polygons",
                "save them with their CRS, as a GeoPackage",
            )
        stations = converted(np.unique(samples.places[:, :2], axis=0), samples.frame.crs, crs)
        wanted = np.array([shapely.intersects_xy(own, *stations.T).sum() for own in shapes]) * _NODES_A_SAMPLE
        counts = wanted.clip(_FEWEST_NODES, _MOST_NODES)
        if discretisation is not None:
            counts[:] = Blocks.of(1, discretisation, 2).steps().shape[0]
        if coarse := int((wanted > 3 * counts).sum()):
            warn(
                f"in {counted(coarse, 'polygon')} the nodes are few beside the samples, "
                "so the variance errs high"
            )
        pieces = [_pieces(own, count) for own, count in zip(shapes, counts)]
        whole, starts = np.concatenate(pieces), np.cumsum([0, *map(len, pieces)])
        points = type(given)(geometry=shapely.centroid(whole), crs=given.crs)
        table = as_dataset(
            given.assign(**{given.geometry.name: shapely.point_on_surface(shapes)}).set_crs(
                given.crs, allow_override=True
            )
        )
        return cls(
            given.geometry.to_numpy(),
            table,
            as_dataset(points),
            _areas(whole, crs),
            starts,
            "km2" if crs else None,
        )


def _pieces(shape: Any, count: int) -> np.ndarray:
    """About so many, cut by squares."""
    import shapely

    low, high = np.reshape(shape.bounds, (2, 2))
    side = max(np.sqrt(shape.area / count), np.sqrt(np.prod(high - low) / (200 * count)))
    x, y = (np.linspace(a, b, max(round((b - a) / side), 1) + 1) for a, b in zip(low, high))
    squares = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel()
    shapely.prepare(shape)
    squares = squares[shapely.intersects(shape, squares)]
    is_cut = ~shapely.contains(shape, squares)
    squares[is_cut] = shapely.intersection(squares[is_cut], shape)
    return squares[shapely.area(squares) > 0]


def _areas(pieces: np.ndarray, crs: CRS | None) -> Floats:
    """In km², if the CRS is known."""
    import shapely

    if not in_degrees(crs):
        return shapely.area(pieces) * ((plane_unit(crs) or 1000) / 1000) ** 2
    # Each piece is measured about the meridian 0, so that none is torn at 180°.
    corners, which = shapely.get_coordinates(pieces, return_index=True)
    corners[:, 0] -= shapely.bounds(pieces)[which, 0]
    moved = converted(corners, parse_crs("EPSG:4326"), parse_crs(_EQUAL_AREA))
    return shapely.area(shapely.set_coordinates(pieces.copy(), moved)) / 1e6
