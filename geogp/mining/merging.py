"""Several tables of intervals as one, and labels gathered into domains."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from geogp.mining.intervals import covering
from geogp.runtime.arrays import Flags
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.tables.labels import as_label, codes_among

Groups: TypeAlias = Mapping[str, Sequence[str] | str]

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


def rotations_of(groups: Groups) -> dict[str, list[str]]:
    """The labels of each group, as text."""
    return {
        group: [as_label(label) for label in np.atleast_1d(np.array(members, object))]
        for group, members in groups.items()
    }


def grouped(codes: np.ndarray, labels: tuple[str, ...], groups: Groups) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each interval's place among the groups, and their names.

    A group with "*" takes the labels that no group has, and the intervals with no label, whose code is −1.
    Without one, each such label stays a domain of its own.
    """
    names = np.array(labels, object)
    is_taken, rest = np.zeros(len(labels), bool), None
    for group, members in rotations_of(groups).items():
        if "*" in members:
            rest = group
        members = [label for label in members if label != "*"]
        is_unknown = codes_among(np.array(members, object), labels) < 0
        if is_unknown.any():
            raise GeogpError(
                f'--group "{group}" has the label "{members[is_unknown.argmax()]}", '
                f"but the labels are {listed(labels)}."
            )
        inside = codes_among(np.array(labels, object), members) >= 0
        if (is_taken & inside).any():
            raise GeogpError(
                f'"{labels[np.argmax(is_taken & inside)]}" is in two groups; give it to one --group.'
            )
        names[inside], is_taken = group, is_taken | inside
    if rest is not None:
        names[~is_taken] = rest
    elif not is_taken.all():
        warn(f"{listed(names[~is_taken])} are in no --group, and each stays a domain of its own")
    if rest is not None and (codes < 0).any():
        distinct, which = np.unique(np.append(names, rest), return_inverse=True)
        return which[codes], tuple(distinct)
    distinct, which = np.unique(names, return_inverse=True)
    return np.append(which, -1)[codes], tuple(distinct)


def possible_slips(labels: tuple[str, ...], groups: Groups) -> Flags:
    """For each pair of labels, whether the first could be a slip for the second that changes a domain.

    A label that a group names is meant, and two labels that "*" takes end in one domain anyway.
    """
    named = [label for members in rotations_of(groups).values() for label in members]
    is_named = codes_among(np.array(labels, object), named) >= 0
    return ~is_named[:, None] & (is_named | ("*" not in named))
