"""`geogp krige`."""

import math
from typing import Any

import click

import geogp
from geogp.cli import options

_CELLS_A_PLOT = 1_000_000


@click.command()
@click.argument("samples")
@click.option(
    "--value", required=True, multiple=True, metavar="COL", help="The column to map. May be repeated."
)
@options.target
@options.mask
@options.output
@options.columns
@options.reference
@options.table
@options.model
@options.trend("linear, quadratic, COL or COL=RASTER")
@options.engine
@options.neighbourhood
def krige(samples: str, value: tuple[str, ...], units: str | None, **given: Any) -> None:
    """Krige a table of samples to a grid, or to the points of another table.

    \b
    geogp krige gauges.csv --value rainfall --cell 1000 -o rain.tif --plot rain.png
    """
    from geogp.cli.inputs import drift_files, read_drift, read_model, read_target, read_values, take
    from geogp.cli.outputs import outputs
    from geogp.io.writing import check_name
    from geogp.runtime.messages import note

    check_name(given["output"])
    inputs = [
        samples,
        given["like"],
        given["at"],
        given["mask"],
        given["model"],
        *drift_files(given["drift"]),
    ]
    with outputs(**take(given, "output", "plot", "report"), inputs=inputs) as files:
        nodata, decimal = given["nodata"], given["decimal"]
        mask = None if (area := given.pop("mask")) is None else geogp.read_area(area)
        data = geogp.read_points(
            samples,
            **take(given, "x", "y", "z", "crs", "nodata", "sheet", "delimiter", "decimal", "encoding"),
        )
        values = read_values(value, data, units)
        target = read_target(data, nodata, decimal, **take(given, "cell", "bounds", "like", "at"))
        model = geogp.fit(
            data,
            values,
            read_model(given.pop("model")),
            drift=read_drift(given.pop("drift"), data),
            targets=target,
            **given,
        )
        note(str(model))
        if files.plot:
            # A plot cannot show more cells than this; a larger result is written without being held.
            shown = (
                target._thinned(_CELLS_A_PLOT)
                if isinstance(target, geogp.Grid) and math.prod(target.shape) > _CELLS_A_PLOT
                else target
            )
            result = model.predict(shown, mask)
            geogp.plot_map(result, data).savefig(files.plot)
        geogp.write(
            result if files.plot and shown is target else model.predict_tiles(target, mask), files.output
        )
        files.write_report(model.report)
