"""Completing a model that the user gave, and choosing one for a table's inputs."""

from dataclasses import replace
from typing import Any

from geogp.covariance import kernels
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import ANGLES, AUTO, Gaussian, Kernel, Matern, Nugget, Ranged, Sum
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, Learner, learner_for
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.errors import GeogpError
from geogp.selection.kernels.choosing import likeliest

_SMOOTHNESS = (0.5, 1.0, 1.5, 2.5)
_MOST_COMPONENTS = 63


def choose_for_inputs(
    observations: Observations,
    scales: Scales,
    given: Kernel | None,
    request: Request,
    priors: bool,
    start: Kernel | None,
) -> tuple[Kernel, str]:
    """Without a model, a smooth family or a rougher one, with a range for each input."""
    learner = learner_for(observations, scales, decided(given or Nugget()), request, priors)
    if given:
        best = learner.learn(given, [start]) if start else complete(learner, given, tries=1)
    else:
        best = learner.learn(Nugget() + Gaussian(), tries=1)
        best = likeliest([best, learner.learn(Nugget() + Matern(nu=1.5), [best.kernel])])
    best.warn_if_unfinished()
    return best.kernel, learner.choice.reason


def additive_model(axes: Axes) -> Kernel:
    if len(axes.names) > _MOST_COMPONENTS:
        raise GeogpError(
            f"an additive model takes at most {_MOST_COMPONENTS} inputs, and there are {len(axes.names)}; "
            "name fewer, or use another --method."
        )
    return Sum.of(Matern(on=name, nu=2.5) for name in axes.names)


def complete(learner: Learner, kernel: Kernel, tries: int = 3) -> Learned:
    """Learn a given model. Each nu="auto" in turn takes the smoothness that fits best."""
    best = learner.learn(decided(kernel), tries=tries)
    for s in (s for s, structure in enumerate(kernels.structures(kernel)) if _open_smoothness(structure)):
        settled = best.parameters.structures
        options = [[*settled[:s], replace(settled[s], nu=nu), *settled[s + 1 :]] for nu in _SMOOTHNESS]
        fits = [learner.learn(kernels.with_structures(kernel, option), [best.kernel]) for option in options]
        best = max(fits, key=lambda fit: fit.log_posterior)
    return best


def decided(kernel: Kernel) -> Kernel:
    """With the usual smoothness wherever that is open."""
    structures: list[Any] = kernels.structures(kernel)
    return kernels.with_structures(
        kernel, (replace(s, nu=1.5) if _open_smoothness(s) else s for s in structures)
    )


def _open_smoothness(structure: object) -> bool:
    return isinstance(structure, Matern) and structure.nu == AUTO


def is_settled(kernel: Kernel, scales: Scales) -> bool:
    """Whether a model leaves nothing to learn."""
    return kernel == decided(kernel) and not Parameters(kernel, scales).free


def opened(kernel: Kernel) -> Kernel:
    """A model of the same form, with its sills, ranges and angles to be learned."""

    def of_structure(known: Any) -> Any:
        angles = {angle: AUTO for angle in ANGLES if getattr(known, angle, None) is not None}
        return replace(known, sill=None, **({"range": None} if isinstance(known, Ranged) else {}), **angles)

    return kernels.with_structures(kernel, map(of_structure, kernels.structures(kernel)))
