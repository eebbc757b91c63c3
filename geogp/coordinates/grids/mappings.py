"""The CRS of a CF grid, and its axes in that CRS's unit (CF 5.6 and appendix F)."""

from typing import cast

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import (
    CRS_NAME,
    NAMED,
    converted,
    crs_of,
    has_rotated_pole,
    is_assumed,
    is_longitude,
    parse_crs,
    with_crs,
)
from geogp.coordinates.grids.degree_pairs import degree_pairs, variables_of
from geogp.coordinates.grids.raster_axes import TRANSFORM, Raster, SomeRaster, marked_axes, step_of
from geogp.coordinates.names import PLANE_NAMES, plain
from geogp.coordinates.units import factor, length_of, metres_of, plane_unit, spelled_unit
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn

_RADIANS = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "microradian": 1e-6, "urad": 1e-6}
_LEAST_MISFIT = 0.01  # In degrees.
_OFFSETS = {"x": "false_easting", "y": "false_northing"}


def with_its_crs(data: xr.Dataset, file: object) -> xr.Dataset:
    """With its grid mapping as geogp keeps one, unless its longitudes and latitudes contradict that."""
    # In CF's longer form, each name is followed by a colon and its coordinates.
    texts = (str((v.attrs | v.encoding).get("grid_mapping", "")) for v in data.variables.values())
    used = {word.rstrip(":") for text in texts for word in text.split()}
    mappings = _mappings(data)
    if not mappings:
        in_degrees = any(is_longitude(data[name]) for name, v in data.variables.items() if v.ndim == 1)
        return with_crs(data, parse_crs("EPSG:4326"), assumed=True) if in_degrees else data
    holders = {
        name: data[name].variable.copy() for name in mappings if name in used or not used & {*mappings}
    }
    data, axes = data.drop_vars(mappings).copy(), _plane_axes(data)
    for variable in data.variables.values():
        variable.attrs.pop("grid_mapping", None)
        variable.encoding.pop("grid_mapping", None)
    crs, parameters, called = _crs_in(holders, bool(axes), file)
    if has_rotated_pole(crs):
        mapped = _with_its_pole(data, crs, parameters, called, called in used)
    elif crs.is_geographic:
        return _named(with_crs(data, crs), called)
    else:
        lengths = {name: _length(data[name], parameters, file) for name in axes}
        if not parameters.keys() & {"crs_wkt", "spatial_ref"}:  # Then the false origin is in the axes' unit.
            metres = {axes[name]: length for name, length in lengths.items() if length}
            parameters |= {
                key: parameters.get(key, 0) * metres.get(axis, 1) for axis, key in _OFFSETS.items()
            }
            crs = _crs_in({"crs": xr.Variable((), 0, parameters)}, True, file)[0]
        mapped = _named(_rescaled(data, lengths, crs), called)
    misfit = _misfit(mapped, crs)
    if not misfit:
        return mapped
    pair = degree_pairs(data)[0]
    warn(
        f'the grid mapping "{called}" of {file} puts the cells up to {misfit:.2g}° from their own '
        f'"{pair[0]}" and "{pair[1]}"; those are followed, as on a curvilinear grid'
    )
    return with_crs(data.set_coords(pair), parse_crs("EPSG:4326"), assumed=True)


def as_if_read(raster: SomeRaster) -> SomeRaster:
    """A grid that another program opened, with its CRS and its axes as `read_grid` would give them."""
    if "y" not in (axes := marked_axes(raster)) or not (mappings := _mappings(raster)):
        return raster
    if mappings == [CRS_NAME]:
        unit = plane_unit(crs_of(raster))
        if all(factor(metres_of(axes[axis], raster[axes[axis]]), unit) == 1 for axis in "xy"):
            return raster
    data = raster.to_dataset(name="layer") if isinstance(raster, xr.DataArray) else raster
    data = with_its_crs(cast(xr.Dataset, data), raster.encoding.get("source", "the raster"))
    return cast(SomeRaster, data["layer"].rename(raster.name) if isinstance(raster, xr.DataArray) else data)


def _mappings(raster: Raster) -> list[str]:
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    return [str(name) for name, variable in variables_of(raster).items() if variable.attrs.keys() & marks]


def _misfit(data: xr.Dataset, crs: CRS) -> float:
    """In degrees, how far the CRS puts cells from their longitude and latitude; 0 if within half a cell."""
    axes, pairs = marked_axes(data), degree_pairs(data)
    if is_assumed(data) or "y" not in axes or TRANSFORM in data[axes["x"]].attrs:
        return 0.0
    plane = axes["y"], axes["x"]
    pair = next((pair for pair in pairs if {*data[pair[0]].dims} == {*plane}), None)
    if pair is None:
        return 0.0
    some = data[list(pair)].isel({d: slice(None, None, max((data.sizes[d] - 1) // 4, 1)) for d in plane})
    stated = np.column_stack([some[name].transpose(*plane).to_numpy().ravel() for name in pair])
    centres = np.stack(np.meshgrid(some[plane[1]], some[plane[0]]), axis=-1).reshape(-1, 2).astype(float)
    cell = [step_of(data[axes[axis]]) or 0.0 for axis in "xy"]
    degrees = parse_crs(4326) if has_rotated_pole(crs) else crs.geodetic_crs
    found, beside = (converted(places, crs, degrees) for places in (centres, centres + cell))
    misfits = _apart(found, stated)
    return float(misfits[misfits > np.fmax(_apart(found, beside) / 3, _LEAST_MISFIT)].max(initial=0.0))


def _apart(first: Floats, second: Floats) -> Floats:
    """In degrees of latitude."""
    east, north = ((first - second + 180) % 360 - 180).T
    return np.hypot(east * np.cos(np.radians(first[:, 1])), north)


def _named(data: xr.Dataset, name: str) -> xr.Dataset:
    data[CRS_NAME].encoding[NAMED] = name
    return data


def _with_its_pole(data: xr.Dataset, crs: CRS, parameters: dict, name: str, is_used: bool) -> xr.Dataset:
    """The mapping stays as it came. Regridding can leave one behind, which then no variable names."""
    if not is_used and any(is_longitude(data[d]) for d in data.dims if d in data.coords):
        warn(f'no variable names the rotated pole "{name}", so longitude and latitude are taken as true ones')
        return with_crs(data, parse_crs("EPSG:4326"), assumed=True)
    holder = xr.Variable((), np.int32(0), parameters | {"crs_wkt": crs.to_wkt()}, {NAMED: name})
    return data.assign_coords({CRS_NAME: holder})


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


def _crs_in(holders: dict, has_plane_axes: bool, file: object) -> tuple[CRS, dict, str]:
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


def _length(axis: xr.DataArray, parameters: dict, file: object) -> float | None:
    """Of the axis's unit, in metres. A satellite's scanning angles count by its height."""
    unit = str(axis.attrs.get("units", "")).strip()
    if parameters.get("grid_mapping_name") == "geostationary" and unit.lower() in _RADIANS:
        return _RADIANS[unit.lower()] * float(parameters["perspective_point_height"])
    return length_of(unit, f'the axis "{axis.name}" of {file}') if unit else None
