"""`geogp variogram`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.runtime.report import Report


@options.command
@click.argument("samples")
@options.one_value
@click.option(
    "--lag", type=float, metavar="D", help="The width of a class. Default: to reach a third of the diagonal."
)
@click.option("--lags", type=int, default=15, show_default=True, metavar="N", help="The number of classes.")
@click.option(
    "--azimuth", type=options.NumberList(), metavar="A,..", help="Directions, clockwise from north."
)
@click.option(
    "--dip", type=options.NumberList(), metavar="D,..", help="Their dip, positive up: one, or one each."
)
@click.option(
    "--tolerance", type=float, default=22.5, show_default=True, metavar="DEG", help="About each direction."
)
@click.option("--bandwidth", type=float, metavar="D", help="The furthest that a pair may stray sideways.")
@click.option("--hole", metavar="COL", help="Add the variogram down the holes that this column names.")
@click.option("--robust", is_flag=True, help="Cressie and Hawkins's estimator, which outliers move less.")
@click.option(
    "--fit",
    default="reml",
    metavar="reml|wls|none",
    help="Find the model as krige does (default), by weighted least squares, or not at all.",
)
@options.output
@options.series
@options.domain
@options.samples
def variogram(samples: str, **given: Any) -> None:
    """Compute the experimental variogram, and a model beside it. OUT is a .csv, a .nc or a picture.

    \b
    geogp variogram samples.csv --value cu --azimuth 0,45,90,135 -o cu.csv --plot cu.png
    """
    from geogp.cli.inputs import input_files, read_table, take
    from geogp.cli.outputs import outputs, table_or_picture
    from geogp.runtime.messages import note

    inputs = input_files(samples, given)
    with outputs(**table_or_picture(take(given, "output", "plot", "report")), inputs=inputs) as files:
        data, (value,) = read_table(samples, given)
        result = geogp.variogram(data, value, **given)
        report = Report.of(result)
        if report.model:
            note(f"model: {report.model}")
        files.write(result)
        if files.plot:
            geogp.plot_variogram(result).savefig(files.plot)
        files.write_report(report)
