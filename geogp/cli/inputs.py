"""Options that name files, turned into what the API takes."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from geogp.geostat import columns
from geogp.geostat.drift import DriftTerm
from geogp.geostat.grid import Grid
from geogp.geostat.targets import Target
from geogp.io.decoding import read_text
from geogp.io.grids import read_grid
from geogp.io.points import read_targets
from geogp.io.staging import existing
from geogp.runtime.errors import GeogpError


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove some options, and give them."""
    return {name: options.pop(name) for name in names}


def read_values(given: Sequence[str], samples: xr.Dataset, units: str | None) -> list[str]:
    """The columns that --value names, each given its --units."""
    names = [
        part for text in given for part in ([text] if columns.lookup(samples, text) else text.split(","))
    ]
    values = [columns.find(samples, name, "--value") for name in names]
    for value in values if units else ():
        samples[value].attrs["units"] = units
    return values


def read_model(model: str | None) -> str | None:
    """Model text as it is, or from a file that holds it, or from an earlier --report."""
    try:
        is_file = model is not None and (
            Path(model).is_file() or bool(re.fullmatch(r"[^()+*]+\.[A-Za-z]+", model))
        )
    except (OSError, ValueError):  # Too long to be a file's name.
        is_file = False
    if model is None or not is_file:
        return model
    text = read_text(existing(model))
    if not text.lstrip().startswith("{"):
        return text
    try:
        return str(json.loads(text)["model"])
    except (ValueError, KeyError, RecursionError):
        raise GeogpError(
            f'{model} is not a report with a "model"; give model text, or a file that holds it.'
        ) from None


def drift_files(terms: Sequence[str]) -> list[str]:
    return [part.partition("=")[2] for term in terms for part in (term, *term.split(","))]


def read_drift(terms: Sequence[str], samples: xr.Dataset) -> list[DriftTerm]:
    drift: list[DriftTerm] = []
    for term in terms:
        for part in (
            [term]
            if columns.lookup(samples, term) or Path(term.partition("=")[2]).is_file()
            else term.split(",")
        ):
            name, has_raster, path = part.partition("=")
            if (
                not has_raster
                and Path(part).suffix
                and Path(part).is_file()
                and not columns.lookup(samples, part)
            ):
                raise GeogpError(
                    f"--drift is the file {part}; give it a name, as in --drift elevation={part}."
                )
            drift.append(
                {name: read_grid(path)} if has_raster and not columns.lookup(samples, part) else part
            )
    return drift


def read_target(
    samples: xr.Dataset,
    nodata: Sequence[str],
    decimal: str | None,
    cell: Any,
    bounds: Any,
    like: str | None,
    at: str | None,
) -> Target:
    if [cell, like, at].count(None) != 2:
        raise GeogpError("give exactly one target: --cell SIZE, --like RASTER or --at POINTS.")
    if cell is not None:
        return Grid.around(samples, cell, bounds)
    if bounds is not None:
        raise GeogpError("--bounds goes with --cell; --like and --at bring their own extent.")
    if like is not None:
        return Grid.like(read_grid(like))
    table = read_targets(str(at), nodata, decimal)
    if not any(table.sizes.values()):
        raise GeogpError(f"{at} has no rows to predict at.")
    return table
