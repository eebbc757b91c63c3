"""What the samples say of a local anisotropy: each turned model's errors, and how to weigh them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.inference.assessing.residuals import Residuals
from geogp.inference.mixing import Evidence, weights_of
from geogp.inference.observations import Observations
from geogp.inference.predictive.terms import Anisotropy
from geogp.runtime.arrays import Floats, Ints, rounded
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map
from geogp.selection.holdout import Holdout, forecast_errors
from geogp.selection.ranking import rank

_NEAREST, _POWERS = (16, 32, 64, 128, 256, 512), (2.0, 4.0, 8.0, 16.0, 32.0)
_FOLDS, _MOST_JUDGED, _MOST_IN_HOLES = 10, 4000, 10_000


def evidence_of(observations: Observations, members: Sequence[Kernel]) -> Evidence:
    """The errors at the holdout. Where that hides single samples, each is left out in closed form."""
    count, points, holdout = len(observations), observations.points, Holdout.of(observations)
    folds = holdout.folds(_MOST_IN_HOLES) if holdout.gap else []

    def missed(kernel: Kernel) -> Floats:
        covariance = Covariance(kernel, observations.axes)
        bar.update()
        if folds and (found := forecast_errors(observations, kernel, folds, Request())):
            return np.array([found.mean, found.variance])
        engine = for_residuals(observations.job(covariance, Request(targets=0))).engine
        residuals = Residuals(
            observations, covariance, engine(covariance, observations.own_variance(covariance))
        )
        return np.array(
            [residuals.of(observations.columns[:, 0]) * residuals.deviation, residuals.deviation**2]
        )[:, scored]

    scored = np.concatenate([fold.scored for fold in folds]) if folds else np.arange(count)
    with progress("trying directions", len(members)) as bar, muted(warnings=True):
        errors, variances = np.stack(parallel_map(missed, members), axis=-1)
    return Evidence(Covariance(members[0], observations.axes), points[scored], errors, variances)


def weighing(observations: Observations, evidence: Evidence) -> tuple[Anisotropy, float]:
    """The term that does best, with the share of the squared error that it leaves.

    The weights at a sample come from the errors of other folds only.
    """
    count = len(evidence.points)
    numbers = Holdout.of(observations).units[KDTree(observations.points).query(evidence.points)[1]] % _FOLDS
    some = np.random.default_rng(0).permutation(count)[:_MOST_JUDGED]
    parts: list[tuple[Evidence, Ints]] = [
        (evidence[np.flatnonzero(numbers != k)], some[numbers[some] == k])
        for k in np.unique(numbers[some])
        if (numbers != k).any()
    ] or [(evidence, some)]
    judged = evidence[np.concatenate([own for _, own in parts])]
    scale = judged.squares.sum(axis=1) / ((judged.errors**2).sum(axis=1) + 1e-300)
    weights: dict[Anisotropy, Floats] = {}
    for nearest in [n for n in _NEAREST if n <= count / 2] or _NEAREST[:1]:
        misses = np.vstack([others.misses(evidence.points[own], nearest) for others, own in parts])
        weights |= {Anisotropy(nearest, power): weights_of(misses, power) for power in _POWERS}
    errors = {term: (own * judged.errors).sum(axis=1) for term, own in weights.items()}
    best = rank(
        errors,
        lambda term: round(float(scale @ errors[term] ** 2 / (judged.squares[:, 0].sum() + 1e-300)), 6),
    ).best
    left = float((errors[best] ** 2).sum() / ((judged.errors[:, 0] ** 2).sum() + 1e-300))
    # The variance is to fall just as the squared error does.
    expected = (weights[best] * (judged.variances + (judged.errors - errors[best][:, None]) ** 2)).sum()
    return replace(
        best, factor=rounded(np.clip(left * judged.variances[:, 0].sum() / expected, 0.1, 10), 3)
    ), left
