"""Which cells of a result are copied from the grid, and which are predicted."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geogp.coordinates.area import Area
from geogp.coordinates.crs import converted
from geogp.coordinates.grids.raster_axes import Raster
from geogp.covariance.kernels import has_noise
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.back_transform import BackTransform
from geogp.inference.predictive.distributions import Normal
from geogp.models.prediction.layers import Layers
from geogp.rasters.cube import Cube
from geogp.rasters.kriging.gaps import open_to_the_edge
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.reading import GridReader
from geogp.rasters.regridding import target_cube
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, note, warn
from geogp.samples.samples import Samples

NO_GAP = "there is no gap to fill; if a code marks the gaps, pass it as --nodata"


class TargetCells(NamedTuple):
    cells: Ints  # Flat indices of the result.
    places: Floats  # In the coordinates of the grid that is filled.
    targets: Targets


@dataclass(frozen=True)
class Canvas:
    cube: Cube  # Of the result.
    wanted: Flags  # The cells to predict.
    is_in_place: bool  # Whether the result has the grid's own cells, and so keeps the observed ones.

    @classmethod
    def in_place(cls, cube: Cube, data: Gridded, inside: Flags, denoise: bool) -> "Canvas":
        has_value = np.isfinite(data.values)
        return cls(cube, (inside & ~has_value) | (has_value & denoise), is_in_place=True)

    @classmethod
    def elsewhere(cls, cube: Cube, inside: Flags, like: Raster, mask: Any) -> "Canvas":
        target = target_cube(cube, like)
        if mask is not None:
            wanted = Area(mask).holds(target.map_places(), target.crs)
        else:
            outside = ~inside.reshape(*cube.shape[:2], -1).any(axis=2)
            lookup = replace(cube.cells(), values=outside.astype(float))
            wanted = lookup.at(target.map_places(), target.crs) != 1
        return cls(target, target.from_map(wanted) & target.placed(), is_in_place=False)

    def targets(self, grid: Raster, source: Cube, reader: GridReader) -> TargetCells:
        """The wanted cells that have a place, a drift and a domain."""
        cube = self.cube
        variables, domains = (
            list(reader.variables_on(grid, cube, source.crs).values()),
            reader.domains_on(cube),
        )
        on_map = converted(cube.map_places(), cube.crs, source.crs)
        is_known = self.wanted & cube.from_map(np.isfinite(on_map.sum(axis=1)))
        for variable in variables:
            is_known &= np.isfinite(variable)
        cells = np.flatnonzero(is_known if domains is None else is_known & (domains >= 0))
        x, y, *beyond_the_map = indices = np.unravel_index(cells, cube.shape)
        others = [centres[index] for centres, index in zip(cube.coordinates[2:], beyond_the_map, strict=True)]
        places = np.column_stack([on_map[x * cube.shape[1] + y], *others])
        targets = Targets.at(
            reader.frame.points(places),
            variables=np.column_stack([places[:, :0], *(variable[indices] for variable in variables)]),
            domains=None if domains is None else domains[indices],
        )
        return TargetCells(cells, places, targets)

    def background(self, data: Gridded, estimator: Estimator, layers: Layers) -> dict[str, Floats]:
        """The layers before any prediction. An observed cell that is kept has the variance of its noise."""
        if not self.is_in_place:
            return {name: np.full(self.cube.shape, np.nan) for name in layers.of_values}
        has_value = np.isfinite(data.values)
        variance = np.where(has_value, 0.0 if data.error is None else data.error, np.nan)
        background = layers.of_distribution(Normal(data.values.copy(), variance))
        for model in estimator.domain_models():
            if not isinstance(model, Kriged):
                continue
            in_domain = data.in_domain(model.samples.domain)
            has_transformed_error = data.error is not None and not model.likelihood.transform.is_identity
            if has_noise(model.kernel) or has_transformed_error:
                kept = data.cells(data.observed & in_domain)
                for name, layer in _with_noise(kept, model, layers).items():
                    background[name].flat[kept.rows] = layer
            if model.terms.limits:  # A noisy cell may lie beyond them.
                layers.clip(background, model.terms.limits.ends, in_domain)
        return background


def _with_noise(cells: Samples, model: Kriged, layers: Layers) -> dict[str, Floats]:
    """The layers of observed cells. The model's noise is that of the scores, so it is taken back."""
    transform, noise = model.likelihood.transform, model.covariance.noise(cells.points)
    back, scores = BackTransform(transform), transform.forward(cells.values)
    found = layers.of_distribution(
        back.distribution(Normal(scores, noise + transform.errors(cells.observations)))
    )
    variance = cells.error + back.distribution(Normal(scores, noise)).variance
    found |= {"estimate": cells.values.copy(), "variance": variance}
    if len(cells):
        layers.clip(found, model.terms.ends(cells.values))
    return found


def warn_of_unfilled(count: int, reader: GridReader) -> None:
    if count:
        lacking = (
            "a drift value, or of a domain that has observed cells"
            if reader.schema.domains
            else "a drift value"
        )
        warn(f"left {counted(count, 'cell')} unfilled, for lack of {lacking}")


def cells_inside(cube: Cube, values: Floats, mask: Any, holes_only: bool) -> Flags:
    """The cells of the whole cube that are to have a value."""
    ever_observed = np.asarray(np.isfinite(values).reshape(*cube.shape[:2], -1).any(axis=2))
    return cube.from_map(area_to_fill(cube, ever_observed, mask, holes_only)) & cube.placed()


def area_to_fill(cube: Cube, ever_observed: Flags, mask: Any, holes_only: bool) -> Flags:
    """The cells of the map that are to have a value."""
    area = ever_observed if len(cube.shape) > 2 else np.ones_like(ever_observed)
    if mask is not None:
        area = Area(mask).holds(cube.map_places(), cube.crs).reshape(ever_observed.shape)
        if not area.any():
            raise GeogpError("the mask covers no cell of the grid; check that both have the right CRS.")
    if holes_only or (mask is None and len(cube.shape) == 2):
        outside = open_to_the_edge(~ever_observed, cube.wraps)
        if holes_only:
            area = area & ~outside
        elif outside.sum() > 0.02 * outside.size:
            warn(
                f"{counted(outside.sum(), 'empty cell')} connect to the border, and are filled too; "
                "if they are outside, pass --holes-only or --mask"
            )
    elif mask is None and not ever_observed.all():
        never = counted((~ever_observed).sum(), "cell")
        note(f"left out {never} of the map with no value in any slice; see --mask")
    return area
