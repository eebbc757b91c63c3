"""Stations in NetCDF, in any of CF's layouts, as one row an observation."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from geogp.coordinates.crs import CRS_NAME, crs_of, is_assumed, with_crs
from geogp.coordinates.grids.degree_pairs import BOUNDS
from geogp.coordinates.grids.model_grids import in_true_degrees
from geogp.io.missing import Codes
from geogp.io.rasters.netcdf import open_netcdf
from geogp.io.tables.cells import MOST_ROWS
from geogp.runtime.errors import GeogpError

_AXES = {"longitude": "X", "latitude": "Y", "projection_x_coordinate": "X", "projection_y_coordinate": "Y"}


def read_stations(file: Path, codes: Codes, group: str | None) -> xr.Dataset:
    data = in_true_degrees(open_netcdf(file, codes, group))
    crs, assumed = crs_of(data), is_assumed(data)
    bounds = [variable.encoding.get(key) for variable in data.variables.values() for key in BOUNDS]
    data = data.drop_vars([CRS_NAME, *filter(None, bounds)], errors="ignore")
    # Ragged arrays say which station each observation has.
    for name, variable in list(data.variables.items()):
        if (observations := variable.attrs.get("sample_dimension")) in data.dims:
            station = np.repeat(np.arange(variable.size), variable.to_numpy().astype(int))
            data = data.drop_vars([name]).isel({variable.dims[0]: xr.Variable(observations, station)})
        elif (stations := variable.attrs.get("instance_dimension")) in data.dims:
            data = data.drop_vars([name]).isel({stations: variable.astype(int)})
    widest = max(data.variables.values(), key=lambda variable: variable.size, default=None)
    if widest is None or not widest.ndim or widest.size > MOST_ROWS:
        raise GeogpError(
            f"{file} has {widest.size if widest is not None else 0:,} values in its largest variable; "
            f"a table of points has from 2 to {MOST_ROWS:,}."
        )
    sizes, columns = dict(widest.sizes), {}
    for name, variable in data.variables.items():
        if set(variable.dims) <= set(sizes):
            values = variable.set_dims(sizes).to_numpy().reshape(math.prod(sizes.values()))
            values = np.char.decode(values, "utf-8", "replace") if values.dtype.kind == "S" else values
            keys = [key for key in ("units", "long_name", "standard_name") if key in variable.attrs]
            attributes = {key: variable.attrs[key] for key in keys}
            axis = _AXES.get(variable.attrs.get("standard_name", ""), variable.attrs.get("axis"))
            is_angle = attributes.get("standard_name") in ("longitude", "latitude")
            agrees = crs is None or crs.is_geographic == is_angle or "standard_name" not in attributes
            if axis in ("X", "Y") and agrees:
                attributes["axis"] = axis
            columns[str(name)] = (values, attributes)
    dimension = next(name for name in ("point", "point_", "point__") if name not in columns)
    table = xr.Dataset(
        {name: (dimension, *column) for name, column in columns.items()},
        {dimension: np.arange(1, widest.size + 1)},
    )
    return with_crs(table, crs, assumed)
