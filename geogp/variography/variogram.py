"""`variogram`: the experimental variogram, with a model beside it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.text import models_for
from geogp.inference.form import Stated
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.models.composing import is_given
from geogp.models.forming import Wish
from geogp.models.kriging import check_learnable, learn_kriging
from geogp.models.options import Options, checked, request_of, samples_of, table_of
from geogp.runtime.arrays import Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.preparation import prepare
from geogp.samples.samples import Samples
from geogp.tables.columns import Table
from geogp.variography.experimental import IN_TIME, Curves, classes_of, curves_of, directions_of
from geogp.variography.lag_classes import MAP_CELLS
from geogp.variography.least_squares import Experimental, own_variance, semivariance

FITS = ("reml", "wls", "none")
_STEPS_A_LAG = 8


def variogram(
    data: Table,
    value: str,
    model: str | Kernel | None = None,
    *,
    lag: float | None = None,
    lags: int = 15,
    azimuth: Numbers = None,
    dip: Numbers = None,
    tolerance: float = 22.5,
    bandwidth: float | None = None,
    robust: bool = False,
    fit: str = "reml",
    **options: Unpack[Options],
) -> xr.Dataset:
    """`distance`, `gamma`, `pairs` and the `model`'s gamma, by `direction` and `lag`; and a `map` in plan.

    The attribute `report` holds JSON, with the model text. The other options are those of `geogp.fit`: a
    drift is taken off first, and `hole` adds the variogram down the holes. With `time`, pairs are of one
    time, and a further direction pairs the times of each station. `domain` adds a dimension.

    Args:
        lag, lags: The width of a class of distances, and their number. They reach a third of the samples'
            diagonal if no width is given.
        azimuth, dip: Directions, in degrees; dip is positive up. One dip serves all azimuths. Without
            either, every pair counts.
        tolerance, bandwidth: How far a pair may stray from its direction: as an angle, and sideways.
        robust: Use Cressie and Hawkins's estimator, which outliers move less.
        fit: How to find what the model leaves open: "reml" as kriging does, "wls" by weighted least squares
            on these classes, or "none" for no model.
    """
    if fit not in FITS:
        raise GeogpError(f'--fit is "{fit}"; give {listed(FITS, "or")}.')
    if not isinstance(value, str):
        raise GeogpError("a variogram is of one value.")

    def of_part(samples: Samples, stated: Stated) -> tuple[xr.Dataset, Report]:
        kernel, own = stated.kernel, Wish.of(stated, given).form.boxcox
        samples, transform = prepare(samples, given | ({"transform": "none"} if own else {}))
        transform = own or transform
        axes, each_time = (scores := samples.scores(transform)).axes, given.get("each_time", False)
        if axes.is_timed and not (each_time or np.ptp(scores.points[:, -1])):
            raise GeogpError(f"{samples.label} has only one time; leave out --time.")
        names, vectors = directions_of(azimuth, dip, axes)
        classes = classes_of(
            scores.points[:, : len(axes.names) - axes.is_timed], lag, lags, vectors, tolerance, bandwidth
        )
        curves = curves_of(scores, names, classes, axes.is_timed and not each_time)
        if each_time:  # The model has no time.
            scores = samples.without_time().scores(transform)
            curves = replace(curves, sums=curves.sums._replace(examples=curves.sums.examples[..., :-1]))
        if fit == "reml":
            kernel = learn_kriging(samples, transform, kernel, request_of(given, samples), given).kernel
        elif not is_given(kernel, samples, given):
            kernel = _least_squares(samples, scores, kernel, curves, robust) if fit == "wls" else None
        result = _dataset(curves, robust, scores)
        modelled = _modelled(Covariance(kernel, scores.axes), scores, curves) if kernel else {}
        report = Report(model=stated.form.after(kernel) if kernel else None, variance=Scales(scores).variance)
        report |= Report(top_cut=samples.cap, declustered=samples.declustered, transform=str(transform))
        return result.assign(modelled), report | Report(samples=len(samples))

    with recorded_warnings() as warnings:
        (whole,) = samples_of(table_of(data, given := checked(options)), value, given)
        value, parts = whole.schema.value, whole.by_domain()
        models = models_for(model, [(value, part.domain) for part in parts], Stated.of)
        jobs = {str(part.domain): partial(of_part, part, models[value, part.domain]) for part in parts}
        result, report = (
            _by_domain(value, jobs) if whole.schema.domains else of_part(whole, models[value, None])
        )
    own, estimator = whole.report(), "robust" if robust else "classical"
    report |= Report(
        value=value, fit=fit, estimator=estimator, dropped=own.dropped, distances=own.distances, time=own.time
    )
    return result.assign_attrs(title="Variogram", value=value, report=report.finished(warnings).to_json())


def _by_domain(
    value: str, jobs: Mapping[str, Callable[[], tuple[xr.Dataset, Report]]]
) -> tuple[xr.Dataset, Report]:
    """A domain with too little for a variogram does not hold up the others."""
    results, reports, failures = [], {}, {}
    for label, job in jobs.items():
        try:
            result, reports[label] = job()
        except GeogpError as error:
            failures[label] = error
            continue
        # Each domain has its own lags, so those of the map cannot be shared coordinates.
        plan = [name for name in ("north", "east") if name in result.dims]
        lags = {f"lag_{name}": result[name].variable.to_base_variable() for name in plan}
        results.append(result.drop_vars(["north", "east"], errors="ignore").assign(lags))
    if not results:
        raise next(iter(failures.values()))
    for label, failure in failures.items():
        warn(f"left out domain {label}: {failure.for_command.removesuffix('.')}")
    labels = xr.Variable("domain", np.array(list(reports), object))
    fill: dict[Any, int] = {"pairs": 0, "map_pairs": 0}
    joined = xr.concat(results, labels, data_vars="all", join="outer", fill_value=fill)
    model = "; ".join(f"{value}/{label}: {own.model}" for label, own in reports.items() if own.model)
    return joined, Report(
        model=model or None, samples=sum(own.samples for own in reports.values()), domains=reports
    )


def _least_squares(
    samples: Samples, scores: Observations, kernel: Kernel | None, curves: Curves, robust: bool
) -> Kernel:
    check_learnable(samples, scores, scales := Scales(scores))
    # The weights fall with distance, so a lag in time counts as one in space of the same class.
    alike = np.where(np.array(curves.names) == IN_TIME, curves.widths / curves.widths[0], 1.0)[:, None]
    experimental = Experimental(
        curves.distances, curves.sums.gamma(robust), curves.pairs * alike**2, curves.sums.examples
    )
    directions = sum(name.startswith(("azimuth", "vertical")) for name in curves.names)
    directional = directions > scores.points.shape[1] - scores.axes.is_timed
    return experimental.fit(kernel, scales, float(scores.error.mean()), directional)


def _dataset(curves: Curves, robust: bool, scores: Observations) -> xr.Dataset:
    by_class, sums = ("direction", "lag"), curves.sums
    result = xr.Dataset()
    result["distance"] = by_class, curves.distances, {"long_name": "mean distance of the pairs"}
    result["gamma"] = by_class, sums.gamma(robust), {"long_name": "semivariance"}
    result["pairs"] = by_class, curves.pairs.astype(np.int64)
    result.coords.update({"direction": np.array(curves.names, object), "lag": np.arange(result.lag.size) + 1})
    if scores.axes.on_globe or scores.points.shape[1] - scores.axes.is_timed < 2:
        return result
    lags = (np.arange(MAP_CELLS) - MAP_CELLS // 2) * 2 * curves.widths[0] * result.lag.size / MAP_CELLS
    plan = ("north", "east")
    return result.assign_coords(north=lags, east=lags).assign(
        map=(plan, sums.gamma(robust, plan=True)), map_pairs=(plan, sums.plan[..., 0].astype(np.int64))
    )


def _modelled(covariance: Covariance, scores: Observations, curves: Curves) -> dict[str, Any]:
    """At each class, in the directions of its own pairs; and as a curve that passes from class to class."""
    own, examples = own_variance(covariance, scores.points) + float(scores.error.mean()), curves.sums.examples
    steps = curves.widths[:, None] * np.arange(curves.pairs.shape[1] * _STEPS_A_LAG + 1) / _STEPS_A_LAG
    line = np.full(steps.shape, np.nan)
    for d, along in enumerate(steps):
        if len(filled := np.flatnonzero(curves.distances[d] > 0)):
            place = np.interp(along, curves.distances[d, filled], np.arange(len(filled)))
            ends = [
                semivariance(covariance, along, examples[d, filled[end(place).astype(int)]], own)
                for end in (np.floor, np.ceil)
            ]
            line[d] = ends[0] + place % 1 * (ends[1] - ends[0])
    return {
        "model": (("direction", "lag"), semivariance(covariance, curves.distances, examples, own)),
        "curve_distance": (("direction", "step"), steps),
        "curve": (("direction", "step"), line),
    }
