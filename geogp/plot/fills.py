"""A grid or a picture before and after filling, beside the standard deviation."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from geogp.coordinates.crs import Data
from geogp.coordinates.grids.model_grids import is_model_grid
from geogp.coordinates.grids.raster_axes import grid_axes, is_time, series_dimension, year_length
from geogp.coordinates.grids.stacks import cube_unless_named
from geogp.plot.directions import draw_directions
from geogp.plot.ground import NAMES, on_the_ground
from geogp.plot.panels import MOST_SAMPLES, add_colour_bar, axis_label, draw_map
from geogp.rasters.cube import Cube, layer_of
from geogp.rasters.pictures.pixels import hole_flags, image_deviation

_MOST_SLICES, _MOST_CELLS_A_SIDE = 3, 1200
_FLATTEST = 0.4


def plot_fill(result: xr.Dataset, original: xr.Dataset | ArrayLike, holes: ArrayLike | None = None) -> Figure:
    """Draw a result of `fill` or `inpaint` beside its input.

    Of a cube, the three emptiest slices are drawn.

    Example:
        >>> sea = geogp.read_grid("sample_data/sea_temperature.nc").isel(time=0)
        >>> filled = geogp.fill(sea, model="exponential(1, 1500)", holes_only=True)
        >>> geogp.plot_fill(filled, sea).savefig("filled.png")
    """
    figure = Figure(layout="constrained", dpi=110)
    if "image_type" in result.attrs:
        shape = _draw_picture(figure, result, np.asarray(original), holes)
    else:
        assert isinstance(original, xr.Dataset | xr.DataArray)
        before = layer_of(cube_unless_named(original, name := result.attrs["value"]), name)
        if series_dimension(result) or Cube.of(result.estimate).is_series:
            _draw_series(figure, result, before)
            return figure
        shape = _draw_grid(figure, result, before)
    figure.set_size_inches(15, len(figure.axes) / 3 * (4 * np.clip(shape, _FLATTEST, 1.6) + 0.6) + 0.6)
    return figure


def _draw_series(figure: Figure, result: xr.Dataset, before: xr.DataArray) -> None:
    figure.set_size_inches(12, 4)
    panel, deviation = figure.subplots(), 1.96 * result["variance"].to_numpy().ravel() ** 0.5
    times, label = _times(result.estimate)
    order, estimate = np.argsort(times), result.estimate.to_numpy().ravel()
    low, high = (estimate - deviation)[order], (estimate + deviation)[order]
    panel.fill_between(times[order], low, high, alpha=0.25, lw=0, label="95% interval")
    panel.plot(times[order], estimate[order], lw=1, label="estimate")
    size = 4 if before.size < MOST_SAMPLES else 1
    panel.plot(_times(before)[0], before.to_numpy().ravel(), ".", color="black", ms=size, label="observed")
    name, units = before.attrs.get("long_name", result.attrs["value"]), before.attrs.get("units")
    panel.set_ylabel(f"{name} ({units})" if units and f"({units})" not in name else name, parse_math=False)
    panel.set_xlabel(label, parse_math=False)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _times(layer: xr.DataArray) -> tuple[np.ndarray, str]:
    """As Matplotlib takes them, with their label. It knows no calendar but the standard one."""
    time = next(layer[d] for d in layer.dims if is_time(layer[d]))
    if time.dtype != object:
        return time.to_numpy(), axis_label(time)
    days = time.dt.dayofyear - 1 + time.dt.hour / 24 + time.dt.minute / 1440
    return (time.dt.year + days / np.ceil(year_length(time))).to_numpy(), "year"


def _grounded(data: Data) -> tuple[Data, dict[str, str]]:
    """And the coordinates to draw it at."""
    return (on_the_ground(data), NAMES) if is_model_grid(data) else (data, grid_axes(data))


def _draw_grid(figure: Figure, result: xr.Dataset, before: xr.DataArray) -> float:
    names, own = grid_axes(result), grid_axes(before)
    (result, drawn_at), (before, seen_at) = _grounded(result), _grounded(before)
    others = [d for d in result.estimate.dims if d not in (names["x"], names["y"])]
    doubt = result["variance"].sum([names["x"], names["y"]]).to_numpy()
    slices = [
        dict(zip(others, np.unravel_index(k, doubt.shape)))
        for k in np.sort(np.argsort(-doubt, axis=None, kind="stable")[:_MOST_SLICES])
    ]
    units = result.estimate.attrs.get("units")
    figure.suptitle(str(before.attrs.get("long_name", result.attrs["value"])), parse_math=False)
    deviations = [result["variance"].isel(where) ** 0.5 for where in slices]
    spread = Normalize(0, max(float(deviation.max()) for deviation in deviations) or 1)
    for where, deviation, row in zip(
        slices, deviations, figure.subplots(len(slices), 3, squeeze=False, sharex="col", sharey="col")
    ):
        after = result.estimate.isel(where)
        nearest = {
            d: int(np.abs(before[d].to_numpy() - after[d].to_numpy()).argmin()) if d in after.coords else 0
            for d in before.dims
            if d not in (own["x"], own["y"])
        }
        scale = Normalize(float(after.min()), float(after.max()))
        panels = (
            ("Observed", before.isel(nearest), seen_at, "viridis", None, scale),
            ("Filled", after, drawn_at, "viridis", units or "value", scale),
            ("Standard deviation", deviation, drawn_at, "magma_r", units or "unit of the value", spread),
        )
        for panel, (title, layer, axes, colours, text, norm) in zip(row, panels):
            thinned = layer.isel(
                {d: slice(None, None, 1 + layer.sizes[d] // _MOST_CELLS_A_SIDE) for d in layer.dims}
            )
            draw_map(panel, thinned, axes, np.empty((0, 2)), colours, text, norm)
            varying = [d for d in others if d in layer.coords and result.sizes[d] > 1]
            when = "".join(f", {str(layer[d].to_numpy())[:10]}" for d in varying)
            panel.set_title(title + when, parse_math=False)
            panel.set_facecolor("0.88")
            # A thin strip could not be read.
            if panel.get_data_ratio() * float(panel.get_aspect()) < _FLATTEST:
                panel.set_aspect(_FLATTEST / panel.get_data_ratio())
            if where is slices[-1]:
                panel.set_xlabel(axis_label(layer[axes["x"]]), parse_math=False)
        draw_directions(row[1], result.encoding.get("directions", ()))
        row[0].set_ylabel(axis_label(before[seen_at["y"]]), parse_math=False)
    return figure.axes[1].get_data_ratio() * float(figure.axes[1].get_aspect())


def _draw_picture(figure: Figure, result: xr.Dataset, before: np.ndarray, holes: ArrayLike | None) -> float:
    after, deviation = np.atleast_3d(result.estimate.to_numpy()), image_deviation(result)
    colours = 1 if after.shape[2] < 3 else 3
    white = 255 if before.dtype == np.uint8 else np.nanmax(after[..., :colours]) or 1
    shown = [
        np.repeat(np.atleast_3d(image)[..., :colours] / white, 3 // colours, axis=2).clip(0, 1)
        for image in (before, after)
    ]
    shown[0][hole_flags(before, holes)[0]] = (1, 0, 1)
    panels = figure.subplots(1, 3)
    has_holes = (shown[0] == (1, 0, 1)).all(axis=2).any()
    for panel, image, title in zip(
        panels, shown, ("Before" + " (holes in magenta)" * int(has_holes), "After")
    ):
        panel.imshow(image)
        panel.set_title(title)
    add_colour_bar(
        panels[2], panels[2].imshow(deviation, cmap="magma_r", vmin=0), "standard deviation (grey levels)"
    )
    panels[2].set_title("Standard deviation")
    draw_directions(panels[0], result.encoding.get("directions", ()))
    for panel in panels:
        panel.set(xticks=[], yticks=[])
    return after.shape[0] / after.shape[1]
