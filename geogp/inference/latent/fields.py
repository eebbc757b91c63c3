"""The posterior of a latent field at targets, whichever method found it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_part
from geogp.engines.targets import Targets
from geogp.inference.convergence import convergence
from geogp.inference.kriging import Kriging
from geogp.inference.latent.sampling import Draws, jitter
from geogp.inference.learning.parameters import Parameters
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats
from geogp.runtime.report import Report

_MODELS_KEPT = 48
_LAGS = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.8])  # In standard deviations of the coordinates.

# From targets and their basis: equally likely parts of a mixture. Each part
# has one or more columns of means, also equally likely, and one variance.
Field = Callable[[Targets, Floats], Iterator[tuple[Floats, Floats]]]


def kriged(kriging: Kriging) -> Field:
    def at(targets: Targets, basis: Floats) -> Iterator[tuple[Floats, Floats]]:
        mean, variance = kriging.predict(targets, basis, honour=False)
        yield mean[:, None], variance

    return at


def fixed(mean: Floats, variance: Floats) -> Field:
    """For targets that are known beforehand."""
    return lambda *_: iter([(mean[:, None], variance)])


def kept_draws(parameters: Parameters, draws: Draws) -> tuple[tuple[Kernel, Floats], ...]:
    """Some of the models drawn, each with the fields that were drawn under it."""
    fields = draws.fields.reshape(-1, draws.fields.shape[-1])
    positions = draws.positions.reshape(len(fields), -1)
    kept = positions[np.linspace(0, len(fields) - 1, _MODELS_KEPT if positions.size else 1).astype(int)]
    return tuple((parameters.kernel_at(x), fields[(positions == x).all(axis=1)]) for x in kept)


def sampled(labels: Observations, draws: Sequence[tuple[Kernel, Floats]]) -> Field:
    parts = []
    for kernel, own in draws:
        covariance = Covariance(kernel, labels.axes)
        exact = replace(labels, values=own[0], error=jitter(covariance, labels.points))
        parts.append(Kriging(exact, covariance, for_part(labels.points).engine).interpolator(own.T))

    def at(targets: Targets, basis: Floats) -> Iterator[tuple[Floats, Floats]]:
        for interpolate in parts:
            yield interpolate(targets, basis, False)

    return at


def sampling_report(labels: Observations, parameters: Parameters, draws: Draws) -> Report:
    """The parameters are judged by their variogram, which does not depend on the order of the axes."""
    positions = draws.positions.reshape(draws.fields[..., 0].size, -1)
    distinct, which = np.unique(positions, axis=0, return_inverse=True)
    models = [parameters.settled(x) for x in distinct]
    directions = np.random.default_rng(0).normal(size=(6, labels.points.shape[1]))
    lags = labels.points.std(axis=0) * directions * _LAGS[:, None]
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
    return Report(draws=len(positions), convergence=convergence(quantities), parameter_quantiles=intervals)
