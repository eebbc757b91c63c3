"""The model of drill holes, by the likelihood across them.

Nearly all that the usual likelihood sees lies along the holes. It can buy a better fit there with ranges that
are absurd between them, where the blocks are. So each sample is here given only samples of other holes.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import AUTO, Exponential, Kernel, Nugget, Ranged, Spherical
from geogp.engines.chooser import Choice
from geogp.engines.local import Sharing
from geogp.engines.neighbours import Neighbours
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, Learner, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.linalg.search.conditioning import Conditioning
from geogp.runtime.messages import muted, progress
from geogp.selection.drill_holes import DrillHoles
from geogp.selection.ranking import akaike, rank

_RUNS_A_GAP, _MOST_JUDGED, _NEIGHBOURS = 10, 2500, 48
_TILTS = [(dip, rake) for dip in (0.0, -30.0, 30.0) for rake in (0.0, -30.0, 30.0)]
_FLATTENING = 5.0  # Of the first guess, along the holes.
_ALIKE = 2.0  # What a parameter must gain beyond Akaike's 1, since the runs of one hole err alike.


def across_holes(
    observations: Observations, scales: Scales, holes: DrillHoles, request: Request, priors: bool
) -> tuple[Kernel, str]:
    """A nugget and a short structure for what stays within a hole, and a long structure for what reaches the
    next.
    """
    family: Ranged = Spherical() if request.compact_only else Exponential()
    runs, request = holes.averaged(observations, holes.gap / _RUNS_A_GAP), replace(request, engine="auto")
    own, short = Scales(runs), replace(family, range=_rounded(holes.gap / 2))
    third, reach = own.variance / 3, 4 * holes.gap
    within = Nugget(third / 2) + replace(short, sill=third)
    along = np.arange(3) == np.abs(holes.direction[[1, 0, 2]]).argmax()
    flat = replace(family, sill=1.5 * third, range=np.where(along, reach / _FLATTENING, reach).tolist())
    rotated = replace(family, range=(AUTO,) * 3, azimuth=AUTO, dip=AUTO, rake=AUTO)
    with progress("learning across holes", 3) as bar, muted():
        learner = _learner(runs, own, holes, priors)
        fits = [learner.learn(Nugget() + short + family, [within + replace(flat, range=reach)])]
        bar.update()
        tilted = [replace(flat, dip=dip, rake=rake) for dip, rake in _TILTS]
        starts = [within + own for own in tilted]
        fits.append(learner.learn(Nugget() + short + rotated, starts, tries=2))
        bar.update()
        # Where the field is as the model says, the usual likelihood finds the ranges more surely.
        usual = learner_for(observations, scales, starts[0], request, priors)
        found = usual.learn(Nugget() + rotated, [Nugget(third) + own for own in tilted], 2, roughly=True)
        fixed = kernels.structures(found.kernel)[1]
        fits.append(learner.learn(Nugget() + short + replace(fixed, sill=None), [within + fixed]))
        best = rank(fits, lambda fit: akaike(fit, _ALIKE * len(fit.x))).best
        nugget, middle, long = list[Any](kernels.structures(best.kernel))
        # The runs average out some variance, which also stays within its hole.
        rest = max(nugget.sill + middle.sill + scales.variance - own.variance, scales.variance / 1000)
        start = Nugget(rest / 5) + replace(family, sill=0.8 * rest, range=holes.gap / 4) + long
        fit = learner_for(observations, scales, start, request, priors).learn(
            Nugget() + family + long, [start]
        )
        bar.update()
    return _sharing(fit, rest, holes.gap / 2), f"the likelihood across holes of {len(runs):,} runs of samples"


def _sharing(fit: Learned, rest: float, longest: float) -> Kernel:
    """The likelihood along the holes settles the nugget and the slope of the short structure, but not its
    sill.
    """
    nugget, short, long = list[Any](kernels.structures(fit.kernel))
    sill = max(rest - nugget.sill, rest / 100)
    return (
        nugget
        + replace(short, sill=_rounded(sill), range=_rounded(min(short.range * sill / short.sill, longest)))
        + long
    )


def _learner(runs: Observations, scales: Scales, holes: DrillHoles, priors: bool) -> Learner:
    judged = np.sort(np.random.default_rng(0).permutation(len(runs))[:_MOST_JUDGED])
    used, sets = Conditioning(
        holes.in_other_holes(runs.points, judged, _NEIGHBOURS), np.ones(len(judged), np.int64)
    ).compacted()
    engine = partial(Neighbours, runs.points[used], sets, Sharing(None), room=2e8)
    return Learner(runs, scales, Choice("neighbours", False, "", engine, used), priors)


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
