"""Where a rotated block model lies. Its x, y and z are measured along its own axes, from its origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geogp.covariance.anisotropy import principal_axes
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas


@dataclass(frozen=True)
class Placement:
    rotation: tuple[float, ...]  # Azimuth, dip and rake, as in model text: x runs along the azimuth.
    origin: tuple[float, ...]

    @classmethod
    def of(cls, rotation: float | Sequence[float], origin: Sequence[float]) -> "Placement":
        angles = np.atleast_1d(np.asarray(rotation, float))
        if len(angles) > 3 or not np.isfinite(angles).all():
            raise GeogpError(
                f"--rotation is {commas(angles)}; give an azimuth, and perhaps a dip and a rake."
            )
        return cls(tuple(np.pad(angles, (0, 3 - len(angles))).tolist()), tuple(map(float, origin)))

    @classmethod
    def along(cls, axes: Floats, origin: Sequence[float]) -> "Placement":
        """From three unit vectors, as the columns of a right-handed matrix."""
        first = axes[:, 0]
        azimuth, dip = np.degrees(
            [np.arctan2(first[0], first[1]), np.arctan2(first[2], np.hypot(*first[:2]))]
        )
        _, level, up = principal_axes([azimuth, dip, 0]).T
        rake = np.degrees(np.arctan2(axes[:, 1] @ up, axes[:, 1] @ level))
        return cls.of(np.round([azimuth % 360, dip, rake], 10) + 0.0, origin)

    @classmethod
    def in_data(cls, data: xr.Dataset | xr.DataArray) -> "Placement | None":
        """The one that its coordinate x states."""
        own = data["x"].attrs if "x" in data.coords or "x" in getattr(data, "data_vars", ()) else {}
        if not {"rotation", "origin"} <= own.keys():
            return None
        rotation, origin = ([float(word) for word in own[key].split()] for key in ("rotation", "origin"))
        return cls.of(rotation, origin)

    @property
    def attributes(self) -> dict[str, Any]:
        return {key: " ".join(f"{number:.15g}" for number in own) for key, own in vars(self).items()}

    @property
    def axes(self) -> Floats:
        """One a column."""
        return principal_axes(self.rotation)

    def outward(self, places: Floats) -> Floats:
        """To the samples' coordinates. Any further column stays."""
        return np.hstack([places[:, :3] @ self.axes.T + self.origin, places[:, 3:]])

    def inward(self, places: Floats) -> Floats:
        return np.hstack([(places[:, :3] - self.origin) @ self.axes, places[:, 3:]])
