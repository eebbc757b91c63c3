"""`geogp tonnage`."""

from contextlib import suppress
from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import NUMBERS, option
from geogp.runtime.report import Report


@options.command
@click.argument("blocks")
@option("--var NAME", "The layer of grades, if there are several.")
@option("--cutoff V,..", "Default: about twenty round numbers.", NUMBERS)
@option("--density T|LAYER", "Tonnes in a unit of volume: a number, or a layer.")
@options.outputs(required=False)
def tonnage(blocks: str, var: str | None, cutoff: Any, density: Any, **given: Any) -> None:
    """Print the tonnes and the mean grade above each cut-off, from any grid that krige or simulate wrote.

    \b
    geogp tonnage blocks.nc --density 3.5 -o tonnage.csv --plot tonnage.png
    """
    from geogp.cli.outputs import outputs, table_or_picture
    from geogp.io.grids import read_whole_result

    with outputs(**table_or_picture(given), inputs=[blocks]) as files:
        with suppress(TypeError, ValueError):
            density = float(density)
        table = geogp.tonnage(read_whole_result(blocks), cutoff, density, var)
        files.write(table)
        if files.plot:
            geogp.plot_tonnage(table).savefig(files.plot)
        files.write_report(Report(value=table.value, density=density))
        rows = table.to_dataframe().reset_index()
        click.echo(
            rows.to_string(
                index=False, na_rep="", float_format=lambda v: f"{v:,.0f}" if abs(v) >= 1e3 else f"{v:.4g}"
            )
        )
