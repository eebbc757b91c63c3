"""Which targets are to be estimated, and a count of those that could not be."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geogp.geostat.area import Area
from geogp.geostat.reach import Reach
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Block, Spots
from geogp.geostat.targets import Places
from geogp.geostat.tiles import Window
from geogp.runtime.arrays import Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, note, warn

_FAR = 10  # Half extents.


class Wanted:
    def __init__(self, places: Places, mask: Any, max_distance: float | Sequence[float] | None) -> None:
        self._places, self._area, self._distance = places, None if mask is None else Area(mask), max_distance
        self._reaches: dict[str, Reach] = {}

    def spots(
        self, window: Window, samples: Samples, block: Block | None, tally: Counter[tuple[str, str]]
    ) -> tuple[Ints, Spots]:
        """The wanted targets of a window that have all that they need: their flat indices, and themselves."""
        places, value = self._places, samples.value
        if samples.inputs and (self._area or self._distance is not None or block):
            raise GeogpError(
                "--mask, --max-distance and --block need coordinates, and do not go with --inputs."
            )
        given = places.at(window)
        inside = self._area.holds(given, places.crs) if self._area else np.ones(len(given), bool)
        known, spots = places.spots(window, np.flatnonzero(inside), samples, block)
        tally[value, "inside"] += int(inside.sum())
        tally[value, "lacking"] += int(inside.sum()) - len(known)
        if self._distance is not None:
            if value not in self._reaches:
                self._reaches[value] = Reach(samples, self._distance)
            near = np.flatnonzero(self._reaches[value].holds(spots.points))
            tally[value, "distant"] += len(known) - len(near)
            known, spots = known[near], spots[near]
        spatial = slice(-1 if samples.clock else None)
        extent = np.linalg.norm(samples.space.axes.half_widths[spatial])
        if (
            not samples.inputs
            and len(samples.observations) > 2
            and (np.abs(spots.points[:, spatial]) > _FAR * extent).any()
        ):
            warn(
                f"some targets lie over {_FAR // 2} times the samples' extent away from them; "
                "check that both are in the CRS that you mean"
            )
        return known, spots

    def conclude(self, tally: Counter[tuple[str, str]], samples: Mapping[str, Samples]) -> None:
        for value, own in samples.items():
            inside, lacking, distant, done = (
                tally[value, kind] for kind in ("inside", "lacking", "distant", "done")
            )
            if self._area and not inside:
                raise GeogpError(
                    "the mask covers no target; check that it and the samples have the right CRS."
                )
            if distant and not done:
                raise GeogpError("no target lies within --max-distance of a sample; check it, and the CRSs.")
            if distant:
                note(
                    f"left {counted(distant, 'target')} of {inside:,} empty, beyond --max-distance from "
                    f'"{value}"'
                )
            for count, cause in zip((lacking, inside - lacking - distant - done), _causes(own)):
                if count and not done:
                    raise GeogpError(f'no target of "{value}" can be estimated: they lack {cause}.')
                if count:
                    warn(
                        f'left {counted(count, "target")} of {inside:,} empty for "{value}": they lack '
                        f"{cause}"
                    )


def _causes(samples: Samples) -> tuple[str, str]:
    """What a target lacked that could not be placed, and one that could."""
    if samples.inputs:
        return "an input, or a label that the samples have", "samples like them"
    drift = (
        f" or {listed(samples.variables, 'or')} (check the drift's extent and CRS)"
        if samples.variables
        else ""
    )
    needs = [f"a domain that has samples ({listed(samples.domains.labels, 'or')})"] if samples.domains else []
    needs += ["samples at their time"] if samples.clock else []
    return f"a coordinate{drift}", listed([*needs, "enough samples in their neighbourhood"], "or")
