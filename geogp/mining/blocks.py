"""The blocks of a model as flat arrays, whether it is a grid or a table."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from operator import le

import numpy as np
import xarray as xr

from geogp.coordinates.crs import crs_of
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import grid_axes, step_of
from geogp.coordinates.units import factor, units_of
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.tables.labels import as_label, labels_of
from geogp.tables.suspects import without_sentinels
from geogp.targets.block_tables import geometry_of, is_block_table, ordered_labels
from geogp.targets.tiles import MEMBER


@dataclass(frozen=True, eq=False)
class BlockModel:
    """Its arrays are of the blocks that have a grade."""

    data: xr.Dataset
    layer: xr.DataArray  # Of the grades.
    dimensions: list[str]
    cells: Ints
    sizes: Floats  # By block, or once for all; in the unit of x.
    unit: float | None  # That unit, in metres.
    may_be_degrees: bool  # True if they have no unit, are smaller than one, and would fit on the globe.

    @classmethod
    def of(cls, blocks: xr.Dataset, var: str | None) -> "BlockModel":
        layer = _layer(_with_members(blocks), var)
        if (crs := crs_of(blocks)) and crs.is_geographic:
            raise GeogpError(
                "the blocks are in degrees, which give no volume; krige to a projected grid, with --like."
            )
        if is_block_table(one := blocks.isel({MEMBER: 0}, missing_dims="ignore")):
            names, dimensions, sizes = dict(zip("xyz", "xyz")), list(map(str, one.dims)), geometry_of(one)[1]
        else:
            dimensions = list((names := grid_axes(blocks)).values())
            layer = layer.squeeze(
                [d for d in layer.dims if layer.sizes[d] == 1 and d not in (*dimensions, MEMBER)]
            )
            if set(layer.dims) - {MEMBER} != set(dimensions):
                raise GeogpError(
                    f"grade-tonnage needs a regular grid, but the dimensions are {listed(layer.dims)}."
                )
            names |= {"z": "z"} if "z" in blocks.coords and "z" not in names else {}  # One level of a model.
            sizes = np.array([_sizes(blocks, names)])
        units, ends = units_of(blocks, names, crs), (abs(blocks[name]).max() for name in names.values())
        fits_the_globe = len(names) > 1 and all(map(le, ends, (360, 90)))
        may_be_degrees = bool("x" not in units and fits_the_globe and sizes[0, 0] < 1)
        sizes = sizes * [factor(units.get(axis), units.get("x")) for axis in names]
        layer = _without_codes(layer.transpose(..., *dimensions))
        cells = np.flatnonzero(
            np.isfinite(layer.to_numpy().reshape(layer.sizes.get(MEMBER, 1), -1)).all(axis=0)
        )
        if not len(cells):
            raise GeogpError(f'"{layer.name}" is empty in every block, so there is nothing to add up.')
        sizes = sizes[cells] if len(sizes) > 1 else sizes
        return cls(blocks, layer, dimensions, cells, sizes, units.get("x"), may_be_degrees)

    @property
    def value(self) -> str:
        return str(str(self.layer.name).rpartition("_")[0] or self.data.attrs.get("value", self.layer.name))

    @property
    def grades(self) -> Floats:
        """By member and block."""
        return self.layer.to_numpy().reshape(self.layer.sizes.get(MEMBER, 1), -1)[:, self.cells]

    def _named(self, name: str, option: str) -> xr.DataArray:
        """Of several values, each has its own, as in `fe_domain`."""
        for own in (name, f"{self.value}_{name}"):
            if (
                own in self.data
                and set(self.data[own].dims) >= set(self.dimensions)
                and self.data[own].size == math.prod(self.layer.shape[-len(self.dimensions) :])
            ):
                return self.data[own].transpose(..., *self.dimensions)
        raise GeogpError(
            f'{option} is "{name}"; give {"a number, or " * (option == "--density")}one of the layers '
            f"{listed(self.data.data_vars)}."
        )

    def numbers(self, name: str, option: str) -> Floats:
        if (layer := self._named(name, option)).dtype.kind not in "fiub":
            raise GeogpError(f'{option} is "{name}", which holds labels; give a layer of numbers.')
        return _without_codes(layer).to_numpy().ravel()[self.cells]

    def labels(self, name: str, option: str) -> tuple[Ints, list[str]]:
        """Each block's place among the labels, or −1; and those."""
        values = (layer := self._named(name, option)).to_numpy().ravel()[self.cells]
        if "flag_meanings" in layer.attrs:
            meanings = labels_of(layer.attrs)
            return np.select([values == own for own in meanings], list(range(len(meanings))), -1), list(
                map(as_label, meanings.values())
            )
        codes, labels = ordered_labels(xr.Dataset({name: ("block", values, layer.attrs)}), name)
        return codes, list(labels)

    @property
    def volumes(self) -> Floats:
        """Of what lies inside the solid and under the ground."""
        has_fraction = bool({"fraction", f"{self.value}_fraction"} & set(self.data))
        return self.sizes.prod(axis=1) * (
            self.numbers("fraction", "fraction") if has_fraction else np.ones(len(self.cells))
        )

    @property
    def geometry(self) -> tuple[Floats, Placement | None]:
        """The centres, along the model's own axes; and its rotation."""
        if is_block_table(one := self.data.isel({MEMBER: 0}, missing_dims="ignore")):
            places, _, placement = geometry_of(one)
            return (placement.inward(places) if placement else places)[self.cells], placement
        indices = np.unravel_index(self.cells, [self.data.sizes[d] for d in self.dimensions])
        return np.column_stack(
            [self.data[d].to_numpy()[own] for d, own in zip(self.dimensions, indices)]
        ), Placement.in_data(self.data)


def _sizes(blocks: xr.Dataset, names: dict[str, str]) -> list[float]:
    sizes, stated = (
        {axis: step_of(blocks[name]) for axis, name in names.items()},
        str(blocks.attrs.get("block", "")).split(),
    )
    if len(stated) == 3 and not sizes.get("z") and blocks.sizes.get(names.get("z"), 1) == 1:
        sizes["z"], names["z"] = float(stated[2]), names.get("z", names["x"])
    if lacking := [names[axis] for axis, size in sizes.items() if not size]:
        raise GeogpError(
            f'grade-tonnage needs a regular grid, but the size of the blocks along "{lacking[0]}" is uneven '
            f"or unknown; a table can state it in a column d{lacking[0]}."
        )
    return [abs(size or 0.0) for size in sizes.values()]


def _without_codes(layer: xr.DataArray) -> xr.DataArray:
    """Mining packages mark the blocks that they did not estimate with such as −99."""
    return layer.copy(data=without_sentinels(layer.to_numpy().astype(float), f'the layer "{layer.name}"'))


def _with_members(blocks: xr.Dataset) -> xr.Dataset:
    """A GeoTIFF has a band for each realisation, and a table a column."""
    bands = defaultdict(list)
    for name in map(str, blocks.data_vars):
        if found := re.fullmatch(r"(.*realization)_\d+", name):
            bands[found[1]].append(name)
    stacked = {}
    for stem, names in bands.items():
        first = blocks.variables[names[0]]
        members = np.stack([blocks.variables[name].transpose(*first.dims).to_numpy() for name in names])
        stacked[stem] = xr.Variable((MEMBER, *first.dims), members, first.attrs)
    return blocks.assign(stacked)


def _layer(blocks: xr.Dataset, var: str | None) -> xr.DataArray:
    names = [str(name) for name in blocks.data_vars]
    endings = ("estimate", "realization")
    wanted = [var, *(f"{var}_{ending}" for ending in endings)]
    found = [n for n in names if (n in wanted if var else n.endswith(endings) or len(names) == 1)]
    if len(found) != 1:
        raise GeogpError(
            f"the blocks have the layers {listed(names)}; name the one with the grades as --var."
        )
    return blocks[found[0]]
