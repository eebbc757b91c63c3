"""Text in a column of numbers: what laboratories and observers write in place of a value."""

import re

import numpy as np
import pandas as pd

from geogp.runtime.arrays import Floats
from geogp.runtime.messages import counted, listed, warn

_WORDS = ("na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#na", "<na>", "missing")
_MARKS = ("", "-", "--", "–", "—", ".", "NaN", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
# These are missing in any column.
SPELLINGS = frozenset({*_MARKS, *(form(w) for w in _WORDS for form in (str.lower, str.upper, str.title))})
# These are missing only among numbers: no sample, insufficient sample, listed but not received, and so on.
_NOT_MEASURED = {"ns", "is", "nss", "ins", "iss", "lnr", "snr", "nr", "nc", "m", "nosample", "notsampled"}
_TRACES = {"t", "tr", "trace"}
_UNDETECTED = {"bdl", "bld", "blod", "<dl", "<lod", "<ld", "<loq", "<mdl"}
_LIMIT = re.compile(r"([<≤>≥])=?\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_ANGLE = re.compile(
    r"([NSEW]?)\s*([-+−]?)(\d+(?:[.,]\d+)?)\s*(?:[°ºd:]|\s)?\s*(?:(?<=\D)(\d+(?:[.,]\d+)?)\s*(?:['′’:]|\s)?\s*"
    r"""(?:(?<=\D)(\d+(?:[.,]\d+)?)\s*(?:["″”]|'')?)?)?\s*([NSEW]?)""",
    re.IGNORECASE,
)


def read_words(
    cells: np.ndarray, values: Floats, where: str, bounds: Floats | None = None
) -> tuple[Floats, np.ndarray]:
    """The values, with what their text stands for; and which cells are text that stands for nothing known.

    If there are `bounds`, the detection limits are written into them.
    """
    rows = np.flatnonzero(np.isnan(values) & ~pd.isna(cells))
    texts = pd.Series(cells[rows], rows, dtype=str).str.strip()
    texts = texts[~texts.isin(SPELLINGS)]
    keys = texts.str.lower().str.replace(r"[\s./]", "", regex=True)
    signs, limits = (column for _, column in texts.str.extract(f"^{_LIMIT.pattern}$").items())
    limits, below, above = limits.astype(float), signs.isin([*"<≤"]), signs.isin([*">≥"])
    lowest = min([*limits[below], *np.sort(values[values > 0])[:1]], default=np.nan)
    known = pd.Series(False, texts.index)
    unstated, traces = keys.isin(_UNDETECTED) & (lowest > 0), keys.isin(_TRACES)
    taken, trace = ["half of it", "the limit", f"half of {lowest:g}", "zero"], 0.0
    if bounds is not None:
        bounds[texts.index[above], 0], bounds[texts.index[below], 1] = limits[above], limits[below]
        bounds[texts.index[unstated], 1], taken[:3] = lowest, ("censored", "censored", f"<{lowest:g}")
        if lowest > 0:
            bounds[texts.index[traces], 1], trace, taken[3] = lowest, lowest / 2, taken[2]
    for flags, value, kind in (
        (below, limits / 2, f"below a detection limit, taken as {taken[0]}"),
        (above, limits, f"above a detection limit, taken as {taken[1]}"),
        (unstated, lowest / 2, f"below an unstated limit, taken as {taken[2]}"),
        (traces, trace, f"given as a trace, taken as {taken[3]}"),
        (
            keys.isin(_NOT_MEASURED),
            np.nan,
            f"not measured ({listed(texts[keys.isin(_NOT_MEASURED)].unique())}), taken as missing",
        ),
    ):
        if flags.any():
            values[flags.index[flags]] = value[flags] if isinstance(value, pd.Series) else value
            warn(f"{where} has {counted(flags.sum(), 'value')} {kind}")
            known |= flags
    return values, np.isin(np.arange(len(cells)), known.index[~known])


def read_angles(cells: np.ndarray, axis: str) -> Floats | None:
    """From degrees, minutes and seconds, such as 99°30'46.8"W; None unless the whole column reads so."""
    which, distinct = pd.factorize(cells)
    angles, sides, marked = [], {"x": "EW", "y": "NS"}[axis], False
    for text in (str(cell).strip() for cell in distinct):
        if not (found := _ANGLE.fullmatch(text)):
            return None
        parts = [float((part or "0").replace(",", ".")) for part in found.group(3, 4, 5)]
        if (
            (side := (found[1] + found[6]).upper()) not in ("", *sides)
            or max(parts[1:]) > 60
            or parts[0] > 360
        ):
            return None
        marked |= bool(side or found[4] or "°" in text)
        angles.append(
            (-1 if side == sides[1] or found[2] in (*"-−",) else 1) * np.dot(parts, [1, 1 / 60, 1 / 3600])
        )
    return np.append(angles, np.nan)[which] if marked else None
