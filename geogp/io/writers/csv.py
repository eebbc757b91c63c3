"""Writing a table: one row a point or a cell."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from geogp.coordinates.grids.model_grids import TruePlaces, is_model_grid
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import grid_axes
from geogp.io.csv_metadata import unit_columns, write_metadata
from geogp.io.tables.spelling import FORMULA_STARTS
from geogp.tables.columns import TYPED
from geogp.tables.labels import labels_of
from geogp.targets.block_tables import as_rows
from geogp.targets.tiles import Tiles


def frames(tiles: Tiles, labels: bool = True) -> Iterator[pd.DataFrame]:
    """A result as rows, a tile at a time. A grid's coordinates come first; a table keeps its column order.

    With `labels`, a layer of codes is spelled out, and so is the cell size of an axis of one cell. Blocks
    that are rotated or have a fraction then come with their sizes, and without the empty ones.
    """
    template = tiles.template
    if is_model_grid(template):
        yield from _of_a_model_grid(tiles, labels)
        return
    is_cut = any(name.endswith("fraction") for name in tiles.layers)
    if labels and set(template.dims) == {*"xyz"} and (is_cut or Placement.in_data(template)):
        yield from _of_blocks(tiles)
        return
    dimensions = tuple((template[tiles.layers[0]] if tiles.layers else template).dims)
    is_grid = len(dimensions) > 1 or any(template[d].attrs.get("axis") or d == "cutoff" for d in dimensions)
    others = {name: v for name, v in template.variables.items() if name not in dimensions}
    names = [name for name, v in others.items() if v.ndim and set(v.dims) <= set(dimensions)]
    level = [name for name in template.coords if not template[name].ndim and template[name].attrs.get("axis")]
    axes = dimensions[::-1] if is_grid else ()
    if len(dimensions) == 2 and dimensions[0] == "time" and not template[dimensions[1]].attrs.get("axis"):
        axes = ("time",)  # The other only numbers a table's rows.
    names = [*axes, *level, *names]
    # The rows of a single level cannot show how thick its blocks are.
    single = [
        name for name in (*axes, *level) if template[name].size == 1 and "cell_size" in template[name].attrs
    ]
    thickness = {f"d{name}": template[name].attrs["cell_size"] for name in single}
    for window, values in tiles.parts():
        part = template.isel(dict(zip(dimensions, window)))
        sizes = {dimension: part.sizes[dimension] for dimension in dimensions}
        given = {n: part.variables[n].set_dims(sizes).to_numpy() for n in names if n not in values} | values
        frame = pd.DataFrame({name: given[name].ravel() for name in names} | (thickness if labels else {}))
        yield _spelled(frame, tiles) if labels else frame


def _spelled(frame: pd.DataFrame, tiles: Tiles) -> pd.DataFrame:
    for name in tiles.layers:
        if {"flag_values", "flag_meanings"} <= (own := tiles.template.variables[name].attrs).keys():
            frame[name] = frame[name].map(labels_of(own))
    return frame


def _of_a_model_grid(tiles: Tiles, labels: bool) -> Iterator[pd.DataFrame]:
    """The true places stand in for its own axes, which a reader would take for coordinates."""
    template, axes = tiles.template, grid_axes(tiles.template)
    dimensions = template[tiles.layers[0]].dims
    others = {d: template[d].variable for d in dimensions[::-1] if d not in (axes["x"], axes["y"])}
    others |= {n: v.variable for n, v in template.coords.items() if not v.ndim and v.attrs.get("axis")}
    for window, values in tiles.parts():
        cuts = dict(zip(dimensions, window))
        sizes = dict(zip(dimensions, values[tiles.layers[0]].shape))
        given = TruePlaces.of(template.isel(cuts)).columns
        given |= {str(name): own.isel(cuts, missing_dims="ignore") for name, own in others.items()}
        cells = {name: own.set_dims(sizes).to_numpy() for name, own in given.items()} | values
        frame = pd.DataFrame({name: own.ravel() for name, own in cells.items()})
        yield _spelled(frame, tiles) if labels else frame


def _of_blocks(tiles: Tiles) -> Iterator[pd.DataFrame]:
    template = tiles.template[list(tiles.layers)]
    for window, values in tiles.parts():
        part = template.isel(dict(zip(template[tiles.layers[0]].dims, window))).copy(deep=False, data=values)
        if (rows := as_rows(part, tiles.layers)).x.size:
            yield from frames(Tiles.of(rows))


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which `read_points` removes."""
    risky = (
        isinstance(cell, str)
        and cell.lstrip(" ").startswith(FORMULA_STARTS)
        and not re.fullmatch(r"[-+][\d.]*([eE][-+]?\d+)?", cell)
    )
    return f"'{cell}" if risky else cell


def write_csv(tiles: Tiles, path: Path) -> None:
    units, headers = unit_columns(tiles.template), dict[str, str]()
    with path.open("w", encoding="utf-8", newline="") as file:
        done = 0
        for index, frame in enumerate(frames(tiles)):
            for name, cells in tiles.template.encoding.get(TYPED, {}).items():
                if name not in tiles.layers:
                    frame[name] = cells[done : done + len(frame)]
            done += len(frame)
            for name in frame.select_dtypes(exclude=["number", "datetime", "bool"]):
                frame[name] = frame[name].map(_inert, na_action="ignore")
            frame = frame.assign(**units)
            headers = {str(name): str(_inert(name)) for name in frame}
            frame.rename(columns=_inert).to_csv(file, header=index == 0, index=False, lineterminator="\n")
    write_metadata(tiles.template, headers, path)


WRITERS = {".csv": write_csv}
