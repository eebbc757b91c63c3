"""The values of a raster at arbitrary places."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import converted, crs_of, in_degrees, with_crs
from geogp.coordinates.grids.lazy import lazy_array
from geogp.coordinates.grids.model_grids import warp_of, with_degrees, with_own_axes
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import Raster, cell_edges, check_raster, curved_by, grid_axes
from geogp.coordinates.grids.warps import Warp
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

FINER = 0.75  # Of a cell. A raster is interpolated for samples or cells that lie closer together than this.
_CELLS_AT_ONCE = 1 << 21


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
    values: Any  # An array; or if it is lazy, a variable that is read a strip at a time.
    edges: tuple[Floats, ...]  # Of the cells along each axis, rising.
    placement: Placement | None = None
    warp: Warp | None = None
    interpolates: bool | None = False  # Linearly, between the cells' centres. None: for a finer grid only.

    @classmethod
    def of(cls, raster: Raster, name: str, lazy: bool = False) -> "RasterLookup":
        check_raster(raster)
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
        values = _rising(raster, dimensions, lazy and raster.size > _CELLS_AT_ONCE)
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

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.values, xr.Variable)

    def in_cells(self, places: Floats, crs: CRS | None) -> Floats:
        """Along each axis, counted from the first cell's centre. Beyond the outer centres it is theirs."""
        self.cells(places[:0], crs)  # It checks the number of axes.
        found = []
        for axis, (at, edges) in enumerate(zip(self.inward(places, crs).T, self.edges)):
            centres = (edges[1:] + edges[:-1]) / 2
            if axis == 0 and self._wraps:  # West of the first centre, the last cell is the neighbour.
                at, centres = np.where(at < centres[0], at + 360, at), np.append(centres, centres[0] + 360)
            found.append(np.interp(at, centres, np.arange(len(centres))))
        return np.column_stack(found)

    @property
    def _wraps(self) -> bool:
        return in_degrees(self.crs) and not self.warp and abs(float(np.ptp(self.edges[0])) - 360) < 1e-3

    def cells_across(self, places: Floats, crs: CRS | None) -> float:
        """How many of its usual cells some places span, along the axis where that is most."""
        along = self.inward(places, crs)[:, : len(self.edges)]
        spans = np.ptp(along, axis=0)
        if in_degrees(self.crs or crs) and not self.warp:
            spans[0] = min(spans[0], 360 - spans[0])
        return float(np.max(spans / [np.median(np.diff(edges)) for edges in self.edges]))

    def some_values(self) -> Floats:
        """Those of a few lines across it."""
        lines = np.unique(np.linspace(0, self.values.shape[-1] - 1, 9).astype(int))
        return np.concatenate([np.asarray(self.values[..., k : k + 1]).ravel() for k in lines])

    def at(self, places: Floats, crs: CRS | None) -> Floats:
        return self.through(self.taken, places, crs)

    def through(self, values_of: Callable[[Ints], Floats], places: Floats, crs: CRS | None) -> Floats:
        """With the values that a function gives for flat indices, which have a column for each place.

        A place whose own cell is empty stays so, and an empty cell beside it has no weight.
        """
        own, shape = self.cells(places, crs), self.values.shape
        if not self.interpolates:
            return values_of(own[None])[0]
        position = np.nan_to_num(self.in_cells(places, crs))
        modes: Any = ("wrap" if self._wraps else "clip", *["clip"] * (len(shape) - 1))
        low, cells, weights = position.astype(np.int64), [own], []
        for corner in np.ndindex((2,) * len(shape)):
            cells.append(np.where(own < 0, -1, np.ravel_multi_index(tuple((low + corner).T), shape, modes)))
            weights.append(np.where(corner, position - low, 1 - (position - low)).prod(axis=1))
        holding, *about = values_of(np.array(cells))
        shares = np.where(np.isfinite(about), weights, 0.0)
        mean = (shares * np.nan_to_num(about)).sum(axis=0) / shares.sum(axis=0).clip(1e-300)
        return np.where(np.isnan(holding), np.nan, mean)

    def taken(self, cells: Ints) -> Floats:
        """The values at flat indices, and NaN at −1."""
        if not self.is_lazy:
            return np.where(cells >= 0, self.values.flat[cells], np.nan)
        found, shape = np.full(cells.shape, np.nan), self.values.shape
        lines = max(_CELLS_AT_ONCE * shape[-1] // self.values.size, 1)
        strips = np.where(cells >= 0, cells % shape[-1] // lines, -1)
        for strip in np.flatnonzero(np.bincount(strips.ravel() + 1)[1:]):
            indices = np.unravel_index(cells[strips == strip], shape)
            window = np.asarray(self.values[tuple(slice(own.min(), own.max() + 1) for own in indices)])
            found[strips == strip] = window[tuple(own - own.min() for own in indices)]
        return found


def _rising(layer: xr.DataArray, dimensions: list[str], lazy: bool) -> Floats | xr.Variable:
    """Its values, with these dimensions in this order, and each rising."""
    orders = [np.argsort(layer[d].to_numpy()) for d in dimensions]
    if not lazy:
        return unpacked(layer).transpose(*dimensions).to_numpy()[np.ix_(*orders)]
    kind = layer.dtype if layer.dtype.kind == "f" else np.dtype(float)
    shape = tuple(map(len, orders))
    return xr.Variable(dimensions, lazy_array(shape, kind, partial(_window_of, layer, dimensions, orders)))


def _window_of(
    layer: xr.DataArray, dimensions: list[str], orders: Sequence[Ints], window: tuple[slice, ...]
) -> Floats:
    picks = [order[cut] for order, cut in zip(orders, window)]
    part = unpacked(
        layer.isel({d: slice(own.min(), own.max() + 1) for d, own in zip(dimensions, picks)}).load()
    )
    return part.transpose(*dimensions).to_numpy()[np.ix_(*(own - own.min() for own in picks))]
