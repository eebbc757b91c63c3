"""The posterior of a latent field at targets, whichever method found it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_part
from geogp.engines.contract import Targets
from geogp.inference.convergence import convergence
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations
from geogp.inference.parameters import Parameters
from geogp.inference.sampling import Draws, jitter
from geogp.runtime.arrays import Floats

_MODELS_KEPT = 48
_LAGS = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.8])  # In standard deviations of the coordinates.

# From points, their basis and the job's number of targets: equally likely parts of a mixture. Each part
# has one or more columns of means, also equally likely, and one variance.
Field = Callable[[Floats, Floats, int], Iterator[tuple[Floats, Floats]]]


def kriged(kriging: Kriging) -> Field:
    def at(points: Floats, basis: Floats, total: int) -> Iterator[tuple[Floats, Floats]]:
        mean, variance = kriging.predict(points, basis, total, honour=False)
        yield mean[:, None], variance

    return at


def fixed(mean: Floats, variance: Floats) -> Field:
    """For targets that are known beforehand."""
    return lambda *_: iter([(mean[:, None], variance)])


def sampled(labels: Observations, parameters: Parameters, draws: Draws) -> Field:
    """Some of the models drawn, each with the fields that were drawn under it."""
    fields = draws.fields.reshape(-1, len(labels))
    positions = draws.positions.reshape(len(fields), -1)
    parts = []
    for x in positions[np.linspace(0, len(fields) - 1, _MODELS_KEPT if positions.size else 1).astype(int)]:
        covariance = Covariance(parameters.kernel_at(x), labels.axes)
        own = fields[(positions == x).all(axis=1)]
        exact = replace(labels, values=own[0], error=jitter(covariance, labels.points))
        kriging = Kriging(exact, covariance, for_part(labels.points).engine)
        parts.append(kriging.interpolator(own.T))

    def at(points: Floats, basis: Floats, total: int) -> Iterator[tuple[Floats, Floats]]:
        for interpolate in parts:
            yield interpolate(Targets(points, np.zeros(len(points)), total), basis, False)

    return at


def sampling_report(labels: Observations, parameters: Parameters, draws: Draws) -> dict[str, Any]:
    """The parameters are judged by their variogram, which does not depend on the order of the axes."""
    positions = draws.positions.reshape(draws.fields[..., 0].size, -1)
    distinct, which = np.unique(positions, axis=0, return_inverse=True)
    models = [parameters.settled(x) for x in distinct]
    lags = (
        labels.points.std(axis=0)
        * np.random.default_rng(0).normal(size=(6, labels.points.shape[1]))
        * _LAGS[:, None]
    )
    shapes = np.array([Covariance(model, labels.axes).between(0 * lags[:1], lags)[0] for model in models])
    shapes = np.column_stack([shapes[:, :1], shapes[:, :1] - shapes[:, 1:]])
    quantities = {"field": draws.fields}
    if positions.size:
        quantities["parameters"] = np.log(np.abs(shapes) + 1e-300)[which.ravel()].reshape(
            *draws.fields.shape[:2], -1
        )
    intervals = {}
    for free, values in zip(
        parameters.free, np.array([parameters.position_of(m) for m in models])[which.ravel()].T
    ):
        s, name, element = free.address
        label = f"{parameters.structures[s]._name} {name}{'' if element is None else f' {element + 1}'}"
        label = f"{label} ({s + 1})" if label in intervals else label
        intervals[label] = [free.value(x) for x in np.quantile(values, [0.05, 0.5, 0.95])]
    return {"draws": len(positions), "convergence": convergence(quantities), "parameter_quantiles": intervals}
