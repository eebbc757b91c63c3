"""Station records as targets: a row for every station at every time, and back to the table's own shape."""

import numpy as np
import pandas as pd
import xarray as xr

from geogp.runtime.arrays import Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, note
from geogp.samples.schema import Schema
from geogp.tables import columns
from geogp.tables.columns import TYPED, WIDE

_MOST_ROWS = 50_000_000


def every_row(table: xr.Dataset, schema: Schema, values: list[str]) -> xr.Dataset:
    """The table's rows, and then those that it lacks. A station is a place.

    A new row repeats the columns that belong to its station or to its time, and is empty in the others.
    """
    assert schema.clock
    dimension, source = next(iter(table.dims)), columns.source_of(table)
    places = [
        columns.numbers(table, columns.find(table, name, "--x")) for name in schema.coordinates.values()
    ]
    stations, times = _codes(*places), _codes(schema.clock.column(table))
    known = np.flatnonzero((stations >= 0) & (times >= 0))
    if (size := (int(stations.max()) + 1) * (int(times.max()) + 1)) > max(_MOST_ROWS, len(known)):
        raise GeogpError(
            f"every place of {source} at every time would make {size:,} rows, so it holds no records; "
            "give a target, such as --cell or --at."
        )
    has_row = np.zeros((times.max() + 1, stations.max() + 1), bool)
    has_row[times[known], stations[known]] = True
    time, station = np.nonzero(~has_row)
    if not len(time):
        return table
    note(f"added {counted(len(time), 'row')} for stations at times that {source} lacks")
    own, typed = np.arange(len(times)), dict(table.encoding.get(TYPED, {}))
    whole = table.isel({dimension: np.append(own, 0 * time)}).assign_coords(
        {dimension: 1 + np.arange(len(own) + len(time))}
    )
    for name in columns.column_names(table):
        cells, rows = table[name].to_numpy(), np.full(len(time), -1)
        for codes, wanted in () if name in values else ((times, time), (stations, station)):
            first = _first_rows(codes)
            if ((labels := pd.factorize(cells)[0])[known] == labels[first[codes[known]]]).all():
                rows = first[wanted]
        rows = np.append(own, rows)
        whole[name] = whole[name].variable.copy(data=pd.Series(cells).reindex(rows).to_numpy())
        if name in typed:
            typed[name] = np.append(typed[name], "")[rows]
    whole.encoding = table.encoding | {TYPED: typed}
    return whole


def _codes(*keys: np.ndarray) -> Ints:
    """A number for each distinct row, in the order that they come; −1 for an incomplete one."""
    frame = pd.DataFrame(np.column_stack(keys))
    return frame.groupby(list(frame), sort=False).ngroup().fillna(-1).to_numpy(np.int64)


def _first_rows(codes: Ints) -> Ints:
    distinct, first = np.unique(codes, return_index=True)
    return first[distinct >= 0]


def as_wide(result: xr.Dataset, table: xr.Dataset, value: str, layers: list[str]) -> xr.Dataset:
    """With one column a station again, as `table` was read. Each further layer follows for all stations.

    `result` has the rows of that table, whose own values stay.
    """
    (key, others), dimension = table.encoding[WIDE], next(iter(table.dims))
    row, numbers = pd.factorize(table[dimension].to_numpy(), sort=True)
    station, names = pd.factorize(table[key].to_numpy())
    first, typed = _first_rows(row), table.encoding.get(TYPED, {})
    measured = pd.to_numeric(table[value].to_numpy(), errors="coerce")
    wide = xr.Dataset(
        {name: table[name].variable[first] for name in others}, {dimension: numbers}, result.attrs
    )
    found = {}
    for layer in layers:
        cells, own = np.full((len(names), len(numbers)), np.nan), result[layer].to_numpy()
        cells[station, row] = np.where(np.isnan(measured), own, measured) if layer == "estimate" else own
        for name, column in zip(names, cells):
            found[name if layer == "estimate" else f"{name}_{layer}"] = dimension, column, result[layer].attrs
    wide = wide.set_coords(others).assign(found)
    wide.encoding = {TYPED: {name: typed[name][first] for name in others if name in typed}}
    return wide
