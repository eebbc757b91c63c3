"""`geogp regress`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.options.jobs import Options


@options.command
@click.argument("table")
@options.one_value
@option("--at TABLE", "Predict at the rows of this table.")
@option("--like RASTER", "Predict on the cells of this raster, whose layers are the inputs.")
@options.output
@options.save_model
@options.table
@options.units
@options.model
@options.flags(Options, "regress")
@options.prediction_flags("regress")
@options.cluster
def regress(table: str, **given: Any) -> None:
    """Predict a column from the other columns of its row. --plot draws the effect of each.

    \b
    geogp regress tests.csv --value recovery --at blocks.csv -o predicted.csv --plot effects.png
    """
    from geogp.cli.mapping import mapping

    given["inputs"] = given["inputs"] or "all"
    with mapping(table, given, lambda data, values, **rest: geogp.regress(data, values[0], **rest)) as job:
        job.predict()
