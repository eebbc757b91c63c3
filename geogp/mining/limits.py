"""Detection limits through compositing.

A composite lies below a limit if all its assays do, and above one if any does. Any other counts as measured,
with half the limit for an assay below it.
"""

import numpy as np
import xarray as xr

from geogp.inference.observations import no_bounds
from geogp.runtime.arrays import Floats
from geogp.tables.codes import refuse_codes
from geogp.tables.columns import censored_numbers, label_of, numbers


def assayed(data: xr.Dataset, values: list[str], rule: str) -> tuple[Floats, Floats]:
    """The grades by row and value; and for each, what it lies between."""
    read = [
        (numbers(data, name, rule), None) if rule == "half" else censored_numbers(data, name, rule)
        for name in values
    ]
    for name, (grades, _) in zip(values, read):
        refuse_codes(grades, label_of(data, name), rule)
    bounds = [no_bounds(len(grades)) if own is None else own for grades, own in read]
    return np.column_stack([grades for grades, _ in read]), np.stack(bounds, axis=1)


def with_limits(grades: Floats, bounds: Floats) -> Floats:
    """With more columns to average: whether each is above a limit, whether not below one, and its ends.

    A grade that a top cut has lowered is no longer censored.
    """
    if not np.isfinite(bounds).any():
        return grades
    is_above, is_below = np.isfinite(bounds[..., 0]) & (grades >= bounds[..., 0]), np.isfinite(bounds[..., 1])
    more = [is_above, ~is_below, np.where(is_below, 0.0, grades), np.where(is_below, bounds[..., 1], grades)]
    return np.hstack([grades, *(own + 0 * grades for own in more)])


def composite_bounds(means: Floats, count: int) -> Floats:
    """From the means of those columns, for so many values."""
    if means.shape[1] == count:
        return np.full((len(means), count, 2), np.nan)
    _, above, not_below, least, most = np.split(means, 5, axis=1)
    return np.stack(
        [np.where(above > 1e-9, least, np.nan), np.where(not_below < 1e-9, most, np.nan)], axis=-1
    )
