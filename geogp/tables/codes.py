"""Numbers that stand for something else, such as −10 for "below 10" or 9999 for "missing".

What such a code means cannot be read from the column, so a column that clearly has one is refused.
"""

import math

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables.suspects import NINES, is_sentinel

_MOST_LIMITS = 8
# If real values would repeat so with less than these chances, they are refused, or else warned of.
_CLEAR, _DOUBTFUL = 1e-4, 0.05
_IF_REAL = "if the numbers are real, pass --below-detection none"


def refuse_codes(values: Floats, where: str, rule: str, advice: str = "") -> None:
    """Refuse measured values that hold codes. `rule` is --below-detection, and `advice` ends the error."""
    if rule == "none":
        return
    refuse_missing_codes(values, where, rule, advice)
    chance = chance_of_negatives(values)
    if chance >= _DOUBTFUL and not _mirror_a_gap(values):
        return
    negatives = values[values < 0]
    codes = [f"{code:g}" for code in np.unique(negatives)]
    fault = f"{where} is negative only by {listed(codes)}, in {counted(len(negatives), 'cell')}"
    remedy = (
        "If they are minus a detection limit, pass --below-detection negative; "
        f"only if they were never measured, pass --nodata {codes[0]}; {_IF_REAL}"
    )
    if chance < _CLEAR:
        raise GeogpError(f"{fault}, which look like codes. {remedy}.{advice}")
    warn(f"{fault}, which may be codes but are kept as values. {remedy}")


def refuse_missing_codes(values: Floats, where: str, rule: str, advice: str = "") -> None:
    """Refuse a column that has a usual code for a missing value, unless `rule` says that it has no codes."""
    codes = [] if rule == "none" else missing_codes(values)
    if codes:
        cells = counted((values == codes[0]).sum(), "cell")
        raise GeogpError(
            f"{where} has {codes[0]:g} in {cells}, which looks like a code. "
            f"If it means missing, pass --nodata {codes[0]:g}; {_IF_REAL}.{advice}"
        )


def missing_codes(values: Floats) -> list[float]:
    """Codes such as −99 that far outnumber any other negative value, and nines far above all other values."""
    negatives, counts = np.unique(values[values < 0], return_counts=True)
    is_code = is_sentinel(negatives)
    is_point_mass = counts > 3 * counts[~is_code].max(initial=1)
    return negatives[is_code & is_point_mass].tolist() + _high_nines(values[np.isfinite(values)])


def _high_nines(values: Floats) -> list[float]:
    """The highest value, if it is all nines and stands apart. A lone 99 is too ordinary a number."""
    top = values.max(initial=0)
    spelling = f"{top:.7g}"
    if not NINES.fullmatch(spelling):
        return []
    others = np.unique(values[values < top])
    if len(others) < 3:
        return []
    is_long, is_repeated = spelling != "99", (values == top).sum() > 1
    ranges_above = (top - others[-1]) / np.ptp(others)
    if is_long and is_repeated:
        return [float(top)] if ranges_above > 1 else []
    return [float(top)] if ranges_above > 3 and (is_long or is_repeated) else []


def _mirror_a_gap(values: Floats) -> bool:
    """True if one negative number repeats and no value is nearer to zero, as with a detection limit."""
    negatives, others = values[values < 0], np.unique(values[values >= 0])
    return len(negatives) > 1 and not np.ptp(negatives) and len(others) > 2 and others[0] >= -negatives[0]


def has_negative_codes(values: Floats) -> bool:
    """True if the negative values are clearly codes."""
    return chance_of_negatives(values) < _CLEAR


def chance_of_negatives(values: Floats) -> float:
    """A bound on the chance that real values would fall on so few different negative numbers.

    Real values that cross zero can take any step of the column's rounding. If n of them fall at random on
    s steps, they take only m different ones with a chance of at most C(s, m) (m/s)ⁿ.
    """
    negatives, counts = np.unique(values[values < 0], return_counts=True)
    if not 0 < len(negatives) <= _MOST_LIMITS:
        return 1.0
    others, other_counts = np.unique(values[values >= 0], return_counts=True)
    if len(others) <= len(negatives):
        return 1.0
    # Lone values between the commonest one and zero show a real floor, as where sea water freezes.
    if (counts[counts.argmax() :] == 1).sum() > 1:
        return 1.0
    taken, rounding = len(negatives), _rounding(others, other_counts)
    # A run of neighbouring steps is real too, as on a frosty day in whole degrees.
    if taken > 2 and np.ptp(negatives) < taken * rounding:
        return 1.0
    steps = max(round((others[0] - negatives[0]) / rounding), taken)
    # Where every value repeats, as a station's height does in a series, repeats are no evidence.
    draws = counts.sum() / min(np.quantile(other_counts, 0.25), np.median(other_counts[:5]))
    log_chance = math.log(math.comb(steps, taken)) + draws * math.log(taken / steps)
    return math.exp(min(log_chance, 0.0))


def _rounding(distinct: Floats, counts: np.ndarray) -> float:
    """The least step among the commonest values, so that a few with more digits do not count."""
    order = np.argsort(-counts, kind="stable")
    half = np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2) + 1
    return float(np.diff(np.sort(distinct[order[: max(half, 3)]])).min())
