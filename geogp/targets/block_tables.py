"""A block model as a table with `x`, `y`, `z`, `dx`, `dy` and `dz`, which is how sub-blocks are kept."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import axis_attributes, crs_of, with_crs
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.surfaces.regions import Region
from geogp.coordinates.units import spelled_unit, units_of
from geogp.runtime.arrays import Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, progress, warn
from geogp.runtime.threads import chunks
from geogp.tables import columns
from geogp.tables.labels import categories, codes_among, flags
from geogp.targets.grid import Grid, cells_of

SIZES, ANGLES = ("dx", "dy", "dz"), ("azimuth", "dip", "rake")
_MOST_IN_A_BLOCK, _MOST_CELLS, _AT_ONCE = 4096, 100_000_000, 1 << 20


def is_block_table(data: xr.Dataset) -> bool:
    return len(data.dims) == 1 and {*"xyz", *SIZES} <= set(data.variables)


def table_of_blocks(grid: Grid, places: Floats, sizes: Floats) -> xr.Dataset:
    """Of some blocks of a grid, or parts of them, at places in the samples' coordinates."""
    axes = {a: ("block", own, axis_attributes(a, grid.crs)) for a, own in zip("xyz", places.round(9).T)}
    angles = zip(ANGLES, grid.placement.rotation if grid.placement else ())
    more = {**dict(zip(SIZES, sizes.T)), **{name: np.full(len(places), angle) for name, angle in angles}}
    table = xr.Dataset(axes | {name: ("block", own) for name, own in more.items()})
    state_units(table, grid._units or {})
    return with_crs(table.assign_coords(block=np.arange(len(places)) + 1), grid.crs)


def state_units(data: xr.Dataset, lengths: Mapping[str, float]) -> None:
    """Give some of the axes x, y and z their units, from the length of each unit in metres."""
    for axis, metres in lengths.items():
        data.variables[axis].attrs["units"] = spelled_unit(metres)


def ordered_labels(table: xr.Dataset, name: str) -> tuple[Ints, tuple[str, ...]]:
    """Each row's place among the labels of a column, or −1; and the labels.

    They keep the order that the column's attribute `flag_labels` states, unless a row has another label.
    """
    column = table.variables[name]
    stated = json.loads(column.attrs.get("flag_labels", "[]"))
    codes = codes_among(column.to_numpy(), stated)
    if stated and np.array_equal(codes < 0, pd.isna(column.to_numpy())):
        return codes, tuple(stated)
    return categories(table, name)


def as_numbers(table: xr.Dataset, name: str) -> tuple[Floats, dict[str, Any]]:
    """A column as a grid holds it, with its attributes. Labels become codes, with CF's flags."""
    column = table.variables[name]
    is_spelled = "flag_labels" in column.attrs and "flag_values" not in column.attrs
    if column.dtype.kind in "fiub" and not is_spelled:
        return column.to_numpy(), dict(column.attrs)
    codes, labels = ordered_labels(table, name)
    attributes = flags(labels)
    return np.append(attributes["flag_values"], np.nan)[codes], attributes


def sub_blocked(grid: Grid, region: Region, given: Numbers) -> xr.Dataset:
    """A block at a contact is split, and each sub-block goes by its centre.

    Those outside the region are left out.
    """
    counts = np.atleast_1d(np.asarray(given, float))
    if (
        len(counts) not in (1, 3)
        or (counts < 1).any()
        or (counts % 1).any()
        or np.resize(counts, 3).prod() > _MOST_IN_A_BLOCK
    ):
        raise GeogpError(
            f"--sub-blocks is {commas(counts)}; give three whole numbers, "
            f"with at most {_MOST_IN_A_BLOCK:,} in all."
        )
    if not region or len(grid.cell) != 3:
        raise GeogpError(
            "--sub-blocks splits blocks in 3-D at contacts, so it needs --solid, "
            "--below or a solid as --mask."
        )
    counts, cell, edges = np.resize(counts, 3).astype(int), np.array(grid.cell), grid.edges
    offsets = ((np.indices(counts.tolist()).reshape(3, -1).T + 0.5) / counts - 0.5) @ edges
    whole, parts, size, true = [], [], int(np.prod(grid.shape)), 0.0
    with progress("splitting blocks", size) as bar:
        for some in chunks(size, max(_AT_ONCE // len(offsets), 1 << 12)):
            centres = grid.places(np.arange(some.start, some.stop))
            is_whole, cut = region.parts(centres) >= 0, np.flatnonzero(region.cuts(centres, edges))
            true += is_whole.sum() - is_whole[cut].sum() + region.shares(centres[cut], edges).sum()
            nodes = (centres[cut, None] + offsets).reshape(-1, 3)
            codes = region.parts(nodes).reshape(len(cut), len(offsets))
            is_whole[cut] = (codes == region.parts(centres[cut])[:, None]).all(axis=1) & is_whole[cut]
            whole.append(centres[is_whole])
            parts.append(nodes[((codes >= 0) & ~is_whole[cut, None]).ravel()])
            bar.update(len(centres))
    found = np.vstack(whole), np.vstack(parts)
    if not sum(map(len, found)):
        raise GeogpError(
            "no block lies inside the solids and below the ground; check --bounds, and their coordinates."
        )
    if abs(excess := (len(found[0]) + len(found[1]) / len(offsets)) / (true or 1) - 1) > 0.01:
        warn(f"the sub-blocks' volume is {excess:+.1%} off the true one; more of them would come closer")
    return table_of_blocks(
        grid, np.vstack(found), np.repeat([cell, cell / counts], [len(own) for own in found], axis=0)
    )


def geometry_of(table: xr.Dataset) -> tuple[Floats, Floats, Placement | None]:
    """The centres, the sizes, and any rotation."""
    places, sizes = (
        np.column_stack([columns.numbers(table, name) for name in own]) for own in ("xyz", SIZES)
    )
    if not (np.isfinite(places).all() and (sizes > 0).all()):
        raise GeogpError(
            f"{columns.source_of(table)} has a block without its place or a positive size; complete it."
        )
    rotation = [float(table[name][0]) for name in ANGLES if name in table]
    return places, sizes, Placement.of(rotation, places[0]) if len(rotation) == 3 else None


def as_grid(table: xr.Dataset) -> xr.Dataset:
    """On a grid of its smallest blocks. A larger block gives its values to all its cells."""
    places, sizes, placement = geometry_of(table)
    cell, lows = sizes.min(axis=0), (placement.inward(places) if placement else places) - sizes / 2
    corner = lows.min(axis=0)
    first, spans = (lows - corner) / cell, sizes / cell
    if np.abs(np.hstack([first, spans]) - np.rint(np.hstack([first, spans]))).max() > 0.01:
        raise GeogpError(
            f"the blocks of {columns.source_of(table)} do not lie on one lattice; write .csv or .vtk."
        )
    first, spans = np.rint(first).astype(int), np.rint(spans).astype(int)
    if (counts := (first + spans).max(axis=0)).prod(dtype=float) > _MOST_CELLS:
        raise GeogpError(
            f"a grid of the smallest blocks would have {counts.prod(dtype=float):,.0f} cells; "
            "write .csv or .vtk."
        )
    if placement:
        placement, corner = replace(placement, origin=tuple(placement.outward(corner[None])[0])), np.zeros(3)
    centres = tuple(low + (np.arange(count) + 0.5) * size for low, count, size in zip(corner, counts, cell))
    data, row = (
        cells_of(Grid(centres, tuple(cell), crs_of(table), placement=placement)),
        _rows(first, spans, counts),
    )
    state_units(data, units_of(table, {axis: axis for axis in "xyz"}, crs_of(table)))
    layers = {}
    for name in columns.column_names(table):
        if name not in (*"xyz", *SIZES, *ANGLES):
            values, attributes = as_numbers(table, name)
            layers[name] = ("z", "y", "x"), np.append(values, np.nan)[row], attributes
    return data.assign(layers).assign_attrs(
        {key: own for key, own in table.attrs.items() if key not in ("block", "featureType")}
    )


def _rows(first: Ints, spans: Ints, counts: Ints) -> Ints:
    """That of each cell, by z, y and x; or −1."""
    found = np.full(counts[::-1], -1, np.int32)
    for span in np.unique(spans, axis=0):
        some = np.flatnonzero((spans == span).all(axis=1))
        for offset in np.ndindex(*span):
            found[*(first[some] + offset).T[::-1]] = some
    return found


def as_rows(data: xr.Dataset, layers: tuple[str, ...]) -> xr.Dataset:
    """The blocks of a grid in 3-D that are not empty."""
    grid, data = Grid.like(data), data.transpose(..., "z", "y", "x")
    variables = {name: data.variables[name] for name in layers}
    cells = np.flatnonzero(np.any([layer.notnull() for layer in variables.values()], axis=0))
    table = table_of_blocks(grid, grid.places(cells), np.tile(grid.cell, (len(cells), 1)))
    return table.assign(
        {name: ("block", layer.to_numpy().ravel()[cells], layer.attrs) for name, layer in variables.items()}
    ).assign_attrs(data.attrs)
