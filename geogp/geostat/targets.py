"""Where to predict: the cells of a grid, or the rows of a table."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geogp.geostat import columns
from geogp.geostat.clock import SEASONS
from geogp.geostat.columns import Table
from geogp.geostat.crs import converted, crs_of, is_assumed, with_crs
from geogp.geostat.grid import MOST_CELLS, Grid, grid_axes
from geogp.geostat.inputs import Inputs
from geogp.geostat.labels import codes_among
from geogp.geostat.samples import Samples
from geogp.geostat.space import check_degrees
from geogp.geostat.spots import Block, Spots
from geogp.geostat.tiles import Window
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn

Target: TypeAlias = Grid | Table | xr.DataArray


@dataclass(frozen=True)
class Places:
    """A target in the form that prediction needs. `template` is the result, before its layers."""

    template: xr.Dataset
    dimensions: tuple[str, ...]
    coordinates: tuple[xr.Variable, ...]
    variables: dict[str, xr.Variable]  # The drift variables that a table has columns for.
    crs: CRS | None
    domains: xr.Variable | None = None  # If a table has a column of them.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.template.sizes[dimension] for dimension in self.dimensions)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _flat(self, variable: xr.Variable, window: Window) -> np.ndarray:
        cuts = dict(zip(self.dimensions, window))
        sizes = {dimension: cut.stop - cut.start for dimension, cut in cuts.items()}
        return variable[tuple(cuts[str(d)] for d in variable.dims)].set_dims(sizes).to_numpy().ravel()

    def at(self, window: Window) -> Floats:
        """The coordinates of each target in a window."""
        return np.column_stack([self._flat(coordinate, window) for coordinate in self.coordinates])

    def spots(self, window: Window, some: Ints, samples: Samples, block: Block | None) -> tuple[Ints, Spots]:
        """Which of these targets have coordinates and a drift, and those in the model's space."""
        places, space = self.at(window)[some], samples.space
        moved = converted(places, self.crs, space.crs)
        variables = self._variables(window, some, places, moved, samples)
        known = np.isfinite(np.column_stack([moved, *variables])).all(axis=1)
        some, blocks, domains = some[known], None, None
        if block and moved is not places and self.crs and space.crs and not _same_unit(self.crs, space.crs):
            raise GeogpError(
                f"the targets are in {self.crs.name} and the samples in {space.crs.name}, "
                "whose units differ; for --block, put both in one of them."
            )
        if block:
            blocks = block.about(
                places[known],
                None
                if moved is places and not space.geographic
                else lambda p: space.points(converted(p, self.crs, space.crs)),
            )
        if self.domains is not None:
            domains = self._flat(self.domains, window)[some]
        elif samples.domains and samples.domains.raster:
            domains = codes_among(samples.domains.raster.at(places[known], self.crs), samples.domains.labels)
        return some, Spots(
            space.points(moved[known]), [v[known] for v in variables], blocks, domains, self.size
        )

    def _variables(
        self, window: Window, some: Ints, places: Floats, moved: Floats, samples: Samples
    ) -> list[Floats]:
        named, variables = list(samples.coordinates.values()), []
        seasons = (
            samples.clock.seasons(places[:, -1]) if samples.clock and SEASONS[0] in samples.variables else {}
        )
        for name, lookup in samples.variables.items():
            if name in self.variables:
                variables.append(self._flat(self.variables[name], window)[some])
            elif lookup:
                variables.append(lookup.at(places[:, : len(named)], self.crs))
            else:
                variables.append(seasons[name] if name in seasons else moved[:, named.index(name)])
        if samples.space.geographic and named[0] in samples.variables:  # As a drift, 255° must be −105°.
            k = list(samples.variables).index(named[0])
            usual = samples.drift.centre[k - len(samples.variables)]
            variables[k] = variables[k] - 360 * np.round((variables[k] - usual) / 360)
        return variables


def _same_unit(first: CRS, second: CRS) -> bool:
    return first.axis_info[0].unit_name == second.axis_info[0].unit_name


def places_of(target: Target, samples: Samples, times: Any = None) -> Places:
    """In time, a table keeps its own times. Other targets repeat at `times`, or else at the samples'."""
    if times is not None and not samples.clock:
        raise GeogpError("--times needs a model that was fitted with --time.")
    if samples.inputs:
        return _with_inputs(target, samples.inputs)
    if isinstance(target, xr.DataArray) or (isinstance(target, xr.Dataset) and len(target.dims) > 1):
        target = Grid.like(target)
    places = (
        _cells(target, samples) if isinstance(target, Grid) else _rows(columns.as_dataset(target), samples)
    )
    for name, lookup in samples.variables.items():
        if (
            name not in places.variables
            and not lookup
            and name not in (*samples.coordinates.values(), *SEASONS)
        ):
            raise GeogpError(
                f'the drift "{name}" is not known at the targets; '
                f"give it as a raster (--drift {name}=RASTER), or as a column of the --at table."
            )
    return _in_time(places, samples, times) if samples.clock else places


def _in_time(places: Places, samples: Samples, times: Any) -> Places:
    clock, template = samples.clock, places.template
    assert clock
    if len(places.dimensions) == 1 and columns.lookup(template, clock.name):
        if times is not None:
            raise GeogpError(f'the targets have their own times, in "{clock.name}"; leave out --times.')
        return replace(
            places, coordinates=(*places.coordinates, xr.Variable(places.dimensions, clock.column(template)))
        )
    days = np.unique(samples.places[:, -1] if times is None else clock.days(clock.times(times)))
    if not (len(days) and np.isfinite(days).all() and len(days) * places.size <= 10 * MOST_CELLS):
        raise GeogpError(
            f"there are {len(days):,} times of {places.size:,} targets; "
            f"give some times, and at most {10 * MOST_CELLS:,} in all."
        )
    template = template.assign_coords(time=clock.axis(days)).drop_encoding()
    return replace(
        places,
        template=template,
        dimensions=("time", *places.dimensions),
        coordinates=(*places.coordinates, xr.Variable("time", days)),
    )


def _with_inputs(target: Target, inputs: Inputs) -> Places:
    """The rows of a table; or the cells of a grid, whose layers and coordinates hold the inputs."""
    data = target._template() if isinstance(target, Grid) else target
    data = data.to_dataset(name=data.name or "value") if isinstance(data, xr.DataArray) else data
    if not (isinstance(data, xr.Dataset) and len(data.dims) > 1):
        data = columns.as_dataset(data)
        return Places(data, tuple(map(str, data.dims)), tuple(inputs.values(data).values()), {}, None)
    values = tuple(inputs.values(data).values())
    plane = list(grid_axes(data).values())[::-1]
    others = dict.fromkeys(str(d) for layer in values for d in layer.dims if d not in plane)
    return Places(data.drop_vars(list(data.data_vars)), (*others, *plane), values, {}, None)


def _shared_crs(own: CRS | None, samples: Samples, source: str) -> CRS | None:
    theirs = samples.space.crs
    if own and not theirs:
        if own.is_geographic:
            raise GeogpError(
                f"{source} is in longitude and latitude, but the samples have no CRS; "
                "pass theirs as --crs (EPSG:4326 if they are degrees too)."
            )
        warn(f"the samples are taken to be in the CRS of {source}, {own.name}")
    return own or theirs


def _cells(grid: Grid, samples: Samples) -> Places:
    axes = tuple(samples.coordinates)
    if len(grid.centres) < len(axes):
        raise GeogpError(
            f"the grid has {counted(len(grid.centres), 'dimension')}, but the samples have {len(axes)}; "
            "use --cell or --at."
        )
    if len(axes) == 1 < len(grid.centres):
        raise GeogpError(
            "the grid has x and y, but the samples have only x; name their other coordinate with --y."
        )
    crs = _shared_crs(grid.crs, samples, "the grid")
    if crs and not grid.crs:
        warn(f"the grid has no CRS, and is taken to be in that of the samples, {crs.name}")
    template = Grid(grid.centres[: len(axes)], grid.cell[: len(axes)], crs)._template()
    if crs and crs.is_geographic and len(axes) > 1:
        check_degrees(np.array([[c.min(), c.max()] for c in grid.centres[:2]]).T.round(6), "the grid")
    return Places(template, axes[::-1], tuple(template[axis].variable for axis in axes), {}, crs)


def _rows(table: xr.Dataset, samples: Samples) -> Places:
    source, names = columns.source_of(table), columns.marked(table)
    # Columns named as the samples' coordinates are taken as they are, unless the table has its own CRS.
    alike = {
        axis: found for axis, name in samples.coordinates.items() if (found := columns.lookup(table, name))
    }
    if len(alike) == len(samples.coordinates) and (is_assumed(table) or not crs_of(table)):
        names, own = alike, None
    else:
        table = columns.locate(table, {} if "x" in names else dict(alike))
        names, own = alike | columns.marked(table), crs_of(table)
        if "z" not in names and "z" in samples.coordinates and (height := columns.usual(table, "z")):
            names["z"] = height
    if missing := [
        f'{axis} ("{name}" in the samples)' for axis, name in samples.coordinates.items() if axis not in names
    ]:
        raise GeogpError(f"{source} has no column for {listed(missing)}; give it the samples' column names.")
    crs = _shared_crs(own, samples, source)
    template = with_crs(columns.locate(table, {"y": "none", **names}), crs)
    dimension = str(next(iter(table.dims)))
    coordinates = tuple(
        xr.Variable(dimension, columns.numbers(table, names[axis])) for axis in samples.coordinates
    )
    if (
        crs
        and crs.is_geographic
        and len(coordinates) > 1
        and np.isfinite(coordinates[0] + coordinates[1]).any()
    ):
        check_degrees(np.column_stack(coordinates), source, "save them with their CRS, as a GeoPackage")
    variables = {
        name: xr.Variable(dimension, columns.numbers(table, found))
        for name in samples.variables
        if (found := columns.lookup(table, name))
    }
    domains = None
    if samples.domains and (found := columns.lookup(table, samples.domains.name)):
        domains = xr.Variable(dimension, codes_among(table[found].to_numpy(), samples.domains.labels))
    return Places(template, (dimension,), coordinates, variables, crs, domains)


def count_of(target: Target | int) -> int:
    if isinstance(target, int | np.integer):
        return int(target)
    if isinstance(target, xr.Dataset):
        return math.prod(target.sizes.values())
    return len(target) if isinstance(target, pd.DataFrame) else math.prod(target.shape)
