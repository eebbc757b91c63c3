"""`write`: a result to the format that the file's name asks for."""

from pathlib import Path

import numpy as np
import xarray as xr

from geogp.geostat.columns import as_dataset
from geogp.geostat.tiles import MEMBER, Tiles
from geogp.io.ascii_grid import write_ascii_grid
from geogp.io.block_models import write_gslib, write_vtk
from geogp.io.csv import write_csv
from geogp.io.geopackage import write_geopackage
from geogp.io.geotiff import write_geotiff
from geogp.io.images import write_image
from geogp.io.netcdf import write_netcdf
from geogp.io.staging import PathLike, staged
from geogp.io.zarr import write_zarr
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

_WRITERS = {
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
    ".nc": write_netcdf,
    ".csv": write_csv,
    ".gpkg": write_geopackage,
    ".asc": write_ascii_grid,
    ".dat": write_gslib,
    ".gslib": write_gslib,
    ".zarr": write_zarr,
    ".vtk": write_vtk,
}


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _WRITERS:
        raise GeogpError(f"cannot tell a format from the name {path}; end it in {listed(_WRITERS, 'or')}.")


def write(result: xr.Dataset | xr.DataArray | Tiles, path: PathLike) -> None:
    """Write a result in the format that the name ends in. The file appears whole, or not at all.

    The endings are .tif, .nc, .zarr, .csv, .gpkg, .asc, .dat (GSLIB) and .vtk; for a result of `inpaint`,
    .png, .tif, .jpg and .nc.
    """
    suffix = Path(path).suffix.lower()
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    with staged(path) as temporary:
        if isinstance(result, xr.Dataset) and "image_type" in result.attrs and suffix != ".nc":
            write_image(
                result.estimate.to_numpy(),
                np.dtype(result.image_type),
                temporary,
                result.encoding.get("icc_profile"),
            )
        else:
            check_name(path)
            if isinstance(result, xr.Dataset) and suffix not in (".nc", ".zarr"):
                result = _flattened(result)
            _WRITERS[suffix](result if isinstance(result, Tiles) else Tiles.of(result), temporary)


def _flattened(result: xr.Dataset) -> xr.Dataset:
    """For formats with no further dimension: a layer for each member, or a variogram's filled classes."""
    if {"direction", "lag"} <= set(result.dims) and "pairs" in result:
        classes = [name for name, layer in result.items() if layer.dims == ("direction", "lag")]
        return as_dataset(result[classes].to_dataframe().query("pairs > 0").reset_index())
    if MEMBER not in result.dims:
        return result
    members = {
        f"{name}_{number}": layer.variable.isel({MEMBER: k})
        for name, layer in result.items()
        if MEMBER in layer.dims
        for k, number in enumerate(result[MEMBER].to_numpy())
    }
    flat = result.drop_dims(MEMBER).assign(members)
    flat.encoding = result.encoding
    return flat
