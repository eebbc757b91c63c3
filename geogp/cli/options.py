"""Options that several commands share. Nothing here loads a numerical library."""

import logging
from collections.abc import Callable
from typing import Any

import click

from geogp.cli.help import Command

Decorator = Callable[[Any], Any]
WORDS = "geogp.words"
MAP = "The result, in the format that its name ends in, such as .tif, .nc, .csv or .gpkg."
TABLE = "The result, as a table whose name ends in .csv or .nc; or its picture, such as a .png."
ROWS = "The samples with their results, as a .csv, a .nc or a .gpkg; or a picture, such as a .png."


class NumberList(click.ParamType):
    """Separated by commas; or one of some words."""

    name = "numbers"

    def __init__(self, *words: str) -> None:
        self._words = words

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...] | str:
        if value in self._words:
            return value
        try:
            return tuple(float(part) for part in value.split(","))
        except ValueError:
            words = "".join(f"{word}, " for word in self._words)
            self.fail(f'"{value}" is not {words}a number, or numbers separated by commas.', param, ctx)


NUMBERS = NumberList()


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = getattr(record, "for_command", record.getMessage())
        click.echo(f"warning: {text}" if record.levelno >= logging.WARNING else text, err=True)


_NOTES = _Notes()


def _set_verbosity(context: click.Context, _: click.Parameter, quiet: bool) -> None:
    logger = logging.getLogger("geogp")
    logger.addHandler(_NOTES)
    logger.setLevel(logging.ERROR if quiet else logging.INFO)
    context.call_on_close(lambda: logger.removeHandler(_NOTES))
    context.call_on_close(lambda: logger.setLevel(logging.NOTSET))


class _Remembering(Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """`meta` keeps the words as they were typed, for the page of --report."""
        ctx.meta[WORDS] = ["geogp", str(self.name), *args]
        return super().parse_args(ctx, args)


def command(function: Callable[..., None]) -> Command:
    return click.command(cls=_Remembering)(function)


def option(spelling: str, text: str, kind: Any = None, **more: Any) -> Decorator:
    """Spelled as its help shows it, such as "--cell SIZE". With nothing after the name, it is a switch."""
    name, _, metavar = spelling.partition(" ")
    return click.option(
        name, help=text, **({"metavar": metavar, "type": kind} if metavar else {"is_flag": True}), **more
    )


def together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def drift(terms: str) -> Decorator:
    return option("--drift TERM", f"What the mean follows: {terms}. May be repeated.", multiple=True)


def trend(terms: str) -> Decorator:
    return together(option("--mean M", "The known mean, for simple kriging.", float), drift(terms))


target = together(
    option("--cell SIZE[,SIZE..]", "A grid of cells this size, in the unit of the coordinates.", NUMBERS),
    option(
        "--bounds XMIN,YMIN,XMAX,YMAX",
        "Outer edges for --cell; in 3-D, the three minima and then the three maxima.",
        NUMBERS,
    ),
    option("--like RASTER", "Predict on the cells of this raster."),
    option(
        "--at POINTS", "Predict at the rows of this table, or krige the means and totals over these polygons."
    ),
    option("--at-crs CRS", "Reference system of the --at table, if it has its own and does not say so."),
)
mask = option(
    "--mask AREA",
    "Work only inside these polygons, this solid, or a raster's non-zero cells; "
    'or give a rule, as in "FILE:LAYER>0.5".',
)
nodata = option(
    "--nodata V", "A value that means missing; COL=V aims it at one column. May be repeated.", multiple=True
)
reference = together(option("--crs CRS", "Reference system of the input, such as EPSG:32633."), nodata)
value = option("--value COL", "The column to use. May be repeated.", required=True, multiple=True)
one_value = option("--value COL", "The column to use.", required=True)
reach = option("--max-distance D[,DZ]", "Leave a target empty if no sample lies within D of it.", NUMBERS)
level = option("--level Z", "Of a 3-D grid, only the layer at this height.", float)
section = option("--section AXIS=AT", "Where --plot cuts a 3-D grid, such as y=5200.", multiple=True)
dates = together(
    option("--time COL", "The column of dates, for station series; or such as year,month,day."),
    option(
        "--date-format FORMAT", "How the dates are spelled, such as %d/%m/%Y, %Y%m or spreadsheet; or none."
    ),
)
series = together(dates, option("--each-time", "Treat each time by itself, under one spatial model."))
times = option(
    "--times FIRST[,LAST[,STEP]]",
    "When to predict; STEP is such as 6h, 7d or 1month. Default: the samples' times.",
)
save_model = option("--save-model FILE", "Also save the model, for geogp predict or geogp.load.")
cluster = together(
    option("--workers N", "Run on so many local Dask workers.", int),
    option("--scheduler ADDRESS", "Run on this Dask cluster."),
)
blocks = together(
    option(
        "--block SIZE[,SIZE..]",
        "Take the mean over a block about each target. Without a target, the blocks fill a grid.",
        NUMBERS,
    ),
    option(
        "--discretisation N[,N..]", "The number of points along each edge of a block. Default: 4.", NUMBERS
    ),
    option(
        "--rotation AZIMUTH[,DIP,RAKE]", "Turn the blocks: their first edge runs along the azimuth.", NUMBERS
    ),
    option("--origin X,Y,Z", "The corner that the blocks start from.", NUMBERS),
    option("--below SURFACE", "Only what lies under this topography, a mesh or a raster."),
    option(
        "--sub-blocks NX,NY,NZ",
        "Split each block at a solid's or the ground's surface into so many.",
        NUMBERS,
    ),
    level,
    section,
)
top_cut = option(
    "--top-cut [NAME=]CAP",
    "Cap high values: at a number, or a percentile such as 99%. NAME is a value or a domain.",
    multiple=True,
)
transform = option("--transform NAME", "Krige transformed values: none, log, boxcox, normal-score or auto.")
distribution = together(
    option("--limits LOW,HIGH", 'The physical range of the value; either end may be left out, as in "0,".'),
    option(
        "--variance constant|local",
        "local makes the variance follow the level and the scatter of nearby samples.",
    ),
)
preparation = together(
    top_cut,
    option(
        "--decluster SIZE|auto",
        "Weigh the mean, percentiles and normal scores by cells of this size.",
        NumberList("auto"),
    ),
    transform,
)
domain = together(
    option("--domain COL[=RASTER]", "Give each domain its own samples and model."),
    option(
        "--solid LABEL=FILE",
        "A domain as a closed mesh. May be repeated; where they overlap, the first wins.",
        multiple=True,
    ),
)
restrictions = together(
    option(
        "--soft-boundary [A/B=]D",
        "A domain also uses the samples of others within D of its own.",
        multiple=True,
    ),
    option("--high-grade GRADE,D", "Further than D from the samples above GRADE, cap them at it.", NUMBERS),
)
diagnostics = together(
    option("--diagnostics", "Add layers that say how well each target is informed."),
    option(
        "--resource-class LABEL:RULES",
        'A class of blocks, such as "measured: distance<40, holes>=3". May be repeated, the best first.',
        multiple=True,
    ),
)
only = option("--only COL=LABEL[,..]", "Use only the rows with these labels.", multiple=True)
coordinates = together(
    only,
    option("--x COL", "The column of the east coordinate. Default: found by its usual names."),
    option("--y COL", 'The column of the north coordinate, or "none" for samples on a line.'),
    option("--z COL", "The column of heights, for a job in 3-D; or none, to map drill holes in plan."),
)
measurement = together(
    option("--error COL", "The column with each sample's error variance."),
    option(
        "--units UNIT",
        "Unit of the value, for the output, the plot and tonnage. NAME=UNIT,.. gives one for each.",
    ),
)
inputs = option("--inputs A,B,..|all", "Columns to use in place of coordinates.")
classes = together(
    option("--cutoff V", "Make two classes of a number: above V, and not.", float),
    option("--method NAME", "For classes: ep, laplace, sampling or additive. Default: the first that suits."),
    option("--likelihood NAME", "For classes probit, logistic or multinomial; for counts poisson."),
)
exposure = option("--exposure COL", "What each count is in proportion to, such as an area.")
quantiles = option("--quantiles P,..", "Add these quantiles, such as 0.05,0.95.", NUMBERS)
exceedance = click.option(
    "--cutoff",
    "exceeded",
    type=NUMBERS,
    metavar="V,..",
    help="Add layers with the probability of exceeding these values.",
)
sampling = together(
    option("--draws N", "The number of draws, for a method that samples. Default: 1000.", int),
    option("--seed S", "Seed of the sampler. Default: 0.", int),
)
smooth = option("--smooth COL[=RASTER]", "A drift variable whose effect may curve.", multiple=True)
inducing = together(
    option("--inducing N", "Use so many inducing points.", int),
    option("--approximation NAME", "How the inducing points are used: fitc (default), nystrom or sor."),
    option("--optimise-inducing", "Move the inducing points to where they explain the samples best."),
)
text = together(
    option("--delimiter CHAR", "What separates the cells of a text table: a character, tab or space."),
    option("--decimal .|,", "The decimal mark of a text table. Default: detected."),
    option("--encoding NAME", "The encoding of a text table, such as cp1250. Default: detected."),
)
below_detection = option(
    "--below-detection RULE",
    "censored takes <0.01 as a bound; negative also reads -0.01 so; half takes it as 0.005; "
    "none keeps numbers that look like codes.",
)
secondary = option(
    "--secondary COL[=FILE],..",
    "Other variables that help: columns of this table, or of another table or a raster.",
    multiple=True,
)
follow = option(
    "--follow SURFACE",
    "The anisotropy follows this mesh or raster of heights. Give it twice for a bed between two.",
    multiple=True,
)
anisotropy = option(
    "--anisotropy global|local", "local learns the direction in which values stay alike from place to place."
)
cokrige = option("--cokrige", "Model the values together, so that each helps the others.")
stations = option("--stations FILE", "The stations' coordinates, if they stand in a table of their own.")
table = together(option("--sheet NAME", "The sheet of a workbook, or the layer of a GeoPackage."), text)
model = together(
    option(
        "--model TEXT|FILE",
        'A model such as "nugget + spherical(range=100)", whose open numbers are learned; '
        "or an earlier JSON report.",
    ),
    click.option(
        "--priors/--no-priors", default=True, help="Learn with weak default priors, or by likelihood alone."
    ),
)
noise = option(
    "--noise GAIN,FLOOR",
    'Noise variance, GAIN × value + FLOOR; one number for a constant; or "auto".',
    NumberList("auto"),
)
memory = option("--memory SIZE", "Budget for the engine, such as 4GB. Default: half the machine's.")
engine = together(
    option(
        "--engine NAME",
        "Force an engine: dense, sparse, neighbours, iterative, grid, inducing, statespace, "
        "additive or cholmod.",
    ),
    memory,
)
neighbourhood = together(
    option("--neighbours N", "Krige each target from only its N nearest samples.", int),
    option("--radius R", "Use only the samples within R, measured along the model's major axis.", float),
    option("--per-sector N", "Use at most N samples from each quadrant or octant.", int),
    option("--per-hole N", "Use at most N samples from each drill hole.", int),
    option("--hole COL", "The column that names the hole, for --per-hole and --diagnostics."),
)


def outputs(text: str = MAP, required: bool = True, plot: bool = True) -> Decorator:
    return together(
        click.option("-o", "--output", required=required, metavar="OUT", help=text),
        *([option("--plot PNG", "Also draw the result.")] if plot else []),
        option(
            "--report FILE",
            "Also write what was done: NAME.html is a page with pictures, and any other name JSON. "
            "May be given once for each.",
            multiple=True,
        ),
        click.option(
            "--quiet",
            is_flag=True,
            expose_value=False,
            callback=_set_verbosity,
            help="Print no notes, warnings or progress.",
        ),
    )


output = outputs()
samples = together(
    coordinates,
    measurement,
    below_detection,
    stations,
    reference,
    table,
    preparation,
    model,
    trend("linear, quadratic, COL, COL=RASTER, or in a series COL=CUBE"),
    smooth,
    secondary,
    follow,
)
mapped = together(target, mask, reach, blocks, output, save_model)
kriged = together(
    samples, anisotropy, distribution, domain, restrictions, engine, inducing, neighbourhood, cluster
)
