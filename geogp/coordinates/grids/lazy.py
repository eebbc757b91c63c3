"""Arrays that are read only a window at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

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
