"""The options that say where to predict, and which layers to make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geogp.options import parsing
from geogp.options.declaring import NUMBERS, NumbersOr, Section, Wording, option, switch

_MAPS = "krige classify predict simulate"
_MASK = (
    "Work only inside these polygons, this solid, or a raster's non-zero cells; "
    'or give a rule, as in "FILE:LAYER>0.5".'
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MaskOptions(Section):
    title = "Target"
    mask: Any = option(
        "AREA",
        _MASK,
        "Polygons, a solid, or a raster that is non-zero inside. Targets outside stay empty.",
        jobs=f"{_MAPS} fill",
        fill=Wording(
            "AREA",
            _MASK,
            "Polygons, or a raster that is non-zero inside. Only gaps inside are filled. Without it, the "
            "cells of a cube that are empty in every slice stay empty.",
        ),
    )
    max_distance: float | Sequence[float] | None = option(
        "D[,DZ]",
        "Leave a target empty if no sample lies within D of it.",
        "Targets further than this from every sample stay empty. A second number is for height.",
        jobs=_MAPS,
        kind=NUMBERS,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetTimeOptions(Section):
    title = "Time series"
    times: Any = option(
        "FIRST[,LAST[,STEP]]",
        "When to predict; STEP is such as 6h, 7d or 1month. Default: the samples' times.",
        "When to predict, if the target has no times. The default is the samples' times.",
        jobs=_MAPS,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockOptions(Section):
    """A model holds these, and a prediction may give others."""

    title = "Block models"
    block: float | Sequence[float] | None = option(
        "SIZE[,SIZE..]",
        "Take the mean over a block about each target. Without a target, the blocks fill a grid.",
        "The size of the block about each target, whose mean is to be predicted.",
        jobs=_MAPS,
        kind=NUMBERS,
    )
    discretisation: float | Sequence[float] | None = option(
        "N[,N..]", "The number of points along each edge of a block. Default: 4.", jobs=_MAPS, kind=NUMBERS
    )
    below: Any = option(
        "SURFACE",
        "Only what lies under this topography, a mesh or a raster.",
        "A mesh or a raster of the ground. Nothing above it is estimated. With it or with solids, the layer "
        "`fraction` is the share of each block that counts.",
        jobs=_MAPS,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockResultOptions(Section):
    title = "Block models"
    sub_blocks: float | Sequence[float] | None = option(
        "NX,NY,NZ",
        "Split each block at a solid's or the ground's surface into so many.",
        "Splits each block at a contact into so many parts along its edges. The result is then a table, with "
        "the sizes `dx`, `dy` and `dz`.",
        jobs=_MAPS,
        kind=NUMBERS,
    )
    diagnostics: bool = switch(
        "Add layers that say how well each target is informed.",
        "Adds `samples`, `holes`, `distance`, `slope_of_regression` and `kriging_efficiency`.",
        jobs="krige predict",
    )
    resource_class: Mapping[str, str] | None = option(
        "LABEL:RULES",
        'A class of blocks, such as "measured: distance<40, holes>=3". May be repeated, the best first.',
        'Rules on the layers, as in {"measured": "distance < 40, holes >= 3"}. Each target takes the first '
        "`class` whose rules it meets.",
        jobs="krige predict",
        multiple=True,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class LayerOptions(Section):
    title = "Output"
    quantiles: tuple[float, ...] = option(
        "P,..",
        "Add these quantiles, such as 0.05,0.95.",
        "Probabilities, each of which adds a layer such as `quantile_0.05`.",
        jobs="krige classify regress predict fill",
        default=(),
        kind=NUMBERS,
        parse=parsing.probabilities,
    )
    cutoff: tuple[float, ...] = option(
        "V,..",
        "Add layers with the probability of exceeding these values.",
        "Values, each of which adds the probability of exceeding it, such as `above_2.5`.",
        jobs="krige regress predict fill",
        default=(),
        kind=NUMBERS,
        parse=parsing.cutoffs,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class GapOptions(Section):
    title = "Gaps and noise"
    holes_only: bool = switch("Leave the gaps that connect to the map's border empty.", jobs="fill")
    like: Any = option("RASTER", "Predict on this grid, or at its times, instead.", jobs="fill")
    denoise: bool = switch("Also replace the observed cells, by their estimate without noise.", jobs="fill")
    noise: Any = option(
        "GAIN,FLOOR",
        'Noise variance, GAIN × value + FLOOR; one number for a constant; or "auto".',
        'The known variance of the noise: a constant, (gain, floor) for gain·value + floor, or "auto" to '
        'learn those. With it, the default `transform` is "none".',
        jobs="fill inpaint",
        kind=NumbersOr(("auto",)),
    )
