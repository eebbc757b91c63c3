"""A raster or a cube as plain numbers: rising axes in the order x, y, the rest, with time in days."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import crs_of, in_degrees, with_crs
from geogp.coordinates.frames import check_degrees
from geogp.coordinates.lookup import unpacked
from geogp.coordinates.raster_axes import days_along, grid_axes, is_time, step_of, year_length
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed


def layer_of(data: xr.Dataset | xr.DataArray, name: str | None, option: str = "--var") -> xr.DataArray:
    """The variable of this name, or the only one that spans the map."""
    if isinstance(data, xr.DataArray):
        return with_crs(unpacked(data), crs_of(data))
    source, axes = data.encoding.get("source", "the dataset"), grid_axes(data)
    plane = {axes[axis] for axis in "xy" if axis in axes}
    layers = [
        str(key) for key in data.data_vars if plane <= set(data[key].dims) and data[key].dtype.kind in "fiub"
    ]
    name = name and name.lstrip("/").removeprefix(f"{data.encoding.get('group')}/")
    matching = [key for key in layers if name is None or key.lower() == name.lower()]
    matching = [name] if name in matching else matching
    if len(matching) != 1:
        problem = "" if name is None else f'no variable "{name}", but '
        raise GeogpError(
            f"{source} has {problem}the variables {listed(layers) or '(none on its grid)'}; "
            f"pass one as {option}."
        )
    layer = with_crs(unpacked(data[matching[0]]), crs_of(data))
    layer.encoding["source"] = source
    return layer


@dataclass(frozen=True)
class Cube:
    """Axes of length one, other than x and y, are left out."""

    layer: xr.DataArray
    dimensions: dict[str, str]  # For each axis of the model, the layer's dimension.
    coordinates: tuple[Floats, ...]
    orders: tuple[Ints, ...]  # Which index of the layer each coordinate has.
    crs: CRS | None
    year: float | None  # In days, if there is a time axis with a known unit.

    @classmethod
    def of(cls, layer: xr.DataArray, others: tuple[str, ...] = ()) -> "Cube":
        """`others` are axes to keep even at length one."""
        source, crs, found = layer.encoding.get("source", "the grid"), crs_of(layer), grid_axes(layer)
        if "y" not in found:
            raise GeogpError(
                f"{source} has the dimensions {listed(layer.dims)}; a grid needs coordinates along x and y."
            )
        dimensions, coordinates, year = {"x": found["x"], "y": found["y"]}, [], None
        for dimension in (str(d) for d in layer.dims if d not in dimensions.values()):
            name = "time" if is_time(layer[dimension]) and "time" not in dimensions else dimension
            if layer.sizes[dimension] > 1 or name in others:
                dimensions[name] = dimension
        for name, dimension in dimensions.items():
            axis = layer[dimension]
            if name == "time" and (days := days_along(axis)) is not None:
                axis, year = xr.DataArray(days), year_length(axis)
            is_numeric = axis.dtype.kind in "fiu" and np.isfinite(axis).all()
            if not is_numeric or len(np.unique(axis)) < len(axis):
                raise GeogpError(
                    f'the axis "{dimension}" of {source} must hold distinct numbers or dates; '
                    "mend it, or select one slice."
                )
            if name == "x" and in_degrees(crs) and np.ptp(axis.to_numpy()) <= 360:
                axis = xr.DataArray(np.unwrap(axis.to_numpy().astype(float), period=360))
            step, values = step_of(axis) if name != "time" else None, axis.to_numpy().astype(float)
            is_longitude = name == "x" and in_degrees(crs)
            if step and is_longitude and abs(abs(step) * round(360 / abs(step)) - 360) < 1e-3:
                # Single precision hid that it divides the circle.
                step = np.copysign(360 / round(360 / abs(step)), step)
            coordinates.append(values[0] + step * np.arange(len(values)) if step else values)
        if in_degrees(crs):
            check_degrees(np.array([[c.min(), c.max()] for c in coordinates[:2]]).T.round(4), source)
            coordinates[1] = coordinates[1].clip(-90, 90)
        orders = tuple(np.argsort(values) for values in coordinates)
        rising = tuple(values[order] for values, order in zip(coordinates, orders))
        return cls(layer, dimensions, rising, orders, crs, year)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates))

    def array(self, like: xr.DataArray) -> Floats:
        """The values of a variable on this grid, or on some of its dimensions."""
        kept = list(self.dimensions.values())
        whole = like.variable.set_dims({**self.layer.sizes, **like.sizes}).transpose(*kept, ...)
        return whole.to_numpy().reshape(self.shape)[np.ix_(*self.orders)].astype(float)

    def restored(self, array: np.ndarray) -> xr.Variable:
        """The reverse: with the layer's own dimensions and orientation."""
        values = array[np.ix_(*map(np.argsort, self.orders))]
        return xr.Variable(list(self.dimensions.values()), values).set_dims(dict(self.layer.sizes)).copy()

    def map_places(self) -> Floats:
        """The x and y of every cell of one slice."""
        return np.stack(np.meshgrid(*self.coordinates[:2], indexing="ij"), axis=-1).reshape(-1, 2)

    def from_map(self, values: np.ndarray) -> np.ndarray:
        """Values at `map_places`, repeated along the other axes."""
        return np.broadcast_to(values.reshape(*self.shape[:2], *[1] * (len(self.shape) - 2)), self.shape)
