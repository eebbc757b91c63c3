"""What the commands that map samples to a target have in common."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

import geogp
from geogp.cli.inputs import input_files, read_samples, read_section, read_target, take
from geogp.cli.outputs import Outputs, outputs
from geogp.geostat.columns import marked
from geogp.geostat.grid import Grid
from geogp.geostat.model import Model
from geogp.geostat.targets import Target
from geogp.io.writing import check_name
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import note

_CELLS_A_PLOT = 2_000_000


@dataclass(frozen=True)
class Mapping:
    files: Outputs
    data: xr.Dataset
    model: Model
    target: Target
    limits: dict[str, Any]  # The mask and the greatest distance.
    section: dict[str, float]

    def plot(self, result: xr.Dataset) -> None:
        if self.files.plot:
            geogp.plot_map(result, self.data, self.section).savefig(self.files.plot)

    def predict(self, **extras: Any) -> None:
        target, options = self.target, self.limits | extras
        if self.files.plot and "inputs" in self.model.report:
            geogp.plot_effects(self.model.effects()).savefig(self.files.plot)
            self.files.write(self.model.predict_tiles(target, **options))
            return
        # A plot cannot show more cells than this; a larger result is written without being held.
        large = isinstance(target, Grid) and math.prod(target.shape) > _CELLS_A_PLOT
        if self.files.plot:
            result = self.model.predict(
                target._thinned(_CELLS_A_PLOT) if large and isinstance(target, Grid) else target, **options
            )
            self.plot(result)
        self.files.write(
            result if self.files.plot and not large else self.model.predict_tiles(target, **options)
        )


@contextmanager
def mapping(samples: str, given: dict[str, Any], fit: Callable[..., Model]) -> Iterator[Mapping]:
    """Read and fit; and once the block has written the result, write the report."""
    check_name(given["output"])
    inputs, names = input_files(samples, given), take(given, "output", "plot", "report")
    with outputs(**names, inputs=inputs) as files:
        form, section = (
            {name: given[name] for name in ("nodata", "decimal")},
            read_section(given.pop("section", ())),
        )
        limits = {name: given.pop(name, None) for name in ("mask", "max_distance")}
        limits["mask"] = None if limits["mask"] is None else geogp.read_area(limits["mask"])
        data, values = read_samples(samples, given)
        target = read_target(data, form, given)
        is_solid = (
            isinstance(target, Grid) and "z" in marked(data) and len(target.shape) > 2 and target.shape[0] > 1
        )
        if is_solid and Path(names["output"]).suffix.lower() in (".tif", ".tiff", ".asc"):
            raise GeogpError(
                f"{names['output']} would hold one level, but the grid has the dimensions x, y and z; "
                "pick a --level, or write .nc, .csv, .dat or .vtk."
            )
        model = fit(data, values, targets=target, **given)
        note(str(model))
        yield Mapping(files, data, model, target, limits, section)
        files.write_report(model.report)
