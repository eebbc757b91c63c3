"""The drift of a grid: other variables, rasters on any grid, and the seasons."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.model_grids import is_same_map
from geogp.coordinates.grids.raster_axes import Raster
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.options.parsing import DriftTerms
from geogp.rasters.cube import Cube, layer_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.samples.cubes import CubeLookup, time_axis

_SEASONS = {f"{wave.__name__}({k}·season)": (wave, k) for wave in (np.sin, np.cos) for k in (1, 2)}


@dataclass(frozen=True)
class Covariates:
    rasters: dict[str, Raster] = field(default_factory=dict)
    seasonal: bool = False

    @classmethod
    def of(cls, drift: DriftTerms, grid: Raster) -> "Covariates":
        seasonal = "seasonal" in drift.variables and drift.variables["seasonal"] is None
        sources = {
            name: raster for name, raster in drift.variables.items() if not (seasonal and name == "seasonal")
        }
        return cls(
            {name: raster_named(grid, name, raster, "--drift") for name, raster in sources.items()}, seasonal
        )

    def lookups(self, cube: Cube) -> dict[str, RasterLookup | CubeLookup | None]:
        """What gives each variable at any target, in the order of `on`. The clock gives the seasons."""
        lookups: dict[str, RasterLookup | CubeLookup | None] = {}
        for name, raster in self.rasters.items():
            layer = _layer(raster, name).load()
            varies_in_time = "time" in cube.dimensions and time_axis(layer, name)
            lookups[name] = (
                _cube_lookup(layer, name, cube) if varies_in_time else RasterLookup.of(layer, name)
            )
        return lookups | dict.fromkeys(_SEASONS if self.seasonal else ())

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
            for name, (wave, harmonic) in _SEASONS.items():
                found[name] = np.broadcast_to(wave(harmonic * phase), cube.shape)
        return found


def raster_named(grid: Raster, name: str, raster: Raster | None, flag: str) -> Raster:
    """The raster that was given for a name; or with none, that variable of the grid."""
    if raster is not None:
        return raster
    if isinstance(grid, xr.DataArray):
        raise GeogpError(
            f'the {flag.removeprefix("--")} "{name}" is unknown; pass a Dataset that holds it, '
            f'or {{"{name}": raster}}.'
        )
    return layer_of(grid, name, flag)


def is_aligned(raster: xr.DataArray, cube: Cube) -> bool:
    return is_same_map(raster, cube.layer) and all(
        d in cube.layer.dims and raster[d].variable.equals(cube.layer[d].variable) for d in raster.dims
    )


def on_cube(raster: Raster, name: str, cube: Cube) -> Floats:
    """A variable that shares the cube's coordinates, as it is; or one on any grid, by its nearest cell."""
    layer = _layer(raster, name)
    if is_aligned(layer, cube):
        return cube.array(layer)
    places = cube.map_places()
    if not ("time" in cube.dimensions and time_axis(layer, name)):
        return cube.from_map(RasterLookup.of(layer, name).at(places, cube.crs))
    axis, lookup = list(cube.dimensions).index("time"), _cube_lookup(layer, name, cube)
    maps = (lookup.at(np.column_stack([places, np.full(len(places), day)]), cube.crs) for day in _days(cube))
    return np.stack([cube.from_map(values).take(0, axis) for values in maps], axis)


def _layer(raster: Raster, name: str) -> xr.DataArray:
    source, raster = raster.encoding.get("source"), cube_unless_named(raster, name)
    layer = layer_of(raster, name if name in getattr(raster, "data_vars", ()) else None, "the name before =")
    layer.encoding.update({"source": source} if source else {})
    return layer


def _days(cube: Cube) -> Floats:
    """The cube's times by its clock, rising."""
    clock = cube.clock
    assert clock
    return np.sort(clock.days(clock.times(cube.layer[clock.name].to_numpy())))


def _cube_lookup(layer: xr.DataArray, name: str, cube: Cube) -> CubeLookup:
    clock, is_total = cube.clock, "sum" in str(layer.attrs.get("cell_methods"))
    assert clock
    return CubeLookup.of(layer, name, clock).matched(_days(cube), clock, is_total, None)
