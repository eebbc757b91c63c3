"""Giving a result that repeats a table's rows the text of their cells, for a CSV file to repeat."""

import numpy as np
import pandas as pd
import xarray as xr

from geogp.tables.columns import TYPED, column_names


def as_typed(result: xr.Dataset, table: xr.Dataset, file: xr.Dataset, value: str) -> xr.Dataset:
    """`result` starts with the columns of `table`, perhaps renamed; that was read from `file`.

    If the file has one column a station, each row takes the cell of its own station as its `value`.
    """
    typed, dimension = file.encoding.get(TYPED, {}), next(iter(table.dims))
    if not typed:
        return result
    rows = file.get_index(next(iter(file.dims))).get_indexer(table[dimension].to_numpy())
    cells = {name: text[rows] for name, text in typed.items() if name in table.variables}
    stations = pd.Index([name for name in column_names(file) if name not in table.variables])
    if len(stations) and stations.isin(typed).all():
        wide = np.column_stack([typed[name] for name in stations])
        cells[value] = wide[rows, np.arange(len(rows)) % len(stations)]
    names = dict(zip(column_names(table), column_names(result)))
    result = result.set_coords(list(names.values()))  # Layers are written as numbers.
    result.encoding = result.encoding | {TYPED: {names[name]: text for name, text in cells.items()}}
    return result
