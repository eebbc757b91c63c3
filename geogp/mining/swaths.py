"""`swaths`: a block model beside its samples, slice by slice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from geogp.coordinates.crs import converted, crs_of
from geogp.mining.blocks import BlockModel
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.samples.declustering import decluster
from geogp.tables import columns
from geogp.tables.columns import Table
from geogp.tables.labels import selected

_MOST_SLICES = 25


def swaths(
    blocks: xr.Dataset,
    samples: Table,
    value: str | None = None,
    var: str | None = None,
    *,
    only: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Mean grades in each `slice` along each `axis` of a block model, whose middles are `at`.

    They are those of the `blocks`, of each block's `nearest` sample, and of the `declustered` samples, whose
    number is `samples`. Only samples that lie in a block with a grade count.

    Args:
        value: The samples' column, if the blocks do not name it.
        var: As for `tonnage`.
        only: Keeps the samples with some labels, as in {"rock": ["ore"]}. Give it as you gave it to `fit`,
            since a block at a contact also holds samples of the other rock.

    Example:
        >>> samples = geogp.read_points("sample_data/walker_lake.csv")
        >>> model = geogp.fit(samples, "v", "nugget(22000) + spherical(70000, 35)", block=10)
        >>> blocks = model.predict(model.grid(10))
        >>> means = geogp.swaths(blocks, samples).sel(axis="x")
        >>> means["blocks"].values[:3].round(), means["nearest"].values[:3].round()
        (array([245., 322., 469.]), array([228., 302., 506.]))
    """
    model = BlockModel.of(blocks, var)
    centres, placement = model.geometry
    table = columns.locate(selected(columns.as_dataset(samples), only), {})
    names = {"z": columns.usual(table, "z")} | columns.marked(table)
    if not all(axes := [names.get(axis) for axis in "xyz"[: centres.shape[1]]]):
        raise GeogpError(
            f"{columns.source_of(table)} lacks a coordinate that the blocks have; name its columns x, "
            "y and z."
        )
    if not (value or columns.lookup(table, model.value)):
        raise GeogpError(
            f"the blocks do not say which column of {columns.source_of(table)} they are of; "
            "pass it as --value."
        )
    values = columns.numbers(table, columns.find(table, value or model.value, "--value"))
    places = converted(
        np.column_stack([columns.numbers(table, str(name)) for name in axes]), crs_of(table), crs_of(blocks)
    )
    places, known = (
        placement.inward(places) if placement else places,
        np.isfinite(places.sum(axis=1) + values),
    )
    cell, tree = model.sizes.max(axis=0)[: len(axes)], KDTree(centres / model.sizes.max(axis=0)[: len(axes)])
    known[known] = tree.query(places[known] / cell, p=np.inf)[0] <= 0.5 + 1e-9
    if not known.any():
        raise GeogpError(
            "no sample lies in a block that has a grade; check that both have the same coordinates."
        )
    places, values, volumes = places[known], values[known], model.volumes
    nearest, weights = values[KDTree(places).query(centres)[1]], decluster(places, values, "auto")[0]
    found = np.full((5, len(axes), _MOST_SLICES), np.nan)
    for k, size in enumerate(cell):
        low = (centres[:, k] - model.sizes[:, k] / 2).min()
        width = size * np.ceil((centres[:, k].max() - low) / size / _MOST_SLICES + 1e-6)
        of_block, of_sample = (
            ((own[:, k] - low) // width).astype(int).clip(0, _MOST_SLICES - 1) for own in (centres, places)
        )
        means = (
            _means(of_block, model.grades.mean(axis=0), volumes),
            _means(of_block, nearest, volumes),
            _means(of_sample, values, weights),
        )
        found[:, k] = (
            low + width * (np.arange(_MOST_SLICES) + 0.5),
            *means,
            np.bincount(of_sample, minlength=_MOST_SLICES),
        )
    layers = {
        name: (("axis", "slice"), own)
        for name, own in zip(("at", "blocks", "nearest", "declustered", "samples"), found)
    }
    return xr.Dataset(
        layers, {"axis": list("xyz"[: len(axes)])}, {"value": model.value, "rotated": int(bool(placement))}
    )


def _means(slices: np.ndarray, values: Floats, weights: Floats) -> Floats:
    total, weight = (np.bincount(slices, own, _MOST_SLICES) for own in (values * weights, weights))
    return total / np.where(weight > 0, weight, np.nan)
