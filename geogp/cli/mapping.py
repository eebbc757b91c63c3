"""What the commands that map samples to a target have in common."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import geogp
from geogp.cli.inputs import input_files, read_samples, read_section, read_target, take
from geogp.cli.outputs import Outputs, outputs
from geogp.geostat.columns import marked
from geogp.geostat.grid import Grid
from geogp.geostat.layers import Extras
from geogp.geostat.model import Model
from geogp.geostat.targets import Target
from geogp.io.writing import check_name
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import note
from geogp.runtime.tasks import cluster

_CELLS_A_PLOT = 2_000_000
_FLAT = (".tif", ".tiff", ".asc")


@dataclass(frozen=True)
class Mapping:
    files: Outputs
    data: xr.Dataset
    model: Model
    target: Target
    limits: dict[str, Any]  # The mask, the greatest distance and the times.
    section: dict[str, float]
    extras: dict[str, Any]  # The quantiles and cut-offs.

    def plot(self, result: xr.Dataset) -> None:
        if self.files.plot:
            geogp.plot_map(result, self.data, self.section).savefig(self.files.plot)

    def predict(self) -> None:
        target, options = self.target, self.limits | self.extras
        samples = self.model._first.samples
        if self.files.plot and samples.inputs:
            geogp.plot_effects(self.model.effects()).savefig(self.files.plot)
        elif self.files.plot:
            # A plot cannot show more cells than this, or more than one time; the result is written
            # without being held.
            shown = (
                target._thinned(_CELLS_A_PLOT)
                if isinstance(target, Grid) and math.prod(target.shape) > _CELLS_A_PLOT
                else target
            )
            times = self.model.predict_tiles(target, **options).template.coords.get("time")
            middle = (
                {"times": times.to_numpy()[[times.size // 2]]}
                if samples.clock and times is not None and "time" in times.dims
                else {}
            )
            self.plot(result := self.model.predict(shown, **options | middle))
            if shown is target and not middle:
                self.files.write(result)
                return
        self.files.write(self.model.predict_tiles(target, **options))


@contextmanager
def mapping(samples: str, given: dict[str, Any], fit: Callable[..., Model]) -> Iterator[Mapping]:
    """Read and fit; and once the block has written the result, write the report."""
    check_name(given["output"])
    inputs, names = input_files(samples, given), take(given, "output", "plot", "report", "save_model")
    with outputs(**names, inputs=inputs) as files:
        form, asked = {name: given[name] for name in ("nodata", "decimal")}, _asked(given)
        data, values = read_samples(samples, given)
        target = read_target(data, form, given)
        if (
            isinstance(target, Grid)
            and "z" in marked(data)
            and len(target.shape) > 2
            and target.shape[0] > 1
            and Path(names["output"]).suffix.lower() in _FLAT
        ):
            raise GeogpError(
                f"{names['output']} would hold one level, but the grid has the dimensions x, y and z; "
                "pick a --level, or write .nc, .csv, .dat or .vtk."
            )
        if given.get("time") and len(asked["times"]) != 1 and Path(names["output"]).suffix.lower() in _FLAT:
            raise GeogpError(
                f"{names['output']} would hold one time; pick it with --times, or write .nc, .zarr or .csv."
            )
        with _job(files, data, fit(data, values, targets=target, **given), target, asked) as job:
            yield job


@contextmanager
def mapping_again(path: str, additions: Sequence[str], given: dict[str, Any]) -> Iterator[Mapping | None]:
    """The same from a saved model, which may be saved over. With no OUT there is no job."""
    inputs = [*additions, *input_files("", given)]
    names = take(given, "output", "plot", "report", "save_model")
    if names["output"]:
        check_name(names["output"])
    elif names["plot"] or not names["save_model"]:
        raise GeogpError("give -o and a target to predict, or --save-model.")
    with outputs(**names, inputs=inputs) as files:
        model, asked = geogp.load(path), _asked(given)
        form = take(given, "nodata", "delimiter", "decimal", "encoding")
        for addition in additions:
            model = model.update(geogp.read_points(addition, **form))
        data, samples = model._origin.table, model._first.samples
        if not names["output"]:
            with _job(files, data, model, data, asked):
                yield None
            return
        known = {"inputs": samples.inputs, "block": (block := model._first.block) and block.sizes}
        with _job(files, data, model, read_target(data, form, given | known), asked) as job:
            yield job


def _asked(given: dict[str, Any]) -> dict[str, Any]:
    """Takes out the options that are not for fitting."""
    asked = {
        name: given.pop(name, None) for name in ("mask", "max_distance", "times", "workers", "scheduler")
    }
    asked["mask"] = None if asked["mask"] is None else geogp.read_area(asked["mask"])
    Extras.of(
        **(extras := {"quantiles": given.pop("quantiles", None), "cutoff": given.pop("exceeded", None)})
    )
    return asked | {
        "extras": extras,
        "times": tuple(asked["times"].split(",")) if asked["times"] else (),
        "section": read_section(given.pop("section", ())),
    }


@contextmanager
def _job(
    files: Outputs, data: xr.Dataset, model: Model, target: Target, asked: dict[str, Any]
) -> Iterator[Mapping]:
    note(str(model))
    limits, samples = take(asked, "mask", "max_distance"), model._first.samples
    if times := asked["times"]:
        limits["times"] = (
            samples.clock.span(times, np.unique(samples.places[:, -1])) if samples.clock else times
        )
    with cluster(asked["workers"], asked["scheduler"]):
        yield Mapping(files, data, model, target, limits, asked["section"], asked["extras"])
    if files.model:
        geogp.save(model, files.model)
    files.write_report(model.report)
