"""One prediction or simulation, in parts that can run anywhere."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.surfaces.regions import Region
from geogp.engines.targets import Targets
from geogp.estimators.by_domain import with_domains
from geogp.estimators.estimator import Estimator, conditioned
from geogp.estimators.kriging.kriged import Kriged
from geogp.models.prediction.extrapolation import EXTRAPOLATION, by_covariate
from geogp.models.prediction.impossible import impossible, warn_of_impossible
from geogp.models.prediction.layers import Layers
from geogp.models.prediction.together import closing_factors, keep_rules
from geogp.runtime import tasks
from geogp.runtime.arrays import Flags, Floats, Numbers
from geogp.runtime.messages import counted, listed, muted, note, progress, warn
from geogp.runtime.phases import phase, timed
from geogp.runtime.threads import chunks, cores
from geogp.tables.labels import flags
from geogp.targets.layouts import Layout
from geogp.targets.masking import Tally, TargetMask, UnmaskedTargets, count_empty
from geogp.targets.tiles import CELLS_A_TILE, Window, windows

_FEWEST_CELLS_A_TASK, _MANY_SAMPLES = 1 << 14, 20_000
_VARIABLES_A_TILE = 32  # With more, tiles are smaller.
_SAME_TIME = 1e-6  # In days.


@dataclass(frozen=True, eq=False)
class Prediction:
    estimators: dict[str, Estimator]  # By what goes before the names of their layers.
    layout: Layout
    mask: Any
    max_distance: Numbers
    layers: Layers
    region: Region
    averages_nugget: bool = False  # Whether each target stands for a piece of an area, in a realisation.

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker conditions the estimators as it unpacks them, before its threads share them."""
        vars(self).update(state)
        with muted(warnings=True):
            conditioned(self.estimators.values())

    @cached_property
    def _mask(self) -> TargetMask:
        return TargetMask(self.layout, self.mask, self.max_distance, self.region)

    @cached_property
    def names(self) -> dict[str, dict[str, Any]]:
        """Of the result's layers, with their attributes."""
        return {
            prefix + name: attributes
            for prefix, estimator in self.estimators.items()
            for name, attributes in self.layers.attributes(
                estimator.samples.schema, bool(self.region)
            ).items()
            if name != "domain" or self.layout.domains is None
        }

    def targets(self, window: Window, estimator: Estimator, tally: Tally) -> UnmaskedTargets:
        return self._mask.targets(
            window, estimator.samples, estimator.request.blocks, partial(with_domains, estimator), tally
        )

    def window(self, window: Window) -> tuple[dict[str, Floats], Tally]:
        shape, tally = [cut.stop - cut.start for cut in window], Tally()
        found = {name: np.full(shape, np.nan) for name in self.names}
        for prefix, estimator in self.estimators.items():
            known, targets, more = self.targets(window, estimator, tally)
            if len(known):
                estimated, layers = self.layers.read(estimator, targets, more)
                for name, layer in layers.items():
                    if prefix + name in found:
                        found[prefix + name].reshape(-1)[known[estimated]] = layer
                self.count(tally, estimator, targets, estimated)
                names = layers.keys() & {"estimate", *self.layers.quantiles}
                _count_impossible({name: layers[name] for name in names}, estimator, tally)
        self.keep_sum(found)
        return found, tally

    def keep_sum(self, layers: dict[str, Floats]) -> None:
        """Scale the layers of values that have one sum, in place, so that their estimates have it too."""
        schemas, prefixes = [own.samples.schema for own in self.estimators.values()], list(self.estimators)
        if any(schema.total for schema in schemas):
            for k, factor in closing_factors(schemas, [layers[own + "estimate"] for own in prefixes]).items():
                for name in ("estimate", "total", *self.layers.quantiles):
                    if prefixes[k] + name in layers:
                        layers[prefixes[k] + name] *= factor

    @cached_property
    def _reported_times(self) -> dict[str, Floats]:
        """For each value of a network of stations, the times at which any of them reported."""
        found = {}
        for samples in (estimator.samples for estimator in self.estimators.values()):
            if samples.schema.clock and len(times := np.unique(samples.points[:, -1])) <= len(samples) / 2:
                found[samples.schema.value] = times
        return found

    def count(self, tally: Tally, estimator: Estimator, targets: Targets, estimated: Flags) -> None:
        value = estimator.samples.schema.value
        tally[value, "done"] += int(estimated.sum())
        if value in self._reported_times:
            times, reported = targets.points[estimated, -1], self._reported_times[value]
            is_unreported = reported.searchsorted(times - _SAME_TIME) == reported.searchsorted(
                times + _SAME_TIME
            )
            tally[value, "unreported"] += int(is_unreported.sum())
        schema, is_empty = estimator.samples.schema, np.isnan(targets.variables)
        tally[value, "gaps"] += int(is_empty[:, schema.cubes].any(axis=1).sum())
        filled = [k for k in schema.may_lack if k not in schema.cubes]
        tally[value, "filled"] += int(is_empty[estimated][:, filled].any(axis=1).sum())
        for name, excess in by_covariate(targets.variables, estimator.samples).items():
            tally[value, f"beyond {name}"] += int((excess[estimated] > 0).sum())

    def warn_of_gaps(self, tally: Tally, noun: str) -> None:
        for schema in (estimator.samples.schema for estimator in self.estimators.values()):
            gaps = tally[schema.value, "gaps"]
            if gaps:
                names = listed((list(schema.variables)[k] for k in schema.cubes), "or")
                warn(
                    f"{counted(gaps, noun)} of {tally[schema.value, 'inside']:,} lie in gaps of {names}, "
                    f'so there "{schema.value}" falls back on the samples alone'
                )
            done = tally[schema.value, "done"]
            if filled := tally[schema.value, "filled"]:
                warn(
                    f"a covariate is empty at {counted(filled, noun)} of {done:,}; "
                    "there it is filled from the nearest samples, and the variance is larger"
                )
            counts = {name: tally[schema.value, f"beyond {name}"] for name in schema.covariates}
            beyond = [
                f"{name} at {counts[name]:,}"
                for name in sorted(counts, key=lambda own: -counts[own])
                if counts[name]
            ]
            if beyond:
                note(
                    f'of {counted(done, noun)} of "{schema.value}", some have covariates unlike any '
                    "sample's: "
                    f"{listed(beyond, most=4)}; the layer {EXTRAPOLATION} shows where"
                )
            unreported = tally[schema.value, "unreported"]
            if unreported:
                warn(
                    f'nothing was observed of "{schema.value}" at the time of {counted(unreported, noun)} of '
                    f"{tally[schema.value, 'inside']:,}; there the estimate is a forecast from no data of "
                    "that time, and only follows the times before and after"
                )

    def conclude(self, tally: Tally) -> None:
        """Once all targets are done: refuse a result that is wholly empty, or say what it lacks."""
        self._mask.check_any_estimated(tally, [estimator.samples for estimator in self.estimators.values()])
        self.warn_of(tally)

    def warn_of(self, tally: Tally, where: str = "") -> None:
        """Count the targets that are empty or doubtful, of the whole result or `where` a chunk lies."""
        self.warn_of_gaps(tally, "target")
        samples = [estimator.samples for estimator in self.estimators.values()]
        count_empty(tally, samples, where)
        for value in (of_value.schema.value for of_value in samples):
            counts = {
                kind: count
                for (counted_for, kind), count in tally.items()
                if counted_for == value and isinstance(kind, tuple)
            }
            warn_of_impossible(counts, f'"{value}"', tally[value, "done"])

    def _delegates(self) -> bool:
        """Whether workers get just the samples about their targets, and the model stays here."""
        if not tasks.workers():
            return False
        large = [
            estimator for estimator in self.estimators.values() if len(estimator.samples) >= _MANY_SAMPLES
        ]
        return any(part.engine == "neighbours" for estimator in large for part in estimator.report().parts)

    def parts(self) -> Iterator[tuple[Window, dict[str, Floats]]]:
        size, total, delegates = self.layout.size, Tally(), self._delegates()
        tasks_wanted = 1 if delegates else 4 * tasks.workers() or 1
        variables = max(len(estimator.samples.schema.variables) for estimator in self.estimators.values())
        most = CELLS_A_TILE // (1 + variables // _VARIABLES_A_TILE)
        tiles = windows(self.layout.shape, int(min(max(size / tasks_wanted, _FEWEST_CELLS_A_TASK), most)))
        # The NetCDF library cannot read on one thread while it writes on another.
        share = (lambda _: 0.0) if len(tiles) > 3 * cores() and not self.layout.reads_files else None
        results = (
            tasks.delegating(self.window, tiles, share)
            if delegates
            else tasks.each(self, "window", tiles, share)
        )
        with progress("kriging", size) as bar:
            for window, (found, tally) in zip(tiles, timed("predicting", results), strict=True):
                total.update(tally)
                bar.update(math.prod(cut.stop - cut.start for cut in window))
                yield window, found
        self.conclude(total)

    def lazily(self, template: xr.Dataset, sizes: Any) -> xr.Dataset:
        dask, array, dimensions = tasks.extra("dask"), tasks.extra("dask.array"), self.layout.dimensions
        sizes = tuple(sizes.get(d, -1) for d in dimensions) if isinstance(sizes, dict) else sizes
        lengths = array.core.normalize_chunks(sizes, self.layout.shape, limit=8 * CELLS_A_TILE, dtype=float)
        parcel = tasks.Parcel(self)
        shared = dask.delayed(parcel, name=f"model-{parcel.token}", traverse=False)
        blocks = np.empty(tuple(map(len, lengths)), object)
        for index in np.ndindex(blocks.shape):
            window = tuple(slice(sum(along[:k]), sum(along[: k + 1])) for along, k in zip(lengths, index))
            shape = len(self.names), *(cut.stop - cut.start for cut in window)
            blocks[index] = array.from_delayed(dask.delayed(_stacked)(shared, window), shape, float)
        layers = array.block(blocks.tolist())
        return template.assign(
            {name: template[name].copy(deep=False, data=layers[k]) for k, name in enumerate(self.names)}
        )

    def members(self, numbers: list[tuple[int, int]]) -> tuple[list[Floats], Tally]:
        """For each value, the realisations of these pairs of a seed and a member."""
        found, tally, whole = [], Tally(), tuple(slice(0, n) for n in self.layout.shape)
        for k, estimator in enumerate(self.estimators.values()):
            if k and estimator.samples.cokriged:
                # The same seeds and targets make the members belong together.
                k = 0
            else:
                known, targets, _ = self.targets(whole, estimator, tally)
            members = np.full((len(numbers), self.layout.size), np.nan)
            found.append(members)
            if len(known):
                pieces = targets.as_blocks() if self.averages_nugget else targets
                members[:, known] = estimator.simulate(pieces, [(*pair, k) for pair in numbers])
            self.count(tally, estimator, targets, np.isfinite(members[0, known]))
            _count_impossible({"realisation": members}, estimator, tally)
        keep_rules([estimator.samples.schema for estimator in self.estimators.values()], found)
        return found, tally

    def of_the_blocks(self) -> dict[str, Floats]:
        """The layers `fraction` and `domain`, which realisations need for their tonnes."""
        found, whole = {}, tuple(slice(0, n) for n in self.layout.shape)
        for prefix, estimator in self.estimators.items():
            domains = estimator.samples.schema.domains
            if self.region or (domains and estimator.request.blocks):
                known, targets, layers = self.targets(whole, estimator, Tally())
                if domains and prefix + "domain" in self.names:
                    layers["domain"] = np.append(flags(domains.labels)["flag_values"], np.nan)[
                        with_domains(estimator, targets).domains
                    ]
                for name, layer in layers.items():
                    found[prefix + name] = np.full(self.layout.shape, np.nan)
                    found[prefix + name].reshape(-1)[known] = layer
        return found

    @phase("simulating")
    def realisations(self, count: int, seed: int) -> list[Floats]:
        numbers = [(seed, member) for member in range(count)]
        shares = [numbers[some] for some in chunks(count, -(-count // (tasks.workers() or 1)))]
        parts, tallies = zip(*tasks.each(self, "members", shares))
        self.conclude(tallies[0])
        return [np.vstack(members) if len(members) > 1 else members[0] for members in zip(*parts)]


def has_limits(estimator: Estimator) -> bool:
    """Whether the model of every domain says which values are possible."""
    models = estimator.domain_models()
    return all(isinstance(model, Kriged) and (model.terms.limits or model.terms.pile) for model in models)


def _count_impossible(layers: dict[str, Floats], estimator: Estimator, tally: Tally) -> None:
    """The user who gives limits has said what is possible."""
    samples = estimator.samples
    if not (samples.schema.outcome or samples.schema.circle or has_limits(estimator)):
        for kind, count in impossible(layers, samples.values).items():
            tally[samples.schema.value, kind] += count


def _stacked(parcel: tasks.Parcel, window: Window) -> Floats:
    """One chunk of a lazy result. No step sees all the chunks, so each counts its own empty targets."""
    job = parcel.content()
    layers, tally = job.window(window)
    job.warn_of(tally, f" in the chunk [{', '.join(f'{cut.start}:{cut.stop}' for cut in window)}]")
    return np.stack(list(layers.values()))
