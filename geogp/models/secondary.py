"""Reading the other variables of a cokriging. Their samples are placed as targets would be."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted, with_crs
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.raster_axes import Raster
from geogp.models.updating import own_rows, placed
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.samples.samples import Samples
from geogp.tables import columns
from geogp.tables.clock import SEASONS
from geogp.tables.columns import Table

SecondaryTerm: TypeAlias = str | Mapping[str, Table | Raster]
_MOST_VARIABLES, _MOST_CELLS = 16, 250_000


def split_secondary(
    given: SecondaryTerm | Sequence[SecondaryTerm] | None,
) -> dict[str, Table | Raster | None]:
    """Each name with its own table or raster, if it has one."""
    found: dict[str, Table | Raster | None] = {}
    for term in [given] if isinstance(given, str | Mapping) else given or []:
        if not isinstance(term, str | Mapping):
            raise GeogpError("--secondary takes the names of columns; for another table, give {name: table}.")
        found |= {term: None} if isinstance(term, str) else term
    return found


def together(
    table: xr.Dataset, first: Samples, values: Sequence[str], options: Mapping[str, Any], degree: int
) -> list[Samples]:
    """Of the `first` value and the further `values` that are cokriged: each with all the other variables."""
    sources = split_secondary(options.get("secondary"))
    if (count := 1 + len(values) + len(sources)) > _MOST_VARIABLES:
        raise GeogpError(
            f"cokriging takes at most {_MOST_VARIABLES} variables, and there are {count}; name fewer."
        )
    in_time, curved = not options.get("each_time"), [first.drift.names[k] for k in first.drift.curves]
    variables = [first]
    for name in values:
        variables.append(_read(table, name, first, 0, True).with_drift(degree, first.mean, curved, in_time))
    first_row = sum(table.sizes.values())
    for name, source in sources.items():
        own = table if source is None else _as_table(name, source, first)
        name = columns.find(own, name, "--secondary")
        if name in [other.schema.value for other in variables]:
            raise GeogpError(
                f'"{name}" is both a value and a secondary variable; name it once, or rename one.'
            )
        samples = _read(own, name, first, 0 if source is None else first_row, False)
        first_row += 0 if source is None else sum(own.sizes.values())
        if not np.ptp(samples.values):
            warn(f"the secondary variable {samples.label} is constant, and can tell nothing")
        variables.append(samples.with_drift(degree, in_time=in_time))
    variables = [
        replace(own, number=k, cokriged=bool(values) and k <= len(values)) for k, own in enumerate(variables)
    ]
    straight = [replace(own, drift=replace(own.drift, curves={})) for own in variables]
    return [
        replace(own, secondary=(*straight[:k], *straight[k + 1 :]))
        for k, own in enumerate(variables[: 1 + len(values)])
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
    if lacking := [key for key in schema.variables if key not in known and not columns.lookup(table, key)]:
        warn(f'{source} lacks the drift {listed(lacking)}, so "{name}" has no drift variables')
    own = replace(
        schema,
        value=name,
        attributes={
            key: table[name].attrs[key] for key in ("units", "long_name") if key in table[name].attrs
        },
        error=schema.error if is_value else None,
        hole=schema.hole and columns.lookup(table, schema.hole),
        variables={} if lacking else schema.variables,
    )
    if not len(samples := placed(table, replace(first, schema=own), first_row, 0)):
        raise GeogpError(
            f'{source} has no row with a value of "{name}" and its coordinates; check that column.'
        )
    if schema.domains and samples.domains is None:
        warn(
            f'{source} has no column "{schema.domains.name}", '
            f'so all its samples of "{name}" serve each domain'
        )
    return samples


def _as_table(name: str, source: Any, first: Samples) -> xr.Dataset:
    if not (isinstance(source, xr.DataArray) or (isinstance(source, xr.Dataset) and len(source.dims) > 1)):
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
    places: np.ndarray = np.column_stack([own[at] for own, at in zip(centres, cells)])
    places = raster.warp.outward(places) if raster.warp else places
    axes = {axis: ("cell", own, {"axis": axis.upper()}) for axis, own in zip("xyz", places.T)}
    table = xr.Dataset({name: ("cell", values[cells].astype(float), {}, {columns.SETTLED: True})}, axes)
    table.encoding["source"] = raster.source
    return with_crs(table.assign_coords(cell=np.arange(len(cells[0]))), raster.crs)


def _thinned(raster: RasterLookup, centres: list[np.ndarray], first: Samples) -> tuple[list[np.ndarray], Any]:
    """The cells about the samples; and of those, perhaps only every so many."""
    places = converted(first.places, first.frame.crs, raster.crs)
    places = raster.warp.nearest(places) if raster.warp else places
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    near = [np.abs(own - (a + b) / 2) <= 0.75 * (b - a) for own, a, b in zip(centres, low, high)]
    kept = [np.flatnonzero(own if own.any() else ~own) for own in near]
    count = np.isfinite(raster.values[np.ix_(*kept)]).sum()
    step = max(int(np.ceil((count / _MOST_CELLS) ** (1 / len(kept)))), 1)
    kept = [own[::step] for own in kept]
    warn(
        f"{raster.source} has too many cells for a secondary variable, "
        "so only those about the samples are used"
        + (f", one in {step} along each axis; --drift would use them all" if step > 1 else "")
    )
    return [own[at] for own, at in zip(centres, kept)], raster.values[np.ix_(*kept)]
