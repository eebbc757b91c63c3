"""`geogp fill`."""

from pathlib import Path
from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.runtime.errors import GeogpError
from geogp.runtime.report import Report

_SLICES_TO_DRAW_FROM = 12  # Of a cube that is filled in chunks.


@options.command
@click.argument("grid", nargs=-1, required=True)
@option("--var NAME", "The variable or band, if there are several; in a group, GROUP/NAME.")
@options.mask
@option("--holes-only", "Leave gaps that connect to the border empty.")
@option("--like RASTER", "Predict on this grid, or at its times, instead.")
@option("--denoise", "Also replace the observed cells, by their estimate without noise.")
@options.noise
@option("--error RASTER|VAR", "Each cell's noise variance.")
@options.output
@options.reference
@option("--transform NAME", "Krige transformed values: none, log, auto, or such as boxcox(0.5).")
@options.distribution
@options.anisotropy
@options.model
@options.trend("linear, quadratic, seasonal, VAR or NAME=RASTER")
@options.engine
@options.cluster
def fill(grid: tuple[str, ...], mask: str | None, like: str | None, error: str | None, **given: Any) -> None:
    """Fill the empty cells of a raster, a cube or a series. Several files are joined along time.

    \b
    geogp fill temperature.nc -o filled.nc --plot filled.png
    """
    from geogp.cli.inputs import drift_files, read_drift, take
    from geogp.cli.model_files import read_model
    from geogp.cli.outputs import outputs, summarise
    from geogp.coordinates.grids.stacks import cube_unless_named
    from geogp.io.areas import area_and_rule
    from geogp.io.grids import is_hierarchical
    from geogp.io.writing import check_name
    from geogp.rasters.chunked_filling import fits
    from geogp.runtime.messages import listed
    from geogp.runtime.tasks import cluster

    check_name(name := given["output"])
    inputs = [
        *grid,
        mask and area_and_rule(mask)[0],
        like,
        error,
        given["model"],
        *drift_files(given["drift"]),
    ]
    with outputs(**take(given, "output", "plot", "report"), inputs=inputs) as files:
        if group := (given["var"] or "").rpartition("/")[0].strip("/"):
            grid = tuple(f"{path}:{group}" if is_hierarchical(path) else path for path in grid)
        data = geogp.read_grid(grid, **take(given, "crs", "nodata"), lazy=True)
        data = cube_unless_named(data, given["var"])
        running = cluster(given.pop("workers"), given.pop("scheduler"))
        given |= {
            "model": read_model(given["model"], given),
            "mask": None if mask is None else geogp.read_area(mask),
            "like": None if like is None else geogp.read_grid(like),
            "error": geogp.read_grid(error) if error and error not in data and Path(error).suffix else error,
            "drift": read_drift(given["drift"], data),
        }
        _check_format(name, data, given["like"])
        with running:
            if fits(data, given["var"], given["memory"]):
                files.write(result := geogp.fill(data.load(), **given))
                shown = result
            else:
                result = (tiles := geogp.fill_tiles(data, **given)).template
                shown = files.write_for_plot(tiles, _SLICES_TO_DRAW_FROM)
        files.draw(lambda: geogp.plot_fill(shown, data))
        summarise(report := Report.of(result), "cell")
        files.write_report(report)
        if files.page:
            from geogp.report.contents import of_fill

            files.write_page(of_fill(listed(grid, most=3), shown, data, report, given, result.estimate.size))


def _check_format(name: str, data: Any, like: Any) -> None:
    """Before the work is done."""
    from geogp.coordinates.grids.raster_axes import has_map, series_dimension
    from geogp.io.writing import check_holds, suffix_of

    if series_dimension(data) and suffix_of(name) not in (".csv", ".nc", ".zarr"):
        raise GeogpError(f"{name} would hold a map, and a series has none; write .csv, .nc or .zarr.")
    check_holds(name, like if like is not None and has_map(like) else data)
