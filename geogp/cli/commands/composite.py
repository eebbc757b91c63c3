"""`geogp composite`."""

from typing import Any

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.runtime.report import Report

_COLUMNS = {
    "hole": "the hole's name",
    "from": "the top of an interval",
    "to": "its bottom",
    "depth": "the depth of a survey",
    "azimuth": "its azimuth",
    "dip": "its dip",
    "x": "the collar's easting",
    "y": "its northing",
    "z": "its height",
}


@options.command
@option("--collar FILE", "One row a hole, with its x, y and z.", required=True)
@option("--survey FILE", "Depth, azimuth and dip; unless they stand in the other tables.")
@option("--assay FILE", "Intervals, with their values.", required=True)
@options.value
@option("--length L", "Of a composite.", float, required=True)
@option("--min-length L", "Leave out composites with less assayed. Default: short ones join or stay.", float)
@option("--domain COL", "No composite crosses a change in this column.")
@options.top_cut
@option(
    "--down SIGN",
    "Which dips point down: positive, negative, both or auto (default); or inclination, "
    "if from the vertical.",
    default="auto",
)
@option("--depth-unit UNIT", "Of the depths and --length, such as ft. Default: as the headers say.")
@option("--collar-unit UNIT", "Of the collars. Default: as the headers or the CRS say.")
@options.below_detection
@options.outputs(plot=False)
@options.together(
    *(
        option(f"--{role} COL", f"The column of {text}, if its name is unusual.")
        for role, text in _COLUMNS.items()
    )
)
@options.reference
@options.text
def composite(**given: Any) -> None:
    """Place drill holes in space, and average their assays to samples of equal length.

    \b
    geogp composite --collar collar.csv --survey survey.csv --assay assay.csv \\
        --value fe --length 10 -o composites.csv
    """
    from geogp.cli.inputs import READING, named_settings, read_values, take
    from geogp.cli.outputs import outputs
    from geogp.io.tables.points import Reader
    from geogp.io.writing import check_name
    from geogp.runtime.messages import counted, note

    check_name(given["output"])
    paths = take(given, "collar", "survey", "assay").values()
    with outputs(**take(given, "output", "report"), plot=None, inputs=paths) as files:
        reader = Reader(**take(given, *READING))
        read = {
            path: reader.typed(path) for path in dict.fromkeys(paths) if path
        }  # One file may serve twice.
        tables: Any = [read.get(path) for path in paths]
        given |= {
            "value": read_values(given["value"], tables[2]),
            "top_cut": named_settings(given["top_cut"]),
        }
        reader.check_aims(*read.values())
        for table in read.values():
            values = given["value"] if table is tables[2] else []
            reader.without_codes(table, [str(name) for name in table.variables if name not in values])
        result = geogp.composite(*tables, columns=take(given, *_COLUMNS), **given)
        report = Report.of(result)
        note(f"{counted(report.composites, 'composite')} in {counted(report.holes, 'hole')}")
        files.write(result)
        files.write_report(report)
