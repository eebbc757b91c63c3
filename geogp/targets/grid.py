"""Regular grids of cell centres."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.area import Area
from geogp.coordinates.crs import axis_attributes, crs_of, in_degrees, with_crs
from geogp.coordinates.frames import check_degrees, extent_of
from geogp.coordinates.grids.model_grids import (
    is_model_grid,
    map_coordinates,
    warp_of,
    with_degrees,
    with_own_axes,
)
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import check_raster, grid_axes, step_of
from geogp.coordinates.grids.warps import Warp
from geogp.coordinates.surfaces.meshes import Mesh, is_mesh
from geogp.coordinates.units import units_of
from geogp.runtime.arrays import Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, counted, listed, warn
from geogp.tables import columns
from geogp.tables.columns import Table
from geogp.tables.suspects import flag_coordinates

MOST_CELLS = 1_000_000_000
MOST_CELLS_AN_AXIS = 50_000_000
# To cover a mask, a grid may grow to so many times the samples' cells, or to a number that is quick anyway.
_MOST_GROWTH, _FEW_CELLS = 100, 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Cell centres along x, and perhaps y and z. Make one with `Grid.around` or `Grid.like`.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> grid = geogp.Grid.around(soil, cell=100)
        >>> grid.shape, grid.cell, grid.crs.to_epsg()
        ((40, 28), (100.0, 100.0), 28992)
    """

    centres: tuple[Floats, ...]
    cell: tuple[float, ...]
    crs: CRS | None = None
    _units: Mapping[str, float] | None = field(default=None, kw_only=True)  # In metres, where a raster says.
    placement: Placement | None = field(default=None, kw_only=True)  # If it is rotated.
    _warp: Warp | None = field(default=None, kw_only=True)  # With one, `centres` are its own coordinates.
    _map: xr.Dataset | None = field(default=None, kw_only=True)  # A model grid's coordinates, as they came.
    _is_unbounded: bool = field(default=False, kw_only=True)  # True if the samples set its extent.
    _layers: xr.Dataset | None = field(default=None, kw_only=True)  # Of its raster. They may be covariates.

    @classmethod
    def around(
        cls,
        samples: Table,
        cell: float | Sequence[float],
        bounds: Sequence[float] | None = None,
        *,
        rotation: Numbers = None,
        origin: Numbers = None,
        solid: Any = None,
        mask: Any = None,
    ) -> "Grid":
        """Cells of this size over the samples, with edges at multiples of it; or within `bounds`.

        `bounds` are outer edges: all the minima, then all the maxima. Both are in the samples' coordinates.

        Args:
            rotation: The azimuth, and perhaps the dip and the rake, of the first axis of a block model.
            origin: A corner that the blocks start from.
            solid: A mesh, or a mapping of them, to cover in place of the samples.
            mask: The mask that you will predict under. The cells cover it too.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> geogp.Grid.around(soil, cell=100, bounds=(178000, 329000, 182000, 334000))
            Grid(40 × 50 cells of 100 × 100, Amersfoort / RD New)
        """
        data = columns.locate(samples, {})
        places = np.column_stack([columns.numbers(data, name) for name in columns.marked(data).values()])
        complete = np.isfinite(places).all(axis=1)
        places, crs = places[complete], crs_of(data)
        if not len(places):
            raise GeogpError(f"{columns.source_of(data)} has no row with all of its coordinates.")
        flag_coordinates(
            places, data[next(iter(data.dims))].to_numpy()[complete], crs, columns.source_of(data)
        )
        if in_degrees(crs) and places.shape[1] > 1:
            check_degrees(places, columns.source_of(data))
        places = columns.corners_of_areas(data) if columns.AREAS in data.variables else places
        return blocks_over(places, crs, cell, bounds, rotation, origin, solid, mask)

    @classmethod
    def like(cls, raster: xr.Dataset | xr.DataArray) -> "Grid":
        """The cells and the CRS of a raster. A z axis counts if it is marked as one, or named z.

        Example:
            >>> geogp.Grid.like(geogp.read_grid("sample_data/colorado_elevation.tif")).shape
            (119, 205)
        """
        check_raster(raster)
        names = grid_axes(raster := with_degrees(raster))
        layers = raster if isinstance(raster, xr.Dataset) else None
        came = map_coordinates(raster) if is_model_grid(raster) else None
        if warp := warp_of(raster):
            own = tuple(with_own_axes(raster)[names[axis]].to_numpy() for axis in "xy")
            return cls(own, (math.nan, math.nan), crs_of(raster), _warp=warp, _map=came, _layers=layers)
        centres = tuple(raster[name].to_numpy().astype(float) for name in names.values())
        _check_count(np.array([len(c) for c in centres], float))
        cell = tuple(abs(step_of(raster[name]) or math.nan) for name in names.values())
        units = units_of(raster, names, crs := crs_of(raster))
        return cls(
            centres, cell, crs, _units=units, placement=Placement.in_data(raster), _map=came, _layers=layers
        )

    @property
    def edges(self) -> Floats:
        """Those of a cell in the samples' coordinates, one vector a row."""
        return np.diag(self.cell) @ self.placement.axes.T if self.placement else np.diag(self.cell)

    def places(self, cells: Ints) -> Floats:
        """The centres of some cells in the samples' coordinates, by their flat indices."""
        indices = np.unravel_index(cells, self.shape)[::-1]
        found = np.column_stack([own[index] for own, index in zip(self.centres, indices)])
        return rotated.outward(found) if (rotated := self.placement or self._warp) else found

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of cells, in the order that arrays on this grid have: z, y, x."""
        return tuple(len(c) for c in self.centres[::-1])

    def level(self, z: float) -> "Grid":
        """The one layer of a 3-D grid's cells that holds this height.

        Example:
            >>> collars = geogp.read_points("sample_data/iron_collar.csv", z="z")
            >>> geogp.Grid.around(collars, cell=[50, 50, 5]).level(602)
            Grid(10 × 14 × 1 cells of 50 × 50 × 5, no CRS)
        """
        if len(self.centres) < 3 or self.placement:
            raise GeogpError(
                "--level needs a grid in three dimensions that is not rotated; pass --z, and --cell."
            )
        heights, half = self.centres[2], np.nan_to_num(self.cell[2]) / 2
        if not heights.min() - half <= z <= heights.max() + half:
            raise GeogpError(
                f"--level is {z:g}, "
                f"but the grid reaches from {heights.min() - half:g} to {heights.max() + half:g}."
            )
        return replace(self, centres=(*self.centres[:2], heights[[np.abs(heights - z).argmin()]]))

    def __repr__(self) -> str:
        sizes = "" if self._warp else " of " + " × ".join(f"{size:g}" for size in self.cell)
        return (
            f"Grid({' × '.join(map(str, self.shape[::-1]))} cells{sizes}, "
            f"{self.crs.name if self.crs else 'no CRS'})"
        )


def blocks_over(
    places: Floats,
    crs: CRS | None,
    cell: float | Sequence[float],
    bounds: Sequence[float] | None,
    rotation: Numbers,
    origin: Numbers,
    solid: Any,
    mask: Any,
) -> Grid:
    """As `Grid.around`, for the samples' places."""
    solid = mask if solid is None and is_mesh(mask) else solid
    meshes = [] if solid is None else solid.values() if isinstance(solid, Mapping) else [solid]
    if places.shape[1] == 3 and meshes:
        places = np.vstack([Mesh.of(own, "--solid").triangles.reshape(-1, 3) for own in meshes])
    elif mask is not None and not is_mesh(mask) and bounds is None and places.shape[1] > 1:
        places = _with_mask(places, crs, _cell_sizes(cell, places.shape[1]), Area(mask))
    if rotation is origin is None:
        return replace(grid_over(extent_of(places, crs), crs, cell, bounds), _is_unbounded=bounds is None)
    corner = np.zeros(3) if origin is None else np.atleast_1d(np.asarray(origin, float))
    if places.shape[1] != 3 or in_degrees(crs) or corner.shape != (3,) or not np.isfinite(corner).all():
        raise GeogpError(
            "--rotation and --origin X,Y,Z are for blocks in 3-D, not in degrees; pass --z, "
            "and three numbers."
        )
    placement = Placement.of(90 if rotation is None else rotation, corner.tolist())
    if bounds is not None:
        box = extent_of(places, None)
        _apply_bounds(bounds, box[0], box[1], False)
        places = np.array(list(itertools.product(*box.T)))
        if (np.abs(placement.axes) % 1).any():
            warn(
                "the rotated blocks cover --bounds, and so reach beyond its corners; "
                "a solid as --mask would trim them"
            )
    local = extent_of(placement.inward(places), None)
    local[0] = local[0] if origin is None else local[0].clip(max=0)
    grid = grid_over(local, crs, cell, None)
    first = np.array([own.min() for own in grid.centres]) - np.array(grid.cell) / 2
    start = placement.outward(first[None])[0]
    if origin is not None and np.abs(first).max() > 1e-6:
        warn(
            "some of the ground lies behind --origin, so the blocks start whole blocks before it, "
            f"at {listed(f'{own:.10g}' for own in start)}"
        )
    if rotation is None:
        return replace(grid, centres=tuple(own + at for own, at in zip(grid.centres, corner)))
    centres = tuple(own - at for own, at in zip(grid.centres, first))
    return replace(grid, centres=centres, placement=replace(placement, origin=tuple(start.tolist())))


def _with_mask(places: Floats, crs: CRS | None, cell: Floats, area: Area) -> Floats:
    """The places and the mask's outline, unless that dwarfs them, as the coast of a continent would."""
    outline = area.outline(crs)[:, : places.shape[1]]
    outline = outline[np.isfinite(outline).all(axis=1)]
    if in_degrees(crs):  # To the turn of the globe that the places are on.
        outline[:, 0] += 360 * np.round((extent_of(places, crs)[:, 0].mean() - outline[:, 0]) / 360)
    heights = np.tile(places[0, outline.shape[1] :], (len(outline), 1))
    both = np.vstack([places, np.hstack([outline, heights])])
    cells, cells_of_both = (
        np.prod(np.ptp(extent_of(some, crs), axis=0) / cell + 1) for some in (places, both)
    )
    return both if cells_of_both <= max(_MOST_GROWTH * cells, _FEW_CELLS) else places


def grid_over(
    places: Floats, crs: CRS | None, cell: float | Sequence[float], bounds: Sequence[float] | None
) -> Grid:
    dimension = places.shape[1]
    sizes = _cell_sizes(cell, dimension)
    geographic = in_degrees(crs) and dimension > 1
    if geographic and max(sizes[:2]) > 90:
        raise GeogpError(
            f"--cell is {max(sizes[:2]):g}, but the coordinates are degrees; 0.01 is about 1 km."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        low = np.floor(places.min(axis=0) / sizes + 1e-9) * sizes
        high = np.maximum(np.ceil(places.max(axis=0) / sizes - 1e-9) * sizes, low + sizes)
        if bounds is not None:
            _apply_bounds(bounds, low, high, geographic)
        counts = np.maximum(np.ceil((high - low) / sizes - 1e-6), 1)
    _check_count(counts, high - low, sizes)
    if bounds is not None and not np.allclose(counts, (high - low) / sizes, rtol=0, atol=1e-6):
        warn(
            "--bounds is not a whole number of cells, "
            f"so the maxima grow to {listed(f'{v:.10g}' for v in low + counts * sizes)}"
        )
    centres = [start + (np.arange(count) + 0.5) * size for start, count, size in zip(low, counts, sizes)]
    if geographic:
        centres[1] = centres[1][np.abs(centres[1]) <= 90]
    return Grid(
        tuple(c[::-1] if axis == 1 else c for axis, c in enumerate(centres)), tuple(sizes.tolist()), crs
    )


def cells_of(grid: Grid) -> xr.Dataset:
    """As coordinates, with no layers yet."""
    if grid._map is not None and len(grid.centres) == 2:
        return with_crs(grid._map.copy(), grid.crs)
    coordinates = {
        axis: (axis, centres, axis_attributes(axis, grid.crs) | ({"cell_size": size} if size > 0 else {}))
        for axis, centres, size in zip("xyz", grid.centres, grid.cell)
    }
    cells = with_crs(xr.Dataset(coords=coordinates), grid.crs)
    for axis in "xyz" if grid.placement else ():
        cells[axis].attrs.pop("standard_name", None)
        cells[axis].attrs["long_name"] = f"rotated {axis}"
    cells.x.attrs |= grid.placement.attributes if grid.placement else {}
    return cells


def _cell_sizes(cell: float | Sequence[float], dimension: int) -> Floats:
    sizes = np.atleast_1d(np.asarray(cell, float))
    if len(sizes) not in (1, dimension):
        raise GeogpError(
            f"--cell has {len(sizes)} sizes, but the samples have {counted(dimension, 'coordinate')}; "
            "give one size, or one for each."
        )
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise GeogpError(f"--cell is {commas(sizes)}; a cell's size must be positive.")
    return np.resize(sizes, dimension)


def _apply_bounds(bounds: Sequence[float], low: Floats, high: Floats, geographic: bool) -> None:
    given = len(bounds) // 2
    if len(bounds) % 2 or given not in (len(low), min(len(low), 2)):
        wanted = ",".join(f"{axis}{end}" for end in ("MIN", "MAX") for axis in "XYZ"[: len(low)])
        raise GeogpError(f"--bounds has {counted(len(bounds), 'number')}; give {wanted}.")
    low[:given], high[:given] = np.reshape(bounds, (2, given))
    if geographic:
        check_degrees(np.array([low, high]), "--bounds")
        high[0] += 360 * (high[0] < low[0])  # Across 180°.
    if not (np.isfinite(high - low) & (low < high)).all():
        raise GeogpError(f"--bounds is {commas(bounds)}; give the minima first, each below its maximum.")


def _check_count(counts: Floats, extent: Floats | None = None, sizes: Floats | None = None) -> None:
    total = math.prod(counts.tolist())
    if not total <= MOST_CELLS or counts.max() > MOST_CELLS_AN_AXIS:
        cause = ""
        if extent is not None and sizes is not None:
            cause = f" The area is {extent.max():.6g} across and --cell is {sizes.min():g}; "
            cause += "are they in the same unit?"
        raise GeogpError(
            f"the grid would have {' × '.join(f'{count:,.0f}' for count in counts)} = {total:,.0f} cells; "
            f"the limit is {MOST_CELLS:,}, and {MOST_CELLS_AN_AXIS:,} along one axis.{cause}"
        )
