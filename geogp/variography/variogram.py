"""`variogram`: the experimental variogram, with a model beside it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.text import models_for
from geogp.estimators.kriging.reporting import samples_report
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.cokriging import SecondaryVariables
from geogp.models.learners.kriging import check_learnable, learn_kriging
from geogp.models.learners.learning import Learning
from geogp.models.learners.marginal import MarginalSpec
from geogp.models.reading import as_implied, circumstances, samples_of, table_of, with_detection_rule
from geogp.models.requests import request_of
from geogp.options.declaring import takes
from geogp.options.jobs import VariogramOptions
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.preparation import Preparation, with_transforms
from geogp.samples.samples import Samples
from geogp.selection.holdout import Holdout
from geogp.tables.columns import Table
from geogp.variography.crossed import matrix_of
from geogp.variography.experimental import IN_TIME, Curves, classes_of, curves_of, directions_of
from geogp.variography.lag_classes import MAP_CELLS
from geogp.variography.least_squares import Experimental, own_variance, semivariance
from geogp.variography.stacking import by_domain, stacked

_STEPS_A_LAG = 8
_FOR_PREDICTING = "limits", "variance", "anisotropy", "high_grade", "soft_boundary", "block", "discretisation"


@takes(VariogramOptions, "variogram krige", as_in="krige")
def variogram(
    data: Table, value: str | Sequence[str], model: str | Kernel | None = None, **keywords: Any
) -> xr.Dataset:
    """`distance`, `gamma`, `pairs` and the `model`'s gamma, by `direction` and `lag`; and a `map` in plan.

    The attribute `report` holds JSON, with the model text. The other options are those of `geogp.fit`: a
    drift is taken off first, and `hole` adds the variogram down the holes. With `time`, pairs are of one
    time, and a further direction pairs the times of each station. `domain` adds a dimension, and several
    values add `value`. With `secondary` or `cokrige`, `pair` has each variable, and the cross-variogram of
    each two. Options that only shape a prediction, such as `limits` and `block`, are ignored, with a warning.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> variogram = geogp.variogram(soil, "zinc", lag=200, lags=4, fit="none")
        >>> variogram["gamma"].values.round()
        array([[ 66850.,  93506., 126040., 147324.]])
    """
    value, keywords = as_implied(data, value, keywords)
    options = VariogramOptions.resolve(keywords, *circumstances(value, model), jobs="variogram krige fit")
    options = with_detection_rule(options, model, is_automatic=False)
    with recorded_warnings() as warnings:
        ignored = [flag_of(name) for name in _FOR_PREDICTING if name in options.given]
        if ignored:
            warn(f"a variogram predicts nothing, so it ignores {listed(ignored)}")
        values = samples_of(table_of(data, options), value, options, model)
        values = values[:1] if options.cokrige else values  # The first has all the others in its matrix.
        keys = [(samples.schema.value, part.domain) for samples in values for part in samples.by_domain()]
        specs, study = models_for(model, keys, ModelSpec.of), _Study(options)
        results, reports = zip(*(study.of_value(samples, specs) for samples in values))

    names = [samples.schema.value for samples in values]
    if len(values) == 1:
        result, report = results[0].assign_attrs(_units_of(values[0])), reports[0]
    else:
        result = stacked("value", names, results).assign_attrs(_units_of(values[0]))
        result.attrs.pop("value_unit", None)
        models = (
            part.model if part.domains else f"{name}: {part.model}"
            for name, part in zip(names, reports)
            if part.model
        )
        report = Report(model="; ".join(map(str, models)) or None, values=dict(zip(names, reports)))
    return result.assign_attrs(
        title="Variogram", value=", ".join(names), report=report.finished(warnings).to_json()
    )


def variogram_beside(
    samples: Samples, transform: Transform, kernel: Kernel, each_time: bool = False, lag: float | None = None
) -> xr.Dataset:
    """As `variogram` in all directions, for the samples, the transform and the kernel of a fitted model."""
    study = _Study(VariogramOptions(lag=lag, each_time=each_time))
    scores = samples.scores(transform)
    scores, curves = study.experimental(samples, scores)(scores)
    report = samples.report() | Report(transform=str(transform), variance=Scales(scores).variance)
    return study.beside(scores, curves, kernel).assign_attrs(_units_of(samples), report=report.to_json())


def _units_of(samples: Samples) -> dict[str, str]:
    """As attributes, if they are known. `distance` cannot carry its own, since it may hold lags in time."""
    units = {"distance_unit": samples.length_unit("x"), "value_unit": samples.schema.attributes.get("units")}
    return {name: str(unit) for name, unit in units.items() if unit}


@dataclass(frozen=True)
class _Study:
    """What `variogram` was asked for, to be done for each value in each domain."""

    options: VariogramOptions

    def of_value(
        self, samples: Samples, specs: Mapping[tuple[str, str | None], ModelSpec]
    ) -> tuple[xr.Dataset, Report]:
        value = samples.schema.value
        if samples.schema.domains:
            jobs = {
                str(part.domain): partial(self._of_domain, part, specs[value, part.domain])
                for part in samples.by_domain()
            }
            result, report = by_domain(value, jobs)
        else:
            result, report = self._of_domain(samples, specs[value, None])
        whole = samples.report()
        report |= Report(
            value=value, fit=self.options.fit, estimator="robust" if self.options.robust else "classical"
        )
        return result, report | Report(
            dropped=whole.dropped, distances=whole.distances, time=whole.time, drift=whole.drift
        )

    def _of_domain(self, samples: Samples, spec: ModelSpec) -> tuple[xr.Dataset, Report]:
        marginal = replace(MarginalSpec.of(spec, self.options), automatic=False)
        preparation, boxcox = Preparation.of(self.options, spec.named), spec.terms.boxcox
        samples, transform = (preparation.without_transform() if boxcox else preparation).apply(samples)
        secondary = SecondaryVariables.of(samples, spec, marginal, preparation)
        samples, transform = replace(samples, secondary=secondary.samples), boxcox or transform

        experimental = self.experimental(samples, samples.scores(transform))
        scores, curves = experimental(samples.scores(transform))
        kernel = self._kernel(samples, transform, spec.kernel, secondary, scores, curves)
        spec = with_transforms(spec._replace(kernel=kernel), samples, transform, secondary.transforms)
        counts = samples_report(samples, spec.terms.pile)
        report = Report(model=str(spec) if kernel else None, variance=Scales(scores).variance)
        report |= Report(top_cut=samples.cap, declustered=samples.declustered, transform=str(transform))
        report |= Report(samples=len(samples), censored=counts.censored, piled=counts.piled)
        if not samples.secondary:
            return self.beside(scores, curves, kernel), report

        variables = list(zip((samples, *samples.secondary), (transform, *secondary.transforms)))
        lacking = [variable.schema.value for variable, _ in variables if not variable.determine_drift]
        if lacking:
            raise GeogpError(f"there are too few samples of {listed(lacking)} for a variogram; leave it out.")
        every = {
            variable.schema.value: variable.scores(its_transform) for variable, its_transform in variables
        }
        result = matrix_of(
            list(every),
            list(every.values()),
            kernel,
            lambda pair, model: self.beside(*experimental(pair), model),
        )
        others = {
            variable.schema.value: {"samples": len(variable), "transform": str(its_transform)}
            for variable, its_transform in variables[1:]
        }
        return result, report | Report(secondary=others)

    def _kernel(
        self,
        samples: Samples,
        transform: Transform,
        given: Kernel | None,
        secondary: SecondaryVariables,
        scores: Observations,
        curves: Curves,
    ) -> Kernel | None:
        """The kernel to draw beside the classes."""
        options = self.options
        learning = Learning(request_of(options, samples), options.priors, options.each_time)
        is_given = learning.is_given(given, samples)
        if options.fit == "reml" or (samples.secondary and is_given):
            alone = partial(learn_kriging, replace(samples, secondary=()), transform, given, learning)
            if samples.secondary:
                return secondary.learn_jointly(samples, transform, given, learning, alone).kernel
            return alone().kernel
        if is_given:
            return given
        return (
            _least_squares(samples, scores, given, curves, options.robust) if options.fit == "wls" else None
        )

    def experimental(
        self, samples: Samples, first: Observations
    ) -> Callable[[Observations], tuple[Observations, Curves]]:
        """It sorts any scores into the classes that suit the `first`, and gives them the model's axes."""
        options, axes, each_time = self.options, first.axes, self.options.each_time
        if axes.is_timed and not (each_time or np.ptp(first.points[:, -1])):
            raise GeogpError(f"{samples.label} has only one time; leave out --time.")
        if first.is_censored.any():
            warn(
                "the model takes censored values as bounds, but the classes need numbers, and take stand-ins"
            )
        names, vectors = directions_of(options.azimuth, options.dip, axes)
        places = first.points[:, : len(axes.names) - axes.is_timed - len(axes.detours)]
        classes = classes_of(places, options.lag, options.lags, vectors, options.tolerance, options.bandwidth)
        gap = Holdout.of(first).gap if options.lag is None and axes.spatial == ("x", "y", "z") else None
        if gap:  # Most structure ends within a few holes, which lie about three such gaps apart.
            spacing = Scales(first).lengths(list(range(places.shape[1])))[0]
            classes = classes._replace(width=min(classes.width, max(2 * spacing, 9 * gap / options.lags)))

        def experimental(scores: Observations) -> tuple[Observations, Curves]:
            curves = curves_of(scores, names, classes, axes.is_timed and not each_time)
            if not each_time:
                return scores, curves
            points = scores.points[:, :-1].copy()
            scores = replace(scores, axes=samples.frame.without_time().axes, points=points)
            return scores, replace(curves, sums=curves.sums._replace(examples=curves.sums.examples[..., :-1]))

        return experimental

    def beside(self, scores: Observations, curves: Curves, kernel: Kernel | None) -> xr.Dataset:
        modelled = _modelled(Covariance(kernel, scores.axes), scores, curves) if kernel else {}
        return _dataset(curves, self.options.robust, scores).assign(modelled)


def _least_squares(
    samples: Samples, scores: Observations, kernel: Kernel | None, curves: Curves, robust: bool
) -> Kernel:
    scales = Scales(scores)
    check_learnable(samples, scores, scales)
    # The weights fall with distance, so a lag in time counts as one in space of the same class.
    alike = np.where(np.array(curves.names) == IN_TIME, curves.widths / curves.widths[0], 1.0)[:, None]
    experimental = Experimental(
        curves.distances, curves.sums.gamma(robust), curves.pairs * alike**2, curves.sums.examples
    )
    directions = sum(name.startswith(("azimuth", "vertical")) for name in curves.names)
    directional = directions > scores.points.shape[1] - scores.axes.is_timed - len(scores.axes.detours)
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
    discontinuity, examples = (
        own_variance(covariance, scores.points) + float(scores.error.mean()),
        curves.sums.examples,
    )
    steps = curves.widths[:, None] * np.arange(curves.pairs.shape[1] * _STEPS_A_LAG + 1) / _STEPS_A_LAG
    line = np.full(steps.shape, np.nan)
    for d, along in enumerate(steps):
        filled = np.flatnonzero(curves.distances[d] > 0)
        if len(filled):
            place = np.interp(along, curves.distances[d, filled], np.arange(len(filled)))
            ends = [
                semivariance(covariance, along, examples[d, filled[end(place).astype(int)]], discontinuity)
                for end in (np.floor, np.ceil)
            ]
            line[d] = ends[0] + place % 1 * (ends[1] - ends[0])
    return {
        "model": (("direction", "lag"), semivariance(covariance, curves.distances, examples, discontinuity)),
        "curve_distance": (("direction", "step"), steps),
        "curve": (("direction", "step"), line),
    }
