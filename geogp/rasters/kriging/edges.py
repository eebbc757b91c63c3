"""Whether a map is to be kriged along its edges, and the arrows that show their directions."""

from dataclasses import replace

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.along_edges import OFF_THE_LATTICE, AlongEdges
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.direction_bank import bounded, krige_along_edges
from geogp.inference.predictive.terms import Edges
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.kriging.trials import Trial
from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, warn
from geogp.runtime.report import Report
from geogp.selection.ranking import rank

_DEPTHS = 10.0, 7.0, 4.0  # In cells.
_WORTHWHILE, _BEYOND_CHANCE = 0.02, 1.5  # A share of the squared error, and standard errors.
_SMALLEST, _ARROWS = 12, 45  # Cells along a side; and directions along the longer one.
_FEWEST_TO_SCALE = 150


def suits(data: Gridded) -> bool:
    """Whether it is a regular map of one variable on a plane, whose mean is free to vary."""
    if data.values.ndim > 2 or min(data.values.shape) < _SMALLEST or data.frame.axes.on_globe or data.warp:
        return False
    return (
        all(map(_is_regular, data.coordinates))
        and not (data.variables or data.secondary)
        and data.mean is None
        and not data.frame.axes.detours
    )


def _is_regular(centres: Floats) -> bool:
    steps, even = np.diff(centres), np.linspace(centres[0], centres[-1], len(centres))
    return bool(
        np.ptp(steps) < 0.02 * steps.mean() and np.abs(centres - even).max() < OFF_THE_LATTICE * steps.mean()
    )


def check_suits(data: Gridded) -> None:
    if not suits(data):
        raise GeogpError(
            "the model's term edges needs a regular map, with no drift variable, --secondary or --mean; "
            "leave it out."
        )


def on_lattice(model: Kriged, data: Gridded) -> Estimator:
    """The estimator of a model of these cells, which follows the edges if the model has that term."""
    if not model.terms.edges:
        return model
    check_suits(data)
    return AlongEdges(model, data.corners[0], data.cell)


def arrows(data: Gridded, places: Floats, stretch: Floats) -> Floats:
    """The directions at the first place in each square of a coarse lattice, as an estimator gives them."""
    squares = np.floor(data.in_cells(places) * _ARROWS / max(data.values.shape)).astype(np.int64)
    some = np.unique(squares @ [1 << 31, 1], return_index=True)[1]
    directions = np.zeros((len(some), 12))
    directions[:, [0, 1, 3, 4, 6, 7]] = np.hstack(
        [places[some], stretch[some], stretch[some, ::-1] * [1, -1]]
    )
    return directions


def with_edges(trial: Trial | None, model: Kriged, always: bool) -> Kriged:
    """The model with the term for the bank, if that fills the hidden cells clearly better."""
    if trial is None or not suits(trial.known):
        return replace(model, terms=replace(model.terms, edges=Edges(_DEPTHS[1]))) if always else model
    known = trial.known
    covariance = Covariance(model.kernel, known.frame.axes)
    request = Request(engine="neighbours", targets=len(trial.places), gridded=True)
    with muted(warnings=True):
        bank = krige_along_edges(
            [known.values], known.error, covariance, known.cell, known.in_cells(trial.places)
        )
        one_model = replace(model, samples=known.samples(known.observed), request=request)
        plain_errors = one_model.predict(Targets.at(known.frame.points(trial.places))).mean - trial.truth
    is_reached = np.isfinite(bank.depth)
    by_bank = bounded(bank.layers[0, 0, is_reached], bank.layers[1, 0, is_reached], model.terms.ends())
    errors, variance = np.zeros((2, len(is_reached)))
    errors[is_reached], variance[is_reached] = by_bank.mean - trial.truth[is_reached], by_bank.variance

    squares = {
        depth: (plain_errors + bank.shares(Edges(depth)) * (errors - plain_errors)) ** 2 for depth in _DEPTHS
    }
    depth = rank(_DEPTHS, lambda depth: squares[depth].sum(), _WORTHWHILE / 4).best
    gains, before = plain_errors**2 - squares[depth], np.mean(plain_errors**2) + 1e-300
    pays = gains.mean() > max(_WORTHWHILE * before, _BEYOND_CHANCE * gains.std() / len(gains) ** 0.5)
    if not (always or pays):
        return model

    term = Edges(depth)
    is_scored = (bank.shares(term) > 0) & (variance > 1e-9 * before)
    if known.error is None and is_scored.sum() >= _FEWEST_TO_SCALE:  # A known noise cannot be scaled.
        term = _scaled(term, errors[is_scored], variance[is_scored])
    error_left = round(float(np.sqrt(squares[depth].mean() / before)), 4)
    if error_left > 1.05:
        warn(
            f"local directions fill hidden cells worse, with {error_left:.2f} times the RMSE; "
            "try --anisotropy global"
        )
    findings = model.findings | Report(anisotropy={"error": error_left})
    return replace(model, findings=findings, terms=replace(model.terms, edges=term))


def _scaled(term: Edges, errors: Floats, variance: Floats) -> Edges:
    """In the calmest third of the cells and in the roughest.

    Errors have heavy tails, so 95% intervals are matched.
    """
    calm, _, rough = np.array_split(np.argsort(variance, kind="stable"), 3)
    ratios = errors**2 / variance / 1.96**2
    found = [
        [np.median(variance[third]), np.quantile(ratios[third], 0.95).clip(0.2, 5)] for third in (calm, rough)
    ]
    (low, first), (high, second) = ([rounded(number, 3) for number in pair] for pair in found)
    return replace(term, levels=(low, high), factor=(first, second))
