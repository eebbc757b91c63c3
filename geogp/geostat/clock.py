"""A column of times, and the days that a model sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.geostat import columns
from geogp.geostat.cube import days_in, year_length
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

_MOST_STEPS = 1_000_000
SEASONS = tuple(f"{wave}({k}·season)" for k in (1, 2) for wave in ("sin", "cos"))


@dataclass(frozen=True)
class Clock:
    name: str
    calendar: str | None  # None for plain numbers.
    units: str  # Of plain numbers.
    year: float | None  # In days; None if the numbers have no known unit, and so are taken as they are.

    @classmethod
    def of(cls, data: xr.Dataset, name: str) -> "Clock":
        name = columns.find(data, name, "--time")
        cells, units = pd.Series(data[name].to_numpy()).dropna(), str(data[name].attrs.get("units", ""))
        if len(cells) and hasattr(cells.iloc[0], "calendar"):
            return cls(
                name, cells.iloc[0].calendar, "", year_length(xr.DataArray(cells.to_numpy()[:1], dims="time"))
            )
        if cells.dtype.kind not in "fiu":
            return cls(name, "standard", "", 365.25)
        if days_in(units) is None:
            warn(f'"{name}" holds numbers with no unit of time, so ranges in time are in those numbers')
        return cls(name, None, units, 365.25 if days_in(units) else None)

    def times(self, cells: Any) -> np.ndarray:
        """Dates, their ISO spelling or numbers, as this clock holds them."""
        cells = np.atleast_1d(np.asarray(cells))
        try:
            if self.calendar is None:
                if cells.dtype.kind == "M":
                    raise ValueError("they are dates")
                return cells.astype(float)
            if cells.dtype.kind in "fiu":
                raise ValueError("they are numbers")
            if self.calendar == "standard":
                return pd.to_datetime(cells, format="ISO8601", utc=True).tz_localize(None).to_numpy("M8[us]")
            return np.array(
                [
                    xr.date_range(c, periods=1, calendar=self.calendar, use_cftime=True)[0]
                    if isinstance(c, str)
                    else c
                    for c in cells.tolist()
                ]
            )
        except (ValueError, TypeError) as error:
            wanted = "numbers" if self.calendar is None else "dates, written as 2024-01-31"
            raise GeogpError(
                f'cannot read the times for "{self.name}" ({str(error).splitlines()[0][:90]}); '
                f"they must be {wanted}."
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

    def column(self, data: xr.Dataset) -> Floats:
        return self.days(self.times(data[columns.find(data, self.name, "--time")].to_numpy()))

    def span(self, given: tuple[str, ...], known: Floats) -> np.ndarray:
        """From FIRST[,LAST[,STEP]]. Without a step in days, it is the usual one between the known days."""
        ends = self.days(self.times(given[:2]))
        try:
            step = (
                float(given[2])
                if len(given) > 2
                else float(np.median(np.diff(known)))
                if len(known) > 1
                else 1.0
            )
        except ValueError:
            step = np.nan
        if len(given) > 3 or not (step > 0 and 0 <= (ends[-1] - ends[0]) / step < _MOST_STEPS):
            raise GeogpError(
                f"--times is {','.join(given)}; "
                "give FIRST, or FIRST,LAST, or FIRST,LAST,STEP with a positive step in days."
            )
        if len(given) == 2 and known[0] <= ends[0] and ends[-1] <= known[-1]:
            return self.from_days(known[(known >= ends[0]) & (known <= ends[-1])])
        return self.from_days(ends[0] + step * np.arange(int((ends[-1] - ends[0]) / step + 1e-9) + 1))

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
