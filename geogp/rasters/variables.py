"""The drift and the covariates of a grid: other variables, rasters on any grid, and the seasons."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.model_grids import is_same_map
from geogp.coordinates.grids.raster_axes import Raster
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.inference.covariates.features import looks_like_codes
from geogp.options.models import ModelOptions
from geogp.rasters.cube import Cube, layer_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.samples.cubes import CubeLookup, time_axis
from geogp.samples.variables import Lookup, meanings_of
from geogp.tables.categories import Category
from geogp.targets.variables import interpolating

_SEASONS = {f"{wave.__name__}({k}·season)": (wave, k) for wave in (np.sin, np.cos) for k in (1, 2)}


@dataclass(frozen=True)
class GridVariables:
    drift: dict[str, Raster] = field(default_factory=dict)
    seasonal: bool = False
    covariates: dict[str, Raster] = field(default_factory=dict)
    averages: bool = False  # Whether a cell takes the mean of a finer raster of numbers.

    @classmethod
    def of(cls, options: ModelOptions, grid: Raster) -> "GridVariables":
        given = dict(options.drift.variables)
        seasonal = "seasonal" in given and given["seasonal"] is None
        drift, covariates = (
            {name: raster_named(grid, name, raster, flag) for name, raster in sources.items()}
            for flag, sources in (
                (
                    "--drift",
                    {name: own for name, own in given.items() if not (seasonal and name == "seasonal")},
                ),
                ("--covariates", options.covariates or {}),
            )
        )
        for name in drift.keys() & covariates.keys():
            raise GeogpError(f'"{name}" is both a drift and a covariate; give it as one of them.')
        return cls(drift, seasonal, covariates)

    @cached_property
    def categories(self) -> dict[str, Category]:
        """The rasters that say what their numbers mean."""
        found = {
            name: meanings_of(_layer(raster, name), name)
            for name, raster in (self.drift | self.covariates).items()
        }
        return {name: Category(tuple(dict.fromkeys(own.values())), own) for name, own in found.items() if own}

    def lookups(self, cube: Cube) -> dict[str, Lookup]:
        """What gives each variable at any target, in the order of `on`. The clock gives the seasons."""
        drift, covariates = (
            {
                name: _lookup(_layer(raster, name).load(), name, cube, name not in self.categories)
                for name, raster in own.items()
            }
            for own in (self.drift, self.covariates)
        )
        return {**drift, **dict.fromkeys(_SEASONS if self.seasonal else ()), **covariates}

    def _on(self, cube: Cube, rasters: dict[str, Raster]) -> dict[str, Floats]:
        found = {
            name: on_cube(raster, name, cube, name not in self.categories) for name, raster in rasters.items()
        }
        for name in rasters.keys() - self.categories.keys() if self.averages else ():
            found[name] = _mean_over_cells(_layer(rasters[name], name), name, cube, found[name])
        for name in found.keys() & self.categories.keys():
            found[name] = self.categories[name].codes(found[name].ravel()).reshape(cube.shape)
        return found

    def on(self, cube: Cube) -> dict[str, Floats]:
        found = self._on(cube, self.drift)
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
        return found | self._on(cube, self.covariates)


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


def _lookup(layer: xr.DataArray, name: str, cube: Cube, interpolates: bool) -> RasterLookup | CubeLookup:
    """If it `interpolates`, a raster of numbers does so where it is coarser than the cube."""
    varies_in_time = "time" in cube.dimensions and time_axis(layer, name)
    lookup = _cube_lookup(layer, name, cube) if varies_in_time else RasterLookup.of(layer, name)
    if not interpolates or (isinstance(lookup, RasterLookup) and looks_like_codes(lookup.some_values())):
        return lookup
    cells = replace(lookup.cells if isinstance(lookup, CubeLookup) else lookup, interpolates=None)
    if interpolating(cells, cube.neighbours(), cube.crs).interpolates:
        cells = replace(cells, interpolates=True)
    return replace(lookup, cells=cells) if isinstance(lookup, CubeLookup) else cells


def on_cube(raster: Raster, name: str, cube: Cube, interpolates: bool = False) -> Floats:
    """A variable that shares the cube's coordinates, as it is; or one on any grid, by `_lookup`."""
    layer = _layer(raster, name)
    if is_aligned(layer, cube):
        return cube.array(layer)
    places, lookup = cube.map_places(), _lookup(layer, name, cube, interpolates)
    if isinstance(lookup, RasterLookup):
        return cube.from_map(lookup.at(places, cube.crs))
    axis = list(cube.dimensions).index("time")
    maps = (lookup.at(np.column_stack([places, np.full(len(places), day)]), cube.crs) for day in _days(cube))
    return np.stack([cube.from_map(values).take(0, axis) for values in maps], axis)


def _mean_over_cells(layer: xr.DataArray, name: str, cube: Cube, at_centres: Floats) -> Floats:
    """Of a raster's cells with centres in each of the cube's. One with none takes the value at its own."""
    if time_axis(layer, name) or is_aligned(layer, cube):
        return at_centres
    fine = Cube.of(layer)
    values = fine.array(layer).ravel()
    if len(fine.shape) > 2 or looks_like_codes(values):
        return at_centres
    holders = cube.cells().cells(fine.map_places(), fine.crs or cube.crs)
    is_used, size = (holders >= 0) & np.isfinite(values), cube.shape[0] * cube.shape[1]
    sums, counts = (np.bincount(holders[is_used], own, size) for own in (values[is_used], None))
    return np.where(cube.from_map(counts > 1), cube.from_map(sums / counts.clip(1)), at_centres)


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
