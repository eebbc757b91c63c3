"""The table that `geogp validate` writes, with each sample's error."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

# A label such as 007 is not a number.
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?|")


def read_residuals(file: Path, classes: list[str]) -> dict[str, list[Any]]:
    """Columns of numbers or of text, with None for an empty cell. The first two are x and y.

    `error` is the estimate less the observed value; or the probability that went to the wrong classes.
    """
    with file.open(encoding="utf-8", newline="") as stream:
        # geogp puts an apostrophe before text that a spreadsheet would run.
        names, *rows = ([re.sub(r"^'(?= *[-+=@])", "", cell) for cell in row] for row in csv.reader(stream))
    columns: dict[str, list[Any]] = {}
    for index, name in enumerate(names):
        cells = [row[index] for row in rows]
        is_number = all(map(_NUMBER.fullmatch, cells)) and not (classes and name == "observed")
        columns[name] = [(float(cell) if is_number else cell) if cell else None for cell in cells]
    errors = [_error({name: own[k] for name, own in columns.items()}, classes) for k in range(len(rows))]
    columns["error_" if "error" in columns else "error"] = errors
    return columns


def _error(row: dict[str, Any], classes: list[str]) -> float | None:
    observed = row["observed"]
    found = row["probability" if len(classes) == 2 else f"probability_{observed}" if classes else "estimate"]
    if found is None or observed is None:
        return None
    if not classes:
        return found - observed
    return found if len(classes) == 2 and observed == classes[0] else 1 - found
