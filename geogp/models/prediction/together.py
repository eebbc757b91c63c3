"""Several values whose samples keep a rule: their results keep it too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.runtime.messages import listed, note
from geogp.samples.rules import common_sum, ordered_pairs
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema


def with_rules(values: Sequence[Samples]) -> list[Samples]:
    """With the sum that each is part of, and the values that it never exceeds, in its schema."""
    if len(values) < 2:
        return list(values)
    names, columns = (
        [own.schema.value for own in values],
        np.full((len(values), max(own.next_row for own in values)), np.nan),
    )
    for column, own in zip(columns, values):
        column[own.rows] = own.values
    schemas = [own.schema for own in values]
    if summed := common_sum(list(columns)):
        parts, total = summed
        note(
            f"{listed(names[k] for k in parts)} sum to {total:g} in every sample, and so will their estimates"
        )
        for k in parts:
            schemas[k] = replace(schemas[k], parts=tuple(names[j] for j in parts), total=total)
    for low, high in ordered_pairs(list(columns)):
        if schemas[low].attributes.get("units") == schemas[high].attributes.get("units"):
            schemas[low] = replace(schemas[low], never_above=(*schemas[low].never_above, names[high]))
    return [replace(own, schema=schema) for own, schema in zip(values, schemas)]


def closing_factors(schemas: Sequence[Schema], results: Sequence[Floats]) -> dict[int, Floats]:
    """For each part of a sum: what takes its results to the total. Negative ones count as zero."""
    parts = [k for k, schema in enumerate(schemas) if schema.total is not None]
    if not parts or len(parts) < len(schemas[parts[0]].parts):
        return {}
    sums = sum(results[k].clip(0) for k in parts)
    factor = np.divide(
        schemas[parts[0]].total or 0.0, sums, np.ones(results[0].shape), where=np.greater(sums, 0)
    )
    return {k: np.where(results[k] < 0, 0.0, factor) for k in parts}


def keep_rules(schemas: Sequence[Schema], realisations: Sequence[Floats]) -> None:
    """Change them in place. Two that are out of order swap, which leaves the pair's values as they were."""
    for k, factor in closing_factors(schemas, realisations).items():
        realisations[k][...] *= factor
    by_name = {schema.value: drawn for schema, drawn in zip(schemas, realisations)}
    pairs = [
        (by_name[own.value], by_name[high]) for own in schemas for high in own.never_above if high in by_name
    ]
    for low, high in pairs * len(schemas):
        crossed = low > high
        low[crossed], high[crossed] = high[crossed], low[crossed]
