"""Filling a grid that is larger than memory: in overlapping chunks, under one model."""

import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.raster_axes import Raster, series_dimension
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.covariance.kernels import Kernel, has_noise
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.reporting import model_report
from geogp.inference.predictive.distributions import Normal
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import NormalScore
from geogp.models.prediction.impossible import impossible, warn_of_impossible
from geogp.models.prediction.layers import Layers
from geogp.models.prediction.predicting import has_limits
from geogp.models.reading import specs_in
from geogp.options.clashes import CHUNKS
from geogp.options.declaring import takes
from geogp.options.jobs import FillOptions
from geogp.rasters.canvas import NO_GAP, area_to_fill, warn_of_unfilled
from geogp.rasters.chunk_filler import BYTES_A_SAMPLE, Filler, Source, variable_count
from geogp.rasters.chunks import Chunks, Seams, relative
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.directions import circle_of_cells
from geogp.rasters.downscaling import is_downscaling
from geogp.rasters.filling import FittedGrid, fill_options, given_kernels
from geogp.rasters.intensity_noise import gain_and_floor
from geogp.rasters.kriging.gaps import MOST_TRIAL_CELLS
from geogp.rasters.learning import FLAT, learn_grid, warn_of_flat
from geogp.rasters.reading import GridReader, distances_of, frame_of, values_of, warn_of_dropped
from geogp.rasters.regridding import Regridded
from geogp.rasters.results import keep_valid, template_of, warn_of_others, warn_of_valid_range
from geogp.rasters.survey import Survey, survey_of
from geogp.rasters.variables import is_aligned
from geogp.runtime import tasks
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.messages import counted, muted, note, progress, recorded_warnings, warn
from geogp.runtime.phases import timed
from geogp.runtime.report import ABSENT, Report
from geogp.targets.tiles import Tiles, Window

_RESERVE, _LEAST_BUDGET = 40e6, 14e6
_FEWEST_CELLS, _MOST_CELLS = 4000, 2_000_000
_MOST_IN_OVERVIEW = 10_000
_LEARNING_BYTES_A_CELL, _LEARNING_BYTES_A_SAMPLE = 40, 300
_BUSY = 40  # The time of a chunk with gaps, over that of one without.


def fits(grid: Raster, var: str | None, options: FillOptions) -> bool:
    """A series is never cut: its chunks would be a few times long."""
    layer = layer_of(cube_unless_named(grid, var), var)
    return layer.size <= _room(options) or bool(series_dimension(layer)) or Cube.of(layer).is_series


def _room(options: FillOptions) -> float:
    """The number of cells that can be filled at once."""
    budget = options.memory or default_budget()
    return max(max(budget - _RESERVE, budget / 2) / BYTES_A_SAMPLE / variable_count(options), _FEWEST_CELLS)


def _as_option(budget: float) -> str:
    return f"--memory {math.ceil(budget / 1e6)}MB"


@takes(FillOptions, "fill", as_in="fill krige")
def fill_tiles(
    grid: Raster, var: str | None = None, model: str | Kernel | None = None, **keywords: Any
) -> Tiles:
    """As `fill`, but computed only as `geogp.write` takes it, and within `memory`.

    `read_grid(path, lazy=True)` opens a grid without reading it. Once the result is written, the attribute
    `report` of its `template` also says how far neighbouring chunks disagree.

    Example:
        >>> sea = geogp.read_grid("sample_data/sea_temperature.nc", lazy=True).isel(time=0)
        >>> tiles = geogp.fill_tiles(sea, model="exponential(1, 1500)", memory="100MB")
        >>> geogp.write(tiles, "filled.nc")
        >>> tiles.layers
        ('estimate', 'variance')
    """
    options = fill_options(keywords)
    if series_dimension(cube_unless_named(grid, var)):
        return Tiles.of(FittedGrid.of(grid, var, model, options).filled())
    return ChunkedGrid.of(grid, var, model, options).tiles


class ChunkedGrid(NamedTuple):
    """A grid with its model, whose chunks are filled as the tiles are taken."""

    grid: xr.Dataset
    reader: GridReader
    estimator: Estimator  # It holds no samples.
    tiles: Tiles

    @classmethod
    def of(
        cls, grid: Raster, var: str | None, model: str | Kernel | None, options: FillOptions
    ) -> "ChunkedGrid":
        grid = with_degrees(cube_unless_named(grid, var))
        layer = layer_of(grid, var)
        cube, var = Cube.of(layer), str(layer.name or "value")
        room = min(_room(options), _MOST_CELLS)
        options = replace(options, memory=max(options.memory or default_budget(), _LEAST_BUDGET))
        chunks, overview_size = Chunks(cube, room), int(min(room, _MOST_IN_OVERVIEW))
        result_chunks = chunks if options.like is None else Regridded(chunks, options.like)

        with recorded_warnings() as warnings:
            warn_of_others(grid, layer)
            if is_downscaling(cube, options, bool(given_kernels(model))):
                warn(
                    "in chunks, coarse cells are taken as points, and their means are not kept; "
                    "give more --memory"
                )
            data, options = _needed(grid, cube, var, options)
            reader = GridReader.of(data, var, options, frame_of(cube, given_kernels(model), options))
            if isinstance(options.noise, str):  # One law, from a share of every chunk.
                pieces = (values_of(Cube.of(layer[core])) for core in chunks.cores)
                with muted(warnings=True):
                    law = gain_and_floor(options.noise, pieces, 1 + layer.size // int(5 * room))
                reader = reader.with_noise_law(law)
            survey = survey_of(data, reader, chunks, overview_size)
            warn_of_dropped(survey.dropped, reader)
            circle_of_cells(reader.schema, survey.overview.values, options, CHUNKS)
            source = Source(
                data, chunks, result_chunks, area_to_fill(cube, survey.seen, options.mask, options.holes_only)
            )
            if not (given_kernels(model) or np.ptp(survey.extremes)):
                warn_of_flat(survey.extremes[0])
                model, reader = FLAT, reader.without_drift_or_noise()
                survey = survey_of(data, reader, chunks, overview_size)
            if reader.schema.covariates:
                reader, cells = reader.weighed(survey.overview), survey.overview
                survey = survey_of(data, reader, chunks, overview_size)
            learned = _learned(source, survey, model, reader)
            busy = _busy(source, survey, learned, reader.options)
            if not any(busy):
                warn(NO_GAP)
        note(f"the grid does not fit --memory, so it is filled in {len(busy):,} overlapping chunks")

        # A piece brings its own part of `like`, and in place its own part of the mask.
        of_a_piece = replace(reader.options, like=None, mask=None if options.like is None else options.mask)
        reach = tuple(2 * chunks.margins[dimension] + 1 for dimension in cube.dimensions.values())
        in_chunks = learned.each(lambda part: replace(part, request=replace(part.request, chunk=True)))
        filler = Filler.of(replace(reader, options=of_a_piece), in_chunks, survey.overview, reach)
        # One chunk is filled now, so that the report can name its engine, and so that errors come early.
        first = np.argmax(busy) if options.like is not None else np.argmax(_worth(survey) * busy)
        of_a_chunk = filler.filled(source.piece(result_chunks.cores[int(first)])).report
        report = _report(learned, of_a_chunk) | Report(
            samples=int(survey.observed.sum()), dropped=survey.dropped
        )
        report |= Report(chunks=len(busy), noise=reader.noise_law, distances=distances_of(reader.frame, cube))
        report = (report | reader.derivation.report(cells) if reader.derivation else report).finished(
            warnings
        )

        extremes = _standing_for(layer, survey.extremes)
        template = template_of(result_chunks.cube, grid, options.like, extremes, report, Layers.of(options))

        def parts() -> Iterator[tuple[Window, dict[str, Floats]]]:
            findings = yield from _parts(source, filler, busy, extremes, template["estimate"].dtype)
            template.attrs["report"] = (report | findings).to_json()

        tiles = Tiles(template, Layers.of(options).of_values, parts, result_chunks.sizes)
        return cls(data, reader, filler.estimator, tiles)


def _models(estimator: Estimator) -> list[Kriged]:
    return [model for model in estimator.domain_models() if isinstance(model, Kriged)]


def _report(learned: Estimator, of_a_chunk: Report) -> Report:
    """What holds for all chunks."""
    value = learned.samples.schema.value
    solved = Report(
        engine=of_a_chunk.engine or "", reason=of_a_chunk.reason or "", exact=False, log_likelihood=None
    )
    reports = {
        str(model.samples.domain): model.samples.report()
        | model_report(model.likelihood)
        | model.findings
        | solved
        for model in _models(learned)
    }
    if not learned.samples.schema.domains:
        return next(iter(reports.values()))
    # A domain's own counts would be those of the cells that it was learned from.
    reports = {label: replace(report, samples=ABSENT, dropped=ABSENT) for label, report in reports.items()}
    whole = Report.combined({f"{value}/{label}": report for label, report in reports.items()})
    return whole | solved | Report(value=value, domains=reports)


def _needed(grid: Raster, cube: Cube, var: str, options: FillOptions) -> tuple[xr.Dataset, FillOptions]:
    """The variables that a chunk reads. A raster of errors on the same grid becomes one of them."""
    data = grid if isinstance(grid, xr.Dataset) else cube.layer.to_dataset(name=var)
    errors = None if isinstance(options.error, str | None) else layer_of(options.error, None, "--error")
    if errors is not None and is_aligned(errors, cube):
        data, options = data.assign({f"{var} error": errors.variable}), replace(options, error=f"{var} error")
    names = [var, options.error, options.domain, *options.drift.variables, *(options.secondary or ())]
    names += list(options.covariates or ())
    needed = {name.lower() for name in names if isinstance(name, str)}
    return data.drop_vars([name for name in data.data_vars if str(name).lower() not in needed]), options


def _standing_for(layer: xr.DataArray, extremes: Floats) -> xr.DataArray:
    """A layer of two cells, with the description and the range of values of the whole one."""
    small = xr.DataArray(extremes.astype(layer.dtype), name=layer.name, attrs=layer.attrs)
    small.encoding = layer.encoding
    return small


def _worth(survey: Survey) -> Floats:
    """For each core, how much there is to learn from it: it needs values that vary, and gaps to judge by."""
    worth = np.minimum(survey.observed, 4 * survey.gaps) + 1e-9 * survey.observed
    return np.asarray(np.where(survey.varies, worth, 1e-20 * survey.observed) + 1e-30)


def _learned(source: Source, survey: Survey, model: str | Kernel | None, reader: GridReader) -> Estimator:
    """Learn as for a grid in memory, which takes far less room than kriging it; or else from one chunk."""
    chunks, layer, options = source.chunks, source.chunks.cube.layer, reader.options
    samples = min(int(survey.observed.sum()), MOST_TRIAL_CELLS)
    needed = variable_count(options) * (
        _LEARNING_BYTES_A_CELL * layer.size + _LEARNING_BYTES_A_SAMPLE * samples
    )
    is_whole = needed <= (options.memory or default_budget())
    read = dict.fromkeys(layer.dims, slice(None))
    if not is_whole:
        read = chunks.to_read(chunks.cores[int(np.argmax(_worth(survey)))])
        if survey.codes:
            warn(f"took {counted(survey.codes, 'cell')} in all as empty, for a code or for lack of a place")
    piece = source.part(read)
    cube, data = reader.read(piece.data)
    if not given_kernels(model) and data.is_flat:
        raise GeogpError(
            "no chunk of the grid has values that vary, so none can show a model; "
            f"give a --model with every value, or {_as_option(needed)}."
        )
    if data.domains is not None and not np.isin(survey.domains, data.domains[data.observed]).all():
        raise GeogpError(
            "the model would be learned from one chunk, which lacks some of the domains; "
            f"give {_as_option(needed)}."
        )
    gaps = cube.from_map(piece.area) & cube.placed() & np.isnan(data.values)
    has_targets = options.like is not None or options.denoise or gaps.any()
    targets_a_cell = has_targets * source.result_chunks.cube.layer.size / layer.size
    estimator = learn_grid(cube, data, gaps, model, options, targets_a_cell)
    if not is_whole and any(_has_learned(learned, specs_in(model)) for learned in _models(estimator)):
        warn(
            f"the model is learned from one chunk, since the whole grid would need {spelled(needed)}, "
            f"so the map may differ from the one that {_as_option(needed)} gives; --model fixes the model"
        )
    return estimator


def _has_learned(model: Kriged, given: list[ModelSpec]) -> bool:
    """Whether anything of the model comes from the cells. Its limits come from an option."""
    is_as_given = any(replace(model.terms, limits=spec.terms.limits) == spec.terms for spec in given)
    return bool(model.findings.learning or not is_as_given or isinstance(model.transform, NormalScore))


def _busy(source: Source, survey: Survey, estimator: Estimator, options: FillOptions) -> list[bool]:
    """For each core of the result, whether it is more than a copy of the grid."""
    is_noisy = options.error is not None or options.noise is not None
    is_noisy |= any(has_noise(model.kernel) for model in _models(estimator))
    if options.like is not None or options.denoise or is_noisy or survey.codes:
        return [True] * len(source.result_chunks.cores)
    chunks, cube = source.chunks, source.chunks.cube
    domain = xr.Variable(chunks.plane, source.area[np.ix_(*map(np.argsort, cube.orders[:2]))])
    # Each cell of the map that is never observed, and lies outside, is empty in every slice of a core.
    unseen = xr.Variable(chunks.plane, ~survey.seen[np.ix_(*map(np.argsort, cube.orders[:2]))])
    outside, busy = unseen & ~domain, []
    for core, gaps in zip(chunks.cores, survey.gaps, strict=True):
        cuts = dict(zip(cube.layer.dims, core, strict=True))
        slices = math.prod(cut.stop - cut.start for d, cut in cuts.items() if d not in chunks.plane)
        on_map = {d: cuts[d] for d in chunks.plane}
        busy.append(bool(gaps and gaps > slices * outside[on_map].data.sum() and domain[on_map].data.any()))
    return busy


def _parts(
    source: Source, filler: Filler, busy: list[bool], extremes: xr.DataArray, dtype: np.dtype
) -> Generator[tuple[Window, dict[str, Floats]], None, Report]:
    """Each strip of chunks in turn; and at the end, what the report lacks."""
    chunks = source.result_chunks
    seams = Seams(chunks.cube.layer.shape)
    pieces = (source.piece(core) for core in itertools.compress(chunks.cores, busy))
    options = filler.reader.options
    wanted = Layers.of(options)
    # Only this thread may read another raster.
    reads_rasters = (
        options.drift or options.covariates or options.secondary or not isinstance(options.error, str | None)
    )
    results = timed(
        "predicting", tasks.each(filler, "filled", pieces, None if reads_rasters else filler.share)
    )
    done, filled, unfilled, beyond, impossibles = 0, 0, 0, 0, Counter[tuple[str, int]]()
    with progress("filling", _BUSY * sum(busy) + len(busy)) as bar:
        for strip, cores in chunks.strips():
            known = chunks.cube.layer.variable[strip].to_numpy()
            layers = np.array([*wanted.of_distribution(Normal(known, 0 * known)).values()], dtype)
            flags = busy[done : done + len(cores)]
            done += len(cores)
            busy_cores = itertools.compress(cores, flags)
            for core, found in zip(busy_cores, itertools.islice(results, sum(flags)), strict=True):
                window = chunks.widened(core)
                seams.compare(core, window, np.where(found.predicted, found.layers[:2], 0.0))
                cut = relative(core, window)
                estimate, predicted = found.layers[0][cut], found.predicted[cut]
                filled += int(predicted.sum())
                unfilled += int((found.wanted[cut] & ~predicted).sum())
                if not has_limits(filler.estimator):
                    impossibles += impossible({"estimate": estimate[predicted]}, extremes.to_numpy())
                beyond += keep_valid(dict(zip(wanted.of_values, found.layers[:, *cut])), wanted, extremes)
                layers[:, *relative(core, strip)] = found.layers[:, *cut]
                bar.update(_BUSY)
            bar.update(len(cores))
            yield strip, dict(zip(wanted.of_values, layers, strict=True))
    warn_of_unfilled(unfilled, filler.reader)
    warn_of_impossible(impossibles, "the grid", filled)
    warn_of_valid_range(beyond, extremes)
    at_once = _RESERVE + variable_count(options) * BYTES_A_SAMPLE * source.chunks.cube.layer.size
    remedy = f"more memory helps, and {_as_option(at_once)} fills the grid at once"
    return Report(filled=filled, seams=seams.concluded(remedy))
