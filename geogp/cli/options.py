"""The commands' flags, most of which derive from `geogp.options`. Nothing here loads a numerical library."""

import logging
from collections.abc import Callable
from typing import Any

import click

from geogp.cli.help import Command, DeclaredOption
from geogp.options.declaring import NumbersOr, Option, Section
from geogp.options.jobs import Options, PredictOptions
from geogp.runtime.messages import flag_of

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


def flags(options: type[Section], job: str, *names: str) -> Decorator:
    """The flags of those declared options that a job takes; or of just these `names`."""
    chosen = (
        [entry for entry in options.declared() if entry.name in names] if names else options.declared(job)
    )
    return together(*(_flag(entry, job) for entry in chosen if entry.declaration.wording.metavar is not None))


def _flag(entry: Option, job: str) -> Decorator:
    declaration, name = entry.declaration, flag_of(entry.name)
    metavar, text, _ = declaration.wording_for(job)
    placed: dict[str, Any] = {"cls": DeclaredOption, "section": entry.section}
    if entry.default is True:
        return click.option(f"{name}/--no-{name.removeprefix('--')}", default=True, help=text, **placed)
    if metavar and isinstance(entry.default, int | float | str):
        placed |= {"default": entry.default, "show_default": True}
    kind = (
        NumberList(*declaration.kind.words) if isinstance(declaration.kind, NumbersOr) else declaration.kind
    )
    return option(f"{name} {metavar}".strip(), text, kind, multiple=declaration.multiple, **placed)


def prediction_flags(job: str) -> Decorator:
    """For a command that fits too, and so has the flags of blocks among those of its model."""
    of_a_model = {entry.name for entry in Options.declared()}
    names = [entry.name for entry in PredictOptions.declared(job) if entry.name not in of_a_model]
    return flags(PredictOptions, job, *names)


# The rest say how files are read and written, and so have no keyword of the same name.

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
    option(
        "--rotation AZIMUTH[,DIP,RAKE]", "Turn the blocks: their first edge runs along the azimuth.", NUMBERS
    ),
    option("--origin X,Y,Z", "The corner that the blocks start from.", NUMBERS),
    option("--level Z", "Of a 3-D grid, only the layer at this height.", float),
    option("--section AXIS=AT", "Where --plot cuts a 3-D grid, such as y=5200.", multiple=True),
)
nodata = option(
    "--nodata V", "A value that means missing; COL=V aims it at one column. May be repeated.", multiple=True
)
value = option("--value COL", "The column to use. May be repeated.", required=True, multiple=True)
one_value = option("--value COL", "The column to use.", required=True)
effects = option("--effects FILE", "Also draw the effect of each covariate or drift variable, as a picture.")
slopes = option(
    "--slopes FILE", "Also write each time's slope for each covariate or drift variable, as .csv or .nc."
)
append = click.option(
    "--append",
    is_flag=True,
    help="Add the new times to OUT, which is NetCDF or Zarr, and replace those that it has.",
)
save_model = option("--save-model FILE", "Also save the model, for geogp predict or geogp.load.")
cluster = together(
    option("--workers N", "Run on so many local Dask workers.", int),
    option("--scheduler ADDRESS", "Run on this Dask cluster."),
)
units = option(
    "--units UNIT",
    "Unit of the value, for the output, the plot and tonnage. NAME=UNIT,.. gives one for each.",
)
text = together(
    option("--delimiter CHAR", "What separates the cells of a text table: a character, tab or space."),
    option("--decimal .|,", "The decimal mark of a text table. Default: detected."),
    option("--encoding NAME", "The encoding of a text table, such as cp1250. Default: detected."),
)
stations = option("--stations FILE", "The stations' coordinates, if they stand in a table of their own.")
table = together(
    nodata, option("--sheet NAME", "The sheet of a workbook, or the layer of a GeoPackage."), text
)
model = option(
    "--model TEXT|FILE",
    'A model such as "nugget + spherical(range=100)", whose open numbers are learned; '
    "or an earlier JSON report.",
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
samples = together(table, stations, units, model)
mapped = together(target, output, save_model, cluster)
