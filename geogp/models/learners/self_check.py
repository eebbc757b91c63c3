"""What an automatic model is set against at its holdout: inverse distance, and the mean."""

from collections.abc import Mapping, Sequence

import numpy as np

from geogp.engines.request import Request
from geogp.estimators.baselines import InverseDistance
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import figure, warn
from geogp.samples.samples import Samples
from geogp.selection.holdout import Fold

_BEATEN = 1.1  # Chance alone often puts a baseline a few per cent ahead.


def baselines_at(samples: Samples, folds: Sequence[Fold]) -> Floats:
    """A row of estimates for each baseline, and a column for each sample. The scored ones are filled."""
    estimates = np.full((2, len(samples)), np.nan)
    for fold in folds:
        known, scored = samples[~fold.hidden], samples[fold.scored]
        estimates[0, fold.scored] = InverseDistance(known, Request()).predict_observations(scored).mean
        estimates[1, fold.scored] = known.values.mean()
    return estimates


def warn_if_beaten(samples: Samples, check: Mapping[str, float]) -> None:
    rival = min(("inverse_distance", "mean"), key=check.__getitem__)
    if check["rmse"] > _BEATEN * check[rival]:
        name = {"inverse_distance": "inverse distance", "mean": "the plain mean"}[rival]
        warn(
            f"{name} predicts hidden samples of {samples.label} better than the model, with an RMSE of "
            f"{figure(check[rival], 3)} against {figure(check['rmse'], 3)}; "
            "run geogp validate before you use the map"
        )
