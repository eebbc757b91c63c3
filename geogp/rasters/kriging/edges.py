"""Filling a map along its edges: by the bank near observed cells, and by the one model in deep gaps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geogp.covariance.model import Covariance
from geogp.covariance.rotations import NO_DIRECTIONS
from geogp.engines.request import Request
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import Edges, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.inference.predictive.warped_normal import Local, Warping
from geogp.rasters.kriging.bank import Bank, Found
from geogp.rasters.kriging.gridded import Gridded, GridModel
from geogp.rasters.kriging.trials import Trial
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, warn
from geogp.runtime.phases import phase
from geogp.runtime.report import Report
from geogp.selection.ranking import rank

_DEPTHS, _FADING = (
    (10.0, 7.0, 4.0),
    0.4,
)  # The second is the share of the depth over which the bank fades out.
_WORTHWHILE, _BEYOND_CHANCE = 0.02, 1.5  # A share of the squared error, and standard errors.
_SMALLEST, _ARROWS = 12, 45  # Cells along a side; and directions along the longer one.
_FEWEST_TO_SCALE = 150
_REASON = "near observed cells, 40 of them are kriged under each of a bank of directions"


class Filled(NamedTuple):
    layers: Floats  # The estimate and the variance, by channel and place.
    reports: list[Report]
    directions: Floats  # As an estimator gives them.


def suits(data: Gridded) -> bool:
    """Whether it is a regular map on a plane, whose mean is free to vary."""
    if data.values.ndim > 2 or min(data.values.shape) < _SMALLEST or data.frame.axes.on_globe or data.warp:
        return False
    is_regular = all(np.ptp(steps := np.diff(own)) < 0.02 * steps.mean() for own in data.coordinates)
    return is_regular and not data.variables and data.mean is None


def _by_bank(channels: Sequence[Gridded], model: GridModel, places: Floats) -> Found:
    if not suits(data := channels[0]):
        raise GeogpError(
            "the model's term edges needs a regular map, with no drift variable or --mean; leave it out."
        )
    covariance, noise = Covariance(model.kernel, data.frame.axes), data.error
    if own := float(covariance.noise(np.zeros((1, 2)))[0]):
        noise = own + (np.zeros(data.values.shape) if noise is None else noise)
    values = [own.values if noise is None else np.where(own.observed, own.values, np.nan) for own in channels]
    found = Bank(model.kernel, data.cell, noise is not None).predict(values, noise, data.in_cells(places))
    if np.isfinite(limits := model.terms.ends()).any():
        mean, variance = found.layers[:, 0, some := np.isfinite(found.depth)]
        bounded = Warping(Transform(), Spread(), limits, None).at(Local(mean, variance, 0 * mean, mean))
        found.layers[:, 0, some] = bounded.mean, bounded.variance
    return found


def _shares(found: Found, term: Edges) -> Floats:
    return np.nan_to_num((1 - found.depth / term.depth) / _FADING).clip(0, 1)


@phase("predicting")
def filled(
    channels: Sequence[Gridded],
    models: Sequence[GridModel],
    request: Request,
    places: Floats,
    variables: Floats | None = None,
    thinned: bool = False,
) -> Filled:
    """The channels share their gaps, and the directions of the first.

    Of a large map, the one model sees only the cells about its places if there is a bank, or if `thinned`.
    """
    layers: Floats = np.zeros((2, len(channels), len(places)))
    shares: Floats = np.zeros(len(places))
    directions = NO_DIRECTIONS
    if term := models[0].terms.edges:
        shares = _shares(found := _by_bank(channels, models[0], places), term)
        layers = np.nan_to_num(found.layers)
        layers[1] *= term.factors(layers[1, 0])
        layers *= shares
        directions = _directions(channels[0], places[shares > 0], found.stretch[shares > 0])
    deep, reports = np.flatnonzero(shares < 1), list[Report]()
    for data, model, own in zip(channels, models, layers.swapaxes(0, 1)):
        report = Report(
            model=str(ModelSpec(model.kernel, model.terms)),
            engine="neighbours",
            reason=_REASON,
            log_likelihood=None,
        )
        if len(deep) or not term:
            near = data.about(places[deep]) if term or thinned else data
            more, report, turns = near.predict(
                model, request, places[deep], None if variables is None else variables[deep]
            )
            own[:, deep] += (1 - shares[deep]) * more
            directions = directions if term or reports else turns
            report |= Report(
                reason=f"{report.reason}; {_REASON}" if term else report.reason,
                exact=report.exact and near is data,
            )
        whole = Report(samples=int(data.observed.sum()))
        reports.append(report | whole | Report(exact=False) if term else report | whole)
    return Filled(layers, reports, directions)


def _directions(data: Gridded, places: Floats, stretch: Floats) -> Floats:
    """Those of the first place in each square of a coarse lattice."""
    squares = np.floor(data.in_cells(places) * _ARROWS / max(data.values.shape)).astype(np.int64)
    some = np.unique(squares @ [1 << 31, 1], return_index=True)[1]
    found = np.zeros((len(some), 12))
    found[:, [0, 1, 3, 4, 6, 7]] = np.hstack([places[some], stretch[some], stretch[some, ::-1] * [1, -1]])
    return found


def with_edges(trial: Trial | None, model: GridModel, always: bool) -> GridModel:
    """With the term for the bank, if that fills the hidden cells clearly better."""
    if trial is None or not suits(trial.known):
        return replace(model, terms=replace(model.terms, edges=Edges(_DEPTHS[1]))) if always else model
    with muted(warnings=True):
        found = _by_bank([trial.known], model, trial.places)
        plain = trial.known.predict(model, Request(engine="neighbours"), trial.places)[0][0] - trial.truth
    errors = np.nan_to_num(found.layers[0, 0] - trial.truth)
    squares = {depth: (plain + _shares(found, Edges(depth)) * (errors - plain)) ** 2 for depth in _DEPTHS}
    depth = rank(_DEPTHS, lambda own: squares[own].sum(), _WORTHWHILE / 4).best
    gains, before = plain**2 - squares[depth], np.mean(plain**2) + 1e-300
    if not (
        always or gains.mean() > max(_WORTHWHILE * before, _BEYOND_CHANCE * gains.std() / len(gains) ** 0.5)
    ):
        return model
    term, variance = Edges(depth), found.layers[1, 0]
    some = (_shares(found, term) > 0) & (variance > 1e-9 * before)
    if trial.known.error is None and some.sum() >= _FEWEST_TO_SCALE:  # A known noise cannot be scaled.
        term = _scaled(term, errors[some], variance[some])
    left = round(float(np.sqrt(squares[depth].mean() / before)), 4)
    if left > 1.05:
        warn(
            f"local directions fill hidden cells worse, with {left:.2f} times the RMSE; "
            "try --anisotropy global"
        )
    findings = model.findings | Report(anisotropy={"error": left})
    return replace(model, findings=findings, terms=replace(model.terms, edges=term))


def _scaled(term: Edges, errors: Floats, variance: Floats) -> Edges:
    """In the calmest third of the cells and in the roughest.

    Errors have heavy tails, so 95% intervals are matched.
    """
    calm, _, rough = np.array_split(np.argsort(variance, kind="stable"), 3)
    ratios = errors**2 / variance / 1.96**2
    found = [[np.median(variance[own]), np.quantile(ratios[own], 0.95).clip(0.2, 5)] for own in (calm, rough)]
    (low, first), (high, second) = ([float(f"{number:.3g}") for number in own] for own in found)
    return replace(term, levels=(low, high), factor=(first, second))
