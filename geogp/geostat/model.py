"""A fitted model: immutable, and holding its factorisation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.engines.chooser import Choice
from geogp.geostat import summary
from geogp.geostat.samples import Samples
from geogp.geostat.targets import Places, Target, places_of
from geogp.geostat.tiles import Tiles, Window, windows
from geogp.inference.kriging import Kriging
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, progress, warn
from geogp.runtime.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The result of `geogp.fit`. Printing it gives a summary."""

    _samples: Samples
    _kriging: Kriging
    _choice: Choice
    _warnings: tuple[str, ...]

    @property
    def kernel(self) -> Kernel:
        """The covariance model, with every value known. `str` of it is the model text."""
        return self._kriging.covariance.kernel

    @property
    def log_likelihood(self) -> float:
        """The restricted (REML) log likelihood; for simple kriging, the plain one."""
        return self._kriging.trend.log_likelihood

    @property
    def report(self) -> dict[str, Any]:
        """What was fitted and how, as the command's --report has it."""
        samples = self._samples
        return {
            "value": samples.value,
            "model": str(self.kernel),
            "kriging": summary.method(samples),
            "mean": samples.mean,
            "drift": [samples.drift.label(k) for k, term in enumerate(samples.drift.terms) if term],
            "engine": self._choice.name,
            "reason": self._choice.reason,
            "exact": self._choice.exact,
            "samples": len(samples.observations),
            "dropped": samples.dropped,
            "repeated": int(samples.observations.repeats.sum()),
            "log_likelihood": self.log_likelihood,
            "crs": samples.space.crs.to_string() if samples.space.crs else None,
            "distances": str(samples.space),
            "warnings": list(self._warnings),
            "version": __version__,
        }

    def predict(self, target: Target) -> xr.Dataset:
        """`estimate` and `variance` on a grid or a raster's cells, or appended to the rows of a table."""
        return self.predict_tiles(target).load()

    def predict_tiles(self, target: Target) -> Tiles:
        """As `predict`, but computed only as `geogp.write` takes it, so memory does not grow with the
        grid.
        """
        places = places_of(target, self._samples)
        template = places.template.copy()
        template.attrs = {
            "source": f"geogp {__version__}",
            "model": str(self.kernel),
            "value": self._samples.value,
        }
        layers = self._layer_attributes()
        for name, attributes in layers.items():
            if name in places.template.variables:
                kept = next(f"{name}_{k}" for k in range(1, 1000) if f"{name}_{k}" not in template.variables)
                warn(f'the targets already have a column "{name}", which is kept as "{kept}"')
                template = template.rename({name: kept})
            template[name] = xr.Variable(places.dimensions, np.broadcast_to(np.nan, places.shape), attributes)
        template.encoding = {}
        return Tiles(template, tuple(layers), lambda: self._parts(places))

    def _layer_attributes(self) -> dict[str, dict[str, str]]:
        name, units = (
            self._samples.attributes.get("long_name", self._samples.value),
            self._samples.attributes.get("units"),
        )
        layers = {
            "estimate": {"long_name": f"estimate of {name}"},
            "variance": {"long_name": f"kriging variance of {name}"},
        }
        if units:
            layers["estimate"]["units"], layers["variance"]["units"] = (
                units,
                f"{units}^2" if units.isalpha() else f"({units})^2",
            )
        return layers

    def _parts(self, places: Places) -> Iterator[tuple[Window, dict[str, Floats]]]:
        total, empty = math.prod(places.shape), 0
        with progress("kriging", total) as bar:
            for window in windows(places.shape):
                layers = self._layers(places, window)
                empty += int(np.isnan(layers["estimate"]).sum())
                bar.update(layers["estimate"].size)
                yield window, layers
        if empty == total > 0:
            raise GeogpError(
                "every target lacks a coordinate or a drift value; "
                "check that the drift covers them, and the CRSs."
            )
        if empty:
            warn(
                f"left {counted(empty, 'target')} of {total:,} empty, for lack of a coordinate or a "
                f"drift value"
            )

    def _layers(self, places: Places, window: Window) -> dict[str, Floats]:
        samples = self._samples
        where, variables = places.within(window, samples)
        known = np.isfinite(np.column_stack([where, *variables])).all(axis=1)
        estimate, variance = np.full((2, len(where)), np.nan)
        if known.any():
            points = samples.space.points(where[known])
            basis = samples.drift.basis(points, [variable[known] for variable in variables])
            estimate[known], variance[known] = self._kriging.predict(points, basis)
        shape = [cut.stop - cut.start for cut in window]
        return {
            "estimate": estimate.reshape(shape) + (samples.mean or 0.0),
            "variance": variance.reshape(shape),
        }

    def __repr__(self) -> str:
        return summary.describe(self._samples, self._kriging, self._choice)
