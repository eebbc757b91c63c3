"""`geogp regress`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option


@options.command
@click.argument("table")
@options.one_value
@option("--inputs A,B,..", "The columns to predict from. Default: all others.", default="all")
@option("--method NAME", "The algorithm: additive, gibbs, pursuit, dense or inducing. Default: the best.")
@options.sampling
@option("--at TABLE", "Predict at the rows of this table.")
@option("--like RASTER", "Predict on the cells of this raster, whose layers are the inputs.")
@options.output
@options.save_model
@options.quantiles
@options.exceedance
@options.only
@options.measurement
@option("--below-detection RULE", "half (default) takes <0.01 as 0.005, and negative also reads -0.01 so.")
@options.nodata
@options.table
@options.top_cut
@options.transform
@options.model
@options.engine
@options.inducing
@options.cluster
def regress(table: str, **given: Any) -> None:
    """Predict a column from the other columns of its row. --plot draws the effect of each.

    \b
    geogp regress tests.csv --value recovery --at blocks.csv -o predicted.csv --plot effects.png
    """
    from geogp.cli.mapping import mapping

    with mapping(table, given, lambda data, values, **rest: geogp.regress(data, values[0], **rest)) as job:
        job.predict()
