"""`inpaint`: holes, noise and enlargement of an image, which is a grid with a few channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage

from geogp.coordinates.grid_frames import GridFrame
from geogp.covariance.kernels import Kernel, Nugget
from geogp.covariance.text import kernels_for
from geogp.engines.request import Request
from geogp.rasters.gridded import Gridded, GridModel
from geogp.rasters.intensity_noise import NoiseLaw, gain_and_floor, noise_variance
from geogp.rasters.pixels import check_picture, colours_and_alpha, enlarged, hole_flags, segment_labels
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, progress, recorded_warnings, warn
from geogp.runtime.report import Report

_PIXELS_TO_LEARN_FROM = 60
# Brightness and two colour differences are nearly independent, where red, green and blue are not.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_CHANNELS = {1: ("grey",), 3: ("brightness", "red-blue", "green-magenta")}


def inpaint(
    image: ArrayLike,
    holes: ArrayLike | None = None,
    model: str | Kernel | None = None,
    *,
    segments: ArrayLike | None = None,
    upscale: int = 1,
    noise: NoiseLaw | None = None,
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
        segments: A label, or a colour, for each pixel. Each segment is fitted and filled by itself.
        upscale: Pixel (i, j) lands on (upscale·i, upscale·j).
        noise: Its variance: a constant, (gain, floor) for gain·intensity + floor, or "auto". It is removed.
    """
    request, pixels = Request.of({"engine": engine, "memory": memory}), np.asarray(image)
    check_picture(pixels, upscale)
    colours, alpha = colours_and_alpha(pixels)
    shape = colours.shape[:2]
    kernels = {
        name: k
        for (name, _), k in kernels_for(model, [(c, None) for c in _CHANNELS[colours.shape[2]]]).items()
    }
    wanted, known = hole_flags(pixels, holes)
    if not known.any():
        raise GeogpError(
            "every pixel is a hole, so there is nothing to fill from; in --holes, non-zero marks a hole."
        )
    if not wanted.any() and noise is None and upscale == 1 and model is None:
        raise GeogpError(
            "the image has no holes, so there is nothing to do; pass --holes, --noise or --upscale."
        )
    with recorded_warnings() as warnings:
        values = np.where(known[..., None], colours, np.nan)
        law = None if noise is None else gain_and_floor(noise, [values])
        layers = np.stack(
            [enlarged(colours, upscale), np.zeros((shape[0] * upscale, shape[1] * upscale, colours.shape[2]))]
        )
        targets = np.ones(layers.shape[1:3], bool)
        targets[::upscale, ::upscale] = wanted | (known & (law is not None))
        error = None if law is None else noise_variance(*law, values).mean(axis=2)
        painter = _Painter(upscale, request, priors, wanted, error)
        basis = _OPPONENT if colours.shape[2] == 3 else np.eye(1)
        found, reports = painter.paint(
            np.moveaxis(values @ basis.T, 2, 0), kernels, targets, segment_labels(segments, shape, upscale)
        )
        layers[:, targets] = found[0].T @ basis, found[1].T @ basis**2
    if alpha is not None:
        opaque = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else alpha.max()
        clear = enlarged(np.where(wanted, opaque, alpha), upscale)[..., None]
        layers = np.concatenate([layers, np.stack([clear, np.zeros_like(clear)])], axis=3)
    report = _merged(reports) | Report(samples=int(known.sum()), filled=int(targets.sum()), noise=law)
    dimensions = ("y", "x", "channel")[: pixels.ndim]
    layers = layers.reshape(2, *targets.shape, *pixels.shape[2:])
    attributes = report.attributes | {"image_type": pixels.dtype.name}
    attributes["report"] = report.finished(warnings).to_json()
    result = xr.Dataset(
        {"estimate": (dimensions, layers[0]), "variance": (dimensions, layers[1])}, attrs=attributes
    )
    result.encoding["icc_profile"] = getattr(image, "encoding", {}).get("icc_profile")
    return result


@dataclass(frozen=True)
class _Painter:
    upscale: int
    request: Request
    priors: bool
    holes: Flags
    error: Floats | None

    def paint(
        self, channels: Floats, kernels: dict[str, Kernel | None], targets: Flags, labels: Ints
    ) -> tuple[Floats, dict[str, Report]]:
        """The layers of each channel at the targets, and each channel's report."""
        whole = (slice(0, channels.shape[1]), slice(0, channels.shape[2]))
        found, reports, first = np.full((2, len(channels), *targets.shape), np.nan), {}, None
        boxes = ndimage.find_objects(labels + 1)
        with progress("inpainting", len(channels) * len(boxes)) as bar, muted():
            for (name, kernel), values, layers in zip(kernels.items(), channels, found.swapaxes(0, 1)):
                data = self._gridded(values, whole)
                chosen = self._model(data, kernel, first, self.holes)
                first, parts = first or (chosen if chosen and chosen.fit else None), []
                for label, fine in enumerate(boxes):
                    box = tuple(
                        slice(cut.start // self.upscale, (cut.stop - 1) // self.upscale + 1) for cut in fine
                    )
                    member = labels[:: self.upscale, :: self.upscale][box] == label
                    part = self._gridded(np.where(member, values[box], np.nan), box)
                    wanted = targets[fine] & (labels[fine] == label)
                    if wanted.any() and part.observed.any():
                        large = len(boxes) > 1 and part.observed.sum() >= _PIXELS_TO_LEARN_FROM
                        holes = self.holes[box] & member
                        own = self._model(part, kernel, chosen or first, holes) if large else chosen
                        parts.append(self._predict(part, own, wanted, fine, layers))
                    bar.update()
                if (left := targets & np.isnan(layers[0])).any():
                    warn(
                        f"{counted(left.sum(), 'pixel')} in segments that are all "
                        "hole are filled from the whole image"
                    )
                    parts.append(self._predict(data, chosen, left, (slice(0, None), slice(0, None)), layers))
                model, learning = (chosen.kernel, chosen.findings.learning) if chosen else ("nugget(0)", None)
                own_report = Report(model=str(model), learning=learning, segments=len(boxes))
                reports[name] = _merged(dict(enumerate(parts))) | own_report
        return found[:, :, targets], reports

    def _gridded(self, values: Floats, box: tuple[slice, ...]) -> Gridded:
        """With x to the right and y up, so that an azimuth means what it does on a map."""
        coordinates = (
            np.arange(box[1].start, box[1].stop, dtype=float),
            -np.arange(box[0].start, box[0].stop, dtype=float)[::-1],
        )
        error = None if self.error is None else _upright(self.error[box])
        return Gridded(GridFrame.over(("x", "y"), coordinates, False), coordinates, _upright(values), error)

    def _model(
        self, data: Gridded, kernel: Kernel | None, like: GridModel | None, holes: Flags
    ) -> GridModel | None:
        """None for a flat image. Choosing is slow, so one choice of form serves all channels and segments."""
        if data.is_flat or np.nanmax(np.abs(data.values)) < 1e-9:
            return None
        if like and like.fit and kernel is None:
            kernel = data.relearn(like.fit, _upright(holes), self.request, self.priors)
            return GridModel(kernel, Report(learning="the likelihood"), like.fit)
        return data.choose(kernel, _upright(holes), Nugget(), self.request, self.priors)

    def _predict(
        self, data: Gridded, chosen: GridModel | None, wanted: Flags, box: tuple[slice, ...], layers: Floats
    ) -> Report:
        rows, columns = np.nonzero(wanted)
        rows, columns = rows + box[0].start, columns + box[1].start
        if chosen is None:
            layers[:, rows, columns] = [[data.values[data.observed].mean()], [0.0]]
            return Report(model="", engine="", exact=True)
        layers[:, rows, columns], report = data.predict(
            chosen, self.request, np.column_stack([columns, -rows]) / self.upscale
        )
        return report


def _merged(reports: dict[Any, Report]) -> Report:
    first, whole = next(iter(reports.values()), Report()), Report.combined(reports)
    return first | whole | Report(model=first.model if len(reports) == 1 else whole.model)


def _upright(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array[::-1].T)
