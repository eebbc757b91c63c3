"""The section on the result: maps, filled grids, or the effects of inputs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from geogp.coordinates.grids.raster_axes import is_time
from geogp.plot.effects import plot_effects
from geogp.plot.maps import at_one_time, plot_map
from geogp.rasters.pictures.pixels import image_deviation
from geogp.report import verdicts
from geogp.report.blocks import Block, Picture
from geogp.report.verdicts import Verdict
from geogp.runtime.arrays import Floats
from geogp.samples.samples import Samples
from geogp.targets.polygons import SHAPES
from geogp.targets.tiles import MEMBER

_FEWEST_AT_A_TIME = 10


def map_blocks(
    result: xr.Dataset, values: Sequence[Samples], table: xr.Dataset, section: Mapping[str, float]
) -> Iterator[Block]:
    """A picture for each value. The `table` has the samples to draw."""
    result, names = at_one_time(result), [samples.schema.value for samples in values]
    for samples, name in zip(values, names):
        others = [f"{own}_{kind}" for own in names if own != name for kind in ("estimate", "realization")]
        # A row of maps for each of many classes would not fit a page, so the likeliest stands for them.
        others += [f"latent_variance_{label}" for label in samples.schema.classes]
        figure = plot_map(result.drop_vars(others, errors="ignore"), table, section)
        reading, verdict = _judged(result, f"{name}_" * (len(names) > 1), samples)
        if result.sizes.get("z", 1) > 1:
            reading += " The rows are a level and two sections, which --section moves."
        if ("block" in result.attrs or SHAPES in result.encoding) and not samples.schema.classes:
            reading += " Means over blocks or polygons vary less than samples do, so the grade is lenient."
        if "time" in result.coords:
            reading += " One time is drawn and judged, from the middle of the result."
        yield Picture.of(f"Map of {name}", figure, reading, verdict)


def _judged(result: xr.Dataset, prefix: str, samples: Samples) -> tuple[str, Verdict]:
    if samples.schema.classes:
        names = [f"probability_{label}" for label in samples.schema.classes]
        chances = np.array([result[name] for name in (names if len(names) > 2 else ["probability"])])
        likeliest = np.maximum(chances[0], 1 - chances[0]) if len(chances) == 1 else chances.max(axis=0)
        return (
            "The left shows how probable a class is, or which is likeliest, and the right how unsure the "
            "model is: the darker, the less the samples tell there.",
            verdicts.of_chances(likeliest[np.isfinite(likeliest)]),
        )
    if (members := result.get(f"{prefix}realization")) is not None and MEMBER in members.dims:
        reading = (
            "Each realisation is one map that the samples allow. Trust what they share; where they differ, "
            "the samples leave it open."
        )
        if members.sizes[MEMBER] < 2:
            return reading, verdicts.unjudged("One realisation has no other to differ from.")
        variance = members.to_numpy().var(axis=members.get_axis_num(MEMBER), ddof=1)
    else:
        variance = result[f"{prefix}variance"].to_numpy()
        reading = (
            "The line is the estimate, and its band should hold the true value 19 times in 20."
            if len(samples.schema.coordinates) == 1
            else "The left shows the estimate, with the samples as dots. The right shows its standard "
            "deviation, the likely size of its error: the darker, the less sure."
        )
    # A target on a sample, as most of a station's record is, says nothing of the others.
    whose = "samples within their domains" if samples.schema.domains else "samples"
    return reading, verdicts.of_doubt(_typical(variance[variance > 0]), _spread(samples, result), whose)


def _typical(variance: Floats) -> float:
    known = variance[np.isfinite(variance)]
    return float(np.sqrt(known.mean())) if len(known) else np.nan


def _spread(samples: Samples, result: xr.Dataset) -> float:
    """It is taken within domains, and at the time that is drawn: contacts and seasons flatter any map."""
    values = samples.values if samples.exposure is None else samples.values / samples.exposure
    groups = np.zeros(len(values), int) if samples.domains is None else samples.domains
    if (clock := samples.schema.clock) and "time" in result.coords:
        days, steps = np.unique(samples.places[:, -1], return_inverse=True)
        is_then = (clock.from_days(days) == result.time.to_numpy())[steps]
        if is_then.sum() >= _FEWEST_AT_A_TIME:
            values, groups = values[is_then], groups[is_then]
    return float(
        np.concatenate([values[groups == k] - values[groups == k].mean() for k in np.unique(groups)]).std()
    )


def effects_picture(effects: xr.Dataset) -> Picture:
    band = 1.96 * effects.variance**0.5
    is_clear = (effects.effect - band).max("step") > (effects.effect + band).min("step")
    return Picture.of(
        f"Effects on {effects.attrs['value']}",
        plot_effects(effects),
        "Each panel shows how the prediction changes with one input while the others are held; "
        "the steeper the curve and the narrower its band, the more that input matters.",
        verdicts.of_effects(int(is_clear.sum()), is_clear.size),
    )


def fill_picture(title: str, figure: Figure, result: xr.Dataset) -> Picture:
    """The cells that were estimated are those with a variance."""
    estimate, variance = result.estimate, result["variance"].to_numpy()
    if "image_type" in result.attrs:
        colours = np.atleast_3d(estimate.to_numpy())
        spread = float(colours[..., : 1 if colours.shape[2] < 3 else 3].std())
        variance = image_deviation(result) ** 2
    else:
        across = [d for d in estimate.dims if not is_time(estimate[d]) and estimate.sizes[d] > 1]
        spread = _typical(np.atleast_1d(estimate.var(across or None).to_numpy()))
    return Picture.of(
        title,
        figure,
        "What was given is drawn with what was filled in, which should join it without a seam. The standard "
        "deviation, or the band, is the likely size of the error, and grows towards the middle of a gap.",
        verdicts.of_doubt(_typical(variance[variance > 0]), spread, "values"),
    )
