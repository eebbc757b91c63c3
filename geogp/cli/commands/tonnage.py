"""`geogp tonnage`."""

from contextlib import suppress
from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import NUMBERS, option
from geogp.runtime.report import Report


@options.command
@click.argument("blocks")
@option("--var NAME", "The layer of grades, if there are several.")
@option(
    "--cutoff V,..",
    "Count the blocks at or above each of these grades. Default: about twenty round ones.",
    NUMBERS,
)
@option(
    "--density T|LAYER|DOMAIN=T,..",
    "In t/m³, or tonnes a cubic unit of x: a number, a layer, or a number for each domain.",
)
@option(
    "--by LAYER",
    "Add up each label of this layer by itself, such as domain or class. May be repeated.",
    multiple=True,
)
@option("--units [NAME=]UNIT,..", "Unit of the grade, such as % or g/t, if the blocks do not state it.")
@option("--samples FILE", "The composites, for --swaths.")
@option("--value COL", "The composites' column of grades, if the blocks do not name it.")
@option("--only COL=LABEL[,..]", "Use only the composites with these labels.", multiple=True)
@option("--swaths PNG", "Also draw the blocks' mean grade beside the samples', slice by slice.")
@options.outputs(options.TABLE, required=False)
def tonnage(blocks: str, var: str | None, cutoff: Any, density: Any, **given: Any) -> None:
    """Print the tonnes and the mean grade above each cut-off, from any blocks that krige or simulate wrote.

    \b
    geogp tonnage blocks.nc --density 3.5 -o tonnage.csv --plot tonnage.png
    """
    from geogp.cli.inputs import named_settings, read_selection, take
    from geogp.cli.outputs import outputs, table_or_picture
    from geogp.io.grids import read_whole_result
    from geogp.runtime.messages import figure

    by, units, samples, value, only = take(given, "by", "units", "samples", "value", "only").values()
    if bool(samples) != bool(given["swaths"]):
        raise geogp.GeogpError("--swaths and --samples go together; give both.")
    if only and not samples:
        raise geogp.GeogpError("--only picks among --samples; to add up the blocks by a label, use --by.")
    given_density = density
    with outputs(**table_or_picture(given), inputs=[blocks, samples]) as files:
        with suppress(TypeError, ValueError):
            density = (
                {name: float(own) for name, own in named_settings([density]).items()}
                if "=" in density
                else float(density)
            )
        if units and "=" in units:
            units = named_settings([units])
        model = read_whole_result(blocks)
        table = geogp.tonnage(
            model, cutoff, density, var, by=[name for text in by for name in text.split(",")], units=units
        )
        slices = None
        if samples:
            data = geogp.read_points(samples)
            slices = geogp.swaths(model, data, value, var, only=read_selection(only, data))
        if files.swaths and slices is not None:
            geogp.plot_swaths(slices).savefig(files.swaths)
        files.write(table)
        files.draw(lambda: geogp.plot_tonnage(table))
        files.write_report(Report(value=table.value, density=density))
        if files.page:
            from geogp.report.contents import of_tonnage

            stated = given_density and f"{given_density}, in {table.attrs['density_units']}"
            files.write_page(of_tonnage(blocks, table, stated, slices))
        rows = table.to_dataframe().reset_index()
        click.echo(rows.to_string(index=False, na_rep="", float_format=figure))
