"""Choosing a model for drill holes by how well it predicts holes that are hidden from it.

Nearly all that the likelihood sees lies along the holes. It can buy a better fit there with an anisotropy
that is absurd across them, where the blocks are. So anisotropy is also learned from the means of long runs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import AUTO, Exponential, Kernel, Nugget, Ranged, Spherical, Sum
from geogp.engines.request import Request
from geogp.inference.holding_out import Fold, forecast_errors
from geogp.inference.learning import Learned, learner_for
from geogp.inference.observations import Observations
from geogp.inference.scales import Scales
from geogp.inference.strings import Strings
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map

_FOLDS, _MOST_SCORED = 5, 20_000
_WORTHWHILE = 0.01  # The share of the squared error that anisotropy must gain.
_FLATTENING = 5.0  # Of the first guess, along the holes.


def across_holes(
    observations: Observations,
    scales: Scales,
    strings: Strings,
    isotropic: Learned,
    request: Request,
    priors: bool,
) -> tuple[Learned, str]:
    """The best of the isotropic fit and its anisotropic rivals, and how it was found."""
    family: Ranged = Spherical() if request.compact_only else Exponential()
    turned = replace(family, range=(AUTO,) * 3, azimuth=AUTO, dip=AUTO, rake=AUTO)
    runs, request = strings.averaged(observations), replace(request, engine="auto")
    coarse = Scales(runs)
    variance, reach = coarse.variance, 6 * strings.gap
    ranges = np.where(
        np.arange(3) == np.abs(strings.direction[[1, 0, 2]]).argmax(), reach / _FLATTENING, reach
    )
    flat = replace(family, sill=variance / 2, range=ranges.tolist())
    short = replace(family, sill=variance / 3, range=strings.gap / 2)

    def learned(samples: Observations, own: Scales, model: Kernel, start: Kernel) -> Learned:
        return learner_for(samples, own, start, request, priors).learn(model, [start])

    def rival(trial: tuple[Kernel, Kernel]) -> Learned:
        """The structures that the runs show, with a nugget and a short structure for what they average
        out.
        """
        found: list[Any] = kernels.structures(learned(runs, coarse, *trial).kernel)[1:]
        long = Sum.of([s for s in found if np.max(s.range) > 2 * strings.gap] or found[-1:])
        rest = max(scales.variance - variance, 0.1 * scales.variance)
        start = Nugget(rest / 4) + replace(family, sill=rest, range=strings.run) + long
        return learned(observations, scales, Nugget() + family + long, start)

    with progress("comparing models across holes", 3) as bar, muted():
        nugget = Nugget(variance / 5)
        rivals = parallel_map(
            rival, [(Nugget() + turned, nugget + flat), (Nugget() + family + turned, nugget + short + flat)]
        )
        bar.update()
        # Where the field is as the model says, the likelihood of every sample does best.
        parts: list[Any] = kernels.structures(rivals[0].kernel)
        rivals.append(learned(observations, scales, Nugget() + turned, parts[0] + parts[-1]))
        bar.update()
        candidates, folds = [isotropic, *rivals], _folds(observations.points, strings)
        misses = parallel_map(
            lambda fit: forecast_errors(observations, fit.kernel, folds, request), candidates
        )
        bar.update()
    scores = [
        np.inf if miss is None else round(float(np.mean(miss[0] ** 2)) / scales.variance, 9)
        for miss in misses
    ]
    scores[0] *= 1 - _WORTHWHILE
    count = sum(len(fold.scored) for fold in folds)
    return candidates[
        int(np.argmin(scores))
    ], f"the best of {len(candidates)} models at {count:,} samples in hidden holes"


def _folds(points: Floats, strings: Strings) -> list[Fold]:
    """Of very many samples, only some of the hidden prisms are scored."""
    many = _FOLDS * (1 + len(points) // _MOST_SCORED // 2)
    numbers = strings.folds(points, many)
    folds = [Fold(numbers % _FOLDS == k, np.flatnonzero(numbers == k)) for k in range(_FOLDS)]
    return [fold for fold in folds if len(fold.scored) and not fold.hidden.all()] or [
        Fold(hidden := np.arange(len(points)) % _FOLDS == 0, np.flatnonzero(hidden))
    ]
