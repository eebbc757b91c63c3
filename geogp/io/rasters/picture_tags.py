"""What a picture's tags mean for pixels of any depth (TIFF 6.0, sections 8, 16 and 18; PNG's tRNS)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

ORIENTATION, _PHOTOMETRIC, _EXTRA_SAMPLES, _PROFILE = 274, 262, 338, 34675
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK = 0, 1, 2, 3, 5
_PREMULTIPLIED, _ALPHA = 1, 2


class Tags(NamedTuple):
    orientation: int = 1
    photometric: int = _BLACK_IS_ZERO
    extras: tuple[int, ...] = ()  # What each band after the colours is.
    profile: bytes | None = None
    clear: Any = None  # The one colour that is transparent.


def tiff_tags(file: Path) -> Tags:
    """Pillow reads them even where it cannot read the pixels."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with file.open("rb") as stream:
        start = stream.read(16)
        tags = ImageFileDirectory_v2(start if 43 in start[2:4] else start[:8])
        stream.seek(tags.next)
        tags.load(stream)
        extras = tuple(np.ravel(tags.get(_EXTRA_SAMPLES, ())).tolist())
        return Tags(
            tags.get(ORIENTATION, 1), tags.get(_PHOTOMETRIC, _BLACK_IS_ZERO), extras, tags.get(_PROFILE)
        )


def is_grey(tags: Tags) -> bool:
    return tags.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)


def ends_in_alpha_or_colour(tags: Tags, bands: int) -> bool:
    """Three grey bands count as colours, since GDAL writes deep RGB so."""
    has_alpha = tags.extras[-1:] in ((_PREMULTIPLIED,), (_ALPHA,))
    return not tags.extras or bands - has_alpha in ((4,) if tags.photometric == _CMYK else (1, 3))


def warn_of_inks() -> None:
    warn("the picture is in CMYK, and becomes RGB by the plain formula, without its profile")


def as_shown(pixels: np.ndarray, raster: Any, tags: Tags) -> tuple[np.ndarray, bytes | None]:
    """As grey or RGB, perhaps with plain alpha, and upright; and the profile that still holds."""
    kind, profile = pixels.dtype, tags.profile
    bits = int(raster.tags(1, "IMAGE_STRUCTURE").get("NBITS", 8 * kind.itemsize))
    full = 1.0 if kind.kind == "f" else 2 ** (bits - (kind.kind == "i")) - 1
    count = pixels.shape[2] - (tags.extras[-1:] in ((_PREMULTIPLIED,), (_ALPHA,)))
    colours, alpha = pixels[..., :count], pixels[..., count:]
    if tags.extras[-1:] == (_PREMULTIPLIED,):
        colours = (colours * (full / np.where(alpha, alpha, full))).clip(max=full)
    if tags.photometric == _WHITE_IS_ZERO:
        colours = full - colours
    elif tags.photometric == _PALETTE:
        table = np.array([entry[:3] for entry in raster.colormap(1).values()])
        colours = table[pixels[..., 0]] * (full / 255)
    elif tags.photometric == _CMYK:
        warn_of_inks()
        colours, profile = (full - colours[..., :3]) * (1 - colours[..., 3:] / full), None
    elif tags.photometric not in (_BLACK_IS_ZERO, _RGB):
        raise GeogpError(
            f"{raster.name} is in a colour space that geogp does not read at this depth; save it as RGB."
        )
    if tags.clear is not None:
        alpha = full * (colours != tags.clear).any(axis=2, keepdims=True)
    pixels = np.dstack(
        [own if kind.kind == "f" or own.dtype == kind else np.rint(own) for own in (colours, alpha)]
    ).astype(kind)
    pixels = pixels.swapaxes(0, 1) if tags.orientation in (5, 6, 7, 8) else pixels
    rows, columns = (-1 if tags.orientation in own else 1 for own in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return pixels[::rows, ::columns], profile
