"""One prediction or simulation, in parts that can run anywhere."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from geogp.geostat.layers import Extras
from geogp.geostat.samples import Samples
from geogp.geostat.targets import Places
from geogp.geostat.tiles import CELLS_A_TILE, Window, windows
from geogp.geostat.wanted import Wanted
from geogp.runtime import tasks
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import progress
from geogp.runtime.threads import chunks

if TYPE_CHECKING:
    from geogp.geostat.model import Model

_FEWEST_CELLS_A_TASK = 1 << 14


@dataclass(frozen=True, eq=False)
class Prediction:
    model: "Model"
    places: Places
    mask: Any
    max_distance: float | Sequence[float] | None
    extras: Extras
    names: tuple[str, ...]

    @cached_property
    def _wanted(self) -> Wanted:
        return Wanted(self.places, self.mask, self.max_distance)

    @property
    def _samples(self) -> dict[str, Samples]:
        return {value: mapper.samples for value, mapper in self.model._mappers.items()}

    def window(self, window: Window) -> tuple[dict[str, Floats], Counter[tuple[str, str]]]:
        shape, tally = [cut.stop - cut.start for cut in window], Counter[tuple[str, str]]()
        found = {name: np.full(shape, np.nan) for name in self.names}
        for value, mapper in self.model._mappers.items():
            known, spots = self._wanted.spots(window, mapper.samples, mapper.block, tally)
            computed = mapper.layers(spots, self.extras) if len(known) else {}
            for name, layer in computed.items():
                if (name := self.model._prefix(value) + name) in found:
                    found[name].reshape(-1)[known] = layer
            tally[value, "done"] += int(np.isfinite(next(iter(computed.values()), [])).sum())
        return found, tally

    def parts(self) -> Iterator[tuple[Window, dict[str, Floats]]]:
        size, total = self.places.size, Counter[tuple[str, str]]()
        cells = int(np.clip(size / (4 * tasks.workers() or 1), _FEWEST_CELLS_A_TASK, CELLS_A_TILE))
        tiles = windows(self.places.shape, cells)
        with progress("kriging", size) as bar:
            for window, (found, tally) in zip(tiles, tasks.each(self, "window", tiles)):
                total.update(tally)
                bar.update(math.prod(cut.stop - cut.start for cut in window))
                yield window, found
        self._wanted.conclude(total, self._samples)

    def lazily(self, template: xr.Dataset, sizes: Any) -> xr.Dataset:
        dask, array, dimensions = tasks.extra("dask"), tasks.extra("dask.array"), self.places.dimensions
        sizes = tuple(sizes.get(d, -1) for d in dimensions) if isinstance(sizes, dict) else sizes
        lengths = array.core.normalize_chunks(sizes, self.places.shape, limit=8 * CELLS_A_TILE, dtype=float)
        parcel = tasks.Parcel(self)
        shared = dask.delayed(parcel, name=f"model-{parcel.token}", traverse=False)
        blocks = np.empty(tuple(map(len, lengths)), object)
        for index in np.ndindex(blocks.shape):
            window = tuple(slice(sum(own[:k]), sum(own[: k + 1])) for own, k in zip(lengths, index))
            shape = len(self.names), *(cut.stop - cut.start for cut in window)
            blocks[index] = array.from_delayed(dask.delayed(_stacked)(shared, window), shape, float)
        layers = array.block(blocks.tolist())
        return template.assign(
            {name: template[name].copy(deep=False, data=layers[k]) for k, name in enumerate(self.names)}
        )

    def members(self, numbers: list[tuple[int, int]]) -> tuple[list[Floats], Counter[tuple[str, str]]]:
        """For each value, the realisations of these pairs of a seed and a member."""
        found, tally = [], Counter[tuple[str, str]]()
        for k, (value, mapper) in enumerate(self.model._mappers.items()):
            known, spots = self._wanted.spots(
                tuple(slice(0, n) for n in self.places.shape), mapper.samples, mapper.block, tally
            )
            found.append(members := np.full((len(numbers), self.places.size), np.nan))
            if len(known):
                members[:, known] = mapper.realisations(spots, [(*pair, k) for pair in numbers])
            tally[value, "done"] += int(np.isfinite(members[0]).sum())
        return found, tally

    def realisations(self, count: int, seed: int) -> list[Floats]:
        numbers = [(seed, member) for member in range(count)]
        shares = [numbers[some] for some in chunks(count, -(-count // (tasks.workers() or 1)))]
        parts, tallies = zip(*tasks.each(self, "members", shares))
        self._wanted.conclude(tallies[0], self._samples)
        return [np.vstack(members) if len(members) > 1 else members[0] for members in zip(*parts)]


def _stacked(parcel: tasks.Parcel, window: Window) -> Floats:
    return np.stack(list(parcel.content().window(window)[0].values()))
