"""The options that state a model, or say how it is to be learned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geogp.options import parsing
from geogp.options.declaring import NUMBERS, NumbersOr, Section, Wording, option, switch
from geogp.options.parsing import NO_DRIFT_TERMS, DriftTerms, HighGrade, TransformChoice

USUAL_DRAWS = 1000


def _drift(terms: str, doc: str = "") -> Wording:
    return Wording("TERM", f"What the mean follows: {terms}. May be repeated.", doc)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelOptions(Section):
    title = "Model"
    priors: bool = switch(
        "Learn with weak default priors, or by likelihood alone.",
        "False turns the weak default priors off, which leaves plain REML.",
        jobs="krige classify regress validate variogram check fill inpaint",
        default=True,
    )
    mean: float | None = option(
        "M",
        "The known mean, for simple kriging.",
        "The known mean, for simple kriging. After a transform, it is that of the scores.",
        jobs="krige classify validate variogram fill",
        kind=float,
        parse=parsing.known_mean,
    )
    drift: DriftTerms = option(
        *_drift(
            "linear, quadratic, COL, COL=RASTER, or in a series COL=CUBE",
            '"linear", "quadratic", a column\'s name, or {name: raster}; or a list of these.',
        ),
        jobs="krige classify validate variogram check fill",
        default=NO_DRIFT_TERMS,
        multiple=True,
        parse=parsing.split_drift,
        classify=_drift("linear, quadratic, COL or COL=RASTER"),
        check=_drift("linear, quadratic, COL or COL=RASTER"),
        fill=_drift(
            "linear, quadratic, seasonal, VAR or NAME=RASTER",
            'As for `fit`, or the name of a variable, or "seasonal".',
        ),
    )
    smooth: DriftTerms = option(
        "COL[=RASTER]",
        "A drift variable whose effect may curve.",
        jobs="krige validate variogram",
        default=NO_DRIFT_TERMS,
        multiple=True,
        parse=parsing.smooth_variables,
    )
    covariates: Mapping[str, Any] | None = option(
        "COL[=RASTER],..",
        "Numbers or categories that are also known at the targets; geogp learns how they act. "
        "A raster alone gives each of its layers, and all gives the other columns.",
        "Columns, or {name: raster}, of numbers or categories; or a list of these. "
        "geogp learns how they act. "
        'A Dataset gives each of its layers, and "all" gives the columns that have no other use.',
        jobs="krige classify validate fill",
        multiple=True,
        parse=parsing.covariate_sources,
        fill=Wording(
            "VAR|NAME=RASTER,..",
            "Numbers or categories that are also known in the gaps; geogp learns how they act.",
            "Variables, or {name: raster}, of numbers or categories; or a list of these.",
        ),
    )
    background: Mapping[str, Any] | None = option(
        "[NAME=]CUBE",
        "A first guess that the samples correct, such as a reanalysis or a climatology.",
        "A first guess that the samples correct: a raster or a cube, {name: cube}, or the name of a column.",
        jobs="krige validate",
        parse=parsing.background_source,
    )
    circular: float | None = option(
        "PERIOD",
        "The values are directions, as with 360, though name and unit do not say so. 0 turns that off.",
        jobs="krige validate fill",
        kind=float,
        parse=parsing.period,
    )
    barriers: Any = option(
        "FILE",
        "No influence crosses these lines, the outlines of these polygons, "
        "or that of a raster's non-zero cells.",
        "Lines, polygons or a raster. No influence crosses the lines, "
        "or the outlines of the polygons or of the non-zero cells.",
        jobs="krige classify validate variogram fill",
    )
    secondary: Mapping[str, Any] | None = option(
        "COL[=FILE],..",
        "Other variables that help: columns of this table, or of another table or a raster.",
        "A column, or {name: table or raster}, of another variable that helps; or a list of these.",
        jobs="krige validate variogram fill",
        multiple=True,
        parse=parsing.secondary_sources,
        fill=Wording(
            "VAR|NAME=FILE,..",
            "Other variables that help: of this grid, of another raster, or of a table.",
            "A variable, or {name: raster or table}, that helps by cokriging; or a list of these.",
        ),
    )
    cokrige: bool = switch(
        "Model the values together, so that each helps the others.", jobs="krige validate variogram"
    )
    anisotropy: str | None = option(
        "global|local",
        "local learns the direction in which values stay alike from place to place.",
        '"local" learns its direction from place to place. By default there is one direction, except that '
        'each time of rain has its own; "global" turns that off too.',
        jobs="krige validate fill inpaint",
        choices=("global", "local"),
        fill=Wording(
            "global|local",
            "local learns the direction in which values stay alike from place to place.",
            '"local" follows edges and fronts, and "global" has one direction. Without `model`, a map takes '
            '"local" if that fills hidden cells better.',
        ),
    )
    follow: Any = option(
        "SURFACE",
        "The anisotropy follows this mesh or raster of heights. Give it twice for a bed between two.",
        "A mesh or a raster of heights that the anisotropy follows; or the two that a bed lies between.",
        jobs="krige classify validate variogram check",
        multiple=True,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributionOptions(Section):
    title = "Distribution"
    transform: TransformChoice | None = option(
        "NAME",
        "Krige transformed values: none, log, boxcox, normal-score or auto.",
        '"none", "log", "boxcox", "boxcox(0.5)", "normal-score" or "auto". Without `model` and `mean`, the '
        'default is "auto", which chooses the whole distribution; with either it is "none".',
        jobs="krige regress validate variogram check fill",
        parse=parsing.transform_choice,
        check=Wording(
            "NAME",
            "Compare transformed values: none, log, boxcox or auto (default).",
            '"none", "log" or such as "boxcox(0.5)". Without `model`, skewed values get a power.',
        ),
    )
    limits: tuple[float | None, float | None] | None = option(
        "LOW,HIGH",
        'The physical range of the value; either end may be left out, as in "0,".',
        "The lowest and the highest value that can be, as in (0, 100) or (0, None).",
        jobs="krige regress validate check fill",
        parse=parsing.limit_ends,
        check=Wording(
            "LOW,HIGH",
            'Flag the values outside this range; either end may be left out, as in "0,".',
            "The lowest and the highest value that can be. A value outside them is flagged.",
        ),
    )
    variance: str | None = option(
        "constant|local",
        "local makes the variance follow the level and the scatter of nearby samples.",
        '"local" makes it follow the level and the scatter of the samples nearby, '
        'and "constant" leaves it as '
        'kriging gives it. The automatic distribution takes "local" where that pays.',
        jobs="krige regress validate fill",
        choices=("constant", "local"),
    )
    top_cut: float | str | Mapping[Any, float | str] | None = option(
        "[NAME=]CAP",
        "Cap high values: at a number, or a percentile such as 99%. NAME is a value or a domain.",
        'A cap, a percentile such as "99%", or a mapping from values or domains to these.',
        jobs="krige regress validate variogram composite",
        multiple=True,
    )
    high_grade: HighGrade | None = option(
        "GRADE,D",
        "Further than D from the samples above GRADE, cap them at it.",
        "A grade and a distance. Further than that from the samples above the grade, they are capped.",
        jobs="krige validate",
        kind=NUMBERS,
        parse=parsing.grade_and_distance,
    )
    decluster: float | str | Sequence[float] | None = option(
        "SIZE|auto",
        "Weigh the mean, percentiles and normal scores by cells of this size.",
        'A cell size or "auto". The weights serve the mean, percentiles and normal scores.',
        jobs="krige validate variogram",
        kind=NumbersOr(("auto",)),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class MethodOptions(Section):
    title = "Method"
    method: str | None = option(
        "NAME",
        "For classes: ep, laplace, sampling or additive. Default: the first that suits.",
        '"ep", "laplace", "sampling" or "additive". The first that suits the likelihood is the default.',
        jobs="classify regress validate",
        regress=Wording(
            "NAME",
            "The algorithm: additive, gibbs, pursuit, dense or inducing. Default: the best.",
            '"additive", "gibbs" (the same, by sampling), "pursuit", "dense" or "inducing". '
            "The default takes "
            "the best at predicting rows that it keeps aside.",
        ),
    )
    draws: int | None = option(
        "N",
        f"The number of draws, for a method that samples. Default: {USUAL_DRAWS}.",
        jobs="classify regress validate",
        kind=int,
        parse=parsing.draw_count,
    )
    seed: int | None = option(
        "S",
        "Seed of the sampler. Default: 0.",
        jobs="classify regress validate",
        kind=int,
        parse=parsing.sampler_seed,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class OutcomeOptions(Section):
    title = "Classes and counts"
    cutoff: float | None = option(
        "V",
        "Make two classes of a number: above V, and not.",
        "Makes two classes of a numeric column: above it, and not.",
        jobs="classify validate",
        kind=float,
    )
    likelihood: str | None = option(
        "NAME", "For classes probit, logistic or multinomial; for counts poisson.", jobs="classify validate"
    )
    exposure: str | None = option(
        "COL",
        "What each count is in proportion to, such as an area.",
        "The column that each count is in proportion to, such as an area or a number of days.",
        jobs="classify validate",
    )
    schedule: str | None = option(
        "NAME",
        "How --method ep updates: parallel (default) or sequential.",
        jobs="classify validate",
        choices=("parallel", "sequential"),
    )
