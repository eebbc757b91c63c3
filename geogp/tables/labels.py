"""Columns that hold names: holes, domains, groups and classes."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.runtime.arrays import Flags, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables.columns import TYPED, find, source_of

_RARE = 5  # A label is rare beside one that has this many times its rows.


def as_label(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(cell)).removesuffix(" 00:00:00")
    return str(int(cell) if isinstance(cell, float | np.floating) and cell.is_integer() else cell).strip()


def texts(data: xr.Dataset, name: str) -> np.ndarray:
    """A column as text, as it was typed where that is known. An empty cell is ""."""
    cells = data[name].to_numpy()
    if len(typed := data.encoding.get(TYPED, {}).get(name, ())) == len(cells):
        cells = np.where(pd.isna(cells), "", typed)
    which, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([as_label(cell) for cell in distinct], object)[which]


def label_key(label: str) -> str:
    """Labels that differ only in case, spaces, leading zeros or a closing ".0" name the same thing."""
    return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", " ".join(label.casefold().split()))


def categories(data: xr.Dataset, name: str) -> tuple[Ints, tuple[str, ...]]:
    """Each row's place among the sorted labels, or −1 for an empty cell; and those labels."""
    cells = texts(data, name)
    spellings: dict[str, list[str]] = {}
    for label in pd.Series(cells[cells != ""]).value_counts().index:
        spellings.setdefault(label_key(label), []).append(label)
    if mixed := ["/".join(alike) for alike in spellings.values() if len(alike) > 1]:
        warn(
            f'column "{name}" of {source_of(data)} spells some labels in several ways '
            f"({listed(mixed, most=4)}); each takes its commonest spelling"
        )
    labels = sorted((alike[0] for alike in spellings.values()), key=_sorting)
    places = {other: k for k, label in enumerate(labels) for other in spellings[label_key(label)]}
    return pd.Series(cells).map(places).fillna(-1).to_numpy(np.int64), tuple(labels)


def warn_of_slips(codes: Ints, labels: Sequence[str], name: str, pairs: Flags | bool = True) -> None:
    """A rare label that is one letter from a common one may be mistyped. Only these `pairs` are compared."""
    counts, keys = np.bincount(codes[codes >= 0], minlength=len(labels)), [label_key(own) for own in labels]
    for rare, common in zip(*np.nonzero((_RARE * counts[:, None] <= counts) & pairs)):
        if counts[rare] and _is_a_slip(keys[rare], keys[common]):
            warn(
                f'"{labels[rare]}" in column "{name}" has {counted(counts[rare], "row")}, '
                "and is one letter from "
                f'"{labels[common]}", which has {counts[common]:,}; it is kept apart, '
                "so correct it if it is a slip"
            )


def _shared(first: str, second: str) -> int:
    """The length of their common start."""
    return next((k for k, (a, b) in enumerate(zip(first, second)) if a != b), min(len(first), len(second)))


def _is_a_slip(first: str, second: str) -> bool:
    """A letter added, lost, changed, or swapped with the next. Labels that differ in a digit are numbered."""
    start = _shared(first, second)
    end = _shared(first[start:][::-1], second[start:][::-1])
    a, b = (label[start : len(label) - end] for label in (first, second))
    is_near = max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1])
    return is_near and len(second) > 2 and not any(map(str.isdigit, a + b)) and not {a, b} <= {*"ivx", ""}


def codes_among(cells: np.ndarray, labels: Sequence[str]) -> Ints:
    """Each cell's place among the labels, or −1."""
    which, distinct = pd.factorize(cells, use_na_sentinel=False)
    known = {label_key(label): code for code, label in enumerate(labels)}
    return np.array([known.get(label_key(as_label(cell)), -1) for cell in distinct], np.int64)[which]


def flags(labels: Sequence[str]) -> dict[str, Any]:
    """CF's attributes for a layer of labels. Each is itself if all are numbers, and otherwise 1, 2, ..."""
    try:
        numbers = np.array(labels, float)
    except ValueError:
        numbers = np.arange(len(labels)) + 1.0
    words = ["_".join(label.split()) for label in labels]
    spelled = {} if words == list(labels) else {"flag_labels": json.dumps(labels, ensure_ascii=False)}
    return {"flag_values": numbers, "flag_meanings": " ".join(words)} | spelled


def labels_of(attributes: Mapping[Any, Any]) -> dict[float, str]:
    """The reverse of `flags`."""
    labels = json.loads(attributes.get("flag_labels", "[]")) or attributes["flag_meanings"].split()
    return dict(zip(np.atleast_1d(attributes["flag_values"]), labels))


def _sorting(label: str) -> tuple[float, str]:
    try:
        return float(label) if np.isfinite(float(label)) else np.inf, label
    except ValueError:
        return np.inf, label


def selected(data: xr.Dataset, only: Mapping[str, Any] | None, strict: bool = True) -> xr.Dataset:
    """The rows that have one of the labels of each column. If `strict`, every label must occur."""
    for name, wanted in (only or {}).items():
        cells, wanted = (
            texts(data, name := find(data, name, "--only")),
            list(map(as_label, np.atleast_1d(wanted))),
        )
        codes = codes_among(cells, wanted)
        if strict and (unknown := [w for w in wanted if not (codes_among(cells, [w]) == 0).any()]):
            raise GeogpError(
                f'column "{name}" has no label "{unknown[0]}"; it has {listed(categories(data, name)[1])}.'
            )
        if (codes < 0).any():
            data = data.isel({data[name].dims[0]: codes >= 0})
    return data
