"""What an automatic model is set against at its holdout: inverse distance, and the mean."""

from collections.abc import Mapping, Sequence

import numpy as np

from geogp.engines.request import Request
from geogp.estimators.baselines import InverseDistance, Mean
from geogp.estimators.classes import Classes
from geogp.estimators.scores import errors
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import figure, muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.holdout import Fold, Holdout, known_for

FEWEST_HIDDEN, _ENOUGH = 20, 500  # The second gives an RMSE to within a few per cent.
_BEATEN = 1.1  # Chance alone often puts a baseline a few per cent ahead.


def baselines_at(samples: Samples, folds: Sequence[Fold]) -> Floats:
    """A row of estimates for each baseline, and a column for each sample. The scored ones are filled."""
    estimates = np.full((2, len(samples)), np.nan)
    for fold in folds:
        known, scored = samples[~fold.hidden], samples[fold.scored]
        estimates[0, fold.scored] = InverseDistance(known, Request()).predict_observations(scored).mean
        estimates[1, fold.scored] = known.values.mean()
    return estimates


def first_few(folds: list[Fold], sets: int) -> list[Fold]:
    """As many folds as a check needs from each of so many sets of samples."""
    return folds[: 1 + _ENOUGH // (sets * len(folds[0].scored) or 1)] if folds else folds


def check_of_classes(draft: Classes, training_sets: Sequence[Samples]) -> Report:
    """By Brier's score; or for counts, by the RMSE."""
    name, found, sizes = "brier" if draft.samples.schema.classes else "rmse", [], []
    for samples in training_sets:
        for fold in first_few(Holdout.of(samples.observations).folds(_ENOUGH * 5), len(training_sets)):
            known = samples[known_for(fold, samples.points, draft.search_coordinates)]
            hidden, rest = samples[fold.scored], samples[~fold.hidden]
            with muted(warnings=True):
                model = draft.condition_on(known, len(hidden))
            estimators = model, InverseDistance(known, Request()), Mean(rest, Request())
            every = np.ones(len(hidden), bool)
            scored = (errors(own.predict_observations(hidden), hidden, every) for own in estimators)
            found.append([getattr(own, name) for own in scored])
            sizes.append(len(hidden))
    if sum(sizes) < FEWEST_HIDDEN:
        return Report()
    power = 2 if name == "rmse" else 1
    scores = np.average(np.array(found) ** power, axis=0, weights=sizes) ** (1 / power)
    return Report(
        check=dict(zip((name, "inverse_distance", "mean"), scores.tolist())) | {"hidden": sum(sizes)}
    )


def warn_if_beaten(samples: Samples, check: Mapping[str, float]) -> None:
    rival = min(("inverse_distance", "mean"), key=check.__getitem__)
    ours, score = (check["rmse"], "an RMSE") if "rmse" in check else (check["brier"], "a Brier score")
    if ours > _BEATEN * check[rival]:
        name = {"inverse_distance": "inverse distance", "mean": "the plain mean"}[rival]
        warn(
            f"{name} predicts hidden samples of {samples.label} better than the model, with {score} of "
            f"{figure(check[rival], 3)} against {figure(ours, 3)}; "
            "run geogp validate before you use the map"
        )
