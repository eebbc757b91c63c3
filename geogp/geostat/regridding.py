"""The grid of `fill(like=...)`: the other grid's map, its times, or both."""

import numpy as np
import xarray as xr

from geogp.geostat.crs import crs_of, with_crs
from geogp.geostat.cube import Cube, is_time, year_length
from geogp.geostat.drift import Raster
from geogp.geostat.grid import MOST_CELLS, grid_axes
from geogp.runtime.errors import GeogpError


def target_cube(cube: Cube, like: Raster) -> Cube:
    """Each axis of the cube that `like` has too is replaced by it."""
    source, layer = like.encoding.get("source", "the --like grid"), cube.layer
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
    target.encoding["source"] = source
    return Cube.of(with_crs(target, crs or cube.crs), tuple(cube.dimensions))
