"""Filling a grid that is larger than memory: in overlapping chunks, under one model."""

import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.grids.grid_frames import GridFrame
from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.raster_axes import Raster, series_dimension
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.covariance.kernels import Kernel, Noise, structures
from geogp.engines.request import Request
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.prediction.impossible import impossible, warn_of_impossible
from geogp.rasters.chunk_filler import BYTES_A_SAMPLE, Filler, Source
from geogp.rasters.chunks import Chunks, Seams, relative
from geogp.rasters.covariates import is_aligned
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.filling import (
    NO_GAP,
    distances_of,
    domain_of,
    fill,
    gridded_of,
    values_of,
    warn_of_dropped,
    warn_of_unfilled,
)
from geogp.rasters.intensity_noise import gain_and_floor
from geogp.rasters.kriging.gaps import MOST_TRIAL_CELLS
from geogp.rasters.kriging.gridded import GridModel
from geogp.rasters.kriging.overview import Overview
from geogp.rasters.learning import checked_model, learned_model, with_local_directions
from geogp.rasters.options import FillOptions
from geogp.rasters.regridding import Regridded
from geogp.rasters.results import keep_valid, template_of, warn_of_others, warn_of_valid_range
from geogp.rasters.survey import Survey, survey_of
from geogp.runtime import tasks
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, parse_size, spelled
from geogp.runtime.messages import counted, muted, note, progress, recorded_warnings, warn
from geogp.runtime.phases import timed
from geogp.runtime.report import Report
from geogp.samples.drift import split_drift
from geogp.targets.tiles import Tiles, Window

_RESERVE, _LEAST_BUDGET = 40e6, 14e6
_FEWEST_CELLS, _MOST_CELLS = 4000, 2_000_000
_MOST_IN_OVERVIEW = 10_000
_LEARNING_BYTES_A_CELL, _LEARNING_BYTES_A_SAMPLE = 40, 300
_BUSY = 40  # The time of a chunk with gaps, over that of one without.
_LAYERS = ("estimate", "variance")


def fits(grid: Raster, var: str | None, memory: str | float | None) -> bool:
    """A series is never cut: its chunks would be a few times long."""
    layer = layer_of(cube_unless_named(grid, var), var)
    return layer.size <= _room(_budget(memory)) or bool(series_dimension(layer)) or Cube.of(layer).is_series


def _budget(memory: str | float | None) -> float:
    return default_budget() if memory is None else parse_size(memory)


def _room(budget: float) -> float:
    """The number of cells that can be filled at once."""
    return max(max(budget - _RESERVE, budget / 2) / BYTES_A_SAMPLE, _FEWEST_CELLS)


def _as_option(budget: float) -> str:
    return f"--memory {math.ceil(budget / 1e6)}MB"


def fill_tiles(
    grid: Raster, var: str | None = None, model: str | Kernel | None = None, **options: Any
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
    grid = with_degrees(cube_unless_named(grid, var))
    if series_dimension(grid):
        return Tiles.of(fill(grid, var, model, **options))
    layer, given = layer_of(grid, var), FillOptions(**options)
    cube, spec = Cube.of(layer), checked_model(model, given)
    var, frame = str(layer.name or "value"), cube.frame()
    room = min(_room(_budget(given.memory)), _MOST_CELLS)
    budget = max(_budget(given.memory), _LEAST_BUDGET)
    request = Request.of({"engine": given.engine, "memory": budget})
    chunks = Chunks(cube, room)
    thin = int(min(room, _MOST_IN_OVERVIEW))
    result_chunks = chunks if given.like is None else Regridded(chunks, given.like)
    with recorded_warnings() as warnings:
        warn_of_others(grid, layer)
        data, given = _needed(grid, cube, var, given)
        if isinstance(given.noise, str):  # One law, from a share of every chunk.
            pieces = (values_of(Cube.of(layer[core])) for core in chunks.cores)
            with muted(warnings=True):
                law = gain_and_floor(given.noise, pieces, 1 + layer.size // int(5 * room))
            given = given._replace(noise=law)
        survey = survey_of(data, var, chunks, given, frame, thin)
        warn_of_dropped(survey.dropped)
        domain = domain_of(cube, survey.seen, given.mask, given.holes_only)
        source = Source(data, var, chunks, result_chunks, domain)
        chosen = _learned(source, survey, spec, given, frame, request)
        if spec.kernel is None and not np.ptp(survey.extremes):  # A flat grid has no use for these.
            given = given._replace(drift=None, mean=None, noise=None, error=None)
            survey = survey_of(data, var, chunks, given, frame, thin)
        busy = _busy(source, survey, chosen, given)
        if not any(busy):
            warn(NO_GAP)
    note(f"the grid does not fit --memory, so it is filled in {len(busy):,} overlapping chunks")
    chunk_options = given._replace(like=None, mask=None if given.like is None else given.mask)
    chunk_request = replace(request, chunk=True)
    overview = Overview.of(survey.overview, chosen, chunk_request)
    reach = tuple(2 * chunks.margins[dimension] + 1 for dimension in cube.dimensions.values())
    filler = Filler(var, chosen, frame, chunk_options, chunk_request, overview, reach)

    # One chunk is filled now, so that the report can name its engine, and so that errors come early.
    first = np.argmax(busy) if given.like is not None else np.argmax(_worth(survey) * busy)
    engine = filler.filled(source.piece(result_chunks.cores[int(first)])).report
    report = engine | chosen.findings | Report(model=str(ModelSpec(chosen.kernel, chosen.terms)))
    report |= Report(engine=engine.engine or "", reason=engine.reason or "", exact=False, log_likelihood=None)
    report |= Report(samples=int(survey.observed.sum()), dropped=survey.dropped, chunks=len(busy))
    law_used = None if given.noise is None else gain_and_floor(given.noise, [])
    report |= Report(noise=law_used, distances=distances_of(frame, cube))
    report = report.finished(warnings)
    extremes = _standing_for(layer, survey.extremes)
    template = template_of(result_chunks.cube, grid, given.like, extremes, report)

    def parts() -> Iterator[tuple[Window, dict[str, Floats]]]:
        findings = yield from _parts(source, filler, busy, extremes, template["estimate"].dtype)
        template.attrs["report"] = (report | findings).to_json()

    return Tiles(template, _LAYERS, parts, result_chunks.sizes)


def _needed(grid: Raster, cube: Cube, var: str, given: FillOptions) -> tuple[xr.Dataset, FillOptions]:
    """The variables that a chunk reads. A raster of errors on the same grid becomes one of them."""
    data = grid if isinstance(grid, xr.Dataset) else cube.layer.to_dataset(name=var)
    errors = None if isinstance(given.error, str | None) else layer_of(given.error, None, "--error")
    if errors is not None and is_aligned(errors, cube):
        data, given = data.assign({f"{var} error": errors.variable}), given._replace(error=f"{var} error")
    needed = {var, str(given.error), *split_drift(given.drift)[1]}
    return data.drop_vars([name for name in data.data_vars if name not in needed]), given


def _standing_for(layer: xr.DataArray, extremes: Floats) -> xr.DataArray:
    """A layer of two cells, with the description and the range of values of the whole one."""
    small = xr.DataArray(extremes.astype(layer.dtype), name=layer.name, attrs=layer.attrs)
    small.encoding = layer.encoding
    return small


def _worth(survey: Survey) -> Floats:
    """For each core, how much there is to learn from it: it needs values that vary, and gaps to judge by."""
    worth = np.minimum(survey.observed, 4 * survey.gaps) + 1e-9 * survey.observed
    return np.asarray(np.where(survey.varies, worth, 1e-20 * survey.observed) + 1e-30)


def _learned(
    source: Source, survey: Survey, spec: ModelSpec, given: FillOptions, frame: GridFrame, request: Request
) -> GridModel:
    """Learn as for a grid in memory, which takes far less room than kriging it; or else from one chunk."""
    chunks, layer = source.chunks, source.chunks.cube.layer
    samples = min(int(survey.observed.sum()), MOST_TRIAL_CELLS)
    needed = _LEARNING_BYTES_A_CELL * layer.size + _LEARNING_BYTES_A_SAMPLE * samples
    is_whole = needed <= request.memory
    read = dict.fromkeys(layer.dims, slice(None))
    if not is_whole:
        read = chunks.to_read(chunks.cores[int(np.argmax(_worth(survey)))])
        if survey.codes:
            warn(f"took {counted(survey.codes, 'cell')} in all as empty, for a code or for lack of a place")
    piece = source.part(read)
    cube, data, _, _ = gridded_of(piece.data, source.var, given, frame)
    if spec.kernel is None and data.is_flat and np.ptp(survey.extremes):
        raise GeogpError(
            "no chunk of the grid has values that vary, so none can show a model; "
            f"give a --model with every value, or {_as_option(needed)}."
        )
    gaps = cube.from_map(piece.domain) & cube.placed() & np.isnan(data.values)
    data, chosen = learned_model(cube, data, gaps, spec, given, request)
    targets_a_cell = source.result_chunks.cube.layer.size / layer.size
    if given.like is None and not given.denoise and not gaps.any():
        targets_a_cell = 0.0
    chosen = with_local_directions(data, gaps, chosen, spec, given, targets_a_cell)
    is_learned = chosen.findings.learning or replace(chosen.terms, limits=spec.terms.limits) != spec.terms
    if is_learned and not is_whole:
        warn(
            f"the model is learned from one chunk, since the whole grid would need {spelled(needed)}, "
            f"so the map may differ from the one that {_as_option(needed)} gives; --model fixes the model"
        )
    return chosen


def _busy(source: Source, survey: Survey, model: GridModel, given: FillOptions) -> list[bool]:
    """For each core of the result, whether it is more than a copy of the grid."""
    has_noise = given.error is not None or given.noise is not None
    has_noise |= any(isinstance(part, Noise) for part in structures(model.kernel))
    if given.like is not None or given.denoise or has_noise or survey.codes:
        return [True] * len(source.result_chunks.cores)
    chunks, cube = source.chunks, source.chunks.cube
    domain = xr.Variable(chunks.plane, source.domain[np.ix_(*map(np.argsort, cube.orders[:2]))])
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
    # Only this thread may read a raster of drift or of errors.
    reads_rasters = filler.options.drift or not isinstance(filler.options.error, str | None)
    results = timed(
        "predicting", tasks.each(filler, "filled", pieces, None if reads_rasters else filler.share)
    )
    done, filled, unfilled, beyond, impossibles = 0, 0, 0, 0, Counter[tuple[str, int]]()
    with progress("filling", _BUSY * sum(busy) + len(busy)) as bar:
        for strip, cores in chunks.strips():
            known = chunks.cube.layer.variable[strip].to_numpy()
            layers = np.array([known, 0 * known], dtype)
            flags = busy[done : done + len(cores)]
            done += len(cores)
            busy_cores = itertools.compress(cores, flags)
            for core, found in zip(busy_cores, itertools.islice(results, sum(flags)), strict=True):
                window = chunks.widened(core)
                seams.compare(core, window, np.where(found.predicted, found.layers, 0.0))
                cut = relative(core, window)
                estimate, predicted = found.layers[0][cut], found.predicted[cut]
                filled += int(predicted.sum())
                unfilled += int((found.wanted[cut] & ~predicted).sum())
                if not filler.model.terms.limits:
                    impossibles += impossible({"estimate": estimate[predicted]}, extremes.to_numpy())
                beyond += keep_valid(estimate, extremes)
                layers[:, *relative(core, strip)] = found.layers[:, *cut]
                bar.update(_BUSY)
            bar.update(len(cores))
            yield strip, {"estimate": layers[0], "variance": layers[1]}
    warn_of_unfilled(unfilled)
    warn_of_impossible(impossibles, "the grid", filled)
    warn_of_valid_range(beyond, extremes)
    at_once = _RESERVE + BYTES_A_SAMPLE * source.chunks.cube.layer.size
    remedy = f"more memory helps, and {_as_option(at_once)} fills the grid at once"
    return Report(filled=filled, seams=seams.concluded(remedy))
