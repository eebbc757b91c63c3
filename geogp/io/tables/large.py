"""Short cuts through a large table, by Arrow on all cores. Whatever is not plain takes the usual way."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from geogp.io.tables.cells import Cells
from geogp.runtime.arrays import Floats

LARGE = 1_000_000  # Characters.


def plain_cells(body: str, delimiter: str, width: int, skipped: int) -> pd.DataFrame | None:
    """If every line has `width` cells, with no quotation marks and no leading blanks."""
    if len(body) < LARGE or delimiter not in ",\t|" or body[0] == " ":
        return None
    if any(mark in body for mark in ('"', delimiter + " ", "\n ", " " + delimiter, " \n")):
        return None
    names = [str(k) for k in range(width)]
    with suppress(pa.ArrowInvalid):
        table = csv.read_csv(
            pa.py_buffer(body.encode()),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        cells = table.to_pandas(types_mapper=pd.ArrowDtype).set_axis(range(width), axis=1)
        return cells.set_axis(np.arange(1, len(cells) + 1) + skipped)
    return None


def plain_numbers(cells: Cells, missing: list[str]) -> dict[str, Floats]:
    """The columns of numbers that are not all whole; none, if a comma might be a decimal mark."""
    if not all(isinstance(kind, pd.ArrowDtype) for kind in cells.rows.dtypes):
        return {}
    columns, found = {name: pa.array(cells.rows[k]) for k, name in enumerate(cells.names)}, {}
    if cells.delimiter != "," and any(
        compute.any(compute.match_substring(own, ",")).as_py() for own in columns.values()
    ):
        return {}
    for name, text in columns.items():
        with suppress(pa.ArrowInvalid):
            known = compute.if_else(compute.is_in(text, pa.array(missing)), None, text)
            values = np.array(known.cast(pa.float64()))
            if (values[np.isfinite(values)] % 1).any():
                found[name] = values
    return found
