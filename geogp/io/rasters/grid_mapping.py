"""The CRS of a NetCDF file, and its axes in that CRS's unit (CF 5.6 and appendix F)."""

from pathlib import Path

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import crs_of, is_longitude, parse_crs, with_crs
from geogp.coordinates.names import PLANE_NAMES, plain
from geogp.coordinates.units import factor, length_of, metres_of, plane_unit, spelled_unit

_RADIANS = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "microradian": 1e-6, "urad": 1e-6}
_OFFSETS = {"x": "false_easting", "y": "false_northing"}


def with_its_crs(data: xr.Dataset, file: Path) -> xr.Dataset:
    # In CF's longer form, each name is followed by a colon and its coordinates.
    texts = (variable.encoding.pop("grid_mapping", "") for variable in data.variables.values())
    used = {word.rstrip(":") for text in texts for word in text.split()}
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    mappings = [name for name, variable in data.variables.items() if variable.attrs.keys() & marks]
    if not mappings:
        in_degrees = any(is_longitude(data[name]) for name in data.variables if data[name].ndim == 1)
        return with_crs(data, parse_crs("EPSG:4326"), assumed=True) if in_degrees else data
    holders = {
        name: data[name].variable.copy() for name in mappings if name in used or not used & {*mappings}
    }
    data, axes = data.drop_vars(mappings), _plane_axes(data)
    crs, parameters = _crs_in(holders, bool(axes), file)
    if crs.is_geographic:
        return with_crs(data, crs)
    lengths = {name: _length(data[name], parameters, file) for name in axes}
    if not parameters.keys() & {"crs_wkt", "spatial_ref"}:  # Then the false origin is in the axes' unit.
        metres = {axes[name]: length for name, length in lengths.items() if length}
        parameters |= {key: parameters.get(key, 0) * metres.get(axis, 1) for axis, key in _OFFSETS.items()}
        crs = _crs_in({"crs": xr.Variable((), 0, parameters)}, True, file)[0]
    return _rescaled(data, lengths, crs)


def with_given_crs(data: xr.Dataset, crs: CRS) -> xr.Dataset:
    """For a grid that has none of its own, though its axes may state a unit."""
    lengths = {name: metres_of(name, data[name]) for name in _plane_axes(data)}
    return _rescaled(data, {} if crs.is_geographic else lengths, crs)


def _rescaled(data: xr.Dataset, lengths: dict[str, float | None], crs: CRS) -> xr.Dataset:
    unit = plane_unit(crs) or 1.0
    for name, length in lengths.items():
        if (scale := factor(length, unit)) != 1:
            for own in filter(None, [name, data[name].encoding.get("bounds")]):
                attributes = {k: v for k, v in data[own].attrs.items() if not k.endswith(("_range", "_size"))}
                attributes |= {"units": spelled_unit(unit)} if own == name else {}
                kept = {key: item for key, item in data[own].encoding.items() if key == "bounds"}
                scaled = xr.Variable(
                    data[own].dims, data[own].to_numpy() * np.float64(scale), attributes, kept
                )
                data = data.assign_coords({own: scaled})
    return with_crs(data, crs)


def _crs_in(holders: dict, has_plane_axes: bool, file: Path) -> tuple[CRS, dict]:
    """Of several, one that suits the axes; and its attributes."""
    found = []
    for name, holder in holders.items():
        alone = xr.Dataset({name: holder})
        alone.encoding["source"] = str(file)
        found.append((parse_crs(crs_of(alone)), dict(holder.attrs)))
    return min(found, key=lambda pair: pair[0].is_geographic == has_plane_axes)


def _plane_axes(data: xr.Dataset) -> dict[str, str]:
    """For each variable that is a projected x or y, which."""
    found = {}
    for name, variable in data.variables.items():
        standard, mark = (str(variable.attrs.get(key, "")).lower() for key in ("standard_name", "axis"))
        is_an_axis = variable.ndim == 1 and (name in data.coords or name in ("x", "y"))
        for axis in "xy":
            is_named = standard.startswith(f"projection_{axis}_") or (
                is_an_axis and plain(name) in PLANE_NAMES[axis]
            )
            if (is_named or mark == axis) and not str(variable.attrs.get("units")).startswith("degree"):
                found[str(name)] = axis
    return found


def _length(axis: xr.DataArray, parameters: dict, file: Path) -> float | None:
    """Of the axis's unit, in metres. A satellite's scanning angles count by its height."""
    unit = str(axis.attrs.get("units", "")).strip()
    if parameters.get("grid_mapping_name") == "geostationary" and unit.lower() in _RADIANS:
        return _RADIANS[unit.lower()] * float(parameters["perspective_point_height"])
    return length_of(unit, f'the axis "{axis.name}" of {file}') if unit else None
