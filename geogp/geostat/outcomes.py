"""What `classify` is asked to map: classes, a side of a cut-off, or counts."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from geogp.geostat import columns
from geogp.geostat.labels import categories
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn

_MOST_CLASSES, _USUAL_DRAWS = 20, 1000
# The likelihoods that each method takes, the usual one first.
METHODS = {
    "ep": ("probit",),
    "laplace": ("logistic", "probit", "poisson", "multinomial"),
    "sampling": ("probit", "logistic", "poisson"),
    "additive": ("logistic", "probit", "poisson", "multinomial"),
}


class ClassOptions(TypedDict, total=False):
    """`classify` describes them."""

    cutoff: float | None
    method: str | None
    likelihood: str | None
    exposure: str | None
    schedule: str | None
    draws: int | None
    seed: int | None


@dataclass(frozen=True)
class Outcome:
    classes: tuple[str, ...]  # Empty for counts.
    method: str
    likelihood: str
    schedule: str = "parallel"
    draws: int = _USUAL_DRAWS
    seed: int = 0
    cutoff: float | None = None


def read_outcome(
    data: xr.Dataset, value: str, given: dict[str, Any]
) -> tuple[Outcome, Floats, Floats | None]:
    """Also each row's place among the classes, or its count, with NaN if it has none; and its exposure."""
    method, likelihood, exposure = given.get("method"), given.get("likelihood"), None
    classes: tuple[str, ...]
    if likelihood == "poisson" or "exposure" in given:
        if "cutoff" in given or likelihood not in (None, "poisson"):
            raise GeogpError("counts and --exposure go with --likelihood poisson, and not with --cutoff.")
        (codes, exposure), classes, likelihood = _counts(data, value, given.get("exposure")), (), "poisson"
    else:
        codes, classes = _classes(data, value, given.get("cutoff"))
    if len(classes) > 2:
        if likelihood not in (None, "multinomial"):
            raise GeogpError(
                f'"{value}" has {len(classes)} classes, and the {likelihood} likelihood takes two; '
                "leave it out."
            )
        likelihood = "multinomial"
    known = list(dict.fromkeys(name for names in METHODS.values() for name in names))
    if likelihood not in (None, *known):
        raise GeogpError(f'--likelihood is "{likelihood}"; give {listed(known, "or")}.')
    suited = [name for name, likelihoods in METHODS.items() if likelihood in (None, *likelihoods)]
    if (method := method or suited[0]) not in suited:
        raise GeogpError(
            f'--method is "{method}"; {f"for a {likelihood} likelihood, " if likelihood else ""}give '
            f"{listed(suited, 'or')}."
        )
    for name, owner in (("schedule", "ep"), ("draws", "sampling"), ("seed", "sampling")):
        if name in given and method != owner:
            raise GeogpError(f"--{name} goes with --method {owner}.")
    extra = {name: given[name] for name in ("schedule", "draws", "seed", "cutoff") if name in given}
    outcome = Outcome(classes, method, likelihood or METHODS[method][0], **extra)
    if outcome.schedule not in ("parallel", "sequential"):
        raise GeogpError(f'--schedule is "{outcome.schedule}"; give parallel or sequential.')
    if not (32 <= outcome.draws <= 100_000 and outcome.seed >= 0):
        raise GeogpError("--draws must lie between 32 and 100,000, and --seed must not be negative.")
    return outcome, codes, exposure


def _classes(data: xr.Dataset, value: str, cutoff: float | None) -> tuple[Floats, tuple[str, ...]]:
    if cutoff is not None:
        values = columns.numbers(data, value)
        if np.isfinite(values).any() and not np.nanmin(values) <= cutoff < np.nanmax(values):
            raise GeogpError(
                f'"{value}" runs from {np.nanmin(values):g} to {np.nanmax(values):g}, '
                f"so --cutoff {cutoff:g} leaves one class only; choose one in between."
            )
        return np.where(np.isnan(values), np.nan, values > cutoff), (
            f"at most {cutoff:g}",
            f"above {cutoff:g}",
        )
    if data[value].dtype.kind in "fi":  # So that −999 is no class.
        data = data.assign({value: data[value].copy(data=columns.numbers(data, value))})
    codes, labels = categories(data, value)
    if len(labels) > _MOST_CLASSES:
        raise GeogpError(
            f'"{value}" has {len(labels):,} different values, and the limit is {_MOST_CLASSES} classes; '
            "for grades pass --cutoff, and for counts --likelihood poisson."
        )
    if len(labels) > 6 and data[value].dtype.kind in "fi":
        warn(
            f'each of the {len(labels)} numbers of "{value}" is taken as a class; '
            f"for grades pass --cutoff, and for counts --likelihood poisson"
        )
    if len(labels) < 2:
        raise GeogpError(
            f'"{value}" has only {f"one class, {labels[0]}" if labels else "empty cells"}; '
            "it needs two or more."
        )
    return np.where(codes < 0, np.nan, codes), labels


def _counts(data: xr.Dataset, value: str, name: str | None) -> tuple[Floats, Floats]:
    counts = columns.numbers(data, value)
    exposure = (
        np.ones(len(counts))
        if name is None
        else columns.numbers(data, columns.find(data, name, "--exposure"))
    )
    rows = data[data[value].dims[0]].to_numpy()
    for flags, fault in (
        ((counts < 0) | (counts % 1 > 0), f'"{value}" is not a whole number from 0'),
        ((exposure < 0) | ((exposure == 0) & (counts > 0)), f'the exposure "{name}" is not positive'),
    ):
        if flags.any():
            raise GeogpError(f"in row {rows[flags][0]} of {columns.source_of(data)}, {fault}; correct it.")
    if (lost := ~(exposure > 0) & np.isfinite(counts)).any():
        warn(f"{counted(lost.sum(), 'count')} with no exposure are taken as empty")
    if not np.nansum(counts := np.where(lost, np.nan, counts)):
        raise GeogpError(f'every count of "{value}" is zero, so there is no rate to map.')
    return counts, exposure
