"""Arrays that are read only a window at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from geogp.runtime.errors import GeogpError

Reader = Callable[[tuple[slice, ...]], np.ndarray]


class _Windows(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Reader) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._basic
        )

    def _basic(self, key: tuple[Any, ...]) -> np.ndarray:
        cuts = [
            slice(k, k + 1, 1) if np.ndim(k) == 0 and not isinstance(k, slice) else slice(*k.indices(n))
            for k, n in zip(key, self.shape)
        ]
        found = self._read(tuple(slice(cut.start, cut.stop) for cut in cuts))
        return found[tuple(slice(None, None, k.step) if isinstance(k, slice) else 0 for k in key)].astype(
            self.dtype, copy=False
        )


def lazy_array(shape: tuple[int, ...], dtype: Any, read: Reader) -> Any:
    return indexing.LazilyIndexedArray(_Windows(shape, dtype, read))


def without(layer: xr.DataArray, flagged: Callable[..., np.ndarray | None], lazy: bool) -> xr.DataArray:
    """With NaN at the cells that a function of a window and its values flags."""
    variable = layer.variable

    def read(window: tuple[slice, ...]) -> np.ndarray:
        try:
            values = variable[window].to_numpy()
        except (OSError, RuntimeError) as error:
            raise GeogpError(f'cannot read "{layer.name}" ({error}); check that its file is whole.') from None
        flags = flagged(window, values)
        return np.where(flags, np.nan, values) if flags is not None and flags.any() else values

    if not lazy or layer.ndim < 2:
        return layer.copy(data=read((slice(None),) * layer.ndim))
    kind = layer.dtype if layer.dtype.kind == "f" else float
    return layer.copy(deep=False, data=lazy_array(layer.shape, kind, read))
