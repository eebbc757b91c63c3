"""The unfolding that `--follow` asks for. The samples say which kind of fold it is."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy.special import ndtri

from geogp.coordinates.crs import in_degrees
from geogp.coordinates.surfaces.sheets import sheets_of, surface_of
from geogp.coordinates.unfolding import Unfolding
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import AUTO, Exponential, Nugget
from geogp.engines.request import Request
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations, canonical_order
from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, muted
from geogp.selection.ranking import rank

_FEWEST, _MOST = 50, 6000


def unfolding_of(follow: Any, places: Floats, values: Floats, crs: CRS | None) -> Unfolding:
    """`places` have x, y and z."""
    given = list(follow) if isinstance(follow, list | tuple) else [follow]
    if places.shape[1] != 3 or in_degrees(crs):
        raise GeogpError(
            "--follow needs samples in 3-D, with x and y not in degrees; pass --z, or project them."
        )
    if len(given) not in (1, 2):
        raise GeogpError(
            f"--follow has {len(given)} surfaces; give one, or the two that the bed lies between."
        )
    sheets = sheets_of(surfaces := [surface_of(own, "--follow") for own in given], places, crs)
    name = listed(own.source.replace("\\", "/").rpartition("/")[2] for own in surfaces)
    similar = Unfolding(*sheets, name)
    if len(given) == 2 and np.diff(similar.from_each(places)[..., 2], axis=0).mean() > 0:
        similar = replace(similar, heights=similar.heights[::-1].copy())
    parallel, similar = (_with_thickness(own, places) for own in (replace(similar, parallel=True), similar))
    if (
        len(np.unique(values)) < 2
        or len(places) < _FEWEST
        or np.ptp(sheets.heights, axis=(1, 2)).max() < 1e-9
    ):
        return parallel
    some = np.random.default_rng(0).permutation(canonical_order(places, values, 0 * values))[:_MOST]
    scores = ndtri(pd.Series(values[some]).rank().to_numpy() / (len(some) + 1))
    return rank([parallel, similar], lambda own: -_likelihood(own(places[some]), scores)).best


def _with_thickness(unfolding: Unfolding, places: Floats) -> Unfolding:
    if len(unfolding.heights) == 1:
        return unfolding
    gaps = -np.diff(unfolding.from_each(places)[..., 2], axis=0)
    if np.quantile(gaps, 0.25) <= 0:
        raise GeogpError(
            f"{unfolding.name} meet or cross at many samples; for --follow, give one of them, "
            "or two that lie apart."
        )
    return replace(unfolding, thickness=rounded(gaps.clip(0).mean()))


def _likelihood(points: Floats, scores: Floats) -> float:
    """Under a layered model."""
    points, error = points - points.mean(axis=0), np.zeros(len(points))
    axes = Axes(("x", "y", "z"), tuple(float(own) / 2 or 1.0 for own in np.ptp(points, axis=0)))
    found = Observations(axes, points, scores, np.ones((len(points), 1)), error)
    found = found[canonical_order(points, scores, error)]
    reach, across = max(axes.half_widths[:2]) / 2, axes.half_widths[2] / 2
    start = Nugget(0.2) + Exponential(0.8, [reach, reach, min(across, reach)])
    with muted(warnings=True):
        learner = learner_for(found, Scales(found), start, Request(), True)
        return round(learner.learn(Nugget() + Exponential(range=(AUTO,) * 3), [start]).log_posterior, 2)
