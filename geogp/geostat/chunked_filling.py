"""Filling a grid that is larger than memory: in overlapping chunks, under one model."""

import itertools
import json
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from geogp.covariance.kernels import Kernel, Noise, structures
from geogp.covariance.text import parse_model
from geogp.geostat import filling
from geogp.geostat.chunks import Chunks, Seams, within
from geogp.geostat.cube import Cube, GridSpace, layer_of
from geogp.geostat.drift import Raster, split_drift
from geogp.geostat.tiles import Tiles, Window
from geogp.runtime import tasks
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, parse_size
from geogp.runtime.messages import counted, muted, progress, warn

_BYTES_A_CELL, _RESERVE = 1700, 40e6
_FEWEST_CELLS, _MOST_CELLS = 4000, 2_000_000
_FEWEST_USED = 500
_LAYERS = ("estimate", "variance")


def fits(grid: Raster, var: str | None, memory: str | float | None) -> bool:
    return layer_of(grid, var).size <= _room(memory)


def _room(memory: str | float | None) -> float:
    budget = default_budget() if memory is None else parse_size(memory)
    return max(max(budget - _RESERVE, budget / 2) / _BYTES_A_CELL, _FEWEST_CELLS)


@dataclass(frozen=True)
class _Piece:
    core: Window  # Among the cells that are read.
    data: xr.Dataset
    domain: Flags


@dataclass(frozen=True, eq=False)
class _Source:
    data: xr.Dataset
    var: str
    chunks: Chunks
    domain: xr.Variable  # On the map.

    def inside(self, window: Window) -> xr.Variable:
        return self.domain.isel(self.chunks.on_map(window))

    def piece(self, core: Window) -> _Piece:
        read = self.chunks.widened(core)
        own = self.data.isel(dict(zip(self.chunks.layer.dims, read))).load()
        return _Piece(within(core, read), own, self.inside(read).set_dims(own[self.var].sizes).to_numpy())


@dataclass(frozen=True, eq=False)
class _Filler:
    var: str
    kernel: Kernel
    space: GridSpace
    settings: filling.Settings
    fallback: tuple[float, float]  # The mean and variance of a gap that has nothing in its chunk.
    reach: tuple[int, ...] | None  # If the observed cells stay as they are: the span of them that a gap sees.

    def filled(self, piece: _Piece) -> tuple[Floats, int]:
        """Both layers on all the cells that were read, and how many had nothing to go by."""
        layer, near = piece.data[self.var], np.zeros_like(piece.domain)
        near[tuple(slice(cut.start, cut.stop + 1) for cut in piece.core)] = True
        values = layer.to_numpy()
        known = np.isfinite(values)
        wanted = piece.domain & near & ~known
        used = known & ndimage.maximum_filter(wanted, self.reach) if self.reach else known
        used = used if used.sum() >= _FEWEST_USED else known
        if not used.any():
            blind = np.array([np.where(wanted, number, np.nan) for number in self.fallback])
            return blind, int(wanted[piece.core].sum())
        data = piece.data.assign({self.var: layer.copy(data=np.where(used, values, np.nan))})
        with muted(warnings=True):
            found = filling.fill_within(
                data, self.var, self.kernel, self.settings, self.space, layer.copy(data=wanted)
            )
        return np.where(known & ~used, [values, 0 * values], [found.estimate, found.variance]), 0


def fill_tiles(
    grid: Raster, var: str | None = None, model: str | Kernel | None = None, **options: Any
) -> Tiles:
    """As `fill`, but computed only as `geogp.write` takes it, and within `memory`.

    `read_grid(path, lazy=True)` opens a grid without reading it. Once the result is written, the attribute
    `report` of its `template` also says how far neighbouring chunks disagree.
    """
    layer, settings = layer_of(grid, var), filling.Settings(**options)
    if settings.like is not None or settings.noise == "auto" or not isinstance(settings.error, str | None):
        raise GeogpError(
            "in chunks, --like, --noise auto and a raster of errors are not available; raise --memory."
        )
    var, cube = str(layer.name or "value"), Cube.of(layer)
    data = grid if isinstance(grid, xr.Dataset) else layer.to_dataset(name=var)
    needed = {var, settings.error, *split_drift(settings.drift)[1]}
    data = data.drop_vars([name for name in data.data_vars if name not in needed])
    chunks = Chunks(layer, cube, min(_room(settings.memory), _MOST_CELLS))
    seen, observed, gaps = chunks.survey()
    domain = filling.domain_of(cube, seen, settings.mask, settings.holes_only)
    source = _Source(
        data, var, chunks, xr.Variable(chunks.plane, domain[np.ix_(*map(np.argsort, cube.orders[:2]))])
    )
    settings = settings._replace(
        mask=None, holes_only=False, memory=max(_room(settings.memory) * _BYTES_A_CELL, 1e7)
    )

    # The model comes from a chunk that has much to learn from, and gaps to be judged by.
    lesson = source.piece(chunks.cores[int(np.argmax(np.minimum(observed, 4 * gaps) + 1e-9 * observed))])
    space = GridSpace.over(
        tuple(cube.dimensions), cube.coordinates, bool(cube.crs and cube.crs.is_geographic)
    )
    first = filling.fill_within(
        lesson.data, var, model, settings, space, lesson.data[var].copy(data=lesson.domain)
    )
    report, values = json.loads(first.attrs["report"]), lesson.data[var].astype(float)
    kernel = parse_model(report["model"])
    noisy = any(isinstance(part, Noise) for part in structures(kernel))
    plain = not (settings.denoise or settings.noise or settings.error or noisy)
    fallback = float(values.mean()), float(values.var())
    filler = _Filler(var, kernel, space, settings, fallback, chunks.reach if plain else None)

    empty = np.broadcast_to(np.array(np.nan, first.estimate.dtype), layer.shape)
    template = filling.frame_of(cube, grid).assign(
        {name: (layer.dims, empty, first[name].attrs) for name in _LAYERS}
    )
    report |= {"exact": False, "samples": int(observed.sum()), "chunks": len(gaps), "log_likelihood": None}
    template.attrs = first.attrs | {"report": json.dumps(report)}
    warn(
        f"the grid does not fit --memory, so it is filled in {len(gaps):,} overlapping chunks, with the "
        f"model of one"
    )
    busy = [
        not plain or (count > 0 and bool(source.inside(core).any()))
        for core, count in zip(chunks.cores, gaps)
    ]

    def parts() -> Iterator[tuple[Window, dict[str, Floats]]]:
        findings = yield from _parts(source, filler, busy)
        template.attrs["report"] = json.dumps(report | findings)

    return Tiles(template, _LAYERS, parts, chunks.sizes)


def _parts(
    source: _Source, filler: _Filler, busy: list[bool]
) -> Generator[tuple[Window, dict[str, Floats]], None, dict[str, Any]]:
    """Each chunk's core in turn; and at the end, what the report lacks."""
    chunks, filled, blind = source.chunks, 0, 0
    seams = Seams(chunks.layer.shape)
    results = tasks.each(filler, "filled", map(source.piece, itertools.compress(chunks.cores, busy)))
    with progress("filling", sum(busy)) as bar:
        for core, flag in zip(chunks.cores, busy):
            known = chunks.layer.variable[core].to_numpy()
            if flag:
                (layers, unseen), read = next(results), chunks.widened(core)
                seams.compare(core, read, layers)
                layers, blind = layers[:, *within(core, read)], blind + unseen
                bar.update()
            else:
                layers = np.array([known, 0 * known])
            filled += int((np.isfinite(layers[0]) & np.isnan(known)).sum())
            yield core, dict(zip(_LAYERS, layers))
    if blind:
        warn(f"with no observed cell in their chunk, {counted(blind, 'gap')} took the mean; raise --memory")
    return {"filled": filled, "seams": seams.concluded()}
