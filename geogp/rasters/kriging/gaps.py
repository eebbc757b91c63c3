"""Where a model for a grid is tried out: a part of the grid, and false gaps shaped like the real ones."""

import math

import numpy as np
from scipy import ndimage

from geogp.runtime.arrays import Flags

MOST_TRIAL_CELLS, _MOST_SLICES, _MOST_LOCATIONS = 300_000, 60, 300
_SHIFTS = (0.42, 0.17, 0.77, 0.6)  # As shares of an axis.
_MOST_FOLDS = 3


def trial_cells(observed: Flags, gaps: Flags) -> Flags:
    """The cells that a model is learned from: a window about the gaps, or a sample of whole columns."""
    centre = [_middle(gaps if gaps.any() else observed, axis) for axis in range(observed.ndim)]
    sizes = [min(size, _MOST_SLICES if axis > 1 else size) for axis, size in enumerate(observed.shape)]
    chosen, locations = np.zeros_like(observed), observed.reshape(*observed.shape[:2], -1).any(axis=2)
    if observed.ndim > 2 and _only_whole_slices_are_missing(observed, gaps):
        # What matters then is how the whole map changes, so the locations are spread over it. Some have their
        # neighbour too, which tells a nugget from a short range.
        flat, rng = np.flatnonzero(locations), np.random.default_rng(0)
        picks = rng.permutation(len(flat))[:_MOST_LOCATIONS]
        some = np.zeros(locations.size, bool)
        some[flat[np.append(picks, np.minimum(picks[: _MOST_LOCATIONS // 3] + 1, len(flat) - 1))]] = True
        chosen[some.reshape(locations.shape)] = True
    else:
        room = MOST_TRIAL_CELLS / math.prod(sizes[2:]) * observed.size / np.count_nonzero(observed | gaps)
        narrow = int(np.argmin(sizes[:2]))
        sizes[narrow] = min(sizes[narrow], int(math.sqrt(room)) + 1)
        sizes[1 - narrow] = min(sizes[1 - narrow], int(room / sizes[narrow]) + 1)
        chosen[...] = True
    for axis, (middle, size) in enumerate(zip(centre, sizes)):
        first = int(np.clip(middle - size // 2, 0, observed.shape[axis] - size))
        along = np.moveaxis(chosen, axis, 0)
        along[:first], along[first + size :] = False, False
    chosen &= observed
    return chosen if chosen.sum() >= min(observed.sum(), 500) else observed


def _middle(flags: Flags, axis: int) -> int:
    counts = np.cumsum(np.moveaxis(flags, axis, 0).reshape(flags.shape[axis], -1).sum(axis=1))
    return int(counts.searchsorted(counts[-1] / 2))


def _only_whole_slices_are_missing(observed: Flags, gaps: Flags) -> bool:
    table = observed.reshape(observed.shape[0] * observed.shape[1], -1)
    slices = table.any(axis=0)
    return (
        table.sum() == table.any(axis=1).sum() * slices.sum()
        and not gaps.reshape(table.shape)[:, slices].any()
    )


def holdout_gaps(trial: Flags, gaps: Flags) -> list[Flags]:
    """The real gaps moved elsewhere, a few times.

    In a cube they move along the last axis, and so stay on land.
    """
    if not gaps.any():
        return []
    box = ndimage.find_objects(trial.astype(np.int8))[0]
    spans = [cut.stop - cut.start for cut in box]
    moves = [{gaps.ndim - 1: share} for share in _SHIFTS] if gaps.ndim > 2 else []
    moves += [{0: share, 1: other} for share, other in zip(_SHIFTS, _SHIFTS[::-1])]
    found: list[Flags] = []
    for move in moves:
        hidden = trial & np.roll(
            gaps, [round(share * spans[axis]) for axis, share in move.items()], list(move)
        )
        enough = len(found) == _MOST_FOLDS or (found and gaps.ndim > 2 and 0 in move)
        is_new = not any((hidden == other).all() for other in found)
        if is_new and not enough and 0 < hidden.sum() <= 0.6 * trial.sum():
            found.append(hidden)
    # Too few to judge by, or gaps that would hide nearly all.
    if sum(hidden.sum() for hidden in found) < 100:
        found.append(trial & (np.random.default_rng(0).random(trial.shape) < 0.1))
    return [hidden for hidden in found if hidden.any()] if trial.sum() >= 100 else []


def open_to_the_edge(gaps: Flags, wraps: bool = False) -> Flags:
    """The cells of a map's gaps that connect to its border, and so may be its outside."""
    labels = ndimage.label(gaps)[0]
    border = [labels[:, 0], labels[:, -1], *(() if wraps else (labels[0], labels[-1]))]
    return gaps & np.isin(labels, np.concatenate(border))
