"""Filling a grid that is larger than memory: in overlapping chunks, under one model."""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import xarray as xr
from scipy import ndimage

from geogp.coordinates.grids.grid_frames import GridFrame
from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.raster_axes import Raster, series_dimension
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.covariance.kernels import Kernel, Noise, structures
from geogp.inference.predictive.stated import Stated
from geogp.rasters.chunks import Chunks, Seams, relative
from geogp.rasters.covariates import is_aligned
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.filling import FillOptions, domain_of, elsewhere, fill, fill_within, values_of
from geogp.rasters.intensity_noise import gain_and_floor
from geogp.rasters.regridding import Regridded
from geogp.rasters.results import coordinates_of, warn_of_others
from geogp.runtime import tasks
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.memory import default_budget, parse_size
from geogp.runtime.messages import counted, muted, progress, warn
from geogp.runtime.phases import timed
from geogp.runtime.report import Report
from geogp.samples.drift import split_drift
from geogp.targets.tiles import Tiles, Window

_BYTES_A_CELL, _RESERVE = 1700, 40e6
_FEWEST_CELLS, _MOST_CELLS = 4000, 2_000_000
_FEWEST_USED = 500
_BUSY = 40  # The time of a chunk with gaps, over that of one without.
_UNUSED = 0.05  # The memory of a cell that is only read, as a share of that of one that is used.
_LAYERS = ("estimate", "variance")


def fits(grid: Raster, var: str | None, memory: str | float | None) -> bool:
    """A series is never cut: its chunks would be a few times long."""
    layer = layer_of(cube_unless_named(grid, var), var)
    return layer.size <= _room(memory) or bool(series_dimension(layer)) or Cube.of(layer).is_series


def _room(memory: str | float | None) -> float:
    budget = default_budget() if memory is None else parse_size(memory)
    return max(max(budget - _RESERVE, budget / 2) / _BYTES_A_CELL, _FEWEST_CELLS)


@dataclass(frozen=True)
class _Piece:
    core: Window  # Among the cells that it gives.
    data: xr.Dataset
    wanted: Flags
    used: Flags  # The observed cells that bear on those.
    like: xr.DataArray | None  # The cells that it gives, if they are not the ones that were read.


@dataclass(frozen=True, eq=False)
class _Source:
    data: xr.Dataset
    var: str
    chunks: Chunks  # Of the result.
    domain: xr.Variable  # On the map.
    reach: tuple[int, ...] | None = None  # If the observed cells stay as they are: how many a gap sees.

    def inside(self, window: Window) -> xr.Variable:
        return self.domain.isel(self.chunks.to_read(window), missing_dims="ignore")

    def read(self, core: Window) -> tuple[xr.Dataset, Flags]:
        """A chunk with its overlap, and which of its cells are in the domain."""
        own = self.data.isel(self.chunks.to_read(window := self.chunks.widened(core))).load()
        return own, self.inside(window).set_dims(own[self.var].sizes).to_numpy()

    def piece(self, core: Window) -> _Piece:
        (own, wanted), window = self.read(core), self.chunks.widened(core)
        used, core = np.isfinite(own[self.var].to_numpy()), relative(core, window)
        if isinstance(self.chunks, Regridded):
            return _Piece(core, own, wanted, used, self.chunks.cube.layer[window])
        near = np.zeros_like(used)
        near[tuple(slice(cut.start, cut.stop + 1) for cut in core)] = True
        wanted = wanted & near & ~used
        if self.reach and (close := used & ndimage.maximum_filter(wanted, self.reach)).sum() >= _FEWEST_USED:
            used = close
        return _Piece(core, own, wanted, used, None)


@dataclass(frozen=True, eq=False)
class _Filler:
    var: str
    model: str
    frame: GridFrame
    options: FillOptions
    fallback: tuple[float, float]  # The mean and variance of a gap that has nothing in its chunk.

    def filled(self, piece: _Piece) -> tuple[Floats, int]:
        """Both layers on all the cells that the piece gives, and how many had nothing to go by."""
        layer, wanted, used = piece.data[self.var], piece.wanted, piece.used
        if not used.any():
            if piece.like is not None:
                cube = Cube.of(layer_of(piece.data, self.var), self.frame.axes.beyond_the_map)
                canvas = elsewhere(
                    cube, cube.array(layer.copy(data=wanted)) > 0, piece.like, self.options.mask
                )
                wanted = canvas.cube.restored(canvas.wanted).to_numpy()
            return np.array([np.where(wanted, number, np.nan) for number in self.fallback]), int(
                wanted[piece.core].sum()
            )
        values = layer.to_numpy()
        data = piece.data.assign({self.var: layer.copy(data=np.where(used, values, np.nan))})
        with muted(warnings=True):
            options = self.options._replace(like=piece.like)
            found = fill_within(data, self.var, self.model, options, self.frame, layer.copy(data=wanted))
        layers, unused = np.array([found.estimate, found.variance]), np.isfinite(values) & ~used
        return np.where(unused, [values, 0 * values], layers) if unused.any() else layers, 0

    def share(self, piece: _Piece) -> float:
        """Of the memory that a whole chunk may take."""
        return (
            (piece.used.sum() + _UNUSED * piece.used.size) * _BYTES_A_CELL / cast(float, self.options.memory)
        )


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
    cube, given = Cube.of(layer := layer_of(grid, var)), FillOptions(**options)
    var, room, like = str(layer.name or "value"), _room(given.memory), given.like
    data = grid if isinstance(grid, xr.Dataset) else layer.to_dataset(name=var)
    errors = None if isinstance(given.error, str | None) else layer_of(given.error, None, "--error")
    if errors is not None and is_aligned(errors, cube):
        data, given = data.assign({f"{var} error": errors.variable}), given._replace(error=f"{var} error")
    warn_of_others(grid, layer)
    needed = {var, str(given.error), *split_drift(given.drift)[1]}
    data = data.drop_vars([name for name in data.data_vars if name not in needed])
    chunks = Chunks(cube, min(room, _MOST_CELLS))
    seen, observed, gaps = chunks.survey()
    domain = domain_of(cube, seen, given.mask, given.holes_only)[np.ix_(*map(np.argsort, cube.orders[:2]))]
    source = _Source(data, var, chunks, xr.Variable(chunks.plane, domain))
    given = given._replace(
        like=None, mask=None if like is None else given.mask, memory=max(room * _BYTES_A_CELL, 1e7)
    )
    if isinstance(given.noise, str):  # One law, from a share of every chunk.
        pieces = (values_of(Cube.of(layer[core])) for core in chunks.cores)
        with muted(warnings=True):
            given = given._replace(noise=gain_and_floor(given.noise, pieces, 1 + layer.size // int(5 * room)))

    # The model comes from a chunk that has much to learn from, and gaps to be judged by.
    lesson, inside = source.read(
        chunks.cores[int(np.argmax(np.minimum(observed, 4 * gaps) + 1e-9 * observed))]
    )
    frame = cube.frame()
    first = fill_within(lesson, var, model, given, frame, lesson[var].copy(data=inside))
    report, values = Report.of(first), lesson[var].astype(float)
    kernel = cast(Kernel, Stated.of(report.model).kernel)
    noisy = any(isinstance(part, Noise) for part in structures(kernel))
    plain = like is given.error is None and not (given.denoise or given.noise or noisy)
    fallback = float(values.mean()), float(values.var())
    filler = _Filler(
        var,
        str(report.model),
        frame,
        given._replace(transform=None, variance=None, anisotropy=None),
        fallback,
    )
    source = replace(source, reach=chunks.reach if plain else None)
    if like is not None:
        source = replace(source, chunks=(chunks := Regridded(chunks, like)))
    busy = [
        not plain or (gaps[k] > 0 and bool(source.inside(core).any())) for k, core in enumerate(chunks.cores)
    ]

    shape, dimensions = chunks.cube.layer.shape, chunks.cube.layer.dims
    empty = np.broadcast_to(np.array(np.nan, first.estimate.dtype), shape)
    template = coordinates_of(chunks.cube, grid, like)
    template = template.assign({name: (dimensions, empty, first[name].attrs) for name in _LAYERS})
    report |= Report(exact=False, samples=int(observed.sum()), chunks=len(busy), log_likelihood=None)
    template.attrs = first.attrs | {"report": report.to_json()}
    warn(
        f"the grid does not fit --memory, so it is filled in {len(busy):,} overlapping chunks, "
        "with the model of one"
    )

    def parts() -> Iterator[tuple[Window, dict[str, Floats]]]:
        findings = yield from _parts(source, filler, busy, empty.dtype)
        template.attrs["report"] = (report | findings).to_json()

    return Tiles(template, _LAYERS, parts, chunks.sizes)


def _parts(
    source: _Source, filler: _Filler, busy: list[bool], dtype: np.dtype
) -> Generator[tuple[Window, dict[str, Floats]], None, Report]:
    """Each strip of chunks in turn; and at the end, what the report lacks."""
    chunks, filled, blind, flags = source.chunks, 0, 0, iter(busy)
    seams, pieces = Seams(chunks.cube.layer.shape), map(source.piece, itertools.compress(chunks.cores, busy))
    # Only this thread may read a raster of drift.
    share = filler.share if source.reach and not filler.options.drift else None
    results = timed("predicting", tasks.each(filler, "filled", pieces, share))
    with progress("filling", _BUSY * sum(busy) + len(busy)) as bar:
        for strip, cores in chunks.strips():
            known = chunks.cube.layer.variable[strip].to_numpy()
            layers = np.array([known, 0 * known], dtype)
            for core in cores:
                if flag := next(flags):
                    (found, unseen), read = next(results), chunks.widened(core)
                    seams.compare(core, read, found)
                    layers[:, *relative(core, strip)], blind = found[:, *relative(core, read)], blind + unseen
                bar.update(1 + _BUSY * flag)
            filled += int((np.isfinite(layers[0]) & np.isnan(known)).sum())
            yield strip, dict(zip(_LAYERS, layers))
    if blind:
        warn(f"with no observed cell in their chunk, {counted(blind, 'gap')} took the mean; raise --memory")
    return Report(filled=filled, seams=seams.concluded())
