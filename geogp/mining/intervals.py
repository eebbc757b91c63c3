"""Length-weighted composites of one hole's intervals."""

from typing import NamedTuple

import numpy as np

from geogp.runtime.arrays import Floats, Ints

SLIVER = 1e-6  # Of the composite's length: a difference of depths that is only rounding.


class Composites(NamedTuple):
    top: Floats
    bottom: Floats
    domain: Ints
    grades: Floats  # One column a value.
    recovered: Floats  # Likewise: the length that was assayed.


def composite_hole(
    top: Floats, bottom: Floats, domain: Ints, grades: Floats, length: float, residual: float
) -> Composites:
    """Intervals are sorted by their top. Composites start again wherever the domain changes.

    What is left at the end of a domain joins the composite above it, if it is shorter than `residual`.

    Where intervals overlap they share the length, so that no part of the hole counts twice. If their domains
    differ, the one that starts deeper has it all.
    """
    cuts = np.unique(np.concatenate([top, bottom]))
    row, piece = covering(top, bottom, cuts)
    owner = np.full(len(cuts) - 1, -1)
    np.maximum.at(owner, piece, row)
    covered = np.flatnonzero(owner >= 0)
    kinds = domain[owner[covered]]
    first = np.flatnonzero(np.diff(kinds, prepend=kinds[0] - 1))
    starts, ends = cuts[covered[first]], cuts[covered[np.append(first[1:], len(kinds)) - 1] + 1]
    counts = (
        np.ceil((ends - starts) / length - max(residual / length - SLIVER, SLIVER)).astype(np.int64).clip(1)
    )
    run, step = _expanded(counts)
    tops, kinds = starts[run] + step * length, kinds[first][run]
    bottoms = np.where(step == counts[run] - 1, ends[run], starts[run] + (step + 1) * length)

    # Cut at the composites' ends too; each piece then lies in one composite.
    cuts = np.union1d(cuts, tops)
    row, piece = covering(top, bottom, cuts)
    into = tops.searchsorted(cuts[piece], "right") - 1
    metal, recovered = np.zeros((2, len(tops), grades.shape[1]))
    for k, column in enumerate(grades.T):
        used = (domain[row] == kinds[into]) & np.isfinite(column[row])
        share = np.diff(cuts)[piece[used]] / np.bincount(piece[used])[piece[used]]
        recovered[:, k] = np.bincount(into[used], share, len(tops))
        metal[:, k] = np.bincount(into[used], share * column[row[used]], len(tops))
    means = metal / np.where(recovered > SLIVER * length, recovered, np.nan)
    return Composites(tops, bottoms, kinds, means, recovered)


def covering(top: Floats, bottom: Floats, cuts: Floats) -> tuple[Ints, Ints]:
    """Every pair of an interval and a piece between cuts that it covers."""
    row, step = _expanded(cuts.searchsorted(bottom) - cuts.searchsorted(top))
    return row, cuts.searchsorted(top)[row] + step


def _expanded(counts: Ints) -> tuple[Ints, Ints]:
    """Each item's index as often as its count, and 0, 1, .. beside it."""
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - (np.cumsum(counts) - counts)[item]
