"""The kernels that are tried for scattered samples: rough and smooth, stretched, and with two structures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import (
    ANGLES,
    AUTO,
    Exponential,
    Kernel,
    Matern,
    Ranged,
    Spherical,
    Sum,
    Wendland,
)
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, Learner
from geogp.runtime.threads import parallel_map
from geogp.selection.kernels.choosing import by_likelihood, likeliest, score

_TILTS = 0.0, -30.0, 30.0  # Dips and rakes to start from.

Trial = tuple[Kernel, Sequence[Kernel]]  # What is to be learned, and where that may start.


def families(request: Request) -> tuple[Ranged, Ranged, Ranged]:
    """A rough one, a smooth one, and a smoother one still."""
    if request.compact_only:
        return Spherical(), Wendland(q=1), Wendland(q=2)
    return Exponential(), Matern(nu=1.5), Matern(nu=3.5 if request.by_components else 2.5)


def candidates(learner: Learner, start: Learned, request: Request, is_even: bool) -> list[Learned]:
    """From a `start` with a nugget, a rough structure and perhaps more. Each step builds on the best so far.

    Only samples that are spread evenly are tried with more. Along a line, nearly any field looks very smooth,
    and a second structure could be a thin sheet that joins chance pairs of holes.
    """
    rough, smooth, smoother = families(request)
    fits = list[Learned]()

    def run(trials: Sequence[Trial]) -> list[Learned]:
        found = parallel_map(lambda trial: learner.learn(*trial, tries=1), trials)
        fits.extend(found)
        return found

    run([_of_family(start, family) for family in (rough, smooth)])
    stretched = run(anisotropic_trials(learner, likeliest(fits)))
    if stretched:
        level = likeliest(stretched)
        stretched += run([_of_family(level, smooth if _family(level) == rough else rough)])
        run(_tilted_trials(learner, likeliest(stretched)))
    if not is_even:
        return _distinct(fits)
    if _family(leader := likeliest(fits)) == smooth:
        # Both make nearly the same map, so the better can simply take the other's place.
        rival = learner.learn(*_of_family(leader, smoother))
        fits = [likeliest([fit, rival]) if fit is leader else fit for fit in fits]
    leaders = [fit for fit, _ in by_likelihood(fits)]
    run([trial for fit in _distinct(leaders) for trial in nested_trials(fit, rough)])
    return _distinct(fits)


def _distinct(fits: list[Learned]) -> list[Learned]:
    """The best of each model, which may have been started in several places."""
    return list({fit.parameters.kernel: fit for fit in sorted(fits, key=score, reverse=True)}.values())


def _family(fit: Learned) -> Ranged:
    structure: Any = fit.parameters.structures[1]
    return replace(structure, range=None, **dict.fromkeys(ANGLES))


def _shaped_as(family: Ranged, structure: Any) -> Ranged:
    return replace(family, **{name: getattr(structure, name) for name in ("sill", "range", *ANGLES)})


def _with_main(kernel: Kernel, **changes: Any) -> Kernel:
    """The main structure follows the nugget."""
    own, main, *others = list[Any](kernels.structures(kernel))
    return Sum.of([own, replace(main, **changes), *others])


def _of_family(fit: Learned, family: Ranged) -> Trial:
    own, main, *others = fit.parameters.structures
    return Sum.of([own, _shaped_as(family, main), *others]), [fit.kernel]


def anisotropic_trials(learner: Learner, fit: Learned) -> list[Trial]:
    """The fit with a range along each axis and a free azimuth, started along the survey and across it."""
    axes, points = learner.observations.axes, learner.scales.points
    opened = list[Any](fit.parameters.structures)
    shapes: dict[int, list[list[float]]] = {}
    for s, structure in enumerate(opened):
        is_open = isinstance(structure, Ranged) and structure.range is None
        if is_open and (count := axes.range_count(structure)) > 1:
            turn: dict[str, Any] = {"azimuth": AUTO} if axes.angles(structure) else {}
            opened[s], shapes[s] = replace(structure, range=(AUTO,) * count, **turn), [[1.0] * count]
            if axes.names[-1] == "z":  # Layers are often as flat as the ground that was sampled.
                flatness = points[:, -1].std() / (np.sqrt(points[:, :-1].var(axis=0).mean()) or 1.0) or 1.0
                shapes[s] += [
                    [size] * (count - 1) + [size * flatness] for size in (1, flatness**-0.5, 1 / flatness)
                ]
    if not shapes:
        return []
    east, north = (0.0, 1.0) if learner.scales.gridded else np.linalg.eigh(np.cov(points[:, :2].T))[1][:, -1]

    def start(azimuth: float, shape: int) -> Kernel:
        known = list[Any](kernels.structures(fit.kernel))
        for s, ratios in shapes.items():
            ranges = (known[s].range * np.array(ratios[shape])).tolist()
            known[s] = replace(known[s], range=ranges, azimuth=opened[s].azimuth and azimuth)
        return kernels.with_structures(fit.kernel, known)

    azimuths = np.degrees(np.arctan2(east, north)) + np.array([0.0, 45.0])
    count = len(next(iter(shapes.values())))
    starts = dict.fromkeys(tuple(start(azimuth, shape) for shape in range(count)) for azimuth in azimuths)
    return [(kernels.with_structures(fit.kernel, opened), some) for some in starts]


def _tilted_trials(learner: Learner, level: Learned) -> list[Trial]:
    """In three dimensions, the fit with its dip and rake free too."""
    if "dip" not in learner.observations.axes.angles(level.parameters.structures[1]):
        return []
    model = _with_main(level.parameters.kernel, dip=AUTO, rake=AUTO)
    tilted = [_with_main(level.kernel, dip=dip, rake=rake) for dip in _TILTS for rake in _TILTS]
    return [(model, tilted[:1]), (model, tilted[1:])]


def nested_trials(fit: Learned, family: Ranged) -> list[Trial]:
    """The fit with a second structure of the same form, started at a shorter and at a longer range."""
    nugget, main = list[Any](kernels.structures(fit.kernel))
    ranges = np.array(main.range)

    def second(sill: float, stretch: float) -> Kernel:
        return replace(_shaped_as(family, main), sill=sill, range=(ranges * stretch).tolist())

    shorter = [replace(nugget, sill=nugget.sill / 2), main, second(nugget.sill / 2 + main.sill / 20, 1 / 6)]
    longer = _with_main(fit.kernel, sill=main.sill / 2, range=(ranges / 2).tolist()) + second(
        main.sill / 2, 4
    )
    model = fit.parameters.kernel + _shaped_as(family, fit.parameters.structures[1])
    return [(model, [Sum.of(shorter)]), (model, [longer])]
