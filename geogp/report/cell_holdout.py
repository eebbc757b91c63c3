"""A quick validation of a filled grid or picture: observed cells are hidden, and filled by its model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import xarray as xr

from geogp.coordinates.grids.raster_axes import series_dimension
from geogp.covariance.model import Covariance
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.baselines import BASELINES
from geogp.inference.predictive.distributions import Normal
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.rasters.covariates import Covariates
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.filling import cells_inside, errors_of, frame_of, values_of
from geogp.rasters.kriging.edges import filled
from geogp.rasters.kriging.gridded import Gridded, GridModel
from geogp.rasters.kriging.trials import trial_of
from geogp.rasters.series import with_a_cell
from geogp.report.sample_holdout import as_validation
from geogp.runtime.arrays import Flags
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples

_MOST_CELLS, _BYTES_A_CELL, _FEWEST_SLICES, _TRIES = 300_000, 2500, 24, 12
_BASELINES: Mapping[str, Any] = BASELINES


@dataclass(frozen=True)
class Patch:
    """A grid, or a window of a large one, with the model that filled it."""

    name: str
    data: Gridded
    gaps: Flags
    spec: ModelSpec
    request: Request
    is_enlarged: bool = False
    is_whole: bool = True

    @classmethod
    def of_grid(cls, grid: xr.Dataset, report: Report, given: Mapping[str, Any], size: int) -> "Patch":
        """`given` has the arguments of `fill`, and `size` is that of its result."""
        spec, var = ModelSpec.of(report.model), given["var"]
        law: Any = tuple(report.noise) if report.noise else None
        if series_dimension(grid):
            grid, var = cast(xr.Dataset, with_a_cell(grid)), str(layer_of(grid, var).name)
        whole = Cube.of(layer_of(grid, var))
        frame = frame_of(whole, spec.kernel, given["like"])
        request = Request.of({name: given[name] for name in ("engine", "memory")})
        grid = grid.isel(_window(whole, int(min(_MOST_CELLS, request.memory / _BYTES_A_CELL)))).load()
        cube = Cube.of(layer_of(grid, var), frame.axes.beyond_the_map)
        with muted(warnings=True):
            values, drift = values_of(cube), Covariates.of(given["drift"], grid)
            error = errors_of(cube, grid, values, law, given["error"])[0]
            inside = cells_inside(cube, values, given["mask"], given["holes_only"])
        data = Gridded(
            frame, cube.coordinates, values, error, drift.degree, drift.on(cube), given["mean"], cube.warp
        )
        sizes = values.ndim == 2 and size > whole.layer.size, cube.shape == whole.shape
        return cls(str(cube.layer.name), data, inside & np.isnan(values), spec, request, *sizes)

    def samples(self, flags: Flags) -> Samples:
        found = self.data.samples(flags)
        axes = {axis: axis for axis in "xy"}
        return replace(found, schema=replace(found.schema, value=self.name, coordinates=axes))

    @property
    def transform(self) -> Transform:
        return self.spec.terms.boxcox or Transform()

    def validation(self) -> xr.Dataset:
        """Like a result of `validate`."""
        data, kernel = self.data, self.spec.kernel
        if kernel is None or not (trial := trial_of(data, self.gaps, self.is_enlarged)):
            raise GeogpError("the observed cells are too few, or too alike, for some to be hidden.")
        is_known, is_hidden = np.zeros((2, *data.values.shape), bool)
        is_known[trial.box], is_hidden.flat[trial.cells] = trial.known.observed, True
        known, hidden = self.samples(is_known), self.samples(is_hidden)
        with muted(warnings=True):
            model = GridModel(kernel, Report(), terms=self.spec.terms)
            layers = filled([trial.known], [model], self.request, hidden.places, hidden.variables).layers
        noise = Covariance(kernel, data.frame.axes).noise(hidden.points) + hidden.error
        if self.spec.terms.boxcox or self.spec.terms.spread or self.spec.terms.pile:
            warn("the intervals here are normal ones, from the estimate and the variance that the file holds")

        def in_cells(some: Samples) -> np.ndarray:
            return np.column_stack(np.unravel_index(some.rows, data.values.shape)).astype(float)

        # The axes of a cube have different units, so the baselines measure distance in cells.
        known, targets = replace(known, points=in_cells(known)), Targets.at(in_cells(hidden))
        rivals = {name: kind(known, self.request).predict(targets) for name, kind in _BASELINES.items()}
        where = "between every second one" if self.is_enlarged else "in gaps like the real ones"
        where = where if self.is_enlarged or self.gaps.any() else "at random"
        described = f"{counted(len(hidden), 'observed cell')} hidden {where}"
        described += "" if self.is_whole else ", in one window of the grid"
        return as_validation(hidden, Normal(layers[0, 0], layers[1, 0] + noise), rivals, described)


def _window(cube: Cube, cells: int) -> dict[Any, slice]:
    """Of a few windows of about so many cells, the one with most to hide and most gaps to imitate."""
    layer, plane = cube.layer, list(cube.dimensions.values())[:2]
    if layer.size <= cells:
        return {}
    most = max(_FEWEST_SLICES, cells // math.prod(cube.shape[:2]))
    sizes = {d: min(count, most) for d, count in layer.sizes.items() if d not in plane}
    room, (narrow, long) = (cells // math.prod(sizes.values()), sorted(plane, key=layer.sizes.__getitem__))
    sizes[narrow] = min(layer.sizes[narrow], math.isqrt(room) + 1)
    sizes[long] = min(layer.sizes[long], room // sizes[narrow] + 1)
    rng = np.random.default_rng(0)

    def anywhere() -> dict[Any, slice]:
        starts = {d: int(rng.integers(layer.sizes[d] - size + 1)) for d, size in sizes.items()}
        return {d: slice(start, start + sizes[d]) for d, start in starts.items()}

    def worth(window: dict[Any, slice]) -> tuple[int, int]:
        seen = layer.variable.isel(window).notnull()
        gaps = ~seen & seen.any([d for d in seen.dims if d not in plane]) if len(cube.shape) > 2 else ~seen
        return min(int(seen.sum()), 4 * int(gaps.sum())), int(seen.sum())

    return max((anywhere() for _ in range(_TRIES)), key=worth)
