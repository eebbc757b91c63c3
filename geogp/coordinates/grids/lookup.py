"""The values of a raster at arbitrary places."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, crs_of, in_degrees, with_crs
from geogp.coordinates.grids.model_grids import warp_of, with_degrees, with_own_axes
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import Raster, cell_edges, curved_by, grid_axes
from geogp.coordinates.grids.warps import Warp
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed


def unpacked(layer: xr.DataArray) -> xr.DataArray:
    """With its fill value as NaN and its scale applied, if whatever opened it left them as attributes."""
    keys = layer.attrs.keys() & {"_FillValue", "missing_value", "scale_factor", "add_offset"}
    packing = {key: layer.attrs[key] for key in keys}
    if not packing:
        return layer
    decoded = xr.decode_cf(xr.Dataset({"layer": (layer.dims, layer.to_numpy(), packing)}))["layer"]
    result = layer.copy(deep=False, data=decoded.to_numpy())
    result.attrs = {key: value for key, value in layer.attrs.items() if key not in packing}
    return result


def layer_named(raster: Raster, name: str) -> xr.DataArray:
    """The one of this name, or the only one."""
    if isinstance(raster, xr.DataArray):
        return raster
    axes, source = grid_axes(raster), raster.encoding.get("source", f'the raster for "{name}"')
    layers = [str(key) for key, own in raster.items() if {axes["x"], axes.get("y", axes["x"])} <= {*own.dims}]
    if name in raster.data_vars and curved_by(raster[name]):  # It may be staggered against the others.
        return raster[name]
    if name not in layers and len(layers) != 1:
        raise GeogpError(
            f'{source} has the layers {listed(layers)}; it needs just one, or one named "{name}". '
            "Name one after the file, as in FILE:LAYER."
        )
    return raster[name if name in layers else layers[0]]


@dataclass(frozen=True, eq=False)
class RasterLookup:
    """One layer of a raster. Each place gets the value of the cell that holds it, or NaN."""

    source: str
    crs: CRS | None
    values: Floats
    edges: tuple[Floats, ...]  # Of the cells along each axis, rising.
    placement: Placement | None = None
    warp: Warp | None = None

    @classmethod
    def of(cls, raster: Raster, name: str) -> "RasterLookup":
        source = raster.encoding.get("source", f'the raster for "{name}"')
        crs = crs_of(raster := with_degrees(raster))
        axes = grid_axes(raster := with_crs(layer_named(raster, name), crs))
        warp, raster = warp_of(raster), with_own_axes(raster)
        plane = [axes[axis] for axis in "xy" if axis in axes]
        raster = raster.squeeze(
            [d for d in raster.dims if d not in plane and raster.sizes[d] == 1], drop=True
        )
        dimensions = [dimension for dimension in axes.values() if dimension in raster.dims]
        if others := set(raster.dims) - set(dimensions):
            raise GeogpError(
                f"{source} also varies along {listed(sorted(map(str, others)))}; give a single layer."
            )
        values = unpacked(raster).transpose(*dimensions).to_numpy()
        values = values[np.ix_(*(np.argsort(raster[d].to_numpy()) for d in dimensions))]
        edges = tuple(cell_edges(raster[d].sortby(d), 1.0 if warp else 0.0) for d in dimensions)
        return cls(str(source), crs, values, edges, Placement.in_data(raster), warp)

    def inward(self, places: Floats, crs: CRS | None) -> Floats:
        """Along the raster's own axes, as its `edges` are."""
        places = converted(places, crs, self.crs)
        if rotated := self.placement or self.warp:
            return rotated.inward(places)
        if in_degrees(self.crs or crs):
            turns = np.floor((places[:, 0] - self.edges[0][0]) / 360)
            return np.column_stack([places[:, 0] - 360 * turns, places[:, 1:]])
        return places

    def cells(self, places: Floats, crs: CRS | None) -> Ints:
        """The flat index into `values` of the cell that holds each place, or −1."""
        if places.shape[1] < len(self.edges):
            raise GeogpError(
                f"{self.source} has {len(self.edges)} axes, but the samples have only {places.shape[1]}."
            )
        along = self.inward(places, crs).T
        cells = tuple(edges[1:-1].searchsorted(at) for edges, at in zip(self.edges, along))
        inside = np.all(
            [(edges[0] <= at) & (at <= edges[-1]) for edges, at in zip(self.edges, along)], axis=0
        )
        return np.where(inside, np.ravel_multi_index(cells, self.values.shape), -1)

    def at(self, places: Floats, crs: CRS | None) -> Floats:
        cells = self.cells(places, crs)
        return np.where(cells >= 0, self.values.flat[cells], np.nan)
