"""The variables of a drift and the covariates: which columns or rasters hold them, and their kinds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from geogp.coordinates.crs import crs_of
from geogp.coordinates.grids.lookup import FINER, RasterLookup, layer_named
from geogp.coordinates.grids.raster_axes import Raster
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.inference.covariates.features import looks_like_codes
from geogp.options.jobs import Options
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import figure, listed, warn
from geogp.samples.cubes import CubeLookup, stated_periods, time_axis, warn_of_one_time
from geogp.tables import columns
from geogp.tables.categories import Category
from geogp.tables.clock import SEASONS, Clock
from geogp.tables.inputs import is_text
from geogp.tables.labels import categories, codes_among, labels_of

Lookup: TypeAlias = RasterLookup | CubeLookup | None
_OFTEN = 0.1
_MOST_LABELS, _MOST_FEATURES = 200, 1000


class Variables(NamedTuple):
    lookups: dict[str, Lookup]  # The drift's come first, and then the covariates'.
    categories: dict[str, Category]
    covariates: tuple[str, ...]
    background: str | None


def variables_of(data: xr.Dataset, value: str, options: Options, clock: Clock | None) -> Variables:
    given, smooth = dict(options.drift.variables), options.smooth.variables
    given |= {name: raster for name, raster in smooth.items() if raster is not None or name not in given}
    is_seasonal = clock and given.get("seasonal", 0) is None and not columns.lookup(data, "seasonal")
    if clock and is_seasonal:
        del given["seasonal"]
        days = clock.column(data)
        if clock.year and np.nanmax(days) - np.nanmin(days) < 0.7 * clock.year:
            raise GeogpError("--drift seasonal needs samples from most of a year; leave it out.")

    reader = _Reader(data, value, clock, {})
    drift = reader.lookups(given, "--drift") | dict.fromkeys(SEASONS if is_seasonal else ())
    for name in reader.categories.keys() & {columns.lookup(data, name) or name for name in smooth}:
        raise GeogpError(f'"{name}" holds labels, and a curve needs numbers; give it as --drift.')
    background = reader.lookups(options.background or {}, "--background")
    if background.keys() & {*drift, *reader.categories}:
        raise GeogpError(
            f'the --background "{min(background)}" is also a drift, or holds labels; give numbers, once.'
        )
    drift |= background
    covariates = reader.lookups(_with_all(data, value, options, drift), "--covariates")
    for name in drift.keys() & covariates.keys():
        raise GeogpError(f'"{name}" is both a drift and a covariate; give it as one of them.')
    count = sum(
        len(reader.categories[name].labels) if name in reader.categories else 1 for name in covariates
    )
    if count > _MOST_FEATURES:
        raise GeogpError(
            f"the covariates and their labels number {count:,}; the limit is {_MOST_FEATURES:,}."
        )
    return Variables(drift | covariates, reader.categories, tuple(covariates), next(iter(background), None))


def _with_all(data: xr.Dataset, value: str, options: Options, drift: Mapping[str, Any]) -> dict[str, Any]:
    """With "all" spelled out as the columns that have no other use."""
    given = dict(options.covariates or {})
    if given.get("all", 0) is not None or columns.lookup(data, "all"):
        return given
    del given["all"]
    named = [options.time, options.hole, options.error, options.domain, options.only]
    named += [getattr(options, name, None) for name in ("exposure", "group")]
    others = (name for own in named if own for name in ([own] if isinstance(own, str) else own))
    used = {value, *drift, *columns.marked(data).values(), *(columns.lookup(data, name) for name in others)}
    rest = [name for name in columns.column_names(data) if name not in used]
    unfit = [name for name in rest if data[name].dtype.kind in "mM" or _has_too_many_labels(data[name])]
    if unfit:
        warn(f"left out the covariates that hold dates, or names that seldom repeat: {listed(unfit)}")
    return dict.fromkeys(name for name in rest if name not in unfit) | given


def _filled_cells(column: xr.DataArray) -> pd.Series:
    return pd.Series(column.to_numpy()).replace("", None).dropna()


def _has_too_many_labels(column: xr.DataArray) -> bool:
    cells = _filled_cells(column)
    return is_text(column, cells) and cells.nunique() > min(_MOST_LABELS, max(len(cells) / 2, 2))


class _Reader(NamedTuple):
    data: xr.Dataset
    value: str
    clock: Clock | None
    categories: dict[str, Category]  # Those that were met so far.

    def lookups(self, given: Mapping[str, Raster | None], option: str) -> dict[str, Lookup]:
        data, found = self.data, dict[str, Lookup]()
        for name, raster in given.items():
            raster = None if raster is None else cube_unless_named(raster, name)
            if raster is not None and time_axis(raster, name):
                cube = self._cube(name, raster, option)
                found[name] = replace(cube, cells=self._for_numbers(cube.cells, option))
                continue
            if raster is not None and self.clock:
                warn_of_one_time(raster, name, self.clock.column(data))
            name, lookup = source_of(data, name, raster, option, lazy=True)
            if category := self._category(name, {} if raster is None else meanings_of(raster, name), option):
                self.categories[name] = category
            elif lookup and (not looks_like_codes(some := lookup.some_values()) or option == "--background"):
                lookup = self._for_numbers(lookup, option)
            elif lookup and option == "--drift" and len(np.unique(some[np.isfinite(some)])) > 2:
                warn(
                    f"{lookup.source} holds a few whole numbers, and a drift takes them as amounts; "
                    "if they are classes, give it as --covariates"
                )
            if lookup and name in data.variables:
                self._compare(name, lookup)
            found[name] = lookup
        if self.value in found:
            kind = {"--drift": "a drift", "--covariates": "a covariate"}.get(option, "the background")
            raise GeogpError(f'"{self.value}" is both the value and {kind}; leave it out of {option}.')
        return found

    def _category(self, name: str, meanings: dict[float, str], option: str) -> Category | None:
        """If the column holds text, or the raster says what its numbers mean."""
        if name not in self.data.variables:
            return Category(tuple(dict.fromkeys(meanings.values())), meanings) if meanings else None
        column = self.data[name]
        if column.dtype.kind in "mM" or _has_too_many_labels(column):
            raise GeogpError(
                f'{option} has "{name}", which holds dates, or names that seldom repeat; '
                f"give numbers, or at most {_MOST_LABELS} labels."
            )
        if not (meanings or is_text(column, _filled_cells(column))):
            return None
        labels = categories(self.data, name)[1]
        by_number = (codes_among(np.array([*meanings]), labels) >= 0).any()
        return Category(labels, {} if by_number else meanings)

    def _for_numbers(self, lookup: RasterLookup, option: str) -> RasterLookup:
        """It is interpolated, unless it is a drift whose cells are narrower than samples lie apart."""
        if option != "--drift":
            return replace(lookup, interpolates=True)
        places = places_in(self.data)
        cells = np.unique(lookup.in_cells(places[np.isfinite(places).all(axis=1)], crs_of(self.data)), axis=0)
        cells = cells[np.isfinite(cells).all(axis=1)]
        is_coarse = len(cells) > 1 and np.median(KDTree(cells).query(cells[:5000], 2)[0][:, 1]) < FINER
        return replace(lookup, interpolates=True if is_coarse else None)

    def _compare(self, name: str, lookup: RasterLookup) -> None:
        """What is learned from a column would be wrong at targets whose raster has another unit or legend."""
        places = places_in(self.data)
        rows = np.flatnonzero(np.isfinite(places).all(axis=1))[:: 1 + len(places) // 2000]
        theirs, category = lookup.at(places[rows], crs_of(self.data)), self.categories.get(name)
        if category:
            if np.isfinite(theirs).any() and not (category.codes(theirs) >= 0).any():
                numbers = listed((f"{own:g}" for own in np.unique(theirs[np.isfinite(theirs)])), most=5)
                raise GeogpError(
                    f'{lookup.source} holds {numbers}, but the column "{name}" holds '
                    f"{listed(category.labels, most=5)}; "
                    "give the raster another name, so that the samples take it from the raster too."
                )
            return
        both = np.array([columns.numbers(self.data, name)[rows], theirs])
        ours, theirs = both[:, np.isfinite(both).all(axis=0)]
        if len(ours) > 1 and np.mean((ours - theirs) ** 2) > min(ours.var(), theirs.var()) > 0:
            warn(
                f'the column "{name}" and {lookup.source} disagree at the samples, with means of '
                f"{figure(ours.mean(), 3)} and {figure(theirs.mean(), 3)}, so the map may be far off; "
                "check their "
                "units, or give the raster another name, so that the samples take it from the raster too"
            )

    def _cube(self, name: str, raster: Raster, option: str) -> CubeLookup:
        data, clock = self.data, self.clock
        if not clock:
            raise GeogpError(
                f"{raster.encoding.get('source', 'the raster')} also varies along time; "
                "name the samples' column of times with --time, or give a single layer."
            )
        # Only amounts that are summed over a period are often just zero.
        is_total = "sum" in str(layer_named(raster, name).attrs.get("cell_methods"))
        is_total |= np.mean(pd.to_numeric(data[self.value].to_numpy(), errors="coerce") == 0) > _OFTEN
        cube = CubeLookup.of(raster, name, clock)
        if cube.cycle:
            return cube
        if option == "--background" and (climatology := cube.as_climatology(clock.column(data), clock)):
            return climatology
        return cube.matched(clock.column(data), clock, is_total, stated_periods(raster, name, clock))


def source_of(
    data: xr.Dataset, name: str, raster: Raster | None, option: str, lazy: bool = False
) -> tuple[str, RasterLookup | None]:
    """The column of this name, which only a raster can stand in for."""
    lookup = None if raster is None else RasterLookup.of(raster, name, lazy)
    if lookup and not columns.lookup(data, name):
        warn(f'{columns.source_of(data)} has no column "{name}", so the samples take it from {lookup.source}')
        return name, lookup
    return columns.find(data, name, option), lookup


def meanings_of(raster: Raster, name: str) -> dict[float, str]:
    """A layer such as geogp's own `domain` holds numbers, and its attributes give the label of each."""
    attributes = layer_named(raster, name).attrs
    return labels_of(attributes) if {"flag_values", "flag_meanings"} <= attributes.keys() else {}


def places_in(data: xr.Dataset) -> Floats:
    return np.column_stack([columns.numbers(data, column) for column in columns.marked(data).values()])


def with_column(data: xr.Dataset, name: str, raster: RasterLookup | None) -> xr.Dataset:
    """A table that lacks the column takes it from the raster."""
    if raster is None or name in data.variables:
        return data
    values = raster.at(places_in(data), crs_of(data))
    return data.assign({name: xr.Variable(next(iter(data.dims)), values, encoding={columns.SETTLED: True})})
