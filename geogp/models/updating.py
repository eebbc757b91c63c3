"""Further samples for a fitted model. They are placed as targets would be."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.raster_axes import is_time
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.estimator import Estimator
from geogp.estimators.piecewise import Piecewise
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.samples.cubes import CubeLookup, time_axis
from geogp.samples.reading import complete_rows
from geogp.samples.samples import Samples
from geogp.samples.variables import Lookup
from geogp.tables import columns
from geogp.tables.labels import selected
from geogp.targets.layouts import layout_of


def own_rows(table: xr.Dataset, only: Mapping[str, Any]) -> xr.Dataset:
    """Those that the model's `only` would have kept."""
    source, kept = columns.source_of(table), table
    for name, labels in only.items():
        if not columns.lookup(table, name):
            warn(
                f'the model is of some labels of "{name}" only; '
                f"{source} lacks that column, so all its rows are added"
            )
            continue
        kept = selected(kept, {name: labels}, strict=False)
    if not any(kept.sizes.values()):
        raise GeogpError(f"{source} has no row to add{' with the labels of --only' if only else ''}.")
    lost = sum(table.sizes.values()) - sum(kept.sizes.values())
    if lost:
        warn(f"left out {counted(lost, 'new row')} without the labels of --only")
    return kept


def further_samples(table: xr.Dataset, samples: Samples) -> Samples:
    """With those of the secondary variables. Of several variables, the table may lack some."""
    schema, source, first_row = samples.schema, columns.source_of(table), samples.next_row

    def of_variable(variable: Samples) -> Samples:
        if samples.secondary and not columns.lookup(table, variable.schema.value):
            return replace(variable[variable.rows[:0]], dropped=0)
        for name in filter(None, [*variable.schema.measures, variable.schema.hole]):
            if not columns.lookup(table, name):
                raise GeogpError(
                    f'{source} has no column "{name}"; new samples need the columns of the first.'
                )
        # They count as new holes.
        new = placed(
            table,
            variable,
            first_row,
            0 if variable.holes is None else variable.holes.max(initial=-1) + 1,
            not samples.secondary,
        )
        if schema.domains and variable.domains is not None and new.domains is None:
            raise GeogpError(
                f'{source} has no column "{schema.domains.name}"; new samples need their domain.'
            )
        return new if variable.domains is not None else replace(new, domains=None)

    new = replace(of_variable(samples), secondary=tuple(map(of_variable, samples.secondary)))
    if not any(map(len, (new, *new.secondary))):
        values = listed((f'"{variable.schema.value}"' for variable in (samples, *samples.secondary)), "or")
        raise GeogpError(
            f"no row of {source} has {f'a value of {values}, ' * bool(samples.secondary)}"
            "its coordinates, its drift and a domain that the model knows."
        )
    return new


def placed(table: xr.Dataset, like: Samples, first_row: int, first_hole: int, alone: bool = False) -> Samples:
    """The table's samples, under the schema and in the frame of others.

    If they are of a variable that stands `alone`, a row without it is dropped, and only known domains count.
    """
    schema, source, layout = like.schema, columns.source_of(table), layout_of(table, like)
    if schema.clock and len(layout.shape) > 1:
        raise GeogpError(f'{source} has no column "{schema.clock.name}"; new samples need their time.')
    (values, more), errors = schema.measured(table), schema.errors(table)
    whole, complete = (slice(0, layout.size),), np.flatnonzero(np.isfinite(values) | alone)
    offered = len(complete)
    if offered:
        needed = {name: column[complete] for name, column in ({schema.value: values} | errors).items()}
        complete = complete[complete_rows(needed, source)]
    rows, targets = layout.targets(whole, layout.at(whole), complete, like, None)
    if like.domains is not None and targets.domains is not None:
        known = np.flatnonzero(np.isin(targets.domains, like.domains) if alone else targets.domains >= 0)
        rows, targets = rows[known], targets[known]
    if len(rows) and (lost := len(complete) - len(rows)):
        some = counted(lost, "new row") if alone else f'{counted(lost, "row")} of "{schema.value}"'
        warn(f"dropped {some} that lack a coordinate, a drift value or a known domain")
    return Samples.of(
        schema,
        like.frame,
        rows + first_row,
        converted(layout.at(whole)[rows], layout.crs, like.frame.crs),
        values[rows],
        targets.variables,
        error=errors[schema.error][rows] if schema.error else None,
        holes=table[columns.find(table, schema.hole, "--hole")].to_numpy()[rows] if schema.hole else None,
        first_hole=first_hole,
        domains=targets.domains,
        dropped=offered - len(rows),
        **{name: column[rows] for name, column in more.items()},
    )


def with_background(estimator: Estimator, raster: Any) -> Estimator:
    """The samples that it holds keep the first guess that they had."""
    schema = estimator.samples.schema
    if not schema.background:
        raise GeogpError("the model was fitted without --background; leave it out, or fit again with one.")
    name, old = schema.background.name, schema.variables[schema.background.name]
    raster = cube_unless_named(raster, name)
    stamps = [key for key, own in raster.coords.items() if not own.ndim and is_time(own)]
    raster = raster.expand_dims(stamps[:1])
    new: Lookup
    if schema.clock and time_axis(raster, name, single=True):
        cube = CubeLookup.of(raster, name, schema.clock)
        if isinstance(old, CubeLookup) and not cube.cycle:
            cube = cube.stamped_as(old, schema.clock)
        new = replace(cube, cells=replace(cube.cells, interpolates=True))
    elif isinstance(old, CubeLookup):
        raise GeogpError(
            "the model's background changes with time, and the new one has no time; give it a time axis."
        )
    else:
        new = replace(RasterLookup.of(raster, name, lazy=True), interpolates=True)
    # Only a model that was fitted with a cube can do without it in its gaps.
    has_fallback = schema.has_fallback and isinstance(old, CubeLookup)

    def changed(part: Estimator) -> Estimator:
        if isinstance(part, Piecewise):
            part = part._holding([changed(own) for own in part._held])
        own = part.samples.schema
        if not own.background or isinstance(part, ByDomain):
            return part
        own = replace(own, variables={**own.variables, name: new}, has_fallback=has_fallback)
        return replace(part, samples=replace(part.samples, schema=own))

    return changed(estimator)
