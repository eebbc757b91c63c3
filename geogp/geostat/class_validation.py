"""Cross-validation of classes: error rate, log loss, Brier score and reliability."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.geostat import baselines
from geogp.geostat.classification import Problem
from geogp.geostat.classifier import Classifier
from geogp.geostat.folds import Scheme, Units
from geogp.geostat.labels import flags
from geogp.geostat.layers import Extras
from geogp.geostat.samples import Samples
from geogp.geostat.scoring import scored_table
from geogp.runtime import tasks
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, note, progress, warn

_BINS = 10


def validate_classes(problem: Problem, scheme: Scheme) -> tuple[xr.Dataset, dict[str, Any]]:
    samples, classes = problem.samples, problem.outcome.classes
    if not classes or problem.recipe.block:
        raise GeogpError("validation scores values or classes at points, and not counts or blocks.")
    units = Units.of(problem.table, samples, scheme)
    problem = replace(
        problem,
        recipe=replace(problem.recipe, request=replace(problem.recipe.request, targets=len(samples.rows))),
    )
    learned = problem.learned(samples)
    whole, sites = problem.solved(samples, *learned)
    note(str(whole))
    by_cavity = (
        not scheme.refit and units.count == len(samples.rows) and problem.outcome.method in ("ep", "laplace")
    )
    folds, described = units.dealt(by_cavity)
    if by_cavity and folds.max() + 1 == len(folds):
        warn("leaving out takes away each sample's own site and keeps the others', which is approximate")
        chances = _chances(problem.cavities(whole, sites), samples)
    else:
        chances = np.empty((len(classes), len(folds)))
        with progress("validating", folds.max() + 1) as bar:
            job = _Again(problem, None if scheme.refit else learned, folds)
            for k, found in enumerate(tasks.each(job, "without", range(folds.max() + 1))):
                chances[:, folds == k] = found
                bar.update()
    members = samples.observations.values == np.arange(len(classes))[:, None]
    shares = np.array([baselines.other_means(member.astype(float), folds) for member in members])
    report = (
        whole.report()
        | {"folds": described, "refit": scheme.refit, "scored": len(folds)}
        | _scores(members, chances)
    )
    report |= {
        "reliability": _reliability(members, chances),
        "baselines": {"class_shares": _scores(members, shares)},
    }
    names = ["probability"] if len(classes) == 2 else [f"probability_{label}" for label in classes]
    observed = flags(classes)
    layers = {"observed": observed["flag_values"][members.argmax(axis=0)], "fold": folds + 1} | dict(
        zip(names, chances[-len(names) :])
    )
    result = scored_table(problem.table, samples, layers, [scheme.group])
    result["observed"].attrs = observed
    return result, report


@dataclass(frozen=True, eq=False)
class _Again:
    problem: Problem
    learned: Any  # None, to learn in each fold.
    folds: Ints

    def without(self, fold: int) -> Floats:
        problem, hidden = self.problem, self.folds == fold
        with muted(warnings=True):
            known = problem.samples[~hidden]
            return _chances(
                problem.solved(known, *(self.learned or problem.learned(known)))[0], problem.samples[hidden]
            )


def _chances(classifier: Classifier, hidden: Samples) -> Floats:
    """One row a class."""
    layers = classifier.at(
        hidden.observations.points, hidden.observations.basis, len(hidden.rows), Extras({}, {})
    )
    if "probability" in layers:
        return np.array([1 - layers["probability"], layers["probability"]])
    return np.array([layers[f"probability_{label}"] for label in classifier.outcome.classes])


def _scores(members: np.ndarray, chances: Floats) -> dict[str, float]:
    """Brier's score is half the sum over the classes, which for two is that of either."""
    return {
        "error_rate": float(np.mean(chances.argmax(axis=0) != members.argmax(axis=0))),
        "log_loss": float(-np.log(chances[members].clip(1e-15)).mean()),
        "brier": float(((chances - members) ** 2).sum(axis=0).mean() / 2),
    }


def _reliability(members: np.ndarray, chances: Floats) -> list[dict[str, float]]:
    """For each tenth of the probabilities: their mean, how often the class came, and their number."""
    came, chances = (array[len(array) == 2 :].ravel() for array in (members, chances))
    bins = (chances * _BINS).astype(int).clip(max=_BINS - 1)
    return [
        {
            "probability": float(chances[bins == k].mean()),
            "share": float(came[bins == k].mean()),
            "count": int((bins == k).sum()),
        }
        for k in np.unique(bins)
    ]
