"""The drift of a grid: other variables, rasters on any grid, and the seasons."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.model_grids import is_same_map
from geogp.coordinates.grids.raster_axes import Raster
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.rasters.cube import Cube, layer_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.samples.cubes import CubeLookup, time_axis
from geogp.samples.drift import DriftTerm, split_drift
from geogp.tables.clock import Clock


@dataclass(frozen=True)
class Covariates:
    degree: int = 0
    rasters: dict[str, Raster] = field(default_factory=dict)
    seasonal: bool = False

    @classmethod
    def of(cls, drift: DriftTerm | Sequence[DriftTerm] | None, grid: Raster) -> "Covariates":
        degree, variables = split_drift(drift)
        seasonal = "seasonal" in variables and variables["seasonal"] is None
        rasters = {}
        for name, raster in variables.items():
            if raster is None and name != "seasonal" and isinstance(grid, xr.DataArray):
                raise GeogpError(
                    f'the drift "{name}" is unknown; pass a Dataset that holds it, or {{"{name}": raster}}.'
                )
            if raster is not None or name != "seasonal":
                rasters[name] = layer_of(grid, name, "--drift") if raster is None else raster
        return cls(degree, rasters, seasonal)

    def on(self, cube: Cube) -> dict[str, Floats]:
        found = {name: on_cube(raster, name, cube) for name, raster in self.rasters.items()}
        if self.seasonal:
            if not cube.year:
                raise GeogpError(
                    "--drift seasonal needs a time axis of dates, or with a unit; this grid has none."
                )
            axis = list(cube.dimensions).index("time")
            phase = (2 * np.pi * cube.coordinates[axis] / cube.year).reshape(
                -1, *[1] * (len(cube.shape) - 1 - axis)
            )
            for wave in (np.sin, np.cos):
                found |= {
                    f"{wave.__name__}({k}·season)": np.broadcast_to(wave(k * phase), cube.shape)
                    for k in (1, 2)
                }
        return found


def is_aligned(raster: xr.DataArray, cube: Cube) -> bool:
    return is_same_map(raster, cube.layer) and all(
        d in cube.layer.dims and raster[d].variable.equals(cube.layer[d].variable) for d in raster.dims
    )


def on_cube(raster: Raster, name: str, cube: Cube) -> Floats:
    """A variable that shares the cube's coordinates, as it is; or one on any grid, by its nearest cell."""
    source, raster = raster.encoding.get("source"), cube_unless_named(raster, name)
    raster = layer_of(raster, name if name in getattr(raster, "data_vars", ()) else None, "the name before =")
    if is_aligned(raster, cube):
        return cube.array(raster)
    if "time" in cube.dimensions and time_axis(raster, name):
        raster.encoding.update({"source": source} if source else {})
        return _in_time(raster, name, cube)
    return cube.from_map(RasterLookup.of(raster, name).at(cube.map_places(), cube.crs))


def _in_time(raster: xr.DataArray, name: str, cube: Cube) -> Floats:
    axis, times = list(cube.dimensions).index("time"), cube.layer[cube.dimensions["time"]]
    clock = Clock.of(table := xr.Dataset({"time": ("row", times.to_numpy(), times.attrs)}), "time")
    days, places = clock.column(table)[cube.orders[axis]], cube.map_places()
    lookup = CubeLookup.of(raster, name, clock).matched(
        days, clock, "sum" in str(raster.attrs.get("cell_methods")), None
    )
    maps = (lookup.at(np.column_stack([places, np.full(len(places), day)]), cube.crs) for day in days)
    return np.stack([cube.from_map(own).take(0, axis) for own in maps], axis)
