"""`geogp composite`."""

from typing import Any

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.options.jobs import Options
from geogp.runtime.report import Report

_COLUMNS = {
    "hole": "the hole's name",
    "from": "the top of an interval",
    "to": "the bottom of an interval",
    "depth": "the depth of a survey",
    "azimuth": "the azimuth of a survey",
    "dip": "the dip of a survey",
    "x": "the collar's easting",
    "y": "the collar's northing",
    "z": "the collar's height",
}


def _values(given: tuple[str, ...], tables: list[Any]) -> list[str]:
    """As the tables spell them."""
    from geogp.tables.columns import lookup

    def spelled(name: str) -> str | None:
        return next(filter(None, (lookup(table, name) for table in tables)), None)

    return [
        spelled(part) or part for text in given for part in ([text] if spelled(text) else text.split(","))
    ]


def _groups(given: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, _, labels in (text.partition("=") for text in given):
        if not (name and labels):
            raise geogp.GeogpError(
                f'--group is "{name}"; give a name and its labels, as in --group ore=HF,HC.'
            )
        found.setdefault(name, []).extend(labels.split(","))
    return found


@options.command
@option("--collar FILE", "The table with one row a hole, and its x, y and z.", required=True)
@option("--survey FILE", "The table of depth, azimuth and dip, unless those stand in the other tables.")
@option("--assay FILE", "The table of intervals, with their values.", required=True)
@options.value
@option("--length L", "The length of each composite, in the unit of the depths.", float, required=True)
@option("--min-length L", "Leave out composites with less assayed length. Default: keep all metal.", float)
@option("--domain COL", "No composite crosses a change in this column.")
@option(
    "--intervals FILE",
    "A further from-to table, such as lithology or density. May be repeated.",
    multiple=True,
)
@option(
    "--group NAME=LABEL,..",
    "Gather these labels of --domain into one; * is all the others, and the unlogged. May be repeated.",
    multiple=True,
)
@option("--weight COL", "Weight the grades by this column too, such as density.")
@options.flags(Options, "composite")
@option(
    "--down SIGN",
    "Which dips point down: positive, negative, both or auto (default); or inclination, "
    "if from the vertical.",
    default="auto",
)
@option("--depth-unit UNIT", "Unit of the depths and of --length, such as ft. Default: as the headers say.")
@option("--collar-unit UNIT", "Unit of the collars. Default: as the headers or the CRS say.")
@options.outputs("The composites, as a table such as a .csv or a .gpkg.", plot=False)
@options.together(
    *(
        option(f"--{role} COL", f"The column of {text}, if its name is unusual.")
        for role, text in _COLUMNS.items()
    )
)
@options.nodata
@options.text
def composite(**given: Any) -> None:
    """Place drill holes in space, and average their assays to samples of equal length.

    \b
    geogp composite --collar collar.csv --survey survey.csv --assay assay.csv \\
        --value fe --length 10 -o composites.csv
    """
    from geogp.cli.inputs import READING, named_settings, take
    from geogp.cli.outputs import outputs
    from geogp.io.tables.points import Reader
    from geogp.io.writing import check_name
    from geogp.runtime.messages import counted, note

    check_name(given["output"])
    paths = [*take(given, "collar", "survey", "assay").values(), *given.pop("intervals")]
    with outputs(**take(given, "output", "report"), plot=None, inputs=paths) as files:
        reader = Reader(**take(given, *READING))
        read = {
            path: reader.typed(path) for path in dict.fromkeys(paths) if path
        }  # One file may serve twice.
        tables: Any = [read.get(path) for path in paths]
        given |= {
            "value": _values(given["value"], tables[2:]),
            "group": _groups(given["group"]),
            "top_cut": named_settings(given["top_cut"]),
        }
        reader.check_aims(*read.values())
        for table in read.values():
            values = [*given["value"], given["weight"]] if any(table is own for own in tables[2:]) else []
            reader.without_codes(table, [str(name) for name in table.variables if name not in values])
        result = geogp.composite(*tables[:3], intervals=tables[3:], columns=take(given, *_COLUMNS), **given)
        report = Report.of(result)
        note(f"{counted(report.composites, 'composite')} in {counted(report.holes, 'hole')}")
        files.write(result)
        files.write_report(report)
        if files.page:
            from geogp.report.contents import of_composites

            files.write_page(of_composites(paths[2], result, given["value"]))
