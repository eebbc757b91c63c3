"""The CRS of a NetCDF file, and its axes in that CRS's unit (CF 5.6 and appendix F)."""

from pathlib import Path

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import CRS_NAME, NAMED, crs_of, has_rotated_pole, is_longitude, parse_crs, with_crs
from geogp.coordinates.grids.degree_pairs import degree_pairs
from geogp.coordinates.grids.model_grids import TruePlaces
from geogp.coordinates.grids.raster_axes import marked_axes, step_of
from geogp.coordinates.names import PLANE_NAMES, plain
from geogp.coordinates.units import factor, length_of, metres_of, plane_unit, spelled_unit
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn

_RADIANS = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "microradian": 1e-6, "urad": 1e-6}
_MOST_MISFIT = 0.01  # In degrees.
_OFFSETS = {"x": "false_easting", "y": "false_northing"}


def with_its_crs(data: xr.Dataset, file: Path) -> xr.Dataset:
    # In CF's longer form, each name is followed by a colon and its coordinates.
    texts = (variable.encoding.pop("grid_mapping", "") for variable in data.variables.values())
    used = {word.rstrip(":") for text in texts for word in text.split()}
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    mappings = [name for name, variable in data.variables.items() if variable.attrs.keys() & marks]
    if not mappings:
        in_degrees = any(is_longitude(data[name]) for name, v in data.variables.items() if v.ndim == 1)
        return with_crs(data, parse_crs("EPSG:4326"), assumed=True) if in_degrees else data
    holders = {
        name: data[name].variable.copy() for name in mappings if name in used or not used & {*mappings}
    }
    data, axes = data.drop_vars(mappings), _plane_axes(data)
    crs, parameters, called = _crs_in(holders, bool(axes), file)
    if has_rotated_pole(crs):
        return _with_its_pole(data, crs, parameters, called, called in used)
    if crs.is_geographic:
        return _named(with_crs(data, crs), called)
    lengths = {name: _length(data[name], parameters, file) for name in axes}
    if not parameters.keys() & {"crs_wkt", "spatial_ref"}:  # Then the false origin is in the axes' unit.
        metres = {axes[name]: length for name, length in lengths.items() if length}
        parameters |= {key: parameters.get(key, 0) * metres.get(axis, 1) for axis, key in _OFFSETS.items()}
        crs = _crs_in({"crs": xr.Variable((), 0, parameters)}, True, file)[0]
    return _named(_rescaled(data, lengths, crs), called)


def _named(data: xr.Dataset, name: str) -> xr.Dataset:
    data[CRS_NAME].encoding[NAMED] = name
    return data


def _with_its_pole(data: xr.Dataset, crs: CRS, parameters: dict, name: str, is_used: bool) -> xr.Dataset:
    """The mapping stays as it came. Regridding can leave one behind, which then no variable names."""
    if not is_used and any(is_longitude(data[d]) for d in data.dims if d in data.coords):
        warn(f'no variable names the rotated pole "{name}", so longitude and latitude are taken as true ones')
        return with_crs(data, parse_crs("EPSG:4326"), assumed=True)
    holder = xr.Variable((), np.int32(0), parameters | {"crs_wkt": crs.to_wkt()}, {NAMED: name})
    data = data.assign_coords({CRS_NAME: holder})
    if (pairs := degree_pairs(data)) and "y" in (axes := marked_axes(data)):
        corners = data.isel({axes[axis]: [0, -1] for axis in "xy"})
        true, (longitude, latitude) = TruePlaces.of(corners), (corners[own].variable for own in pairs[0])
        east = ((longitude - true.x + 180) % 360 - 180) * np.cos(np.radians(true.y))
        is_comparable = {*longitude.dims} == {*true.x.dims}
        misfit = float(np.hypot(east, latitude - true.y).max()) if is_comparable else 0.0
        half_a_cell = min(abs(step_of(data[axes[axis]]) or 0.0) for axis in "xy") / 2
        if misfit > max(_MOST_MISFIT, half_a_cell):
            raise GeogpError(
                f'"{pairs[0][0]}" and "{pairs[0][1]}" lie up to {misfit:.2g}° from where the rotated pole '
                f'"{name}" puts the cells; remove whichever is wrong, as with ncks -C -x -v {name}.'
            )
    return data


def in_true_degrees(data: xr.Dataset) -> xr.Dataset:
    """For reading as points: those about a rotated pole go by their longitude and latitude, on WGS 84."""
    if not has_rotated_pole(crs_of(data)):
        return data
    if "y" in marked_axes(data):
        data = data.drop_vars([name for pair in degree_pairs(data) for name in pair])
        data = data.assign_coords(TruePlaces.of(data).columns)
    is_true = any(is_longitude(data[name]) for name in data.variables)
    return with_crs(data, parse_crs("EPSG:4326")) if is_true else data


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


def _crs_in(holders: dict, has_plane_axes: bool, file: Path) -> tuple[CRS, dict, str]:
    """Of several, one that suits the axes; its attributes, and its name."""
    found = []
    for name, holder in holders.items():
        alone = xr.Dataset({name: holder})
        alone.encoding["source"] = str(file)
        found.append((parse_crs(crs_of(alone)), dict(holder.attrs), str(name)))
    return min(found, key=lambda own: (own[0].is_geographic == has_plane_axes, not has_rotated_pole(own[0])))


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
