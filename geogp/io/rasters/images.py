"""Reading and writing pictures. Pillow does 8 bits; GDAL does deeper ones, which Pillow would cut down."""

import base64
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.io.rasters.picture_tags import (
    ORIENTATION,
    Tags,
    as_shown,
    ends_in_alpha_or_colour,
    is_grey,
    tiff_tags,
    warn_of_inks,
)
from geogp.io.staging import PathLike, existing
from geogp.rasters.pictures.pixels import MOST_PIXELS, image_deviation
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

SUFFIXES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "GTiff", ".tiff": "GTiff"}


def read_image(path: PathLike) -> xr.DataArray:
    """A PNG, JPEG or TIFF picture at its own bit depth, the way up that a viewer shows it.

    Example:
        >>> geogp.read_image("sample_data/cat_scratched.png").shape
        (260, 340, 3)
    """
    import rasterio

    file = existing(path)
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.Env():
            with rasterio.io.DatasetReader(
                str(file.resolve()), driver=sorted({*SUFFIXES.values()})
            ) as raster:
                _check_picture(raster, path)
                lossy, is_shallow = raster.driver == "JPEG", raster.dtypes[0] == "uint8"
                tags = tiff_tags(file) if raster.driver == "GTiff" else None
                if tags and not ends_in_alpha_or_colour(tags, raster.count):
                    raise GeogpError(
                        f"{path} has {raster.count} bands, which are more than colours and alpha; "
                        "geogp fill takes each as a raster, with --var."
                    )
                # Pillow knows no grey picture of three bands.
                deep = (
                    None
                    if is_shallow and not (tags and is_grey(tags) and raster.count > 2)
                    else raster.read()
                )
                if deep is not None:
                    found = as_shown(np.moveaxis(deep, 0, -1), raster, tags or _png_tags(file))
            pixels, profile = _by_pillow(file) if deep is None else found
    except (rasterio.errors.RasterioError, OSError, SyntaxError) as error:
        raise GeogpError(
            f"cannot read {path} as a picture ({error.__cause__ or error}); "
            "give a whole PNG, JPEG or TIFF file."
        ) from None
    image = xr.DataArray(pixels, dims=("y", "x", "channel"))
    image = image.squeeze("channel") if pixels.shape[2] == 1 else image
    image.encoding.update(source=str(path), icc_profile=profile, lossy=lossy)
    return image


def _check_picture(raster: Any, path: PathLike) -> None:
    if raster.width * raster.height > MOST_PIXELS:
        raise GeogpError(f"{path} has {raster.width * raster.height:,} pixels; the limit is {MOST_PIXELS:,}.")
    if raster.subdatasets:
        raise GeogpError(f"{path} has {len(raster.subdatasets)} pages; save each as a picture of its own.")
    if "complex" in raster.dtypes[0]:
        raise GeogpError(f"{path} holds complex numbers, which are no picture; save their amplitude.")
    if raster.crs:
        warn(f"{path} is georeferenced, which a picture does not keep; geogp fill does")


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    """From a stream, since Pillow cuts the rows of a turned TIFF wrongly when it maps the file."""
    from PIL import Image

    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # geogp's own has been checked.
    try:
        with file.open("rb") as stream, Image.open(stream) as picture:
            if picture.format == "PNG" and picture.n_frames > 1:  # type: ignore[attr-defined]
                raise GeogpError(f"{file} is an animation; save each frame as a picture of its own.")
            yield picture
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _by_pillow(file: Path) -> tuple[np.ndarray, bytes | None]:
    from PIL import ImageOps

    with _opened(file) as opened:
        picture = ImageOps.exif_transpose(opened)
        mode = ("L" if picture.mode in ("1", "L", "LA") else "RGB") + "A" * picture.has_transparency_data
        if is_inked := picture.mode == "CMYK":
            warn_of_inks()
        return np.atleast_3d(np.array(picture.convert(mode))), None if is_inked else picture.info.get(
            "icc_profile"
        )


def _png_tags(file: Path) -> Tags:
    with _opened(file) as picture:
        orientation = picture.getexif().get(ORIENTATION, 1)
        return Tags(
            orientation=orientation,
            profile=picture.info.get("icc_profile"),
            clear=picture.info.get("transparency"),
        )


def check_format(path: PathLike, kind: np.dtype, has_alpha: bool) -> str:
    """The format that a name asks for, if it can hold such pixels."""
    name = SUFFIXES.get(Path(path).suffix.lower())
    if name is None:
        raise GeogpError(
            f"cannot tell a picture's format from the name {Path(path).name}; end it in .png, .tif or .jpg."
        )
    if (name == "JPEG" and (kind != np.uint8 or has_alpha)) or (
        name == "PNG" and kind not in (np.uint8, np.uint16)
    ):
        raise GeogpError(
            f"{name} cannot hold {kind} pixels{' with transparency' if has_alpha else ''}; "
            "write .tif instead."
        )
    return name


def write_image(values: np.ndarray, kind: np.dtype, path: Path, profile: bytes | None = None) -> None:
    import rasterio
    from PIL import Image

    pixels = np.atleast_3d(values)
    if kind.kind in "iu":
        pixels = np.array(
            [np.rint(row).clip(np.iinfo(kind).min, np.iinfo(kind).max).astype(kind) for row in pixels]
        )
    pixels, count = pixels.astype(kind), pixels.shape[2]
    name = check_format(path, kind, count in (2, 4) and pixels[..., -1].min() < 255)
    if kind == np.uint8:
        picture = Image.fromarray(pixels[..., 0] if count == 1 else pixels)
        picture = picture.convert(picture.mode.removesuffix("A")) if name == "JPEG" else picture
        quality: dict[str, Any] = {"quality": 97, "subsampling": 0} if name == "JPEG" else {}
        picture.save(path, icc_profile=profile, **quality)
        return
    tiff = {"photometric": "RGB" if count > 2 else "MINISBLACK", "compress": "deflate"}
    options: dict[str, Any] = tiff if name == "GTiff" else {}
    options |= {"alpha": "YES"} if name == "GTiff" and count in (2, 4) else {}
    options |= {"source_icc_profile": base64.b64encode(profile).decode()} if profile else {}
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
        with memory.open(
            driver=name, width=pixels.shape[1], height=len(pixels), count=count, dtype=kind, **options
        ) as raster:
            raster.write(np.moveaxis(pixels, -1, 0))
        path.write_bytes(memory.read())


def write_uncertainty(result: xr.Dataset, path: Path) -> None:
    kind = "float32" if SUFFIXES.get(path.suffix.lower()) == "GTiff" else result.attrs["image_type"]
    write_image(image_deviation(result), np.dtype(kind), path)
