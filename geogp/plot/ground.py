"""A model grid drawn where it lies on the ground."""

import numpy as np
import xarray as xr

from geogp.coordinates.crs import Data, converted, crs_of, in_degrees, with_crs
from geogp.coordinates.frames import narrowest_longitudes
from geogp.coordinates.grids.model_grids import TruePlaces
from geogp.runtime.arrays import Flags, Floats
from geogp.tables.columns import SETTLED

NAMES = {"x": "x ", "y": "y "}  # Of the true places. No coordinate of a file ends in a blank.
_PAIRS = slice(-1), slice(1, None)


def on_the_ground(data: Data) -> Data:
    """With its true places as the coordinates `NAMES`, and with their CRS. Its directions move along."""
    x, y, crs = TruePlaces.of(data)
    if in_degrees(crs) and (known := np.isfinite(x.data)).any():
        x.data[known] = narrowest_longitudes(x.data[known])
    x.encoding[SETTLED] = y.encoding[SETTLED] = True
    found = with_crs(data.assign_coords(dict(zip(NAMES.values(), (x, y)))), crs)
    if len(directions := np.array(data.encoding.get("directions", ()))):
        directions[:, :2] = converted(directions[:, :2], crs_of(data), crs)
        if in_degrees(crs):
            directions[:, 0] -= 360 * np.round((directions[:, 0] - np.nanmean(x)) / 360)
        found.encoding = data.encoding | {"directions": directions}
    return found


def corners_of(x: xr.DataArray, y: xr.DataArray, geographic: bool) -> tuple[Floats, Floats, Flags]:
    """Half way between the centres; and which cells cannot be drawn, since a corner has no one place."""
    padded = np.stack([np.pad(own.to_numpy(), 1, "reflect", reflect_type="odd") for own in (x, y)])
    about = np.stack([padded[:, rows, columns] for rows in _PAIRS for columns in _PAIRS])
    corners = about.mean(axis=0)
    odd = np.isnan(corners).any(axis=0) | (geographic & (np.ptp(about[:, 0], axis=0) > 180))
    corners[:, odd] = np.nanmean(padded[:, 1:-1, 1:-1], axis=(1, 2))[:, None]
    if geographic:
        corners[1] = corners[1].clip(-90, 90)
    return corners[0], corners[1], np.any([odd[rows, columns] for rows in _PAIRS for columns in _PAIRS], 0)
