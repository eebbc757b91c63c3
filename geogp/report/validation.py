"""The section on validation: the scores beside the baselines', the calibration and the swaths."""

from collections.abc import Iterator

import xarray as xr

from geogp.plot.validations import (
    plot_calibration,
    plot_errors,
    plot_sample_swaths,
    plot_validation,
    swaths_of,
)
from geogp.report import verdicts
from geogp.report.blocks import Aside, Block, Picture, Table
from geogp.runtime.report import ABSENT, Report

_SCORES = {"rmse": "RMSE", "mae": "MAE", "bias": "Bias", "crps": "CRPS"}
_SCORES |= {"error_rate": "Error rate", "log_loss": "Log loss", "brier": "Brier score"}
_OF_VALUES = (
    "RMSE and MAE are the root mean square and the mean size of the errors, and CRPS scores the whole "
    "predicted distribution; lower is better. The bias is the estimate less the value."
)
_OF_CLASSES = (
    "The error rate is how often the likeliest class was wrong. Log loss and the Brier score judge the "
    "probabilities; lower is better."
)


def validation_blocks(validation: xr.Dataset, noun: str = "samples") -> Iterator[Block]:
    """From a result of `validate`, or one like it."""
    report = Report.of(validation)
    learned = (
        "The model was learned again in each fold."
        if report.refit
        else f"Unless it was given, the model was learned once, from all {noun}, hidden ones included, "
        "which flatters it a little."
    )
    yield (
        f"Known values were hidden and predicted from the rest: {report.folds}. "
        f"{report.scored:,} were scored. {learned}"
    )
    shown = [key for key in _SCORES if getattr(report, key) is not ABSENT]
    rows = [
        [name.replace("_", " "), *(its.score(key) for key in shown)]
        for name, its in {"geogp": report, **report.baselines}.items()
    ]
    yield Table(rows, ["Method", *(_SCORES[key] for key in shown)])
    yield _OF_CLASSES if report.reliability else _OF_VALUES
    yield from _by_domain(report, "brier" if report.reliability else "rmse")
    if report.reliability:
        yield Picture.of(
            f"Reliability for {report.value}",
            plot_validation(validation),
            "Of the samples that were given a probability, that share should have had the class: "
            "the curve should follow the diagonal, within the grey bars.",
            verdicts.of_reliability(report),
        )
        yield Aside("There are no swaths, since they compare means and classes have none.")
    else:
        yield from _of_values(
            validation.dropna(str(validation.estimate.dims[0]), subset=["estimate"]), report
        )


def _by_domain(report: Report, score: str) -> Iterator[Block]:
    if parts := {label: own for label, own in (report.domains or {}).items() if own.scored}:
        rows = [
            [label, own.scored, *(its.score(score) for its in (own, *own.baselines.values()))]
            for label, own in parts.items()
        ]
        names = (name.replace("_", " ") for name in report.baselines)
        yield Table(rows, ["Domain", "Scored", f"{_SCORES[score]} of geogp", *names])


def _of_values(scored: xr.Dataset, report: Report) -> Iterator[Block]:
    yield Picture.of(
        f"Errors of {report.value}",
        plot_errors(scored),
        "On the left, each dot is a hidden value against its estimate, and the closer to the line the "
        "better. On the right, geogp's bar should be the shortest.",
        verdicts.of_errors(report),
    )
    has_ties = report.pit and report.calibration["0.8"] - sum(report.pit[1:-1]) > 0.02
    yield Picture.of(
        f"Calibration of {report.value}",
        plot_calibration(scored),
        "An interval that claims 80% should hold 80% of the hidden values, so the curve should follow the "
        "diagonal: above it the stated doubt is too large, and below it too small."
        + " Ties, such as zeros, lift the curve; the bars and the verdict share them out."
        * bool(has_ties),
        verdicts.of_calibration(report),
    )
    if not (swaths := swaths_of(scored)):
        yield Aside("There are no swaths, since the samples are not spread along any coordinate.")
        return
    errors = (scored.estimate - scored.observed).to_numpy()
    by_swath = [errors[some] for own in swaths.values() for some in own]
    verdict = verdicts.of_swaths(by_swath, report.baselines["mean"].rmse or 0.0)
    if scored.observed.min() >= 0:
        sums = (float(scored[layer].sum()) for layer in ("estimate", "observed", "inverse_distance"))
        verdict = verdicts.with_total(verdict, *sums)
    yield Picture.of(
        f"Swaths of {report.value}",
        plot_sample_swaths(scored),
        "The hidden values are averaged in strips along each axis. The estimates should follow them, "
        "and where the two part, the map is too high or too low.",
        verdict,
    )
