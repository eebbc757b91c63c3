"""Whether a picture shows something good. Each rule is stated beside the figures that it is applied to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.runtime.messages import counted, figure
from geogp.runtime.report import Report

GOOD, FAIR, POOR, UNJUDGED = "Good", "Fair", "Poor", "Not judged"
FEWEST_SCORED, FEWEST_PAIRS = 30, 30


@dataclass(frozen=True)
class Verdict:
    grade: str
    finding: str
    rule: str = ""


def unjudged(why: str) -> Verdict:
    return Verdict(UNJUDGED, why)


def _grade(share: float, good: float, fair: float) -> str:
    """Less is better. The share is rounded as the page shows it, so that the two never disagree."""
    return GOOD if round(share, 2) <= good else FAIR if round(share, 2) <= fair else POOR


def _worst(*grades: str) -> str:
    return max(grades, key=[GOOD, FAIR, POOR].index)


def _too_few(report: Report) -> Verdict:
    return unjudged(f"With {report.scored} scored, and fewer than {FEWEST_SCORED}, chance would decide.")


def of_doubt(deviation: float, spread: float, whose: str) -> Verdict:
    """A map's typical standard deviation, beside that of the values: the error of guessing their mean."""
    if not np.isfinite(deviation):
        return unjudged("No estimate that is drawn has a standard deviation to judge by.")
    if not spread > 0:
        return unjudged(f"The {whose} do not vary, so there is nothing to set the map's doubt against.")
    grade = _grade(share := deviation / spread, 0.7, 0.9)
    meaning = {
        GOOD: "so the map says much more than their mean would",
        FAIR: "so the map gives the broad pattern, but single values are doubtful",
        POOR: "so much of the map says little more than their mean would",
    }
    return Verdict(
        grade,
        f"The typical standard deviation is {figure(deviation, 3)}, which is {share:.0%} of that of the "
        f"{whose} ({figure(spread, 3)}), {meaning[grade]}.",
        "Good up to 70%, fair up to 90%. This takes the model at its word, which the calibration tests.",
    )


def of_chances(likeliest: Floats) -> Verdict:
    """From the probability of the likeliest class at each target."""
    if not len(likeliest):
        return unjudged("No target that is drawn has a probability.")
    share = float(np.mean(likeliest < 0.8))
    return Verdict(
        _grade(share, 0.5, 0.75),
        f"On {share:.0%} of the map the class is in doubt: none has a probability of 0.8 or more.",
        "Good up to 50%, fair up to 75%.",
    )


def of_effects(clear: int, count: int) -> Verdict:
    return Verdict(
        GOOD if clear else POOR,
        f"The effect is clear for {clear} of {counted(count, 'input')}: no level line fits in its band.",
        "Good if at least one effect is clear.",
    )


def of_skew(values: Floats, is_allowed_for: bool | None) -> Verdict:
    """`is_allowed_for` says whether the model has a transform; None if there is no model."""
    if len(values) < FEWEST_SCORED or not np.ptp(values):
        return unjudged("The values are too few, or too alike, to have a shape.")
    skewness = round(float(np.mean(((values - values.mean()) / values.std()) ** 3)), 1) + 0.0
    rule, finding = "Good within ±2, or with a transform; otherwise fair.", f"The skewness is {skewness:.1f}"
    if abs(skewness) <= 2:
        return Verdict(GOOD, f"{finding}, so no long tail dominates.", rule)
    if is_allowed_for:
        return Verdict(GOOD, f"{finding}, a long tail that the model's transform allows for.", rule)
    remedy = "; try --transform auto" if is_allowed_for is False else ""
    return Verdict(FAIR, f"{finding}, so a few extreme values weigh heavily{remedy}.", rule)


def of_variogram(gamma: Floats, model: Floats, pairs: Floats) -> Verdict:
    """Each has the classes of one curve along its last axis. The near ones set the kriging weights."""
    used = (pairs >= FEWEST_PAIRS) & np.isfinite(gamma + model)
    used &= used.cumsum(axis=-1) <= np.ceil(used.sum(axis=-1, keepdims=True) / 2)
    if used.sum() < 2 or not (size := np.maximum(np.abs(gamma), np.abs(model))[used]).all():
        return unjudged(f"Too few classes have {FEWEST_PAIRS} pairs that differ.")
    gaps = (model - gamma)[used] / size
    grade = _grade(misfit := float(np.abs(gaps).mean()), 0.2, 0.35)
    side = "" if grade == GOOD else f", and lies mostly {'above' if gaps.mean() > 0 else 'below'} them"
    advice = (
        "" if grade == GOOD else " Clustered samples or a trend can cause this, so let validation decide."
    )
    return Verdict(
        grade,
        f"Over the nearer half of the classes, the model misses the dots by {misfit:.0%} on average{side}."
        + advice,
        "Good up to 20%, fair up to 35%.",
    )


def of_errors(report: Report) -> Verdict:
    rivals = {name: own.rmse for name, own in report.baselines.items() if own.rmse is not None}
    if report.scored < FEWEST_SCORED:
        return _too_few(report)
    if report.rmse is None or not rivals.get("mean") or not min(rivals.values()):
        return unjudged("A baseline has no error to compare with.")
    best = min(rivals, key=rivals.__getitem__)
    of_best, of_mean = report.rmse / rivals[best], report.rmse / rivals["mean"]
    against = f"{of_best:.0%} of that of {best.replace('_', ' ')}, the best baseline, and " * (best != "mean")
    return Verdict(
        _worst(_grade(of_best, 1.0, 1.05), _grade(of_mean, 0.9, 0.98)),
        f"The RMSE is {figure(report.rmse, 3)}: {against}{of_mean:.0%} of that of the mean.",
        "Good up to 100% of the best baseline and 90% of the mean; fair up to 105% and 98%.",
    )


def of_calibration(report: Report) -> Verdict:
    """A value that ties with the end of an interval, as a dry day does, counts in part."""
    if report.scored < FEWEST_SCORED:
        return _too_few(report)
    if not report.pit:  # Counts.
        return Verdict(
            _grade(0.8 - round(held := report.calibration["0.8"], 2), 0.05, 0.1),
            f"The 80% intervals hold {held:.0%} of the hidden counts.",
            "An interval of whole numbers holds more than it claims, so: good from 75%, fair from 70%.",
        )
    held = sum(report.pit[1:-1])

    def grade(share: float, count: int) -> str:
        good = max(0.05, round(2 * np.sqrt(0.16 / count), 2))
        return _grade(abs(round(share, 2) - 0.8), good, 2 * good)

    whole, levels = grade(held, report.scored), report.coverage_by_level
    parts = _worst(*(grade(third["coverage"], int(third["count"])) for third in levels))
    finding = f"The 80% intervals hold {held:.0%} of the hidden values"
    if whole != GOOD:
        finding += f", so the stated doubt is too {'large' if held > 0.8 else 'small'}"
    shares = ", ".join(f"{third['coverage']:.0%}" for third in levels)
    return Verdict(
        _worst(whole, parts),
        f"{finding}; from low estimates to high ones they hold {shares}.",
        "Good within 5 points of 80% or within the grey band, overall and in each third; "
        "fair within twice that.",
    )


def of_swaths(errors: Sequence[Floats], spread: float) -> Verdict:
    """From the errors in each swath, and the standard deviation of the values within their domains."""
    if sum(map(len, errors)) < FEWEST_SCORED or len(errors) < 3 or not spread > 0:
        return unjudged("There are too few swaths, or the values do not vary.")
    off = sum(abs(own.mean()) > max(spread / 4, 2 * own.std() / np.sqrt(len(own))) for own in errors)
    return Verdict(
        _grade(off / len(errors), 0.1, 0.25),
        f"The mean estimate is off in {off} of {len(errors)} swaths.",
        "A swath is off beyond a quarter of the values' standard deviation and two standard errors. "
        "Good up to 10% of the swaths, fair up to 25%.",
    )


def with_total(swaths: Verdict, estimated: float, observed: float, rival: float) -> Verdict:
    """Also by the sums of an amount at the hidden samples. The `rival` is that of inverse distance.

    Where rich samples cluster, every method finds more than the hidden ones hold, so the nearer sum counts.
    """
    if swaths.grade == UNJUDGED or not min(observed, rival) > 0:
        return swaths
    ratios = estimated / observed, estimated / rival
    return Verdict(
        _worst(swaths.grade, _grade(min(abs(ratio - 1) for ratio in ratios), 0.05, 0.1)),
        f"{swaths.finding} The estimates add up to {ratios[0]:.0%} of the hidden values' total, "
        f"and to {ratios[1]:.0%} of that by inverse distance.",
        f"{swaths.rule} The total is good within 5% of either, and fair within 10%.",
    )


def of_reliability(report: Report) -> Verdict:
    if report.scored < FEWEST_SCORED:
        return _too_few(report)
    if not (rival := report.baselines["class_shares"].brier):
        return unjudged("The hidden samples are all of one class.")
    chance, share, count = (
        np.array([row[key] for row in report.reliability]) for key in ("probability", "share", "count")
    )
    beyond = (np.abs(share - chance) - 2 * np.sqrt(chance * (1 - chance) / count)).clip(0)
    gap, ratio = float(np.average(beyond, weights=count)), report.brier / rival
    return Verdict(
        _worst(_grade(ratio, 0.9, 0.98), _grade(gap, 0.02, 0.05)),
        f"The Brier score is {ratio:.0%} of that of always giving the classes' shares, "
        f"and the curve lies outside the grey bars by {gap:.2f} on average.",
        "Good up to 90% and 0.02; fair up to 98% and 0.05.",
    )


def of_flags(flagged: int, rows: int) -> Verdict:
    return Verdict(
        GOOD if not flagged else FAIR if flagged <= 0.02 * rows else POOR,
        f"Flagged: {flagged:,} of {counted(rows, 'row')} ({flagged / rows:.2%}).",
        "Good if none is flagged, fair up to 2%.",
    )


def of_blocks(blocks: Floats, nearest: Floats) -> Verdict:
    """From the mean grades of slices."""
    if not (size := np.nansum(np.abs(nearest))):
        return unjudged("The samples' grades are all zero.")
    gap = float(np.nansum(np.abs(blocks - nearest)) / size)
    return Verdict(
        _grade(gap, 0.1, 0.2),
        f"Slice by slice, the blocks differ from their nearest samples by {gap:.0%} on average.",
        "Good up to 10%, fair up to 20%.",
    )
