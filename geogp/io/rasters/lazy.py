"""Emptying some cells of a layer, at once or as it is read."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from geogp.coordinates.grids.lazy import lazy_array
from geogp.runtime.errors import GeogpError


def without(
    layer: xr.Variable, name: str, flagged: Callable[..., np.ndarray | None], lazy: bool
) -> xr.Variable:
    """With NaN at the cells that a function of a window and its values flags."""

    def read(window: tuple[slice, ...]) -> np.ndarray:
        try:
            values = layer[window].to_numpy()
        except (OSError, RuntimeError) as error:
            raise GeogpError(f'cannot read "{name}" ({error}); check that its file is whole.') from None
        flags = flagged(window, values)
        return np.where(flags, np.nan, values) if flags is not None and flags.any() else values

    if not lazy or layer.ndim < 2:
        return layer.copy(data=read((slice(None),) * layer.ndim))
    kind = layer.dtype if layer.dtype.kind == "f" else float
    return layer.copy(deep=False, data=lazy_array(layer.shape, kind, read))
