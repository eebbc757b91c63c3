"""`fit` and `regress`: from a table of samples to a model that predicts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel
from geogp.engines.request import Request
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import ModelTerms
from geogp.inference.predictive.transforms import Transform
from geogp.models.composing import is_given, model_of
from geogp.models.learners.cokriging import SecondaryVariables
from geogp.models.learners.kriging import learn_kriging
from geogp.models.learners.marginal import MarginalLearner, MarginalSpec, with_outliers
from geogp.models.learners.regression import check_method, learn_regression
from geogp.models.model import Model
from geogp.models.options import Options, censoring, checked, samples_of, table_of
from geogp.models.small_domains import check_not_flat, reference_kernel
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import recorded_warnings, warn
from geogp.samples.preparation import hint_at_skew, prepare
from geogp.samples.samples import Samples
from geogp.tables.columns import Table


def fit(
    data: Table, value: str | Sequence[str], model: str | Kernel | None = None, **options: Unpack[Options]
) -> Model:
    """Fit a kriging model to the column `value` of a Dataset, DataFrame or GeoDataFrame.

    Args:
        value: A column, or several. Each gets its own model, and its name before its layers.
        model: Model text or kernels. What it leaves open is learned; without it, the structures and the
            form of the distribution are chosen too.
        only: Keeps the rows with some labels, as in {"rock": ["ore"]}. It holds for `Model.update` too.
        x, y, z: The coordinate columns. x and y are found by their usual names; z is used only when given.
            Drill holes need it, or "none" for a map in plan.
        time: The column of dates or times, for station series. Ranges in time are in days. Several
            columns are the year, the month and so on.
        date_format: How that column spells its dates: as for strptime, "spreadsheet" for Excel's serial
            numbers, such as "hours since 2020-01-01", or "none" for plain numbers.
        each_time: Krige each time by itself, under one spatial model.
        inputs: Columns in place of coordinates, as `regress` takes them.
        crs: The coordinates' reference system, in any form that pyproj reads.
        follow: A mesh or a raster of heights that the anisotropy follows; or the two that a bed lies between.
        anisotropy: "local" learns its direction from place to place. By default there is one direction,
            except that each time of rain has its own; "global" turns that off too.
        mean: The known mean, for simple kriging. After a transform, it is that of the scores.
        drift: "linear", "quadratic", a column's name, or {name: raster}; or a list of these.
        smooth: Like a drift variable, but its effect may curve.
        error: The column with each sample's error variance.
        secondary: A column, or {name: table or raster}, of another variable that helps; or a list of these.
        cokrige: Model the values together, so that each helps the others.
        below_detection: "censored" takes <0.01 and >10 as bounds, and "negative" also reads −0.01 so. "half"
            takes them as 0.005 and 10; it is the default with `model` or `mean`. "none" keeps numbers that
            look like codes, such as a repeated −10.
        hole: The column that names each sample's drill hole, for `per_hole`.
        domain: A column, or {column: raster}. Each domain is estimated from its own samples and model.
        solid: In place of `domain`, {label: mesh}. Where solids overlap the first wins, and outside them all
            nothing is used or estimated.
        below: A mesh or a raster of the ground. Nothing above it is estimated.
        soft_boundary: Each domain also uses the samples of others that lie within this distance of its own.
            {"ore/halo": 10} softens only the contact between those two.
        high_grade: A grade and a distance. Further than that from the samples above the grade, they are
            capped.
        top_cut: A cap, a percentile such as "99%", or a mapping from values or domains to these.
        decluster: A cell size or "auto". The weights serve the mean, percentiles and normal scores.
        transform: "none", "log", "boxcox", "boxcox(0.5)", "normal-score" or "auto". Without `model` and
            `mean`, the default is "auto", which chooses the whole distribution; with either it is "none".
        variance: "local" makes it follow the level and the scatter of the samples nearby, and "constant"
            leaves it as kriging gives it. The automatic distribution takes "local" where that pays.
        limits: The lowest and the highest value that can be, as in (0, 100) or (0, None).
        block: The size of the block about each target, whose mean is to be predicted.
        discretisation: The number of nodes along each of its edges; 4 if not given.
        priors: False turns the weak default priors off, which leaves plain REML.
        engine: "auto", or the name of the engine to force.
        memory: The budget that the engine must keep to, in bytes or as text such as "4GB".
        targets: Where you will predict, or at how many places (100,000 if not given). It only sizes the
            choice of engine.
        neighbours, radius, per_sector, per_hole: Any of these asks for the classic moving neighbourhood.
        inducing, approximation, optimise_inducing: The number of inducing points; "fitc", "nystrom" or
            "sor"; and whether to move the points from their clusters' centres up the likelihood.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget + spherical", transform="log")
        >>> model.report["samples"], model.report["engine"]
        (155, 'dense')
        >>> result = model.predict(geogp.Grid.around(soil, cell=100))
        >>> round(float(result["estimate"].sel(x=179050, y=330850)), -1)
        720.0
    """
    with recorded_warnings() as warnings:
        given, learn = censoring(checked(options), model), partial(learn_values, shared={})
        return model_of(data, samples_of(table_of(data, given), value, given), model, given, learn, warnings)


def regress(
    data: Table,
    value: str,
    model: str | Kernel | None = None,
    *,
    method: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Model:
    """Fit a model that predicts `value` from other columns, and shows their `effects`.

    The options for errors, transforms, top cuts and engines are those of `fit`.

    Args:
        inputs: The columns; all the others if not given. Text becomes inputs of 0 and 1.
        method: "additive", "gibbs" (the same, by sampling), "pursuit", "dense" or "inducing". The default
            takes the best at predicting rows that it keeps aside.
        draws, seed: The number of draws and the seed of the method "gibbs".

    Example:
        >>> stations = geogp.read_points("sample_data/colorado_rain.csv")
        >>> model = geogp.regress(stations, "rain", inputs=["lon", "lat", "elevation"], method="additive")
        >>> import pandas as pd
        >>> denver = pd.DataFrame({"lon": [-104.99], "lat": [39.74], "elevation": [1609]})
        >>> round(model.predict(denver)["estimate"].item())
        14
    """
    own = {"inputs": options.get("inputs") or "all", "method": method, "draws": draws, "seed": seed}
    with recorded_warnings() as warnings:
        check_method(given := checked({**options, **own}, *own))
        return model_of(
            data, samples_of(table_of(data, given), value, given), model, given, learn_values, warnings
        )


def learn_values(
    samples: Samples,
    spec: ModelSpec,
    request: Request,
    options: Mapping[str, Any],
    reference_domain: Any,
    shared: dict[tuple[str | None, int], Kriged] | None = None,
) -> Kriged:
    """`reference_domain` is the estimator of the largest domain, if these samples are too few.

    `shared` keeps, by domain and drift, what the first of several cokriged values has learned for them all.
    """
    kernel, wish = spec.kernel, MarginalSpec.of(spec, options)
    if wish.terms.edges:
        raise GeogpError(
            "the model's term edges is for a grid; leave it out, or give --anisotropy local in its place."
        )
    check_not_flat(kernel, samples)
    is_flat = not np.ptp(samples.values) and (samples.domain is not None or not samples.values.any())
    borrows = bool(reference_domain or is_flat) and not is_given(kernel, samples, options)
    has_own_transform = borrows or wish.automatic or wish.terms.boxcox
    if has_own_transform:
        samples, transform = prepare(samples, {**options, "transform": "none"})
    else:
        samples, transform = prepare(samples, options, spec.named)
    is_untransformed = options.get("transform", "none") == "none" and not spec.named
    if is_untransformed and not (options.get("each_time") or wish.shapes):
        hint_at_skew(samples)
    if borrows:
        spec, wish = ModelSpec(), MarginalSpec(ModelTerms(limits=wish.terms.limits), False, False)
    secondary = SecondaryVariables.of(
        samples, spec, wish, {**options, "transform": "none"} if borrows else options
    )
    samples = replace(samples, secondary=secondary.secondary)
    if borrows:
        kernel = reference_kernel(samples, reference_domain)
    if options.get("method") == "gibbs" and (wish.terms or wish.local):
        raise GeogpError('--method gibbs takes no --limits, local variance or "|"; use --method additive.')

    def alone(some: Samples, transform: Transform, options: Mapping[str, Any]) -> Kriged:
        if some.schema.inputs:
            return learn_regression(some, transform, kernel, request, options)
        found = learn_kriging(some, transform, kernel, request, options)
        may_be_absurd = kernel is None and some.domain is not None and not some.schema.clock
        # So 40 samples may have an anisotropy of 11 to 1, and 120 samples one of 100 to 1.
        if may_be_absurd and (ratio := _stretch(found.kernel)) > max(10, (len(some) / 12) ** 2):
            warn(
                f"{some.label} has too few samples for the anisotropy of {ratio:.0f} to 1 that fits them, "
                "so it gets none"
            )
            return learn_kriging(some, transform, kernels.Nugget() + kernels.Exponential(), request, options)
        return found

    def learn(some: Samples, transform: Transform, options: Mapping[str, Any] = options) -> Kriged:
        if not some.secondary:
            return alone(some, transform, options)
        learned = shared if shared is not None and some.cokriged and not borrows else {}
        if first := learned.get(key := (some.domain, len(some.schema.variables))):
            if kernel and kernel != first.kernel and is_given(kernel, some, options):
                raise GeogpError(
                    "with --cokrige the values share one kernel; give each the same, or give just one."
                )
            return Kriged(
                some,
                request,
                first.kernel,
                first.findings,
                transform,
                secondary_transforms=secondary.transforms,
            )
        single = partial(alone, replace(some, secondary=()), transform, options)
        return learned.setdefault(key, secondary.learned(some, transform, kernel, request, options, single))

    each_time, by_time = (
        bool(options.get("each_time")),
        partial(learn, options={**options, "each_time": True}),
    )
    learner = MarginalLearner(samples, learn, request, options.get("priors", True), each_time, by_time)
    found = learner.estimator(wish, transform)
    used = [variable.number for variable in found.likelihood.secondary]
    is_wild = any(
        len(rows) and own.number in used for own, rows in zip(secondary.secondary, secondary.outliers)
    )
    return with_outliers(found) if is_wild else found


def _stretch(kernel: Kernel) -> float:
    """The largest ratio of two ranges of one structure."""
    ranges = [np.ravel(getattr(structure, "range", 1.0)) for structure in kernels.structures(kernel)]
    return max(own.max() / own.min() for own in ranges)
