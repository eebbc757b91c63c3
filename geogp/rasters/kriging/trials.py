"""A part of a map with some cells hidden, on which two ways of filling it can be compared."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geogp.rasters.kriging.gaps import holdout_gaps, trial_cells
from geogp.rasters.kriging.gridded import Gridded
from geogp.runtime.arrays import Flags, Floats, Ints

_FEWEST, _MOST = 60, 4000


class Trial(NamedTuple):
    known: Gridded
    cells: Ints  # The scored ones, as flat indices of the whole map.
    places: Floats
    truth: Floats
    box: tuple[slice, ...]  # The cells of the whole map that `known` has.


def trial_of(data: Gridded, gaps: Flags, is_enlarged: bool, favoured: Flags | None = None) -> Trial | None:
    """The hidden cells are like the targets.

    They lie in false gaps, or for an enlargement between every second cell.
    If enough of them are `favoured`, only those are scored.
    """
    window, rng = trial_cells(data.observed, gaps), np.random.default_rng(0)
    box, hidden = ndimage.find_objects(window.astype(np.int8))[0], np.zeros_like(window)
    if is_enlarged:
        box, hidden = tuple(slice(cut.start, cut.stop, 2) for cut in box), window.copy()
        hidden[box] = False
    else:
        for more in holdout_gaps(window, gaps):
            hidden |= more & (hidden.sum() < _MOST and (hidden | more).sum() < 0.6 * window.sum())
        if not hidden.any():
            hidden[box] = window[box] & (rng.random(window[box].shape) < 0.05)
    known = data.cut(box)
    known = replace(known, values=np.where(hidden[box], np.nan, known.values))
    if favoured is not None and (hidden & favoured).sum() >= _FEWEST:
        hidden &= favoured
    cells = np.sort(rng.permutation(np.flatnonzero(hidden))[:_MOST])
    if len(cells) < _FEWEST or known.observed.sum() < _FEWEST or known.is_flat:
        return None
    return Trial(known, cells, data.places(cells), data.values.reshape(-1)[cells], box)
