"""Giving a table of observations the places of its stations, which stand in another table."""

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import crs_of, with_crs
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables.columns import DOUBT, WIDE, column_names, source_of
from geogp.tables.dates import PARTS
from geogp.tables.labels import label_key, texts


def _keys(data: xr.Dataset, name: str) -> pd.Series:
    which, distinct = pd.factorize(texts(data, name))
    return pd.Series(np.array([label_key(label) for label in distinct], object)[which])


def with_places(data: xr.Dataset, stations: xr.Dataset, value: str) -> xr.Dataset:
    """One row an observation. A table with one column a station becomes long, with a column `value`.

    The stations' names are in whichever of their columns best matches a column of the table, or its header.
    """
    stations, headers = stations.reset_coords(), pd.Series([label_key(name) for name in column_names(data)])
    candidates = {name: _keys(stations, name) for name in _labels(stations, value)}
    own = {"": headers} | {name: _keys(data, name).drop_duplicates() for name in _labels(data, value)}
    merits = {
        (key, name): (label_key(name) == label_key(key), found.isin(keys).mean(), found.isin(keys).sum())
        for key, keys in candidates.items()
        for name, found in own.items()
        if 2 * keys.nunique() >= len(keys) and found.isin(keys).mean() >= 0.5
    }
    if not merits:
        raise GeogpError(
            f"no column of {source_of(stations)} holds the stations that {source_of(data)} names, "
            "in a column or in its header; check that both spell them alike."
        )
    # A header of stations is beyond chance, and so is a column of the same name.
    key, name = max(merits, key=lambda pair: (merits[pair][0], not pair[1], *merits[pair][1:]))
    if name and not merits[key, name][0]:
        warn(
            f'"{name}" of {source_of(data)} is joined to "{key}" of {source_of(stations)}; if that is wrong, '
            "give the right two one name"
        )
    stations, keys = _distinct(stations, candidates[key], key)
    if not name:
        data, name = _long(data, headers.isin(keys).to_numpy(), key, value), key
    rows = pd.Index(keys).get_indexer(_keys(data, name))
    if len(unknown := pd.unique(texts(data, name)[rows < 0])):
        warn(
            f"{source_of(stations)} lacks {counted(len(unknown), 'station')} of {source_of(data)} "
            f"({listed(unknown, most=5)})"
        )
    dimension = next(iter(data.dims))
    for column in (column for column in column_names(stations) if column != key):
        if column in data.variables:
            warn(f'both tables have a column "{column}", and that of {source_of(data)} is used')
            continue
        cells = pd.Series(stations[column].to_numpy()).reindex(rows).to_numpy()
        data[column] = xr.Variable(dimension, cells, stations[column].attrs, stations[column].encoding)
    return with_crs(data, crs_of(stations))


def _labels(data: xr.Dataset, value: str) -> list[str]:
    """The columns that could name a station."""
    whole = (n for n in column_names(data) if data[n].dtype.kind != "f" or not (data[n] % 1 > 0).any())
    return [n for n in whole if data[n].dtype.kind != "M" and n.lower() not in (value.lower(), *PARTS)]


def _distinct(stations: xr.Dataset, keys: pd.Series, key: str) -> tuple[xr.Dataset, pd.Series]:
    rows = pd.DataFrame({name: stations[name].to_numpy() for name in column_names(stations)} | {key: keys})
    kept = (~rows.duplicated() & (keys != "")).to_numpy()
    if len(twice := pd.unique(texts(stations, key)[kept][keys[kept].duplicated()])):
        raise GeogpError(
            f"{source_of(stations)} has several different rows for {listed(twice, most=5)}; "
            "keep one a station."
        )
    return stations.isel({next(iter(stations.dims)): kept}), keys[kept]


def _long(data: xr.Dataset, is_station: np.ndarray, key: str, value: str) -> xr.Dataset:
    """Each observation keeps the number of its row in the file."""
    names, dimension = np.array(column_names(data), object), next(iter(data.dims))
    wide, others = list(names[is_station]), list(names[~is_station])
    if clash := {key, value} & {*others}:
        raise GeogpError(
            f'{source_of(data)} has one column a station, and also one named "{min(clash)}"; rename it.'
        )
    warn(
        f"{source_of(data)} is read as one column for each of {counted(len(wide), 'station')}, "
        f"beside {listed(others) or 'no other'}"
    )
    rows = np.repeat(np.arange(data.sizes[dimension]), len(wide))
    long = data.drop_vars(wide).isel({dimension: rows})
    doubts = [data[name].encoding[DOUBT] for name in wide if DOUBT in data[name].encoding]
    cells = np.column_stack([data[name].to_numpy() for name in wide]).ravel()
    long[key] = dimension, np.tile(np.array(wide, object), data.sizes[dimension])
    long[value] = xr.Variable(dimension, cells, data[wide[0]].attrs, {DOUBT: doubts[0]} if doubts else None)
    long.encoding[WIDE] = key, others
    return long
