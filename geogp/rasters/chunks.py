"""A grid cut into overlapping chunks, and how far their results disagree where they meet."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from geogp.rasters.cube import Cube
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import counted, warn
from geogp.runtime.threads import chunks
from geogp.targets.tiles import CELLS_A_TILE, Window

_OVERLAP_ON_THE_MAP, _OVERLAP_BEYOND, _SLICES = 12, 2, 12
_PROBES = 300
TOLERANCE = 0.1  # The share of a standard deviation by which chunks may change an estimate.


def relative(inner: Window, outer: Window) -> Window:
    return tuple(
        slice(cut.start - rest.start, cut.stop - rest.start) for cut, rest in zip(inner, outer, strict=True)
    )


class Chunks:
    """The `cores` cover the cube. With its `margins`, each has at most so many `cells`."""

    def __init__(self, cube: Cube, cells: float) -> None:
        self.cube, layer, self.plane = cube, cube.layer, list(cube.dimensions.values())[:2]
        found: dict[Any, tuple[int, int]] = {}
        for d in sorted(layer.dims, key=lambda d: (d in self.plane, layer.sizes[d])):
            most = int(cells ** (0.5 if len(found) == layer.ndim - 2 else 1)) if d in self.plane else _SLICES
            overlap = min(_OVERLAP_ON_THE_MAP, most // 6) if d in self.plane else _OVERLAP_BEYOND
            found[d] = (layer.sizes[d] if layer.sizes[d] <= most else max(most - 2 * overlap, 1)), overlap
            cells /= min(most, layer.sizes[d])
        self.sizes = tuple(found[d][0] for d in layer.dims)
        self.margins = {d: found[d][1] for d in layer.dims}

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
        cuts = dict(zip(self.cube.layer.dims, window, strict=True))
        axes = zip(self.cube.dimensions.values(), self.cube.orders, strict=True)
        return self.around([np.argsort(order)[cuts[dimension]] for dimension, order in axes])

    def around(self, indices: Sequence[Ints]) -> dict[Any, Any]:
        """By dimension, the cells within the margin of these indices along the cube's rising axes."""
        found: dict[Any, Any] = {d: slice(0, 1) for d in self.cube.layer.dims}
        axes = zip(self.cube.dimensions.items(), self.cube.orders, indices, strict=True)
        for (axis, dimension), order, wanted in axes:
            near: Flags = np.zeros(len(order), bool)
            near[wanted] = True
            near[0] |= not near.any()
            mode = "wrap" if axis == "x" and self.cube.wraps else "constant"
            cells = np.sort(order[ndimage.maximum_filter1d(near, 2 * self.margins[dimension] + 1, mode=mode)])
            is_run = cells[-1] - cells[0] + 1 == len(cells)
            found[dimension] = slice(int(cells[0]), int(cells[-1]) + 1) if is_run else cells
        return found

    def indices_of(self, part: Cube, read: dict[Any, Any]) -> tuple[Ints, ...]:
        """Along each rising axis, the indices in the whole cube of the cells of a part that was `read`."""
        axes = zip(self.cube.dimensions.values(), self.cube.orders, part.orders, strict=True)
        return tuple(np.argsort(order)[read[dimension]][inner] for dimension, order, inner in axes)

    def widened(self, core: Window) -> Window:
        """With one more cell on each side, where the seams are."""
        cuts = zip(core, self.cube.layer.shape, strict=True)
        return tuple(slice(max(cut.start - 1, 0), min(cut.stop + 1, size)) for cut, size in cuts)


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

    def concluded(self, remedy: str) -> dict[str, float] | None:
        error, variance = np.vstack([np.empty((0, 2)), *self._errors]).T
        if not len(error):
            return None
        shares = np.abs(error) / np.sqrt(variance)
        found = {"cells": len(error), "rms": math.sqrt(np.mean(error**2))}
        found |= {"rms_share": math.sqrt(np.mean(shares**2)), "largest_share": float(shares.max())}
        beyond = int((shares > TOLERANCE).sum())
        if beyond:
            warn(
                f"at {beyond:,} of {counted(len(error), 'gap')} on the seams, neighbouring chunks differ by "
                f"more than {TOLERANCE} of a standard deviation, "
                f"and at most by {found['largest_share']:.2g}; {remedy}"
            )
        return found
