"""A drift that changes with time, such as a radar's. It is read a map at a time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import crs_of, with_crs
from geogp.coordinates.grids.lookup import RasterLookup, layer_named, unpacked
from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.raster_axes import Raster, cycle_of, days_along, is_time
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.tables.clock import Clock
from geogp.tables.suspects import without_sentinels

_SAME = 1e-5  # In days: about a second.
_TIMES_FOR_A_LAG, _FEWEST_FOR_A_LAG, _BETTER = 40, 4, 0.8


def time_axis(raster: Raster, name: str, single: bool = False) -> str | None:
    """That of a cube. A raster with one time is a map, which holds at all times, unless `single`."""
    layer = layer_named(raster, name)
    return next(
        (
            str(d)
            for d in layer.dims
            if (layer.sizes[d] > 1 or single) and (is_time(layer[d]) or cycle_of(layer[d]))
        ),
        None,
    )


def warn_of_one_time(raster: Raster, name: str, days: Floats) -> None:
    stamps = [own for own in layer_named(raster, name).coords.values() if own.size == 1 and is_time(own)]
    if stamps and len(np.unique(days[np.isfinite(days)])) > 1:
        source, stamp = (
            raster.encoding.get("source", f'the raster for "{name}"'),
            str(stamps[0].to_numpy().flat[0]),
        )
        warn(
            f"{source} has only one time ({stamp[:16].replace('T', ' ')}), and is taken to hold at all times"
        )


@dataclass(frozen=True, eq=False)
class CubeLookup:
    """Each place gets the value of the cell that holds it at its very time, or NaN."""

    cells: RasterLookup  # Its values are the cells' flat indices in a map.
    days: Floats
    maps: Any  # One for each of the days: an array, or a variable that is read as it is used.
    cycle: str | None = None  # For a climatology it is "month" or "day", and the `days` then count those.
    clock: Clock | None = None  # The samples', which a climatology needs.

    @classmethod
    def of(cls, raster: Raster, name: str, clock: Clock) -> "CubeLookup":
        crs, time = crs_of(raster := with_degrees(raster)), time_axis(raster, name, single=True)
        layer = with_crs(unpacked(layer_named(raster, name)), crs)
        first = layer.isel({time: 0}, drop=True)
        numbered = first.copy(data=np.arange(first.size, dtype=float).reshape(first.shape))
        numbered.encoding["source"] = source = raster.encoding.get("source", f'the cube for "{name}"')
        if cycle := cycle_of(layer[time]):
            if not clock.calendar:
                raise GeogpError(
                    f'{source} goes by the {cycle} of the year, and "{clock.name}" has no dates; give dates.'
                )
            numbers = layer[time].to_numpy().astype(float)
            return cls(
                RasterLookup.of(numbered, name), numbers, layer.variable.transpose(time, ...), cycle, clock
            )
        if (layer[time].dtype.kind in "MO") != bool(clock.calendar):
            raise GeogpError(
                f'of {source} and the column "{clock.name}", one has dates and the other plain numbers; '
                "give both dates."
            )
        days = clock.days(clock.times(layer[time].to_numpy()))
        if not clock.calendar and clock.year and (own := days_along(layer[time])) is not None:
            days = own
        if len(np.unique(days)) < len(days):
            raise GeogpError(f"{source} has a time twice; keep one map for each.")
        return cls(RasterLookup.of(numbered, name), days, layer.variable.transpose(time, ...))

    @property
    def source(self) -> str:
        return self.cells.source

    def _steps(self, days: Floats) -> Ints:
        """Of each day, its map; or −1."""
        order = np.argsort(self.days)
        if self.cycle and self.clock:  # A climatology of 365 days has its last for a leap year's too.
            days = _in_the_year(days, self.clock, self.cycle)
            days = days.clip(max=365) if self.days.max() == 365 else days
        steps = order[self.days[order].searchsorted(days - _SAME).clip(max=len(order) - 1)]
        return np.where(np.abs(self.days[steps] - days) <= _SAME, steps, -1)

    def at(self, places: Floats, crs: CRS | None) -> Floats:
        """Their last column is the time."""
        return self.cells.through(partial(self._taken, self._steps(places[:, -1])), places[:, :-1], crs)

    def _taken(self, steps: Ints, cells: Ints) -> Floats:
        """`cells` has a column for each of the steps."""
        numbers, found = self.cells.taken(cells), np.full(cells.shape, np.nan)
        known = np.flatnonzero(np.isfinite(numbers[0]) & (steps >= 0))
        known = known[np.argsort(steps[known], kind="stable")]
        for some in np.split(known, np.flatnonzero(np.diff(steps[known])) + 1) if len(known) else ():
            found[:, some] = np.asarray(self.maps[steps[some[0]]]).reshape(-1)[
                numbers[:, some].astype(np.int64)
            ]
        return without_sentinels(found, self.source) if (found < 0).any() else found

    def as_climatology(self, days: Floats, clock: Clock) -> "CubeLookup | None":
        """If it has each month, or each day, of just one year, and the samples have other times."""
        days = np.unique(days[np.isfinite(days)])
        if not clock.calendar or np.ptp(self.days) > 366 or np.mean(self._steps(days) >= 0) > 0.5:
            return None
        for cycle, counts in {"month": (12,), "day": (360, 365, 366)}.items():
            numbers = _in_the_year(self.days, clock, cycle)
            if len(numbers) in counts and len(np.unique(numbers)) == len(numbers):
                warn(f"{self.source} is taken as a climatology, and is matched by the {cycle} of the year")
                return replace(self, days=numbers, cycle=cycle, clock=clock)
        return None

    def stamped_as(self, earlier: "CubeLookup", clock: Clock) -> "CubeLookup":
        """As an earlier cube was matched to the samples: as a climatology, or by the date."""
        if earlier.cycle:
            return self.as_climatology(np.array([self.days.min() - 1]), clock) or self
        is_by_date = not (earlier.days.round(5) % 1).any() and len(np.unique(self.days // 1)) == len(
            self.days
        )
        return replace(self, days=np.floor(self.days + _SAME)) if is_by_date and clock.calendar else self

    def matched(self, days: Floats, clock: Clock, is_total: bool, periods: Floats | None) -> "CubeLookup":
        """To the samples' times. What does not fit is named; a stamp moves only within its period.

        The values may each be a total over a step; and the cube may state the `periods` of its own.
        """
        days, own = np.unique(days[np.isfinite(days)]), np.sort(self.days)
        step, theirs = _usual_step(own), _usual_step(days) if len(days) > 1 else None
        period = None if periods is None else float(np.median(np.ptp(periods, axis=1)))
        if theirs and not _alike(period or step, theirs):
            said = f"{self.source} has steps of {_spelled(period or step, clock)}, "
            said += f"and the samples of {_spelled(theirs, clock)}"
            if is_total or step > theirs:
                raise GeogpError(
                    f"{said}, so their accumulation periods differ; sum the shorter ones to the longer, "
                    "as with cdo daysum or xarray's resample."
                )
            warn(f"{said}; each sample takes the map of its own time stamp, and no mean over its period")
        if (self._steps(days) >= 0).any():
            return self
        first, last, start, end = (_stamp(day, clock) for day in (own[0], own[-1], days[0], days[-1]))
        if periods is not None and (by_periods := self._within(periods, days)):
            warn(
                f"the time stamps of {self.source}, such as {first}, differ from the samples'; "
                "each sample takes the map whose period holds its time"
            )
            return by_periods
        by_date = replace(self, days=np.floor(self.days + _SAME))
        is_daily = clock.calendar and _alike(step, 1.0) and not (np.round(days, 5) % 1).any()
        if is_daily and len(np.unique(by_date.days)) == len(own) and (by_date._steps(days) >= 0).any():
            warn(
                f"the time stamps of {self.source}, such as {first}, differ from the samples' dates; "
                "each map is taken for its own date"
            )
            return by_date
        raise GeogpError(
            f"no time stamp of {self.source} is that of a sample: they run from {first} to {last}, and the "
            f"samples' from {start} to {end}. Check the time zone, and whether each stamps the start or the "
            "end of its period."
        )

    def _within(self, periods: Floats, days: Floats) -> "CubeLookup | None":
        """With each map stamped at that moment of its period at which the samples are."""
        starts, ends = np.sort(periods, axis=1).T
        holds = (starts[:, None] <= days + _SAME) & (days + _SAME < ends[:, None])
        maps, held = np.nonzero(holds)
        if not len(maps) or len(np.unique(maps)) < len(maps):
            return None
        shifts = [limits + np.median(days[held] - limits[maps]) for limits in (starts, ends)]
        stamps = max(shifts, key=lambda stamps: (np.abs(stamps[maps] - days[held]) <= _SAME).sum())
        stamps[maps] = days[held]
        return replace(self, days=stamps)

    def warn_of_lag(self, places: Floats, values: Floats, crs: CRS | None, clock: Clock) -> None:
        """Stamps can agree though one marks the start of a period, and the other its end."""
        days, step = np.unique(places[:, -1]), _usual_step(np.sort(self.days))
        some = np.isin(places[:, -1], days[:: 1 + len(days) // _TIMES_FOR_A_LAG])
        later = np.eye(places.shape[1])[-1] * step
        table = np.array([values[some], *(self.at(places[some] + k * later, crs) for k in (0, -1, 1))])
        table = table[:, np.isfinite(table).all(axis=0)]
        if (
            self.cycle
            or len(days) < _FEWEST_FOR_A_LAG
            or table.shape[1] < 30
            or not np.ptp(table, axis=1).all()
        ):
            return
        own, *others = np.corrcoef(table)[0, 1:]
        if 1 - max(*others, 0) ** 2 < _BETTER * (1 - own**2):
            way = "earlier" if others[0] > others[1] else "later"
            warn(
                f"the samples agree better with the maps of {self.source} that are stamped "
                f"{_spelled(step, clock)} {way} (correlation {max(others):.2f} against {own:.2f}); one may "
                "stamp the start of its period and the other the end. If so, shift the time stamps of one"
            )


def stated_periods(raster: Raster, name: str, clock: Clock) -> Floats | None:
    """In days, the start and the end of each map's period, from the bounds of a cube's times."""
    axis = raster[str(time_axis(raster, name))]
    bounds = (axis.attrs | axis.encoding).get("bounds")
    if not (isinstance(raster, xr.Dataset) and bounds in raster.variables and axis.dtype.kind in "MO"):
        return None
    limits = raster[bounds].transpose(axis.name, ...).to_numpy()
    return (
        clock.days(clock.times(limits.ravel())).reshape(limits.shape) if limits.dtype.kind in "MO" else None
    )


def _in_the_year(days: Floats, clock: Clock, cycle: str) -> Floats:
    """The number of each day's month, or its own, from 1."""
    distinct, which = np.unique(np.nan_to_num(days), return_inverse=True)
    if not len(distinct):
        return days
    dates = xr.DataArray(clock.from_days(distinct)).dt
    return np.where(
        np.isnan(days), np.nan, (dates.month if cycle == "month" else dates.dayofyear).to_numpy()[which]
    )


def _usual_step(days: Floats) -> float:
    """Records have gaps, so it is a short one."""
    return float(np.quantile(np.diff(days), 0.25, method="lower"))


def _alike(first: float, second: float) -> bool:
    """Months differ by a tenth."""
    return abs(first / second - 1) < 0.12


def _spelled(days: float, clock: Clock) -> str:
    if not clock.year:
        return f"{days:g}"
    unit, size = next(
        own for own in (("day", 1), ("hour", 24), ("minute", 1440)) if days * own[1] > 0.99 or own[1] > 24
    )
    return counted(round(days * size), unit)


def _stamp(day: float, clock: Clock) -> str:
    return str(clock.from_days(np.array([day]))[0]).replace("T", " ")[:16]
