"""Which targets are to be estimated, and a count of those that could not be."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geogp.geostat.area import Area
from geogp.geostat.reach import Reach
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Block, Spots
from geogp.geostat.targets import Places
from geogp.geostat.tiles import Window
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, note, warn

_FAR = 10  # Half extents.


class Wanted:
    def __init__(self, places: Places, mask: Any, max_distance: float | Sequence[float] | None) -> None:
        self._places, self._area, self._distance = places, None if mask is None else Area(mask), max_distance
        self._reaches: dict[str, Reach] = {}
        self._inside: dict[str, int] = {}
        self._distant: dict[str, int] = {}
        self._done: dict[str, int] = {}

    def spots(self, window: Window, samples: Samples, block: Block | None) -> tuple[Ints, Spots]:
        """The wanted targets of a window that have all that they need: their flat indices, and themselves."""
        places, value = self._places, samples.value
        if samples.inputs and (self._area or self._distance is not None or block):
            raise GeogpError(
                "--mask, --max-distance and --block need coordinates, and do not go with --inputs."
            )
        given = places.at(window)
        inside = self._area.holds(given, places.crs) if self._area else np.ones(len(given), bool)
        known, spots = places.spots(window, np.flatnonzero(inside), samples, block)
        self._inside[value] = self._inside.get(value, 0) + int(inside.sum())
        if self._distance is not None:
            if value not in self._reaches:
                self._reaches[value] = Reach(samples, self._distance)
            near = np.flatnonzero(self._reaches[value].holds(spots.points))
            self._distant[value] = self._distant.get(value, 0) + len(known) - len(near)
            known, spots = known[near], spots[near]
        extent = np.linalg.norm(samples.space.axes.half_widths)
        if (
            not samples.inputs
            and len(samples.observations) > 2
            and (np.abs(spots.points) > _FAR * extent).any()
        ):
            warn(
                f"some targets lie over {_FAR // 2} times the samples' extent away from them; "
                f"check that both are in the CRS that you mean"
            )
        return known, spots

    def count(self, value: str, layer: Floats) -> None:
        self._done[value] = self._done.get(value, 0) + int(np.isfinite(layer).sum())

    def conclude(self) -> None:
        causes = (
            "a coordinate or input, a drift value, a sampled domain, or enough samples in their neighbourhood"
        )
        for value, inside in self._inside.items():
            distant, done = self._distant.get(value, 0), self._done[value]
            if self._area and not inside:
                raise GeogpError(
                    "the mask covers no target; check that it and the samples have the right CRS."
                )
            if distant and not done:
                raise GeogpError("no target lies within --max-distance of a sample; check it, and the CRSs.")
            if inside and not done:
                raise GeogpError(
                    f"all targets lack {causes}; check the CRSs, the drift's extent and --radius."
                )
            if distant:
                note(
                    f"left {counted(distant, 'target')} of {inside:,} empty, beyond --max-distance from "
                    f'"{value}"'
                )
            if empty := inside - distant - done:
                warn(f"left {counted(empty, 'target')} of {inside:,} empty: they lack {causes}")
