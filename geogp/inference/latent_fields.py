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

# From points, their basis and the job's number of targets: equally likely parts of a mixture. Each part
# has one
# or more columns of means, also equally likely, and one variance.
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
        covariance, own = (
            Covariance(parameters.kernel_at(x), labels.axes),
            fields[(positions == x).all(axis=1)],
        )
        exact = replace(labels, values=own[0], error=jitter(covariance, labels.points))
        kriging = Kriging(exact, covariance, for_part(labels.points).engine)
        parts.append(kriging.interpolator(own.T))

    def at(points: Floats, basis: Floats, total: int) -> Iterator[tuple[Floats, Floats]]:
        for interpolate in parts:
            yield interpolate(Targets(points, np.zeros(len(points)), total), basis, False)

    return at


def sampling_report(parameters: Parameters, draws: Draws) -> dict[str, Any]:
    intervals = {}
    for free, positions in zip(parameters.free, draws.positions.T):
        s, name, element = free.address
        label = f"{parameters.structures[s]._name} {name}{'' if element is None else f' {element + 1}'}"
        intervals[label if label not in intervals else f"{label} ({s + 1})"] = [
            free.value(x) for x in np.quantile(positions, [0.05, 0.5, 0.95])
        ]
    found = convergence({"field": draws.fields, "parameters": draws.positions})
    return {"draws": draws.fields[..., 0].size, "convergence": found, "parameter_quantiles": intervals}
