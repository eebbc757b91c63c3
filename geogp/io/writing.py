"""`write`: a result to the format that the file's name asks for."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from geogp.geostat.tiles import Tiles
from geogp.io.csv import write_csv
from geogp.io.geotiff import write_geotiff
from geogp.io.netcdf import write_netcdf
from geogp.io.staging import PathLike, staged
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

_WRITERS = {".tif": write_geotiff, ".tiff": write_geotiff, ".nc": write_netcdf, ".csv": write_csv}


def writer_for(path: PathLike) -> Callable[[Tiles, Path], None]:
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise GeogpError(f"cannot tell a format from the name {path}; end it in {listed(_WRITERS, 'or')}.")
    return _WRITERS[suffix]


def write(result: xr.Dataset | xr.DataArray | Tiles, path: PathLike) -> None:
    """Write GeoTIFF (.tif), NetCDF (.nc) or CSV (.csv). The file appears whole, or not at all."""
    writer = writer_for(path)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    with staged(path) as temporary:
        writer(result if isinstance(result, Tiles) else Tiles.of(result), temporary)
