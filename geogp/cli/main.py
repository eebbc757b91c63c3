"""The `geogp` command: its subcommands, and how failures end."""

import gc
import io
import signal
import sys
import threading
from collections.abc import Sequence

import click

from geogp.cli.commands.check import check
from geogp.cli.commands.classify import classify
from geogp.cli.commands.composite import composite
from geogp.cli.commands.fill import fill
from geogp.cli.commands.inpaint import inpaint
from geogp.cli.commands.krige import krige
from geogp.cli.commands.predict import predict
from geogp.cli.commands.qgis import qgis
from geogp.cli.commands.regress import regress
from geogp.cli.commands.simulate import simulate
from geogp.cli.commands.tonnage import tonnage
from geogp.cli.commands.validate import validate
from geogp.cli.commands.variogram import variogram
from geogp.cli.help import Group
from geogp.runtime.errors import GeogpError
from geogp.runtime.version import __version__

_LARGE_BLOCK = 16 << 20


@click.group(
    cls=Group,
    commands=[
        *(krige, variogram, validate, check, simulate, predict),
        *(composite, tonnage),
        *(fill, inpaint, classify, regress, qgis),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="geogp %(version)s")
def commands() -> None:
    """Turn measurements into a map of estimates and a map of their variance.

    Start with krige. "geogp COMMAND --help" shows an example, and the options.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status: 2 for bad input, 130 when interrupted."""
    try:
        return commands.main(arguments, "geogp", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        message = error.format_message()
    except click.UsageError as error:
        message = (
            f"error: {error.format_message()} See {error.ctx.command_path if error.ctx else 'geogp'} --help."
        )
    except GeogpError as error:
        message = f"error: {error.for_command}"
    except MemoryError:
        message = (
            "error: the machine ran out of memory; "
            "make the job smaller, or if the command has --memory, "
            "lower that so that a leaner engine is chosen."
        )
    except click.Abort:
        click.echo("interrupted; nothing was written", err=True)
        return 130
    click.echo(message, err=True)
    return 2


def main() -> None:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that staged files are removed.
    for stream in (sys.stdout, sys.stderr):  # A Windows code page lacks most letters and signs.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The libraries make a million lasting objects, which the collector would otherwise keep walking.
    gc.set_threshold(100_000, 2, 100)
    # Once glibc has taken back a large block, it keeps such blocks instead of asking the system for each.
    bytes(_LARGE_BLOCK)
    status = run()
    gc.freeze()
    sys.exit(status)
