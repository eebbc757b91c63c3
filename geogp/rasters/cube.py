"""A raster or a cube as plain numbers: rising axes in the order x, y, the rest, with time in days."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import crs_of, in_degrees, with_crs
from geogp.coordinates.frames import Frame, check_degrees
from geogp.coordinates.grids.degree_pairs import degree_pairs
from geogp.coordinates.grids.grid_frames import GridFrame, WarpedFrame
from geogp.coordinates.grids.lookup import RasterLookup, unpacked
from geogp.coordinates.grids.model_grids import warp_of, with_degrees, with_own_axes
from geogp.coordinates.grids.raster_axes import (
    cell_edges,
    curved_by,
    days_along,
    grid_axes,
    is_time,
    series_dimension,
    step_of,
    year_length,
)
from geogp.coordinates.grids.warps import Curvilinear, Warp
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.samples.reading import Barriers
from geogp.tables.clock import Clock
from geogp.tables.columns import lookup

_MOST_TO_FRAME = 500  # Cells along an axis.


def layer_of(data: xr.Dataset | xr.DataArray, name: str | None, option: str = "--var") -> xr.DataArray:
    """The variable of this name, or the only one that spans the map or is a series."""
    data = with_degrees(data)
    if isinstance(data, xr.DataArray):
        return _with_one_pair(with_crs(unpacked(data), crs_of(data)))
    source = data.encoding.get("source", "the dataset")
    layers = [key for key in _spanning(data) if data[key].dtype.kind in "fiub"]
    name = name and name.lstrip("/").removeprefix(f"{data.encoding.get('group')}/")
    matching = [key for key in layers if name is None or key.lower() == name.lower()]
    matching = [name] if name in matching else matching
    if name and not matching and (column := lookup(data, name)) in layers:  # Without its unit, as in a table.
        matching = [str(column)]
    if len(matching) != 1:
        problem = "" if name is None else f'no variable "{name}", but '
        raise GeogpError(
            f"{source} has {problem}the variables {listed(layers) or '(none on its grid)'}; "
            f"pass one as {option}."
        )
    layer = with_crs(unpacked(data[matching[0]]), crs_of(data))
    layer.encoding["source"] = source
    return _with_one_pair(layer)


def _spanning(data: xr.Dataset) -> list[str]:
    time = series_dimension(data)
    if time:
        names = [
            str(key) for key, layer in data.items() if time in layer.dims and layer.size == data.sizes[time]
        ]
        if names:
            return names
    axes = grid_axes(data)
    planes = [{axes[axis] for axis in "xy" if axis in axes}]
    if curved_by(data):  # Its variables may be staggered.
        planes += [set(map(str, data[longitude].dims)) for longitude, _ in degree_pairs(data)]
    return [str(key) for key, layer in data.items() if any(plane <= set(layer.dims) for plane in planes)]


def _with_one_pair(layer: xr.DataArray) -> xr.DataArray:
    """Without the longitudes and latitudes of the variables that are staggered against it."""
    pair = curved_by(layer)
    if not pair:
        return layer
    return layer.drop_vars({name for other in degree_pairs(layer) for name in other} - {*pair})


@dataclass(frozen=True)
class Cube:
    """Axes of length one, other than x and y, are left out."""

    layer: xr.DataArray
    dimensions: dict[str, str]  # For each axis of the model, the layer's dimension.
    coordinates: tuple[Floats, ...]
    orders: tuple[Ints, ...]  # Which index of the layer each coordinate has.
    crs: CRS | None
    year: float | None  # In days, if there is a time axis with a known unit.
    warp: Warp | None = None  # With one, the first two `coordinates` are its own.

    @classmethod
    def of(cls, layer: xr.DataArray, others: tuple[str, ...] = ()) -> "Cube":
        """`others` are axes to keep even at length one."""
        source, crs, found = layer.encoding.get("source", "the grid"), crs_of(layer), grid_axes(layer)
        if "y" not in found:
            raise GeogpError(
                f"{source} has the dimensions {listed(layer.dims)}; a grid needs coordinates along x and y."
            )
        dimensions, coordinates, year = {"x": found["x"], "y": found["y"]}, [], None
        warp, numbered = warp_of(layer), with_own_axes(layer)
        along_degrees = in_degrees(crs) and not warp
        for dimension in (str(d) for d in layer.dims if d not in dimensions.values()):
            name = "time" if is_time(layer[dimension]) and "time" not in dimensions else dimension
            if layer.sizes[dimension] > 1 or name in others:
                dimensions[name] = dimension
        for name, dimension in dimensions.items():
            axis = numbered[dimension]
            if name == "time" and (days := days_along(axis)) is not None:
                axis, year = xr.DataArray(days), year_length(axis)
            is_numeric = axis.dtype.kind in "fiu" and np.isfinite(axis).all()
            if not is_numeric or len(np.unique(axis)) < len(axis):
                raise GeogpError(
                    f'the axis "{dimension}" of {source} must hold distinct numbers or dates; '
                    "mend it, or select one slice."
                )
            if name == "x" and along_degrees and np.ptp(axis.to_numpy()) <= 360:
                axis = xr.DataArray(np.unwrap(axis.to_numpy().astype(float), period=360))
            step, values = step_of(axis) if name != "time" else None, axis.to_numpy().astype(float)
            is_longitude = name == "x" and along_degrees
            if step and is_longitude and abs(abs(step) * round(360 / abs(step)) - 360) < 1e-3:
                # Single precision hid that it divides the circle.
                step = np.copysign(360 / round(360 / abs(step)), step)
            coordinates.append(values[0] + step * np.arange(len(values)) if step else values)
        if along_degrees:
            check_degrees(np.array([[c.min(), c.max()] for c in coordinates[:2]]).T.round(4), source)
            coordinates[1] = coordinates[1].clip(-90, 90)
        orders = tuple(np.argsort(values) for values in coordinates)
        rising = tuple(values[order] for values, order in zip(coordinates, orders))
        return cls(layer, dimensions, rising, orders, crs, year, warp)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates))

    @property
    def is_series(self) -> bool:
        return self.shape[:2] == (1, 1) and list(self.dimensions)[2:] == ["time"]

    @property
    def clock(self) -> Clock | None:
        """That of its time axis, if it has one."""
        if "time" not in self.dimensions:
            return None
        name = self.dimensions["time"]
        times = self.layer[name]
        return Clock.of(xr.Dataset({name: ("row", times.to_numpy(), times.attrs)}), name)

    @property
    def wraps(self) -> bool:
        """Whether the x axis goes round the globe."""
        is_round = np.ptp(self.coordinates[0]) * (1 + 1.5 / self.shape[0]) >= 360
        return bool(in_degrees(self.crs) and is_round and not self.warp)

    def nearest(self, places: Floats) -> tuple[Ints, ...]:
        """Along each axis, the index of the cell that is nearest to each place."""
        x, y = (self.warp.nearest(places[:, :2]) if self.warp else places[:, :2]).T
        if in_degrees(self.crs) and not self.warp:
            x = x - 360 * np.round((x - self.coordinates[0].mean()) / 360)
        along = zip(self.coordinates, (x, y, *places.T[2:]), strict=True)
        return tuple(((centres[1:] + centres[:-1]) / 2).searchsorted(wanted) for centres, wanted in along)

    def frame(self, barriers: Barriers | None = None) -> GridFrame:
        names = tuple(self.dimensions)
        if not (self.warp or barriers):
            return GridFrame.over(names, self.coordinates, in_degrees(self.crs))
        places, source = self.map_places(_MOST_TO_FRAME), self.layer.encoding.get("source", "the grid")
        known = np.isfinite(places[:, 0])
        if not known.any():
            raise GeogpError(f"no cell of {source} has a longitude and a latitude; mend its coordinates.")
        on_map = Frame.around(places[known], self.crs, source)
        if barriers:
            on_map = barriers.in_frame(on_map, self._observed_places())
        if not (self.warp or on_map.detours):
            return self.frame()
        return WarpedFrame.about(on_map, names[2:], self.coordinates[2:])

    def _observed_places(self) -> Floats:
        """Those of some cells that ever have a value."""
        axes = list(self.dimensions.values())
        steps = {
            d: slice(None, None, 1 + n // (_MOST_TO_FRAME if d in axes[:2] else 10))
            for d, n in self.layer.sizes.items()
        }
        thinned = Cube.of(self.layer.isel(steps))
        is_seen = (
            np.isfinite(thinned.array(thinned.layer)).reshape(*thinned.shape[:2], -1).any(axis=2).ravel()
        )
        places = thinned.map_places()
        is_placed = np.isfinite(places[:, 0])
        return places[is_placed & is_seen] if (is_placed & is_seen).sum() > 2 else places[is_placed]

    def array(self, like: xr.DataArray) -> Floats:
        """The values of a variable on this grid, or on some of its dimensions."""
        kept = list(self.dimensions.values())
        whole = like.variable.set_dims({**self.layer.sizes, **like.sizes}).transpose(*kept, ...)
        return whole.to_numpy().reshape(self.shape)[np.ix_(*self.orders)].astype(float)

    def restored(self, array: np.ndarray) -> xr.Variable:
        """The reverse: with the layer's own dimensions and orientation."""
        values = array[np.ix_(*map(np.argsort, self.orders))]
        return xr.Variable(list(self.dimensions.values()), values).set_dims(dict(self.layer.sizes)).copy()

    def map_places(self, most: float = np.inf) -> Floats:
        """The x and y of every cell of one slice; or of `most` along each axis, from end to end."""
        picks = (np.linspace(0, n - 1, int(min(n, most))).round().astype(int) for n in self.shape[:2])
        axes = (values[some] for values, some in zip(self.coordinates, picks))
        along_axes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        return self.warp.outward(along_axes) if self.warp else along_axes

    def cells(self) -> RasterLookup:
        """What finds the cell of the map that holds a place."""
        edges = tuple(cell_edges(xr.DataArray(centres)) for centres in self.coordinates[:2])
        return RasterLookup("the grid", self.crs, np.broadcast_to(0.0, self.shape[:2]), edges, warp=self.warp)

    def neighbours(self) -> Floats:
        """The x and y of the four cells in the middle of the map."""
        middle = np.meshgrid(*(own[max(len(own) // 2 - 1, 0) :][:2] for own in self.coordinates[:2]))
        places = np.reshape(middle, (2, -1)).T
        return self.warp.outward(places) if self.warp else places

    def placed(self) -> Flags:
        """Which cells have coordinates."""
        if not isinstance(self.warp, Curvilinear):
            return np.broadcast_to(True, self.shape)
        return self.from_map(np.isfinite(self.warp.centres[..., 0]))

    def from_map(self, values: np.ndarray) -> np.ndarray:
        """Values at `map_places`, repeated along the other axes."""
        return np.broadcast_to(values.reshape(*self.shape[:2], *[1] * (len(self.shape) - 2)), self.shape)
