"""The options that say what a table's columns mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geogp.options.declaring import Section, Wording, option, switch

_WITH_COORDINATES = "krige classify validate variogram check"


@dataclass(frozen=True, eq=False, kw_only=True)
class InputOptions(Section):
    title = "Input"
    x: str | None = option(
        "COL", "The column of the east coordinate. Default: found by its usual names.", jobs=_WITH_COORDINATES
    )
    y: str | None = option(
        "COL", 'The column of the north coordinate, or "none" for samples on a line.', jobs=_WITH_COORDINATES
    )
    z: str | Mapping[str, Any] | None = option(
        "COL[=RASTER]",
        "The column of heights, for a job in 3-D; or none, to map drill holes in plan. "
        "With a raster, the targets lie on that terrain.",
        "The column of heights, which is used only when given. Drill holes need it, "
        'or "none" for a map in plan. With {column: raster}, the targets lie on that terrain.',
        jobs=_WITH_COORDINATES,
    )
    crs: object = option(
        "CRS",
        "Reference system of the input, such as EPSG:32633.",
        "The coordinates' reference system, in any form that pyproj reads.",
        jobs=f"{_WITH_COORDINATES} composite",
    )
    inputs: str | Sequence[str] | None = option(
        "A,B,..|all",
        "Columns to use in place of coordinates.",
        "Columns in place of coordinates, as `regress` takes them.",
        jobs="fit classify regress validate",
        regress=Wording(
            "A,B,..",
            "The columns to predict from. Default: all others.",
            "The columns; all the others if not given. Text becomes inputs of 0 and 1.",
        ),
    )
    only: Mapping[str, Any] | None = option(
        "COL=LABEL[,..]",
        "Use only the rows with these labels.",
        'Keeps the rows with some labels, as in {"rock": ["ore"]}. It holds for `Model.update` too.',
        jobs=f"{_WITH_COORDINATES} regress",
        multiple=True,
        check=Wording(
            "COL=LABEL[,..]",
            "Use only the rows with these labels.",
            "Checks only the rows with some labels. The others are kept, with a flag of 0.",
        ),
    )
    error: Any = option(
        "COL",
        "The column with each sample's error variance.",
        jobs="krige regress validate variogram check fill",
        fill=Wording(
            "RASTER|VAR",
            "Each cell's noise variance.",
            "Each cell's own noise variance, as a raster or the name of a variable.",
        ),
    )
    below_detection: str | None = option(
        "RULE",
        "censored takes <0.01 as a bound; negative also reads -0.01 so; half takes it as 0.005; "
        "none keeps numbers that look like codes.",
        '"censored" takes <0.01 and >10 as bounds, and "negative" also reads −0.01 so. "half" takes them as '
        '0.005 and 10; it is the default with `model` or `mean`. "none" keeps numbers that look like codes, '
        "such as a repeated −10.",
        jobs=f"{_WITH_COORDINATES} regress composite",
        choices=("censored", "half", "negative", "none"),
        regress=Wording("RULE", "half (default) takes <0.01 as 0.005, and negative also reads -0.01 so."),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesOptions(Section):
    title = "Time series"
    time: str | Sequence[str] | None = option(
        "COL",
        "The column of dates, for station series; or such as year,month,day.",
        "The column of dates or times, for station series. Ranges in time are in days. Several columns are "
        "the year, the month and so on.",
        jobs=_WITH_COORDINATES,
    )
    date_format: str | None = option(
        "FORMAT",
        "How the dates are spelled, such as %d/%m/%Y, %Y%m or spreadsheet; or none.",
        'How that column spells its dates: as for strptime, "spreadsheet" for Excel\'s serial numbers, such '
        'as "hours since 2020-01-01", or "none" for plain numbers.',
        jobs=_WITH_COORDINATES,
    )
    each_time: bool = switch(
        "Treat each time by itself, under one spatial model.", jobs="krige classify validate variogram"
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class DomainOptions(Section):
    title = "Domains"
    domain: str | Mapping[str, Any] | None = option(
        "COL[=RASTER]",
        "Give each domain its own samples and model.",
        "A column, or {column: raster}. Each domain is estimated from its own samples and model.",
        jobs=f"{_WITH_COORDINATES} fill",
        fill=Wording(
            "VAR|NAME=RASTER",
            "Fill each domain from its own cells, by its own model.",
            "A variable, or {name: raster}. Each domain is filled from its own cells, by its own model.",
        ),
    )
    solid: Mapping[str, Any] | None = option(
        "LABEL=FILE",
        "A domain as a closed mesh. May be repeated; where they overlap, the first wins.",
        "In place of `domain`, {label: mesh}. Where solids overlap the first wins, and outside them all "
        "nothing is used or estimated.",
        jobs=_WITH_COORDINATES,
        multiple=True,
    )
    soft_boundary: float | Mapping[str, float] | None = option(
        "[A/B=]D",
        "A domain also uses the samples of others within D of its own.",
        "Each domain also uses the samples of others that lie within this distance of its own. "
        '{"ore/halo": 10} softens only the contact between those two.',
        jobs="krige classify validate",
        multiple=True,
    )
