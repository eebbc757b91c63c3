"""Regular grids of cell centres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.geostat import columns
from geogp.geostat.columns import Table
from geogp.geostat.crs import axis_attributes, crs_of, with_crs
from geogp.geostat.space import check_degrees, narrowest_longitudes
from geogp.geostat.suspects import flag_coordinates
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn

MOST_CELLS = 1_000_000_000
MOST_CELLS_AN_AXIS = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Cell centres along x, and perhaps y and z. Make one with `Grid.around` or `Grid.like`."""

    centres: tuple[Floats, ...]
    cell: tuple[float, ...]
    crs: CRS | None = None

    @classmethod
    def around(
        cls, samples: Table, cell: float | Sequence[float], bounds: Sequence[float] | None = None
    ) -> "Grid":
        """Cells of this size over the samples, with edges at multiples of it; or within `bounds`.

        `bounds` are outer edges: all the minima, then all the maxima. Both are in the samples' coordinates.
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
        dimension = places.shape[1]
        sizes = _cell_sizes(cell, dimension)
        if geographic := bool(crs and crs.is_geographic and dimension > 1):
            check_degrees(places, columns.source_of(data))
            places[:, 0] = narrowest_longitudes(places[:, 0])
            if max(sizes[:2]) > 90:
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
        return cls(
            tuple(c[::-1] if axis == 1 else c for axis, c in enumerate(centres)), tuple(sizes.tolist()), crs
        )

    @classmethod
    def like(cls, raster: xr.Dataset | xr.DataArray) -> "Grid":
        """The cells and the CRS of a raster. A z axis counts if it is marked as one, or named z."""
        names = grid_axes(raster)
        centres = tuple(raster[name].to_numpy().astype(float) for name in names.values())
        _check_count(np.array([len(c) for c in centres], float))
        cell = tuple(abs(step_of(raster[name]) or math.nan) for name in names.values())
        return cls(centres, cell, crs_of(raster))

    @property
    def shape(self) -> tuple[int, ...]:
        """As arrays on this grid have it: z, y, x."""
        return tuple(len(c) for c in self.centres[::-1])

    def _template(self) -> xr.Dataset:
        coordinates = {
            axis: (axis, centres, axis_attributes(axis, self.crs) | ({"cell_size": size} if size > 0 else {}))
            for axis, centres, size in zip("xyz", self.centres, self.cell)
        }
        return with_crs(xr.Dataset(coords=coordinates), self.crs)

    def level(self, z: float) -> "Grid":
        """The one layer of a 3-D grid's cells that holds this height."""
        if len(self.centres) < 3:
            raise GeogpError("--level needs a grid in three dimensions; pass --z, and --cell.")
        heights, half = self.centres[2], np.nan_to_num(self.cell[2]) / 2
        if not heights.min() - half <= z <= heights.max() + half:
            raise GeogpError(
                f"--level is {z:g}, "
                f"but the grid reaches from {heights.min() - half:g} to {heights.max() + half:g}."
            )
        return replace(self, centres=(*self.centres[:2], heights[[np.abs(heights - z).argmin()]]))

    def _thinned(self, most: int) -> "Grid":
        """Every so many cells, leaving about `most`."""
        step = math.ceil((math.prod(self.shape) / most) ** (1 / sum(n > 1 for n in self.shape)))
        centres = tuple(c[min(step, len(c)) // 2 :: step] for c in self.centres)
        return replace(self, centres=centres, cell=tuple(size * step for size in self.cell))

    def __repr__(self) -> str:
        sizes = " × ".join(f"{size:g}" for size in self.cell)
        return (
            f"Grid({' × '.join(map(str, self.shape[::-1]))} cells of {sizes}, "
            f"{self.crs.name if self.crs else 'no CRS'})"
        )


def _cell_sizes(cell: float | Sequence[float], dimension: int) -> Floats:
    sizes = np.atleast_1d(np.asarray(cell, float))
    if len(sizes) not in (1, dimension):
        raise GeogpError(
            f"--cell has {len(sizes)} sizes, but the samples have {counted(dimension, 'coordinate')}; "
            "give one size, or one for each."
        )
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise GeogpError(
            f"--cell is {','.join(f'{size:g}' for size in sizes)}; a cell's size must be positive."
        )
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
        raise GeogpError(
            f"--bounds is {','.join(f'{v:.10g}' for v in bounds)}; "
            "give the minima first, each below its maximum."
        )


def _check_count(counts: Floats, extent: Floats | None = None, sizes: Floats | None = None) -> None:
    total = math.prod(counts.tolist())
    if not total <= MOST_CELLS or counts.max() > MOST_CELLS_AN_AXIS:
        cause = (
            ""
            if extent is None or sizes is None
            else (
                f" The area is {extent.max():.6g} across and --cell is {sizes.min():g}; "
                "are they in the same unit?"
            )
        )
        raise GeogpError(
            f"the grid would have {' × '.join(f'{count:,.0f}' for count in counts)} = {total:,.0f} cells; "
            f"the limit is {MOST_CELLS:,}, and {MOST_CELLS_AN_AXIS:,} along one axis.{cause}"
        )


def grid_axes(raster: xr.Dataset | xr.DataArray) -> dict[str, str]:
    """The dimensions that are x, and perhaps y and z, by their CF attributes or their names."""
    found: dict[str, str] = {}
    for name in (str(dimension) for dimension in raster.dims if dimension in raster.coords):
        attributes = raster[name].attrs
        clues = {str(attributes.get(key, "")).lower() for key in ("axis", "standard_name", "units")} | {
            columns.plain(name)
        }
        for axis, words in {
            "x": {"projection_x_coordinate", "degrees_east"},
            "y": {"projection_y_coordinate", "degrees_north"},
            "z": set(),
        }.items():
            if clues & (words | {*columns.USUAL_NAMES[axis]}):
                found.setdefault(axis, name)
    axes = "xyz"[: len(found)]
    if not found or set(found) != set(axes):
        source = raster.encoding.get("source", "the raster")
        raise GeogpError(
            f"{source} has the dimensions {listed(raster.dims) or 'of a single value'}; "
            "a grid needs coordinates along x and y."
        )
    return {axis: found[axis] for axis in axes}


def step_of(coordinate: xr.DataArray) -> float | None:
    """The signed step of an axis, if it is regular to within single-precision rounding."""
    centres = coordinate.to_numpy().astype(float)
    if len(centres) < 2:
        return coordinate.attrs.get("cell_size")
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    slack = min(max(1e-3 * abs(step), 2.4e-7 * np.abs(centres).max()), 0.2 * abs(step))
    return (
        float(step)
        if step and np.abs(centres - centres[0] - step * np.arange(len(centres))).max() <= slack
        else None
    )
