"""`fit`: from a table of samples to a model that predicts."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.covariance.model import Covariance
from geogp.covariance.text import kernels_for
from geogp.engines.chooser import check_request, for_prediction
from geogp.engines.request import Request, request_from
from geogp.geostat.columns import Table, find, locate
from geogp.geostat.drift import DriftTerm, split_drift
from geogp.geostat.estimator import Estimator
from geogp.geostat.model import Model
from geogp.geostat.samples import Samples, Setting, gather
from geogp.geostat.targets import Target, count_of
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations
from geogp.inference.scales import Scales
from geogp.inference.selection import choose_model, is_settled
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, recorded_warnings, warn

_FEWEST_TO_LEARN_FROM = 3


class Running(TypedDict, total=False):
    engine: str | None
    memory: str | float | None
    targets: Target | int | None
    neighbours: int | None
    radius: float | None
    per_sector: int | None
    per_hole: int | None


def fit(
    data: Table,
    value: str | Sequence[str],
    model: str | Kernel | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: object = None,
    mean: float | None = None,
    drift: DriftTerm | Sequence[DriftTerm] | None = None,
    error: str | None = None,
    hole: str | None = None,
    priors: bool = True,
    **running: Unpack[Running],
) -> Model:
    """Fit a kriging model to the column `value` of a Dataset, DataFrame or GeoDataFrame.

    Args:
        value: A column, or several. Each gets its own model, and its name before its layers.
        model: Model text or kernels. What it leaves open is learned; without it, the structures are
            chosen too.
        x, y, z: The coordinate columns. x and y are found by their usual names; z is used only when given.
        crs: The coordinates' reference system, in any form that pyproj reads.
        mean: The known mean, for simple kriging.
        drift: "linear", "quadratic", a column's name, or {name: raster}; or a list of these.
        error: The column with each sample's error variance.
        hole: The column that names each sample's drill hole, for `per_hole`.
        priors: False turns the weak default priors off, which leaves plain REML.
        engine: "auto", or the name of the engine to force.
        memory: The budget that the engine must keep to, in bytes or as text such as "4GB".
        targets: Where you will predict, or at how many places (100,000 if not given). It only sizes the
            choice of engine.
        neighbours, radius, per_sector, per_hole: Any of these asks for the classic moving neighbourhood.
    """
    request, setting = _request(running), Setting(mean, *split_drift(drift), error, hole)
    with recorded_warnings() as warnings:
        table = locate(data, {"x": x, "y": y, "z": z}, crs)
        values = list(
            dict.fromkeys(
                find(table, name, "--value") for name in ([value] if isinstance(value, str) else value)
            )
        )
        if not values:
            raise GeogpError("no value is named; pass the column to map.")
        models = kernels_for(model, values)
        gathered = {
            name: gather(table, name, setting) for name in values
        }  # So that bad input fails before any work.
        estimators = {name: _estimator(gathered[name], models[name], request, priors) for name in values}
    return Model(estimators, tuple(warnings))


def _request(running: Running) -> Request:
    if unknown := running.keys() - Running.__annotations__.keys():
        raise TypeError(f"fit() got an unexpected keyword argument {min(unknown)!r}")
    targets = running.get("targets")
    return request_from({**running, "targets": None if targets is None else count_of(targets)})


def _estimator(samples: Samples, kernel: Kernel | None, request: Request, priors: bool) -> Estimator:
    observations, learning = _usable(samples.observations, kernel), None
    distinct = observations.without_copies()
    scales = Scales(distinct)
    if kernel is None or not is_settled(kernel, scales):
        _check_learnable(samples, distinct, scales)
        if copies := len(observations) - len(distinct):
            warn(
                f"learning passes over {counted(copies, 'sample')} with both the place and the value of "
                f"another"
            )
        check_request(observations.job(Covariance(Nugget(), observations.axes), request))
        kernel, learning = choose_model(distinct, scales, kernel, request, priors)
    covariance = Covariance(kernel, observations.axes)
    choice = for_prediction(observations.job(covariance, request))
    return Estimator(
        samples, Kriging(observations, covariance, choice.engine, samples.space.tolerance), choice, learning
    )


def _usable(observations: Observations, kernel: Kernel | None) -> Observations:
    """The observations, merged where a model could not explain two values at one place."""
    repeats = int(observations.repeats.sum())
    if not repeats:
        return observations
    said = f"{counted(repeats, 'sample')} repeat{'s' if repeats == 1 else ''} the location of another"
    if kernel is None or any(
        isinstance(s, Nugget | Noise) and s.sill != 0 for s in kernels.structures(kernel)
    ):
        warn(f"{said}; all are used")
        return observations
    merged = observations.merged()
    outcome = "the model has no nugget, so each location takes their mean"
    warn(f"{said}; {outcome if len(merged) < len(observations) else 'all are used'}")
    return merged


def _check_learnable(samples: Samples, observations: Observations, scales: Scales) -> None:
    remedy = 'give a model with every value, such as --model "spherical(sill=1, range=100)".'
    needed = observations.basis.shape[1] + _FEWEST_TO_LEARN_FROM
    if len(observations) < needed:
        raise GeogpError(
            f'"{samples.value}" has {counted(len(observations), "distinct sample")}, and learning needs at '
            f"least {needed}; {remedy}"
        )
    if np.ptp(observations.values) == 0:
        constant = observations.values[0] + (samples.mean or 0)
        raise GeogpError(
            f'"{samples.value}" is constant ({constant:g}), so there is no spatial structure to learn. '
            f"Check the column, or {remedy}"
        )
    if scales.variance < 1e-26 * np.mean(observations.values**2):
        raise GeogpError(
            f'the drift explains "{samples.value}" exactly, so there is no spatial structure to learn; '
            f"{remedy}"
        )
    if observations.repeats[1:].all():
        raise GeogpError(f"all samples lie at one location; check --x and --y, or {remedy}")
