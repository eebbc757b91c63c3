"""`geogp simulate`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option


@options.command
@click.argument("samples")
@options.value
@option("--count N", "The number of realisations.", click.IntRange(1), required=True)
@option("--seed S", "The same seed gives the same realisations.", click.IntRange(0), required=True)
@options.mapped
@options.series
@options.times
@options.kriged
@options.cokrige
def simulate(samples: str, count: int, seed: int, **given: Any) -> None:
    """Draw equally likely maps that honour the samples and vary as the model does.

    \b
    geogp simulate samples.csv --value cu --transform normal-score --count 50 --seed 1 --cell 5 -o cu.nc
    """
    from geogp.cli.mapping import mapping
    from geogp.io.limits import check_layers

    check_layers(given["output"], 1, count)
    with mapping(samples, given, geogp.fit) as job:
        result = job.model.simulate(job.target, count, seed, **job.limits)
        job.plot(lambda: result)
        job.files.write(result)
