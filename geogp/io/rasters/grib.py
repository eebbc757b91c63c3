"""Reading GRIB: its fields are sorted into layers, along the times that they are valid for."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geogp.coordinates.crs import axis_attributes, parse_crs, with_crs
from geogp.coordinates.grids.lazy import lazy_array
from geogp.io.layered import one_of
from geogp.io.rasters.grib_fields import Cells, Field, fields_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn

_SUFFIXES = ".grib", ".grib1", ".grib2", ".grb", ".grb2"  # A bulletin's heading may come before the mark.
_METHODS = {"accum": "sum", "avg": "mean", "max": "maximum", "min": "minimum"}


class _Step(NamedTuple):
    """A field, less any earlier one that sums or averages from the same start."""

    field: Field
    earlier: Field | None

    @property
    def period(self) -> list[Any]:
        return [self.earlier.end if self.earlier else self.field.start, self.field.end]

    def values(self) -> Floats:
        field, earlier = self
        if earlier is None:
            return field.cells().values
        weights = 1.0, 1.0
        if field.step_type == "avg":
            step = field.end - earlier.end
            weights = (field.end - field.start) / step, (earlier.end - earlier.start) / step
        values = weights[0] * field.cells().values - weights[1] * earlier.cells().values
        # Each total is rounded by itself, which must not give rain on a dry step.
        rounding = (weights[0] * field.precision + weights[1] * earlier.precision) / 2
        return np.where(np.abs(values) <= rounding, 0.0, values)


def is_grib(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(4) == b"GRIB" or file.suffix.lower() in _SUFFIXES


def read_grib(file: Path, layer: str | None) -> xr.Dataset:
    layers = _layers(fields_of(file))
    wanted = [one_of(list(layers), layer, file, "layer")] if layer else list(layers)
    parts = [_dataset(name, layers[name], file) for name in wanted]
    try:
        if len({layers[name][0].field.grid for name in wanted}) > 1:
            raise ValueError
        data = xr.merge(parts, join="exact", compat="minimal", combine_attrs="drop_conflicts")
    except ValueError:
        raise GeogpError(
            f"{file} has the layers {listed(layers)}, which differ in their grid, levels or times; "
            f"name one, as in {file}:{wanted[0]}."
        ) from None
    if differenced := [name for name in wanted if any(step.earlier for step in layers[name])]:
        warn(
            f"{file} accumulates {listed(differenced)} over several steps; "
            "each time is given the amount of its own step"
        )
    return with_crs(data, parse_crs(4326), assumed=True)


def _grouped(fields: Iterable[Field], key: Callable[[Field], Hashable]) -> list[list[Field]]:
    groups = defaultdict(list)
    for field in fields:
        groups[key(field)].append(field)
    return list(groups.values())


def _layers(fields: list[Field]) -> dict[str, list[_Step]]:
    """Every field is in one. Layers of one variable have whatever tells them apart after its name."""
    named: dict[str, list[_Step]] = {}
    for variable in _grouped(fields, lambda field: field.name):
        kinds = _grouped(variable, lambda field: (field.level_type, field.step_type, field.grid))
        series = [steps for kind in kinds for steps in _series(kind)]
        names = [variable[0].name] * len(series)
        for key in ("level_type", "step_type", "size", "step_range", None):
            words = [getattr(steps[0].field, key) if key else str(k) for k, steps in enumerate(series, 1)]
            rivals = [{word for other, word in zip(names, words) if other == name} for name in names]
            names = [f"{n}_{word}" if len(others) > 1 else n for n, word, others in zip(names, words, rivals)]
        named |= dict(zip(names, series))
    return named


def _series(fields: list[Field]) -> list[list[_Step]]:
    """Of several fields of one run for one time, as a bucket and a total, the shortest is in the first."""
    earlier = {}
    if fields[0].step_type in ("accum", "avg"):
        fields = [field for field in fields if field.start < field.end] or fields
        for alike in _grouped(fields, lambda field: (field.run, field.start, field.level, field.member)):
            for field in alike:
                before = (other for other in alike if other.end < field.end)
                earlier[id(field)] = max(before, key=lambda other: other.end, default=None)
    series = defaultdict(list)
    for rivals in _grouped(fields, lambda field: (field.run, field.end, field.level, field.member)):
        for rank, field in enumerate(sorted(rivals, key=lambda field: field.end - field.start)):
            series[rank].append(_Step(field, earlier.get(id(field))))
    return list(series.values())


def _dataset(name: str, steps: list[_Step], file: Path) -> xr.Dataset:
    first = steps[0].field
    if not first.size:
        raise GeogpError(
            f'"{name}" of {file} is on a {first.grid_type} grid, which has no rows '
            "and columns; convert it first, as with cdo setgridtype,regular or cdo sp2gp."
        )
    by_key = {(step.field.member, step.field.end, step.field.level): step for step in steps}
    if len(by_key) < len(steps):
        raise GeogpError(
            f'"{name}" of {file} holds several forecasts for the same time; '
            "keep one run or one step, as with grib_copy -w step=24."
        )
    members, times, levels = axes = [sorted(set(along)) for along in zip(*by_key)]
    table = np.full([len(axis) for axis in axes], None, object)
    for key, step in by_key.items():
        table[*(axis.index(at) for axis, at in zip(axes, key))] = step
    cells = first.cells()
    plane, coordinates = _map_of(cells)
    shape = cells.values.shape
    attributes = dict(first.attributes)
    origin = {"institution": attributes.pop("institution", "")}
    if method := _METHODS.get(first.step_type):
        attributes["cell_methods"] = f"time: {method}"

    coordinates["time"] = xr.Variable(
        "time", np.array(times, "M8[ns]"), {"axis": "T", "standard_name": "time"}
    )
    coordinates |= {
        "number": xr.Variable("number", members),
        first.level_type: xr.Variable(first.level_type, levels),
    }
    dimensions = "number", "time", first.level_type
    values = lazy_array((*table.shape, *shape), np.float32, partial(_read, table))
    data = xr.Dataset({name: ((*dimensions, *plane), values, attributes)}, coordinates, origin)
    data = data.squeeze([d for d in ("number", first.level_type) if data.sizes[d] == 1], drop=True)
    if len(times) == 1:
        return data.squeeze("time")
    if method:
        periods = {step.field.end: step.period for step in steps}
        data.coords["time_bounds"] = ("time", "ends"), np.array([periods[time] for time in times], "M8[ns]")
        data["time"].encoding |= {"bounds": "time_bounds", "units": f"minutes since {first.run}"}
    return data


def _map_of(cells: Cells) -> tuple[tuple[str, str], dict[str, xr.Variable]]:
    """The dimensions of the rows and the columns, and the coordinates that place them."""
    north, east = (axis_attributes(axis, parse_crs(4326)) for axis in "yx")
    if np.ptp(cells.latitude, axis=1).any() or np.ptp(cells.longitude, axis=0).any():
        del north["axis"], east["axis"]
        latitude, longitude = (
            xr.Variable(("y", "x"), cells.latitude, north),
            xr.Variable(("y", "x"), cells.longitude, east),
        )
        return ("y", "x"), {"latitude": latitude, "longitude": longitude}
    latitude = xr.Variable("latitude", cells.latitude[:, 0], north)
    longitude = xr.Variable("longitude", np.unwrap(cells.longitude[0], period=360), east)
    return ("latitude", "longitude"), {"latitude": latitude, "longitude": longitude}


def _read(table: np.ndarray, window: tuple[slice, ...]) -> np.ndarray:
    found = np.full([cut.stop - cut.start for cut in window], np.nan, np.float32)
    for index, step in np.ndenumerate(table[window[:3]]):
        if step is not None:
            found[index] = step.values()[window[3:]]
    return found
