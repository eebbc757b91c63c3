"""Places that lie far from all the others, and the slips of the pen that would explain them."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from geogp.checking.findings import Finding
from geogp.runtime.arrays import Floats

# In units of the distance from the middle that holds three quarters of the places.
_AMONG, _APART, _STRAY = 2.0, 4.0, 25.0
_FEWEST_PLACES = 5
_FEW = 0.05  # A larger share of remote places is a second survey.


def far_places(plane: Floats, names: tuple[str, str], geographic: bool) -> Iterator[Finding]:
    """`plane` holds each row's x and y, whose columns have these names."""
    places, which = np.unique(plane, axis=0, return_inverse=True)
    if len(places) < _FEWEST_PLACES:
        return
    middle = np.median(places, axis=0)

    def lags(some: Floats) -> Floats:
        east, north = (some - middle).T
        return np.column_stack([(east + 180) % 360 - 180 if geographic else east, north])

    distances = np.hypot(*lags(places).T)
    reach = np.quantile(distances, 0.75, method="lower")
    is_off_globe = geographic & (np.abs(places[:, 1]) > 90)
    is_apart = (distances > _APART * reach) | is_off_globe
    if not reach or not is_apart.any() or is_off_globe.mean() > 0.5:
        return
    tree, (x, y) = KDTree(lags(places[~is_apart])), names
    slips = {
        f"{x} and {y} swapped": lags(places[:, ::-1]),
        f"the other sign of {x}": lags(places * [-1, 1]),
        f"the other sign of {y}": lags(places * [1, -1]),
        "the other sign of both": lags(-places),
    }
    is_stray = is_off_globe | (distances > _STRAY * reach) | (is_apart & ~places.any(axis=1))
    if is_stray.sum() > max(_FEW * len(places), 2):
        is_stray = is_off_globe
    for k in np.flatnonzero(is_apart):
        slip = min(slips, key=lambda name: tree.query(slips[name][k])[0])
        fits = np.hypot(*slips[slip][k]) < _AMONG * reach or tree.query(slips[slip][k])[0] < reach / 2
        if fits or is_stray[k]:
            words = f"({places[k, 0]:.10g}, {places[k, 1]:.10g}) lies far from the other places"
            words += f", and would lie among them with {slip}" * bool(fits)
            yield Finding("position", np.flatnonzero(which == k), words)
