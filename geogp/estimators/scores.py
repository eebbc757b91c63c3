"""How good the forecasts of samples are. Only those that are `done` count."""

from collections.abc import Sequence

import numpy as np

from geogp.inference.censoring import comparable
from geogp.inference.predictive.distributions import Distribution
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.report import Report
from geogp.samples.samples import Samples

_LEVELS = np.arange(1, 20) / 20  # Of the central intervals whose coverage is counted.
_BINS = 10


def errors(found: Distribution, samples: Samples, done: Flags) -> Report:
    """The scores that a plain estimate has too. The bias is the estimate less the value.

    Brier's score is half the sum over the classes, which for two is that of either.
    """
    done = done & np.isfinite(found.mean)
    if not done.any():
        return Report(rmse=None, mae=None, bias=None)
    if not samples.schema.classes:
        found, observed = comparable(found, samples.values, samples.bounds)
        error = (found.mean - observed)[done]
        return Report(
            rmse=float(np.sqrt(np.mean(error**2))), mae=float(np.abs(error).mean()), bias=float(error.mean())
        )
    members, chances = _by_class(found, samples, done)
    return Report(
        error_rate=float(np.mean(chances.argmax(axis=0) != members.argmax(axis=0))),
        log_loss=float(-np.log(chances[members].clip(1e-15)).mean()),
        brier=float(((chances - members) ** 2).sum(axis=0).mean() / 2),
    )


def scores(found: Distribution, samples: Samples, done: Flags) -> Report:
    """The errors, and how honest the distribution is."""
    report = errors(found, samples, done)
    if samples.schema.classes:
        return report | Report(reliability=_reliability(*_by_class(found, samples, done)))
    estimates, (found, observed) = found.mean, comparable(found, samples.values, samples.bounds)
    shares = found.covered(observed, _LEVELS)[:, done].mean(axis=1).tolist()
    calibration = {f"{level:g}": share for level, share in zip(_LEVELS, shares)}
    if not samples.schema.outcome:
        report |= _calibration(found, estimates, observed, done)
    return report | Report(
        crps=float(found.crps(observed)[done].mean()), coverage=shares[-1], calibration=calibration
    )


def _calibration(found: Distribution, estimates: Floats, values: Floats, done: Flags) -> Report:
    """The share of the values in each tenth of their distributions; and the 80% intervals, by their level."""
    edges = np.arange(_BINS + 1) / _BINS
    tenths, means = found.shares(values, np.column_stack([edges[:-1], edges[1:]]))[:, done], estimates[done]
    thirds = (some for some in np.array_split(np.argsort(means, kind="stable"), 3) if len(some))
    by_level = [
        {"estimate": means[some].mean(), "coverage": tenths[1:-1, some].sum() / len(some), "count": len(some)}
        for some in thirds
    ]
    return Report(pit=tenths.mean(axis=1).tolist(), coverage_by_level=by_level)


def chances_of(found: Distribution, classes: Sequence[str]) -> Floats:
    """One row a class."""
    layers = found.layers()
    return np.array(
        [1 - found.mean, found.mean] if len(classes) == 2 else [layers[f"probability_{c}"] for c in classes]
    )


def _by_class(found: Distribution, samples: Samples, done: Flags) -> tuple[np.ndarray, Floats]:
    """Whether each sample is of each class, and the chance that was given to that."""
    classes = samples.schema.classes
    return samples.values[done] == np.arange(len(classes))[:, None], chances_of(found, classes)[:, done]


def _reliability(members: np.ndarray, chances: Floats) -> list[dict[str, float]]:
    """For each tenth of the probabilities: their mean, how often the class came, and their number."""
    came, chances = (array[len(array) == 2 :].ravel() for array in (members, chances))
    bins = (chances * _BINS).astype(int).clip(max=_BINS - 1)
    tenths = ((chances[bins == k], came[bins == k]) for k in np.unique(bins))
    return [{"probability": p.mean(), "share": had.mean(), "count": len(p)} for p, had in tenths]
