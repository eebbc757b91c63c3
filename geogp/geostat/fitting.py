"""`fit`: from a table of samples to a model that predicts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel
from geogp.covariance.text import kernels_for, parse_model
from geogp.geostat.columns import Table
from geogp.geostat.domains import ByDomain
from geogp.geostat.estimation import estimator_for
from geogp.geostat.estimator import Estimator
from geogp.geostat.model import Model
from geogp.geostat.options import REGRESSIONS, Method, Options, Recipe, read_options
from geogp.geostat.origin import Origin
from geogp.geostat.preparation import hint_at_skew, prepare
from geogp.geostat.regression import regression_estimator
from geogp.geostat.samples import Samples
from geogp.geostat.steps import Steps
from geogp.inference.scales import Scales
from geogp.inference.selection import is_settled
from geogp.runtime.messages import counted, recorded_warnings, warn

_FEWEST_IN_A_DOMAIN = 20


def fit(
    data: Table, value: str | Sequence[str], model: str | Kernel | None = None, **options: Unpack[Options]
) -> Model:
    """Fit a kriging model to the column `value` of a Dataset, DataFrame or GeoDataFrame.

    Args:
        value: A column, or several. Each gets its own model, and its name before its layers.
        model: Model text or kernels. What it leaves open is learned; without it, the structures are
            chosen too.
        only: Keeps the rows with some labels, as in {"rock": ["ore"]}. It holds for `Model.update` too.
        x, y, z: The coordinate columns. x and y are found by their usual names; z is used only when given.
        time: The column of dates or times, for station series. Ranges in time are in days.
        each_time: Krige each time by itself, under one spatial model.
        inputs: Columns in place of coordinates, as `regress` takes them.
        crs: The coordinates' reference system, in any form that pyproj reads.
        mean: The known mean, for simple kriging. After a transform, it is that of the scores.
        drift: "linear", "quadratic", a column's name, or {name: raster}; or a list of these.
        smooth: Like a drift variable, but its effect may curve.
        error: The column with each sample's error variance.
        hole: The column that names each sample's drill hole, for `per_hole`.
        domain: A column, or {column: raster}. Each domain is estimated from its own samples and model.
        top_cut: A cap, a percentile such as "99%", or a mapping from values or domains to these.
        decluster: A cell size or "auto". The weights serve the mean, percentiles and normal scores.
        transform: "log", "boxcox", "boxcox(0.5)", "normal-score" or "auto".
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
    """
    return fitted_model("fit", data, value, model, dict(options), [])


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
        draws, seed: For "gibbs".
    """
    given = {
        **options,
        "inputs": options.get("inputs") or "all",
        "method": method,
        "draws": draws,
        "seed": seed,
    }
    return fitted_model("regress", data, value, model, given, [])


def fitted_model(
    function: str,
    data: Table,
    value: str | Sequence[str],
    model: str | Kernel | None,
    options: dict[str, Any],
    learned: list[dict[str, Any]],
) -> Model:
    with recorded_warnings() as warnings:
        given = dict(options)
        table, gathered, recipe = read_options(
            data, value, given, Method.taken_from(given) if function == "regress" else None
        )
        mappers = fit_samples(gathered, model, replace(recipe, learned=learned))
    return Model(dict(mappers), tuple(warnings), Origin.of(function, table, gathered, model, options, recipe))


def fit_samples(
    gathered: Mapping[str, Samples], model: str | Kernel | None, recipe: Recipe
) -> dict[str, Estimator | ByDomain | Steps]:
    given = kernels_for(model, [(value, part.domain) for value, s in gathered.items() for part in s.split()])
    found: dict[str, Estimator | ByDomain | Steps] = {}
    for value, samples in gathered.items():
        if recipe.each_time:
            kernel, own, known = _recalled(samples, given[value, None], recipe)
            found[value] = steps = Steps(prepare(samples, own), kernel, own)
            steps.learning = known.get("learning", steps.learning)
            continue
        # The largest domain comes first, to lend its model to those with too few samples.
        parts: list[Estimator] = []
        for part in sorted(samples.split(), key=lambda part: -len(part.observations)):
            share = len(part.observations) / len(samples.observations)
            own = replace(
                recipe, request=replace(recipe.request, targets=round(share * recipe.request.targets))
            )
            parts.append(_fitted(part, given[value, part.domain], own, parts[0] if parts else None))
        found[value] = ByDomain(samples, parts) if samples.domains else parts[0]
    return found


def _recalled(
    samples: Samples, kernel: Kernel | None, recipe: Recipe
) -> tuple[Kernel | None, Recipe, Mapping[str, Any]]:
    """What a saved model learned stands in for what was left open.

    Sampling starts again from the beginning.
    """
    known = recipe.recalled(samples)
    if not known or recipe.method.name == "gibbs":
        return kernel, recipe, {}
    method = replace(
        recipe.method,
        name=known["method"]
        if known.get("method") in REGRESSIONS and (recipe.method.name != "auto" or "compared" in known)
        else "auto",
    )
    return (
        parse_model(known["model"]),
        replace(recipe, transform=known["transform"].partition(" ")[0], method=method),
        known,
    )


def _fitted(samples: Samples, kernel: Kernel | None, recipe: Recipe, lender: Estimator | None) -> Estimator:
    kernel, recipe, known = _recalled(samples, kernel, recipe)
    values = samples.observations.values
    poor = lender is not None and (len(values) < _FEWEST_IN_A_DOMAIN or not np.ptp(values))
    prepared = prepare(samples, replace(recipe, transform="none") if poor and kernel is None else recipe)
    if recipe.transform == "none":
        hint_at_skew(prepared)
    if lender and poor and (kernel is None or not is_settled(kernel, Scales(prepared.scores()))):
        spread = prepared.scores().values.var(ddof=1) if len(values) > 1 else 0.0
        spread = spread or lender.prepared.samples.observations.values.var()
        kernel = _scaled(lender.kernel, spread / (lender.kriging.observations.values.var() or 1.0))
        warn(
            f"{samples.label} has too little to learn from ({counted(len(values), 'sample')}), so it takes "
            f"the model of domain {lender.samples.domain}, scaled to its own variance if it has one"
        )
    found = (regression_estimator if samples.inputs else estimator_for)(prepared, kernel, recipe)
    findings = found.findings | {key: known[key] for key in known.keys() & {"compared"}}
    return replace(found, learning=known.get("learning", found.learning), findings=findings)


def _scaled(kernel: Kernel, factor: float) -> Kernel:
    """Each term of the sum times a factor."""
    if isinstance(kernel, kernels.Sum):
        return kernels.Sum.of(_scaled(part, factor) for part in kernel.parts)
    if isinstance(kernel, kernels.Product):
        return kernels.Product.of([_scaled(kernel.parts[0], factor), *kernel.parts[1:]])
    structure: Any = kernel
    return replace(
        structure, sill=float(f"{(1.0 if structure.sill is None else structure.sill) * factor:.6g}")
    )
