"""Choosing the structures and their anisotropy, when the user gives no model or leaves part of it open."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import (
    ANGLES,
    AUTO,
    Exponential,
    Gaussian,
    Kernel,
    Matern,
    Nugget,
    Ranged,
    Spherical,
    Sum,
    Wendland,
)
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, Learner, learner_for
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, progress, warn
from geogp.runtime.threads import parallel_map
from geogp.selection.drill_holes import DrillHoles
from geogp.selection.drilling import across_holes
from geogp.selection.ranking import akaike, misfit, rank

_SMOOTHNESS = (0.5, 1.0, 1.5, 2.5)
_TURNS = ({"azimuth": 0.0, "dip": 0.0, "rake": 0.0}, {"azimuth": 45.0, "dip": 20.0, "rake": 30.0})
# Gains in log likelihood over pure nugget: the least that keeps a structure, and what chance can give.
_LEAST_GAIN, _CHANCE_GAIN = 1.0, 3.0
# What a model without the rough family must gain. On real data a smoother kernel
# that wins by less than this predicts worse on average: the rough one forgives being wrong.
_HANDICAP = 3.0
_MOST_COMPONENTS = 63
_SAMPLES_FOR_TWO_ANISOTROPIES = 500

Trial = tuple[Kernel, Sequence[Kernel]]


def choose_model(
    observations: Observations,
    scales: Scales,
    given: Kernel | None,
    request: Request,
    priors: bool,
    replicates: Sequence[Observations] = (),
) -> tuple[Kernel, str]:
    """The model with every value known, and which likelihood it maximises. `replicates` share it."""
    learner = learner_for(
        observations, scales, decided(given or Nugget()), request, priors, replicates=replicates
    )
    nothing = learner.learn(Nugget(), tries=1)
    if given is None and not replicates and (holes := DrillHoles.of(observations)):
        return across_holes(observations, scales, holes, request, priors)
    best = complete(learner, given) if given else _search(learner, nothing, request)
    learns_structure = any(
        isinstance(best.parameters.structures[f.address[0]], Ranged) for f in best.parameters.free
    )
    gain = abs(best.log_likelihood - nothing.log_likelihood)
    if best is nothing or (learns_structure and gain < _CHANCE_GAIN):
        warn(
            "no spatial structure was found beyond what chance gives, "
            "so away from the samples the map shows little but their mean or trend"
        )
    if not learner.choice.exact or request.engine != "auto":
        # Now with more samples, and the right neighbours.
        learner = learner_for(
            observations, scales, best.kernel, request, priors, refining=True, replicates=replicates
        )
        best = learner.learn(best.parameters.kernel, [best.kernel])
    best.parameters.warn_of_bounds(best.x)
    best.warn_if_unfinished()
    return best.kernel, learner.choice.reason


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
        best = rank([best, learner.learn(Nugget() + Matern(nu=1.5), [best.kernel])], misfit).best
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
        best = rank(fits, misfit).best
    return best


def decided(kernel: Kernel) -> Kernel:
    """With the usual smoothness wherever that is open."""
    structures: list[Any] = kernels.structures(kernel)
    return kernels.with_structures(
        kernel, (replace(s, nu=1.5) if _open_smoothness(s) else s for s in structures)
    )


def _open_smoothness(structure: object) -> bool:
    return isinstance(structure, Matern) and structure.nu == AUTO


def _search(learner: Learner, nothing: Learned, request: Request) -> Learned:
    """A forward search by Akaike's criterion: the family, then its anisotropy, then a second structure."""
    families: list[Ranged] = [Exponential(), Matern(nu=1.5), Matern(nu=2.5)]
    if request.by_components:
        families = [Exponential(), Matern(nu=3.5), Matern(nu=1.5), Matern(nu=2.5)]
    if request.compact_only:
        families = [Spherical(), Wendland(q=0), Wendland(q=1), Wendland(q=2)]
    rough, fits = families[0], list[Learned]()
    many = len(learner.observations) >= _SAMPLES_FOR_TWO_ANISOTROPIES

    def score(fit: Learned) -> float:
        forgiving = any(type(structure) is type(rough) for structure in fit.parameters.structures)
        return akaike(fit, 0 if forgiving else _HANDICAP)

    def run(trials: list[Trial]) -> None:
        fits.extend(parallel_map(lambda trial: learner.learn(*trial, tries=1), trials))
        fits.sort(key=score)
        bar.update()

    with progress("choosing a model", 5) as bar, muted():
        run([(Nugget() + family, []) for family in families[:-1]])
        is_smooth = fits[0].parameters.structures[1] == families[-2]
        run([(Nugget() + families[-1], [fits[0].kernel])] if is_smooth else [])
        if max(fit.log_likelihood for fit in fits) - nothing.log_likelihood < _LEAST_GAIN:
            return nothing
        close = [fit for fit in fits[:2] if score(fit) < score(fits[0]) + 2 * _HANDICAP]
        run([trial for fit in close for trial in anisotropic_trials(learner, fit)])
        run(nested_trials(learner, fits[0], rough))
        # A short structure that dominates the fit can hide the anisotropy of a long one.
        is_nested = len(fits[0].parameters.structures) > 2
        run(anisotropic_trials(learner, fits[0]) if many and is_nested else [])
    return rank(fits, score).best


def anisotropic_trials(learner: Learner, fit: Learned) -> list[Trial]:
    """The fit with its isotropic structures made anisotropic, from each starting direction."""
    axes, opened = learner.observations.axes, list[Any](fit.parameters.structures)
    starts: list[list[Any]] = [kernels.structures(fit.kernel) for _ in _TURNS]
    for s, structure in enumerate(opened):
        is_open = isinstance(structure, Ranged) and structure.range is None
        if is_open and (count := axes.range_of_axis(structure)[-1] + 1) > 1:
            angles = axes.angles(structure)
            opened[s] = replace(opened[s], range=(AUTO,) * count, **dict.fromkeys(angles, AUTO))
            for start, turn in zip(starts, _TURNS):
                start[s] = replace(start[s], **{angle: turn[angle] for angle in angles})
    if opened == fit.parameters.structures:
        return []
    return [(Sum.of(opened), [start]) for start in dict.fromkeys(map(Sum.of, starts))]


def nested_trials(learner: Learner, fit: Learned, family: Ranged) -> list[Trial]:
    """The fit with a second structure, started at a shorter and at a longer range."""
    known: list[Any] = kernels.structures(fit.kernel)
    nugget, first = known
    ranges = np.array(first.range)
    if ranges.ndim and len(learner.observations) >= _SAMPLES_FOR_TWO_ANISOTROPIES:
        opened = fit.parameters.structures[1]
        family = replace(family, range=opened.range, **{angle: getattr(opened, angle) for angle in ANGLES})
    reach = ranges if family.range else np.exp(np.log(ranges).mean())

    def second(sill: float, stretch: float) -> Kernel:
        angles = {angle: getattr(first, angle) for angle in ANGLES}
        return replace(family, sill=sill, range=(reach * stretch).tolist(), **angles)

    shorter = replace(nugget, sill=nugget.sill / 2) + first + second(nugget.sill / 2 + first.sill / 20, 1 / 6)
    longer = (
        nugget + replace(first, sill=first.sill / 2, range=(ranges / 2).tolist()) + second(first.sill / 2, 4)
    )
    return [(fit.parameters.kernel + family, [start]) for start in (shorter, longer)]


def is_settled(kernel: Kernel, scales: Scales) -> bool:
    """Whether a model leaves nothing to learn."""
    return kernel == decided(kernel) and not Parameters(kernel, scales).free


def opened(kernel: Kernel) -> Kernel:
    """A model of the same form, with its sills, ranges and angles to be learned."""

    def of_structure(known: Any) -> Any:
        angles = {angle: AUTO for angle in ANGLES if getattr(known, angle, None) is not None}
        return replace(known, sill=None, **({"range": None} if isinstance(known, Ranged) else {}), **angles)

    return kernels.with_structures(kernel, map(of_structure, kernels.structures(kernel)))
