"""The section on the variogram, with the model over it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from geogp.covariance.coregional import marginal
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.observations import location_numbers
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.plot.variograms import plot_variogram
from geogp.report import verdicts
from geogp.report.blocks import Aside, Block, Missing, Picture
from geogp.report.cell_holdout import Patch
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.variography.variogram import variogram_beside

_MOST_DOMAINS, _MOST_LOCATIONS, _MOST_STATIONS, _MOST_IN_TIME = 8, 10_000, 1000, 100_000
_MOST_CENSORED = 0.2
LATENT = "the model of classes or counts is of a hidden field, which has no variogram to measure."
OF_INPUTS = "a variogram needs coordinates, and this model has inputs in their place."


def variogram_blocks(variogram: xr.Dataset) -> Iterator[Block]:
    """From a result of `variogram`: a picture for each domain."""
    report = Report.of(variogram)
    for label, own in (report.domains or {"": report}).items():
        subject = replace(report | own, value=report.value + f" in domain {label}" * bool(label), domains={})
        shown = variogram.sel(domain=label, drop=True) if label else variogram
        yield _picture(shown.assign_attrs(report=subject.to_json()), subject)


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
    return bool(ModelSpec.of(report.model).terms.pile) or censored > _MOST_CENSORED * report.samples


def of_estimator(estimator: Estimator) -> Iterator[Block]:
    """Each domain's own samples, beside the very kernel that kriged them."""
    if estimator.samples.schema.inputs or estimator.samples.schema.outcome:
        raise GeogpError(OF_INPUTS if estimator.samples.schema.inputs else LATENT)
    parts: dict[str | None, Estimator] = {}
    estimator.each(lambda own: (parts.setdefault(own.samples.domain, own), own)[1])
    whole = estimator.report()
    for label, part in list(parts.items())[:_MOST_DOMAINS]:
        assert isinstance(part, Kriged)
        samples, report = part.samples, whole if label is None else whole.domains[label]
        kernel = marginal(part.kernel, samples.number) if samples.secondary else part.kernel
        try:
            found = variogram_beside(_thinned(samples), part.transform, kernel, bool(report.each_time))
        except GeogpError as error:
            yield Missing(
                f"Not shown for {samples.label}, of which geogp variogram says: {error.for_command}"
            )
            continue
        name = samples.schema.value + f" in domain {label}" * (label is not None)
        yield from _named(found, name, str(ModelSpec.of(report.model)._replace(kernel=kernel)))
    if (more := len(parts) - _MOST_DOMAINS) > 0:
        yield Aside(f"Not shown: the {counted(more, 'smallest domain')}; geogp variogram draws them all.")


def of_patch(patch: Patch) -> Iterator[Block]:
    """A grid's model is learned for its gaps, so the lags reach only some cells."""
    data, kernel = patch.data, patch.spec.kernel
    if data.values.shape[:2] == (1, 1) or data.is_flat or kernel is None:
        raise GeogpError("a variogram needs values that differ from place to place.")
    middle = np.array(data.values.shape) // 2
    before = (middle - np.eye(len(middle), dtype=int)[:2]).clip(0)
    points = data.frame.points(
        data.places(np.ravel_multi_index(tuple(np.vstack([middle, before]).T), data.values.shape))
    )
    cell = float(np.linalg.norm(points[1:] - points[0], axis=1).max())
    lag = 1.02 * cell * (2 if max(data.values.shape[:2]) > 90 else 1) if np.isfinite(cell) else None
    found = variogram_beside(_thinned(patch.samples(data.observed)), patch.transform, kernel, lag=lag)
    yield from _named(found, patch.name, str(patch.spec))
    if not patch.is_whole:
        yield Aside("Note: the variogram is that of one window of the grid.")


def _named(variogram: xr.Dataset, name: str, model: str) -> Iterator[Block]:
    report = Report.of(variogram) | Report(value=name, model=model)
    report = report if report.time else report | Report(time={"unit": "the model's unit of time"})
    yield _picture(variogram.assign_attrs(report=report.to_json()), report)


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
