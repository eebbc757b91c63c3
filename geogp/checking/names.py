"""What to call a row's station or sample in a message."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from geogp.tables import columns
from geogp.tables.labels import texts

_USUAL = re.compile(
    r"station|stn|site|gauge|sensor|sample|hole|bhid|name|(^|[^a-z])id($|[^a-z])", re.IGNORECASE
)
_NEARLY_ALL = 0.9


def names_of(table: xr.Dataset, value: str, is_series: bool) -> np.ndarray:
    """From a column of labels if there is one. Else a station is its place, and a sample its row."""
    axes = list(columns.marked(table).values())
    others = [name for name in columns.column_names(table) if name not in (value, *axes)]
    named = [name for name in others if _USUAL.search(name)]
    if not is_series:
        rows = [f"row {row}" for row in table[table[value].dims[0]].to_numpy()]
        labels = texts(table, named[0]) if named else [""] * len(rows)
        return np.array([f"{label} ({row})" if label else row for label, row in zip(labels, rows)], object)
    coordinates = pd.MultiIndex.from_arrays([texts(table, name) for name in axes])
    which, places = coordinates.factorize()
    by_place = np.array([f"({', '.join(place)})" for place in places], object)[which]
    for name in named + [name for name in others if table[name].dtype.kind in "OU"]:
        labels = texts(table, name)
        counts = len(set(labels)), len(places)
        if min(counts) >= _NEARLY_ALL * len(set(zip(labels, which))):
            return np.where(labels == "", by_place, labels)
    return by_place
