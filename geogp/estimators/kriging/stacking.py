"""A variable's scores among those of the secondary variables that bear on it, as one set of observations."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.coregional import linked, matrices_of
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import Choice
from geogp.engines.contract import Engine, System
from geogp.engines.request import Request
from geogp.inference.cokriging import Variable, stacked
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import counted, warn
from geogp.samples.samples import Samples

_SYSTEMS: WeakValueDictionary[bytes, System] = WeakValueDictionary()


class Stack(NamedTuple):
    observations: Observations
    rows: Ints  # Of the tables.
    primary: Ints  # Where the primary variable's samples stand, in their order.


def secondary_variables_of(
    samples: Samples, transforms: Sequence[Transform], kernel: Kernel
) -> list[Variable]:
    """The secondary variables that the model links to these samples, and that have enough for their trend."""
    bearing = linked(kernel, samples.number) if matrices_of(kernel) else []
    return [
        Variable(other.number, other.scores(transform), other.rows)
        for other, transform in zip(samples.secondary, transforms)
        if other.number in bearing and other.determine_drift
    ]


def stack_of(samples: Samples, scores: Observations, secondary: Sequence[Variable]) -> Stack:
    if not secondary:
        return Stack(scores, samples.rows, np.arange(len(samples)))
    variables = [Variable(samples.number, scores, samples.rows), *secondary]
    whole, order = stacked(variables, 1 + len(samples.secondary))
    return Stack(
        whole,
        np.concatenate([variable.rows for variable in variables])[order],
        np.argsort(order)[: len(samples)],
    )


def variances_of(samples: Samples, transform: Transform, others: Sequence[Transform]) -> Floats:
    """Of each variable's scores, in the order of the matrices; 1 for a variable that shows none."""
    found = np.ones(1 + len(samples.secondary))
    for variable, its in zip((samples, *samples.secondary), (transform, *others)):
        found[variable.number] = (variable.scores(its).values.var() if len(variable) else 0.0) or 1.0
    return found


def shared(choice: Choice, observations: Observations, request: Request) -> Engine:
    """Values that are cokriged have one matrix, which is factored once while any of them holds it."""

    def engine(covariance: Covariance, diagonal: Floats) -> System:
        key = hashlib.sha256(f"{covariance.kernel} {covariance.axes} {choice.reason} {request}".encode())
        for array in (
            observations.points,
            diagonal,
            np.zeros(0) if observations.holes is None else observations.holes,
        ):
            key.update(array.tobytes())
        system = _SYSTEMS.get(key.digest())
        if system is None:
            system = _SYSTEMS[key.digest()] = choice.engine(covariance, diagonal)
        return system

    return engine


def usable(observations: Observations, kernel: Kernel | None) -> Observations:
    """The observations, merged where a model could not explain two values at one place."""
    if not observations.repeats.any():
        return observations
    discontinuities = [s for s in kernels.structures(kernel or Nugget()) if isinstance(s, Nugget | Noise)]
    has_some = np.any(
        [np.diagonal(s.sill) != 0 if isinstance(s.sill, tuple) else s.sill != 0 for s in discontinuities],
        axis=0,
    )
    explained = has_some.all() or (
        observations.axes.tabular and any(isinstance(s, Nugget) for s in discontinuities)
    )
    return observations if explained else observations.merged()


def warn_of_repeats(observations: Observations, kernel: Kernel | None) -> None:
    has_nugget = kernel is None or any(isinstance(s, Nugget) for s in kernels.structures(kernel))
    repeats = int(observations.repeats.sum())
    if repeats and not (observations.axes.tabular and has_nugget):
        merged = len(usable(observations, kernel)) < len(observations)
        outcome = "the model has no nugget, so each location takes their mean" if merged else "all are used"
        verb = "repeats" if repeats == 1 else "repeat"
        warn(f"{counted(repeats, 'sample')} {verb} the location of another; {outcome}")
