"""`variogram`: the experimental variogram, with a model beside it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.text import kernels_for
from geogp.geostat.columns import Table
from geogp.geostat.estimation import check_learnable, learn, usable
from geogp.geostat.options import Options, Recipe, read_options
from geogp.geostat.preparation import prepare
from geogp.geostat.samples import Samples
from geogp.inference.lag_classes import MAP_CELLS, Classes, Sums, affordable_share, sum_pairs
from geogp.inference.least_squares import Experimental, own_variance, semivariance
from geogp.inference.observations import Observations
from geogp.inference.scales import Scales
from geogp.inference.selection import is_settled
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, recorded_warnings, warn
from geogp.runtime.version import __version__

FITS = ("reml", "wls", "none")
_MOST_LAGS, _MOST_DIRECTIONS, _STEPS_A_LAG = 1000, 36, 8
Angles = float | Sequence[float] | None


@dataclass(frozen=True)
class _Curves:
    names: list[str]
    widths: Floats
    sums: Sums

    @property
    def pairs(self) -> Floats:
        return self.sums.totals[..., 0]

    @property
    def distances(self) -> Floats:
        return self.sums.totals[..., 1] / np.where(self.pairs > 0, self.pairs, np.nan)


def variogram(
    data: Table,
    value: str,
    model: str | Kernel | None = None,
    *,
    lag: float | None = None,
    lags: int = 15,
    azimuth: Angles = None,
    dip: Angles = None,
    tolerance: float = 22.5,
    bandwidth: float | None = None,
    robust: bool = False,
    fit: str = "reml",
    **options: Unpack[Options],
) -> xr.Dataset:
    """`distance`, `gamma`, `pairs` and the `model`'s gamma, by `direction` and `lag`; and a `map` in plan.

    The attribute `report` holds JSON, with the model text. The other options are those of `geogp.fit`: a
    drift is taken off first, and `hole` adds the variogram down the holes.

    Args:
        lag, lags: The width of a class of distances, and their number. They reach a third of the samples'
            diagonal if no width is given.
        azimuth, dip: Directions, in degrees; dip is positive up. One dip serves all azimuths. Without
            either, every pair counts.
        tolerance, bandwidth: How far a pair may stray from its direction: as an angle, and sideways.
        robust: Use Cressie and Hawkins's estimator, which outliers move less.
        fit: How to find what the model leaves open: "reml" as kriging does, "wls" by weighted least squares
            on these classes, or "none" for no model.
    """
    if fit not in FITS:
        raise GeogpError(f'--fit is "{fit}"; give {listed(FITS, "or")}.')
    if not isinstance(value, str) or options.get("domain") is not None:
        raise GeogpError(
            "a variogram is of one value in one domain; select that domain's rows, as --only does."
        )
    if options.get("time"):
        raise GeogpError("a variogram is of one time; select its rows.")
    with recorded_warnings() as warnings:
        _, gathered, recipe = read_options(data, value, options)
        (samples,) = gathered.values()
        given = kernels_for(model, [(samples.value, None)])[samples.value, None]
        prepared = prepare(samples, recipe)
        scores = prepared.scores()
        names, vectors = _directions(azimuth, dip, scores)
        curves = _curves(scores, names, _classes(scores.points, lag, lags, vectors, tolerance, bandwidth))
        result = _dataset(curves, robust, scores)
        kernel = _model(prepared.samples, scores, given, fit, recipe, curves, robust)
    if kernel:
        result = result.assign(_modelled(Covariance(kernel, scores.axes), scores, curves))
    report = {
        "value": samples.value,
        "model": kernel and str(kernel),
        "fit": fit,
        "estimator": "robust" if robust else "classical",
        **prepared.report(),
        "variance": Scales(scores).variance,
        "samples": len(scores),
        "dropped": samples.dropped,
        "distances": str(samples.space),
        "warnings": warnings,
        "version": __version__,
    }
    return result.assign_attrs(
        title="Variogram", value=samples.value, report=json.dumps(report, ensure_ascii=False)
    )


def _directions(azimuth: Angles, dip: Angles, scores: Observations) -> tuple[list[str], Floats]:
    dimension = scores.points.shape[1]
    if azimuth is None and dip is None:
        return ["all directions"], np.zeros((1, dimension))
    if scores.axes.on_globe or dimension < 2:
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
    return list(angles), np.array([principal_axes(turn)[:dimension, 0] for turn in angles.values()])


def _classes(
    points: Floats, lag: float | None, lags: int, vectors: Floats, tolerance: float, bandwidth: float | None
) -> Classes:
    if not (isinstance(lags, int | np.integer) and 1 <= lags <= _MOST_LAGS):
        raise GeogpError(f"--lags is {lags}; give a whole number from 1 to {_MOST_LAGS:,}.")
    if not 0 < tolerance <= 90:
        raise GeogpError(f"--tolerance is {tolerance:g}; give an angle above 0 and up to 90.")
    for name, size in (("lag", lag), ("bandwidth", bandwidth)):
        if size is not None and not 0 < size < 1e100:
            raise GeogpError(f"--{name} is {size:g}; it must be positive.")
    if not (diagonal := float(np.linalg.norm(np.ptp(points, axis=0)))):
        raise GeogpError("all samples lie at one location, so there is no variogram; check --x and --y.")
    cosine = float(np.cos(np.radians(tolerance))) - 1e-12
    return Classes(float(lag or diagonal / 3 / lags), int(lags), vectors, cosine, float(bandwidth or np.inf))


def _curves(scores: Observations, names: list[str], classes: Classes) -> _Curves:
    points, residual, some = scores.points, np.ascontiguousarray(scores.columns[:, 0]), np.arange(len(scores))
    if (share := affordable_share(points, classes.width * classes.lags)) < 1:
        some = np.random.default_rng(0).permutation(some)[: round(share * len(some))]
        warn(f"the variogram is that of {len(some):,} of the {len(points):,} samples, drawn at random")
    sums, widths = sum_pairs(points[some], residual[some], classes), np.full(len(names), classes.width)
    if not sums.totals.any():
        raise GeogpError(
            f"no two samples lie within {classes.width * classes.lags:g} of each other in these directions; "
            "raise --lag or --tolerance."
        )
    if scores.holes is not None:
        # A little over the spacing, so that the pairs of regular composites do not lie on the edges.
        along = Classes(
            1.02 * _spacing_in_holes(scores), classes.lags, 0 * classes.directions[:1], 0.0, np.inf
        )
        down = sum_pairs(points, residual, along, scores.holes)
        sums = Sums(
            np.vstack([sums.totals, down.totals]), np.vstack([sums.examples, down.examples]), sums.plan
        )
        names, widths = [*names, "down the holes"], np.append(widths, along.width)
    return _Curves(names, widths, sums)


def _spacing_in_holes(scores: Observations) -> float:
    assert scores.holes is not None
    apart = 2 * np.linalg.norm(np.ptp(scores.points, axis=0))
    points = np.column_stack([scores.points, apart * scores.holes])
    gaps = KDTree(points).query(points[:: 1 + len(points) // 2000], [2])[0]
    if not len(gaps := gaps[(gaps > 0) & (gaps < apart)]):
        raise GeogpError("no hole has two samples at different places; check --hole and --z.")
    return float(np.median(gaps))


def _model(
    samples: Samples,
    scores: Observations,
    given: Kernel | None,
    fit: str,
    recipe: Recipe,
    curves: _Curves,
    robust: bool,
) -> Kernel | None:
    scales = Scales(scores)
    if given and is_settled(given, scales):
        return given
    if fit != "wls":
        return learn(samples, usable(scores, given), given, recipe)[0] if fit == "reml" else None
    check_learnable(samples, scores, scales)
    experimental = Experimental(
        curves.distances, curves.sums.gamma(robust), curves.pairs, curves.sums.examples
    )
    directional = (
        sum(name.startswith(("azimuth", "vertical")) for name in curves.names) > scores.points.shape[1]
    )
    return experimental.fit(given, scales, float(scores.error.mean()), directional)


def _dataset(curves: _Curves, robust: bool, scores: Observations) -> xr.Dataset:
    by_class, sums = ("direction", "lag"), curves.sums
    result = xr.Dataset(
        {
            "distance": (by_class, curves.distances, {"long_name": "mean distance of the pairs"}),
            "gamma": (by_class, sums.gamma(robust), {"long_name": "semivariance"}),
            "pairs": (by_class, curves.pairs.astype(np.int64)),
        },
        {"direction": np.array(curves.names, object), "lag": np.arange(curves.pairs.shape[1]) + 1},
    )
    if scores.axes.on_globe or scores.points.shape[1] < 2:
        return result
    lags = (np.arange(MAP_CELLS) - MAP_CELLS // 2) * 2 * curves.widths[0] * result.lag.size / MAP_CELLS
    plan = ("north", "east")
    return result.assign_coords(north=lags, east=lags).assign(
        map=(plan, sums.gamma(robust, plan=True)), map_pairs=(plan, sums.plan[..., 0].astype(np.int64))
    )


def _modelled(covariance: Covariance, scores: Observations, curves: _Curves) -> dict[str, Any]:
    """At each class, in the directions of its own pairs; and as a curve that passes from class to class."""
    own, examples = own_variance(covariance, scores.points) + float(scores.error.mean()), curves.sums.examples
    steps = curves.widths[:, None] * np.arange(curves.pairs.shape[1] * _STEPS_A_LAG + 1) / _STEPS_A_LAG
    line = np.full(steps.shape, np.nan)
    for d, along in enumerate(steps):
        if len(filled := np.flatnonzero(curves.distances[d] > 0)):
            place = np.interp(along, curves.distances[d, filled], np.arange(len(filled)))
            ends = [
                semivariance(covariance, along, examples[d, filled[end(place).astype(int)]], own)
                for end in (np.floor, np.ceil)
            ]
            line[d] = ends[0] + place % 1 * (ends[1] - ends[0])
    return {
        "model": (("direction", "lag"), semivariance(covariance, curves.distances, examples, own)),
        "curve_distance": (("direction", "step"), steps),
        "curve": (("direction", "step"), line),
    }
