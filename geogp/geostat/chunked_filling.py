"""Filling a grid that is larger than memory: in overlapping chunks, under one model."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.text import parse_model
from geogp.geostat import filling
from geogp.geostat.cube import Cube, GridSpace, layer_of
from geogp.geostat.drift import Raster
from geogp.geostat.tiles import Tiles, Window
from geogp.runtime import tasks
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, parse_size, spelled
from geogp.runtime.messages import counted, muted, progress, warn

_BYTES_A_CELL, _RESERVE = 1300, 40e6
_FEWEST_CELLS, _MOST_CELLS = 4000, 2_000_000
_OVERLAP_ON_THE_MAP, _OVERLAP_BEYOND, _SLICES = 12, 2, 12
_PROBES = 300


def fits(grid: Raster, var: str | None, memory: str | float | None) -> bool:
    return layer_of(grid, var).size <= max(_room(memory), _FEWEST_CELLS)


def _room(memory: str | float | None) -> float:
    budget = default_budget() if memory is None else parse_size(memory)
    return max(budget - _RESERVE, budget / 2) / _BYTES_A_CELL


@dataclass(frozen=True)
class _Piece:
    core: Window  # Among the cells that are read.
    read: Window
    data: xr.Dataset
    domain: Flags


@dataclass(frozen=True, eq=False)
class _Filler:
    var: str
    kernel: Kernel
    space: GridSpace
    options: dict[str, Any]
    fallback: tuple[float, float]  # The mean and variance of a gap that has nothing in its chunk.

    def filled(self, piece: _Piece) -> tuple[Floats, int]:
        """Both layers on all the cells that were read, and how many had nothing to go by."""
        layer = piece.data[self.var]
        values, wanted = layer.to_numpy(), piece.domain & layer.isnull().to_numpy()
        if not np.isfinite(values).any():
            return np.array([np.where(wanted, number, np.nan) for number in self.fallback]), int(
                wanted[piece.core].sum()
            )
        near = np.zeros_like(wanted)
        near[tuple(slice(cut.start, cut.stop + 1) for cut in piece.core)] = True
        domain = layer.copy(data=piece.domain & near)
        with muted(warnings=True):
            found = filling.fill_within(
                piece.data, self.var, self.kernel, filling.Settings(**self.options), self.space, domain
            )
        return np.array([found.estimate, found.variance]), 0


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
    names = {
        var,
        settings.error,
        *(term for term in np.atleast_1d(np.array(settings.drift, object)) if isinstance(term, str)),
    }
    data = data.drop_vars([name for name in data.data_vars if name not in names])
    plan = _plan(layer, cube, min(_room(settings.memory), _MOST_CELLS))
    cores = list(
        itertools.product(
            *(
                [slice(k, min(k + size, n)) for k in range(0, n, size)]
                for n, (size, _) in zip(layer.shape, plan)
            )
        )
    )
    seen, counts = _survey(layer, cube, cores)
    domain = filling.domain_of(cube, seen, settings.mask, settings.holes_only)
    on_map = xr.Variable(
        list(cube.dimensions.values())[:2], domain[np.ix_(*map(np.argsort, cube.orders[:2]))]
    )
    options = options | {"mask": None, "holes_only": False}

    def piece(core: Window) -> _Piece:
        read = tuple(
            slice(max(cut.start - halo, 0), min(cut.stop + halo, n))
            for cut, (_, halo), n in zip(core, plan, layer.shape)
        )
        cuts = dict(zip(layer.dims, read))
        own = data.isel(cuts).load()
        inside = on_map.isel({d: cuts[d] for d in on_map.dims}).set_dims(own[var].sizes).to_numpy()
        return _Piece(
            tuple(slice(c.start - r.start, c.stop - r.start) for c, r in zip(core, read)), read, own, inside
        )

    space = GridSpace.over(
        tuple(cube.dimensions), cube.coordinates, bool(cube.crs and cube.crs.is_geographic)
    )
    lesson = piece(cores[int(np.argmax(np.minimum(counts[0], 4 * counts[1]) + 1e-9 * counts[0]))])
    first = filling.fill_within(
        lesson.data, var, model, filling.Settings(**options), space, lesson.data[var].copy(data=lesson.domain)
    )
    report, values = json.loads(first.attrs["report"]), lesson.data[var].astype(float)
    filler = _Filler(
        var, parse_model(report["model"]), space, options, (float(values.mean()), float(values.var()))
    )
    empty = np.broadcast_to(np.array(np.nan, first.estimate.dtype), layer.shape)
    template = filling.frame_of(cube, grid).assign(
        {name: (layer.dims, empty, first[name].attrs) for name in ("estimate", "variance")}
    )
    report |= {"exact": False, "samples": int(counts[0].sum()), "chunks": len(cores), "log_likelihood": None}
    template.attrs = first.attrs | {"report": json.dumps(report)}
    warn(
        f"the grid needs more than {spelled(_room(settings.memory) * _BYTES_A_CELL)}, "
        f"so it is filled in {len(cores):,} overlapping chunks, with the model of one"
    )

    def parts() -> Iterator[tuple[Window, dict[str, Floats]]]:
        seams = _Seams(layer.shape)
        plain = not (settings.denoise or settings.noise or settings.error or "noise" in report["model"])
        filled = 0
        blind = 0
        busy = [
            not plain or (gaps > 0 and bool(piece_domain(core).any())) for core, gaps in zip(cores, counts[1])
        ]
        results = tasks.each(
            filler, "filled", _Lazily([core for core, flag in zip(cores, busy) if flag], piece)
        )
        with progress("filling", len(cores)) as bar:
            for core, flag in zip(cores, busy):
                known = layer.variable[core].to_numpy()
                if flag:
                    layers, unseen = next(results)
                    start = [max(cut.start - halo, 0) for cut, (_, halo) in zip(core, plan)]
                    seams.compare(core, start, layers)
                    layers = layers[:, *(slice(c.start - s, c.stop - s) for c, s in zip(core, start))]
                    blind = blind + unseen
                else:
                    layers = np.array([known, 0 * known])
                filled += int((np.isfinite(layers[0]) & np.isnan(known)).sum())
                bar.update()
                yield core, dict(zip(("estimate", "variance"), layers))
        if blind:
            warn(
                f"{counted(blind, 'gap')} have no observed cell in their chunk, and take the mean; "
                "raise --memory"
            )
        template.attrs["report"] = json.dumps(report | {"filled": filled, "seams": seams.concluded()})

    def piece_domain(core: Window) -> Flags:
        return on_map.isel({d: cut for d, cut in zip(layer.dims, core) if d in on_map.dims}).to_numpy()

    return Tiles(template, ("estimate", "variance"), parts, tuple(size for size, _ in plan))


def _plan(layer: xr.DataArray, cube: Cube, room: float) -> list[tuple[int, int]]:
    """For each dimension, the size of a chunk's core and of its overlap."""
    plane, room = list(cube.dimensions.values())[:2], max(room, _FEWEST_CELLS)
    found: dict[Any, tuple[int, int]] = {}
    for d in sorted(layer.dims, key=lambda d: (d in plane, layer.sizes[d])):
        most = _SLICES if d not in plane else int(room ** (0.5 if len(found) == layer.ndim - 2 else 1))
        halo = _OVERLAP_BEYOND if d not in plane else min(_OVERLAP_ON_THE_MAP, most // 6)
        found[d] = (layer.sizes[d], 0) if layer.sizes[d] <= most else (max(most - 2 * halo, 1), halo)
        room /= min(most, layer.sizes[d])
    return [found[d] for d in layer.dims]


def _survey(layer: xr.DataArray, cube: Cube, cores: list[Window]) -> tuple[Flags, np.ndarray]:
    """Which cells of the map are ever observed; and each chunk's count of observed cells and of gaps."""
    plane, counts = list(cube.dimensions.values())[:2], np.zeros((2, len(cores)), np.int64)
    seen = xr.Variable(plane, np.zeros(cube.shape[:2], bool))
    with progress("reading", len(cores)) as bar:
        for k, core in enumerate(cores):
            observed = layer.variable[core].notnull()
            cuts = {d: cut for d, cut in zip(layer.dims, core) if d in plane}
            seen[cuts] = seen[cuts] | observed.any([d for d in layer.dims if d not in plane])
            counts[:, k] = int(observed.sum()), int((~observed).sum())
            bar.update()
    if not counts[0].any():
        raise GeogpError("the grid has no observed cell to fill from; check --var and --nodata.")
    return seen.to_numpy()[np.ix_(*cube.orders[:2])], counts


class _Lazily(Sequence[_Piece]):
    def __init__(self, cores: list[Window], read: Callable[[Window], _Piece]) -> None:
        self._cores, self._read = cores, read

    def __len__(self) -> int:
        return len(self._cores)

    def __getitem__(self, k: Any) -> Any:
        return self._read(self._cores[k])


class _Seams:
    """Each chunk also fills one layer of cells of the chunks after it. They are compared when those come."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._waiting = dict[tuple[int, ...], list[Floats]]()
        self._errors = list[Floats]()

    def compare(self, core: Window, start: list[int], layers: Floats) -> None:
        for probes in self._waiting.pop(tuple(cut.start for cut in core), []):
            estimate, variance = layers[:, *(probes[:, :-1].astype(int) - start).T]
            self._errors.append(np.column_stack([probes[:, -1] - estimate, variance])[variance > 0])
        for axis in (axis for axis, cut in enumerate(core) if cut.stop < self._shape[axis]):
            face = [slice(cut.stop, cut.stop + 1) if k == axis else cut for k, cut in enumerate(core)]
            estimate, variance = layers[:, *(slice(c.start - s, c.stop - s) for c, s in zip(face, start))]
            cells = np.argwhere(variance > 0)
            cells, corner = cells[:: 1 + len(cells) // _PROBES], tuple(cut.start for cut in face)
            self._waiting.setdefault(corner, []).append(np.column_stack([cells + corner, estimate[*cells.T]]))

    def concluded(self) -> dict[str, float] | None:
        error, variance = np.vstack([np.empty((0, 2)), *self._errors]).T
        if not len(error):
            return None
        shares = np.abs(error) / np.sqrt(variance)
        found = {
            "cells": len(error),
            "rms": math.sqrt(np.mean(error**2)),
            "rms_share": math.sqrt(np.mean(shares**2)),
            "largest_share": float(shares.max()),
        }
        warn(
            f"at {counted(len(error), 'gap')} on the seams, neighbouring chunks differ by "
            f"{found['rms']:.3g} (RMS), which is {found['rms_share']:.2g} of a standard deviation, "
            f"and at most by {found['largest_share']:.2g} of one"
        )
        return found
