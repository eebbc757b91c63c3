"""A quick validation of a filled grid or picture: observed cells are hidden, and filled by its model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.grids.raster_axes import Raster
from geogp.engines.targets import Targets
from geogp.estimators.baselines import BASELINES
from geogp.estimators.estimator import Estimator, conditioned
from geogp.rasters.canvas import cells_inside
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.filling import sized_for
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.kriging.trials import trial_of
from geogp.rasters.reading import GridReader
from geogp.report.sample_holdout import as_validation
from geogp.runtime.arrays import Flags
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted
from geogp.samples.samples import Samples

_MOST_CELLS, _BYTES_A_CELL, _FEWEST_SLICES, _TRIES = 300_000, 2500, 24, 12
_BASELINES: Mapping[str, Any] = BASELINES


@dataclass(frozen=True)
class Patch:
    """A grid, or a window of a large one, with the model that filled it."""

    name: str
    data: Gridded
    gaps: Flags
    estimator: Estimator | None  # A flat picture has none.
    is_enlarged: bool = False
    is_whole: bool = True

    @classmethod
    def of_grid(cls, grid: Raster, reader: GridReader, estimator: Estimator, size: int) -> "Patch":
        """`size` is the number of cells in the result."""
        whole = Cube.of(layer_of(grid, reader.var))
        window = _window(whole, int(min(_MOST_CELLS, estimator.request.memory / _BYTES_A_CELL)))
        with muted(warnings=True):
            cube, data = reader.read(grid.isel(window).load())
            inside = cells_inside(cube, data.values, reader.options.mask, reader.options.holes_only)
        is_enlarged = data.values.ndim == 2 and size > whole.layer.size
        gaps = inside & np.isnan(data.values)
        return cls(
            reader.schema.value, data, gaps, estimator, is_enlarged, is_whole=cube.shape == whole.shape
        )

    def samples(self, flags: Flags) -> Samples:
        samples = self.data.samples(flags)
        axes = {axis: axis for axis in "xy"}
        return replace(samples, schema=replace(samples.schema, value=self.name, coordinates=axes))

    def validation(self) -> xr.Dataset:
        """Like a result of `validate`."""
        data = self.data
        trial = trial_of(data, self.gaps, self.is_enlarged)
        if self.estimator is None or not trial:
            raise GeogpError("the observed cells are too few, or too alike, for some to be hidden.")
        is_hidden = np.zeros(data.values.shape, bool)
        is_hidden.flat[trial.cells] = True
        is_known = np.zeros_like(is_hidden)
        is_known[trial.box] = trial.known.observed
        known, hidden = self.samples(is_known), self.samples(is_hidden)
        with muted(warnings=True):
            estimator = self.estimator.condition_on(trial.known.samples(trial.known.observed), len(hidden))
            (estimator,) = conditioned([sized_for(estimator, Targets.at(hidden.points))])
            forecasts = estimator.predict_observations(hidden)

        def in_cells(some: Samples) -> np.ndarray:
            return np.column_stack(np.unravel_index(some.rows, data.values.shape)).astype(float)

        # The axes of a cube have different units, so the baselines measure distance in cells.
        known, targets = replace(known, points=in_cells(known)), Targets.at(in_cells(hidden))
        rivals = {name: kind(known, estimator.request).predict(targets) for name, kind in _BASELINES.items()}
        where = "between every second one" if self.is_enlarged else "in gaps like the real ones"
        where = where if self.is_enlarged or self.gaps.any() else "at random"
        described = f"{counted(len(hidden), 'observed cell')} hidden {where}"
        described += "" if self.is_whole else ", in one window of the grid"
        return as_validation(hidden, forecasts, rivals, described)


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
