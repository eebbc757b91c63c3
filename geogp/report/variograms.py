"""The section on the variogram, with the model over it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from geogp.covariance.coregional import marginal
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.reporting import samples_report, spec_of
from geogp.inference.observations import location_numbers
from geogp.plot.variograms import plot_variogram
from geogp.report import verdicts
from geogp.report.blocks import Aside, Block, Missing, Picture
from geogp.report.cell_holdout import Patch
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.runtime.report import ABSENT, Report
from geogp.samples.samples import Samples
from geogp.variography.stacking import variograms_in
from geogp.variography.variogram import variogram_beside

_MOST_DOMAINS, _MOST_LOCATIONS, _MOST_STATIONS, _MOST_IN_TIME = 8, 10_000, 1000, 100_000
_MOST_CENSORED = 0.2
LATENT = "the model of classes or counts is of a hidden field, which has no variogram to measure."
OF_INPUTS = "a variogram needs coordinates, and this model has inputs in their place."


def variogram_blocks(variogram: xr.Dataset) -> Iterator[Block]:
    """From a result of `variogram`: a picture for each value and domain."""
    return (_picture(single, report) for single, report in variograms_in(variogram))


def _picture(variogram: xr.Dataset, report: Report) -> Picture:
    reading = (
        "Each dot shows how much two samples differ at that distance. The line is the model, which should "
        "follow the dots, above all at short distances."
    )
    if report.transform != "none":
        reading += " Both are of the transformed values."
    if "map" in variogram:
        reading += " In the map, a dark band marks the direction in which values stay alike furthest."
    if "model" not in variogram:
        verdict = verdicts.unjudged("No model was fitted.")
    elif _is_mostly_hidden(report):
        verdict = verdicts.unjudged(
            "Many values are censored or piled up, as dry days are. The model is of the field behind them, "
            "and need not follow the dots."
        )
    else:
        # A cross-variogram may lie near zero, where a relative misfit means nothing.
        own = variogram.isel(pair=0) if "pair" in variogram.dims else variogram
        verdict = verdicts.of_variogram(*(own[name].to_numpy() for name in ("gamma", "model", "pairs")))
    return Picture.of(f"Variogram of {report.value}", plot_variogram(variogram), reading, verdict)


def _is_mostly_hidden(report: Report) -> bool:
    censored = sum((report.censored or {}).values())
    return report.piled is not ABSENT or censored > _MOST_CENSORED * report.samples


def of_estimator(estimator: Estimator) -> Iterator[Block]:
    """Each domain's own samples, beside the very kernel that kriged them."""
    if estimator.samples.schema.inputs or estimator.samples.schema.outcome:
        raise GeogpError(OF_INPUTS if estimator.samples.schema.inputs else LATENT)
    if estimator.samples.schema.supports:
        raise GeogpError("the model is of points, and means over polygons have a variogram of their own.")
    models, each_time = estimator.domain_models(), bool(estimator.report().parts[0].each_time)
    for model in models[:_MOST_DOMAINS]:
        assert isinstance(model, Kriged)
        yield _beside(model, model.samples, each_time=each_time)
    if len(models) > _MOST_DOMAINS:
        more = counted(len(models) - _MOST_DOMAINS, "smallest domain")
        yield Aside(f"Not shown: the {more}; geogp variogram draws them all.")


def _beside(model: Kriged, samples: Samples, each_time: bool = False, lag: float | None = None) -> Block:
    kernel = marginal(model.kernel, samples.number) if model.samples.secondary else model.kernel
    try:
        variogram = variogram_beside(_thinned(samples), model.transform, kernel, each_time, lag)
    except GeogpError as error:
        return Missing(f"Not shown for {samples.label}, of which geogp variogram says: {error.for_command}")
    name = samples.schema.value + f" in domain {samples.domain}" * (samples.domain is not None)
    text = str(spec_of(model.likelihood)._replace(kernel=kernel))
    piled = samples_report(samples, model.terms.pile).piled
    report = Report.of(variogram) | Report(value=name, model=text, piled=piled)
    report = report if report.time else report | Report(time={"unit": "the model's unit of time"})
    return _picture(variogram.assign_attrs(report=report.to_json()), report)


def of_patch(patch: Patch) -> Iterator[Block]:
    """A grid's model is learned for its gaps, so the lags reach only some cells."""
    data = patch.data
    if data.values.shape[:2] == (1, 1) or data.is_flat or patch.estimator is None:
        raise GeogpError("a variogram needs values that differ from place to place.")
    middle = np.array(data.values.shape) // 2
    before = (middle - np.eye(len(middle), dtype=int)[:2]).clip(0)
    points = data.frame.points(
        data.places(np.ravel_multi_index(tuple(np.vstack([middle, before]).T), data.values.shape))
    )
    cell = float(np.linalg.norm(points[1:] - points[0], axis=1).max())
    lag = 1.02 * cell * (2 if max(data.values.shape[:2]) > 90 else 1) if np.isfinite(cell) else None
    for model in patch.estimator.domain_models()[:_MOST_DOMAINS]:
        assert isinstance(model, Kriged)
        observed = data.observed & data.in_domain(model.samples.domain)
        if observed.any():
            yield _beside(model, replace(patch.samples(observed), domain=model.samples.domain), lag=lag)
    if not patch.is_whole:
        yield Aside("Note: the variogram is that of one window of the grid.")


def _thinned(samples: Samples) -> Samples:
    """Some of the locations at random; of a long series, also only a stretch in the middle."""
    is_timed, rng = samples.frame.axes.is_timed, np.random.default_rng(0)
    location = location_numbers(samples.points, is_timed)
    has_stations = is_timed and 2 * location[-1] < len(samples)
    most = _MOST_STATIONS if has_stations else _MOST_LOCATIONS
    some = samples[rng.permutation(location[-1] + 1)[location] < most]
    if is_timed and (spare := (len(some) - _MOST_IN_TIME) // 2) > 0:
        first, last = np.sort(times := some.points[:, -1])[[spare, -spare]]
        some = some[(first <= times) & (times <= last)]
    if len(some) < len(samples):
        warn(f"for speed, the variogram is that of {len(some):,} of {len(samples):,} values")
    return some
