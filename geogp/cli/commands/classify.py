"""`geogp classify`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option


@options.command
@click.argument("samples")
@options.one_value
@options.classes
@options.inputs
@options.exposure
@option("--schedule NAME", "How --method ep updates: parallel (default) or sequential.")
@options.sampling
@options.mapped
@options.series
@options.times
@options.domain
@options.follow
@options.quantiles
@options.coordinates
@options.below_detection
@options.stations
@options.reference
@options.table
@options.model
@options.trend("linear, quadratic, COL or COL=RASTER")
@options.engine
@options.inducing
@options.cluster
def classify(samples: str, **given: Any) -> None:
    """Map the probability of a class, or of a value above a cut-off; or the rate of a count.

    \b
    geogp classify samples.csv --value grade --cutoff 500 --cell 5 -o ore.tif --plot ore.png
    """
    from geogp.cli.mapping import mapping

    with mapping(samples, given, lambda data, values, **rest: geogp.classify(data, values[0], **rest)) as job:
        job.predict()
