"""`variogram`: the experimental variogram, with a model beside it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.text import models_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.models.composing import is_given
from geogp.models.learners.cokriging import SecondaryVariables
from geogp.models.learners.kriging import check_learnable, learn_kriging
from geogp.models.learners.marginal import MarginalSpec
from geogp.models.options import Options, censoring, checked, request_of, samples_of, table_of
from geogp.runtime.arrays import Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.preparation import prepare, with_transforms
from geogp.samples.samples import Samples
from geogp.selection.drill_holes import DrillHoles
from geogp.tables.columns import Table
from geogp.variography.crossed import matrix_of
from geogp.variography.experimental import IN_TIME, Curves, classes_of, curves_of, directions_of
from geogp.variography.lag_classes import MAP_CELLS
from geogp.variography.least_squares import Experimental, own_variance, semivariance

FITS = ("reml", "wls", "none")
_STEPS_A_LAG = 8
_FOR_PREDICTING = "limits", "variance", "anisotropy", "high_grade", "soft_boundary", "block", "discretisation"


def variogram(
    data: Table,
    value: str | Sequence[str],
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
    time, and a further direction pairs the times of each station. `domain` adds a dimension. So do
    `secondary` and `cokrige`: `pair` has each variable, and the cross-variogram of each two. Options that
    only shape a prediction, such as `limits` and `block`, are ignored, with a warning.

    Args:
        lag, lags: The width of a class of distances, and their number. They reach a third of the samples'
            diagonal if no width is given.
        azimuth, dip: Directions, in degrees; dip is positive up. One dip serves all azimuths. Without
            either, every pair counts.
        tolerance, bandwidth: How far a pair may stray from its direction: as an angle, and sideways.
        robust: Use Cressie and Hawkins's estimator, which outliers move less.
        fit: How to find what the model leaves open: "reml" as kriging does, "wls" by weighted least squares
            on these classes, or "none" for no model.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> variogram = geogp.variogram(soil, "zinc", lag=200, lags=4, fit="none")
        >>> variogram["gamma"].values.round()
        array([[ 66850.,  93506., 126040., 147324.]])
    """
    if fit not in FITS:
        raise GeogpError(f'--fit is "{fit}"; give {listed(FITS, "or")}.')
    if not (isinstance(value, str) or len(value) == 1 or options.get("cokrige")):
        raise GeogpError("a variogram is of one value; for the matrix of several, add --cokrige.")

    with recorded_warnings() as warnings:
        if idle := [flag_of(name) for name in _FOR_PREDICTING if options.get(name) is not None]:
            warn(f"a variogram predicts nothing, so it ignores {listed(idle)}")
        whole, *_ = samples_of(
            table_of(data, given := censoring(checked(options), model or "")), value, given
        )
        value, parts = whole.schema.value, whole.by_domain()
        models = models_for(model, [(value, part.domain) for part in parts], ModelSpec.of)
        of_part = _Study(lag, lags, azimuth, dip, tolerance, bandwidth, robust, fit, given).of
        jobs = {str(part.domain): partial(of_part, part, models[value, part.domain]) for part in parts}
        result, report = (
            _by_domain(value, jobs) if whole.schema.domains else of_part(whole, models[value, None])
        )
    own, estimator = whole.report(), "robust" if robust else "classical"
    report |= Report(
        value=value, fit=fit, estimator=estimator, dropped=own.dropped, distances=own.distances, time=own.time
    )
    report |= Report(drift=own.drift)
    result.attrs |= _units_of(whole)
    return result.assign_attrs(title="Variogram", value=value, report=report.finished(warnings).to_json())


def variogram_beside(
    samples: Samples, transform: Transform, kernel: Kernel, each_time: bool = False, lag: float | None = None
) -> xr.Dataset:
    """As `variogram` in all directions, for the samples, the transform and the kernel of a fitted model."""
    study = _Study(lag, 15, None, None, 22.5, None, False, "none", {"each_time": each_time})
    scores = samples.scores(transform)
    scores, curves = study._experimental(samples, scores)(scores)
    report = samples.report() | Report(transform=str(transform), variance=Scales(scores).variance)
    return study._beside(scores, curves, kernel).assign_attrs(_units_of(samples), report=report.to_json())


def _units_of(samples: Samples) -> dict[str, str]:
    """As attributes, if they are known. `distance` cannot carry its own, since it may hold lags in time."""
    units = {"distance_unit": samples.length_unit("x"), "value_unit": samples.schema.attributes.get("units")}
    return {name: str(unit) for name, unit in units.items() if unit}


@dataclass(frozen=True)
class _Study:
    """What `variogram` was asked for, to be done in each domain."""

    lag: float | None
    lags: int
    azimuth: Numbers
    dip: Numbers
    tolerance: float
    bandwidth: float | None
    robust: bool
    fit: str
    options: Mapping[str, Any]

    def of(self, samples: Samples, spec: ModelSpec) -> tuple[xr.Dataset, Report]:
        options, kernel, own = self.options, spec.kernel, spec.terms.boxcox
        wish = replace(MarginalSpec.of(spec, options), automatic=False)
        samples, transform = prepare(
            samples, {**options, "transform": "none"} if own else options, spec.named
        )
        secondary, request = SecondaryVariables.of(samples, spec, wish, options), request_of(options, samples)
        samples, transform = replace(samples, secondary=secondary.secondary), own or transform
        experimental = self._experimental(samples, scores := samples.scores(transform))
        scores, curves = experimental(scores)
        if samples.secondary and self.fit == "wls":
            raise GeogpError("--fit wls takes one variable; for several, use reml or none.")
        if self.fit == "reml" or (samples.secondary and is_given(kernel, samples, options)):
            alone = partial(
                learn_kriging, replace(samples, secondary=()), transform, kernel, request, options
            )
            joint = partial(secondary.learned, samples, transform, kernel, request, options, alone)
            kernel = (joint if samples.secondary else alone)().kernel
        elif not is_given(kernel, samples, options):
            kernel = (
                _least_squares(samples, scores, kernel, curves, self.robust) if self.fit == "wls" else None
            )
        spec = with_transforms(spec._replace(kernel=kernel), samples, transform, secondary.transforms)
        report = Report(model=str(spec) if kernel else None, variance=Scales(scores).variance)
        report |= Report(top_cut=samples.cap, declustered=samples.declustered, transform=str(transform))
        report |= Report(samples=len(samples), censored=samples.report().censored)
        if not samples.secondary:
            return self._beside(scores, curves, kernel), report
        variables = list(zip((samples, *samples.secondary), (transform, *secondary.transforms)))
        if lacking := [own.schema.value for own, _ in variables if not own.determine_drift]:
            raise GeogpError(f"there are too few samples of {listed(lacking)} for a variogram; leave it out.")
        others = {
            own.schema.value: {"samples": len(own), "transform": str(its)} for own, its in variables[1:]
        }
        every = {own.schema.value: own.scores(its) for own, its in variables}
        result = matrix_of(
            list(every),
            list(every.values()),
            kernel,
            lambda own, model: self._beside(*experimental(own), model),
        )
        return result, report | Report(secondary=others)

    def _experimental(
        self, samples: Samples, first: Observations
    ) -> Callable[[Observations], tuple[Observations, Curves]]:
        """It sorts any scores into the classes that suit the `first`, and gives them the model's axes."""
        axes, each_time = first.axes, self.options.get("each_time", False)
        if axes.is_timed and not (each_time or np.ptp(first.points[:, -1])):
            raise GeogpError(f"{samples.label} has only one time; leave out --time.")
        if first.is_censored.any():
            warn(
                "the model takes censored values as bounds, but the classes need numbers, and take stand-ins"
            )
        names, vectors = directions_of(self.azimuth, self.dip, axes)
        places = first.points[:, : len(axes.names) - axes.is_timed]
        classes = classes_of(places, self.lag, self.lags, vectors, self.tolerance, self.bandwidth)
        if self.lag is None and (holes := DrillHoles.of(first)):  # Most structure ends within a few holes.
            classes = classes._replace(
                width=min(classes.width, max(2 * holes.spacing, 3 * holes.gap / self.lags))
            )

        def experimental(scores: Observations) -> tuple[Observations, Curves]:
            curves = curves_of(scores, names, classes, axes.is_timed and not each_time)
            if not each_time:
                return scores, curves
            points = scores.points[:, :-1].copy()
            scores = replace(scores, axes=samples.frame.without_time().axes, points=points)
            return scores, replace(curves, sums=curves.sums._replace(examples=curves.sums.examples[..., :-1]))

        return experimental

    def _beside(self, scores: Observations, curves: Curves, kernel: Kernel | None) -> xr.Dataset:
        modelled = _modelled(Covariance(kernel, scores.axes), scores, curves) if kernel else {}
        return _dataset(curves, self.robust, scores).assign(modelled)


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
