"""Station series as a table of times by stations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geogp.checking.findings import median
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.samples.samples import Samples

SHORTEST_RECORD = 8  # Fewer values do not show what is usual at a station.
_NEIGHBOURS = 6
_MOST_CELLS, _MOST_CELLS_A_SAMPLE = 20_000_000, 50


@dataclass(frozen=True, eq=False)
class Network:
    """The stations that have a record. A second value at one place and time is of a second station."""

    members: Ints  # For each time and station, its sample; or −1.
    points: Floats  # Of each station.
    size: int  # The number of samples, with those of shorter records.

    @classmethod
    def of(cls, samples: Samples) -> "Network":
        place = np.unique(samples.points[:, :-1], axis=0, return_inverse=True)[1]
        times, step = np.unique(samples.points[:, -1], return_inverse=True)
        twin = pd.Series(samples.rows).groupby([place, step]).rank().to_numpy(int)
        station = np.unique(place * (twin.max() + 1) + twin, return_inverse=True)[1]
        kept = np.flatnonzero(np.bincount(station)[station] >= SHORTEST_RECORD)
        _, first, column = np.unique(station[kept], return_index=True, return_inverse=True)
        if len(times) * len(first) > max(_MOST_CELLS, _MOST_CELLS_A_SAMPLE * len(samples)):
            raise GeogpError(
                f"the {len(samples):,} values of {samples.label} have {len(times):,} different times, and "
                "stations are compared only at equal ones; round the times to the hour or the day."
            )
        members = np.full((len(times), len(first)), -1)
        members[step[kept], column] = kept
        return cls(members, samples.points[kept[first], :-1], len(samples))

    def __len__(self) -> int:
        return len(self.points)

    def table(self, values: Floats, hidden: Flags) -> Floats:
        """From one number a sample. Gaps and hidden samples are NaN."""
        return np.append(np.where(hidden, np.nan, values), np.nan)[self.members]

    def by_sample(self, table: Floats) -> Floats:
        """The reverse, also from one number a station. Samples of shorter records are NaN."""
        found = np.full(self.size + 1, np.nan)
        found[self.members] = table
        return found[:-1]

    def record(self, station: int) -> Ints:
        return self.members[self.members[:, station] >= 0, station]

    @cached_property
    def neighbours(self) -> Ints:
        """Of each station, the nearest first."""
        return nearest_others(self.points, _NEIGHBOURS)

    def nearby(self, table: Floats) -> Floats:
        """For each time and station, the median of its neighbours."""
        return np.column_stack([median(table[:, some], axis=1) for some in self.neighbours])


def nearest_others(points: Floats, count: int) -> Ints:
    """For each point, so many others if there are, the nearest first."""
    found = KDTree(points).query(points, np.arange(min(count + 1, len(points))) + 1)[1]
    # Among points at one place, a point need not be its own nearest.
    order = np.argsort(found == np.arange(len(points))[:, None], axis=1, kind="stable")
    return np.take_along_axis(found, order, axis=1)[:, :-1]
