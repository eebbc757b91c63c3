"""Numbers that are probably not what they seem: missing-value codes, detection limits, stray coordinates."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, in_degrees
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn

# What the reason of a row that `check` flags starts with.
KINDS = "impossible", "position", "unit", "stuck", "offset", "false zero", "outlier"
_GROSS = "impossible", "position", "unit"  # No weather or geology explains these.

_SENTINELS = [-99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99]
_SENTINELS += [-32767, -32768, -99999, -999999]
NINES = re.compile(r"99+(\.9+)?")
_STRAY = 25  # Times the distance that holds three quarters of the samples.


def is_sentinel(values: Floats) -> Flags:
    """Which values are usual codes for a missing one, such as −999."""
    found, is_low = np.zeros(values.shape, bool), values <= -98
    found[is_low] = np.isin(values[is_low].astype(np.float32), np.array(_SENTINELS, np.float32))
    return found


def with_negative_limits(values: Floats, where: str, bounds: Floats | None = None) -> Floats:
    """Read −0.01 as <0.01, which is half the limit, and write the limits into any `bounds`."""
    coded = is_sentinel(values)
    if coded.any():
        warn(f"{where} has {listed(f'{code:g}' for code in np.unique(values[coded]))}, taken as missing")
        values = np.where(coded, np.nan, values)
    negative = values < 0
    if not negative.any():
        return values
    if -np.nanmin(values) > np.nanmax(values) > 0:
        raise GeogpError(
            f"{where} has {np.nanmin(values):g}, which is too large for a detection limit; "
            "if it means missing, pass it as --nodata."
        )
    warn(
        f"{where} has {counted(negative.sum(), 'negative value')}, taken as below a limit of that size, "
        f"and as {'half of it' if bounds is None else 'censored'}"
    )
    if bounds is not None:
        bounds[negative, 1] = -values[negative]
    return np.where(negative, -values / 2, values)


def without_sentinels(values: Floats, where: str, coordinate: bool = False) -> Floats:
    """With NaN for codes such as −999 that stand far below the rest, or are the only negative values."""
    coded = is_sentinel(values)
    rest = values[~coded & np.isfinite(values)]
    if not len(rest):
        return values
    for code in np.unique(values[coded]):
        gap, these = rest.min() - code, values == code
        if (gap > (10 if coordinate else 1) * np.ptp(rest) and (np.ptp(rest) or gap > 50)) or (
            rest.min() >= 0 and not coordinate
        ):
            warn(
                f"{where} has {code:g} in {counted(these.sum(), 'cell')}, "
                "far from its other values, and taken as missing"
            )
            values = np.where(these, np.nan, values)
        elif gap > 0 and these.sum() > 1 and not coordinate:
            warn(
                f"{where} has {code:g} in {counted(these.sum(), 'cell')}, kept as a value; "
                f"if it means missing, pass --nodata {code:g}"
            )
    top = rest.max()
    others = rest[rest < top] if NINES.fullmatch(f"{top:.7g}") and not coordinate else rest[:0]
    if len(others) and top - others.max() > 3 * np.ptp(others):
        warn(
            f"{where} has {top:g}, far from its other values but kept; "
            f"if it means missing, pass --nodata {top:g}"
        )
    return values


def misplaced(
    plane: Floats, swap_beyond: float = 5, stray_beyond: float = _STRAY, geographic: bool = False
) -> tuple[Flags, Flags]:
    """Which points lie far out but would fit with x and y swapped, and which others lie far out."""
    middle = np.median(plane, axis=0)

    def distances(points: Floats) -> Floats:
        lags = points - middle
        return np.hypot((lags[:, 0] + 180) % 360 - 180 if geographic else lags[:, 0], lags[:, 1])

    given, rotated = distances(plane), distances(plane[:, ::-1])
    reach = np.quantile(np.minimum(given, rotated), 0.75)
    if len(plane) < 5 or not reach > 0:
        reach = np.inf
    swapped = (given > swap_beyond * reach) & (rotated < max(3, swap_beyond / 2) * reach)
    return swapped, (given > stray_beyond * reach) & ~swapped


def flag_coordinates(places: Floats, rows: np.ndarray, crs: CRS | None, source: str) -> None:
    """Say which rows lie wildly apart or look swapped. Nothing is changed."""
    if places.shape[1] < 2:
        return
    plane = places[:, :2]
    middle = np.median(plane, axis=0)
    faults = ("x and y look swapped", "the coordinates lie far from all the others")
    for flags, fault in zip(misplaced(plane, geographic=in_degrees(crs)), faults):
        if flags.any():
            warn(
                f"{fault} in {counted(flags.sum(), 'row')} of {source} "
                f"({listed(np.sort(rows[flags]), most=5)}); they are used as they are"
            )
    if crs and crs.is_projected and (area := crs.area_of_use) and area.west < area.east:
        longitude, latitude = converted(np.array([middle, middle[::-1]]), crs, CRS("EPSG:4326")).T
        fits = (np.abs(longitude - np.clip(longitude, area.west, area.east)) < 8) & (
            np.abs(latitude - np.clip(latitude, area.south, area.north)) < 8
        )
        degrees = bool((np.abs(plane) <= (360, 90)).all())
        if not fits[0] or degrees:
            hint = "x and y look swapped" if fits[1] else "they lie outside its area"
            hint = "they look like degrees" if degrees else hint
            warn(f"the coordinates of {source} may not be in {crs.name}: {hint}; check --x, --y and --crs")


def check_flagged(data: xr.Dataset, only: Iterable[str]) -> None:
    """Refuse a table from `check` that still has its gross faults, and warn of its other doubtful rows.

    `only` names the columns of --only.
    """
    if not {"flag", "reason"} <= data.variables.keys() or "flag" in (name.lower() for name in only):
        return
    reasons = data["reason"].to_numpy()[data["flag"].to_numpy() == 1]
    kinds = [str(reason).partition(":")[0] for reason in reasons]
    count = sum(kind in KINDS for kind in kinds)
    fault = f"{data.encoding.get('source', 'the table')} has {counted(count, 'row')} that geogp check flagged"
    gross = [f'"{kind}"' for kind in _GROSS if kind in kinds]
    if gross:
        raise GeogpError(
            f"{fault}, with faults of the kind {listed(gross)}. "
            "To leave them out, pass --only flag=0; to use them all, pass --only flag=0,1."
        )
    if count:
        warn(f"{fault}, and all are used; to leave them out, pass --only flag=0")
