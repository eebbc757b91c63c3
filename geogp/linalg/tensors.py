"""Matrices that act along some axes of an array: dense, Toeplitz by FFT, or Toeplitz along one axis only.

The array's first axis counts right-hand sides. Acting along each group in turn is a Kronecker product.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import cores


def along(matrix: Floats, array: Floats, axis: int) -> Floats:
    """The matrix times every vector that runs along one axis."""
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    if not after:
        return (array.reshape(-1, array.shape[axis]) @ matrix.T).reshape(*before, len(matrix))
    return (matrix @ array.reshape(int(np.prod(before)), array.shape[axis], -1)).reshape(
        *before, len(matrix), *after
    )


def embedded_lags(sources: int, targets: int) -> Ints:
    """The lag, in cells, at each place of a circulant matrix that holds a Toeplitz one of this shape."""
    places = np.arange(fft.next_fast_len(sources + targets - 1, real=True))
    return np.where(places < targets, places, places - len(places))


@dataclass(frozen=True)
class Full:
    matrix: Floats
    axes: tuple[int, ...]
    shape: tuple[int, ...]  # Of the result, along those axes.

    def __call__(self, array: Floats) -> Floats:
        if len(self.axes) == 1:
            return along(self.matrix, array, self.axes[0])
        last = range(-len(self.axes), 0)
        moved = np.moveaxis(array, self.axes, last)
        kept = moved.shape[: -len(self.axes)]
        product = moved.reshape(-1, self.matrix.shape[1]) @ self.matrix.T
        return np.moveaxis(product.reshape(*kept, *self.shape), last, self.axes)


class Convolution:
    """`values` holds the kernel at the `embedded_lags` of each axis."""

    def __init__(self, values: Floats, axes: tuple[int, ...], shape: tuple[int, ...]) -> None:
        self._axes, self._shape, self._lengths = axes, shape, values.shape
        self._spectrum = fft.rfftn(values, workers=cores())

    def __call__(self, array: Floats) -> Floats:
        # One axis at a time, so that rows of padding are never transformed.
        last, workers = range(-len(self._axes), 0), cores()
        work = fft.rfft(np.moveaxis(array, self._axes, last), self._lengths[-1], workers=workers)
        for axis in last[:-1]:
            work = fft.fft(work, self._lengths[axis], axis, overwrite_x=True, workers=workers)
        work *= self._spectrum
        for axis in last[:-1]:
            work = fft.ifft(work, axis=axis, overwrite_x=True, workers=workers)
            work = work[(..., slice(self._shape[axis]), *[slice(None)] * (-axis - 1))]
        result = fft.irfft(work, self._lengths[-1], workers=workers)[..., : self._shape[-1]]
        return np.moveaxis(result, last, self._axes)


@dataclass(frozen=True)
class Rings:
    """Circulant along axis 1 and dense along axis 2, like a kernel over longitude and latitude."""

    spectrum: np.ndarray  # One matrix between latitudes for each wave number.
    length: int
    targets: int

    def __call__(self, array: Floats) -> Floats:
        waves = np.moveaxis(fft.rfft(array, self.length, axis=1, workers=cores()), 0, -1)
        flat = np.ascontiguousarray(waves).reshape(*waves.shape[:2], -1)
        is_real = not np.iscomplexobj(self.spectrum)
        mixed = (self.spectrum @ flat.view(float)).view(complex) if is_real else self.spectrum @ flat
        result = fft.irfft(
            mixed.reshape(*mixed.shape[:2], *waves.shape[2:]), self.length, axis=0, workers=cores()
        )
        return np.moveaxis(result[np.arange(self.targets) % self.length], -1, 0)
