"""`geogp variogram`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import NUMBERS, option
from geogp.runtime.report import Report


@options.command
@click.argument("samples")
@option("--value COL", "The column to use. With --cokrige, it may be repeated.", required=True, multiple=True)
@option("--lag D", "The width of each class of distances. Default: set by the samples' extent.", float)
@option("--lags N", "The number of classes of distances.", int, default=15, show_default=True)
@option("--azimuth A,..", "A variogram in each of these directions, clockwise from north.", NUMBERS)
@option("--dip D,..", "The dip of those directions, positive up: one for all, or one each.", NUMBERS)
@option(
    "--tolerance DEG",
    "The angle by which a pair may stray from a direction.",
    float,
    default=22.5,
    show_default=True,
)
@option("--bandwidth D", "The furthest that a pair may stray sideways.", float)
@option("--hole COL", "Add the variogram down the holes that this column names.")
@option("--robust", "Use Cressie and Hawkins's estimator, which outliers move less.")
@option(
    "--fit reml|wls|none",
    "Find the model as krige does (default), by weighted least squares, or not at all.",
    default="reml",
)
@options.outputs(options.TABLE)
@options.series
@options.domain
@options.samples
@options.cokrige
def variogram(samples: str, **given: Any) -> None:
    """Compute the experimental variogram, and a model beside it.

    \b
    geogp variogram samples.csv --value cu --azimuth 0,45,90,135 -o cu.csv --plot cu.png
    """
    from geogp.cli.inputs import input_files, read_table, take
    from geogp.cli.outputs import outputs, table_or_picture
    from geogp.runtime.messages import note

    inputs = input_files(samples, given)
    with outputs(**table_or_picture(take(given, "output", "plot", "report")), inputs=inputs) as files:
        data, values = read_table(samples, given)
        result = geogp.variogram(data, values, **given)
        report = Report.of(result)
        if report.model:
            note(f"model: {report.model}")
        files.write(result)
        files.draw(lambda: geogp.plot_variogram(result))
        files.write_report(report)
        if files.page:
            from geogp.report.contents import of_variogram

            files.write_page(of_variogram(samples, result))
