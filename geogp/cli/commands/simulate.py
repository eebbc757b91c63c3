"""`geogp simulate`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.options.jobs import Options


@options.command
@click.argument("samples")
@option("--value COL", "The column to use, unless SAMPLES is a saved model. May be repeated.", multiple=True)
@option("--count N", "The number of realisations.", click.IntRange(1), required=True)
@option("--seed S", "The same seed gives the same realisations.", click.IntRange(0), required=True)
@options.mapped
@options.samples
@options.flags(Options, "krige")
@options.prediction_flags("simulate")
def simulate(samples: str, count: int, seed: int, **given: Any) -> None:
    """Draw equally likely maps that honour the samples and vary as the model does.

    \b
    geogp simulate samples.csv --value cu --transform normal-score --count 50 --seed 1 --cell 5 -o cu.nc
    geogp simulate filled.geogp --count 50 --seed 1 --like grid.tif -o members.nc
    """
    from geogp.cli.mapping import mapping, mapping_again, without_fitting
    from geogp.io.limits import check_layers
    from geogp.io.saved.archive import is_saved_model

    check_layers(given["output"], 1, count)
    if is_saved_model(samples):
        started = mapping_again(samples, (), without_fitting(given))
    elif given["value"]:
        started = mapping(samples, given, geogp.fit)
    else:
        raise click.MissingParameter(
            param_hint="'--value'", param_type="option", ctx=click.get_current_context()
        )
    with started as job:
        assert job
        result = job.model.simulate(job.target, count, seed, **job.keywords)
        job.plot(lambda: result)
        job.files.write(result)
