"""Several tables of intervals as one, and labels gathered into domains."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geogp.mining.intervals import covering
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.tables.labels import as_label, codes_among

_HAIR = 0.0151  # In the unit of the depths, which are logged to a hundredth.


def _snapped(ends: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Boundaries that differ by a hair from the others', or from the next interval's, are the same ones."""
    ends = ends.copy()
    ends[:-1, 1] = np.where(np.abs(ends[1:, 0] - ends[:-1, 1]) < _HAIR, ends[1:, 0], ends[:-1, 1])
    if not len(cuts := np.unique(others)):
        return ends
    nearest = cuts[((cuts[1:] + cuts[:-1]) / 2).searchsorted(ends)]
    return np.where(np.abs(nearest - ends) < _HAIR, nearest, ends)


def merged(rows: pd.DataFrame, more: pd.DataFrame, names: Sequence[object]) -> pd.DataFrame:
    """Both split at each other's boundaries, with the columns `names` of the second.

    Each is sorted by `top`. Where the second's intervals overlap, the one that starts deeper counts.
    """
    own, theirs, parts = rows.groupby("key").indices, more.groupby("key").indices, []
    ends, nothing = [table[["top", "bottom"]].to_numpy(copy=True) for table in (rows, more)], np.zeros(0, int)
    for key in own | theirs:
        mine, other = own.get(key, nothing), theirs.get(key, nothing)
        ends[1][other] = _snapped(ends[1][other], ends[0][mine])
        cuts = np.unique(np.vstack([ends[0][mine], ends[1][other]]))
        owner, (row, piece) = np.full(len(cuts) - 1, -1), covering(ends[0][mine, 0], ends[0][mine, 1], cuts)
        np.maximum.at(owner, *covering(ends[1][other, 0], ends[1][other, 1], cuts)[::-1])
        alone = np.setdiff1d(np.flatnonzero(owner >= 0), piece)
        piece, row = np.append(piece, alone), np.append(mine[row], np.full(len(alone), -1))
        parts.append(np.column_stack([row, np.append(other, -1)[owner[piece]], cuts[piece], cuts[piece + 1]]))
    first, second, top, bottom = np.vstack(parts).T
    found, added = (
        table.reset_index(drop=True).reindex(at.astype(int)).reset_index(drop=True)
        for table, at in ((rows, first), (more, second))
    )
    found[list(names)] = added[list(names)]
    found = found.assign(
        top=top, bottom=bottom, key=found.key.fillna(added.key), name=found["name"].fillna(added["name"])
    )
    return found.assign(domain=found.domain.fillna(-1).astype(int)).sort_values(
        ["top", "bottom"], kind="stable"
    )


def grouped(
    codes: np.ndarray, labels: tuple[str, ...], groups: Mapping[str, Sequence[str] | str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A label that no group has stays a domain of its own, unless a group has "*"."""
    names = np.array(labels, object)
    is_taken, rest = np.zeros(len(labels), bool), None
    for group, members in groups.items():
        members = [as_label(own) for own in np.atleast_1d(np.array(members, object))]
        rest, members = group if "*" in members else rest, [own for own in members if own != "*"]
        if unknown := [
            own for own, code in zip(members, codes_among(np.array(members, object), labels)) if code < 0
        ]:
            raise GeogpError(
                f'--group "{group}" has the label "{unknown[0]}", but the labels are {listed(labels)}.'
            )
        if (is_taken & (inside := codes_among(np.array(labels, object), members) >= 0)).any():
            raise GeogpError(
                f'"{labels[np.argmax(is_taken & inside)]}" is in two groups; give it to one --group.'
            )
        names[inside], is_taken = group, is_taken | inside
    if rest is not None:
        names[~is_taken] = rest
    elif not is_taken.all():
        warn(f"{listed(names[~is_taken])} are in no --group, and each stays a domain of its own")
    distinct, which = np.unique(names, return_inverse=True)
    return np.append(which, -1)[codes], tuple(distinct)
