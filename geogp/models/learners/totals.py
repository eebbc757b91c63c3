"""The total that the estimates of a skewed amount are to keep, such as the metal of a deposit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geogp.estimators.kriging.kriged import Kriged
from geogp.runtime.arrays import Ints
from geogp.runtime.messages import counted, warn
from geogp.samples.samples import Samples
from geogp.selection.holdout import Fold

_BODY = 0.99  # The usual percentile for a top cut.
_MATERIAL = 0.01  # A share of the total.


def linear_total(estimator: Kriged, folds: Sequence[Fold], summed: Ints, error_rows: Ints) -> float:
    """The sum of linear kriging's estimates at the `summed` ones among the samples that the folds score.

    How much weight one extreme sample gets depends on how the folds fall. So the values are kriged with their
    top cut off, and what was cut is given back in proportion. The `error_rows` count as ordinary samples.
    """
    samples = estimator.samples
    values = np.where(np.isin(samples.rows, error_rows), np.median(samples.values), samples.values)
    body = np.minimum(values, np.quantile(values, _BODY))
    if not body.any():  # Nearly all are zero, so there is no body to cut them to.
        body = values
    terms = replace(estimator.terms, spread=None, outliers=None)
    _, forecasts = replace(estimator, samples=replace(samples, values=body), terms=terms).tried(folds)
    return float(forecasts.value[summed].sum() * values.sum() / (body.sum() or 1.0))


def warn_of_total(samples: Samples, outliers: Ints, errors: Ints) -> None:
    """Say what becomes of the outliers' excess. That of the `errors` among them is left out."""
    values = samples.values
    if values.min() < 0:
        return
    excess = (values - np.median(values)).clip(0) / values.sum()
    fates = (
        (
            np.setdiff1d(outliers, errors),
            "keeps and spreads out",
            "if that is an error, correct it, or give --top-cut",
        ),
        (errors, "leaves out", "if that is real, --transform none keeps it"),
    )
    for some, fate, remedy in fates:
        high = some[excess[some] > 0]
        if excess[high].sum() > _MATERIAL:
            warn(
                f"the map of {samples.label} {fate} about {excess[high].sum():.0%} of the samples' total, "
                f"which lies in {counted(len(high), 'outlier')}; {remedy}"
            )
