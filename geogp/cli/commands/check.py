"""`geogp check`."""

import shlex
from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.options.jobs import Options
from geogp.runtime.report import Report

_NAMED = 8


@options.command
@click.argument("samples")
@options.value
@options.outputs(options.ROWS)
@options.samples
@options.flags(Options, "check")
def check(samples: str, **given: Any) -> None:
    """Flag doubtful rows: outliers, stuck sensors, false zeros, and wrong units and positions.

    \b
    geogp check stations.csv --value tmax --time date -o checked.csv
    geogp krige checked.csv --value tmax --time date --only flag=0 --cell 0.1 -o tmax.nc
    """
    from geogp.cli.inputs import READING, input_files, read_table, take
    from geogp.cli.outputs import outputs, table_or_picture
    from geogp.io.tables.as_typed import as_typed
    from geogp.io.tables.points import Reader

    inputs = input_files(samples, given)
    names = table_or_picture(take(given, "output", "plot", "report"), has_places=True)
    reader = Reader(**{name: given[name] for name in (*READING, "sheet")})
    with outputs(**names, inputs=inputs) as files:
        data, values = read_table(samples, given, all_rows=True)
        result = geogp.check(data, values, **given)
        is_text = files.output and files.output.suffix.lower() == ".csv"
        files.write(as_typed(result, data, reader.typed(samples), values[0]) if is_text else result)
        files.draw(lambda: geogp.plot_check(result))
        files.write_report(report := Report.of(result))
        if files.page:
            from geogp.report.contents import of_check

            files.write_page(of_check(samples, result))
        for of_value in (report.values or {"": report}).values():
            click.echo(_summary(of_value))
        if names["output"] and result["flag"].any():
            click.echo(
                'The column "reason" says why. To leave the flagged rows out, '
                f"krige {shlex.quote(names['output'])} with --only flag=0."
            )


def _summary(report: Report) -> str:
    from geogp.runtime.messages import counted, listed

    total = sum(found["rows"] for found in report.flagged.values())
    lines = [
        f"{report.value}: flagged {total:,} of {counted(report.rows, 'row')} ({total / report.rows:.2%})"
    ]
    for kind, found in report.flagged.items():
        named = (f"{name} ({count:,} rows)" if count > 1 else name for name, count in found["at"].items())
        lines.append(f"  {kind:<12}{found['rows']:>7,}  at {listed(named, most=_NAMED)}")
    if report.unchecked:
        lines.append(
            f"Not compared with neighbours, and left with flag 0: {counted(report.unchecked, 'row')} "
            "with an empty cell, too few neighbours, or a label that --only leaves out."
        )
    return "\n".join(lines)
