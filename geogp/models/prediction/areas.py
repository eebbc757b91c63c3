"""Means and totals over polygons, from a prediction or from realisations at their nodes."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from geogp.estimators.by_domain import with_domains
from geogp.estimators.estimator import Estimator
from geogp.inference.averaging import Average
from geogp.models.prediction.extrapolation import EXTRAPOLATION, extrapolation
from geogp.models.prediction.predicting import Prediction
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import counted, muted, progress, warn
from geogp.runtime.phases import phase
from geogp.targets.layouts import Layout
from geogp.targets.masking import Tally
from geogp.targets.polygons import Polygons
from geogp.targets.tiles import Window

_WHOLE = 0.999  # The share of a polygon's area that counts as all of it.


@phase("predicting")
def over_polygons(job: Prediction, polygons: Polygons, layout: Layout) -> dict[str, xr.Variable]:
    """The layers on the polygons' `layout`. The job's own layout is that of their nodes."""
    attributes = {name: described for name, described in job.names.items() if not name.endswith("domain")}
    for prefix in job.estimators:
        attributes |= _of_totals(prefix, attributes[prefix + "estimate"], polygons.unit)
    layers = {name: np.full(layout.shape, np.nan) for name in attributes}
    tally, partly_estimated = Tally(), set[int]()
    with progress("kriging", layout.size * len(job.estimators)) as bar:
        for index, (prefix, estimator) in product(np.ndindex(layout.shape), job.estimators.items()):
            *time, polygon = index
            nodes = slice(*polygons.starts[polygon : polygon + 2].tolist())
            window = *(slice(k, k + 1) for k in time), nodes
            statistics = _over_one(job, estimator, window, polygons.areas[nodes], tally)
            for name, statistic in statistics.items():
                layers[prefix + name][index] = statistic
            if statistics.get("area", 0.0) < _WHOLE * polygons.areas[nodes].sum():
                partly_estimated.add(polygon)
            bar.update()
    job.keep_sum(layers)
    with muted(warnings=True):  # They would count nodes.
        job.conclude(tally)
    job.warn_of_gaps(tally, "node")
    _warn_of_parts(len(partly_estimated))
    return {name: xr.Variable(layout.dimensions, layers[name], attributes[name]) for name in attributes}


def _over_one(
    job: Prediction, estimator: Estimator, window: Window, areas: Floats, tally: Tally
) -> dict[str, float]:
    """The statistics of one polygon at one time; none if no node of it can be estimated."""
    known, targets, _ = job.targets(window, estimator, tally)
    if not len(known):
        return {}
    with muted():
        targets = with_domains(estimator, targets)
        nodes = estimator.predict(targets)
    areas = areas[known] * np.isfinite(nodes.mean)
    job.count(tally, estimator, targets, areas > 0)
    if not areas.any():
        return {}
    average = Average(nodes, areas, estimator.correlations(targets))
    statistics = {name: layer.item() for name, layer in job.layers.of_distribution(average).items()}
    if estimator.samples.schema.covariates:
        statistics[EXTRAPOLATION] = float(
            extrapolation(targets.variables, estimator.samples)[areas > 0].max()
        )
    area = float(areas.sum())
    totals = {"total": area * statistics["estimate"], "total_variance": area**2 * statistics["variance"]}
    return statistics | {"area": area} | totals


def realisations_over(
    job: Prediction, polygons: Polygons, layout: Layout, count: int, seed: int
) -> tuple[list[Floats], dict[str, xr.Variable]]:
    """For each value, the realisations of the polygons' means; and the layers of the areas that they are of.

    All nodes are drawn together, so sums over several polygons have the right spread too.
    """
    means, area_layers, partly_estimated = list[Floats](), {}, np.zeros(layout.shape[-1], bool)
    whole_areas = np.add.reduceat(polygons.areas, polygons.starts[:-1])
    for prefix, drawn in zip(job.estimators, replace(job, averages_nugget=True).realisations(count, seed)):
        drawn = drawn.reshape(count, *job.layout.shape)
        weights = polygons.areas * np.isfinite(drawn[0])
        areas = np.add.reduceat(weights, polygons.starts[:-1], axis=-1)
        partly_estimated |= np.atleast_2d(areas < _WHOLE * whole_areas).any(axis=0)
        areas = np.where(areas > 0, areas, np.nan)
        means.append(np.add.reduceat(np.nan_to_num(drawn) * weights, polygons.starts[:-1], axis=-1) / areas)
        attributes = _of_totals(prefix, {}, polygons.unit)[prefix + "area"]
        area_layers[prefix + "area"] = xr.Variable(layout.dimensions, areas, attributes)
    _warn_of_parts(int(partly_estimated.sum()))
    return means, area_layers


def _warn_of_parts(count: int) -> None:
    if count:
        warn(
            f"part of {counted(count, 'polygon')} cannot be estimated, for a mask, a distance, "
            "a drift or a domain; the mean, the area and the total are of the rest"
        )


def _of_totals(prefix: str, estimate: dict[str, Any], unit: str | None) -> dict[str, dict[str, Any]]:
    both = f"{estimate['units']} {unit}" if unit and "units" in estimate else None
    described = {
        "area": ("area that is estimated", unit),
        "total": ("estimate times area", both),
        "total_variance": ("variance of the total", both and f"({both})^2"),
    }
    return {
        prefix + name: {"long_name": text} | ({"units": its_unit} if its_unit else {})
        for name, (text, its_unit) in described.items()
    }
