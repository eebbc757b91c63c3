"""Writing CF NetCDF: xarray writes everything but the layers, which follow a tile at a time."""

import json
import re
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import CRS_NAME, NAMED, axis_attributes, crs_of, is_assumed
from geogp.coordinates.grids.degree_pairs import BOUNDS
from geogp.coordinates.grids.model_grids import is_model_grid
from geogp.io.netcdf_files import netcdf_file
from geogp.runtime.threads import uninterrupted
from geogp.runtime.version import __version__
from geogp.targets.tiles import MEMBER, Tiles


def _storable(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """Zarr's and Python's attributes may be anything, and NetCDF's only text and numbers."""

    def stored(item: Any) -> Any:
        is_plain = not isinstance(item, list | tuple) or all(isinstance(part, str | Real) for part in item)
        return item if is_plain and np.asarray(item).dtype.kind in "iufUS" else json.dumps(item, default=str)

    return {key: stored(item) for key, item in attributes.items()}


def with_mapping_as_it_came(template: xr.Dataset) -> tuple[xr.Dataset, str]:
    """And that variable's name. Only a model grid's keeps its own name, or stays away if it had none."""
    if CRS_NAME not in template.coords or not is_model_grid(template):
        return template, CRS_NAME
    if is_assumed(template):
        return template.drop_vars(CRS_NAME), CRS_NAME
    name = template[CRS_NAME].encoding.get(NAMED, CRS_NAME)
    return (template, CRS_NAME) if name in template.variables else (template.rename({CRS_NAME: name}), name)


def write_netcdf(tiles: Tiles, path: Path) -> None:
    import cftime

    template, mapping = with_mapping_as_it_came(tiles.template)
    unlimited = {*tiles.template.encoding.get("unlimited_dims", ())} & {*template.dims}
    names = {name: re.sub(r"/|^\W|\s$", "_", str(name)) for name in template.variables}
    frame = template.drop_vars(tiles.layers).copy()
    origin = f"geogp {__version__}"
    usual = {"title": "Estimates and their variance", "history": f"written by {origin}"}
    frame.attrs = usual | _storable(frame.attrs) | {"Conventions": "CF-1.11"}
    along = [d for d in frame.dims if d not in (MEMBER, "time")]
    is_table = len(along) == 1 and along[0] != "cutoff" and not frame[along[0]].attrs.get("axis")
    # The only other dimension of a series is that of its bounds.
    if is_table := is_table and any(along[0] in template.variables[n].dims for n in template.data_vars):
        frame = frame.drop_vars(along, errors="ignore")
        frame.attrs |= (
            {} if MEMBER in frame.dims else {"featureType": "timeSeries" if "time" in frame.dims else "point"}
        )
    bounds = set()
    for variable in frame.variables.values():  # None may name a variable that the result lacks.
        for own in (variable.encoding, variable.attrs):
            for key in own.keys() & {*BOUNDS, "formula_terms", "cell_measures", "grid_mapping"}:
                if key in BOUNDS and own[key] in frame.variables:
                    bounds.add(own[key])
                else:
                    del own[key]
    for name, variable in frame.variables.items():
        if name in frame.dims or name in bounds:
            variable.encoding["_FillValue"] = None
        if is_table and (axis := variable.attrs.get("axis")) in ("X", "Y", "Z"):
            variable.attrs = axis_attributes(axis.lower(), crs_of(frame)) | variable.attrs
        if name not in (mapping, *bounds):
            variable.attrs.setdefault("long_name", str(name))
        is_text = variable.dtype == object and name not in frame.dims
        if is_text and not isinstance(variable.to_numpy().flat[0], cftime.datetime):
            variable.values = (
                np.where(pd.isna(variable.values), "", variable.values).astype(str).astype(object)
            )
    auxiliary = [names[name] for name in template.coords if name not in (*template.dims, mapping, *bounds)]
    frame = frame.reset_coords()
    try:
        frame = frame.rename({name: names[name] for name in frame.variables if names[name] != name})
        with netcdf_file(path, "w") as file:
            with uninterrupted():
                frame.compute().dump_to_store(xr.backends.NetCDF4DataStore(file), unlimited_dims=unlimited)
            chunk = tiles.chunk if tiles.layers and template.variables[tiles.layers[0]].size else None
            for name in tiles.layers:
                layer = template.variables[name]
                for dimension in set(layer.dims) - set(file.dimensions):
                    file.createDimension(str(dimension), layer.sizes[dimension])
                storage: Any = {
                    "compression": "zlib",
                    "complevel": 1,
                    "chunksizes": chunk,
                    "fill_value": np.nan,
                }
                stored = file.createVariable(names[name], layer.dtype, tuple(map(str, layer.dims)), **storage)
                stored.set_var_chunk_cache(size=1 << 22)
                stored.setncatts({"long_name": name} | _storable(layer.attrs))
                if auxiliary:
                    stored.coordinates = " ".join(auxiliary)
                if mapping in template.coords:
                    stored.grid_mapping = mapping
            for window, values in tiles.parts():
                for name in tiles.layers:
                    file[names[name]][window] = values[name]
    except RuntimeError as error:  # How the NetCDF library reports a full disk.
        raise OSError(str(error)) from None


WRITERS = {".nc": write_netcdf}
