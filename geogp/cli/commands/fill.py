"""`geogp fill`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.cli.options import option
from geogp.options.clashes import CHUNKS, facts_of, refuse_clashes
from geogp.options.jobs import FillOptions
from geogp.runtime.errors import GeogpError
from geogp.runtime.report import Report

_SLICES_TO_DRAW_FROM = 12  # Of a cube that is filled in chunks.


@options.command
@click.argument("grid", nargs=-1, required=True)
@option("--var NAME", "The variable or band, if there are several; in a group, GROUP/NAME.")
@options.output
@options.save_model
@options.flags(FillOptions, "fill", "crs")
@options.nodata
@options.model
@options.flags(FillOptions, "fill")
@options.cluster
def fill(grid: tuple[str, ...], var: str | None, **given: Any) -> None:
    """Fill the empty cells of a raster, a cube or a series. Several files are joined along time.

    \b
    geogp fill temperature.nc -o filled.nc --plot filled.png
    """
    from geogp.cli.inputs import input_files, take
    from geogp.cli.model_files import read_model
    from geogp.cli.outputs import outputs, summarise
    from geogp.coordinates.grids.stacks import cube_unless_named
    from geogp.io.grids import is_hierarchical
    from geogp.io.writing import check_name
    from geogp.rasters.chunked_filling import ChunkedGrid, fits
    from geogp.rasters.filling import FittedGrid, fill_options
    from geogp.runtime.messages import listed
    from geogp.runtime.tasks import cluster

    name = given["output"]
    check_name(name)
    inputs = [*grid, given["error"], *input_files("", given)]
    with outputs(**take(given, "output", "plot", "report", "save_model"), inputs=inputs) as files:
        group = (var or "").rpartition("/")[0].strip("/")
        paths = tuple(f"{path}:{group}" if group and is_hierarchical(path) else path for path in grid)
        data = cube_unless_named(geogp.read_grid(paths, **take(given, "crs", "nodata"), lazy=True), var)
        running = cluster(given.pop("workers"), given.pop("scheduler"))
        model = read_model(given.pop("model"), given)
        resolved = fill_options(given | _from_files(given, data))
        _check_format(name, data, resolved.like)
        with running:
            fitted: FittedGrid | ChunkedGrid
            if fits(data, var, resolved):
                fitted = FittedGrid.of(data.load(), var, model, resolved, is_kept=bool(files.model))
                shown = result = fitted.filled()
                files.write(result)
                if files.model:
                    geogp.save(fitted.model(), files.model)
            else:
                refuse_clashes({CHUNKS, *facts_of(save_model=files.model)})
                fitted = ChunkedGrid.of(data, var, model, resolved)
                result, shown = (
                    fitted.tiles.template,
                    files.write_for_plot(fitted.tiles, _SLICES_TO_DRAW_FROM),
                )
        files.draw(lambda: geogp.plot_fill(shown, data))
        report = Report.of(result)
        summarise(report, "cell")
        files.write_report(report)
        if files.page:
            from geogp.report.cell_holdout import Patch
            from geogp.report.contents import of_fill

            patch = partial(Patch.of_grid, fitted.grid, fitted.reader, fitted.estimator, result.estimate.size)
            files.write_page(of_fill(listed(paths, most=3), shown, data, report, patch))


def _from_files(given: dict[str, Any], data: Any) -> dict[str, Any]:
    """What the options that name files stand for."""
    from geogp.cli.inputs import raster_or_table, read_covariates, read_drift, read_secondary
    from geogp.io.areas import read_barriers

    mask, like, error, domain = given["mask"], given["like"], given["error"], given["domain"]
    return {
        "mask": None if mask is None else geogp.read_area(mask),
        "like": None if like is None else geogp.read_grid(like),
        "error": geogp.read_grid(error) if error and error not in data and Path(error).suffix else error,
        "drift": read_drift(given["drift"], data),
        "covariates": read_covariates(given["covariates"], data),
        "barriers": given["barriers"] and read_barriers(given["barriers"]),
        "secondary": read_secondary(given["secondary"], data, raster_or_table),
        "domain": read_drift([domain], data, "--domain")[0] if domain else None,
    }


def _check_format(name: str, data: Any, like: Any) -> None:
    """Before the work is done."""
    from geogp.coordinates.grids.raster_axes import has_map, series_dimension
    from geogp.io.writing import check_holds, suffix_of

    if series_dimension(data) and suffix_of(name) not in (".csv", ".nc", ".zarr"):
        raise GeogpError(f"{name} would hold a map, and a series has none; write .csv, .nc or .zarr.")
    check_holds(name, like if like is not None and has_map(like) else data)
