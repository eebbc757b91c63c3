"""--model as a file: one that holds model text, the report of an earlier run, or a saved model."""

import json
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geogp.inference.predictive.model_spec import ModelSpec
from geogp.io.saved.archive import load
from geogp.io.staging import existing
from geogp.io.tables.decoding import read_text
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, listed, warn

# Options that a report records under their own names, and that model text does not hold.
_BESIDE_THE_TEXT = "mean", "top_cut", "high_grade", "soft_boundary", "each_time", "barriers"


def read_model(model: str | None, options: Mapping[str, Any]) -> str | None:
    """The text that --model is or names. The model of an earlier run must suit this run's `options`."""
    if model is None or not _is_file_name(model):
        return model
    if zipfile.is_zipfile(existing(model)):
        return _model_in(load(model).report, model, options)
    text = read_text(existing(model))
    if text.lstrip().startswith("<"):
        raise GeogpError(
            f"--model is the page {model}, which is for reading; give a --report that ends in .json, "
            "or the model's text."
        )
    if not text.lstrip().startswith("{"):
        return text
    try:
        return _model_in(json.loads(text), model, options)
    except GeogpError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise GeogpError(
            f'{model} is not a report with a "model"; give model text, or a file that holds it.'
        ) from None


def _is_file_name(model: str) -> bool:
    try:
        return Path(model).is_file() or bool(re.fullmatch(r"[^()+*]+\.[A-Za-z]+", model))
    except (OSError, ValueError):  # Too long to be a file's name.
        return False


def _model_in(report: Mapping[str, Any], path: str, options: Mapping[str, Any]) -> str:
    """A kernel of residuals or of scores would give the values themselves a wrong variance."""
    parts = _parts(report)
    drift = dict.fromkeys(term for part in parts for term in part.get("drift", ()))
    if drift and not (options.get("drift") or options.get("smooth")):
        raise GeogpError(
            f"the model in {path} is of what a drift in {listed(drift)} leaves; give the same --drift. "
            "To use it for the values themselves, give its text as --model."
        )
    covariates = dict.fromkeys(name for part in parts for name in part.get("covariates", ()))
    if covariates and not options.get("covariates"):
        raise GeogpError(
            f"the model in {path} is of what {listed(covariates)} leave; give the same --covariates."
        )
    if any(part.get("background") for part in parts) and not options.get("background"):
        raise GeogpError(
            f"the model in {path} is of departures from a first guess; give the same --background."
        )
    for part in parts:
        transform = part.get("transform", "none").split()[0]
        if transform != "none" and not options.get("transform") and not _has_transform(part["model"]):
            raise GeogpError(f"the model in {path} is of transformed values; give --transform {transform}.")
    lacking = [
        flag_of(name)
        for name in _BESIDE_THE_TEXT
        if name in options and not _is_set(options[name]) and any(_is_set(part.get(name)) for part in parts)
    ]
    if lacking:
        warn(f"the run of {path} had {listed(lacking)}, which this one lacks; only its model is taken")
    return str(report["model"])


def _parts(report: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The report, and those of its values and domains."""
    inner = [*report.get("values", {}).values(), *report.get("domains", {}).values()]
    return [report, *(part for each in inner for part in _parts(each))]


def _has_transform(text: str) -> bool:
    spec = ModelSpec.of(text)
    return bool(spec.named or spec.terms.boxcox)


def _is_set(setting: Any) -> bool:
    """A number counts even if it is zero."""
    return isinstance(setting, float) or bool(setting)
