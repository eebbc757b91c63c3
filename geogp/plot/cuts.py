"""A level and two sections through a block model."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from geogp.coordinates.grids.raster_axes import step_of
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError

AXES = "xyz"


def cut_places(doubt: xr.DataArray, given: Mapping[str, float]) -> dict[str, float]:
    """Where to cut each axis: as given, or else through the slice that the samples tell most about."""
    knowledge, places = (1.05 * doubt.max() - doubt).fillna(0), {}
    for axis in AXES:
        centres, half = doubt[axis].to_numpy(), abs(step_of(doubt[axis]) or 0) / 2
        if axis not in given:
            places[axis] = float(
                centres[int(knowledge.sum([d for d in doubt.dims if d != axis]).to_numpy().argmax())]
            )
        elif centres.min() - half <= given[axis] <= centres.max() + half:
            places[axis] = float(centres[np.abs(centres - given[axis]).argmin()])
        else:
            raise GeogpError(
                f"--section is {axis}={given[axis]:g}, "
                f"but the blocks reach from {centres.min() - half:.10g} to {centres.max() + half:.10g}."
            )
    return places


def in_slice(points: Floats, coordinate: xr.DataArray) -> Flags:
    """Which points lie in the cells of one slice."""
    half = coordinate.attrs.get("cell_size", 0) / 2
    return np.abs(points[:, AXES.index(str(coordinate.name))] - float(coordinate)) <= half
