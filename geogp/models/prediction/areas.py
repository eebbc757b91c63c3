"""Means and totals over polygons, from a prediction at their nodes."""

from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr

from geogp.inference.averaging import Average
from geogp.models.prediction.predicting import Prediction
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, progress, warn
from geogp.runtime.phases import phase
from geogp.targets.layouts import Layout
from geogp.targets.masking import Tally
from geogp.targets.polygons import Polygons


@phase("predicting")
def over_polygons(job: Prediction, polygons: Polygons, layout: Layout) -> dict[str, xr.Variable]:
    """The layers on the polygons' `layout`. The job's own is that of their nodes."""
    if job.layers.diagnostics or any(own.request.blocks for own in job.estimators.values()):
        raise GeogpError("a polygon is its own block; leave out --block, --diagnostics and --resource-class.")
    names = {name: own for name, own in job.names.items() if not name.endswith("domain")}
    for prefix in job.estimators:
        names |= _of_totals(prefix, names.get(prefix + "estimate", {}), polygons.unit)
    found, tally, partly = {name: np.full(layout.shape, np.nan) for name in names}, Tally(), set[int]()
    cuts = [slice(*ends) for ends in pairwise(polygons.starts.tolist())]
    with progress("kriging", layout.size * len(job.estimators)) as bar:
        for index, (prefix, estimator) in product(np.ndindex(layout.shape), job.estimators.items()):
            window = *(slice(k, k + 1) for k in index[:-1]), (cut := cuts[index[-1]])
            known, targets, _ = job.targets(window, estimator, tally)
            bar.update()
            with muted():
                nodes = estimator.predict(targets := estimator.with_domains(targets)) if len(known) else None
            areas = polygons.areas[cut][known] * (np.isfinite(nodes.mean) if nodes else 0)
            job.count(tally, estimator, targets, areas > 0)
            if nodes and areas.any():
                layers = job.layers.of_distribution(Average(nodes, areas, estimator.correlations(targets)))
                area = areas.sum()
                layers |= {
                    "area": area,
                    "total": area * layers["estimate"],
                    "total_variance": area**2 * layers["variance"],
                }
                for name, own in layers.items():
                    found[prefix + name][index] = own.item()
            if areas.sum() < 0.999 * polygons.areas[cut].sum():
                partly.add(index[-1])
    with muted(warnings=True):  # They would count nodes.
        job.conclude(tally)
    job.warn_of_gaps(tally, "node")
    if partly:
        warn(
            f"part of {counted(len(partly), 'polygon')} cannot be estimated, for a mask, a distance, "
            "a drift or a domain; the mean, the area and the total are of the rest"
        )
    return {name: xr.Variable(layout.dimensions, found[name], own) for name, own in names.items()}


def _of_totals(prefix: str, estimate: dict[str, Any], unit: str | None) -> dict[str, dict[str, Any]]:
    both = f"{estimate['units']} {unit}" if unit and "units" in estimate else None
    described = {
        "area": ("area that is estimated", unit),
        "total": ("estimate times area", both),
        "total_variance": ("variance of the total", both and f"({both})^2"),
    }
    return {
        prefix + name: {"long_name": text} | ({"units": own} if own else {})
        for name, (text, own) in described.items()
    }
