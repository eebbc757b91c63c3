"""`fill`: the gaps of a raster or a cube."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.area import Area
from geogp.coordinates.crs import converted, has_rotated_pole
from geogp.coordinates.grids.grid_frames import GridFrame, SeriesFrame
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.raster_axes import Raster, cell_edges, series_dimension
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Ranged
from geogp.covariance.model import Covariance
from geogp.engines.request import Request
from geogp.models.prediction.impossible import impossible, warn_of_impossible
from geogp.rasters.covariates import Covariates, on_cube
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.intensity_noise import NoiseLaw, gain_and_floor, noise_variance
from geogp.rasters.kriging.edges import filled
from geogp.rasters.kriging.gaps import open_to_the_edge
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.learning import checked_model, learned_model, with_local_directions
from geogp.rasters.options import FillOptions
from geogp.rasters.regridding import target_cube
from geogp.rasters.results import from_true_north, keep_valid, result_of, warn_of_others, warn_of_valid_range
from geogp.rasters.series import as_one_cell
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, note, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.drift import DriftTerm
from geogp.tables.suspects import without_sentinels

NO_GAP = "there is no gap to fill; if a code marks the gaps, pass it as --nodata"


def fill(
    grid: Raster,
    var: str | None = None,
    model: str | Kernel | None = None,
    *,
    mask: Any = None,
    holes_only: bool = False,
    like: Raster | None = None,
    denoise: bool = False,
    noise: NoiseLaw | None = None,
    error: str | Raster | None = None,
    mean: float | None = None,
    drift: DriftTerm | Sequence[DriftTerm] | None = None,
    transform: str | None = None,
    variance: str | None = None,
    limits: Sequence[float | None] | str | None = None,
    anisotropy: str | None = None,
    priors: bool = True,
    engine: str | None = None,
    memory: str | float | None = None,
) -> xr.Dataset:
    """Fill the empty cells of a raster or a cube. The result has `estimate` and `variance` on the same grid.

    Its attribute `report` is JSON text that says what was fitted, and how.

    Args:
        var: The variable, if there are several.
        model: As for `fit`. Without it, the model that best fills hidden cells is taken.
        mask: Polygons, or a raster that is non-zero inside. Only gaps inside are filled. Without it, the
            cells of a cube that are empty in every slice stay empty.
        holes_only: Leave the gaps that connect to the map's border empty.
        like: Predict on this grid instead, or at its times.
        denoise: Also replace the observed cells, by their estimate without noise.
        noise: Its known variance: a constant, (gain, floor) for gain·value + floor, or "auto" to learn those.
        error: Each cell's own noise variance, as a raster or the name of a variable.
        drift: As for `fit`, or the name of a variable, or "seasonal".
        transform: "auto", "none", "log" or such as "boxcox(0.5)". With noise, "auto" is "none".
        variance, limits: As for `fit`.
        anisotropy: "local" follows edges and fronts, and "global" has one direction. Without `model`, a map
            takes "local" if that fills hidden cells better.

    Example:
        >>> sea = geogp.read_grid("sample_data/sea_temperature.nc").isel(time=0)
        >>> filled = geogp.fill(sea, model="exponential(1, 1500)", holes_only=True)
        >>> int(sea["surface_temperature"].count()), int(filled["estimate"].count())
        (1428, 1449)
    """
    options = FillOptions(
        mask,
        holes_only,
        like,
        denoise,
        noise,
        error,
        mean,
        drift,
        priors,
        engine,
        memory,
        transform,
        variance,
        limits,
        anisotropy,
    )
    grid = with_degrees(cube_unless_named(grid, var))
    if series_dimension(grid):
        return as_one_cell(fill_within, grid, var, model, options)
    return fill_within(grid, var, model, options)


def fill_within(
    grid: Raster,
    var: str | None,
    model: str | Kernel | None,
    options: FillOptions,
    inside: xr.DataArray | None = None,
) -> xr.Dataset:
    """Fill a grid at once. A series is told which of its cells are `inside`."""
    like, mask = options.like, options.mask
    request = Request.of({"engine": options.engine, "memory": options.memory})
    spec = checked_model(model, options)
    with recorded_warnings() as warnings:
        frame = frame_of(Cube.of(layer_of(grid, var)), spec.kernel, like)
        cube, data, covariates, law = gridded_of(grid, var, options, frame)
        values = data.values
        if not data.observed.any():
            raise GeogpError(
                f"{cube.layer.encoding.get('source', 'the grid')} has no observed cell to fill from; "
                "check --var, --nodata and the drift."
            )
        dropped = int((np.isfinite(values) & ~data.observed).sum())
        warn_of_dropped(dropped)
        if inside is None:
            domain = cells_inside(cube, values, mask, options.holes_only)
        else:
            domain = (cube.array(inside) > 0) & cube.placed()
        gaps = domain & np.isnan(values)
        if like is None and not options.denoise and not gaps.any():
            warn(NO_GAP)
        data, chosen = learned_model(cube, data, gaps, spec, options, request)
        if like is None:
            canvas = in_place(cube, data, domain, options.denoise, chosen.kernel)
        else:
            canvas = elsewhere(cube, domain, like, mask)
        cells, places, variables = canvas.targets(cube, covariates if data.variables else Covariates())
        warn_of_unfilled(int(canvas.wanted.sum()) - len(cells))
        chosen = with_local_directions(data, gaps, chosen, spec, options, len(cells) / values.size)
        layers, (report,), directions = filled([data], [chosen], request, places, variables)
        canvas.layers.reshape(2, -1)[:, cells] = layers[:, 0]
        if chosen.terms.limits:  # For the noisy cells that are kept.
            canvas.layers[0].clip(*chosen.terms.limits.ends, canvas.layers[0])
        else:
            counts = impossible({"estimate": canvas.layers[0].reshape(-1)[cells]}, values[data.observed])
            warn_of_impossible(counts, "the grid", len(cells))
        warn_of_valid_range(keep_valid(canvas.layers[0], cube.layer), cube.layer)
        warn_of_others(grid, cube.layer)
    distances = distances_of(frame, cube)
    report |= chosen.findings | Report(dropped=dropped, filled=len(cells), noise=law, distances=distances)
    result = result_of(canvas.cube, canvas.layers, grid, like, cube, report.finished(warnings))
    if len(directions):
        directions = from_true_north(directions, cube.crs)
        directions[:, :2] = converted(directions[:, :2], cube.crs, canvas.cube.crs)
        result.encoding["directions"] = directions
    return result


def gridded_of(
    grid: Raster, var: str | None, options: FillOptions, frame: GridFrame
) -> tuple[Cube, Gridded, Covariates, Any]:
    """The cube of a grid or of a part of it, its numbers, its drift, and the law of its noise."""
    cube = Cube.of(layer_of(grid, var), frame.axes.beyond_the_map)
    values, covariates = values_of(cube), Covariates.of(options.drift, grid)
    errors, law = errors_of(cube, grid, values, options.noise, options.error)
    variables = covariates.on(cube)
    data = Gridded(
        frame, cube.coordinates, values, errors, covariates.degree, variables, options.mean, cube.warp
    )
    return cube, data, covariates, law


def warn_of_dropped(count: int) -> None:
    if count:
        warn(f"dropped {counted(count, 'observed cell')} that lack a drift value or an error variance")


def warn_of_unfilled(count: int) -> None:
    if count:
        warn(f"left {counted(count, 'cell')} unfilled, for lack of a drift value")


def frame_of(cube: Cube, kernel: Kernel | None, like: Raster | None) -> GridFrame:
    """A cube of one cell has only time, unless its model or its targets have a map."""
    parts = (
        [part for part in kernels.structures(kernel) if isinstance(part, Ranged | Noise)] if kernel else []
    )
    has_map = any(
        {"x", "y"} & {*(part.on or ())} or np.size(getattr(part, "range", 1)) > 1 for part in parts
    ) or not (like is None or series_dimension(like))
    return SeriesFrame.along(cube.coordinates[2]) if cube.is_series and not has_map else cube.frame()


def distances_of(frame: GridFrame, cube: Cube) -> str:
    if isinstance(frame, SeriesFrame):
        return f"ranges are in {'days' if cube.year else 'the unit of the times'}"
    pole = "; latitudes and azimuths are those of the rotated pole" if has_rotated_pole(cube.crs) else ""
    return f"{frame}{', and in time in days' if cube.year else ''}{pole}"


@dataclass(frozen=True)
class Canvas:
    """The grid of the result, its layers so far, and the cells still to predict."""

    cube: Cube
    layers: Floats
    wanted: Flags

    def targets(self, source: Cube, covariates: Covariates) -> tuple[Ints, Floats, Floats]:
        variables = list(covariates.on(self.cube).values())
        on_map = converted(self.cube.map_places(), self.cube.crs, source.crs)
        known = np.all(
            [self.cube.from_map(np.isfinite(on_map.sum(axis=1))), *map(np.isfinite, variables)], axis=0
        )
        cells = np.flatnonzero(self.wanted & known)
        x, y, *others = np.unravel_index(cells, self.cube.shape)
        columns = [values[index] for values, index in zip(self.cube.coordinates[2:], others, strict=True)]
        places = np.column_stack([on_map[x * self.cube.shape[1] + y], *columns])
        return cells, places, np.column_stack([places[:, :0], *(v.reshape(-1)[cells] for v in variables)])


def values_of(cube: Cube) -> Floats:
    values = cube.array(cube.layer)
    if (is_huge := np.abs(values) > 1e30).any():
        warn(f"took {counted(is_huge.sum(), 'cell')} beyond ±1e30 as empty")
        values[is_huge] = np.nan
    if unplaced := int(np.isfinite(values[~cube.placed()]).sum()):
        warn(f"took {counted(unplaced, 'observed cell')} with no longitude and latitude as empty")
        values[~cube.placed()] = np.nan
    if cube.crs is None and not cube.is_series:
        warn(
            f"{cube.layer.encoding.get('source', 'the grid')} has no CRS, "
            "so its coordinates are taken as plane ones; --crs sets one"
        )
    return without_sentinels(values, cube.layer.encoding.get("source", "the grid"))


def errors_of(
    cube: Cube, grid: Raster, values: Floats, noise: NoiseLaw | None, error: str | Raster | None
) -> tuple[Floats | None, Any]:
    if noise is not None and error is not None:
        raise GeogpError("--noise and --error both give the noise; give one of them.")
    if noise is not None:
        law = gain_and_floor(noise, [values])
        return noise_variance(*law, values), law
    if error is None:
        return None, None
    errors = on_cube(layer_of(grid, error, "--error") if isinstance(error, str) else error, "error", cube)
    if (errors < 0).any():
        raise GeogpError(f"--error goes down to {np.nanmin(errors):g}; a variance cannot be negative.")
    return errors, None


def cells_inside(cube: Cube, values: Floats, mask: Any, holes_only: bool) -> Flags:
    """The cells of the whole cube that are to have a value."""
    ever = np.asarray(np.isfinite(values).reshape(*cube.shape[:2], -1).any(axis=2))
    return cube.from_map(domain_of(cube, ever, mask, holes_only)) & cube.placed()


def domain_of(cube: Cube, ever: Flags, mask: Any, holes_only: bool) -> Flags:
    """The cells of the map to fill, from those that are ever observed."""
    domain = ever if len(cube.shape) > 2 else np.ones_like(ever)
    if mask is not None:
        domain = Area(mask).holds(cube.map_places(), cube.crs).reshape(ever.shape)
        if not domain.any():
            raise GeogpError("the mask covers no cell of the grid; check that both have the right CRS.")
    if holes_only or (mask is None and len(cube.shape) == 2):
        outside = open_to_the_edge(~ever, cube.wraps)
        if holes_only:
            domain = domain & ~outside
        elif outside.sum() > 0.02 * outside.size:
            warn(
                f"{counted(outside.sum(), 'empty cell')} connect to the border, and are filled too; "
                "if they are outside, pass --holes-only or --mask"
            )
    elif mask is None and not ever.all():
        note(f"left out {counted((~ever).sum(), 'cell')} of the map with no value in any slice; see --mask")
    return domain


def in_place(cube: Cube, data: Gridded, domain: Flags, denoise: bool, kernel: Kernel) -> Canvas:
    """An observed cell that is kept has the variance of its noise."""
    kept = np.isfinite(data.values)
    layers = np.stack([data.values, np.where(kept, 0.0 if data.error is None else data.error, np.nan)])
    if any(isinstance(part, Noise) for part in kernels.structures(kernel)):
        layers[1][kept] += Covariance(kernel, data.frame.axes).noise(
            data.frame.points(data.places(np.flatnonzero(kept)))
        )
    return Canvas(cube, layers, domain & ~kept | (kept & denoise))


def elsewhere(cube: Cube, domain: Flags, like: Raster, mask: Any) -> Canvas:
    target = target_cube(cube, like)
    if mask is not None:
        wanted = Area(mask).holds(target.map_places(), target.crs)
    else:
        outside = ~domain.reshape(*cube.shape[:2], -1).any(axis=2)
        edges = tuple(cell_edges(xr.DataArray(own)) for own in cube.coordinates[:2])
        lookup = RasterLookup("outside", cube.crs, outside.astype(float), edges, warp=cube.warp)
        wanted = lookup.at(target.map_places(), target.crs) != 1
    return Canvas(target, np.full((2, *target.shape), np.nan), target.from_map(wanted) & target.placed())
