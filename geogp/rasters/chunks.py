"""A grid cut into overlapping chunks, and how far their results disagree where they meet."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from geogp.rasters.cube import Cube
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, progress, warn
from geogp.runtime.threads import chunks
from geogp.targets.tiles import CELLS_A_TILE, Window

_OVERLAP_ON_THE_MAP, _OVERLAP_BEYOND, _SLICES = 12, 2, 12
_PROBES = 300


def relative(inner: Window, outer: Window) -> Window:
    return tuple(slice(cut.start - rest.start, cut.stop - rest.start) for cut, rest in zip(inner, outer))


class Chunks:
    """The `cores` cover the cube. With its overlap, each has at most so many `cells`."""

    def __init__(self, cube: Cube, cells: float) -> None:
        self.cube, layer, self.plane = cube, cube.layer, list(cube.dimensions.values())[:2]
        found: dict[Any, tuple[int, int]] = {}
        for d in sorted(layer.dims, key=lambda d: (d in self.plane, layer.sizes[d])):
            most = int(cells ** (0.5 if len(found) == layer.ndim - 2 else 1)) if d in self.plane else _SLICES
            overlap = min(_OVERLAP_ON_THE_MAP, most // 6) if d in self.plane else _OVERLAP_BEYOND
            found[d] = (layer.sizes[d] if layer.sizes[d] <= most else max(most - 2 * overlap, 1)), overlap
            cells /= min(most, layer.sizes[d])
        self.sizes, self._overlaps = zip(*(found[d] for d in layer.dims))
        self.reach = tuple(2 * overlap + 1 for overlap in self._overlaps)

    @property
    def cores(self) -> list[Window]:
        return list(itertools.product(*map(chunks, self.cube.layer.shape, self.sizes)))

    def strips(self) -> Iterator[tuple[Window, list[Window]]]:
        """The cores again, as rows of several. Files are read and written much faster so."""
        for _, group in itertools.groupby(self.cores, lambda core: core[:-1]):
            row = list(group)
            for some in chunks(len(row), max(1, CELLS_A_TILE // math.prod(self.sizes))):
                cores = row[some]
                yield (*cores[0][:-1], slice(cores[0][-1].start, cores[-1][-1].stop)), cores

    def to_read(self, window: Window) -> dict[Any, Any]:
        """The cells of the grid that give this window of the result, by dimension."""
        return dict(zip(self.cube.layer.dims, window))

    def widened(self, core: Window) -> Window:
        return tuple(
            slice(max(cut.start - more, 0), min(cut.stop + more, n))
            for cut, more, n in zip(core, self._overlaps, self.cube.layer.shape)
        )

    def survey(self) -> tuple[Flags, Ints, Ints]:
        """Which cells of the map are ever observed; and each core's count of observed cells, and of gaps."""
        layer, counts = self.cube.layer, list[tuple[Any, Any]]()
        seen = xr.Variable(self.plane, np.zeros(self.cube.shape[:2], bool))
        with progress("reading", len(self.cores)) as bar:
            for strip, cores in self.strips():
                observed, cuts = (
                    layer.variable[strip].notnull(),
                    {d: self.to_read(strip)[d] for d in self.plane},
                )
                seen[cuts] = seen[cuts] | observed.any([d for d in layer.dims if d not in self.plane])
                for flags in (observed.data[relative(core, strip)] for core in cores):
                    counts.append((count := np.count_nonzero(flags), flags.size - count))
                bar.update(len(cores))
        known, gaps = np.transpose(counts)
        if not known.any():
            raise GeogpError("the grid has no observed cell to fill from; check --var and --nodata.")
        return seen.to_numpy()[np.ix_(*self.cube.orders[:2])], known, gaps


class Seams:
    """Each chunk also fills one layer of cells of the chunks after it. They are compared when those come."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._waiting = dict[tuple[int, ...], list[Floats]]()
        self._errors = list[Floats]()

    def compare(self, core: Window, read: Window, layers: Floats) -> None:
        start = [cut.start for cut in read]
        for probes in self._waiting.pop(tuple(cut.start for cut in core), []):
            estimate, variance = layers[:, *(probes[:, :-1].astype(int) - start).T]
            self._errors.append(np.column_stack([probes[:, -1] - estimate, variance])[variance > 0])
        for axis in (axis for axis, cut in enumerate(core) if cut.stop < self._shape[axis]):
            face = [slice(cut.stop, cut.stop + 1) if k == axis else cut for k, cut in enumerate(core)]
            estimate, variance = layers[:, *relative(tuple(face), read)]
            cells = np.argwhere(variance > 0)
            cells, corner = cells[:: 1 + len(cells) // _PROBES], tuple(cut.start for cut in face)
            self._waiting.setdefault(corner, []).append(np.column_stack([cells + corner, estimate[*cells.T]]))

    def concluded(self) -> dict[str, float] | None:
        error, variance = np.vstack([np.empty((0, 2)), *self._errors]).T
        if not len(error):
            return None
        shares = np.abs(error) / np.sqrt(variance)
        found = {"cells": len(error), "rms": math.sqrt(np.mean(error**2))}
        found |= {"rms_share": math.sqrt(np.mean(shares**2)), "largest_share": float(shares.max())}
        warn(
            f"at {counted(len(error), 'gap')} on the seams, neighbouring chunks differ by "
            f"{found['rms']:.3g} (RMS), which is {found['rms_share']:.2g} of a standard deviation, "
            f"and at most by {found['largest_share']:.2g} of one"
        )
        return found
