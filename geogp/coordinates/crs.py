"""Coordinate reference systems, kept on a Dataset as CF and rioxarray keep them."""

import warnings
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geogp.coordinates.units import height_unit, spelled_unit
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
CRS_NAME = "spatial_ref"
NAMED = "named"  # In that variable's encoding: what its file called it.


def parse_crs(crs: Any) -> CRS:
    try:
        system = CRS.from_user_input(int(crs) if isinstance(crs, str) and crs.isdigit() else crs)
    except ProjError:
        raise GeogpError(
            f'the CRS "{str(crs)[:80]}" is unknown; give a code such as EPSG:32633, WKT or a PROJ string.'
        ) from None
    if system.is_geocentric or (system.is_vertical and not system.is_compound):
        raise GeogpError(
            f'the CRS "{system.name}" has no map coordinates; give a projected or a geographic one.'
        )
    return system


def crs_of(data: xr.Dataset | xr.DataArray) -> CRS | None:
    """From a CF grid mapping; or WGS 84, for a grid along longitude."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    for name in sorted(variables, key=lambda name: name != CRS_NAME):
        attributes = variables[name].attrs
        if text := attributes.get("crs_wkt") or attributes.get("spatial_ref"):
            return parse_crs(text)
        if mapping := attributes.get("grid_mapping_name"):
            try:
                crs = CRS.from_cf(_with_two_parallels(attributes))
                if mapping == "rotated_latitude_longitude":
                    return CRS.from_json_dict(crs.to_json_dict() | {"name": "rotated pole"})
                return crs
            except (ProjError, KeyError) as error:
                raise GeogpError(
                    f'cannot read the CRS in the variable "{name}" ({error}); mend or remove it.'
                ) from None
    return parse_crs("EPSG:4326") if any(is_longitude(data[name]) for name in data.dims) else None


def _with_two_parallels(mapping: dict) -> dict:
    """In CF, a cone with one standard parallel touches the globe there, wherever its origin is.

    PROJ would move the origin to that parallel, or take the equator for a second one.
    """
    parallels = np.ravel(mapping.get("standard_parallel", ()))
    is_conic = mapping["grid_mapping_name"] in ("lambert_conformal_conic", "albers_conical_equal_area")
    if not is_conic or len(parallels) != 1:
        return mapping
    return (
        {"latitude_of_projection_origin": float(parallels[0])}
        | mapping
        | {"standard_parallel": [float(parallels[0])] * 2}
    )


def in_degrees(crs: CRS | None) -> bool:
    return bool(crs and crs.is_geographic)


def has_rotated_pole(crs: CRS | None) -> bool:
    return bool(crs and crs.is_geographic and crs.is_derived)


def is_longitude(axis: xr.DataArray) -> bool:
    eastward = (
        str(axis.attrs.get("units", "")).lower().startswith(("degrees_e", "degree_e", "degreese", "degreee"))
    )
    return eastward or str(axis.name).lower() in ("lon", "longitude")


def is_assumed(data: xr.Dataset) -> bool:
    """Whether the CRS was only inferred from columns named longitude and latitude."""
    return CRS_NAME in data.coords and "assumed" in data.coords[CRS_NAME].encoding


def with_crs(data: Data, crs: CRS | None, assumed: bool = False) -> Data:
    if crs is None or (CRS_NAME in data.coords and crs == crs_of(data) and not assumed):
        return data
    # CF lacks some parameters, but the WKT beside them is whole.
    with warnings.catch_warnings(action="ignore"):
        attributes = crs.to_cf()
    holder = xr.Variable((), np.int32(0), attributes, {"assumed": True} if assumed else None)
    return data.assign_coords({CRS_NAME: holder})


def naming_its_crs(data: xr.Dataset) -> xr.Dataset:
    """With CF's link from each layer to the CRS, by which a GIS finds it in what `to_netcdf` writes."""
    for name in data.data_vars if CRS_NAME in data.coords else ():
        if "grid_mapping" not in data.variables[name].attrs:
            data.variables[name].encoding["grid_mapping"] = CRS_NAME
    return data


def axis_attributes(axis: str, crs: CRS | None) -> dict[str, str]:
    """CF's description of the x, y or z axis."""
    attributes = {"axis": axis.upper(), "long_name": f"{axis} coordinate"}
    if axis == "z":
        unit = height_unit(crs)
        return attributes | {"positive": "up"} | ({"units": spelled_unit(unit)} if unit else {})
    if has_rotated_pole(crs):
        name = "longitude" if axis == "x" else "latitude"
        described = {"standard_name": f"grid_{name}", "long_name": f"rotated {name}", "units": "degrees"}
        return attributes | described
    if crs and crs.is_geographic:
        name, units = ("longitude", "degrees_east") if axis == "x" else ("latitude", "degrees_north")
        return attributes | {"standard_name": name, "long_name": name, "units": units}
    attributes["standard_name"] = f"projection_{axis}_coordinate"
    if crs:
        attributes["units"] = spelled_unit(crs.axis_info[0].unit_conversion_factor)
    return attributes


@lru_cache(maxsize=16)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise GeogpError(
            f'coordinates in "{source.name}" cannot be converted to "{target.name}"; check the CRSs.'
        ) from None


def converted(places: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Rows of x, y and perhaps more, in another CRS; NaN where that has no such place.

    An unknown CRS is the other.
    """
    if not (source and target) or places.shape[1] < 2 or source.equals(target, ignore_axis_order=True):
        return places
    moved = places.copy()
    moved[:, 0], moved[:, 1] = _transformer(source, target).transform(places[:, 0], places[:, 1])
    return np.where(np.isfinite(moved), moved, np.nan)
