"""Reading the other variables of a cokriging. Their samples are placed as targets would be."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted, with_crs
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.raster_axes import Raster
from geogp.models.updating import own_rows, placed
from geogp.options.jobs import Options
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.samples.samples import Samples
from geogp.samples.schema import described
from geogp.tables import columns
from geogp.tables.clock import SEASONS
from geogp.tables.columns import Table

_MOST_VARIABLES, _MOST_CELLS = 16, 250_000


def with_other_variables(
    table: xr.Dataset, first: Samples, cokriged: Sequence[str], options: Options
) -> list[Samples]:
    """The `first` value and the further ones that are `cokriged`, each with all the other variables."""
    sources = options.secondary or {}
    check_variable_count(1 + len(cokriged) + len(sources))
    degree, in_time = options.drift.degree, not options.each_time
    curved = [first.drift.names[k] for k in first.drift.curves]
    variables = [first]
    for name in cokriged:
        variables.append(_read(table, name, first, 0, True).with_drift(degree, first.mean, curved, in_time))
    next_row = sum(table.sizes.values())
    for name, source in sources.items():
        if source is None:
            samples = _read(table, columns.find(table, name, "--secondary"), first, 0, False)
        else:
            samples, row_count = read_secondary(name, source, first, next_row)
            next_row += row_count
        variables.append(samples.with_drift(degree, in_time=in_time))
    return linked(variables, 1 + len(cokriged))


def check_variable_count(count: int) -> None:
    if count > _MOST_VARIABLES:
        raise GeogpError(
            f"cokriging takes at most {_MOST_VARIABLES} variables, and there are {count}; name fewer."
        )


def read_secondary(name: str, source: Table | Raster, first: Samples, first_row: int) -> tuple[Samples, int]:
    """The samples of a variable that has a table or a raster of its own; and the number of rows there."""
    table = _as_table(name, source, first)
    samples = _read(table, columns.find(table, name, "--secondary"), first, first_row, False)
    return samples, sum(table.sizes.values())


def linked(variables: Sequence[Samples], value_count: int) -> list[Samples]:
    """The first so many variables are the values. Each is numbered, and gets the others as secondary."""
    names = [samples.schema.value for samples in variables]
    for k, samples in enumerate(variables[value_count:], value_count):
        if names[k] in names[:k]:
            raise GeogpError(
                f'"{names[k]}" is both a value and a secondary variable; name it once, or rename one.'
            )
        if not np.ptp(samples.values):
            warn(f"the secondary variable {samples.label} is constant, and can tell nothing")
    numbered = [
        replace(samples, number=k, cokriged=k < value_count and value_count > 1)
        for k, samples in enumerate(variables)
    ]
    straight = [replace(samples, drift=replace(samples.drift, curves={})) for samples in numbered]
    return [
        replace(samples, secondary=(*straight[:k], *straight[k + 1 :]))
        for k, samples in enumerate(numbered[:value_count])
    ]


def _read(table: xr.Dataset, name: str, first: Samples, first_row: int, is_value: bool) -> Samples:
    schema, source = first.schema, columns.source_of(table)
    if name in (*schema.variables, *schema.coordinates.values(), *schema.groupings):
        raise GeogpError(f'"{name}" is a coordinate, a drift or a domain, so it cannot be cokriged too.')
    known = (
        *schema.coordinates.values(),
        *SEASONS,
        *(key for key, raster in schema.variables.items() if raster),
    )
    lacking = [key for key in schema.variables if key not in known and not columns.lookup(table, key)]
    if lacking:
        warn(f'{source} lacks the drift {listed(lacking)}, so "{name}" has no drift variables')
    its_schema = replace(
        schema,
        value=name,
        attributes=described(table[name]),
        error=schema.error if is_value else None,
        hole=schema.hole and columns.lookup(table, schema.hole),
        variables={} if lacking else schema.variables,
    )
    samples = placed(table, replace(first, schema=its_schema), first_row, 0)
    if not len(samples):
        raise GeogpError(
            f'{source} has no row with a value of "{name}" and its coordinates; check that column.'
        )
    if schema.domains and samples.domains is None:
        warn(
            f'{source} has no column "{schema.domains.name}", '
            f'so all its samples of "{name}" serve each domain'
        )
    return samples


def is_raster(source: Any) -> bool:
    return isinstance(source, xr.DataArray) or (isinstance(source, xr.Dataset) and len(source.dims) > 1)


def _as_table(name: str, source: Any, first: Samples) -> xr.Dataset:
    if not is_raster(source):
        table = columns.as_dataset(source)
        return own_rows(table, {k: v for k, v in first.schema.only.items() if columns.lookup(table, k)})
    raster = RasterLookup.of(source, name)
    if first.schema.clock or len(raster.edges) != len(first.schema.coordinates):
        raise GeogpError(
            f"{raster.source} has other axes than the samples, so it cannot be a secondary variable; "
            f"give it as --drift {name}=RASTER."
        )
    centres, values = [(edges[1:] + edges[:-1]) / 2 for edges in raster.edges], raster.values
    if np.isfinite(values).sum() > _MOST_CELLS:
        centres, values = _thinned(raster, centres, first)
    cells = np.nonzero(np.isfinite(values))
    places: np.ndarray = np.column_stack([along[at] for along, at in zip(centres, cells)])
    places = raster.warp.outward(places) if raster.warp else places
    axes = {axis: ("cell", along, {"axis": axis.upper()}) for axis, along in zip("xyz", places.T)}
    table = xr.Dataset({name: ("cell", values[cells].astype(float), {}, {columns.SETTLED: True})}, axes)
    table.encoding["source"] = raster.source
    return with_crs(table.assign_coords(cell=np.arange(len(cells[0]))), raster.crs)


def _thinned(raster: RasterLookup, centres: list[np.ndarray], first: Samples) -> tuple[list[np.ndarray], Any]:
    """The cells about the samples; and of those, perhaps only every so many."""
    places = converted(first.places, first.frame.crs, raster.crs)
    places = raster.warp.nearest(places) if raster.warp else places
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    near = [np.abs(along - (a + b) / 2) <= 0.75 * (b - a) for along, a, b in zip(centres, low, high)]
    kept = [np.flatnonzero(along if along.any() else ~along) for along in near]
    count = np.isfinite(raster.values[np.ix_(*kept)]).sum()
    step = max(int(np.ceil((count / _MOST_CELLS) ** (1 / len(kept)))), 1)
    kept = [along[::step] for along in kept]
    warn(
        f"{raster.source} has too many cells for a secondary variable, "
        "so only those about the samples are used"
        + (f", one in {step} along each axis; --drift would use them all" if step > 1 else "")
    )
    return [along[at] for along, at in zip(centres, kept)], raster.values[np.ix_(*kept)]
