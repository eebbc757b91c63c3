"""Cell declustering: samples share the weight of their cell, so that crowded areas do not count for more."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, counted

CellSize: TypeAlias = float | str | Sequence[float]
_ORIGINS, _SIZES = 8, 20


def decluster(places: Floats, values: Floats, cell: CellSize) -> tuple[Floats, Floats]:
    """Weights that average 1, and the cell's size along each axis.

    "auto" takes the size that moves the mean furthest, as is usual (Deutsch 1989).
    """
    if not isinstance(cell, str):
        sizes = np.atleast_1d(np.asarray(cell, float))
        if len(sizes) not in (1, places.shape[1]) or not (np.isfinite(sizes) & (sizes > 0)).all():
            raise GeogpError(
                f"--decluster is {commas(sizes)}; give auto, or a positive "
                f"cell size for all or for each of the {counted(places.shape[1], 'coordinate')}."
            )
        return _weights(places, sizes), np.resize(sizes, places.shape[1])
    if cell != "auto":
        raise GeogpError(f'--decluster is "{cell}"; give auto, or a cell size.')
    # Cells are square in plan, and as flat as the sampled volume. The largest are a quarter of its width.
    extent = np.ptp(places, axis=0)
    shape = np.where(np.arange(len(extent)) < 2, np.sqrt(np.mean(extent[:2] ** 2)), extent)
    shape[shape == 0] = 1.0
    options = [
        np.array([rounded(size, 3) for size in shape * k / (4 * _SIZES)]) for k in range(1, _SIZES + 1)
    ]
    best = max(options, key=lambda sizes: abs(np.mean((_weights(places, sizes) - 1) * values)))
    return _weights(places, best), best


def _weights(places: Floats, sizes: Floats) -> Floats:
    total = np.zeros(len(places))
    for origin in range(_ORIGINS):
        cells = np.zeros(len(places), np.int64)
        for index in np.floor((places - places.min(axis=0)) / sizes + origin / _ORIGINS).T:
            levels, which = np.unique(index, return_inverse=True)
            cells = cells * len(levels) + which
        _, which, counts = np.unique(cells, return_inverse=True, return_counts=True)
        total += 1 / (counts[which] * len(counts))
    return total / total.mean()
