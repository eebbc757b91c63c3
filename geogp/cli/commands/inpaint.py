"""`geogp inpaint`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.options.jobs import FillOptions
from geogp.runtime.report import Report


@options.command
@click.argument("image")
@option("--holes MASK", "A picture that is non-zero at each hole. Default: transparent pixels.")
@option("--segments LABELS", "A picture of labels. Each is fitted by itself, so edges stay sharp.")
@option("--upscale N", "Enlarge N times.", int, default=1)
@options.flags(FillOptions, "inpaint")
@option("--uncertainty IMAGE", "Also write the standard deviation, in grey levels; exact in a .tif.")
@options.outputs("The mended picture, as a .png, .tif or .jpg.")
@options.model
def inpaint(image: str, holes: str | None, segments: str | None, **given: Any) -> None:
    """Fill the holes of a PNG, JPEG or TIFF picture, remove its noise, or enlarge it.

    \b
    geogp inpaint photo.png --holes scratches.png -o mended.png --plot compared.png
    """
    from geogp.cli.inputs import take
    from geogp.cli.model_files import read_model
    from geogp.cli.outputs import outputs, summarise
    from geogp.io.rasters.images import check_format, write_uncertainty

    names = take(given, "output", "plot", "report", "uncertainty")
    with outputs(**names, inputs=[image, holes, segments, given["model"]]) as files:
        picture, marks, labels = (
            None if path is None else geogp.read_image(path) for path in (image, holes, segments)
        )
        assert picture is not None
        for path in filter(None, (files.output, files.uncertainty)):
            check_format(path, picture.dtype, has_alpha=False)
        result = geogp.inpaint(
            picture, marks, read_model(given.pop("model"), given), segments=labels, **given
        )
        summarise(report := Report.of(result), "pixel")
        files.write(result)
        if files.uncertainty:
            write_uncertainty(result, files.uncertainty)
        files.draw(lambda: geogp.plot_fill(result, picture, marks))
        files.write_report(report)
        if files.page:
            from geogp.report.contents import of_picture

            files.write_page(of_picture(image, result, picture, marks, given["upscale"]))
