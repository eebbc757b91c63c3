"""`geogp classify`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.options.jobs import ClassOptions


@options.command
@click.argument("samples")
@options.one_value
@options.mapped
@options.effects
@options.table
@options.stations
@options.model
@options.flags(ClassOptions, "classify")
@options.prediction_flags("classify")
def classify(samples: str, **given: Any) -> None:
    """Map the probability of a class, or of a value above a cut-off; or the rate of a count.

    \b
    geogp classify samples.csv --value grade --cutoff 500 --cell 5 -o ore.tif --plot ore.png
    """
    from geogp.cli.mapping import mapping

    with mapping(samples, given, lambda data, values, **rest: geogp.classify(data, values[0], **rest)) as job:
        job.predict()
