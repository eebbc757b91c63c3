"""One map in one panel."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, Normalize
from matplotlib.ticker import MaxNLocator

from geogp.coordinates.crs import crs_of, in_degrees
from geogp.coordinates.grids.raster_axes import cell_edges
from geogp.plot.ground import corners_of
from geogp.runtime.arrays import Floats
from geogp.tables.labels import labels_of

MOST_SAMPLES = 3000


def colour_span(*layers: xr.DataArray) -> Normalize:
    values = np.concatenate([layer.to_numpy().ravel() for layer in layers])
    values = values[np.isfinite(values)]
    if not len(values):
        return Normalize(0, 1)
    # A few very high values would leave the rest in one colour.
    low, most = values.min(), np.quantile(values, 0.995)
    return Normalize(low, most if values.max() - low > 1.5 * (most - low) > 0 else values.max())


def draw_map(
    panel: Axes,
    layer: xr.DataArray,
    names: dict[str, str],
    points: Floats,
    colours: str | Colormap,
    label: str | None,
    norm: Normalize | None = None,
    shapes: np.ndarray | None = None,
) -> None:
    """The layer's values may each be that of one of some polygons."""
    x, y = layer[names["x"]].astype(float), layer[names["y"]].astype(float)
    values = layer.to_numpy()
    style: dict[str, Any] = {"cmap": colours, "norm": norm or colour_span(layer)}
    drawn: Any
    if shapes is not None:
        import geopandas

        drawn = ScalarMappable(**style)
        geopandas.GeoSeries(shapes).plot(
            ax=panel, color=drawn.to_rgba(values), edgecolor="grey", linewidth=0.5
        )
    elif x.ndim == 2:
        across, up, hidden = corners_of(x, y, in_degrees(crs_of(layer)))
        cells = np.where(hidden, np.nan, layer.transpose(*x.dims))
        drawn = panel.pcolormesh(across, up, cells, rasterized=True, **style)
        panel.autoscale_view()
        panel.autoscale(False)
    elif layer.ndim == 2:
        drawn = panel.pcolormesh(
            cell_edges(x, 1), cell_edges(y, 1), layer.transpose(y.name, x.name), rasterized=True, **style
        )
        panel.autoscale_view()
        panel.autoscale(False)
    else:
        drawn = panel.scatter(
            x, y, c=values, s=np.clip(15_000 / max(layer.size, 1), 1, 40), marker="s", linewidths=0, **style
        )
    if len(points) > MOST_SAMPLES:  # More would hide the map.
        shown = f"{MOST_SAMPLES:,} of {len(points):,} samples shown"
        panel.annotate(shown, (0.01, 0.01), xycoords="axes fraction", fontsize=8, backgroundcolor="white")
        points = points[np.random.default_rng(0).choice(len(points), MOST_SAMPLES, replace=False)]
    size = float(np.clip(5000 / max(len(points), 1), 2, 24))
    if points.shape[1] == 3:
        rim: dict[str, Any] = {"edgecolors": "white", "linewidths": size / 30}
        panel.scatter(points[:, 0], points[:, 1], c=points[:, 2], s=size, **rim, **style)
    else:
        panel.scatter(points[:, 0], points[:, 1], c="black", s=size / 4, linewidths=0)
    crs = crs_of(layer)
    panel.set_aspect(1 / max(np.cos(np.radians(float(y.mean()))), 0.2) if in_degrees(crs) else 1)
    panel.ticklabel_format(style="plain", useOffset=False)
    panel.xaxis.set_major_locator(MaxNLocator(5 if np.abs(x).max() < 1e5 else 3))
    if label and "flag_values" in layer.attrs:
        classes = list(labels_of(layer.attrs).values())
        add_colour_bar(panel, drawn, "").set_ticks(range(len(classes)), labels=classes, parse_math=False)
    elif label:
        add_colour_bar(panel, drawn, label, bool((values > style["norm"].vmax).any()))


def add_colour_bar(panel: Axes, drawn: Any, label: str, more: bool = False) -> Colorbar:
    bar = panel.figure.colorbar(
        drawn, cax=panel.inset_axes((1.03, 0, 0.04, 1)), extend="max" if more else "neither"
    )
    bar.set_label(label, parse_math=False)
    return bar


def axis_label(axis: xr.DataArray) -> str:
    units = str(axis.attrs.get("units", "")).replace("degrees_east", "°E").replace("degrees_north", "°N")
    name = (
        axis.attrs["long_name"]
        if "long_name" in axis.attrs and (units.startswith("°") or "rotated" in axis.attrs["long_name"])
        else axis.name
    )
    return f"{name} ({units})" if units else str(name)
