"""A grid from a table that has one row a cell, as geogp writes to CSV and GeoPackage."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import crs_of
from geogp.coordinates.units import units_of
from geogp.io.staging import PathLike
from geogp.io.tables.points import Reader
from geogp.io.tables.series import as_series, is_series
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.tables import columns
from geogp.targets.block_tables import as_numbers, state_units
from geogp.targets.grid import MOST_CELLS, Grid, cells_of

_MOST_CELLS_A_ROW = 1000


def is_rows(file: Path) -> bool:
    return file.suffix.lower() in (".csv", ".gpkg", ".parquet", ".xyz")


def _axis(table: xr.Dataset, axis: str, name: str) -> tuple[Floats, float, Ints]:
    """The centres, the size of a cell, and each row's cell. Some cells may have no row."""
    places, source = columns.numbers(table, name), columns.source_of(table)
    centres, given = np.unique(places), columns.lookup(table, f"d{axis}")
    sizes = np.unique(columns.numbers(table, given)) if given else np.sort(np.diff(centres))[:1]
    if not len(sizes):
        return centres, math.nan, np.zeros(len(places), int)
    steps = (places - centres[0]) / sizes[0]
    if len(sizes) > 1 or not (
        sizes[0] > 0 and np.abs(steps - steps.round()).max() < 1e-3 and steps.max() < MOST_CELLS
    ):
        raise GeogpError(
            f'{source} is a table, and its "{name}" does not step evenly, '
            "so its rows are not the cells of a grid."
        )
    cells = steps.round().astype(int)
    size = np.ptp(centres) / cells.max() if cells.max() else sizes[0]
    return centres[0] + size * np.arange(cells.max() + 1), float(size), cells


def read_rows(path: PathLike) -> xr.Dataset:
    """Or a series, if the rows are the times of one place."""
    table = Reader().without_codes(Reader().typed(path), ())
    if is_series(table):
        return as_series(table)
    if columns.column_names(table) == ["column_1", "column_2", "column_3"]:
        warn(f"the three columns of {path} are taken as x, y and z")
        table = table.rename(column_1="x", column_2="y", column_3="z")
    table = columns.locate(table, {})
    # Beside x and y alone, z is the value, as in a terrain model.
    height = columns.lookup(table, "z") if len(columns.column_names(table)) > 3 else None
    names = columns.marked(table) | ({"z": height} if height else {})
    centres, sizes, cells = zip(*(_axis(table, axis, name) for axis, name in names.items()))
    grid, dimensions, indices = Grid(centres, sizes, crs_of(table)), list(names)[::-1], list(cells[::-1])
    data = cells_of(grid)
    state_units(data, units_of(table, names, grid.crs))
    if "time" in table.variables and table.time.dtype.kind in "Mfi":
        times, which = np.unique(table.time, return_inverse=True)
        data, dimensions, indices = data.assign_coords(time=times), ["time", *dimensions], [which, *indices]
    shape = [data.sizes[dimension] for dimension in dimensions]
    if (
        math.prod(shape) > min(MOST_CELLS, _MOST_CELLS_A_ROW * len(cells[0]))
        or pd.MultiIndex.from_arrays(indices).has_duplicates
    ):
        raise GeogpError(
            f"{path} is a table whose rows are not the cells of one grid; give a raster, or a .nc file."
        )
    layers = {}
    for name in columns.column_names(table):
        if name not in (*names.values(), *dimensions, *(f"d{axis}" for axis in names)):
            values, attributes = as_numbers(table, name)
            layer = np.full(shape, np.nan)
            layer[*indices] = values
            layers[name] = dimensions, layer, attributes
    return data.assign(layers).assign_attrs(table.attrs)
