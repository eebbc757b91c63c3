"""The options of `fill`, as one value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geogp.coordinates.grids.raster_axes import Raster
from geogp.rasters.intensity_noise import NoiseLaw
from geogp.samples.drift import DriftTerm


class FillOptions(NamedTuple):
    """As `fill` has them."""

    mask: Any = None
    holes_only: bool = False
    like: Raster | None = None
    denoise: bool = False
    noise: NoiseLaw | None = None
    error: str | Raster | None = None
    mean: float | None = None
    drift: DriftTerm | Sequence[DriftTerm] | None = None
    priors: bool = True
    engine: str | None = None
    memory: str | float | None = None
    transform: str | None = None
    variance: str | None = None
    limits: Sequence[float | None] | str | None = None
    anisotropy: str | None = None
