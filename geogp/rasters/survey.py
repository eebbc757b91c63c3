"""One pass over a grid that is filled in chunks, for what all its chunks need to know of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.rasters.chunks import Chunks, relative
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.kriging.overview import ranks_of
from geogp.rasters.reading import GridReader
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, progress
from geogp.samples.drift import Drift
from geogp.samples.samples import Samples


@dataclass(frozen=True)
class Survey:
    seen: Flags  # The cells of the map that ever have a value.
    observed: Ints  # Of each core, the number of cells that can be kriged from.
    gaps: Ints  # Of each core, the number of cells with no value.
    varies: Flags  # Of each core, whether its observed cells differ.
    extremes: Floats  # The lowest and the highest observed value.
    dropped: int  # Cells that have a value, but lack a domain, a drift value or an error variance.
    codes: int  # Cells whose value is taken as empty.
    domains: Ints  # The codes of those that have observed cells.
    overview: Samples  # Some of the observed cells. Their rows are flat indices of the grid.


def survey_of(grid: xr.Dataset, reader: GridReader, chunks: Chunks, size: int) -> Survey:
    """`size` is the number of cells in the overview."""
    whole = chunks.cube
    seen = np.zeros(whole.shape[:2], bool)
    observed_counts, gap_counts, lows, highs = list[int](), list[int](), list[float](), list[float]()
    dropped, codes, domains = 0, 0, set[int]()
    kept: Samples | None = None
    kept_ranks: Floats = np.empty(0)
    rng = np.random.default_rng(0)
    with progress("reading", len(chunks.cores)) as bar:
        for strip, cores in chunks.strips():
            window = chunks.widened(strip)
            read = dict(zip(whole.layer.dims, window, strict=True))
            with muted(warnings=True):
                cube, data = reader.read(grid.isel(read).load())
            indices = chunks.indices_of(cube, read)
            seen[np.ix_(*indices[:2])] |= np.isfinite(data.values).reshape(*cube.shape[:2], -1).any(axis=2)

            if data.domains is not None:
                domains.update(np.unique(data.domains[data.observed]).tolist())
            raw = cube.layer.to_numpy()
            has_value = cube.restored(np.isfinite(data.values)).to_numpy()
            observed = cube.restored(data.observed).to_numpy()
            in_strip = np.zeros(raw.shape, bool)
            in_strip[relative(strip, window)] = True
            dropped += int((in_strip & has_value & ~observed).sum())
            codes += int((in_strip & ~has_value & ~np.isnan(raw)).sum())
            for core in cores:
                cut = relative(core, window)
                values = raw[cut][observed[cut]].astype(float)
                observed_counts.append(len(values))
                gap_counts.append(int((~has_value[cut]).sum()))
                lows.append(values.min(initial=np.inf))
                highs.append(values.max(initial=-np.inf))

            ranks = ranks_of(data.observed, rng)
            highest = kept_ranks.max() if len(kept_ranks) == size else np.inf
            drawn = (ranks < highest) & (cube.array(cube.layer.copy(data=in_strip)) > 0)
            if drawn.sum() > size:
                drawn &= ranks <= np.partition(ranks[drawn], size)[size]
            new = _with_secondary_values(data, drawn)
            cells = np.unravel_index(new.rows, cube.shape)
            rows = np.ravel_multi_index(
                [held[at] for held, at in zip(indices, cells, strict=True)], whole.shape
            )
            kept, kept_ranks = _thinned(kept, kept_ranks, replace(new, rows=rows), ranks[cells], size)
            bar.update(len(cores))
    if kept is None or not len(kept):
        raise GeogpError("the grid has no observed cell to fill from; check --var, --nodata and the drift.")
    return Survey(
        seen,
        np.array(observed_counts),
        np.array(gap_counts),
        np.less(lows, highs),
        np.array([min(lows), max(highs)]),
        dropped,
        codes,
        np.array(sorted(domains), int),
        _overview_of(kept.ordered(), reader),
    )


def _with_secondary_values(data: Gridded, drawn: Flags) -> Samples:
    """While the overview is thinned, its cells carry their secondary values as further drift variables."""
    samples = data.cells(drawn)
    columns = [
        np.full(len(samples), np.nan) if isinstance(other, Samples) else other.flat[samples.rows]
        for other in data.secondary.values()
    ]
    return replace(samples, variables=np.column_stack([samples.variables, *columns]))


def _overview_of(cells: Samples, reader: GridReader) -> Samples:
    """The cells with the drift that all chunks share, and with their secondary values as samples."""
    options, count = reader.options, len(cells.schema.variables)
    secondary_values, cells = cells.variables.T[count:], replace(cells, variables=cells.variables[:, :count])
    variables = dict(zip(cells.schema.variables, cells.variables.T, strict=True))
    labels = {name: category.labels for name, category in cells.schema.categories.items()}
    terms = options.drift.degree, variables, options.mean is None, True, labels, cells.schema.covariates
    drift = Drift.of(cells.frame.axes, cells.points, *terms)
    secondary = tuple(
        replace(cells, values=values, error=np.zeros(len(cells)))[np.isfinite(values)]
        for values in secondary_values
    )
    return replace(cells, drift=replace(drift, has_prior=False), mean=options.mean, secondary=secondary)


def _thinned(
    old: Samples | None, old_ranks: Floats, new: Samples, ranks: Floats, size: int
) -> tuple[Samples, Floats]:
    """The samples of both sets that have the lowest ranks, and those ranks."""
    if old is not None:
        arrays = ["rows", "places", "points", "values", "error", "variables"]
        arrays += ["domains"] * (new.domains is not None)
        both: dict[str, Any] = {n: np.concatenate([getattr(old, n), getattr(new, n)]) for n in arrays}
        new = replace(new, **both)
        ranks = np.append(old_ranks, ranks)
    lowest = np.argsort(ranks, kind="stable")[:size]
    return new[lowest], ranks[lowest]
