"""A column of times, and the days that a model sees."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.grids.raster_axes import days_in, year_length
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.tables import columns, dates

_MOST_STEPS = 1_000_000
_KINDS: dict[str | None, Any] = {None: float, "standard": "M8[us]"}
SEASONS = tuple(f"{wave}({k}·season)" for k in (1, 2) for wave in ("sin", "cos"))


@dataclass(frozen=True)
class Clock:
    name: str
    calendar: str | None  # None for plain numbers.
    units: str  # Of plain numbers.
    year: float | None  # In days; None if the numbers have no known unit, and so are taken as they are.
    form: str | None = None  # How the column spells its dates, if a reader cannot know.
    parts: tuple[str, ...] = ()  # The columns of the year, the month and so on, if there are several.

    @classmethod
    def of(
        cls, data: xr.Dataset, given: str | Sequence[str], form: str | None = None, strict: bool = False
    ) -> "Clock":
        """The clock of the `given` columns. If `strict`, dates that are spelled as numbers need a `form`."""
        if isinstance(given, str):
            given = [given] if columns.lookup(data, given) else given.split(",")
        name, *others = names = tuple(columns.find(data, own.strip(), "--time") for own in given)
        if others and (form or len(names) > len(dates.PARTS)):
            raise GeogpError(
                "--time takes one column, or those of the year down to the second without --date-format."
            )
        if others:
            return cls(",".join(names), "standard", "", 365.25, parts=names)
        cells, units = pd.Series(data[name].to_numpy()).dropna(), str(data[name].attrs.get("units", ""))
        if form == dates.PLAIN:
            if cells.dtype.kind not in "fiu":
                raise GeogpError(f'--date-format {form} is for numbers, which "{name}" is not; leave it out.')
            return cls(name, None, units, 365.25 if days_in(units) else None)
        if not form and len(cells) and isinstance(cells.iloc[0], str):
            form = dates.format_of(cells.to_numpy(), name)
        if form:
            return cls(name, "standard", "", 365.25, form)
        if len(cells) and hasattr(cells.iloc[0], "calendar"):
            return cls(
                name, cells.iloc[0].calendar, "", year_length(xr.DataArray(cells.to_numpy()[:1], dims="time"))
            )
        if packed := not units and _are_packed_dates(cells.to_numpy()):
            warn(f'"{name}" holds numbers such as {cells.iloc[0]:.0f}, which are read as year, month and day')
        if packed or cells.dtype.kind not in "fiu":
            return cls(name, "standard", "", 365.25)
        if days_in(units) is None:
            dates.check_plain_times(cells.to_numpy(), name, strict)
        return cls(name, None, units, 365.25 if days_in(units) else None)

    def times(self, cells: Any) -> np.ndarray:
        """Dates, their ISO spelling or numbers, as this clock holds them."""
        distinct, which = pd.factorize(np.atleast_1d(np.asarray(cells)), use_na_sentinel=False)[::-1]
        if self.calendar and _are_packed_dates(distinct):
            distinct = np.array([None if pd.isna(c) else f"{c:.0f}" for c in distinct])
        if self.calendar == "standard" and distinct.dtype.kind == "M":
            return distinct.astype("M8[us]")[which]
        return np.array(
            [self._time(cell) for cell in pd.Series(distinct)], _KINDS.get(self.calendar, object)
        )[which]

    def _time(self, cell: Any) -> Any:
        try:
            if self.calendar is None:
                return float(cell)
            if self.calendar == "standard" and pd.isna(cell):
                return None
            text = cell if isinstance(cell, str) else cell.isoformat()
            if self.calendar == "standard":
                return pd.to_datetime(text, format="ISO8601", utc=True).tz_localize(None)
            return xr.date_range(text, periods=1, calendar=self.calendar, use_cftime=True)[0]
        except (ValueError, TypeError, AttributeError):
            wanted = f"dates of the {self.calendar} calendar, as in 2024-01-30 or as --date-format says"
            raise GeogpError(
                f'cannot read "{cell}" as a time for "{self.name}"; '
                f"they must be {wanted if self.calendar else 'numbers'}."
            ) from None

    def days(self, times: np.ndarray) -> Floats:
        if self.calendar is None:
            return times * (days_in(self.units) or 1.0)
        if times.dtype.kind == "M":
            return (times - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        return xr.CFTimeIndex(times).asi8 / 86400e6

    def from_days(self, days: Floats) -> np.ndarray:
        if self.calendar is None:
            return days / (days_in(self.units) or 1.0)
        if self.calendar == "standard":
            return np.rint(days * 86400e3).astype("M8[ms]").astype("M8[us]")
        import cftime

        return cftime.num2date(np.rint(days * 86400), "seconds since 1970-01-01", self.calendar)

    def is_in(self, data: xr.Dataset) -> bool:
        return all(columns.lookup(data, name) for name in self.parts or [self.name])

    def column(self, data: xr.Dataset) -> Floats:
        """Another table may have real dates, however the first one spelled them."""
        names = [columns.find(data, name, "--time") for name in self.parts or [self.name]]
        cells = data[names[0]].to_numpy()
        if self.parts:
            cells = dates.dates_of_parts([columns.numbers(data, name) for name in names], self.name)
        elif self.form and cells.dtype.kind != "M":
            cells = dates.dates_in(cells, self.form, self.name)
        return self.days(self.times(cells))

    def dated(self, data: xr.Dataset) -> xr.Dataset:
        """The table with real dates under this clock's name, if it spells them otherwise."""
        if not ((self.form or self.parts) and self.is_in(data)):
            return data
        days = self.column(data)
        found = np.where(np.isnan(days), np.datetime64("NaT"), self.from_days(np.nan_to_num(days)))
        return data.assign({columns.lookup(data, self.name) or self.name: (next(iter(data.dims)), found)})

    def span(self, given: tuple[str, ...], known: Floats) -> np.ndarray:
        """From FIRST[,LAST[,STEP]]. Without a step: the known days, and beyond them their usual step."""
        first, last = self.days(self.times(given[:2]))[[0, -1]]
        usual = float(np.median(np.diff(known))) if len(known) > 1 else 1.0
        months = (
            round(usual / 30.44) if self.calendar and abs(usual / 30.44 - round(usual / 30.44)) < 0.09 else 0
        )
        by_months = months > 0 and (np.ptp(np.diff(known)) > 0 or usual in (31, 365))
        step = _step(given[2]) if len(given) > 2 else (months, True) if by_months else (usual, False)
        is_step = step[0] > 0 and (self.calendar or not step[1])
        if len(given) > 3 or not (is_step and 0 <= (last - first) / step[0] < _MOST_STEPS):
            raise GeogpError(
                f"--times is {','.join(given)}; give FIRST, or FIRST,LAST, or FIRST,LAST,STEP "
                "with a step such as 6h, 7d or, for dates, 1month."
            )
        if len(given) != 2:
            return self.from_days(self._run(first, last, *step))
        days = np.concatenate(
            [self._run(known[0], first, -step[0], step[1]), known, self._run(known[-1], last, *step)]
        )
        return self.from_days(np.unique(days[(first - 1e-9 <= days) & (days <= last + 1e-9)].round(9)))

    def _run(self, start: float, stop: float, step: float, months: bool) -> Floats:
        """In days. A month that is too short for the start's day gives its last."""
        count = int(np.clip((stop - start) / step / (28 if months else 1) + 1e-9, 0, _MOST_STEPS)) + 1
        if not months:
            return start + step * np.arange(count)
        date, found = pd.Series(self.from_days(np.array([start]))).iloc[0], []
        for year, month in (
            divmod(12 * date.year + date.month - 1 + k * int(step), 12) for k in range(count)
        ):
            opening = date.replace(year=year, month=month + 1, day=1)
            length = opening.days_in_month if isinstance(opening, pd.Timestamp) else opening.daysinmonth
            found.append(opening.replace(day=min(date.day, length)))
        days = self.days(self.times(found))
        return days[(stop - days) * step >= -1e-9]

    def axis(self, days: Floats) -> xr.Variable:
        attributes = {"axis": "T", "standard_name": "time"} if self.year else {"long_name": self.name}
        return xr.Variable(
            "time", self.from_days(days), attributes | ({"units": self.units} if self.units else {})
        )

    def seasons(self, days: Floats) -> dict[str, Floats]:
        """The first two harmonics of the year."""
        if not self.year:
            raise GeogpError("--drift seasonal needs dates, or times with a unit.")
        phase = 2 * np.pi * days / self.year
        return dict(zip(SEASONS, (wave(k * phase) for k in (1, 2) for wave in (np.sin, np.cos))))


def _are_packed_dates(cells: np.ndarray) -> bool:
    """Such as 20240131."""
    if cells.dtype.kind not in "fiu" or not len(cells := np.unique(cells[np.isfinite(cells)])):
        return False
    if not (cells.min() > 1.6e7 and cells.max() < 2.3e7 and (cells % 1 == 0).all()):
        return False
    return bool(pd.to_datetime(cells.astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all())


def _step(text: str) -> tuple[float, bool]:
    """Its length, and whether that is in months rather than days. Zero if it cannot be read."""
    if found := re.fullmatch(r"(\d+) *months?", text.strip()):
        return int(found[1]), True
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([hd]?)", text.strip())
    return float(found[1]) / (24 if found[2] == "h" else 1) if found else 0.0, False
