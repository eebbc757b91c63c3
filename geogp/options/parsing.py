"""The typed values of options, from the forms in which users give them."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, listed

_DEGREES = {"linear": 1, "quadratic": 2}
_TRANSFORMS = ("none", "log", "boxcox", "normal-score", "auto")
_MOST_POWER = 3


class DriftTerms(NamedTuple):
    degree: int  # Of the polynomial in the coordinates.
    variables: Mapping[str, Any]  # The name of each external variable, with its raster if it has one.

    def __bool__(self) -> bool:
        return bool(self.degree or self.variables)


NO_DRIFT_TERMS = DriftTerms(0, {})


def split_drift(drift: Any) -> DriftTerms:
    """From one term or a list of them."""
    is_list = isinstance(drift, Iterable) and not isinstance(drift, str | Mapping)
    terms = drift if is_list else [] if drift is None else [drift]
    degree, variables = 0, dict[str, Any]()
    for term in terms:
        if isinstance(term, Mapping):
            variables.update(term)
        elif not isinstance(term, str):
            raise GeogpError(
                f'a term of --drift or --smooth is {term!r:.40}; give "linear", "quadratic", '
                "the name of a column, or {name: raster}."
            )
        elif term in _DEGREES:
            degree = max(degree, _DEGREES[term])
        else:
            variables.setdefault(term, None)
    return DriftTerms(degree, variables)


def smooth_variables(smooth: Any) -> DriftTerms:
    terms = split_drift(smooth)
    if terms.degree:
        raise GeogpError("--smooth takes variables; give linear or quadratic as --drift.")
    return terms


def secondary_sources(secondary: Any) -> dict[str, Any]:
    """Each variable's name, with its own table or raster if it has one."""
    sources: dict[str, Any] = {}
    for term in [secondary] if isinstance(secondary, str | Mapping) else secondary:
        if not isinstance(term, str | Mapping):
            raise GeogpError("--secondary takes the names of columns; for another table, give {name: table}.")
        sources |= {term: None} if isinstance(term, str) else term
    return sources


def covariate_sources(covariates: Any) -> dict[str, Any]:
    """Each covariate's name, with its raster if it has one."""
    sources: dict[str, Any] = {}
    is_one = (
        isinstance(covariates, str | Mapping)
        or not isinstance(covariates, Iterable)
        or hasattr(covariates, "dims")
    )
    for term in [covariates] if is_one else covariates:
        if hasattr(term, "data_vars"):
            sources |= {str(name): term for name, layer in term.data_vars.items() if layer.ndim > 1}
        elif isinstance(term, Mapping):
            sources |= term
        elif isinstance(term, str):
            sources.setdefault(term, None)
        else:
            raise GeogpError(
                f"a term of --covariates is {term!r:.40}; give the name of a column, "
                f"{{name: raster}} or a Dataset."
            )
    return sources


def background_source(background: Any) -> dict[str, Any]:
    """Its name, with its raster if it has one."""
    if isinstance(background, str):
        return {background: None}
    if hasattr(background, "dims"):
        return {"background": background}
    if not (isinstance(background, Mapping) and len(background) == 1):
        raise GeogpError(
            f"--background is {background!r:.40}; give a raster, {{name: raster}} or a column's name."
        )
    return dict(background)


def period(setting: float) -> float:
    if not 0 <= setting < 1e100:
        raise GeogpError(f"--circular is {setting}; give the period, such as 360, or 0 for plain numbers.")
    return setting


class TransformChoice(NamedTuple):
    name: str  # One of the words of --transform.
    power: float | None = None  # For "log" it is zero. For "boxcox", None leaves it to be chosen.

    def __str__(self) -> str:
        return self.name if self.name == "log" or self.power is None else f"boxcox({self.power:.12g})"


NO_TRANSFORM, AUTO_TRANSFORM = TransformChoice("none"), TransformChoice("auto")


def transform_choice(text: str) -> TransformChoice:
    if text in _TRANSFORMS:
        return TransformChoice(text, 0.0 if text == "log" else None)
    match = re.fullmatch(r"boxcox\((\d+\.?\d*|\.\d+)\)", str(text))
    if not match or float(match[1]) > _MOST_POWER:
        raise GeogpError(
            f'--transform is "{text}"; give {listed(_TRANSFORMS, "or")}, '
            f"or a power from 0 to {_MOST_POWER} as in boxcox(0.5)."
        )
    return TransformChoice("boxcox", float(match[1]))


def limit_ends(limits: Any) -> tuple[float | None, float | None]:
    """From two ends, either of which may be None or infinite; or from text such as "0,"."""
    try:
        ends = limits.split(",") if isinstance(limits, str) else limits
        low, high = (None if end is None or str(end).strip() == "" else float(end) for end in ends)
        low, high = None if low == -math.inf else low, None if high == math.inf else high
        finite = [end for end in (low, high) if end is not None]
        if finite and all(abs(end) < 1e300 for end in finite) and finite == sorted(set(finite)):
            return low, high
    except (TypeError, ValueError):
        pass
    raise GeogpError(
        f"--limits is {limits}; give the low end, a comma and a higher end, as in 0,100. "
        'Either may be left out, as in "0,".'
    )


def known_mean(mean: float) -> float:
    if not abs(mean) < 1e100:
        raise GeogpError(f"--mean is {mean}; it must be a finite number.")
    return mean


class HighGrade(NamedTuple):
    grade: float
    distance: float


def grade_and_distance(setting: Any) -> HighGrade:
    numbers = _numbers(setting)
    if len(numbers) != 2 or not all(map(math.isfinite, numbers)) or numbers[1] <= 0:
        raise GeogpError(
            f"--high-grade is {commas(numbers)}; give a grade and a positive distance, as in 8,25."
        )
    return HighGrade(*numbers)


def probabilities(setting: Any) -> tuple[float, ...]:
    levels = _numbers(setting)
    if not all(0 < level < 1 for level in levels):
        raise GeogpError(f"--quantiles is {commas(levels)}; each must lie between 0 and 1, as in 0.05,0.95.")
    return levels


def cutoffs(setting: Any) -> tuple[float, ...]:
    values = _numbers(setting)
    if not all(map(math.isfinite, values)):
        raise GeogpError("--cutoff must be a finite number.")
    return values


def draw_count(draws: int) -> int:
    if not 32 <= draws <= 100_000:
        raise GeogpError(f"--draws is {draws}; it must lie between 32 and 100,000.")
    return draws


def sampler_seed(seed: int) -> int:
    if seed < 0:
        raise GeogpError(f"--seed is {seed}; it must not be negative.")
    return seed


def _numbers(setting: Any) -> tuple[float, ...]:
    """From one number or several, which may be an array."""
    is_one = (
        isinstance(setting, str) or not isinstance(setting, Iterable) or getattr(setting, "ndim", None) == 0
    )
    return tuple(map(float, [setting] if is_one else setting))
