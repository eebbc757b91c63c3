"""The table that a validation gives: each sample with what the other folds say of it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geogp.estimators.estimator import Estimator
from geogp.estimators.scores import chances_of
from geogp.inference.latent.responses import class_layers
from geogp.inference.predictive.distributions import Distribution
from geogp.models.prediction.layers import layer_attributes
from geogp.runtime.arrays import Ints
from geogp.runtime.report import Report
from geogp.tables import columns
from geogp.tables.labels import flags
from geogp.tables.several import by_value


class LeftOut(NamedTuple):
    """The validation of one value."""

    estimator: Estimator
    fold_of_row: Ints
    forecasts: Distribution
    baselines: dict[str, Distribution]
    report: Report

    def columns(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """Its columns, with an entry for each sample; and the attributes of some."""
        samples = self.estimator.samples
        schema = samples.schema
        layers: dict[str, Any] = {"observed": samples.values, "fold": self.fold_of_row[samples.rows] + 1}
        if schema.classes:
            labels = flags(schema.classes)
            layers["observed"] = labels["flag_values"][samples.values.astype(int)]
            layers |= class_layers(chances_of(self.forecasts, schema.classes), schema.classes)
            return layers, {"observed": labels}
        layers |= columns.limits_of("observed", samples.bounds)
        layers |= self.forecasts.layers() | {"inverse_distance": self.baselines["inverse_distance"].mean}
        return layers, layer_attributes(schema.value, schema.attributes)


def table_of_results(table: xr.Dataset, runs: Sequence[LeftOut], group: str | None) -> xr.Dataset:
    """The samples' rows in the file's order: coordinates, time, group, domain, and each value's columns."""
    schema = runs[0].estimator.samples.schema
    dimension = table[schema.value].dims[0]
    rows = np.unique(np.concatenate([run.estimator.samples.rows for run in runs]))
    added = {}
    for run in runs:
        samples = run.estimator.samples
        prefix = f"{samples.schema.value}_" * (len(runs) > 1)
        layers, attributes = run.columns()
        for name, layer in layers.items():
            column = np.empty_like(layer) if len(samples) == len(rows) else np.full(len(rows), np.nan)
            column[rows.searchsorted(samples.rows)] = layer
            added[prefix + name] = dimension, column, attributes.get(name)

    table = schema.clock.dated(table) if schema.clock else table
    labels = [schema.clock.name if schema.clock else None, group, *schema.groupings]
    found = (columns.lookup(table, name) for name in labels if name)
    kept = [*schema.coordinates.values(), *(name for name in found if name and name not in added)]
    return table[list(dict.fromkeys(kept))].drop_encoding().isel({dimension: rows}).assign(added)


def validations_in(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """The validation of each value of a result."""
    return by_value(result, ("observed", "fold", "estimate", "variance", "inverse_distance"))
