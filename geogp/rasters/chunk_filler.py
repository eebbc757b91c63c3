"""One chunk of a large grid: the cells that are read for it, and how they are filled."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from geogp.coordinates.grids.grid_frames import GridFrame
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.rasters.chunks import Chunks
from geogp.rasters.cube import Cube
from geogp.rasters.filling import elsewhere, gridded_of, in_place
from geogp.rasters.kriging.edges import filled
from geogp.rasters.kriging.gridded import Gridded, GridModel
from geogp.rasters.kriging.overview import Overview
from geogp.rasters.options import FillOptions
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import muted
from geogp.runtime.report import Report
from geogp.targets.tiles import Window

BYTES_A_SAMPLE, _BYTES_A_READ_CELL = 1700, 85
_FEWEST_USED = 500


@dataclass(frozen=True)
class Piece:
    data: xr.Dataset
    cells: Ints  # With rising axes, the flat index that each of its cells has in the whole grid.
    domain: Flags  # On its map.
    given: tuple[Ints, ...]  # Along each dimension, which of its cells it gives, unless it has `like`.
    like: xr.DataArray | None  # The cells that it gives, if they are not among the ones that were read.


class FilledPiece(NamedTuple):
    layers: Floats  # The estimate and the variance.
    predicted: Flags
    wanted: Flags  # A cell that is wanted and not predicted lacks a drift value.
    report: Report


@dataclass(frozen=True, eq=False)
class Source:
    data: xr.Dataset
    var: str
    chunks: Chunks  # Of the grid.
    result_chunks: Chunks
    domain: Flags  # On the map, with rising axes.

    def piece(self, core: Window) -> Piece:
        """What gives a core of the result, and the cells on its seams."""
        window = self.result_chunks.widened(core)
        read = self.result_chunks.to_read(window)
        if self.result_chunks is not self.chunks:
            return replace(self.part(read), like=self.result_chunks.cube.layer[window])
        axes = zip(self.chunks.cube.layer.sizes.items(), window, strict=True)
        given = (np.arange(size)[read[d]].searchsorted(np.arange(size)[cut]) for (d, size), cut in axes)
        return replace(self.part(read), given=tuple(given))

    def part(self, read: dict[Any, Any]) -> Piece:
        """These cells of the grid, which give none of the result."""
        whole = self.chunks.cube
        data = self.data.isel(read).load()
        cube = Cube.of(whole.layer.isel(read), tuple(whole.dimensions))
        indices = self.chunks.indices_of(cube, read)
        cells = np.ravel_multi_index(np.ix_(*indices), whole.shape)
        return Piece(data, cells, self.domain[np.ix_(*indices[:2])], (), None)


@dataclass(frozen=True, eq=False)
class Filler:
    var: str
    model: GridModel
    frame: GridFrame
    options: FillOptions
    request: Request
    overview: Overview
    reach: tuple[int, ...]  # Along each rising axis, the width of the box that a gap is kriged from.

    def filled(self, piece: Piece) -> FilledPiece:
        """The arrays have the dimensions of the result, and all the cells that the piece gives."""
        with muted(warnings=True):
            cube, data, covariates, _ = gridded_of(piece.data, self.var, self.options, self.frame)
            domain = cube.from_map(piece.domain) & cube.placed()
            if piece.like is None:
                given: Any = np.ix_(*piece.given)
                is_given = np.zeros(cube.layer.shape, bool)
                is_given[given] = True
                canvas = in_place(cube, data, domain, self.options.denoise, self.model.kernel)
                canvas = replace(
                    canvas, wanted=canvas.wanted & (cube.array(cube.layer.copy(data=is_given)) > 0)
                )
            else:
                given, canvas = ..., elsewhere(cube, domain, piece.like, self.options.mask)
            cells, places, variables = canvas.targets(cube, covariates)
            report = Report()
            if len(cells):
                near = self._about(data, canvas.wanted) if piece.like is None else data
                canvas.layers.reshape(2, -1)[:, cells], report = self._kriged(
                    near, piece.cells, places, variables
                )
        if self.model.terms.limits:  # For the noisy cells that are kept.
            canvas.layers[0].clip(*self.model.terms.limits.ends, canvas.layers[0])
        is_filled = np.zeros(canvas.cube.shape, bool)
        is_filled.flat[cells] = True
        arrays = *canvas.layers, is_filled, canvas.wanted
        estimate, variance, is_filled, wanted = (canvas.cube.restored(a).to_numpy()[given] for a in arrays)
        return FilledPiece(np.array([estimate, variance]), is_filled, wanted, report)

    def _about(self, data: Gridded, wanted: Flags) -> Gridded:
        """Only the observed cells near the wanted ones, unless they are few."""
        near = data.observed & ndimage.maximum_filter(wanted, self.reach)
        return (
            data if near.sum() < _FEWEST_USED else replace(data, values=np.where(near, data.values, np.nan))
        )

    def _kriged(self, data: Gridded, cells: Ints, places: Floats, variables: Floats) -> tuple[Floats, Report]:
        targets = Targets.at(self.frame.points(places), variables=variables)
        thin = self.overview.estimator.samples
        data = replace(data, drift=thin.drift)
        samples = data.samples(data.observed)
        if not samples.determine_drift:
            samples = replace(samples, rows=cells.ravel()[samples.rows])
            return self.overview.with_cells(samples, targets)
        layers, (report,), _ = filled([data], [self.model], self.request, places, variables)
        corrected = self.overview.corrected(layers[:, 0], targets, cells[data.observed], self.request)
        corrected[0] = corrected[0].clip(*self.model.terms.ends(thin.values))
        return corrected, report

    def share(self, piece: Piece) -> float:
        """The share of the budget that filling a piece may take."""
        layer = piece.data[self.var]
        samples = int(layer.count())
        if piece.like is None and not self.options.denoise:
            samples = min(samples, max((layer.size - samples) * math.prod(self.reach), _FEWEST_USED))
        return (samples * BYTES_A_SAMPLE + layer.size * _BYTES_A_READ_CELL) / self.request.memory
