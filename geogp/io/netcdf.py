"""Writing CF NetCDF: xarray writes everything but the layers, which follow a tile at a time."""

import re
from pathlib import Path

import numpy as np

from geogp.geostat.crs import CRS_NAME
from geogp.geostat.tiles import Tiles, windows


def write_netcdf(tiles: Tiles, path: Path) -> None:
    import netCDF4

    template = tiles.template
    names = {name: re.sub(r"/|^\W|\s$", "_", str(name)) for name in template.variables}
    frame = template.drop_vars(tiles.layers).copy().assign_attrs(Conventions="CF-1.8")
    for name, variable in frame.variables.items():
        if name in frame.dims:
            variable.encoding["_FillValue"] = None
    auxiliary = [names[name] for name in template.coords if name not in template.dims and name != CRS_NAME]
    frame = frame.reset_coords()
    try:
        frame.rename({name: names[name] for name in frame.variables if names[name] != name}).to_netcdf(
            path, engine="netcdf4"
        )
        with netCDF4.Dataset(path, "a") as file:
            for name in tiles.layers:
                layer = template[name]
                for dimension in set(layer.dims) - set(file.dimensions):
                    file.createDimension(str(dimension), layer.sizes[dimension])
                chunk = [cut.stop - cut.start for cut in windows(layer.shape)[0]] if layer.size else None
                stored = file.createVariable(
                    names[name],
                    layer.dtype,
                    tuple(map(str, layer.dims)),
                    compression="zlib",
                    complevel=1,
                    chunksizes=chunk,
                    fill_value=np.nan,
                )
                stored.setncatts(layer.attrs)
                if auxiliary:
                    stored.coordinates = " ".join(auxiliary)
                if CRS_NAME in template.coords:
                    stored.grid_mapping = CRS_NAME
            for window, values in tiles.parts():
                for name in tiles.layers:
                    file[names[name]][window] = values[name]
    except RuntimeError as error:  # How the NetCDF library reports a full disk.
        raise OSError(str(error)) from None
