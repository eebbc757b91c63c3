"""`geogp variogram`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.options.jobs import VariogramOptions
from geogp.runtime.report import Report


@options.command
@click.argument("samples")
@options.value
@options.outputs(options.TABLE)
@options.samples
@options.flags(VariogramOptions, "variogram")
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
