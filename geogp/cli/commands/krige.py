"""`geogp krige`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.options.jobs import Options


@options.command
@click.argument("samples")
@options.value
@options.mapped
@options.append
@options.effects
@options.slopes
@options.samples
@options.flags(Options, "krige")
@options.prediction_flags("krige")
def krige(samples: str, **given: Any) -> None:
    """Krige a table of samples to a grid, to blocks, or to the points of another table.

    \b
    geogp krige gauges.csv --value rainfall --cell 1000 -o rain.tif --plot rain.png
    geogp krige composites.csv --value fe --z z --block 25,25,10 -o blocks.nc
    """
    from geogp.cli.mapping import mapping

    with mapping(samples, given, geogp.fit) as job:
        job.predict()
