"""The values of a raster at arbitrary places."""

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.geostat.crs import converted, crs_of
from geogp.geostat.grid import grid_axes, step_of
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed


def unpacked(layer: xr.DataArray) -> xr.DataArray:
    """With its fill value as NaN and its scale applied, if whatever opened it left them as attributes."""
    packing = {
        key: layer.attrs[key]
        for key in ("_FillValue", "missing_value", "scale_factor", "add_offset")
        if key in layer.attrs
    }
    if not packing:
        return layer
    decoded = xr.decode_cf(xr.Dataset({"layer": (layer.dims, layer.to_numpy(), packing)}))["layer"]
    result = layer.copy(deep=False, data=decoded.to_numpy())
    result.attrs = {key: value for key, value in layer.attrs.items() if key not in packing}
    return result


class RasterLookup:
    """One layer of a raster. Each place gets the value of the cell that holds it, or NaN."""

    def __init__(self, raster: xr.Dataset | xr.DataArray, name: str) -> None:
        self.source = raster.encoding.get("source", f'the raster for "{name}"')
        axes, self.crs = grid_axes(raster), crs_of(raster)
        if isinstance(raster, xr.Dataset):
            layers = [
                str(key)
                for key in raster.data_vars
                if {axes["x"], axes.get("y", axes["x"])} <= set(raster[key].dims)
            ]
            if name not in layers and len(layers) != 1:
                raise GeogpError(
                    f"{self.source} has the layers {listed(layers)}; "
                    f'it needs just one, or one named "{name}".'
                )
            raster = raster[name if name in layers else layers[0]]
        plane = [axes[axis] for axis in "xy" if axis in axes]
        raster = raster.squeeze(
            [d for d in raster.dims if d not in plane and raster.sizes[d] == 1], drop=True
        )
        dimensions = [dimension for dimension in axes.values() if dimension in raster.dims]
        if others := set(raster.dims) - set(dimensions):
            raise GeogpError(
                f"{self.source} also varies along {listed(sorted(map(str, others)))}; give a single layer."
            )
        self._values = unpacked(raster).transpose(*dimensions).to_numpy()
        self._axes = [raster[dimension] for dimension in dimensions]

    def at(self, places: Floats, crs: CRS | None) -> Floats:
        if places.shape[1] < len(self._axes):
            raise GeogpError(
                f"{self.source} has {len(self._axes)} axes, but the samples have only {places.shape[1]}."
            )
        places, system = converted(places, crs, self.crs), self.crs or crs
        wraps = bool(system and system.is_geographic)
        cells, inside = zip(
            *(_cells(axis, places[:, k], wraps and k == 0) for k, axis in enumerate(self._axes))
        )
        return np.where(np.all(inside, axis=0), self._values[cells], np.nan)


def _cells(axis: xr.DataArray, positions: Floats, wraps: bool) -> tuple[Ints, Flags]:
    centres = axis.to_numpy().astype(float)
    order = np.argsort(centres)
    centres = centres[order]
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([abs(step_of(axis) or 0) / 2])
    low, high = centres[0] - halves[0], centres[-1] + halves[-1]
    if wraps:
        positions = positions - 360 * np.floor((positions - low) / 360)
    return order[(centres[:-1] + halves).searchsorted(positions)], (positions >= low) & (positions <= high)
