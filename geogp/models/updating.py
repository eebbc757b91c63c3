"""Further samples for a fitted model. They are placed as targets would be."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.samples.reading import complete_rows
from geogp.samples.samples import Samples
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
    if lost := sum(table.sizes.values()) - sum(kept.sizes.values()):
        warn(f"left out {counted(lost, 'new row')} without the labels of --only")
    return kept


def further_samples(table: xr.Dataset, samples: Samples) -> Samples:
    schema, source, layout = samples.schema, columns.source_of(table), layout_of(table, samples)
    if schema.clock and len(layout.shape) > 1:
        raise GeogpError(f'{source} has no column "{schema.clock.name}"; new samples need their time.')
    for name in filter(None, [*schema.measures, schema.hole]):
        if not columns.lookup(table, name):
            raise GeogpError(f'{source} has no column "{name}"; new samples need the columns of the first.')
    (values, exposure), errors = schema.measured(table), schema.errors(table)
    whole, complete = (slice(0, layout.size),), complete_rows({schema.value: values} | errors, source)
    rows, targets = layout.targets(whole, complete, samples, None)
    if schema.domains and samples.domains is not None:
        if targets.domains is None:
            raise GeogpError(
                f'{source} has no column "{schema.domains.name}"; new samples need their domain.'
            )
        known = np.flatnonzero(np.isin(targets.domains, samples.domains))
        rows, targets = rows[known], targets[known]
    if not len(rows):
        raise GeogpError(
            f"no row of {source} has its coordinates, its drift and a domain that the model knows."
        )
    if lost := len(complete) - len(rows):
        warn(f"dropped {counted(lost, 'new row')} that lack a coordinate, a drift value or a known domain")
    return Samples.of(
        schema,
        samples.frame,
        rows + samples.rows.max() + 1,
        converted(layout.at(whole)[rows], layout.crs, samples.frame.crs),
        values[rows],
        targets.variables,
        error=errors[schema.error][rows] if schema.error else None,
        holes=table[columns.find(table, schema.hole, "--hole")].to_numpy()[rows] if schema.hole else None,
        first_hole=0 if samples.holes is None else samples.holes.max() + 1,  # They count as new holes.
        domains=targets.domains,
        exposure=None if exposure is None else exposure[rows],
        dropped=layout.size - len(rows),
    )
