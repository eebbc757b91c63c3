"""`geogp predict`."""

from typing import Any

import click

from geogp.cli import options
from geogp.cli.options import option
from geogp.options.jobs import Options, PredictOptions


@options.command
@click.argument("model")
@option("--add SAMPLES", "First add these samples, without learning again. May be repeated.", multiple=True)
@option("--background CUBE", "The first guess for the new times, in place of the model's.")
@options.target
@options.flags(PredictOptions, "predict")
@options.outputs(required=False)
@options.append
@options.save_model
@options.stations
@options.table
@options.flags(Options, "predict", "memory")
@options.cluster
def predict(model: str, add: tuple[str, ...], **given: Any) -> None:
    """Predict with a model that --save-model wrote, perhaps after adding samples to it.

    \b
    geogp predict rain.geogp --add today.csv --save-model rain.geogp --cell 1000 -o rain.tif
    geogp predict tmax.geogp --add today.csv --background today.nc --like dem.tif -o tmax.zarr --append
    """
    from geogp.cli.mapping import mapping_again

    with mapping_again(model, add, given) as job:
        if job:
            job.predict()
