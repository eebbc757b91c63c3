"""`fit`: from a table of samples to a model that predicts."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.covariance.model import Covariance
from geogp.covariance.text import parse_model
from geogp.engines.chooser import Request, for_prediction
from geogp.geostat.columns import Table, locate
from geogp.geostat.drift import DriftTerm, split_drift
from geogp.geostat.model import Model
from geogp.geostat.samples import Samples, Setting, gather
from geogp.inference.kriging import Kriging
from geogp.inference.learning import Learner
from geogp.inference.observations import Observations
from geogp.inference.selection import choose_model, is_settled
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import parse_size
from geogp.runtime.messages import counted, recorded_warnings, warn

_FEWEST_TO_LEARN_FROM = 3


class Running(TypedDict, total=False):
    engine: str
    memory: str | float | None


def fit(
    data: Table,
    value: str,
    model: str | Kernel | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: object = None,
    mean: float | None = None,
    drift: DriftTerm | Sequence[DriftTerm] | None = None,
    error: str | None = None,
    priors: bool = True,
    **running: Unpack[Running],
) -> Model:
    """Fit a kriging model to the column `value` of a Dataset, DataFrame or GeoDataFrame.

    Args:
        model: Model text or kernels. What it leaves open is learned; without it, the structures are
            chosen too.
        x, y, z: The coordinate columns. x and y are found by their usual names; z is used only when given.
        crs: The coordinates' reference system, in any form that pyproj reads.
        mean: The known mean, for simple kriging.
        drift: "linear", "quadratic", a column's name, or {name: raster}; or a list of these.
        error: The column with each sample's error variance.
        priors: False turns the weak default priors off, which leaves plain REML.
        engine: "auto", or the name of the engine to force.
        memory: The budget that the engine must keep to, in bytes or as text such as "4GB".
    """
    kernel = parse_model(model) if isinstance(model, str) else model
    if not isinstance(kernel, Kernel | None):
        raise GeogpError(f"the model must be text or a kernel such as geogp.Spherical(), not {model!r}.")
    options: dict = {name: setting for name, setting in running.items() if setting is not None}
    if "memory" in options:
        options["memory"] = parse_size(options["memory"])
    request = Request(**options)
    with recorded_warnings() as warnings:
        samples = gather(
            locate(data, {"x": x, "y": y, "z": z}, crs), value, Setting(mean, *split_drift(drift), error)
        )
        observations = _usable(samples.observations, kernel)
        learner = Learner(observations.without_copies(), request, priors)
        if kernel is None or not is_settled(kernel, learner):
            _check_learnable(samples, learner)
            if copies := len(observations) - len(learner.observations):
                warn(
                    f"learning passes over {counted(copies, 'sample')} with both the place and the value of "
                    f"another"
                )
            kernel = choose_model(learner, kernel)
        covariance = Covariance(kernel, observations.axes)
        choice = for_prediction(observations.points, covariance, request)
        kriging = Kriging(observations, covariance, choice.engine, samples.space.tolerance)
    return Model(samples, kriging, choice, tuple(warnings))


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
    warn(
        f"{said}; {'the model has no nugget, so each location takes their mean' if len(merged) < len(observations) else 'all are used'}"
    )
    return merged


def _check_learnable(samples: Samples, learner: Learner) -> None:
    observations, remedy = (
        learner.observations,
        'give a model with every value, such as --model "spherical(sill=1, range=100)".',
    )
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
    if learner.scales.variance < 1e-26 * np.mean(observations.values**2):
        raise GeogpError(
            f'the drift explains "{samples.value}" exactly, so there is no spatial structure to learn; '
            f"{remedy}"
        )
    if observations.repeats[1:].all():
        raise GeogpError(f"all samples lie at one location; check --x and --y, or {remedy}")
