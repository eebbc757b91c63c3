"""The options that say how the kriging system is solved."""

from dataclasses import dataclass
from typing import Any

from geogp.options.declaring import Section, Wording, option, switch
from geogp.runtime.memory import parse_size

_KRIGING = "krige validate"
_ANY_TABLE = "krige classify regress validate"


@dataclass(frozen=True, eq=False, kw_only=True)
class NeighbourhoodOptions(Section):
    title = "Neighbourhood"
    neighbours: int | None = option(
        "N",
        "Krige each target from only its N nearest samples.",
        "Krige each target from only so many of its nearest samples, as a classic moving neighbourhood does.",
        jobs=_KRIGING,
        kind=int,
    )
    radius: float | None = option(
        "R",
        "Use only the samples within R, measured along the model's major axis.",
        "Use only the samples within this distance, measured along the model's major axis.",
        jobs=_KRIGING,
        kind=float,
    )
    per_sector: int | None = option(
        "N",
        "Use at most N samples from each quadrant or octant.",
        "The most samples to use from each quadrant or octant.",
        jobs=_KRIGING,
        kind=int,
    )
    per_hole: int | None = option(
        "N",
        "Use at most N samples from each drill hole.",
        "The most samples to use from each drill hole.",
        jobs=_KRIGING,
        kind=int,
    )
    hole: str | None = option(
        "COL",
        "The column that names the hole or track, which is hidden whole when a model is judged.",
        jobs=f"{_KRIGING} classify variogram",
        classify=Wording("COL", "The column that names the hole, which the page's validation hides whole."),
        variogram=Wording("COL", "Add the variogram down the holes that this column names."),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class EngineOptions(Section):
    title = "Running"
    engine: str | None = option(
        "NAME",
        "Force an engine: dense, sparse, neighbours, iterative, grid, inducing, statespace, "
        "additive or cholmod.",
        '"auto", or the name of the engine to force.',
        jobs=f"{_ANY_TABLE} fill inpaint",
    )
    memory: float | None = option(
        "SIZE",
        "Budget for the engine, such as 4GB. Default: half the machine's.",
        'The budget that the engine must keep to, in bytes or as text such as "4GB".',
        jobs=f"{_ANY_TABLE} fill inpaint",
        parse=parse_size,
    )
    targets: Any = option(
        None,
        "Where you will predict, or at how many places (100,000 if not given). It only sizes the choice of "
        "engine.",
        jobs=_ANY_TABLE,
    )
    inducing: int | None = option("N", "Use so many inducing points.", jobs=_ANY_TABLE, kind=int)
    approximation: str | None = option(
        "NAME",
        "How the inducing points are used: fitc (default), nystrom or sor.",
        jobs=_ANY_TABLE,
        choices=("fitc", "nystrom", "sor"),
    )
    optimise_inducing: bool = switch(
        "Move the inducing points to where they explain the samples best.", jobs=_ANY_TABLE
    )
