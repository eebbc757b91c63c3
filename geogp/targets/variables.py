"""Where the targets get the variables of a drift, the covariates, and the heights of a terrain."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.grids.lookup import FINER, RasterLookup
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.samples.cubes import CubeLookup, time_axis
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema
from geogp.samples.variables import Lookup, meanings_of
from geogp.tables import columns
from geogp.tables.categories import Category
from geogp.tables.clock import SEASONS
from geogp.tables.labels import codes_among, texts


@dataclass(frozen=True)
class Sources:
    """A table's own column comes first, then a grid's own layer, and then the model's raster."""

    columns: Mapping[str, xr.Variable] = field(default_factory=dict)
    lookups: Mapping[str, Lookup] = field(default_factory=dict)
    categories: Mapping[str, Category] = field(default_factory=dict)  # For the numbers of those lookups.

    @classmethod
    def of_table(cls, table: xr.Dataset, schema: Schema) -> "Sources":
        dimension, found = str(next(iter(table.dims))), {}
        for name in schema.variables:
            if column := columns.lookup(table, name):
                category = schema.categories.get(name)
                values = (
                    Category(category.labels).codes(texts(table, column))
                    if category
                    else columns.numbers(table, column)
                )
                found[name] = xr.Variable(dimension, values)
        return cls(found, schema.variables, schema.categories)

    @classmethod
    def of_grid(cls, layers: xr.Dataset | None, schema: Schema) -> "Sources":
        lookups, categories = dict(schema.variables), dict(schema.categories)
        for name in schema.variables:
            if layers is None or not (layer := layer_among(layers, name)):
                continue
            if schema.clock and time_axis(layers, layer):
                cube = CubeLookup.of(layers, layer, schema.clock)
                lookups[name] = replace(cube, cells=replace(cube.cells, interpolates=None))
                continue
            lookups[name] = RasterLookup.of(layers, layer, lazy=True)
            if name in categories and (meanings := meanings_of(layers, layer)):
                by_number = (codes_among(np.array([*meanings]), categories[name].labels) >= 0).any()
                categories[name] = Category(categories[name].labels, {} if by_number else meanings)
        return cls({}, lookups, categories)

    @property
    def has_rasters(self) -> bool:
        return any(lookup and name not in self.columns for name, lookup in self.lookups.items())

    def check(self, schema: Schema) -> None:
        at_hand = *self.columns, *schema.coordinates.values(), *SEASONS
        missing = [name for name, lookup in self.lookups.items() if not (lookup or name in at_hand)]
        if missing:
            name = missing[0]
            kind, flag = ("covariate", "--covariates") if name in schema.covariates else ("drift", "--drift")
            others = (
                f", and nor {'are' if missing[2:] else 'is'} {listed(missing[1:], most=6)}"
                if missing[1:]
                else ""
            )
            raise GeogpError(
                f'the {kind} "{name}" is not known at the targets{others}; '
                f"give it as a raster ({flag} {name}=RASTER), as a layer of the targets' own raster "
                "(--like), "
                "or as a column of a table of targets (--at)."
            )

    def for_cells(self, neighbours: Floats, crs: CRS | None) -> "Sources":
        """Each raster of numbers is interpolated if its cells are wider than these `neighbours` are apart."""

        def suited(lookup: Lookup) -> Lookup:
            if isinstance(lookup, CubeLookup):
                return replace(lookup, cells=interpolating(lookup.cells, neighbours, crs))
            return lookup and interpolating(lookup, neighbours, crs)

        return replace(self, lookups={name: suited(lookup) for name, lookup in self.lookups.items()})

    def at(
        self, own: Mapping[str, Floats], places: Floats, crs: CRS | None, moved: Floats, samples: Samples
    ) -> Floats:
        """A column for each variable. `own` has those of the table, and `moved` is in the samples' CRS."""
        schema, named = samples.schema, list(samples.schema.coordinates.values())
        seasons, found = schema.seasons(places), np.empty((len(places), len(schema.variables)), order="F")
        for k, name in enumerate(schema.variables):
            lookup = self.lookups.get(name)
            if name in own:
                found[:, k] = own[name]
            elif isinstance(lookup, CubeLookup):
                found[:, k] = lookup.at(places, crs)
            elif lookup:
                values = lookup.at(places[:, : len(named)], crs)
                found[:, k] = self.categories[name].codes(values) if name in self.categories else values
            else:
                found[:, k] = seasons[name] if name in seasons else moved[:, named.index(name)]
            if name in schema.categories and name not in schema.covariates:  # A drift knows no new label.
                found[~np.isin(found[:, k], samples.variables[:, k]), k] = np.nan
            if samples.frame.geographic and name == named[0]:  # As a drift, 255° must be −105°.
                found[:, k] -= 360 * np.round((found[:, k] - samples.variables[:, k].mean()) / 360)
        return found


def layer_among(layers: xr.Dataset, name: str) -> str | None:
    """The layer of this name, in any case."""
    names = [str(own) for own in layers.data_vars if layers[own].ndim > 1]
    return name if name in names else next((own for own in names if own.casefold() == name.casefold()), None)


def interpolating(lookup: RasterLookup, neighbours: Floats, crs: CRS | None) -> RasterLookup:
    if lookup.interpolates is not None or neighbours.shape[1] < len(lookup.edges):
        return lookup
    return replace(lookup, interpolates=lookup.cells_across(neighbours, crs) < FINER)
