"""What the result of `fill` keeps of its input: coordinates, bounds, attributes and the valid range."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from scipy.spatial.transform import Rotation

from geogp.coordinates.crs import axis_attributes, converted, has_rotated_pole, naming_its_crs, parse_crs
from geogp.coordinates.grids.degree_pairs import BOUNDS
from geogp.coordinates.grids.model_grids import is_model_grid, map_coordinates, with_degrees
from geogp.coordinates.grids.raster_axes import Raster, has_map
from geogp.models.prediction.layers import Layers
from geogp.rasters.cube import Cube
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import counted, listed, warn
from geogp.runtime.report import Report
from geogp.samples.schema import Schema

_LIMITS = "valid_range", "valid_min", "valid_max"
# These name other variables, or describe the input's own numbers or how they were stored.
_NOT_OF_THE_ESTIMATE = {"actual_range", "ancillary_variables", "cell_measures", "coordinates", "grid_mapping"}
_NOT_OF_THE_ESTIMATE |= {
    "flag_values",
    "flag_masks",
    "flag_meanings",
    "flag_labels",
    "least_significant_digit",
}
_OF_THE_EXTENT = "geospatial_", "time_coverage_", "Conventions"


def _valid_range(layer: xr.DataArray) -> Floats:
    """xarray leaves it in packed units, where it is of the packed type."""
    given = [*np.ravel(layer.attrs.get("valid_range", [])), *map(layer.attrs.get, _LIMITS[1:])][:2]
    ends = np.array([end if isinstance(end, np.number | int | float) else np.nan for end in given], float)
    if "_Unsigned" in layer.encoding and any(isinstance(end, np.signedinteger) and end < 0 for end in given):
        ends = np.full(2, np.nan)
    if any(isinstance(end, np.integer) for end in given):
        ends = ends * layer.encoding.get("scale_factor", 1) + layer.encoding.get("add_offset", 0)
    return np.sort(np.where(np.isnan(ends), [-np.inf, np.inf], ends))


def _holds(layer: xr.DataArray) -> bool:
    """Arithmetic on a variable can leave it with the range of other units."""
    (low, high), values = _valid_range(layer), layer.to_numpy()
    return not ((values < low - 1e-6 * abs(low)) | (values > high + 1e-6 * abs(high))).any()


def keep_valid(found: Mapping[str, Floats], wanted: Layers, layer: xr.DataArray) -> int:
    """Move the result into the layer's valid range, and count the estimates that moved.

    A program that honours the range would take an estimate beyond it for a gap.
    """
    low, high = _valid_range(layer)
    if np.isinf([low, high]).all() or not _holds(layer):
        return 0
    beyond = int(((found["estimate"] < low) | (found["estimate"] > high)).sum())
    wanted.clip(found, (low, high))
    return beyond


def warn_of_valid_range(beyond: int, layer: xr.DataArray) -> None:
    """Say what `keep_valid` did, which moved so many estimates."""
    low, high = _valid_range(layer)
    if not _holds(layer):
        warn(f"observed cells lie outside the valid range of {low:g} to {high:g}, so that is ignored")
    elif beyond:
        warn(
            f"{counted(beyond, 'estimate')} lay outside the valid range of {low:g} to {high:g}, "
            "and took its nearer end"
        )


def warn_of_others(grid: Raster, layer: xr.DataArray) -> None:
    names = with_degrees(grid).data_vars if isinstance(grid, xr.Dataset) else {}
    others = [
        name
        for name, other in names.items()
        if name != layer.name and other.ndim > 1 and {*other.dims} <= {*layer.dims}
    ]
    if others:
        warn(f'the result holds only what is made of "{layer.name}", and not {listed(others, "or")}')


def from_true_north(directions: Floats, crs: CRS | None) -> Floats:
    """Local directions that were found about a rotated pole, turned as its north is."""
    if not has_rotated_pole(crs):
        return directions
    here, ahead = (converted(directions[:, :2] + [0, step], crs, parse_crs(4326)) for step in (0, 1e-4))
    east, north = ((ahead - here + 180) % 360 - 180).T
    angle = np.arctan2(east * np.cos(np.radians(here[:, 1])), north)
    turn = Rotation.from_rotvec(np.outer(-angle, [0, 0, 1])).as_matrix()
    stretch = turn @ directions[:, 3:].reshape(-1, 3, 3) @ turn.swapaxes(1, 2)
    return np.hstack([directions[:, :3], stretch.reshape(-1, 9)])


def coordinates_of(cube: Cube, grid: Raster, like: Raster | None) -> xr.Dataset:
    """A result's coordinates, with the bounds of those that it shares with the grid.

    A model grid's map comes whole, from `like` if that has one.
    """
    result, in_place = xr.Dataset(coords=cube.layer.coords), like is None
    for axis in "" if cube.warp else "xy":  # A GIS finds the map by these.
        name = cube.dimensions[axis]
        centres = result[name]
        result = result.assign_coords({name: centres.variable.copy()})
        result[name].attrs = axis_attributes(axis, cube.crs) | centres.attrs
    for label, coordinate in dict(result.coords).items() if isinstance(grid, xr.Dataset) else ():
        if label in grid.coords and (in_place or coordinate.variable.equals(grid[label].variable)):
            limits = {
                (coordinate.attrs | coordinate.encoding).get(key) for key in BOUNDS
            } & grid.variables.keys()
            result = result.assign_coords({key: grid[key].variable for key in limits})
    if is_model_grid(cube.layer):
        whole = with_degrees(like if like is not None and has_map(like) else grid)
        result = result.assign_coords(map_coordinates(whole, cube.layer).coords)
    return result


def result_of(
    target: Cube,
    layers: Mapping[str, Floats],
    grid: Raster,
    like: Raster | None,
    source: Cube,
    report: Report,
    wanted: Layers,
) -> xr.Dataset:
    result = template_of(target, grid, like, source.layer, report, wanted)
    for name, values in layers.items():
        restored = target.restored(values.astype(result[name].dtype))
        result[name] = restored.dims, restored.data, result[name].attrs, result[name].encoding
    return result


def template_of(
    target: Cube, grid: Raster, like: Raster | None, layer: xr.DataArray, report: Report, wanted: Layers
) -> xr.Dataset:
    """A result whose layers are placeholders. `layer` is the variable that is filled."""
    result = coordinates_of(target, grid, like)
    value, kind = str(layer.name or "value"), np.float32 if layer.dtype == np.float32 else np.float64
    attributes, ends = wanted.attributes(Schema(value, dict(layer.attrs))), _valid_range(layer).astype(kind)
    carried: dict[Any, Any] = {
        k: v for k, v in layer.attrs.items() if k not in {*_NOT_OF_THE_ESTIMATE, *_LIMITS} and k[:1] != "_"
    }
    limits = {key: end for key, end in zip(_LIMITS[1:], ends) if np.isfinite(end) and _holds(layer)}
    attributes["estimate"] = (
        carried | attributes["estimate"] | ({"valid_range": ends} if len(limits) == 2 else limits)
    )
    empty = np.broadcast_to(np.array(np.nan, kind), target.layer.shape)
    for name in attributes:
        result[name] = target.layer.dims, empty, attributes[name]
    result = naming_its_crs(result)
    inherited = grid.attrs if isinstance(grid, xr.Dataset) else {}
    result.attrs = {
        k: v for k, v in inherited.items() if like is None or not str(k).startswith(_OF_THE_EXTENT)
    }
    result.attrs |= {f"input_{key}": inherited[key] for key in ("source", "model") if key in inherited}
    if "history" in inherited:
        result.attrs["history"] = f"{inherited['history']}\nfilled by {report.attributes['source']}"
    return result.assign_attrs(report.attributes, value=value, report=report.to_json())
