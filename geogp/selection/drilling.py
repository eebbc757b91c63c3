"""Choosing a model for drill holes by how well it predicts holes that are hidden from it.

Nearly all that the likelihood sees lies along the holes. It can buy a better fit there with an anisotropy
that is absurd across them, where the blocks are. So anisotropy is also learned from the means of long runs.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from geogp.covariance import kernels
from geogp.covariance.kernels import AUTO, Exponential, Nugget, Ranged, Spherical, Sum
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map
from geogp.selection.holding_out import Fold, forecast_errors
from geogp.selection.ranking import rank
from geogp.selection.strings import Strings

_FOLDS, _MOST_SCORED = 5, 20_000
_WORTHWHILE = 0.01  # The share of the squared error that must be gained over the simpler candidates.
_LONG_SHARE = 0.75  # Of the variance.
_TILTS = [(dip, rake) for dip in (0.0, -30.0, 30.0) for rake in (0.0, -30.0, 30.0)]
_FLATTENING = 5.0  # Of the first guess, along the holes.


def across_holes(
    observations: Observations,
    scales: Scales,
    strings: Strings,
    isotropic: Learned,
    request: Request,
    priors: bool,
) -> tuple[Learned, str]:
    """The best of the isotropic fit and its rivals, and how it was found."""
    family: Ranged = Spherical() if request.compact_only else Exponential()
    turned = replace(family, range=(AUTO,) * 3, azimuth=AUTO, dip=AUTO, rake=AUTO)
    request, single = replace(request, engine="auto"), Nugget() + turned

    def of_runs(plan: tuple[Observations, int]) -> Any:
        """The structure that runs of a share of the gap show, from the likeliest of several tilts."""
        runs = strings.averaged(plan[0], strings.gap / plan[1])
        own, reach = Scales(runs), 6 * strings.gap
        ranges = np.where(
            np.arange(3) == np.abs(strings.direction[[1, 0, 2]]).argmax(), reach / _FLATTENING, reach
        )
        flat = replace(family, sill=own.variance, range=ranges.tolist())
        starts = [Nugget(own.variance / 5) + replace(flat, dip=dip, rake=rake) for dip, rake in _TILTS]
        fit = learner_for(runs, own, starts[0], request, priors).learn(single, starts, tries=2)
        return kernels.structures(fit.kernel)[1]

    def completed(long: list[Any]) -> Learned:
        """With a nugget and a short structure, for what the runs average out."""
        fixed = Sum.of(replace(s, sill=_rounded(_LONG_SHARE * scales.variance / len(long))) for s in long)
        rest = (1 - _LONG_SHARE) * scales.variance
        start = Nugget(rest / 4) + replace(family, sill=rest, range=strings.gap / 6) + fixed
        return learner_for(observations, scales, start, request, priors).learn(
            Nugget() + family + fixed, [start]
        )

    def cautious(share: float) -> Learned:
        """Isotropic, with only this share of the variance reaching the next hole.

        One long assay cut into many composites tells the likelihood that all of it does.
        """
        parts = ((1 - share, strings.gap / 2), (share, 6 * strings.gap))
        fixed = Sum.of(
            replace(family, sill=_rounded(s * scales.variance), range=_rounded(r)) for s, r in parts
        )
        start = Nugget(scales.variance / 20) + fixed
        return learner_for(observations, scales, start, request, priors).learn(Nugget() + fixed, [start])

    # Ranks show the shape of the whole deposit, and the values themselves that of its richest parts.
    residual = observations.columns[:, 0]
    ranks = replace(observations, values=residual.std() * ndtri(_mid_ranks(residual)))
    with progress("comparing models across holes", 3) as bar, muted():
        rich, whole = parallel_map(of_runs, [(observations, 12), (ranks, 6)])
        bar.update()
        rivals = parallel_map(completed, [[rich], [whole], [rich, whole]])
        # Where the field is as the model says, the likelihood of every sample does best.
        start = Nugget(scales.variance / 10) + rich
        rivals.insert(0, learner_for(observations, scales, start, request, priors).learn(single, [start]))
        bar.update()
        candidates = [isotropic, *rivals, *parallel_map(cautious, [0.1, 0.4])]
        folds = _folds(observations.points, strings)
        misses = parallel_map(
            lambda fit: forecast_errors(observations, fit.kernel, folds, request), candidates
        )
        bar.update()
    favours = [1 - _WORTHWHILE, 1 - _WORTHWHILE / 2] + [1.0] * len(candidates)

    def score(k: int) -> float:
        miss = misses[k]
        return favours[k] * round(float(np.mean(miss.mean**2)) / scales.variance, 9) if miss else np.inf

    count = sum(len(fold.scored) for fold in folds)
    how = f"the best of {len(candidates)} models at {count:,} samples in hidden holes"
    return candidates[rank(range(len(candidates)), score).best], how


def _folds(points: Floats, strings: Strings) -> list[Fold]:
    """Of very many samples, only some of the hidden prisms are scored."""
    many = _FOLDS * (1 + len(points) // _MOST_SCORED // 2)
    numbers = strings.folds(points, many)
    folds = [Fold(numbers % _FOLDS == k, np.flatnonzero(numbers == k)) for k in range(_FOLDS)]
    return [fold for fold in folds if len(fold.scored) and not fold.hidden.all()] or [
        Fold(hidden := np.arange(len(points)) % _FOLDS == 0, np.flatnonzero(hidden))
    ]


def _mid_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (2 * len(values))


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
