"""The grid of `fill(like=...)`: the other grid's map, its times, or both; and its chunks."""

from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted, crs_of, with_crs
from geogp.coordinates.grids.model_grids import is_model_grid, map_coordinates, with_degrees
from geogp.coordinates.grids.raster_axes import Raster, grid_axes, is_time, year_length
from geogp.rasters.chunks import Chunks
from geogp.rasters.cube import Cube
from geogp.runtime.errors import GeogpError
from geogp.targets.grid import MOST_CELLS
from geogp.targets.tiles import Window


def target_cube(cube: Cube, like: Raster) -> Cube:
    """Each axis of the cube that `like` has too is replaced by it."""
    source, layer, like = like.encoding.get("source", "the --like grid"), cube.layer, with_degrees(like)
    try:
        replacements = {cube.dimensions[axis]: name for axis, name in grid_axes(like).items() if axis in "xy"}
        crs = crs_of(like)
    except GeogpError:  # It may hold only times.
        replacements, crs = {}, None
    for axis, dimension in list(cube.dimensions.items())[2:]:
        for other in (str(name) for name in like.dims if name in like.coords):
            if is_time(like[other]) if axis == "time" else other == dimension:
                replacements[dimension] = other
                ours, theirs = layer[dimension], like[other]
                dated = [coordinate.dtype.kind in "MO" for coordinate in (ours, theirs)]
                alike = all(dated) or (
                    not any(dated) and ours.attrs.get("units") == theirs.attrs.get("units")
                )
                if axis == "time" and not (alike and year_length(ours) == year_length(theirs)):
                    raise GeogpError(
                        f"the times of {source} have another calendar or unit than the grid's; "
                        "convert them first."
                    )
    if not replacements:
        raise GeogpError(
            f"{source} has neither a map nor a time axis that the grid has; give another --like."
        )
    axes = [
        (like[replacements[str(d)]] if d in replacements else layer[d]).variable.copy() for d in layer.dims
    ]
    for variable in axes:
        variable.attrs.pop("bounds", None)
        variable.encoding.pop("bounds", None)
    shape = [len(variable) for variable in axes]
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise GeogpError(
            f"the result would have {np.prod(shape, dtype=float):,.0f} cells; the limit is {MOST_CELLS:,}."
        )
    names = [str(variable.dims[0]) for variable in axes]
    target = xr.DataArray(np.broadcast_to(np.nan, shape), dict(zip(names, axes)), names)
    mapped = like if cube.dimensions["x"] in replacements else layer
    if is_model_grid(mapped):
        came = map_coordinates(mapped)
        target = target.drop_vars(list(grid_axes(came).values()))
        target = target.assign_coords(
            {n: v.variable for n, v in came.coords.items() if {*v.dims} <= {*names}}
        )
    target.encoding["source"] = source
    return Cube.of(with_crs(target, crs or cube.crs), tuple(cube.dimensions))


class Regridded(Chunks):
    """Chunks of the other grid, each small enough for the source's cells about it to make one chunk."""

    def __init__(self, source: Chunks, like: Raster) -> None:
        self._source, self.cube = source, target_cube(source.cube, like)
        self.sizes = tuple(map(min, source.sizes, self.cube.layer.shape))
        dimensions, lengths = source.cube.layer.dims, source.cube.layer.sizes
        room = np.add(source.sizes, [2 * source.margins[d] + 3 for d in dimensions])
        while True:
            cores = self.cores
            probes = cores[:: 1 + len(cores) // 8]
            reads = [self.to_read(probe) for probe in probes]
            spans = np.max(
                [[len(np.arange(lengths[d])[read[d]]) for d in dimensions] for read in reads], axis=0
            )
            on_map, over = np.isin(np.array(dimensions), source.plane), spans > room
            halved = np.where(
                over | (on_map & over[on_map].any()), (np.array(self.sizes) + 1) // 2, self.sizes
            )
            if tuple(halved) == self.sizes:
                return
            self.sizes = tuple(halved.tolist())

    def to_read(self, window: Window) -> dict[Any, Any]:
        """They are the nearest cells along each axis, and those within the margin of them."""
        source, tile = self._source.cube, Cube.of(self.cube.layer[window], tuple(self.cube.dimensions))
        on_map = converted(tile.map_places(), tile.crs, source.crs)
        on_map = on_map[np.isfinite(on_map).all(axis=1)]
        count = max([len(on_map), *tile.shape[2:]]) if len(on_map) else 0
        others = [np.resize(values, count) for values in tile.coordinates[2:]]
        places = np.column_stack([np.resize(on_map, (count, 2)), *others])
        return self._source.around(source.nearest(places))
