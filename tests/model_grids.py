"""Synthetic model grids, as their programs write them, that hold a known field.

Their true places come from spherical trigonometry, pyproj and rasterio, and never from geogp.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from pyproj import Transformer

SHAPE = 18, 24
TRANSFORM = rasterio.Affine(21650.7, 12500.3, 300_000.1, 12500.3, -21650.7, 5_500_000.9)  # In UTM zone 33.
DAYS = pd.date_range("2020-01-01", periods=5)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


class Made(NamedTuple):
    path: str
    lon: np.ndarray
    lat: np.ndarray
    dimensions: tuple[str, str]


def field(lon, lat):
    """It is smooth across 180°, and changes by about 0.1 from one cell to the next."""
    return np.sin(np.radians(24 * lon)) + np.cos(np.radians(30 * lat))


def with_gaps(values):
    values = values.copy()
    values[..., 7:10, 9:13] = np.nan
    return values


def _values(lon, lat, gaps, timed):
    """A cube rises by 0.1 a day, and has its gap on the third."""
    plain = field(lon, lat)
    if not timed:
        return with_gaps(plain) if gaps else plain
    cube = plain + 0.1 * np.arange(len(DAYS))[:, None, None]
    cube[2] = with_gaps(cube[2]) if gaps else cube[2]
    return cube


def unrotated(rlon, rlat, pole_lon=-162.0, pole_lat=39.25):
    x, y, tilt = np.radians(rlon), np.radians(rlat), np.radians(90 - pole_lat)
    out, east, up = np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)
    out, up = out * np.cos(tilt) - up * np.sin(tilt), out * np.sin(tilt) + up * np.cos(tilt)
    return pole_lon + 180 + np.degrees(np.arctan2(east, out)), np.degrees(np.arcsin(up))


def cordex(name, gaps=False, timed=False, degrees=True):
    rlat, rlon = 5 + 0.22 * np.arange(SHAPE[0]), -20 + 0.22 * np.arange(SHAPE[1])
    lon, lat = unrotated(*np.meshgrid(rlon, rlat))
    plane, pole = ("rlat", "rlon"), {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    own = {"grid_mapping": "rotated_pole", "units": "K"}
    coordinates = {
        "rlat": ("rlat", rlat, {"standard_name": "grid_latitude", "units": "degrees"}),
        "rlon": ("rlon", rlon, {"standard_name": "grid_longitude", "units": "degrees"}),
    }
    coordinates |= {"lon": (plane, lon, EAST), "lat": (plane, lat, NORTH)} if degrees else {}
    coordinates |= {"time": ("time", DAYS, {"standard_name": "time"})} if timed else {}
    variables = {
        "tas": (("time",) * timed + plane, _values(lon, lat, gaps, timed), own),
        "rotated_pole": ((), b"", {"grid_mapping_name": "rotated_latitude_longitude"} | pole),
    }
    xr.Dataset(variables, coordinates).to_netcdf(path := f"{name}.nc")
    return Made(path, lon, lat, plane)


def cosmo(name, gaps=False, timed=False):
    return cordex(name, gaps, timed, degrees=False)


def nemo_places(column, row):
    """Skewed, bent, growing from row to row, and across 180°."""
    lon = 176 + 0.3 * column + 0.1 * row
    return (lon + 180) % 360 - 180, -40 + 0.15 * row + 0.003 * row**2 + 0.004 * (column - 10) ** 2


def nemo(name, gaps=False, timed=False):
    row, column = np.indices(SHAPE)
    (lon, lat), plane = nemo_places(column, row), ("y", "x")
    corners = nemo_places(column[..., None] + [-0.5, 0.5, 0.5, -0.5], row[..., None] + [-0.5, -0.5, 0.5, 0.5])
    coordinates = {
        "nav_lon": (plane, lon, EAST | {"bounds": "bounds_lon"}),
        "nav_lat": (plane, lat, NORTH | {"bounds": "bounds_lat"}),
    }
    coordinates |= {"time_counter": ("time_counter", DAYS, {"standard_name": "time"})} if timed else {}
    variables = {f"bounds_{name}": ((*plane, "nvertex"), own) for name, own in zip(("lon", "lat"), corners)}
    variables["tos"] = ("time_counter",) * timed + plane, _values(lon, lat, gaps, timed), {"units": "K"}
    xr.Dataset(variables, coordinates).to_netcdf(path := f"{name}.nc")
    return Made(path, lon, lat, plane)


def wrf(name, gaps=False, timed=False):
    """With coordinates at every time, times as text, and a staggered longitude and latitude."""
    cone = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-98 +R=6370000"
    inverse, count = Transformer.from_crs(cone, 4326, always_xy=True).transform, len(DAYS) if timed else 1
    plane, variables = ("south_north", "west_east"), {}
    for ending, more, across in (("_U", 1, "west_east_stag"), ("", 0, "west_east")):
        row, column = np.indices((SHAPE[0], SHAPE[1] + more))
        lon, lat = inverse(1.2e6 + 25e3 * (column - more / 2), 25e3 * row)
        for key, own, unit in (("XLONG", lon, "degree_east"), ("XLAT", lat, "degree_north")):
            variables[key + ending] = ("Time", plane[0], across), [own] * count, {"units": unit}
    values = _values(lon, lat, gaps, timed).reshape(count, *SHAPE)
    variables["T2"] = ("Time", *plane), values, {"units": "K", "coordinates": "XLONG XLAT"}
    variables["Times"] = "Time", np.array(DAYS[:count].strftime("%Y-%m-%d_%H:%M:%S"), "S19")
    xr.Dataset(variables).to_netcdf(path := f"{name}.nc")
    return Made(path, lon, lat, plane)


def turned_places():
    return np.reshape(rasterio.transform.xy(TRANSFORM, *np.indices(SHAPE).reshape(2, -1)), (2, *SHAPE))


def turned(name, gaps=False, timed=False):
    lon, lat = Transformer.from_crs(32633, 4326, always_xy=True).transform(*turned_places())
    values, path = _values(lon, lat, gaps, timed).reshape(-1, *SHAPE), f"{name}.tif"
    with rasterio.open(path, "w", "GTiff", *SHAPE[::-1], len(values), 32633, TRANSFORM, "float64") as raster:
        raster.write(values)
        raster.descriptions = list(DAYS.strftime("%Y-%m-%d")) if timed else ["height"]
    return Made(path, lon, lat, ("row", "column"))


KINDS = cordex, cosmo, nemo, wrf, turned


def stations(made, step=2, **columns):
    """Writes a table of the field at some of the cells."""
    lon, lat = made.lon[::step, ::step].ravel(), made.lat[::step, ::step].ravel()
    table = pd.DataFrame({"lon": lon, "lat": lat, "t": field(lon, lat)} | columns)
    table.to_csv("stations.csv", index=False)
    return table
