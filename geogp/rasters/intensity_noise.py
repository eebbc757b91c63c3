"""Noise whose variance is linear in the signal, as a camera's is: variance = gain·I + floor."""

from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy import ndimage, optimize

from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.errors import GeogpError

NoiseLaw: TypeAlias = float | Sequence[float] | Literal["auto"]
_BINS, _LEAST_IN_A_BIN = 12, 50
_MEDIAN_OF_A_SQUARED_NORMAL = 0.454936


def gain_and_floor(noise: NoiseLaw | str, grids: Iterable[Floats], step: int = 1) -> tuple[float, float]:
    """From a constant variance, a pair, or "auto", which learns from every `step`th cell of the grids.

    The first two axes of each grid are the map.
    """
    if isinstance(noise, str) and noise == "auto":
        return _learned(*np.hstack([_roughness(values)[:, ::step].copy() for values in grids]))
    numbers = np.zeros(0) if isinstance(noise, str) else np.atleast_1d(np.asarray(noise, float))
    if len(numbers) not in (1, 2) or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise GeogpError(
            f"--noise is {noise}; give GAIN,FLOOR or one variance, none of them negative, or auto."
        )
    return (0.0, float(numbers[0])) if len(numbers) == 1 else (float(numbers[0]), float(numbers[1]))


def noise_variance(gain: float, floor: float, values: Floats) -> Floats:
    """The signal is the mean of the cells around.

    A cell's own value would give dark errors too much weight.
    """
    known, size = np.isfinite(values), (3, 3, *[1] * (values.ndim - 2))
    total = ndimage.uniform_filter(np.where(known, values, 0), size, mode="nearest")
    share = ndimage.uniform_filter(known.astype(float), size, mode="nearest")
    return gain * (total / share.clip(0.01)).clip(0) + floor


def _roughness(values: Floats) -> Floats:
    """The signal, and the square of a second difference along both axes, which cancels any smooth signal."""
    rough = np.diff(np.diff(values, 2, axis=0), 2, axis=1).ravel() ** 2 / 36
    signal = noise_variance(1.0, 0.0, values)[1:-1, 1:-1].ravel()[np.isfinite(rough)]
    return np.array([signal, rough[np.isfinite(rough)]])


def _learned(signal: Floats, rough: Floats) -> tuple[float, float]:
    """By the median in each class of the signal, which ignores edges."""
    if len(rough) < 2 * _LEAST_IN_A_BIN:
        raise GeogpError(
            f"only {len(rough)} cells have all their neighbours, too few to learn the noise; "
            "give --noise GAIN,FLOOR."
        )
    bins = np.array_split(np.argsort(signal, kind="stable"), min(_BINS, len(rough) // _LEAST_IN_A_BIN))
    levels = np.array([signal[members].mean() for members in bins])
    variances = np.array([np.median(rough[members]) for members in bins]) / _MEDIAN_OF_A_SQUARED_NORMAL
    if not variances.any():
        return 0.0, 0.0
    weights = 1 / np.maximum(variances, 0.2 * variances.mean())
    gain, floor = optimize.nnls(np.column_stack([levels * weights, weights]), variances * weights)[0]
    return rounded(gain, 4), rounded(floor, 4)
