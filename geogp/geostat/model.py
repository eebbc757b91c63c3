"""A fitted model: immutable, and holding its factorisation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypedDict, Unpack

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.geostat.columns import TYPED, Table, as_dataset
from geogp.geostat.domains import ByDomain
from geogp.geostat.effects import effects_of
from geogp.geostat.layers import Attributes, Extras
from geogp.geostat.origin import Origin
from geogp.geostat.predicting import Prediction
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Block, Spots
from geogp.geostat.summary import combined
from geogp.geostat.targets import Places, Target, places_of
from geogp.geostat.tiles import MEMBER, Tiles
from geogp.geostat.updating import own_rows, updated
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.messages import listed, recorded_warnings, warn
from geogp.runtime.version import __version__

Numbers = float | Sequence[float] | None


_LEARNED = ("model", "transform", "learning", "method", "directions", "compared")


class Asked(TypedDict, total=False):
    max_distance: Numbers
    times: Any
    quantiles: Numbers
    cutoff: Numbers


class Mapper(Protocol):
    """What maps one value."""

    @property
    def samples(self) -> Samples: ...

    @property
    def block(self) -> Block | None: ...

    @property
    def kernel(self) -> Kernel: ...

    def report(self) -> dict[str, Any]: ...

    def attributes(self, extras: Extras) -> Attributes: ...

    def layers(self, spots: Spots, extras: Extras) -> dict[str, Floats]: ...

    def realisations(self, spots: Spots, seeds: Sequence[Sequence[int]]) -> Floats: ...


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The result of `geogp.fit`. Printing it gives a summary. Of several values, `model["fe"]` gives one."""

    _mappers: dict[str, Mapper]
    _warnings: tuple[str, ...]
    _origin: Origin

    def __getitem__(self, value: str) -> "Model":
        if value not in self._mappers:
            raise GeogpError(f'the model has no value "{value}"; it has {listed(self._mappers)}.')
        return Model({value: self._mappers[value]}, self._warnings, replace(self._origin, values=[value]))

    @property
    def _first(self) -> Mapper:
        """For what all values share, such as the axes and the block."""
        return next(iter(self._mappers.values()))

    @property
    def _only(self) -> Mapper:
        first, *others = self._mappers
        if others:
            raise GeogpError(
                f'the model has the values {listed(self._mappers)}; pick one, as in model["{first}"].'
            )
        return self._mappers[first]

    @property
    def kernel(self) -> Kernel:
        """The covariance model, with every value known. `str` of it is the model text."""
        return self._only.kernel

    @property
    def log_likelihood(self) -> float:
        """The restricted (REML) log likelihood; for simple kriging, the plain one. Several values add up."""
        return self.report["log_likelihood"]

    @property
    def report(self) -> dict[str, Any]:
        """What was fitted and how, as the command's --report has it."""
        parts = {value: mapper.report() for value, mapper in self._mappers.items()}
        whole = next(iter(parts.values())) if len(parts) == 1 else combined(parts) | {"values": parts}
        return whole | {"warnings": list(self._warnings), "version": __version__}

    def predict(
        self, target: Target, mask: Any = None, *, chunks: Any = None, **asked: Unpack[Asked]
    ) -> xr.Dataset:
        """`estimate` and `variance` on a grid or a raster's cells, or appended to the rows of a table.

        It runs on the Dask cluster whose client is open, if there is one.

        Args:
            mask: Polygons, or a raster that is non-zero inside. Targets outside stay empty.
            max_distance: So do targets further than this from every sample. A second number is for height.
            times: For a model in time, if the target has none; those of the samples if not given.
            quantiles: Probabilities, each of which adds a layer such as `quantile_0.05`.
            cutoff: Values, each of which adds the probability of exceeding it, such as `above_2.5`.
            chunks: Gives a lazy result of Dask arrays: a size, a size by dimension, or "auto".
        """
        if chunks is None:
            return self.predict_tiles(target, mask, **asked).load()
        job, template = self._prediction(target, mask, **asked)
        return job.lazily(template, chunks)

    def predict_tiles(self, target: Target, mask: Any = None, **asked: Unpack[Asked]) -> Tiles:
        """As `predict`, but computed only as `geogp.write` takes it, so that memory stays flat."""
        job, template = self._prediction(target, mask, **asked)
        return Tiles(template, job.names, job.parts)

    def _prediction(
        self,
        target: Target,
        mask: Any,
        max_distance: Numbers = None,
        times: Any = None,
        quantiles: Numbers = None,
        cutoff: Numbers = None,
    ) -> tuple[Prediction, xr.Dataset]:
        places, extras = self._places(target, times), Extras.of(quantiles, cutoff)
        layers = {
            self._prefix(value) + name: xr.Variable(
                places.dimensions, np.broadcast_to(np.nan, places.shape), attributes
            )
            for value, mapper in self._mappers.items()
            for name, attributes in mapper.attributes(extras).items()
            if name != "domain" or places.domains is None
        }
        return Prediction(self, places, mask, max_distance, extras, tuple(layers)), self._template(
            places, layers
        )

    def simulate(
        self,
        target: Target,
        count: int,
        seed: int,
        mask: Any = None,
        *,
        max_distance: Numbers = None,
        times: Any = None,
    ) -> xr.Dataset:
        """`realization` along a dimension `member`: equally likely maps that honour the samples.

        The same seed and targets give the same members, however many are asked for.
        """
        for name, number, least in (("count", count, 1), ("seed", seed, 0)):
            if not (isinstance(number, int | np.integer) and number >= least):
                raise GeogpError(f"--{name} is {number}; it must be a whole number, {least} or more.")
        places = self._places(target, times)
        if (size := 8.0 * count * places.size * len(self._mappers)) > default_budget():
            raise GeogpError(
                f"the realisations would take {spelled(size)}; use a lower --count, or larger cells."
            )
        numbers = np.arange(1, count + 1, dtype=np.int32)
        layers = {MEMBER: xr.Variable(MEMBER, numbers, {"standard_name": "realization", "units": "1"})}
        found = Prediction(self, places, mask, max_distance, Extras({}, {}), ()).realisations(count, seed)
        for (value, mapper), members in zip(self._mappers.items(), found):
            own = mapper.samples.attributes
            attributes = own | {"long_name": f"realisation of {own.get('long_name', value)}"}
            layers[self._prefix(value) + "realization"] = xr.Variable(
                (MEMBER, *places.dimensions), members.reshape(count, *places.shape), attributes
            )
        return self._template(places, layers).assign_attrs(seed=str(seed))

    def update(self, samples: Table) -> "Model":
        """A new model that also has these samples, under the same parameters, top cut and transform."""
        table, origin = as_dataset(samples), self._origin
        with recorded_warnings() as warnings:
            table = own_rows(table, origin.options.get("only", {}))
            mappers = {
                value: updated(mapper, table, origin.options) for value, mapper in self._mappers.items()
            }
        origin = origin.with_addition(table, self._first.samples)
        return Model(dict(mappers), tuple(dict.fromkeys([*self._warnings, *warnings])), origin)

    def _state(self) -> tuple[Origin, list[dict[str, Any]], tuple[str, ...]]:
        """All that `restore` needs."""
        parts = [
            p for m in self._mappers.values() for p in (m.parts.values() if isinstance(m, ByDomain) else [m])
        ]
        learned = [
            {"value": p.samples.value, "domain": p.samples.domain}
            | {key: item for key, item in p.report().items() if key in _LEARNED}
            for p in parts
        ]
        return self._origin, learned, self._warnings

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another process conditions itself there, which is quicker than sending a factor."""
        from geogp.geostat.restoring import restore

        return restore, self._state()

    def effects(self) -> xr.Dataset:
        """The `effect` of each `input` or drift variable `at` some of its values, with its `variance`.

        The others are held at their middle. In an additive model this is the input's component, plus a
        constant. It is of the scores after a transform, and of the latent field for classes.
        """
        report = self._only.report()
        kind = (
            "latent field of "
            if "likelihood" in report
            else "score of "
            if report.get("transform", "none") != "none"
            else ""
        )
        return effects_of(self._only.samples, self._only).assign_attrs(value=kind + report["value"])

    def _places(self, target: Target, times: Any) -> Places:
        return places_of(target, self._first.samples, times)

    def _prefix(self, value: str) -> str:
        return f"{value}_" if len(self._mappers) > 1 else ""

    def _template(self, places: Places, layers: dict[str, xr.Variable]) -> xr.Dataset:
        template, report = places.template.copy(), self.report
        template.attrs = {
            "source": f"geogp {__version__}",
            "model": report["model"],
            "engine": report["engine"],
            "value": ", ".join(self._mappers),
        }
        if clock := self._first.samples.clock:
            template.attrs["time_column"] = clock.name
        if block := self._first.block:
            template.attrs["block"] = " ".join(f"{size:.12g}" for size in block.sizes)
        template.encoding = {key: item for key, item in places.template.encoding.items() if key == TYPED}
        for name, layer in layers.items():
            if name in places.template.variables:
                kept = next(f"{name}_{k}" for k in range(1, 1000) if f"{name}_{k}" not in template.variables)
                warn(f'the targets already have a column "{name}", which is kept as "{kept}"')
                template = template.rename({name: kept})
            template[name] = layer
        return template

    def __repr__(self) -> str:
        return "\n".join(map(str, self._mappers.values()))
