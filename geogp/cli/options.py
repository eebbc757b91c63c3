"""Options that several commands share. Nothing here loads a numerical library."""

import logging
from collections.abc import Callable
from typing import Any

import click

from geogp.cli.help import Command

Decorator = Callable[[Any], Any]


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


def command(function: Callable[..., None]) -> Command:
    return click.command(cls=Command)(function)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def trend(terms: str) -> Decorator:
    return together(
        click.option("--mean", type=float, metavar="M", help="The known mean, for simple kriging."),
        click.option("--drift", metavar="TERM", multiple=True, help=f"{terms}. May be repeated."),
    )


target = together(
    click.option(
        "--cell",
        type=NumberList(),
        metavar="SIZE[,SIZE..]",
        help="A grid of cells this size, in the unit of the coordinates.",
    ),
    click.option(
        "--bounds",
        type=NumberList(),
        metavar="XMIN,YMIN,XMAX,YMAX",
        help="Outer edges for --cell; in 3-D, the three minima and then the three maxima.",
    ),
    click.option("--like", metavar="RASTER", help="The cells of this raster."),
    click.option("--at", metavar="POINTS", help="The rows of this table."),
)
mask = click.option(
    "--mask", metavar="AREA", help="Work only inside these polygons, or this raster's non-zero cells."
)
nodata = click.option(
    "--nodata", metavar="V", multiple=True, help="A value that means missing. May be repeated."
)
reference = together(
    click.option("--crs", metavar="CRS", help="Reference system of the input, such as EPSG:32633."), nodata
)
value = click.option(
    "--value", required=True, multiple=True, metavar="COL", help="The column to use. May be repeated."
)
one_value = click.option("--value", required=True, metavar="COL", help="The column to use.")
reach = click.option(
    "--max-distance",
    type=NumberList(),
    metavar="D[,DZ]",
    help="Leave targets this far from every sample empty.",
)
level = click.option("--level", type=float, metavar="Z", help="Of a 3-D grid, only the layer at this height.")
section = click.option(
    "--section", multiple=True, metavar="AXIS=AT", help="Where --plot cuts a 3-D grid, such as y=5200."
)
series = together(
    click.option("--time", metavar="COL", help="The column of dates, for station series."),
    click.option("--each-time", is_flag=True, help="Treat each time by itself, under one spatial model."),
)
times = click.option(
    "--times",
    metavar="FIRST[,LAST[,STEP]]",
    help="When to predict; STEP is such as 6h, 7d or 1month. Default: the samples' times.",
)
save_model = click.option(
    "--save-model", metavar="FILE", help="Also save the model, for geogp predict or geogp.load."
)
cluster = together(
    click.option("--workers", type=int, metavar="N", help="Run on so many local Dask workers."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
blocks = together(
    click.option(
        "--block",
        type=NumberList(),
        metavar="SIZE[,SIZE..]",
        help="Take the mean over a block about each target. Without a target, the blocks fill a grid.",
    ),
    click.option(
        "--discretisation",
        type=NumberList(),
        metavar="N[,N..]",
        help="Its nodes along each edge. Default: 4.",
    ),
    level,
    section,
)
top_cut = click.option(
    "--top-cut",
    multiple=True,
    metavar="[NAME=]CAP",
    help="Cap high values: at a number, or a percentile such as 99%. NAME is a value or a domain.",
)
transform = click.option("--transform", metavar="NAME", help="log, boxcox, normal-score or auto.")
preparation = together(
    top_cut,
    click.option(
        "--decluster",
        type=NumberList("auto"),
        metavar="SIZE|auto",
        help="Weigh the mean, percentiles and normal scores by cells of this size.",
    ),
    transform,
)
domain = click.option("--domain", metavar="COL[=RASTER]", help="Give each domain its own samples and model.")
only = click.option(
    "--only", multiple=True, metavar="COL=LABEL[,..]", help="Use only the rows with these labels."
)
coordinates = together(
    only,
    click.option("--x", metavar="COL", help="East coordinate; found by its usual names if not given."),
    click.option("--y", metavar="COL", help='North coordinate, likewise; "none" for samples on a line.'),
    click.option("--z", metavar="COL", help="Height; used only when given."),
)
measurement = together(
    click.option("--error", metavar="COL", help="Each sample's error variance."),
    click.option("--units", metavar="TEXT", help="Unit of the value, for the output and the plot."),
)
inputs = click.option("--inputs", metavar="A,B,..|all", help="Columns to use in place of coordinates.")
classes = together(
    click.option("--cutoff", type=float, metavar="V", help="Make two classes of a number: above V, and not."),
    click.option(
        "--method", metavar="NAME", help="ep, laplace, sampling or additive. Default: the first that suits."
    ),
    click.option(
        "--likelihood", metavar="NAME", help="probit, logistic, multinomial, or poisson for counts."
    ),
)
exposure = click.option(
    "--exposure", metavar="COL", help="What each count is in proportion to, such as an area."
)
quantiles = click.option(
    "--quantiles", type=NumberList(), metavar="P,..", help="Add these quantiles, such as 0.05,0.95."
)
exceedance = click.option(
    "--cutoff",
    "exceeded",
    type=NumberList(),
    metavar="V,..",
    help="Add layers with the probability of exceeding these values.",
)
sampling = together(
    click.option("--draws", type=int, metavar="N", help="For a method that samples. Default: 1000."),
    click.option("--seed", type=int, metavar="S", help="Seed of the sampler. Default: 0."),
)
smooth = click.option(
    "--smooth", metavar="COL[=RASTER]", multiple=True, help="A drift variable whose effect may curve."
)
inducing = together(
    click.option("--inducing", type=int, metavar="N", help="Use so many inducing points."),
    click.option("--approximation", metavar="NAME", help="On them: fitc (default), nystrom or sor."),
    click.option("--optimise-inducing", is_flag=True, help="Move them up the likelihood."),
)
text = together(
    click.option(
        "--delimiter",
        metavar="CHAR",
        help="Of a text table, if it is not detected: a character, tab or space.",
    ),
    click.option("--decimal", metavar=".|,", help="Its decimal mark, likewise."),
    click.option("--encoding", metavar="NAME", help="Its encoding, likewise, such as cp1250."),
)
table = together(
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the layer of a GeoPackage."),
    text,
)
model = together(
    click.option(
        "--model",
        metavar="TEXT|FILE",
        help='Such as "nugget + spherical(range=100)". What it leaves out is learned.',
    ),
    click.option(
        "--priors/--no-priors", default=True, help="Learn with weak default priors, or by plain REML."
    ),
)
noise = click.option(
    "--noise",
    type=NumberList("auto"),
    metavar="GAIN,FLOOR",
    help='Noise variance, GAIN × value + FLOOR; one number for a constant; or "auto".',
)
memory = click.option(
    "--memory", metavar="SIZE", help="Budget for the engine, such as 4GB. Default: half the machine's."
)
engine = together(
    click.option(
        "--engine",
        metavar="NAME",
        help=(
            "Force one: dense, sparse, neighbours, iterative, grid, inducing, statespace, additive or "
            "cholmod."
        ),
    ),
    memory,
)
neighbourhood = together(
    click.option("--neighbours", type=int, metavar="N", help="Moving neighbourhood: the N nearest samples."),
    click.option("--radius", type=float, metavar="R", help="Its reach along the major axis."),
    click.option("--per-sector", type=int, metavar="N", help="Its most samples in a quadrant or octant."),
    click.option("--per-hole", type=int, metavar="N", help="Its most samples from one hole."),
    click.option("--hole", metavar="COL", help="The column that names the hole, for --per-hole."),
)


def outputs(required: bool = True, plot: bool = True) -> Decorator:
    return together(
        click.option(
            "-o", "--output", required=required, metavar="OUT", help="The result. Its ending sets the format."
        ),
        *([click.option("--plot", metavar="PNG", help="Also draw the result.")] if plot else []),
        click.option("--report", metavar="JSON", help="Also write what was done, and the warnings."),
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
    reference,
    table,
    preparation,
    model,
    trend("linear, quadratic, COL or COL=RASTER"),
    smooth,
)
mapped = together(target, mask, reach, blocks, output, save_model)
kriged = together(samples, domain, engine, inducing, neighbourhood, cluster)
