"""The samples of a series, time by time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.samples.samples import Samples


def at_each_time(points: Floats) -> tuple[Floats, list[Ints]]:
    """The distinct times, and the points of each."""
    times, which = np.unique(points[:, -1], return_inverse=True)
    return times, np.split(np.argsort(which, kind="stable"), np.bincount(which).cumsum()[:-1])


@dataclass(frozen=True, eq=False)
class Steps:
    """Those of a time are cut out only when they are asked for, so a long record costs one index."""

    samples: Samples

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.samples.points[:, -1], kind="stable")

    @cached_property
    def _sorted(self) -> Floats:
        return self.samples.points[self._order, -1]

    @cached_property
    def _others(self) -> list["Steps"]:
        return [Steps(other) for other in self.samples.secondary]

    @cached_property
    def times(self) -> Floats:
        return np.unique(self._sorted)

    def totals(self, flags: Flags) -> Ints:
        """How many samples of each time are flagged."""
        return np.add.reduceat(flags[self._order], self._sorted.searchsorted(self.times), dtype=np.int64)

    @property
    def counts(self) -> Ints:
        return self.totals(np.ones(len(self.samples), bool))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, step: int) -> Samples:
        return self.between(step, step + 1)

    def between(self, start: int, stop: int) -> Samples:
        """Those of a run of steps, which may reach beyond the record."""
        return self._during(*self.times[np.clip([start, stop - 1], 0, len(self) - 1)])

    def _during(self, first: float, last: float) -> Samples:
        some = self._order[self._sorted.searchsorted(first) : self._sorted.searchsorted(last, "right")]
        secondary = tuple(other._during(first, last) for other in self._others)
        return replace(self.samples[np.sort(some)], secondary=secondary)
