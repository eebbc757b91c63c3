"""Reading a raster or a cube."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import ProjError

from geogp.geostat.crs import CRS_NAME, axis_attributes, parse_crs, with_crs
from geogp.geostat.grid import MOST_CELLS, grid_axes
from geogp.io.staging import PathLike, existing
from geogp.runtime.errors import GeogpError


def read_grid(path: PathLike, *, crs: object = None) -> xr.Dataset:
    """A GeoTIFF or NetCDF file as a Dataset of floats, with NaN for no data and coordinates at cell
    centres.
    """
    file = existing(path)
    with file.open("rb") as stream:
        netcdf = stream.read(4).startswith((b"CDF", b"\x89HDF"))
    data = _read_netcdf(file) if netcdf else _read_raster(file)
    data = with_crs(data, None if crs is None else parse_crs(crs))
    data.encoding["source"] = str(path)
    return data


def _read_raster(file: Path) -> xr.Dataset:
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(file) as raster:
            transform = raster.transform
            if transform.b or transform.d:
                raise GeogpError(
                    f"{file} is a rotated grid, which is not supported; warp it to north-up with gdalwarp."
                )
            if raster.width * raster.height * raster.count > MOST_CELLS:
                raise GeogpError(
                    f"{file} has {raster.width * raster.height * raster.count:,} values; "
                    f"the limit is {MOST_CELLS:,}."
                )
            system = parse_crs(raster.crs.to_wkt()) if raster.crs else None
            layers: dict[str, tuple] = {}
            for band in range(raster.count):
                kind = np.result_type(raster.dtypes[band], np.float32)
                values = raster.read(band + 1, masked=True).astype(kind).filled(np.nan)
                name = raster.descriptions[band]
                name = name if name and name not in (*layers, "x", "y") else f"band_{band + 1}"
                units = {"units": raster.units[band]} if raster.units[band] else {}
                layers[name] = (("y", "x"), values * raster.scales[band] + raster.offsets[band], units)
            axes = {
                "x": (transform.c, transform.a, raster.width),
                "y": (transform.f, transform.e, raster.height),
            }
    except rasterio.errors.RasterioError as error:
        raise GeogpError(
            f"cannot read {file} as a raster ({error.__cause__ or error}); give a GeoTIFF or NetCDF file."
        ) from None
    coordinates = {
        axis: (
            axis,
            edge + (np.arange(count) + 0.5) * step,
            axis_attributes(axis, system) | {"cell_size": abs(step)},
        )
        for axis, (edge, step, count) in axes.items()
    }
    return with_crs(xr.Dataset(layers, coordinates), system)


def _read_netcdf(file: Path) -> xr.Dataset:
    try:
        with xr.open_dataset(file, engine="netcdf4", decode_coords="all") as opened:
            data = opened.load()
    except (OSError, ValueError, RuntimeError) as error:
        raise GeogpError(f"cannot read {file} as NetCDF ({error}); check that it is whole.") from None
    mappings = {
        name
        for layer in data.data_vars.values()
        if (name := layer.encoding.pop("grid_mapping", None)) in data.variables
    }
    if mappings:
        name = min(mappings)
        try:
            return with_crs(data.drop_vars([name, CRS_NAME], errors="ignore"), CRS.from_cf(data[name].attrs))
        except (ProjError, KeyError) as error:
            raise GeogpError(f'cannot read the CRS "{name}" of {file} ({error}).') from None
    x = data[grid_axes(data)["x"]]
    in_degrees = str(x.attrs.get("units", "")).startswith("degree") or str(x.name).lower() in (
        "lon",
        "longitude",
    )
    return (
        with_crs(data, parse_crs("EPSG:4326"), assumed=True)
        if in_degrees and CRS_NAME not in data.coords
        else data
    )
