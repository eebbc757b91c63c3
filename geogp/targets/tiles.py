"""A result that is made, and can be written, a part at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from geogp.coordinates.grids.model_grids import is_model_grid
from geogp.coordinates.grids.raster_axes import grid_axes
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.threads import chunks

Window = tuple[slice, ...]
Tile = tuple[Window, dict[str, Floats]]  # Where it lies, and the values of each layer there.
CELLS_A_TILE = 1 << 18
MEMBER = "member"  # The dimension of realisations.


@dataclass(frozen=True)
class Tiles:
    """A result that is not computed yet, as `Model.predict_tiles` and `fill_tiles` give it.

    `geogp.write` computes and writes it a tile at a time. `template` is the result with placeholders for the
    layers that `layers` names. `parts()` computes those in row order: for each tile it yields a tuple of
    slices, and the values of each layer there. It raises an error if the tiles leave out a cell.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> tiles = model.predict_tiles(model.grid(100))
        >>> for window, layers in tiles.parts():
        ...     print(window, list(layers))
        (slice(0, 40, None), slice(0, 28, None)) ['estimate', 'variance']
    """

    template: xr.Dataset
    layers: tuple[str, ...]
    parts: Callable[[], Iterator[Tile]]
    tile: tuple[int, ...] | None = None  # The shape of the parts, if they are not whole rows.

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", partial(_all_of, self.parts, self.template, self.layers))

    @property
    def chunk(self) -> tuple[int, ...]:
        return self.tile or tuple(
            cut.stop - cut.start for cut in windows(self.template[self.layers[0]].shape)[0]
        )

    @classmethod
    def of(cls, data: xr.Dataset) -> "Tiles":
        """A finished result. Its layers are the variables that span the most dimensions."""
        # A DataArray takes longer to make the more variables there are, so this uses the variables alone.
        variables = {str(name): data.variables[name] for name in data.data_vars}
        largest = max(variables.values(), key=lambda variable: variable.ndim, default=None)
        if largest is None or not largest.ndim:
            raise GeogpError("the dataset has no variable with a dimension, so there is nothing to write.")
        if largest.ndim > 1:  # Cells may be empty, and so a grid's layers are floats.
            whole = [
                name for name, v in variables.items() if v.dims == largest.dims and v.dtype.kind in "iub"
            ]
            data = data.assign({name: variables[name].astype(float) for name in whole})
        data = data.transpose(*largest.dims, ...)
        variables = {name: data.variables[name] for name in variables}
        layers = tuple(
            name for name, v in variables.items() if v.dims == largest.dims and v.dtype.kind == "f"
        )

        def parts() -> Iterator[Tile]:
            for window in windows(largest.shape):
                yield window, {name: variables[name][window].to_numpy() for name in layers}

        return cls(data, layers, parts)

    def previewed(self, cells: int, slices: int) -> tuple["Tiles", xr.Dataset]:
        """The same tiles, and a copy small enough to draw, which is filled in as they are computed.

        The copy has about so many `cells` of a grid, at so many `slices` of time or any other such axis.
        """
        sizes = dict(self.template[self.layers[0]].sizes)
        is_grid = sum(self.template[d].attrs.get("axis") in ("X", "Y", "Z") for d in sizes) > 0
        is_grid = is_grid or is_model_grid(self.template)
        spatial = list(grid_axes(self.template).values()) if is_grid else []
        picks = {d: np.arange(n) for d, n in sizes.items()}
        for d in sizes.keys() - {*spatial} if is_grid else sizes.keys() & {"time"}:
            picks[d] = np.unique((2 * np.arange(slices) + 1) * sizes[d] // (2 * slices))
        long = sum(sizes[d] > 1 for d in spatial)
        step = math.ceil((math.prod(map(len, picks.values())) / cells) ** (1 / long)) if long else 1
        picks |= {d: picks[d][min(step, sizes[d]) // 2 :: step] for d in spatial}
        kept = self.template.isel(picks).copy(deep=True)
        for axis in (kept[d].attrs for d in spatial if "cell_size" in kept[d].attrs):
            axis["cell_size"] *= step

        def parts() -> Iterator[Tile]:
            for window, values in self.parts():
                inside = [(cut.start <= own) & (own < cut.stop) for own, cut in zip(picks.values(), window)]
                taken = np.ix_(
                    *(own[some] - cut.start for own, some, cut in zip(picks.values(), inside, window))
                )
                for name in self.layers:
                    kept.variables[name].data[np.ix_(*inside)] = values[name][taken]
                yield window, values

        return replace(self, parts=parts), kept

    def load(self) -> xr.Dataset:
        """Compute the whole result in memory.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> model.predict_tiles(model.grid(100)).load()["estimate"].shape
            (40, 28)
        """
        size = sum(self.template.variables[name].nbytes for name in self.layers)
        if size > default_budget():
            raise GeogpError(
                f"the result would take {spelled(size)} of memory; "
                "pass predict_tiles(...) to geogp.write instead."
            )
        arrays = {
            name: np.full_like(self.template.variables[name].data, np.nan, order="C") for name in self.layers
        }
        for window, values in self.parts():
            for name in self.layers:
                arrays[name][window] = values[name]
        return self.template.assign(
            {
                name: self.template.variables[name].copy(deep=False, data=array)
                for name, array in arrays.items()
            }
        )


def _all_of(
    parts: Callable[[], Iterator[Tile]], template: xr.Dataset, layers: tuple[str, ...]
) -> Iterator[Tile]:
    """Every writer reads its tiles through this check, so none can finish a file that lacks some."""
    cells = 0
    for window, values in parts():
        cells += math.prod(cut.stop - cut.start for cut in window)
        yield window, values
    if layers and cells != template[layers[0]].size:
        raise AssertionError(f"the tiles hold {cells:,} cells of a result of {template[layers[0]].size:,}")


def windows(shape: tuple[int, ...], cells: int = CELLS_A_TILE) -> list[Window]:
    """Windows of at most `cells` that cover an array in row order."""
    inner = math.prod(shape[1:])
    if inner <= cells:
        return [
            (rows, *(slice(0, n) for n in shape[1:])) for rows in chunks(shape[0], cells // max(inner, 1))
        ]
    return [(row, *rest) for row in chunks(shape[0], 1) for rest in windows(shape[1:], cells)]
