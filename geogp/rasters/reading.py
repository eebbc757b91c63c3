"""From a raster and the options to its cells as numbers. The same reader serves the whole and each chunk."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, has_rotated_pole
from geogp.coordinates.grids.grid_frames import GridFrame, SeriesFrame
from geogp.coordinates.grids.raster_axes import Raster, series_dimension
from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Ranged
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.learners.covariates import derivation_of
from geogp.models.secondary import check_variable_count, is_raster, read_secondary
from geogp.options.clashes import SECONDARY_TABLE
from geogp.options.jobs import FillOptions
from geogp.options.parsing import NO_DRIFT_TERMS
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.intensity_noise import gain_and_floor, noise_variance
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.schemas import placed_schema
from geogp.rasters.variables import GridVariables, on_cube, raster_named
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.samples.derived import Derivation
from geogp.samples.drift import DOUBT, Drift
from geogp.samples.reading import Barriers
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema, described, domains_in
from geogp.tables.suspects import without_sentinels


@dataclass(frozen=True, eq=False)
class GridReader:
    var: str | None
    options: FillOptions
    frame: GridFrame
    schema: Schema
    tables: Mapping[str, Samples] = field(default_factory=dict)  # The secondary variables that are scattered.
    derivation: Derivation | None = None  # Of the covariates, once they are weighed.
    has_means: bool = False  # Whether its cells are means, which a finer result is to keep.

    @classmethod
    def of(cls, grid: Raster, var: str | None, options: FillOptions, frame: GridFrame) -> "GridReader":
        layer = layer_of(grid, var)
        domains = None
        if options.domain is not None:
            name, raster = (
                (options.domain, None)
                if isinstance(options.domain, str)
                else next(iter(options.domain.items()))
            )
            domains = domains_in(raster_named(grid, name, raster, "--domain"), name)
        schema = Schema(str(layer.name or "value"), described(layer), domains=domains)
        variables = GridVariables.of(options, grid)
        schema = replace(schema, covariates=tuple(variables.covariates), categories=variables.categories)
        if schema.value in variables.covariates:
            raise GeogpError(
                f'"{schema.value}" is both the value and a covariate; leave it out of --covariates.'
            )
        secondary = options.secondary or {}
        check_variable_count(1 + len(secondary))
        if schema.value in secondary:
            raise GeogpError(
                f'"{schema.value}" is both a value and a secondary variable; name it once, or rename one.'
            )
        return cls(var, options, frame, schema)._with_tables(grid)

    def _with_tables(self, grid: Raster) -> "GridReader":
        sources = (self.options.secondary or {}).items()
        sources_in_tables = {
            name: source for name, source in sources if source is not None and not _is_gridded(source)
        }
        if not sources_in_tables:
            return self
        cube = Cube.of(layer_of(grid, self.var))
        schema = placed_schema(self.schema, cube, self.variables(grid), SECONDARY_TABLE)
        places = np.empty((0, len(cube.shape)))
        no_cells = Samples.of(schema, self.frame, np.zeros(0, int), places, np.zeros(0), places[:, :0])
        no_cells = replace(no_cells, domains=np.zeros(0, int) if schema.domains else None)
        tables, next_row = {}, cube.layer.size
        for name, source in sources_in_tables.items():
            samples, row_count = read_secondary(name, source, no_cells, next_row)
            tables[name], next_row = samples.with_drift(self.options.drift.degree), next_row + row_count
        return replace(self, tables=tables)

    def without_drift_or_noise(self) -> "GridReader":
        """For a flat grid, which has no use for them."""
        options = replace(
            self.options,
            drift=NO_DRIFT_TERMS,
            mean=None,
            noise=None,
            error=None,
            secondary=None,
            covariates=None,
        )
        return replace(self, options=options, derivation=None, schema=replace(self.schema, covariates=()))

    def with_noise_law(self, law: tuple[float, float]) -> "GridReader":
        return replace(self, options=replace(self.options, noise=law))

    @property
    def noise_law(self) -> tuple[float, float] | None:
        """The gain and the floor, once any that were to be learned have been."""
        return None if self.options.noise is None else gain_and_floor(self.options.noise, [])

    def variables(self, grid: Raster) -> GridVariables:
        return GridVariables.of(self.options, grid)

    def variables_on(self, grid: Raster, cube: Cube, crs: CRS | None) -> dict[str, Floats]:
        """On the grid's cells or a target's. Once covariates are weighed, their summary stands for them."""
        found = replace(self.variables(grid), averages=self.has_means).on(cube)
        derivation = self.derivation
        if not derivation:
            return found
        x, y, *beyond_the_map = np.indices(cube.shape).reshape(len(cube.shape), -1)
        others = [centres[index] for centres, index in zip(cube.coordinates[2:], beyond_the_map)]
        places = np.column_stack(
            [converted(cube.map_places(), cube.crs, crs)[x * cube.shape[1] + y], *others]
        )
        table = np.column_stack([layer.ravel() for layer in found.values()])
        derived = derivation.derived(self.frame.points(np.nan_to_num(places)), table)[0]
        names = [*list(found)[: len(found) - derivation.covariate_count], *derivation.names]
        return {name: column.reshape(cube.shape) for name, column in zip(names, derived.T)}

    def weighed(self, cells: Samples) -> "GridReader":
        """With the summary of the covariates that some observed cells show."""
        derivation = derivation_of(cells, ModelSpec(), each_time=False, may_add_axes=False)
        return replace(self, derivation=derivation, schema=replace(self.schema, covariates=()))

    def domains_on(self, cube: Cube) -> Ints | None:
        domains = self.schema.domains
        return cube.from_map(domains.at(cube.map_places(), cube.crs)) if domains else None

    def read(self, grid: Raster, drift: Drift | None = None) -> tuple[Cube, Gridded]:
        """The cube of the grid or of a part of it, and its numbers. A part has the `drift` of the whole."""
        options, cube = self.options, Cube.of(layer_of(grid, self.var), self.frame.axes.beyond_the_map)
        values = values_of(cube)
        secondary = {
            name: self.tables[name] if name in self.tables else _secondary_on(cube, grid, name, source)
            for name, source in (options.secondary or {}).items()
        }
        variables = self.variables_on(grid, cube, cube.crs)
        if DOUBT in variables:  # It is for the targets. At observed cells, their gaps would explain it away.
            variables[DOUBT] = np.zeros(cube.shape)
        data = Gridded(
            self.frame,
            cube.coordinates,
            values,
            error=self._errors(cube, grid, values),
            degree=options.drift.degree,
            variables=variables,
            mean=options.mean,
            warp=cube.warp,
            drift=drift,
            schema=self.schema,
            domains=self.domains_on(cube),
            secondary=secondary,
        )
        return cube, data

    def _errors(self, cube: Cube, grid: Raster, values: Floats) -> Floats | None:
        law, error = self.noise_law, self.options.error
        if law is not None:
            return noise_variance(*law, values)
        if error is None:
            return None
        errors = on_cube(layer_of(grid, error, "--error") if isinstance(error, str) else error, "error", cube)
        if (errors < 0).any():
            raise GeogpError(f"--error goes down to {np.nanmin(errors):g}; a variance cannot be negative.")
        return errors


def _is_gridded(source: Any) -> bool:
    """A raster, or a series along an axis of times."""
    return is_raster(source) or (isinstance(source, xr.Dataset) and bool(series_dimension(source)))


def _secondary_on(cube: Cube, grid: Raster, name: str, source: Raster | None) -> Floats:
    values = on_cube(raster_named(grid, name, source, "--secondary"), name, cube)
    return without_sentinels(np.where(cube.placed(), values, np.nan), f'the secondary variable "{name}"')


def values_of(cube: Cube) -> Floats:
    values, source = cube.array(cube.layer), cube.layer.encoding.get("source", "the grid")
    is_huge = np.abs(values) > 1e30
    if is_huge.any():
        warn(f"took {counted(is_huge.sum(), 'cell')} beyond ±1e30 as empty")
        values[is_huge] = np.nan
    unplaced = int(np.isfinite(values[~cube.placed()]).sum())
    if unplaced:
        warn(f"took {counted(unplaced, 'observed cell')} with no longitude and latitude as empty")
        values[~cube.placed()] = np.nan
    if cube.crs is None and not cube.is_series:
        warn(f"{source} has no CRS, so its coordinates are taken as plane ones; --crs sets one")
    return without_sentinels(values, source)


def frame_of(cube: Cube, given: list[Kernel], options: FillOptions) -> GridFrame:
    """A cube of one cell has only time, unless a `given` kernel or its targets have a map."""
    structures = [
        part for kernel in given for part in kernels.structures(kernel) if isinstance(part, Ranged | Noise)
    ]
    model_has_map = any(
        {"x", "y"} & {*(part.on or ())} or np.size(getattr(part, "range", 1)) > 1 for part in structures
    )
    targets_have_map = options.like is not None and not series_dimension(options.like)
    if cube.is_series and not (model_has_map or targets_have_map):
        return SeriesFrame.along(cube.coordinates[2])
    barriers = Barriers.of(options, given)
    return replace(cube.frame(barriers), crs=cube.crs)


def distances_of(frame: GridFrame, cube: Cube) -> str:
    if isinstance(frame, SeriesFrame):
        return f"ranges are in {'days' if cube.year else 'the unit of the times'}"
    pole = "; latitudes and azimuths are those of the rotated pole" if has_rotated_pole(cube.crs) else ""
    return f"{frame}{', and in time in days' if cube.year else ''}{pole}"


def warn_of_dropped(count: int, reader: GridReader) -> None:
    if count:
        lacking = "a domain, a drift value" if reader.schema.domains else "a drift value"
        warn(f"dropped {counted(count, 'observed cell')} that lack {lacking} or an error variance")
