"""The options of `validate` and `variogram`, which study the samples and map nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from geogp.options.declaring import NUMBERS, Section, option, switch


@dataclass(frozen=True, eq=False, kw_only=True)
class FoldOptions(Section):
    title = "What is left out"
    folds: int | str | None = option(
        "loo|K",
        "Leave out one sample or group at a time, or K folds. Default: what the map will lack.",
        '"loo" leaves out one sample, group or block at a time; a number deals them into so many folds. '
        "By default, what the map will lack is left out, such as whole holes or stations: one at a time "
        "where that is cheap, and otherwise in 10 folds.",
        jobs="validate",
    )
    group: str | None = option(
        "COL",
        "Leave out whole groups, such as drill holes.",
        "A column, such as the drill hole, whose samples are left out together.",
        jobs="validate",
    )
    block_size: float | None = option(
        "D",
        "Leave out whole squares of this side.",
        "The side of the squares that are left out together, in the unit of the coordinates.",
        jobs="validate",
        kind=float,
    )
    hide: str | None = option(
        "site|value",
        "In cokriging: leave out all at a site (default), or only the value.",
        'In cokriging, "site" (the default) leaves out the other variables at a hidden place too, and '
        '"value" keeps them.',
        jobs="validate",
        choices=("site", "value"),
    )
    refit: bool = switch(
        "Learn the model again in each fold.",
        "Learn the model, the top cut and the transform again in each fold, instead of once.",
        jobs="validate",
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class LagOptions(Section):
    title = "Lags and directions"
    lag: float | None = option(
        "D",
        "The width of each class of distances. Default: set by the samples' extent.",
        "The width of a class of distances. Without it, the classes reach a third of the samples' diagonal.",
        jobs="variogram",
        kind=float,
    )
    lags: int = option("N", "The number of classes of distances.", jobs="variogram", default=15, kind=int)
    azimuth: float | Sequence[float] | None = option(
        "A,..",
        "A variogram in each of these directions, clockwise from north.",
        "Directions, in degrees clockwise from north. Without these or a dip, every pair counts.",
        jobs="variogram",
        kind=NUMBERS,
    )
    dip: float | Sequence[float] | None = option(
        "D,..",
        "The dip of those directions, positive up: one for all, or one each.",
        jobs="variogram",
        kind=NUMBERS,
    )
    tolerance: float = option(
        "DEG",
        "The angle by which a pair may stray from a direction.",
        jobs="variogram",
        default=22.5,
        kind=float,
    )
    bandwidth: float | None = option(
        "D", "The furthest that a pair may stray sideways.", jobs="variogram", kind=float
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveOptions(Section):
    title = "Fitting"
    robust: bool = switch("Use Cressie and Hawkins's estimator, which outliers move less.", jobs="variogram")
    fit: str = option(
        "reml|wls|none",
        "Find the model as krige does, by weighted least squares, or not at all.",
        'How to find what the model leaves open: "reml" as kriging does, "wls" by weighted least squares on '
        'these classes, or "none" for no model.',
        jobs="variogram",
        default="reml",
        choices=("reml", "wls", "none"),
    )
