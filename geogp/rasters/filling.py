"""`fill` and `fit_grid`: the cells of a raster or a cube are samples, and its gaps are targets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted
from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.raster_axes import Raster, series_dimension
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.covariance.kernels import Kernel
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.along_edges import STRETCH, AlongEdges
from geogp.estimators.circular import Circular
from geogp.estimators.estimator import Estimator, conditioned
from geogp.models.model import Model
from geogp.models.prediction.impossible import impossible, warn_of_impossible
from geogp.models.prediction.layers import Layers
from geogp.models.prediction.predicting import has_limits
from geogp.models.reading import specs_in
from geogp.models.sources import without_folders
from geogp.options.clashes import SINGLE_SERIES, refuse_clashes
from geogp.options.declaring import takes
from geogp.options.jobs import FillOptions, GridOptions
from geogp.rasters.canvas import NO_GAP, Canvas, TargetCells, cells_inside, warn_of_unfilled
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.directions import circle_of_cells, learn_directions
from geogp.rasters.downscaling import Downscaling, is_downscaling
from geogp.rasters.intensity_noise import gain_and_floor
from geogp.rasters.kriging.edges import arrows
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.learning import FLAT, learn_grid, warn_of_flat
from geogp.rasters.reading import GridReader, distances_of, frame_of, values_of, warn_of_dropped
from geogp.rasters.results import from_true_north, keep_valid, result_of, warn_of_others, warn_of_valid_range
from geogp.rasters.schemas import check_can_be_placed, placed_schema, with_covariates, with_schema
from geogp.rasters.series import as_series, only_times, times_inside, with_a_cell
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import note, recorded_warnings, warn
from geogp.runtime.phases import phase
from geogp.runtime.report import Report
from geogp.samples.samples import Samples

_CELLS_FOR_COVARIATES = 100_000


@takes(FillOptions, "fill", as_in="krige")
def fill(
    grid: Raster, var: str | None = None, model: str | Kernel | None = None, **keywords: Any
) -> xr.Dataset:
    """Fill the empty cells of a raster or a cube. The result has `estimate` and `variance` on the same grid.

    Its attribute `report` is JSON text that says what was fitted, and how. The options that are not described
    here mean what they do in `fit` and in `Model.predict`.

    Args:
        var: The variable, if there are several.
        model: As for `fit`. Without it, the model that best fills hidden cells is taken.

    Example:
        >>> sea = geogp.read_grid("sample_data/sea_temperature.nc").isel(time=0)
        >>> filled = geogp.fill(sea, model="exponential(1, 1500)", holes_only=True)
        >>> int(sea["surface_temperature"].count()), int(filled["estimate"].count())
        (1428, 1449)
    """
    return FittedGrid.of(grid, var, model, fill_options(keywords)).filled()


@takes(GridOptions, "fill", as_in="fill")
def fit_grid(
    grid: Raster, var: str | None = None, model: str | Kernel | None = None, **keywords: Any
) -> Model:
    """The model with which `fill` would fill a grid, to predict elsewhere, to simulate, or to save.

    The options are those of `fill`, except `quantiles` and `cutoff`. Those that say which cells to fill also
    say how the model is judged.

    Example:
        >>> sea = geogp.read_grid("sample_data/sea_temperature.nc").isel(time=0)
        >>> model = geogp.fit_grid(sea, model="exponential(1, 1500)")
        >>> members = model.simulate(sea, count=2, seed=1)
        >>> model.report["samples"], members["realization"].shape[0]
        (1428, 2)
    """
    GridOptions.resolve(keywords)  # The layers are for `Model.predict` to choose.
    return FittedGrid.of(grid, var, model, fill_options(keywords), is_kept=True).model()


def fill_options(keywords: dict[str, Any]) -> FillOptions:
    options = FillOptions.resolve(keywords, jobs="fill")
    Request.of(options)  # It checks the engine's name before the grid is read.
    return options


def given_kernels(model: str | Kernel | None) -> list[Kernel]:
    return [spec.kernel for spec in specs_in(model) if spec.kernel]


class _Job(NamedTuple):
    cube: Cube
    data: Gridded
    canvas: Canvas
    target_cells: TargetCells


@dataclass(frozen=True, eq=False)
class FittedGrid:
    """A grid that fits in memory, with its model."""

    given: Raster
    grid: Raster  # The same; but a single series is a cube of one cell.
    reader: GridReader
    estimator: Estimator  # Of all observed cells.
    job: _Job
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        grid: Raster,
        var: str | None,
        model: str | Kernel | None,
        options: FillOptions,
        is_kept: bool = False,
    ) -> "FittedGrid":
        """If its model `is_kept`, a grid whose model could not be is refused before any work."""
        given = grid = with_degrees(cube_unless_named(grid, var))
        inside = None
        if series_dimension(given):
            refuse_clashes({*options.facts, SINGLE_SERIES})
            layer = layer_of(given, var)
            inside = times_inside(layer) if options.holes_only else None
            options = replace(options, like=None if options.like is None else only_times(options.like))
            grid, var = with_a_cell(given), var and str(layer.name)
        whole = Cube.of(layer_of(grid, var))
        if is_kept:
            check_can_be_placed(whole, "--save-model")

        with recorded_warnings() as warnings:
            reader = GridReader.of(grid, var, options, frame_of(whole, given_kernels(model), options))
            reader = replace(reader, has_means=is_downscaling(whole, options, bool(given_kernels(model))))
            if isinstance(options.noise, str):
                reader = reader.with_noise_law(gain_and_floor(options.noise, [values_of(whole)]))
            cube, data = reader.read(grid)
            if not data.observed.any():
                raise GeogpError(
                    f"{cube.layer.encoding.get('source', 'the grid')} has no observed cell to fill from; "
                    "check --var and --nodata, and that any --drift, --domain or --error covers the grid."
                )
            dropped = int((np.isfinite(data.values) & ~data.observed).sum())
            warn_of_dropped(dropped, reader)
            if inside is None:
                is_inside = cells_inside(cube, data.values, options.mask, options.holes_only)
            else:
                is_inside = (cube.array(inside) > 0) & cube.placed()
            gaps = is_inside & np.isnan(data.values)
            if options.like is None and not options.denoise and not gaps.any() and not is_kept:
                warn(NO_GAP)
            if data.is_flat and not given_kernels(model):
                warn_of_flat(data.values[data.observed][0])
                model, reader = FLAT, reader.without_drift_or_noise()
                cube, data = reader.read(grid)
            if reader.schema.covariates:
                reader = reader.weighed(data.samples(data.observed & _some(data.observed)))
                cube, data = reader.read(grid)

            if circle := circle_of_cells(data.schema, data.values, options):
                reader = replace(reader, has_means=False, schema=replace(reader.schema, circle=circle))
                cube, data = reader.read(grid)

            if is_kept and reader.has_means:
                warn("the model takes coarse cells as points, so only fill's own result keeps their means")

            if options.like is None:
                canvas = Canvas.in_place(cube, data, is_inside, options.denoise)
            else:
                canvas = Canvas.elsewhere(cube, is_inside, options.like, options.mask)
            target_cells = canvas.targets(grid, cube, reader)
            target_count = len(target_cells.cells)

            def learn(cells: Gridded, options: FillOptions) -> Estimator:
                return learn_grid(cube, cells, gaps, model, options, target_count / data.values.size)

            draft = learn_directions(data, reader.options, learn) if circle else learn(data, reader.options)
            samples = replace(data.samples(data.observed), dropped=dropped)
            estimator = draft.condition_on(samples, target_count)
        return cls(given, grid, reader, estimator, _Job(cube, data, canvas, target_cells), tuple(warnings))

    def model(self) -> Model:
        schema = placed_schema(
            self.reader.schema, self.job.cube, self.reader.variables(self.grid), "--save-model"
        )
        derivation = self.reader.derivation
        if derivation:
            estimator = with_covariates(self.estimator, schema, derivation, self._raw_cells)
        else:
            estimator = with_schema(self.estimator, replace(schema, circle=None))
        if isinstance(estimator, Circular):
            estimator = replace(estimator, samples=replace(estimator.samples, schema=schema))
        if not estimator.request.targets:
            estimator = estimator.condition_on(estimator.samples, Request.targets)
        with recorded_warnings() as warnings:
            estimators = conditioned([estimator])
        every_warning = list(dict.fromkeys([*self.warnings, *warnings]))
        return Model(estimators, without_folders(every_warning, self.grid, self.reader.options.given))

    @cached_property
    def _raw_cells(self) -> Samples:
        """The observed cells, with their covariates as they were given."""
        schema = replace(self.reader.schema, covariates=tuple(self.reader.options.covariates or ()))
        data = replace(self.reader, derivation=None, schema=schema).read(self.grid)[1]
        return data.samples(data.observed)

    def filled(self) -> xr.Dataset:
        cube, data, canvas, (cells, places, targets) = self.job
        options, wanted = self.reader.options, Layers.of(self.reader.options)
        with recorded_warnings() as warnings:
            (estimator,) = conditioned([sized_for(self.estimator, targets)])
            layers, predicted = canvas.background(data, estimator, wanted), dict[str, Floats]()
            if len(cells):
                with phase("predicting"):
                    found = estimator.predict(targets)
                    if self.reader.has_means:
                        note("each coarse cell is taken as the mean over its area, and the result keeps it")
                        found = Downscaling(cube, data, canvas.cube).kept(found, cells)
                    is_estimated = np.isfinite(found.mean)
                    predicted = {
                        name: own[is_estimated] for name, own in wanted.of_distribution(found).items()
                    }
                cells, places = cells[is_estimated], places[is_estimated]
                for name, layer in layers.items():
                    layer.flat[cells] = predicted[name]
            warn_of_unfilled(int(canvas.wanted.sum()) - len(cells), self.reader)
            if len(cells) and not (has_limits(estimator) or data.schema.circle):
                checked = {name: predicted[name] for name in ("estimate", *wanted.quantiles)}
                warn_of_impossible(impossible(checked, estimator.samples.values), "the grid", len(cells))
            warn_of_valid_range(keep_valid(layers, wanted, cube.layer), cube.layer)
            warn_of_others(self.grid, cube.layer)
            report = estimator.report()

        report |= Report(
            dropped=self.estimator.samples.dropped, filled=len(cells), noise=self.reader.noise_law
        )
        report |= self.reader.derivation.report(self._raw_cells) if self.reader.derivation else Report()
        report |= Report(distances=distances_of(self.reader.frame, cube))
        report = report.finished(dict.fromkeys([*self.warnings, *warnings]))
        result = result_of(canvas.cube, layers, self.grid, options.like, cube, report, wanted)
        directions = _directions(estimator, data, places, predicted)
        if len(directions):
            directions = from_true_north(directions, cube.crs)
            directions[:, :2] = converted(directions[:, :2], cube.crs, canvas.cube.crs)
            result.encoding["directions"] = directions
        if self.grid is self.given:
            return result
        return as_series(result, self.given if options.like is None else options.like)


def _some(observed: Flags) -> Flags:
    """Enough cells, at random, to weigh covariates on."""
    return np.random.default_rng(0).random(observed.shape) < _CELLS_FOR_COVARIATES / observed.sum()


def sized_for(estimator: Estimator, targets: Targets) -> Estimator:
    """Along edges, the one model is needed only for the targets in deep gaps, and perhaps not at all."""
    return estimator.sized_for(targets.points) if isinstance(estimator, AlongEdges) else estimator


def _directions(estimator: Estimator, data: Gridded, places: Floats, predicted: dict[str, Floats]) -> Floats:
    if STRETCH[0] not in predicted:
        return estimator.directions()
    stretch = np.column_stack([predicted[name] for name in STRETCH])
    is_near = np.isfinite(stretch[:, 0])
    return arrows(data, places[is_near], stretch[is_near])
