"""A fitted model: immutable, and holding its factorisation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.geostat.area import Area
from geogp.geostat.columns import TYPED
from geogp.geostat.estimator import Estimator, layer_attributes
from geogp.geostat.summary import describe
from geogp.geostat.targets import Places, Target, places_of
from geogp.geostat.tiles import Tiles, Window, windows
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, progress, warn
from geogp.runtime.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The result of `geogp.fit`. Printing it gives a summary. Of several values, `model["fe"]` gives one."""

    _estimators: dict[str, Estimator]
    _warnings: tuple[str, ...]

    def __getitem__(self, value: str) -> "Model":
        if value not in self._estimators:
            raise GeogpError(f'the model has no value "{value}"; it has {listed(self._estimators)}.')
        return Model({value: self._estimators[value]}, self._warnings)

    @property
    def _only(self) -> Estimator:
        first, *others = self._estimators
        if others:
            raise GeogpError(
                f'the model has the values {listed(self._estimators)}; pick one, as in model["{first}"].'
            )
        return self._estimators[first]

    @property
    def kernel(self) -> Kernel:
        """The covariance model, with every value known. `str` of it is the model text."""
        return self._only.kriging.covariance.kernel

    @property
    def log_likelihood(self) -> float:
        """The restricted (REML) log likelihood; for simple kriging, the plain one. Several values add up."""
        return sum(estimator.kriging.trend.log_likelihood for estimator in self._estimators.values())

    @property
    def report(self) -> dict[str, Any]:
        """What was fitted and how, as the command's --report has it."""
        parts = {value: estimator.report() for value, estimator in self._estimators.items()}
        common = {"warnings": list(self._warnings), "version": __version__}
        if len(parts) == 1:
            return self._only.report() | common
        whole = {
            "model": "; ".join(f"{value}: {part['model']}" for value, part in parts.items()),
            "engine": ", ".join(dict.fromkeys(part["engine"] for part in parts.values())),
            "exact": all(part["exact"] for part in parts.values()),
            "samples": min(part["samples"] for part in parts.values()),
            "dropped": max(part["dropped"] for part in parts.values()),
            "log_likelihood": self.log_likelihood,
        }
        return whole | {"values": parts} | common

    def predict(self, target: Target, mask: Any = None) -> xr.Dataset:
        """`estimate` and `variance` on a grid or a raster's cells, or appended to the rows of a table.

        Targets outside `mask` (polygons, or a raster that is non-zero inside) stay empty.
        """
        return self.predict_tiles(target, mask).load()

    def predict_tiles(self, target: Target, mask: Any = None) -> Tiles:
        """As `predict`, but computed only as `geogp.write` takes it, so memory does not grow with the
        grid.
        """
        places, report = places_of(target, next(iter(self._estimators.values())).samples), self.report
        template = places.template.copy()
        template.attrs = {
            "source": f"geogp {__version__}",
            "model": report["model"],
            "engine": report["engine"],
            "value": ", ".join(self._estimators),
        }
        template.encoding = (
            {TYPED: places.template.encoding[TYPED]} if TYPED in places.template.encoding else {}
        )
        layers = {
            self._prefix(value) + name: attributes
            for value, e in self._estimators.items()
            for name, attributes in layer_attributes(value, e.samples.attributes).items()
        }
        for name, attributes in layers.items():
            if name in places.template.variables:
                kept = next(f"{name}_{k}" for k in range(1, 1000) if f"{name}_{k}" not in template.variables)
                warn(f'the targets already have a column "{name}", which is kept as "{kept}"')
                template = template.rename({name: kept})
            template[name] = xr.Variable(places.dimensions, np.broadcast_to(np.nan, places.shape), attributes)
        return Tiles(
            template, tuple(layers), lambda: self._parts(places, None if mask is None else Area(mask))
        )

    def _prefix(self, value: str) -> str:
        return f"{value}_" if len(self._estimators) > 1 else ""

    def _parts(self, places: Places, area: Area | None) -> Iterator[tuple[Window, dict[str, Floats]]]:
        empty = total = 0
        with progress("kriging", places.size) as bar:
            for window in windows(places.shape):
                count = math.prod(cut.stop - cut.start for cut in window)
                wanted = area.holds(places.at(window), places.crs) if area else np.ones(count, bool)
                layers = {
                    self._prefix(value) + name: layer
                    for value, estimator in self._estimators.items()
                    for name, layer in estimator.layers(places, window, wanted).items()
                }
                gaps = np.any([np.isnan(layer) for layer in layers.values()], axis=0)
                empty, total = empty + int((gaps.ravel() & wanted).sum()), total + int(wanted.sum())
                bar.update(count)
                yield window, layers
        causes = "a coordinate, a drift value, or enough samples in their neighbourhood"
        if area and not total:
            raise GeogpError("the mask covers no target; check that it and the samples have the right CRS.")
        if empty == total > 0:
            raise GeogpError(f"all targets lack {causes}; check the CRSs, the drift's extent and --radius.")
        if empty:
            warn(f"left {counted(empty, 'target')} of {total:,} empty: they lack {causes}")

    def __repr__(self) -> str:
        return "\n".join(map(describe, self._estimators.values()))
