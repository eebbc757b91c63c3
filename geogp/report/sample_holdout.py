"""A quick validation of a fitted model: samples are hidden and predicted, and nothing is learned again.

The sizes depend on the number of samples and never on a clock, so a job gets the same scores every time.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from geogp.engines.request import Request
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.scores import errors, scores
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Flags, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.holdout import Holdout, near
from geogp.validation.folds import Units, with_sites
from geogp.validation.validate import rivals_of

_MOST_SCORED, _FEW, _MOST_FOR_ANY_ENGINE = 3000, 1000, 4000
_FEWEST_UNITS, _STEPS_ABOUT, _MOST_KNOWN = 5, 3, 20_000


def validation_of(estimator: Estimator, whole_stations: bool) -> xr.Dataset:
    """Like a result of `validate`. In a series, `whole_stations` hides each with all its times."""
    samples, report = estimator.samples, estimator.report()
    units, parts = _units(samples, whole_stations), [report, *(report.domains or {}).values()]
    # Samples are points, whatever the targets are.
    estimator = estimator.each(lambda own: replace(own, request=replace(own.request, blocks=None)))
    if len(samples) <= _MOST_SCORED and estimator.has_closed_form(units.count < len(samples)):
        if report.draws:
            warn("this validation is of the model that the sampler began at")
        fold = _fold_of_row(samples, units.of_sample)
        rivals = {name: rival.leave_out(fold) for name, rival in rivals_of(estimator).items()}
        return as_validation(
            samples, estimator.leave_out(fold), rivals, units.dealt(True)[1], units.is_scored
        )
    dealt, run = _folds(estimator, parts)
    dealt = min(dealt, units.count)
    trial = _Trial(estimator, _fold_of_row(samples, units.of_sample % dealt), min(run, dealt))
    # A series that is kriged time by time has small matrices anyway.
    if len(samples) > _MOST_FOR_ANY_ENGINE and run > 1 and not any(own.times for own in parts):
        estimator = estimator.each(lambda own: replace(own, request=_quick(own.request)))
    described = f"{counted(units.count, units.noun)} dealt into {dealt} folds"
    described += ", each left out in turn" if run >= dealt else f", of which {run} left out in turn"
    rivals = {name: trial.forecasts(rival) for name, rival in rivals_of(estimator).items()}
    return as_validation(
        samples[trial.scored], trial.forecasts(estimator), rivals, described, units.is_scored[trial.scored]
    )


def _folds(estimator: Estimator, parts: list[Report]) -> tuple[int, int]:
    """How many are dealt, and how many of them are left out. Each costs about as much as conditioning did."""
    samples, models = estimator.samples, estimator.domain_models()
    has_local_anisotropy = any(isinstance(model, Kriged) and model.terms.anisotropy for model in models)
    is_slow = has_local_anisotropy or samples.schema.inputs or samples.schema.outcome
    if any(own.draws for own in parts) or (is_slow and len(samples) > _FEW):
        return 5, 1
    if has_local_anisotropy or samples.schema.clock:
        return 5, 5
    return 10, 10 if len(samples) <= _FEW else 3


def _quick(request: Request) -> Request:
    if request.engine != "auto" or request.moving:
        return request
    warn("for speed, this validation uses the neighbours engine, which is approximate")
    return replace(request, engine="neighbours")


def _units(samples: Samples, whole_stations: bool) -> Units:
    if len(samples) < 2:
        raise GeogpError("there is only one sample, so nothing is left to predict it from.")
    is_at_stations = samples.schema.clock and not whole_stations
    holdout = (Holdout.singly if is_at_stations else Holdout.of)(samples.observations)
    return Units(holdout.units, holdout.noun, None, scored=holdout.scored)


def _fold_of_row(samples: Samples, folds: Ints) -> Ints:
    found = np.full(samples.next_row, -1)
    found[samples.rows] = folds
    return with_sites(found, samples, None)


@dataclass(frozen=True, eq=False)
class _Trial:
    """The first few folds. Of many samples only some are scored, each from those about it."""

    estimator: Estimator
    fold_of_row: Ints
    folds: int

    @cached_property
    def _times(self) -> tuple[np.ndarray, Ints] | None:
        """The distinct times and that of each sample, if samples share them."""
        if not (samples := self.estimator.samples).schema.clock:
            return None
        times, steps = np.unique(samples.points[:, -1], return_inverse=True)
        return (times, steps) if 2 * len(times) <= len(samples) else None

    @cached_property
    def scored(self) -> Ints:
        """In a series they are of a few whole times, since each time costs a factorisation."""
        rng, rows = np.random.default_rng(0), self.estimator.samples.rows
        some = rng.permutation(np.flatnonzero(self.fold_of_row[rows] < self.folds))
        if self._times:
            times, steps = self._times
            ranks = rng.permutation(len(times))[steps[some]]
            some = some[ranks <= max(np.sort(ranks)[:_MOST_SCORED][-1], _FEWEST_UNITS)]
        return np.sort(some[:_MOST_SCORED])

    def _about(self, known: Samples, hidden: Samples) -> Samples:
        if len(known) <= _MOST_KNOWN or known.schema.inputs:
            return known
        if not self._times:
            return known[near(known.points, hidden.points, self.estimator.search_coordinates)]
        times = self._times[0]
        steps = np.unique(times.searchsorted(hidden.points[:, -1]))[:, None]
        wanted = steps + np.arange(-_STEPS_ABOUT, _STEPS_ABOUT + 1)
        return known[np.isin(times.searchsorted(known.points[:, -1]), wanted)]

    @cached_property
    def _splits(self) -> list[tuple[Ints, Samples, Samples]]:
        return list(self._split(self.estimator.samples))

    def _split(self, samples: Samples) -> Iterator[tuple[Ints, Samples, Samples]]:
        """For each fold: its places among the scored samples, those samples, and what is known."""
        for fold in range(self.folds):
            if len(some := np.flatnonzero(self.fold_of_row[samples.rows[self.scored]] == fold)):
                hidden, rest = samples[self.scored[some]], samples.outside(self.fold_of_row, fold)
                others = tuple(self._about(other, hidden) for other in rest.secondary)
                if (known := replace(self._about(rest, hidden), secondary=others)).determine_drift:
                    yield some, hidden, known

    def forecasts(self, estimator: Estimator) -> Distribution:
        with muted(warnings=True):
            parts = [
                (some, estimator.condition_on(known, len(hidden)).predict_observations(hidden))
                for some, hidden, known in self._splits
            ]
        return Stitched(len(self.scored), parts)


def as_validation(
    samples: Samples,
    found: Distribution,
    rivals: Mapping[str, Distribution],
    described: str,
    counts: Flags | bool = True,
) -> xr.Dataset:
    """The layers and the report that the figures of a validation take. A sample is scored if it `counts`."""
    if not (done := np.isfinite(found.mean)).any():
        raise GeogpError("no hidden sample can be predicted from the others.")
    if missed := int((~done).sum()):
        warn(f"{counted(missed, 'hidden sample')} could not be predicted, and so are not scored")
    if not np.all(counts):
        described += "; of the largest, only some samples are scored"
    done &= counts

    def compared(some: Flags) -> Report:
        baselines = {name: errors(own, samples, some) for name, own in rivals.items()}
        return errors(found, samples, some) | Report(scored=int(some.sum()), baselines=baselines)

    schema = samples.schema
    report = Report(value=schema.value, folds=described) | scores(found, samples, done) | compared(done)
    if schema.domains:
        members = {label: done & (samples.domains == k) for k, label in enumerate(schema.domains.labels)}
        report |= Report(domains={label: compared(own) for label, own in members.items() if own.any()})
    result = xr.Dataset(attrs={"report": report.to_json()})
    if schema.classes:
        return result
    layers = {"observed": samples.values, "estimate": found.mean}
    layers["inverse_distance"] = rivals["inverse_distance"].mean
    result = result.assign({name: ("sample", layer) for name, layer in layers.items()})
    for (axis, name), along in zip({} if schema.inputs else schema.coordinates.items(), samples.places.T):
        if np.ptp(along):
            result[f"along {axis}"] = "sample", along, {"axis": axis.upper(), "label": name}
    if samples.frame.axes.is_timed and np.ptp(days := samples.places[:, -1]):
        result["along time"] = (
            "sample",
            days - days.min(),
            {"swaths": "time", "label": "time, from the first"},
        )
    return result
