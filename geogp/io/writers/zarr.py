"""Zarr stores, which are folders."""

import warnings
from pathlib import Path

from geogp.coordinates.grids.degree_pairs import BOUNDS
from geogp.io.writers.netcdf import with_mapping_as_it_came
from geogp.runtime.tasks import extra
from geogp.targets.tiles import Tiles

_TIMES_A_CHUNK = 4096


def write_zarr(tiles: Tiles, path: Path) -> None:
    """xarray writes everything but the layers' values, which follow a tile at a time."""
    template, mapping = with_mapping_as_it_came(tiles.template)
    zarr, array, frame = extra("zarr"), extra("dask.array"), template.drop_encoding()
    for name, variable in template.variables.items():
        own = {key: variable.encoding[key] for key in variable.encoding.keys() & BOUNDS}
        frame.variables[name].attrs |= {
            key: limits for key, limits in own.items() if limits in frame.variables
        }
        # Times and their bounds must share a unit.
        frame.variables[name].encoding = {
            key: variable.encoding[key] for key in variable.encoding.keys() & {"units", "calendar"}
        }
    if "time" in tiles.template.encoding.get("unlimited_dims", ()):  # Later times are to fit.
        frame.variables["time"].encoding |= {"dtype": "float64", "chunks": (_TIMES_A_CHUNK,)}
    layers, chunk = {}, tiles.chunk if tiles.layers else None
    for name in tiles.layers:
        layer = frame.variables[name]
        layers[name] = layer.copy(deep=False, data=array.empty(layer.shape, dtype=layer.dtype, chunks=chunk))
        layers[name].attrs = layer.attrs | ({"grid_mapping": mapping} if mapping in frame.coords else {})
    frame = frame.drop_vars(tiles.layers).compute().assign(layers)
    with warnings.catch_warnings(action="ignore"):
        frame.to_zarr(path, compute=False, zarr_format=2, consolidated=True)
        store = zarr.open_group(path, mode="r+")
        for window, values in tiles.parts():
            for name in tiles.layers:
                store[name][window] = values[name]


WRITERS = {".zarr": write_zarr}
