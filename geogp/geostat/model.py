"""A fitted model: immutable, and holding its factorisation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.geostat.columns import TYPED
from geogp.geostat.effects import effects_of
from geogp.geostat.layers import Attributes, Extras
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Block, Spots
from geogp.geostat.summary import combined
from geogp.geostat.targets import Places, Target, places_of
from geogp.geostat.tiles import MEMBER, Tiles, Window, windows
from geogp.geostat.wanted import Wanted
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.messages import listed, progress, warn
from geogp.runtime.version import __version__

Numbers = float | Sequence[float] | None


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

    def __getitem__(self, value: str) -> "Model":
        if value not in self._mappers:
            raise GeogpError(f'the model has no value "{value}"; it has {listed(self._mappers)}.')
        return Model({value: self._mappers[value]}, self._warnings)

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
        self,
        target: Target,
        mask: Any = None,
        *,
        max_distance: Numbers = None,
        quantiles: Numbers = None,
        cutoff: Numbers = None,
    ) -> xr.Dataset:
        """`estimate` and `variance` on a grid or a raster's cells, or appended to the rows of a table.

        Args:
            mask: Polygons, or a raster that is non-zero inside. Targets outside stay empty.
            max_distance: So do targets further than this from every sample. A second number is for height.
            quantiles: Probabilities, each of which adds a layer such as `quantile_0.05`.
            cutoff: Values, each of which adds the probability of exceeding it, such as `above_2.5`.
        """
        return self.predict_tiles(
            target, mask, max_distance=max_distance, quantiles=quantiles, cutoff=cutoff
        ).load()

    def predict_tiles(
        self,
        target: Target,
        mask: Any = None,
        *,
        max_distance: Numbers = None,
        quantiles: Numbers = None,
        cutoff: Numbers = None,
    ) -> Tiles:
        """As `predict`, but computed only as `geogp.write` takes it, so memory does not grow with the
        grid.
        """
        places, extras = self._places(target), Extras.of(quantiles, cutoff)
        layers = {
            self._prefix(value) + name: attributes
            for value, mapper in self._mappers.items()
            for name, attributes in mapper.attributes(extras).items()
            if name != "domain" or places.domains is None
        }
        empty = np.broadcast_to(np.nan, places.shape)
        template = self._template(
            places, {k: xr.Variable(places.dimensions, empty, v) for k, v in layers.items()}
        )

        def parts() -> Iterator[tuple[Window, dict[str, Floats]]]:
            wanted = Wanted(places, mask, max_distance)
            with progress("kriging", places.size) as bar:
                for window in windows(places.shape):
                    shape = [cut.stop - cut.start for cut in window]
                    found = {name: np.full(shape, np.nan) for name in layers}
                    for value, mapper in self._mappers.items():
                        known, spots = wanted.spots(window, mapper.samples, mapper.block)
                        computed = mapper.layers(spots, extras) if len(known) else {}
                        for name, layer in computed.items():
                            if self._prefix(value) + name in found:
                                found[self._prefix(value) + name].reshape(-1)[known] = layer
                        wanted.count(value, next(iter(computed.values()), np.empty(0)))
                    bar.update(np.prod(shape))
                    yield window, found
            wanted.conclude()

        return Tiles(template, tuple(layers), parts)

    def simulate(
        self, target: Target, count: int, seed: int, mask: Any = None, *, max_distance: Numbers = None
    ) -> xr.Dataset:
        """`realization` along a dimension `member`: equally likely maps that honour the samples.

        The same seed and targets give the same members, however many are asked for.
        """
        for name, number, least in (("count", count, 1), ("seed", seed, 0)):
            if not (isinstance(number, int | np.integer) and number >= least):
                raise GeogpError(f"--{name} is {number}; it must be a whole number, {least} or more.")
        places, layers = self._places(target), {}
        if (size := 8.0 * count * places.size * len(self._mappers)) > default_budget():
            raise GeogpError(
                f"the realisations would take {spelled(size)}; use a lower --count, or larger cells."
            )
        wanted = Wanted(places, mask, max_distance)
        for k, (value, mapper) in enumerate(self._mappers.items()):
            known, spots = wanted.spots(
                tuple(slice(0, n) for n in places.shape), mapper.samples, mapper.block
            )
            members = np.full((count, places.size), np.nan)
            if len(known):
                members[:, known] = mapper.realisations(spots, [(seed, member, k) for member in range(count)])
            wanted.count(value, members[0])
            own = mapper.samples.attributes
            attributes = own | {"long_name": f"realisation of {own.get('long_name', value)}"}
            layers[self._prefix(value) + "realization"] = xr.Variable(
                (MEMBER, *places.dimensions), members.reshape(count, *places.shape), attributes
            )
        wanted.conclude()
        numbers = xr.Variable(
            MEMBER, np.arange(1, count + 1, dtype=np.int32), {"standard_name": "realization", "units": "1"}
        )
        return self._template(places, {MEMBER: numbers} | layers).assign_attrs(seed=str(seed))

    def effects(self) -> xr.Dataset:
        """The `effect` of each `input` or drift variable `at` some of its values, with its `variance`.

        The others are held at their middle. In an additive model this is the input's component, plus a
        constant.
        It is of the scores after a transform, and of the latent field for classes.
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

    def _places(self, target: Target) -> Places:
        return places_of(target, next(iter(self._mappers.values())).samples)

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
        if block := next(iter(self._mappers.values())).block:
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
