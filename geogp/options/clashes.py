"""What does not go together. The manual's list is made from these two tables.

A fact is a flag, a flag with its setting, or one of the circumstances that are named here.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed

CLASSES, COUNTS, MANY_CLASSES = "classes", "counts", "more than two classes"
SEVERAL_VALUES, POLYGONS, SIMULATION = "several values", "polygons", "simulation"
VALIDATION, CHECK, TERMS = "validation", "a check", 'a model with terms after "|"'
DRIFT_COLUMN, SEASONAL_DRIFT = "a --drift column", "--drift seasonal"
NOT_NEIGHBOURS = "an --engine other than neighbours"
NOT_INDUCING = "an --engine other than inducing"
NOT_THE_METHOD = "an --engine other than the --method"
EXCEEDANCE, CLASS_BLOCKS = "the --cutoff of a prediction", "blocks of classes"
DIRECTIONS, AREAS = "directions", "samples that are polygons"
GRID_OF_DIRECTIONS = "a grid of directions"
SECONDARY_TABLE = "a --secondary table"
SINGLE_SERIES, CHUNKS = "a single series", "a grid that is filled in chunks"
ODD_AXES = "a cube whose axes are not x, y, perhaps z, and perhaps time, in that order"

_NEIGHBOURHOOD = "--neighbours", "--radius", "--per-sector", "--per-hole"
_REGRESSIONS = "--method gibbs", "--method pursuit", "--method dense", "--method inducing"


class Clash(NamedTuple):
    """None of `these` goes with any of `those`."""

    these: tuple[str, ...]
    those: tuple[str, ...]
    why: str  # The reason, and the remedy.


class Need(NamedTuple):
    """Each of `these` needs one of `those`."""

    these: tuple[str, ...]
    those: tuple[str, ...]
    remedy: str = ""


CLASHES = (
    Clash(
        ("--method additive",),
        ("--time", "--domain"),
        "that method takes every column as an input; leave one of them out",
    ),
    Clash(
        (
            *("--time", "--follow", "--anisotropy local", "--solid", "--below", "--high-grade"),
            *("--mask", "--max-distance", "--block", "--block-size"),
        ),
        ("--inputs",),
        "it needs coordinates, and inputs stand in their place; leave one of them out",
    ),
    Clash(
        (DRIFT_COLUMN, "--smooth", "--covariates", "--domain", "--secondary", "--cokrige"),
        ("--inputs",),
        "it needs coordinates; name its variable as one of the inputs",
    ),
    Clash(
        ("--below-detection censored",), ("--inputs",), "it needs coordinates; give half, negative or none"
    ),
    Clash(
        ("--mean",),
        ("--drift", "--smooth", "--covariates"),
        "a drift is for a mean that is not known; give one of them",
    ),
    Clash(
        ("--smooth",), _NEIGHBOURHOOD, "a moving neighbourhood has too few samples for a curve; use --drift"
    ),
    Clash(
        ("--solid",),
        ("--domain",),
        "both give the domains, so give one of them. To clip domains to a solid, pass it as --mask",
    ),
    Clash(("--high-grade",), (SEVERAL_VALUES,), "it is a grade of one value; give one --value"),
    Clash(
        ("--covariates",),
        ("--secondary", "--cokrige"),
        "each variable of a cokriging has the same trend; give the other variables as covariates, "
        "or use --drift",
    ),
    Clash(
        (
            "--mean",
            "--limits",
            "--top-cut",
            "--high-grade",
            "--secondary",
            "--cokrige",
            "--inputs",
            SEVERAL_VALUES,
        ),
        ("--background",),
        "the departures of one value from its background are kriged; leave it out, or give that as --drift",
    ),
    Clash(
        (
            *("--mean", "--limits", "--top-cut", "--high-grade", "--secondary", "--cokrige", "--background"),
            *("--transform log", "--transform boxcox", "--transform normal-score", POLYGONS, EXCEEDANCE),
        ),
        (DIRECTIONS,),
        "a circle has no high and low; leave it out, or give --circular 0 for plain numbers",
    ),
    Clash(
        ("--covariates", "--domain", "--anisotropy local", "--denoise", "--noise", "--error", CHUNKS),
        (GRID_OF_DIRECTIONS,),
        "it is filled whole, by one plain model; fill its sine and its cosine, or give --circular 0",
    ),
    Clash(
        ("--inputs", "--follow", "--anisotropy local"),
        ("--barriers",),
        "each has distances of its own; leave one of them out",
    ),
    Clash(
        (
            *(
                "--time",
                "--z",
                "--inputs",
                "--covariates",
                "--background",
                "--smooth",
                "--secondary",
                "--cokrige",
            ),
            *("--transform log", "--transform boxcox", "--transform normal-score", "--limits", "--top-cut"),
            *(
                "--high-grade",
                "--variance local",
                "--anisotropy local",
                "--circular",
                "--domain",
                "--decluster",
            ),
            *(*_NEIGHBOURHOOD, "--engine", "--diagnostics", "--resource-class", TERMS),
        ),
        (AREAS,),
        "their means are kept by plain kriging in plan, with one full matrix; leave it out",
    ),
    Clash(("--noise",), ("--error",), "both give the noise; give one of them"),
    Clash(("--group",), ("--block-size",), "each says what stays together; give one of them"),
    Clash(_NEIGHBOURHOOD, (NOT_NEIGHBOURS,), "that engine has no neighbourhood to set; leave out --engine"),
    Clash(
        ("--inducing", "--approximation"), (NOT_INDUCING,), "it has no inducing points; leave out --engine"
    ),
    Clash(
        ("--inducing", "--approximation"),
        ("--method additive", "--method gibbs", "--method pursuit", "--method dense"),
        "that method has no inducing points; give --method inducing",
    ),
    Clash(("--inducing", "--approximation"), _NEIGHBOURHOOD, "they ask for two engines; give one of them"),
    Clash(
        ("--schedule",),
        ("--method laplace", "--method sampling", "--method additive"),
        "it is for --method ep; leave it out",
    ),
    Clash(
        ("--method additive", *_REGRESSIONS),
        (NOT_THE_METHOD,),
        "the method sets the engine; leave out --engine",
    ),
    Clash(
        ("--method gibbs",),
        ("--limits", "--variance local", TERMS),
        "its draws are of a plain normal field; use --method additive",
    ),
    Clash(
        ("--fit wls",), ("--secondary", "--cokrige"), "it takes one variable; for several, use reml or none"
    ),
    Clash(
        ("--secondary", "--cokrige"),
        (CLASSES, COUNTS),
        "they cannot be cokriged; give the variable as --drift",
    ),
    Clash(
        (TERMS, SEVERAL_VALUES, SIMULATION, POLYGONS, EXCEEDANCE, "--diagnostics", "--resource-class"),
        (CLASSES, COUNTS),
        "that is for kriged values, and these have a hidden field; leave it out, or krige the values. "
        "In validate, --cutoff makes classes",
    ),
    Clash(("--cutoff",), (COUNTS,), "a rate has no classes; leave it out"),
    Clash(("--block",), (COUNTS,), "rates are mapped at points; leave it out"),
    Clash(
        ("--quantiles",),
        (MANY_CLASSES, CLASS_BLOCKS),
        "they are of one hidden field at a point; leave it out",
    ),
    Clash(
        ("--block", "--sub-blocks", "--diagnostics", "--resource-class"),
        (POLYGONS,),
        "a polygon is its own block, with no one distance to the samples; leave it out",
    ),
    Clash(("--sub-blocks",), ("--time",), "a table of sub-blocks has no axis of time; leave one of them out"),
    Clash(("--block",), (VALIDATION,), "the samples are points; for spatial folds, use --block-size"),
    Clash(("--transform normal-score",), (CHECK,), "it would hide the outliers; give log or none"),
    Clash((SEASONAL_DRIFT,), (CHECK,), "stations are compared at each time; leave it out"),
    Clash(
        ("--mask", "--domain", "--save-model", SECONDARY_TABLE),
        (SINGLE_SERIES,),
        "a series has no map; leave it out",
    ),
    Clash(
        ("--save-model",), (CHUNKS,), "a model holds every observed cell; give more --memory, or a --report"
    ),
    Clash(
        ("--save-model", SECONDARY_TABLE),
        (ODD_AXES,),
        "no table or target has those axes; select one level or member first",
    ),
    Clash(("--level",), ("--at",), "it picks a layer of a grid; leave it out"),
)

NEEDS = (
    Need(("--each-time", "--date-format", "--times"), ("--time",)),
    Need(("--soft-boundary",), ("--domain", "--solid")),
    Need(("--discretisation",), ("--block", POLYGONS)),
    Need(("--cokrige",), (SEVERAL_VALUES,), "for variables that only help, use --secondary"),
    Need(("--hide",), ("--secondary", "--cokrige")),
    Need(("--per-hole",), ("--hole",)),
    Need(
        ("--optimise-inducing",), ("--inducing", "--approximation", "--engine inducing", "--method inducing")
    ),
    Need(_REGRESSIONS, ("--inputs",), "for all other columns, give --inputs all"),
    Need(("--draws", "--seed"), ("--method gibbs", "--method sampling")),
    Need(
        ("--bounds", "--rotation", "--origin"),
        ("--cell",),
        "--like and --at bring their own places, and --block alone stands for --cell",
    ),
    Need(("--at-crs",), ("--at",)),
)


def is_set(setting: Any) -> bool:
    """A number counts even if it is zero."""
    if isinstance(setting, str | tuple | list | Mapping) and not hasattr(setting, "dims"):
        return bool(setting)
    return setting is not None and setting is not False


def facts_of(**settings: Any) -> set[str]:
    """The flag of each setting that is given; and for a word, the flag with that word too."""
    facts = set()
    for name, setting in settings.items():
        if is_set(setting):
            facts.add(flag_of(name))
            if isinstance(setting, str):
                facts.add(f"{flag_of(name)} {setting}")
    return facts


def refuse_clashes(facts: Collection[str]) -> None:
    for clash in CLASHES:
        these = [fact for fact in clash.these if fact in facts]
        those = [fact for fact in clash.those if fact in facts]
        if these and those:
            raise GeogpError(f"{these[0]} cannot go with {those[0]}: {clash.why}.")
    for need in NEEDS:
        these = [fact for fact in need.these if fact in facts]
        if these and not any(fact in facts for fact in need.those):
            remedy = need.remedy or "give that too, or leave it out"
            raise GeogpError(f"{these[0]} needs {listed(need.those, 'or')}; {remedy}.")
