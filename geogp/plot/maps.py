"""The estimate and its standard deviation, side by side, with the samples."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geogp.geostat import columns
from geogp.geostat.columns import Table
from geogp.geostat.crs import converted, crs_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

_MOST_SAMPLES = 3000


def plot_map(result: xr.Dataset, samples: Table | None = None) -> Figure:
    """Draw a result of `Model.predict`. Save the figure with its `savefig`.

    Of a 3-D grid the middle level is drawn; a line is drawn with its 95% band.
    """
    prefixes = [
        str(name).removesuffix("estimate") for name in result.data_vars if str(name).endswith("estimate")
    ]
    prefixes = [prefix for prefix in prefixes if prefix + "variance" in result]
    names = columns.marked(result)
    if not prefixes or "x" not in names:
        raise GeogpError(
            "there is nothing to draw: the dataset needs coordinates, an estimate and a variance."
        )
    table = None if samples is None else columns.locate(samples, {})
    level = ""
    if names.get("z") in result.dims and len(result.dims) == 3:
        result, table, level = _middle_level(result, table, names["z"])
    figure = Figure(layout="constrained", dpi=120)
    panels = figure.subplots(
        len(prefixes), 2 if "y" in names else 1, squeeze=False, sharex=True, sharey="row"
    )
    for prefix, row in zip(prefixes, panels):
        value = prefix.removesuffix("_") or result.attrs.get("value", "value")
        estimate, deviation = result[prefix + "estimate"], result[prefix + "variance"] ** 0.5
        points = _sample_points(table, value, result, 2 if "y" in names else 1)
        units = estimate.attrs.get("units")
        label = f"{value} ({units})" if units else value
        if "y" not in names:
            _draw_line(row[0], result[names["x"]], estimate, deviation, points, label)
            continue
        draw_map(row[0], estimate, names, points, "viridis", label)
        draw_map(
            row[1],
            deviation,
            names,
            points[:, :2],
            "magma_r",
            f"standard deviation ({units or 'units of ' + value})",
        )
        row[0].set_title(f"Estimate of {value}{level}", parse_math=False)
        row[1].set_title(f"Standard deviation{level}")
        row[0].set_ylabel(axis_label(result[names["y"]]))
    for panel in panels[-1]:
        panel.set_xlabel(axis_label(result[names["x"]]))
    first = panels[0, 0]
    shape = first.get_data_ratio() * float(first.get_aspect()) if "y" in names else 0.7
    figure.set_size_inches(12 if shape < 1.3 else 9.5, len(prefixes) * (4.3 * np.clip(shape, 0.3, 1.3) + 0.9))
    return figure


def _middle_level(
    result: xr.Dataset, table: xr.Dataset | None, z: str
) -> tuple[xr.Dataset, xr.Dataset | None, str]:
    result = result.isel({z: result.sizes[z] // 2})
    if table is not None and (height := columns.marked(table).get("z")):
        near = (
            np.abs(columns.numbers(table, height) - float(result[z]))
            <= result[z].attrs.get("cell_size", 0) / 2
        )
        table = table.isel({table[height].dims[0]: near})
    return result, table, f" at z = {float(result[z]):g}"


def _sample_points(table: xr.Dataset | None, value: str, result: xr.Dataset, dimension: int) -> Floats:
    """Rows of coordinates in the result's CRS, then the value."""
    if table is None or not (name := columns.lookup(table, value)):
        return np.empty((0, dimension + 1))
    names = list(columns.marked(table).values())[:dimension]
    points = np.column_stack([columns.numbers(table, column) for column in (*names, name)])
    points, crs = (
        converted(points[np.isfinite(points).all(axis=1)], crs_of(table), crs_of(result)),
        crs_of(result),
    )
    if crs and crs.is_geographic:
        middle = np.nanmean(columns.numbers(result, columns.marked(result)["x"]))
        points[:, 0] = (points[:, 0] - middle + 180) % 360 + middle - 180
    return points


def draw_map(
    panel: Axes,
    layer: xr.DataArray,
    names: dict[str, str],
    points: Floats,
    colours: str,
    label: str | None,
    norm: Normalize | None = None,
) -> None:
    x, y = layer[names["x"]].astype(float), layer[names["y"]].astype(float)
    values = layer.to_numpy()
    finite = values[np.isfinite(values)]
    style: dict[str, Any] = {
        "cmap": colours,
        "norm": norm or Normalize(*((finite.min(), finite.max()) if len(finite) else (0, 1))),
    }
    drawn: Any
    if layer.ndim == 2:
        drawn = panel.pcolormesh(
            _edges(x), _edges(y), layer.transpose(y.name, x.name), rasterized=True, **style
        )
        panel.autoscale_view()
        panel.autoscale(False)
    else:
        drawn = panel.scatter(
            x, y, c=values, s=np.clip(15_000 / max(layer.size, 1), 1, 40), marker="s", linewidths=0, **style
        )
    if len(points) > _MOST_SAMPLES:  # More would hide the map.
        panel.annotate(
            f"{_MOST_SAMPLES:,} of {len(points):,} samples shown",
            (0.01, 0.01),
            xycoords="axes fraction",
            fontsize=8,
            backgroundcolor="white",
        )
        points = points[np.random.default_rng(0).choice(len(points), _MOST_SAMPLES, replace=False)]
    size = float(np.clip(5000 / max(len(points), 1), 2, 24))
    if points.shape[1] == 3:
        panel.scatter(
            points[:, 0],
            points[:, 1],
            c=points[:, 2],
            s=size,
            edgecolors="white",
            linewidths=size / 30,
            **style,
        )
    else:
        panel.scatter(points[:, 0], points[:, 1], c="black", s=size / 4, linewidths=0)
    crs = crs_of(layer)
    panel.set_aspect(1 / max(np.cos(np.radians(float(y.mean()))), 0.2) if crs and crs.is_geographic else 1)
    panel.ticklabel_format(style="plain", useOffset=False)
    panel.xaxis.set_major_locator(MaxNLocator(5))
    if label:
        add_colour_bar(panel, drawn, label)


def add_colour_bar(panel: Axes, drawn: Any, label: str) -> None:
    bar = panel.figure.colorbar(drawn, cax=panel.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(label, parse_math=False)


def _edges(axis: xr.DataArray) -> Floats:
    centres = axis.to_numpy()
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([axis.attrs.get("cell_size", 1) / 2])
    return np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])


def _draw_line(
    panel: Axes, x: xr.DataArray, estimate: xr.DataArray, deviation: xr.DataArray, points: Floats, label: str
) -> None:
    order = np.argsort(x.to_numpy().astype(float))
    along, middle, spread = (
        array.to_numpy().astype(float)[order] for array in (x, estimate, 1.96 * deviation)
    )
    panel.fill_between(along, middle - spread, middle + spread, alpha=0.25, linewidth=0, label="95% interval")
    panel.plot(along, middle, label="estimate")
    if len(points):
        panel.plot(
            *points.T, ".", color="black", markersize=4 if len(points) < _MOST_SAMPLES else 1, label="samples"
        )
    panel.set_ylabel(label, parse_math=False)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def axis_label(axis: xr.DataArray) -> str:
    units = str(axis.attrs.get("units", "")).replace("degrees_east", "°E").replace("degrees_north", "°N")
    name = axis.attrs["long_name"] if units.startswith("°") and "long_name" in axis.attrs else axis.name
    return f"{name} ({units})" if units else str(name)
