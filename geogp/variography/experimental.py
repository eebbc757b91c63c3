"""The experimental variogram: its directions, its classes of lags, and its curves."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.inference.observations import Observations, location_numbers
from geogp.runtime.arrays import Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.variography.lag_classes import LagClasses, Sums, affordable_share, sum_pairs

_MOST_LAGS, _MOST_DIRECTIONS = 1000, 36
IN_TIME = "in time"


@dataclass(frozen=True)
class Curves:
    names: list[str]
    widths: Floats
    sums: Sums

    @property
    def pairs(self) -> Floats:
        return self.sums.totals[..., 0]

    @property
    def distances(self) -> Floats:
        return self.sums.totals[..., 1] / np.where(self.pairs > 0, self.pairs, np.nan)


def curves_of(scores: Observations, names: list[str], classes: LagClasses, in_time: bool) -> Curves:
    """In a series, each pair is of one time. A last curve `in_time` has pairs of one station instead."""
    points, residual, some = scores.points, np.ascontiguousarray(scores.columns[:, 0]), np.arange(len(scores))
    times = np.unique(points[:, -1] * scores.axes.is_timed, return_inverse=True)[1]
    groups = times if times.any() else None
    share = affordable_share(points, classes.width * classes.lags, groups)
    if share < 1:
        some = np.random.default_rng(0).permutation(some)[: round(share * len(some))]
        warn(f"the variogram is that of {len(some):,} of the {len(points):,} samples, drawn at random")
    sums = [sum_pairs(points[some], residual[some], classes, None if groups is None else groups[some])]
    if not sums[0].totals.any():
        raise GeogpError(
            f"no two samples {'of one time ' * (groups is not None)}lie within "
            f"{classes.width * classes.lags:g} "
            "of each other in these directions; raise --lag or --tolerance."
        )
    widths, strings = dict.fromkeys(names, classes.width), {}
    if scores.holes is not None:
        strings["down the holes"] = scores.holes * (times.max() + 1) + times
    if in_time:
        strings[IN_TIME] = location_numbers(points, is_timed=True)
    for name, groups in strings.items():
        spacing = _spacing(points, groups)
        if spacing:
            # A little over the spacing, so that the pairs of regular samples do not lie on the edges.
            widths[name] = 1.02 * spacing
            along = LagClasses(widths[name], classes.lags, 0 * classes.directions[:1], 0.0, np.inf)
            sums.append(sum_pairs(points, residual, along, groups))
        elif name == IN_TIME:
            warn("no station has two times, so there is no variogram in time")
        else:
            raise GeogpError("no hole has two samples at different places; check --hole and --z.")
    totals, examples, plans = zip(*sums)
    return Curves(
        list(widths), np.array([*widths.values()]), Sums(np.vstack(totals), np.vstack(examples), plans[0])
    )


def _spacing(points: Floats, groups: Ints) -> float:
    """The usual gap within a group, or zero if none has two places."""
    apart = 2 * np.linalg.norm(np.ptp(points, axis=0))
    points = np.column_stack([points, apart * groups])
    gaps = KDTree(points).query(points[:: 1 + len(points) // 2000], [2])[0]
    gaps = gaps[(gaps > 0) & (gaps < apart)]
    return float(np.median(gaps)) if len(gaps) else 0.0


def directions_of(azimuth: Numbers, dip: Numbers, axes: Axes) -> tuple[list[str], Floats]:
    dimension = len(axes.names) - axes.is_timed - len(axes.detours)
    if azimuth is None and dip is None:
        return ["all directions"], np.zeros((1, len(axes.names)))
    if axes.on_globe or dimension < 2:
        raise GeogpError(
            "directions need samples on a plane, not on a line or the whole globe; leave them out."
        )
    turns, rises = (np.atleast_1d(np.asarray(0.0 if a is None else a, float)) for a in (azimuth, dip))
    if rises.any() and dimension < 3:
        raise GeogpError("--dip needs a third coordinate; pass it as --z.")
    if (len(turns) != len(rises) and 1 not in (len(turns), len(rises))) or max(
        len(turns), len(rises)
    ) > _MOST_DIRECTIONS:
        raise GeogpError(
            f"give one --dip, or one for each --azimuth; and at most {_MOST_DIRECTIONS} directions."
        )
    if not (np.isfinite(turns).all() and (np.abs(rises) <= 90).all()):
        raise GeogpError("--azimuth must be finite, and --dip within ±90.")
    angles = {
        "vertical" if abs(b) == 90 else f"azimuth {a:g}°" + (f" dip {b:g}°" if b else ""): (a, b, 0.0)
        for a, b in np.broadcast(turns, rises)
    }
    vectors = [principal_axes(turn)[:dimension, 0] for turn in angles.values()]
    return list(angles), np.pad(vectors, ((0, 0), (0, len(axes.names) - dimension)))


def classes_of(
    points: Floats, lag: float | None, lags: int, vectors: Floats, tolerance: float, bandwidth: float | None
) -> LagClasses:
    if not (isinstance(lags, int | np.integer) and 1 <= lags <= _MOST_LAGS):
        raise GeogpError(f"--lags is {lags}; give a whole number from 1 to {_MOST_LAGS:,}.")
    if not 0 < tolerance <= 90:
        raise GeogpError(f"--tolerance is {tolerance:g}; give an angle above 0 and up to 90.")
    for name, size in (("lag", lag), ("bandwidth", bandwidth)):
        if size is not None and not 0 < size < 1e100:
            raise GeogpError(f"--{name} is {size:g}; it must be positive.")
    diagonal = float(np.linalg.norm(np.ptp(points, axis=0)))
    if not diagonal:
        raise GeogpError("all samples lie at one location, so there is no variogram; check --x and --y.")
    cosine = float(np.cos(np.radians(tolerance))) - 1e-12
    return LagClasses(
        float(lag or diagonal / 3 / lags), int(lags), vectors, cosine, float(bandwidth or np.inf)
    )
