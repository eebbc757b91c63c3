"""Where to predict: the cells of a grid, or the rows of a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import mul
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import CRS_NAME, converted, crs_of, in_degrees, is_assumed, with_crs
from geogp.coordinates.frames import Frame, check_degrees
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.model_grids import with_degrees
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import grid_axes
from geogp.coordinates.grids.warps import Warp
from geogp.coordinates.surfaces.regions import Region
from geogp.coordinates.units import factor, height_unit, named_unit, plane_unit, spelled_unit, units_of
from geogp.engines.targets import Blocks, Targets
from geogp.runtime.arrays import Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.samples.cubes import CubeLookup
from geogp.samples.samples import Samples
from geogp.tables import columns, stations
from geogp.tables.columns import Table
from geogp.tables.inputs import Inputs
from geogp.tables.labels import codes_among
from geogp.targets.block_tables import ANGLES, SIZES, geometry_of, is_block_table, sub_blocked
from geogp.targets.grid import MOST_CELLS, Grid, cells_of
from geogp.targets.tiles import Window
from geogp.targets.variables import Sources, interpolating, layer_among

GridOrTable: TypeAlias = Grid | Table | xr.DataArray


@dataclass(frozen=True)
class Layout:
    """It yields the targets, and shapes the result. `template` is the result, before its layers."""

    template: xr.Dataset
    dimensions: tuple[str, ...]
    coordinates: tuple[xr.Variable, ...]
    sources: Sources
    crs: CRS | None
    domains: xr.Variable | None = None  # If a table has a column of them.
    rescaled: bool = False  # Whether its coordinates are converted from a unit that the samples do not have.
    placement: Placement | None = None  # If a grid is rotated.
    cell: Floats | None = None  # The edges of a grid's cell, one vector a row.
    sizes: Floats | None = None  # Of each row, if they are blocks and sub-blocks.
    is_split: bool = False  # Whether those were split at contacts, and so go by their centres.
    warp: Warp | None = None  # With one, the first two `coordinates` are its own.
    terrain: RasterLookup | None = None  # It gives the heights, which the `coordinates` then lack.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.template.sizes[dimension] for dimension in self.dimensions)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def reads_files(self) -> bool:
        """Whether rasters may be read as the targets are made."""
        lookups = [*self.sources.lookups.values(), self.terrain]
        return any(isinstance(own, CubeLookup) or own.is_lazy for own in lookups if own)

    def _flat(self, variable: xr.Variable, window: Window) -> np.ndarray:
        cuts = dict(zip(self.dimensions, window))
        sizes = {dimension: cut.stop - cut.start for dimension, cut in cuts.items()}
        return variable[tuple(cuts[str(d)] for d in variable.dims)].set_dims(sizes).to_numpy().ravel()

    def at(self, window: Window) -> Floats:
        """The coordinates of each target in a window."""
        places = np.column_stack([self._flat(coordinate, window) for coordinate in self.coordinates])
        if self.warp:
            places = self.warp.outward(places)
        elif self.placement and self.sizes is None:
            places = self.placement.outward(places)
        return (
            np.insert(places, 2, self.terrain.at(places[:, :2], self.crs), axis=1) if self.terrain else places
        )

    def blocks(self, window: Window, some: Ints, block: Blocks) -> Blocks:
        """Those about some targets, with their own sizes and rotation."""
        edges = block.edges
        if self.sizes is not None and len(sizes := self.sizes[window[-1]][some]):
            edges = (sizes if np.ptp(sizes, axis=0).any() else sizes[:1])[:, None] * np.eye(3)
        return Blocks(edges @ self.placement.axes.T if self.placement else edges, block.counts)

    def targets(
        self, window: Window, places: Floats, some: Ints, samples: Samples, block: Blocks | None
    ) -> tuple[Ints, Targets]:
        """Which of `some` of the window's places have coordinates and a drift, and those as targets."""
        places, frame = places.take(some, axis=0), samples.frame
        moved = converted(places, self.crs, frame.crs)
        own = {name: self._flat(column, window)[some] for name, column in self.sources.columns.items()}
        variables = self.sources.at(own, places, self.crs, moved, samples)
        is_known = np.isfinite([*moved.T, *np.delete(variables, samples.schema.may_lack, 1).T]).all(axis=0)
        known = slice(None) if is_known.all() else is_known
        some, blocks, domains = some[known], None, None
        if block and (self.rescaled or (self.crs and frame.crs and not _same_unit(self.crs, frame.crs))):
            raise GeogpError(
                "the units of the targets and of the samples differ; for --block, put both in one of them."
            )
        if block and self.warp:
            raise GeogpError(
                "--block has its sides along x and y, and the cells of a rotated or curvilinear grid do not; "
                "leave it out, or give --cell."
            )
        if block:
            convert = None if moved is places and not frame.is_warped else partial(self._points, frame)
            blocks = (block := self.blocks(window, some, block)).about(places[known], convert)
        if self.domains is not None:
            domains = self._flat(self.domains, window)[some]
        elif samples.schema.domains and samples.schema.domains.solids:
            domains = Region(samples.schema.domains.solids).parts(moved[known])
        elif samples.schema.domains and samples.schema.domains.raster:
            domains = samples.schema.domains.at(places[known], self.crs)
        points = (
            block.centres(moved[known], frame.points)
            if block and frame.unfolding
            else frame.points(moved[known])
        )
        targets = Targets.at(points, self.size, variables[known], blocks=blocks, domains=domains)
        if block and len(some) and samples.schema.averages_rasters and self.sources.has_rasters:
            targets = replace(
                targets, at_nodes=self._at_nodes(block, places[known], targets.variables, samples)
            )
        return some, targets

    def _at_nodes(self, block: Blocks, centres: Floats, variables: Floats, samples: Samples) -> Floats:
        """The variables by block and node. A node in a gap of a raster takes the centre's value."""
        own = {
            name: column
            for name, column in zip(samples.schema.variables, variables.T)
            if name in self.sources.columns
        }
        found = [
            self.sources.at(own, node, self.crs, converted(node, self.crs, samples.frame.crs), samples)
            for node in block.about(centres, None).nodes(centres).swapaxes(0, 1)
        ]
        return np.where(np.isnan(found), variables, found).swapaxes(0, 1)

    def _points(self, frame: Frame, places: Floats) -> Floats:
        return frame.straight(converted(places, self.crs, frame.crs))


def _same_unit(first: CRS, second: CRS) -> bool:
    return first.axis_info[0].unit_name == second.axis_info[0].unit_name


def _in_the_samples_units(
    layout: Layout, units: Mapping[str, float], samples: Samples, source: str
) -> Layout:
    """x and y are left to the CRSs, if both have one. A height with no unit has that of its own x and y."""
    theirs, crs, coordinates = samples.schema.units, samples.frame.crs, list(layout.coordinates)
    rescaled = False
    for k, axis in zip(range(len(coordinates)), samples.schema.coordinates):
        own, wanted = units.get(axis), theirs.get(axis)
        if axis == "z" and layout.crs and crs and layout.crs != crs:
            own, wanted = (
                own or plane_unit(layout.crs) or 1.0,
                wanted or height_unit(crs) or plane_unit(crs) or 1.0,
            )
        if (
            own
            and wanted
            and (scale := factor(own, wanted)) != 1
            and (axis == "z" or not (layout.crs and crs))
        ):
            warn(
                f"{axis} of {source} is taken to be in {named_unit(own)}, "
                f"and is converted to {named_unit(wanted)}"
            )
            coordinates[k], rescaled = coordinates[k] * scale, True
    return replace(layout, coordinates=tuple(coordinates), rescaled=rescaled)


def layout_of(target: GridOrTable, samples: Samples, times: Any = None) -> Layout:
    """In time, a table keeps its own times. Other targets repeat at `times`, or else at the samples'."""
    if samples.schema.inputs:
        return _with_inputs(target, samples.schema.inputs)
    if isinstance(target, xr.Dataset | xr.DataArray) and stations.is_of_stations(target):
        target = stations.named(target)
        if len(target.dims) > 1:
            return _of_stations(target, samples, times)
    if isinstance(target, xr.DataArray) or (isinstance(target, xr.Dataset) and len(target.dims) > 1):
        target = Grid.like(target)
    layout = (
        _cells(target, samples) if isinstance(target, Grid) else _rows(columns.as_dataset(target), samples)
    )
    layout.sources.check(samples.schema)
    return _in_time(layout, samples, times) if samples.schema.clock else layout


def _of_stations(data: xr.Dataset, samples: Samples, times: Any) -> Layout:
    """The result has their own dimensions. Their times count under any name."""
    table, sizes, clock = stations.flattened(data), stations.sizes_of(data), samples.schema.clock
    time = stations.time_of(data)
    if clock and not time:
        raise GeogpError(
            f"the stations have the dimensions {listed(data.dims)}, and none is of time; select one."
        )
    if clock and not clock.is_in(table):
        samples = replace(
            samples, schema=replace(samples.schema, clock=replace(clock, name=str(time), parts=()))
        )
    flat = layout_of(table, samples, times)

    def shaped(column: xr.Variable) -> xr.Variable:
        return xr.Variable(tuple(sizes), column.to_numpy().reshape(*sizes.values()))

    return replace(
        flat,
        template=with_crs(data, flat.crs),
        dimensions=tuple(sizes),
        coordinates=tuple(map(shaped, flat.coordinates)),
        sources=replace(
            flat.sources, columns={name: shaped(own) for name, own in flat.sources.columns.items()}
        ),
        domains=None if flat.domains is None else shaped(flat.domains),
    )


def _in_time(layout: Layout, samples: Samples, times: Any) -> Layout:
    clock, template = samples.schema.clock, layout.template
    assert clock
    if len(layout.dimensions) == 1 and clock.is_in(template):
        if times is not None:
            raise GeogpError(f'the targets have their own times, in "{clock.name}"; leave out --times.')
        return replace(
            layout, coordinates=(*layout.coordinates, xr.Variable(layout.dimensions, clock.column(template)))
        )
    days = np.unique(samples.places[:, -1] if times is None else clock.days(clock.times(times)))
    if not (len(days) and np.isfinite(days).all() and len(days) * layout.size <= 10 * MOST_CELLS):
        raise GeogpError(
            f"there are {len(days):,} times of {layout.size:,} targets; "
            f"give some times, and at most {10 * MOST_CELLS:,} in all."
        )
    holder = {CRS_NAME: template[CRS_NAME].variable} if CRS_NAME in template.coords else {}
    template = template.assign_coords(time=clock.axis(days)).drop_encoding().assign_coords(holder)
    dimensions, time = ("time", *layout.dimensions), xr.Variable("time", days)
    return replace(layout, template=template, dimensions=dimensions, coordinates=(*layout.coordinates, time))


def _with_inputs(target: GridOrTable, inputs: Inputs) -> Layout:
    """The rows of a table; or the cells of a grid, whose layers and coordinates hold the inputs."""
    data = cells_of(target) if isinstance(target, Grid) else target
    data = data.to_dataset(name=data.name or "value") if isinstance(data, xr.DataArray) else data
    if not (isinstance(data, xr.Dataset) and len(data.dims) > 1):
        data = columns.as_dataset(data)
        return Layout(data, tuple(map(str, data.dims)), tuple(inputs.values(data).values()), Sources(), None)
    values = tuple(inputs.values(data := with_degrees(data)).values())
    plane = list(grid_axes(data).values())[::-1]
    others = dict.fromkeys(str(d) for layer in values for d in layer.dims if d not in plane)
    return Layout(data.drop_vars(list(data.data_vars)), (*others, *plane), values, Sources(), None)


def _shared_crs(own: CRS | None, samples: Samples, source: str) -> CRS | None:
    theirs = samples.frame.crs
    if own and not theirs:
        if own.is_geographic:
            raise GeogpError(
                f"{source} is in longitude and latitude, but the samples have no CRS; "
                "pass theirs as --crs (EPSG:4326 if they are degrees too)."
            )
        warn(f"the samples are taken to be in the CRS of {source}, {own.name}")
    return own or theirs


def _cells(grid: Grid, samples: Samples) -> Layout:
    """A flat grid lies on the model's terrain, or on its own layer that is named as the samples' heights."""
    schema, layers, terrain = samples.schema, grid._layers, None
    if "z" in schema.coordinates and len(grid.centres) == 2:
        own = None if layers is None else layer_among(layers, schema.coordinates["z"])
        terrain = RasterLookup.of(layers, own, lazy=True) if layers is not None and own else schema.terrain
    layout = _bare_cells(grid, samples, tuple(schema.coordinates)[: 2 if terrain else None])
    neighbours = layout.at(tuple(slice(n // 2 - (n > 1), n // 2 + 1) for n in layout.shape))
    sources = Sources.of_grid(layers, schema).for_cells(neighbours, layout.crs)
    return replace(
        layout, sources=sources, terrain=terrain and interpolating(terrain, neighbours, layout.crs)
    )


def _bare_cells(grid: Grid, samples: Samples, axes: tuple[str, ...]) -> Layout:
    if len(grid.centres) < len(axes):
        raise GeogpError(
            f"the grid has {counted(len(grid.centres), 'dimension')}, but the samples have {len(axes)}; "
            "give a grid in all of them (--cell), or a table (--at). For a map of the ground, "
            "give --z COL=RASTER."
        )
    if len(axes) == 1 < len(grid.centres):
        raise GeogpError(
            "the grid has x and y, but the samples have only x; name their other coordinate with --y."
        )
    crs = _shared_crs(grid.crs, samples, "the grid")
    if crs and not grid.crs:
        warn(f"the grid has no CRS, and is taken to be in that of the samples, {crs.name}")
        scales = [factor((grid._units or {}).get(axis), plane_unit(crs)) for axis in "xy"] + [1.0]
        grid = replace(
            grid, centres=tuple(map(mul, grid.centres, scales)), cell=tuple(map(mul, grid.cell, scales))
        )
    if grid.placement and (len(axes) != 3 or samples.schema.clock):
        raise GeogpError("rotated blocks need samples with x, y and z, and no --time; pass --z.")
    template = cells_of(
        grid := replace(grid, centres=grid.centres[: len(axes)], cell=grid.cell[: len(axes)], crs=crs)
    )
    if grid._warp or (grid._map is not None and len(axes) == 2):
        names = tuple(grid_axes(template).values()) if grid._map is not None else axes
        own = tuple(xr.Variable(name, centres) for name, centres in zip(names, grid.centres))
        return Layout(template, names[::-1], own, Sources(), crs, warp=grid._warp)
    if in_degrees(crs) and len(axes) > 1:
        check_degrees(np.array([[c.min(), c.max()] for c in grid.centres[:2]]).T.round(6), "the grid")
    # A grid around the samples is in their units.
    units = samples.schema.units if grid._units is None and crs == samples.frame.crs else grid._units or {}
    for axis in units.keys() & {*axes}:
        if axis == "z" or not crs:
            template[axis].attrs["units"] = spelled_unit(units[axis])
    layout = Layout(template, axes[::-1], tuple(template[axis].variable for axis in axes), Sources(), crs)
    layout = replace(
        layout, placement=grid.placement, cell=grid.edges if np.isfinite(grid.cell).all() else None
    )
    return _in_the_samples_units(layout, units_of(template, {a: a for a in axes}, crs), samples, "the grid")


def _rows(table: xr.Dataset, samples: Samples) -> Layout:
    source, names = columns.source_of(table), columns.marked(table)
    if columns.AREAS in table.variables:
        raise GeogpError(f"{source} holds polygons; for their means, give a GeoDataFrame as the target.")
    # Columns named as the samples' coordinates are taken as they are, unless the table has its own CRS.
    schema = samples.schema
    has_heights = "z" in names or columns.lookup(table, schema.coordinates.get("z", ""))
    named, terrain = (schema.coordinates, None) if has_heights else (schema.plan, schema.terrain)
    alike = {axis: found for axis, name in named.items() if (found := columns.lookup(table, name))}
    if len(alike) == len(named) and (is_assumed(table) or not crs_of(table)):
        names, own = alike, None
    else:
        table = columns.locate(table, {} if "x" in names else dict(alike))
        names, own = alike | columns.marked(table), crs_of(table)
        if "z" not in names and "z" in named and (height := columns.usual(table, "z")):
            names["z"] = height
    if missing := [f'{axis} ("{name}" in the samples)' for axis, name in named.items() if axis not in names]:
        raise GeogpError(f"{source} has no column for {listed(missing)}; give it the samples' column names.")
    crs = _shared_crs(own, samples, source)
    template = with_crs(columns.locate(table, {"y": "none", **names}), crs)
    columns.check_units(template, names, crs)
    dimension = str(next(iter(table.dims)))
    coordinates = tuple(xr.Variable(dimension, columns.numbers(template, names[axis])) for axis in named)
    if in_degrees(crs) and len(coordinates) > 1 and np.isfinite(coordinates[0] + coordinates[1]).any():
        check_degrees(np.column_stack(coordinates), source, "save them with their CRS, as a GeoPackage")
    domains = None
    own_domains = samples.schema.domains
    if own_domains and not own_domains.solids and (found := columns.lookup(table, own_domains.name)):
        domains = xr.Variable(dimension, codes_among(table[found].to_numpy(), own_domains.labels))
    layout = Layout(
        template, (dimension,), coordinates, Sources.of_table(table, schema), crs, domains, terrain=terrain
    )
    if len(coordinates) == 3 and is_block_table(table) and {"fraction", *ANGLES} & set(table.variables):
        _, sizes, placement = geometry_of(table)
        layout = replace(layout, sizes=sizes, placement=placement)
    return _in_the_samples_units(layout, units_of(table, names, own), samples, source)


def split_layout(target: GridOrTable, samples: Samples, region: Region, counts: Numbers) -> Layout:
    """The blocks of a grid, with those at contacts split."""
    if isinstance(target, xr.DataArray) or (isinstance(target, xr.Dataset) and len(target.dims) > 1):
        target = Grid.like(target)
    if not isinstance(target, Grid):
        raise GeogpError("--sub-blocks splits the blocks of a grid; give --block, or --like.")
    cells = _cells(target, samples)
    units = units_of(cells.template, {axis: axis for axis in cells.dimensions}, cells.crs)
    table = sub_blocked(replace(target, crs=cells.crs, _units=units), region, counts)
    sizes = np.column_stack([table[name] for name in SIZES])
    return replace(layout_of(table, samples), placement=target.placement, sizes=sizes, is_split=True)


def count_of(target: GridOrTable | int) -> int:
    if isinstance(target, int | np.integer):
        return int(target)
    if isinstance(target, xr.Dataset):
        return math.prod(target.sizes.values())
    return len(target) if isinstance(target, pd.DataFrame) else math.prod(target.shape)
