"""A picture, its holes and its segments, as arrays."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError, check_whole
from geogp.runtime.messages import warn

MOST_PIXELS, MOST_SEGMENTS = 200_000_000, 5000


def check_picture(pixels: np.ndarray, upscale: int) -> None:
    has_pixels = pixels.ndim in (2, 3) and pixels.dtype.kind in "iuf" and pixels.size
    if not has_pixels or pixels[0, 0].size > 4:
        raise GeogpError(
            f"the image has the shape {pixels.shape} and type {pixels.dtype}; "
            "give rows, columns and up to four channels of numbers."
        )
    check_whole("upscale", upscale)
    count = pixels.shape[0] * pixels.shape[1] * int(upscale) ** 2
    if count > MOST_PIXELS:
        raise GeogpError(f"the result would have {count:,} pixels; the limit is {MOST_PIXELS:,}.")


def colours_and_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    planes = np.atleast_3d(
        np.where(np.isfinite(pixels), pixels, np.nan) if pixels.dtype.kind == "f" else pixels
    )
    return (planes, None) if planes.shape[2] in (1, 3) else (planes[..., :-1], planes[..., -1])


def hole_flags(pixels: np.ndarray, holes: ArrayLike | None) -> tuple[Flags, Flags]:
    """The pixels to fill, and those to fill from. A transparent pixel is never among the second."""
    colours, alpha = colours_and_alpha(pixels)
    empty = np.asarray(np.isnan(colours).any(axis=2))
    unseen = empty if alpha is None else empty | (alpha == 0)
    wanted = unseen if holes is None else _flags(holes, empty.shape) | empty
    return wanted, ~(wanted | unseen)


def _planes(array: ArrayLike, shapes: list[tuple[int, ...]], option: str) -> np.ndarray:
    planes = np.atleast_3d(np.asarray(array))
    if planes.shape[:2] not in shapes:
        raise GeogpError(
            f"{option} is {planes.shape[1]}×{planes.shape[0]} pixels, "
            f"but the image is {shapes[0][1]}×{shapes[0][0]}; they must match."
        )
    return planes


def _flags(holes: ArrayLike, shape: tuple[int, ...]) -> Flags:
    """Strokes on a transparent layer are holes whatever their colour. Otherwise alpha says nothing."""
    lossy = getattr(holes, "encoding", {}).get("lossy")
    if lossy:
        warn(
            "the mask is a JPEG, whose faint pixels are compression noise, "
            "so only those above half count as holes"
        )
    planes = _planes(holes, [shape], "--holes")
    planes = planes > planes.max() / 2 if lossy else planes != 0
    if planes.shape[2] in (2, 4):
        return planes[..., :-1].any(axis=2) if planes[..., -1].all() else planes[..., -1]
    return planes.any(axis=2)


def segment_labels(segments: ArrayLike, shape: tuple[int, ...], upscale: int) -> Ints:
    """Numbered from zero, on the fine grid. They may be given on either."""
    fine = (shape[0] * upscale, shape[1] * upscale)
    planes = _planes(segments, [shape, fine], "--segments")
    labels = np.zeros(planes.shape[:2], np.int64)
    for plane in np.moveaxis(planes, 2, 0):
        levels, which = np.unique(plane, return_inverse=True)
        labels = np.unique(labels * len(levels) + which.reshape(labels.shape), return_inverse=True)[
            1
        ].reshape(labels.shape)
    if labels.max() >= MOST_SEGMENTS:
        raise GeogpError(
            f"--segments has {labels.max() + 1:,} labels, and the limit is {MOST_SEGMENTS:,}; "
            "save it as PNG, without smoothing."
        )
    return labels if labels.shape == fine else enlarged(labels, upscale)


def enlarged(array: np.ndarray, upscale: int) -> np.ndarray:
    """Each fine pixel takes its nearest coarse one."""
    rows, columns = (
        np.minimum((np.arange(n * upscale) + (upscale - 1) // 2) // upscale, n - 1) for n in array.shape[:2]
    )
    return array[np.ix_(rows, columns)]


def image_deviation(result: xr.Dataset) -> Floats:
    """One standard deviation a pixel, over its colours."""
    variance = np.atleast_3d(result["variance"].to_numpy())
    return np.sqrt(variance[..., : 1 if variance.shape[2] < 3 else 3].mean(axis=2))
