"""One chunk of a large grid: the cells that are read for it, and how they are filled."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from geogp.engines.targets import Targets
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.estimator import Estimator, conditioned
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.distributions import Distribution
from geogp.models.prediction.layers import Layers
from geogp.options.jobs import FillOptions
from geogp.rasters.canvas import Canvas
from geogp.rasters.chunks import Chunks
from geogp.rasters.cube import Cube
from geogp.rasters.filling import sized_for
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.kriging.overview import Overview
from geogp.rasters.reading import GridReader
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import muted
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.targets.tiles import Window

BYTES_A_SAMPLE, _BYTES_A_READ_CELL = 1700, 85
_FEWEST_USED = 500


@dataclass(frozen=True)
class Piece:
    data: xr.Dataset
    cells: Ints  # With rising axes, the flat index that each of its cells has in the whole grid.
    area: Flags  # The cells of its map that are to have a value.
    given: tuple[Ints, ...]  # Along each dimension, which of its cells it gives, unless it has `like`.
    like: xr.DataArray | None  # The cells that it gives, if they are not among the ones that were read.


class FilledPiece(NamedTuple):
    layers: Floats  # The estimate, the variance, and any quantiles and probabilities.
    predicted: Flags
    wanted: Flags  # A cell that is wanted and not predicted lacks a drift value or a domain.
    report: Report


@dataclass(frozen=True, eq=False)
class Source:
    data: xr.Dataset
    chunks: Chunks  # Of the grid.
    result_chunks: Chunks
    area: Flags  # The cells of the map that are to have a value, with rising axes.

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
        return Piece(data, cells, self.area[np.ix_(*indices[:2])], (), None)


class DomainModel(NamedTuple):
    estimator: Estimator  # It holds few samples, and is conditioned on those of each chunk.
    overview: Overview


@dataclass(frozen=True, eq=False)
class Filler:
    reader: GridReader
    estimator: Estimator  # Of all domains.
    domains: tuple[DomainModel, ...]
    reach: tuple[int, ...]  # Along each rising axis, the width of the box that a gap is kriged from.

    @classmethod
    def of(
        cls, reader: GridReader, learned: Estimator, overview: Samples, reach: tuple[int, ...]
    ) -> "Filler":
        def emptied(samples: Samples) -> Samples:
            return samples[np.zeros(0, int)].with_secondary(emptied)

        estimator = learned.each(lambda model: replace(model, samples=emptied(model.samples)))
        parts = estimator.parts if isinstance(estimator, ByDomain) else [estimator]
        domains = []
        for part in parts:
            (model,) = part.domain_models()
            assert isinstance(model, Kriged)
            domains.append(DomainModel(part, Overview.of(overview.in_domain(_code_of(part)), model)))
        return cls(reader, estimator, tuple(domains), reach)

    def filled(self, piece: Piece) -> FilledPiece:
        """The arrays have the dimensions of the result, and all the cells that the piece gives."""
        options, report = self.reader.options, Report()
        wanted = Layers.of(options)
        with muted(warnings=True):
            cube, data = self.reader.read(piece.data, self.domains[0].overview.estimator.samples.drift)
            canvas, given = self._canvas(piece, cube, data)
            layers = canvas.background(data, self.estimator, wanted)
            cells, _, targets = canvas.targets(piece.data, cube, self.reader)
            is_filled = np.zeros(canvas.cube.shape, bool)
            near = self._about(data, canvas.wanted) if piece.like is None and len(cells) else data
            for domain in self.domains:
                codes = np.zeros(len(cells), int) if targets.domains is None else targets.domains
                members = np.flatnonzero(codes == _code_of(domain.estimator))
                kriged = len(members) and self._kriged(domain, near, piece.cells, targets[members])
                if kriged:
                    distribution, report = kriged
                    predicted = wanted.of_distribution(distribution)
                    for name, layer in layers.items():
                        layer.flat[cells[members]] = predicted[name]
                    is_filled.flat[cells[members]] = True

        def restored(array: np.ndarray) -> np.ndarray:
            return canvas.cube.restored(array).to_numpy()[given]

        stacked = np.array([restored(layer) for layer in layers.values()])
        return FilledPiece(stacked, restored(is_filled), restored(canvas.wanted), report)

    def _canvas(self, piece: Piece, cube: Cube, data: Gridded) -> tuple[Canvas, Any]:
        """Also the index of the cells that the piece gives, among those of the canvas."""
        inside, options = cube.from_map(piece.area) & cube.placed(), self.reader.options
        if piece.like is not None:
            return Canvas.elsewhere(cube, inside, piece.like, options.mask), ...
        given, is_given = np.ix_(*piece.given), np.zeros(cube.layer.shape, bool)
        is_given[given] = True
        canvas = Canvas.in_place(cube, data, inside, options.denoise)
        return replace(canvas, wanted=canvas.wanted & (cube.array(cube.layer.copy(data=is_given)) > 0)), given

    def _about(self, data: Gridded, wanted: Flags) -> Gridded:
        """Only the cells near the wanted ones, unless few of those are observed."""
        near = ndimage.maximum_filter(wanted, self.reach)
        return data if (near & data.observed).sum() < _FEWEST_USED else data.only(near)

    def _kriged(
        self, domain: DomainModel, data: Gridded, cells: Ints, targets: Targets
    ) -> tuple[Distribution, Report] | None:
        """None if neither the chunk nor the overview has enough cells of the domain."""
        samples = data.samples(data.observed).in_domain(_code_of(domain.estimator))
        targets, in_whole_grid = replace(targets, total=len(targets)), cells.ravel()[samples.rows]
        if samples.secondary:
            # The overview's correction knows nothing of what the secondary variables tell of a gap.
            secondary = tuple(
                other if name in self.reader.tables else replace(other, rows=cells.ravel()[other.rows])
                for name, other in zip(data.secondary, samples.secondary)
            )
            samples = domain.overview.added_to(replace(samples, rows=in_whole_grid, secondary=secondary))
            if not samples.determine_drift:
                return None
            estimator = domain.estimator.condition_on(samples, len(targets))
            return estimator.predict(targets), estimator.report()
        if samples.determine_drift:
            (estimator,) = conditioned(
                [sized_for(domain.estimator.condition_on(samples, len(targets)), targets)]
            )
            by_chunk = estimator.predict(targets)
            return domain.overview.corrected(
                by_chunk, targets, in_whole_grid, estimator.request
            ), estimator.report()
        if domain.overview.estimator.samples.determine_drift:
            return domain.overview.with_cells(replace(samples, rows=in_whole_grid), targets)
        return None

    def share(self, piece: Piece) -> float:
        """The share of the budget that filling a piece may take."""
        layer, options = piece.data[self.reader.var], self.reader.options
        samples = layer.size if options.secondary else int(layer.count())
        if piece.like is None and not options.denoise:
            samples = min(
                samples, max((layer.size - int(layer.count())) * math.prod(self.reach), _FEWEST_USED)
            )
        needed = samples * BYTES_A_SAMPLE + layer.size * _BYTES_A_READ_CELL
        return variable_count(options) * needed / self.estimator.request.memory


def variable_count(options: FillOptions) -> int:
    return 1 + len(options.secondary or ())


def _code_of(estimator: Estimator) -> int:
    """That of its domain; zero if there are none."""
    samples = estimator.samples
    return samples.schema.domains.labels.index(str(samples.domain)) if samples.schema.domains else 0
