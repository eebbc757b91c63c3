"""Further samples for a fitted model, whose parameters, top cut and transform stay as they are."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.engines.chooser import for_extension, for_prediction
from geogp.geostat import columns
from geogp.geostat.domains import ByDomain
from geogp.geostat.estimation import usable
from geogp.geostat.estimator import Estimator
from geogp.geostat.labels import selected
from geogp.geostat.preparation import Prepared
from geogp.geostat.samples import Samples, complete_rows
from geogp.geostat.steps import Steps
from geogp.geostat.targets import places_of
from geogp.inference.kriging import Kriging
from geogp.inference.observations import Observations, canonical_order
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn


def own_rows(table: xr.Dataset, only: dict[str, Any]) -> xr.Dataset:
    """Those that the model's `only` would have kept."""
    source, kept = columns.source_of(table), table
    for name, labels in only.items():
        if not columns.lookup(table, name):
            warn(
                f'the model is of some labels of "{name}" only; '
                f"{source} lacks that column, so all its rows are added"
            )
            continue
        kept = selected(kept, {name: labels}, strict=False)
    if not any(kept.sizes.values()):
        raise GeogpError(f"{source} has no row to add{' with the labels of --only' if only else ''}.")
    if lost := sum(table.sizes.values()) - sum(kept.sizes.values()):
        warn(f"left out {counted(lost, 'new row')} without the labels of --only")
    return kept


def updated(mapper: Any, table: xr.Dataset, options: dict[str, Any]) -> Estimator | ByDomain | Steps:
    if type(mapper) not in (Estimator, ByDomain, Steps):
        raise GeogpError(
            "models of classes and sampled ones cannot be updated; fit again, with their kernel as the model."
        )
    new = _read(mapper.samples, table, options)
    if isinstance(mapper, Estimator):
        return _extended(mapper, new)
    if isinstance(mapper, Steps):
        steps = Steps(_appended(mapper.prepared, new)[0], mapper.kernel, mapper.recipe)
        steps.learning = mapper.learning
        return steps
    assert new.domains and mapper.samples.domains
    added = {label: new[new.domains.codes == code] for code, label in enumerate(new.domains.labels)}
    parts = sorted(mapper.parts.items(), key=lambda item: item[1] is not mapper.largest)
    extended = [_extended(part, added[label]) if len(added[label].rows) else part for label, part in parts]
    return ByDomain(_joined(mapper.samples, new)[0], extended)


def _read(samples: Samples, table: xr.Dataset, options: dict[str, Any]) -> Samples:
    """The new rows, placed as targets would be."""
    source, places = columns.source_of(table), places_of(table, samples)
    if len(places.shape) > 1:
        raise GeogpError(f'{source} has no column "{options["time"]}"; new samples need their time.')
    for name in filter(None, (samples.value, options.get("error"), options.get("hole"))):
        if not columns.lookup(table, name):
            raise GeogpError(f'{source} has no column "{name}"; new samples need the columns of the first.')
    needed = {samples.value: columns.numbers(table, columns.find(table, samples.value, "--value"))}
    error: Floats = np.zeros(places.size)
    if "error" in options:
        error = needed[options["error"]] = columns.numbers(
            table, columns.find(table, options["error"], "--error")
        )
    if (error < 0).any():
        raise GeogpError(f"{source} has a negative error variance.")
    whole, complete = (slice(0, places.size),), complete_rows(needed, source)
    rows, spots = places.spots(whole, complete, samples, None)
    if samples.domains:
        if spots.domains is None:
            raise GeogpError(
                f'{source} has no column "{samples.domains.name}"; new samples need their domain.'
            )
        known = np.flatnonzero(np.isin(spots.domains, samples.domains.codes))
        rows, spots = rows[known], spots[known]
    if not len(rows):
        raise GeogpError(
            f"no row of {source} has its coordinates, its drift and a domain that the model knows."
        )
    if lost := len(complete) - len(rows):
        warn(f"dropped {counted(lost, 'new row')} that lack a coordinate, a drift value or a known domain")
    old, holes = samples.observations, None
    if old.holes is not None:  # They count as new holes.
        named = table[columns.find(table, options["hole"], "--hole")].to_numpy()[rows]
        holes = old.holes.max() + 1 + pd.factorize(named, use_na_sentinel=False)[0]
    found = Observations(
        old.axes, spots.points, needed[samples.value][rows], spots.basis(samples.drift), error[rows], holes
    )
    domains = samples.domains and spots.domains is not None and replace(samples.domains, codes=spots.domains)
    return replace(
        samples,
        observations=found,
        places=places.at(whole)[rows],
        rows=rows + samples.rows.max() + 1,
        dropped=places.size - len(rows),
        domains=domains or None,
    )


def _joined(old: Samples, new: Samples) -> tuple[Samples, Ints]:
    """All samples in their proper order, and where the old and then the new ones stand in it."""
    names = [
        name
        for name in ("points", "values", "basis", "error", "holes")
        if getattr(old.observations, name) is not None
    ]
    arrays: dict[str, Any] = {
        n: np.concatenate([getattr(s.observations, n) for s in (old, new)]) for n in names
    }
    domains = (
        old.domains
        and new.domains
        and replace(old.domains, codes=np.append(old.domains.codes, new.domains.codes))
    )
    both = replace(
        old,
        observations=replace(old.observations, **arrays),
        places=np.vstack([old.places, new.places]),
        rows=np.append(old.rows, new.rows),
        dropped=old.dropped + new.dropped,
        domains=domains,
    )
    order = canonical_order(arrays["points"], arrays["values"], arrays["error"])
    return both[order], np.argsort(order)


def _appended(prepared: Prepared, new: Samples) -> tuple[Prepared, Ints]:
    values = new.observations.values.clip(max=np.inf if prepared.cap is None else prepared.cap)
    with np.errstate(all="ignore"):
        if not np.isfinite(prepared.transform.forward(values)).all():
            raise GeogpError(
                f"the transform {prepared.transform} cannot take the new value {values.min():g}; "
                "fit again with all samples."
            )
    samples, positions = _joined(
        prepared.samples, replace(new, observations=replace(new.observations, values=values))
    )
    return replace(prepared, samples=samples), positions


def _extended(old: Estimator, new: Samples) -> Estimator:
    (prepared, positions), covariance = _appended(old.prepared, new), old.kriging.covariance
    scores = replace(
        usable(prepared.scores(), old.kernel), trend_variance=old.kriging.observations.trend_variance
    )
    job = scores.job(covariance, old.recipe.request)
    choice = for_prediction(job)
    if len(scores) == len(positions):  # No samples were merged.
        choice = for_extension(job, choice, old.kriging.system, positions)
    return replace(
        old,
        prepared=prepared,
        kriging=Kriging(scores, covariance, choice.engine, old.samples.space.tolerance),
        choice=choice,
    )
