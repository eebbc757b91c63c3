"""`inpaint`: holes, noise and enlargement of an image, which is a grid with a few channels."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geogp.coordinates.grids.grid_frames import GridFrame
from geogp.covariance.kernels import Kernel
from geogp.covariance.text import models_for
from geogp.engines.request import Request
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import ModelTerms
from geogp.models.learners.learning import Learning
from geogp.options.jobs import FillOptions
from geogp.rasters.intensity_noise import NoiseLaw, gain_and_floor, noise_variance
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.pictures.channels import Filled
from geogp.rasters.pictures.painting import Painter
from geogp.rasters.pictures.pixels import (
    check_picture,
    colours_and_alpha,
    enlarged,
    hole_flags,
    segment_labels,
)
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, recorded_warnings
from geogp.runtime.report import Report

# Brightness and two colour differences are nearly independent, where red, green and blue are not.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
LEADING_MODEL = "model"  # In a result's encoding: the model of the first channel, which holds no samples.
_CHANNELS = {1: ("grey",), 3: ("brightness", "red-blue", "green-magenta")}


def inpaint(
    image: ArrayLike,
    holes: ArrayLike | None = None,
    model: str | Kernel | None = None,
    *,
    segments: ArrayLike | None = None,
    upscale: int = 1,
    noise: NoiseLaw | None = None,
    anisotropy: str | None = None,
    priors: bool = True,
    engine: str | None = None,
    memory: str | float | None = None,
) -> xr.Dataset:
    """Fill the holes of an image, remove its noise, or enlarge it. The result has `estimate` and `variance`.

    Args:
        image: Rows, columns and perhaps channels: grey or RGB, with or without alpha.
        holes: Non-zero at each hole. Without it, fully transparent pixels and NaN are the holes.
        model: As for `fit`, with ranges in pixels. Without it, the one that best fills hidden pixels is
            taken.
        segments: A label, or a colour, for each pixel. Each segment is fitted and filled by itself, as far
            as hidden pixels show that this helps.
        upscale: Pixel (i, j) lands on (upscale·i, upscale·j).
        noise: Its variance: a constant, (gain, floor) for gain·intensity + floor, or "auto". It is removed.
        anisotropy: "local" follows the edges, and "global" has one direction. Without `model`, "local" is
            taken if it fills hidden pixels better.

    Example:
        >>> picture = geogp.read_image("sample_data/cat_scratched.png")[90:150, 120:180]
        >>> holes = geogp.read_image("sample_data/cat_scratches.png")[90:150, 120:180]
        >>> mended = geogp.inpaint(picture, holes, "exponential(range=50)")
        >>> geogp.write(mended, "cat.png")
        >>> mended["estimate"].shape
        (60, 60, 3)
    """
    options = FillOptions.resolve(
        {"anisotropy": anisotropy, "priors": priors, "engine": engine, "memory": memory}
    )
    learning, pixels = Learning(Request.of(options), options.priors), np.asarray(image)
    check_picture(pixels, upscale)
    colours, alpha = colours_and_alpha(pixels)
    names = _CHANNELS[colours.shape[2]]
    by_channel = models_for(model, [(name, None) for name in names], ModelSpec.of)
    specs = [_checked(spec, anisotropy) for spec in by_channel.values()]
    wanted, known = hole_flags(pixels, holes)
    if not known.any():
        raise GeogpError(
            "every pixel is a hole, so there is nothing to fill from; in --holes, non-zero marks a hole."
        )
    if not wanted.any() and noise is None and upscale == 1 and model is None:
        raise GeogpError(
            "the image has no holes, so there is nothing to do; pass --holes, --noise or --upscale."
        )
    basis = _OPPONENT if len(names) == 3 else np.eye(1)
    with recorded_warnings() as warnings:
        law = (
            None
            if noise is None
            else gain_and_floor(
                noise, (np.where(known, plane, np.nan) for plane in colours.transpose(2, 0, 1))
            )
        )
        targets = np.ones(np.multiply(known.shape, upscale), bool)
        targets[::upscale, ::upscale] = wanted | (known & (law is not None))
        painter = Painter(
            _channels(colours, known, basis, law), specs, _upright(wanted), upscale, learning, anisotropy
        )
        (found, reports, directions), more = _painted(painter, targets, segments)
    leading = painter.models[0]
    del painter  # A large picture has no room for its channels beside the result.
    layers = [enlarged(colours, upscale).astype(float), np.zeros((*targets.shape, len(names)))]
    layers[0][targets], layers[1][targets] = found[0].T @ basis, found[1].T @ basis**2
    if alpha is not None:
        opaque = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else alpha.max()
        clear = enlarged(np.where(wanted, opaque, alpha), upscale)[..., None]
        layers = [np.dstack([layers[0], clear]), np.dstack([layers[1], np.zeros(clear.shape)])]
    report = (
        _merged(dict(zip(names, reports)))
        | more
        | Report(samples=int(known.sum()), filled=int(targets.sum()), noise=law)
    )
    dimensions = ("y", "x", "channel")[: pixels.ndim]
    layers = [layer.reshape(*targets.shape, *pixels.shape[2:]) for layer in layers]
    attributes = report.attributes | {"image_type": pixels.dtype.name}
    attributes["report"] = report.finished(warnings).to_json()
    result = xr.Dataset(
        {"estimate": (dimensions, layers[0]), "variance": (dimensions, layers[1])}, attrs=attributes
    )
    result.encoding[LEADING_MODEL] = leading and replace(
        leading.kriged, request=replace(learning.request, gridded=True)
    )
    result.encoding["icc_profile"] = getattr(image, "encoding", {}).get("icc_profile")
    if len(directions):  # In the pixels of the result, whose rows run down.
        result.encoding["directions"] = directions * [upscale, -upscale, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1]
    return result


def first_channel(pixels: np.ndarray, holes: ArrayLike | None, law: Any) -> tuple[str, Gridded, Flags]:
    """The name and the values of the channel that leads the others, and the holes on its grid."""
    colours, (wanted, known) = colours_and_alpha(pixels)[0], hole_flags(pixels, holes)
    basis = _OPPONENT[:1] if colours.shape[2] == 3 else np.eye(1)
    return _CHANNELS[colours.shape[2]][0], _channels(colours, known, basis, law)[0], _upright(wanted)


def _checked(spec: ModelSpec, anisotropy: str | None) -> ModelSpec:
    if spec.terms != ModelTerms(edges=spec.terms.edges) or spec.secondary or spec.named:
        raise GeogpError('the model of a picture takes no term after "|" but edges; leave the others out.')
    return spec._replace(terms=ModelTerms()) if anisotropy == "global" else spec


def _channels(
    colours: np.ndarray, known: Flags, basis: Floats, law: tuple[float, float] | None
) -> list[Gridded]:
    coordinates = np.arange(known.shape[1], dtype=float), np.arange(1 - len(known), 1, dtype=float)
    planes, known = [_upright(plane) for plane in colours.transpose(2, 0, 1)], _upright(known)
    error = None if law is None else noise_variance(*law, np.where(known, np.mean(planes, axis=0), np.nan))
    frame = GridFrame.over(("x", "y"), coordinates, False)
    return [
        Gridded(
            frame,
            coordinates,
            np.where(known, sum(w * plane for w, plane in zip(row, planes)), np.nan),
            error,
        )
        for row in basis
    ]


def _painted(painter: Painter, targets: Flags, segments: ArrayLike | None) -> tuple[Filled, Report]:
    places, step = np.argwhere(targets)[:, ::-1] * [1, -1] / painter.upscale, painter.upscale
    shape = len(targets) // step, targets.shape[1] // step
    if segments is None or not (labels := segment_labels(segments, shape, step)).any():
        with muted():
            return painter.whole(places), Report(segments=1)
    is_coarse = np.shape(segments)[:2] == shape
    with muted():
        found, share = painter.in_segments(
            places, _upright(labels[::step, ::step]), labels[targets], is_coarse
        )
    return found, Report(segments=int(labels.max()) + 1, share_of_segments=share)


def _merged(reports: dict[str, Report]) -> Report:
    first, whole = next(iter(reports.values()), Report()), Report.combined(reports)
    return first | whole | Report(model=first.model if len(reports) == 1 else whole.model)


def _upright(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array[::-1].T)
