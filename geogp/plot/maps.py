"""The estimate and its standard deviation, side by side, with the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure

from geogp.coordinates.crs import converted, crs_of, in_degrees
from geogp.coordinates.grids.model_grids import is_model_grid
from geogp.coordinates.grids.placements import Placement
from geogp.covariance.rotations import NO_DIRECTIONS
from geogp.plot.cuts import AXES, cut_places, in_slice
from geogp.plot.directions import draw_directions
from geogp.plot.ground import NAMES, on_the_ground
from geogp.plot.panels import MOST_SAMPLES, axis_label, colour_span, draw_map
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted
from geogp.tables import columns
from geogp.tables.columns import Table
from geogp.tables.labels import codes_among
from geogp.targets.block_tables import as_grid, is_block_table
from geogp.targets.polygons import SHAPES
from geogp.targets.tiles import MEMBER


class _Pair(NamedTuple):
    """Two layers to draw side by side."""

    value: str
    layers: tuple[xr.DataArray, xr.DataArray]
    titles: tuple[str, str]
    labels: tuple[str, str]
    alike: bool = False  # Whether they share their colours.
    chance: bool = False  # Whether the first is a probability.


def plot_map(
    result: xr.Dataset, samples: Table | None = None, section: Mapping[str, float] | None = None
) -> Figure:
    """Draw a result of `Model.predict`, or two members of one of `Model.simulate`. Save it with `savefig`.

    Of a cube, the middle time is drawn. A line is drawn with its 95% band. A 3-D grid is drawn as a level
    and two sections, at the x, y and z in `section`, or else where it is best informed.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> geogp.plot_map(model.predict(model.grid(50)), soil).savefig("zinc.png")
    """
    result, polygons = at_one_time(result), result.encoding.get(SHAPES)
    result = as_grid(result) if is_block_table(result) and "block" in result.attrs else result
    result = on_the_ground(result) if is_model_grid(result) and "z" not in result.dims else result
    pairs, names = _pairs(result), _names(result)
    if not pairs or "x" not in names:
        raise GeogpError(
            "there is nothing to draw: the dataset needs coordinates, an estimate and a variance."
        )
    table = None if samples is None else columns.locate(samples, {}, required=False)
    table = table if table is not None and "x" in columns.marked(table) else None
    time = result.attrs.get("time_column", "")
    if table is not None and "time" in result.coords and (name := columns.lookup(table, time)):
        table = table.isel({table[name].dims[0]: (table[name] == result.time.to_numpy()).to_numpy()})
    if "y" not in names:
        return _plot_lines(result, pairs, table, names["x"])
    views = [_View(pair, names, _sample_points(table, pair, result), polygons) for pair in pairs]
    if result.sizes.get("z") == 1:
        views = [view.cut("z", float(result.z[0])) for view in views]
    elif "z" in result.dims:
        places = cut_places(pairs[0].layers[1], section or {})
        views = [view.cut(axis, places[axis]) for view in views for axis in "zyx"]
    elif "z" in result.coords and not result.z.ndim:
        views = [view.cut("z", None) for view in views]
    shapes = [view.shape for view in views]
    size = (12 if max(shapes) < 1.3 else 9.5, sum(4.3 * shape + 0.9 for shape in shapes))
    figure = Figure(size, layout="constrained", dpi=120)
    for view, row in zip(
        views, figure.subplots(len(views), 2, squeeze=False, sharey="row", height_ratios=shapes)
    ):
        view.draw(row)
        view.draw_directions(row[0], result.encoding.get("directions", NO_DIRECTIONS))
    return figure


def at_one_time(result: xr.Dataset) -> xr.Dataset:
    """The middle one, of a cube or of a table's rows."""
    if "time" in result.dims:
        return result.isel(time=result.sizes["time"] // 2)
    name = len(result.dims) == 1 and columns.lookup(result, result.attrs.get("time_column", ""))
    if (
        not name
        or result[name].dtype.kind != "M"
        or not len(times := np.unique(result[name].dropna(result[name].dims[0])))
    ):
        return result
    if 3 * len(times) > result[name].size:  # The rows are no maps.
        return result
    rows = result.isel({result[name].dims[0]: result[name].to_numpy() == (middle := times[len(times) // 2])})
    return rows.drop_vars(name).assign_coords(time=middle)


def _names(result: xr.Dataset) -> dict[str, str]:
    return NAMES if NAMES["x"] in result.coords else columns.marked(result)


def _pairs(result: xr.Dataset) -> list[_Pair]:
    found = []
    for name, layer in result.data_vars.items():
        prefix, _, kind = str(name).rpartition("_")
        value, units = prefix or result.attrs.get("value", "value"), layer.attrs.get("units")
        label, variance = f"{value} ({units})" if units else value, str(name).replace(kind, "variance")
        if kind == "estimate" and variance in result:
            titles = f"Estimate of {value}", "Standard deviation"
            labels = label, f"standard deviation ({units or 'units of ' + value})"
            if str(layer.attrs.get("long_name")).startswith(
                "rate of"
            ):  # The samples are counts, so not drawn in colour.
                titles, labels = (f"Rate of {value}", titles[1]), ("rate", "standard deviation")
                value = ""
            found.append(_Pair(value, (layer, result[variance] ** 0.5), titles, labels))
        elif name == "likeliest":
            chances = xr.concat(
                [own for key, own in result.items() if str(key).startswith("probability_")], "class"
            )
            places = layer.copy(
                data=np.where(layer.isnull(), np.nan, layer.attrs["flag_values"].searchsorted(layer))
            )
            titles = "Likeliest class", "Chance that it is another"
            found.insert(0, _Pair("", (places, 1 - chances.max("class")), titles, ("class", "probability")))
        elif str(name).startswith("probability") and (doubt := f"latent_variance{str(name)[11:]}") in result:
            title = layer.attrs.get("long_name", "probability")
            titles = title[0].upper() + title[1:], "Standard deviation of the latent field"
            labels = "probability", "standard deviation"
            both = layer, result[doubt] ** 0.5
            found.append(_Pair(result.attrs.get("value", ""), both, titles, labels, chance=True))
        elif kind == "realization" and MEMBER in layer.dims:
            first, last = layer.isel({MEMBER: 0}), layer.isel({MEMBER: -1})
            titles = f"Realisation {first[MEMBER].item()} of {value}", f"Realisation {last[MEMBER].item()}"
            found.append(_Pair(value, (first, last), titles, (label, label), alike=True))
    return found


@dataclass(frozen=True)
class _View:
    pair: _Pair
    names: dict[str, str]  # Of what runs across the page, as x, and up it, as y.
    points: Floats  # The samples' coordinates, and last their value.
    polygons: np.ndarray | None  # If the layers' values are theirs.
    axis: str | None = None  # The one that is cut.
    place: float | None = None

    def cut(self, axis: str, place: float | None) -> "_View":
        across, up = (other for other in AXES if other != axis)
        return replace(self, names={"x": across, "y": up}, axis=axis, place=place)

    @cached_property
    def _true_shape(self) -> float:
        layer = self.pair.layers[0]
        x, y = (columns.numbers(layer.coords.to_dataset(), self.names[axis]) for axis in "xy")
        if self.polygons is not None:
            import shapely

            x, y = shapely.total_bounds(self.polygons).reshape(2, 2).T
        return float((np.nanmax(y) - np.nanmin(y)) / (np.nanmax(x) - np.nanmin(x) or 1.0)) or 1.0

    @property
    def _stretch(self) -> float:
        """Of a section that would be too flat to read."""
        return float(np.ceil(0.25 / self._true_shape)) if self.names["y"] == "z" else 1.0

    @property
    def shape(self) -> float:
        return float(np.clip(self._true_shape * self._stretch, 0.3, 1.3))

    def draw_directions(self, panel: Axes, directions: Floats) -> None:
        if self.axis and self.place is not None:
            directions = directions[
                in_slice(directions, self.pair.layers[0][self.axis].sel({self.axis: self.place}))
            ]
        across, up = (k for k, axis in enumerate(AXES) if axis != (self.axis or "z"))
        draw_directions(panel, directions, (across, up))

    def draw(self, row: Sequence[Axes]) -> None:
        pair, points, where = self.pair, self.points, ""
        time = pair.layers[0].coords.get("time")
        when = "" if time is None else f", {str(time.to_numpy())[:16].removesuffix('T00:00')}"
        norms = [colour_span(*(pair.layers if pair.alike else [layer])) for layer in pair.layers]
        if self.polygons is not None:  # A few means span far less than the samples that are drawn on them.
            means = pair.layers if pair.alike else pair.layers[:1]
            norms[: len(means)] = [colour_span(*means, xr.DataArray(points[:, -1]))] * len(means)
        norms[0] = Normalize(0, 1) if pair.chance else norms[0]
        layers = [
            layer if self.place is None else layer.sel({self.axis: self.place}) for layer in pair.layers
        ]
        if self.axis:
            where = f" at {self.axis} = {float(layers[0][self.axis]):.10g}"
            if points.shape[1] == 4:
                points = np.delete(
                    points[in_slice(points, layers[0][self.axis])], AXES.index(self.axis), axis=1
                )
            elif self.axis != "z":
                points = points[:0]
        points = points[:, [0, 1, -1]]
        for k, (panel, layer) in enumerate(zip(row, layers)):
            plain = k == 0 or pair.alike
            shown = points if plain else points[:, :2]
            colours: str | Colormap = "magma_r" if not plain else "RdYlBu_r" if pair.chance else "viridis"
            if period := layer.attrs.get("modulo"):
                start = -period / 2 if layer.min() < 0 else 0
                colours, norms[k] = "twilight_shifted", Normalize(start, start + period)
            if count := len(layer.attrs.get("flag_values", ())):
                colours, norms[k] = (
                    ListedColormap(colormaps["tab10" if count <= 10 else "tab20"](range(count))),
                    Normalize(-0.5, count - 0.5),
                )
            label = pair.labels[k].partition(" (")[0] if self.shape < 0.5 else pair.labels[k]
            draw_map(panel, layer, self.names, shown, colours, label, norms[k], self.polygons)
            panel.set_title(pair.titles[k] + where + when, parse_math=False, fontsize=11)
            panel.set_xlabel(axis_label(layer[self.names["x"]]), parse_math=False)
            if self.names["y"] == "z":
                panel.set_aspect("auto" if self._true_shape > 100 else self._stretch)
        stretch = f", stretched {self._stretch:g}×" if self._stretch > 1 else ""
        row[0].set_ylabel(axis_label(layers[0][self.names["y"]]) + stretch, parse_math=False)


def _plot_lines(result: xr.Dataset, pairs: list[_Pair], table: xr.Dataset | None, x: str) -> Figure:
    figure = Figure((12, 3.9 * len(pairs)), layout="constrained", dpi=120)
    for pair, panel in zip(pairs, figure.subplots(len(pairs), squeeze=False, sharex=True)[:, 0]):
        _draw_line(panel, result[x], pair, _sample_points(table, pair, result)[:, [0, -1]])
    panel.set_xlabel(axis_label(result[x]), parse_math=False)
    return figure


def _sample_points(table: xr.Dataset | None, pair: _Pair, result: xr.Dataset) -> Floats:
    """Rows of coordinates in the result's CRS, then the value."""
    if table is None or not (name := columns.lookup(table, pair.value)):
        return np.empty((0, 3))
    names = list(columns.marked(table).values())
    own = pair.layers[0].attrs
    label = own.get("class", f"above {own.get('cutoff', 0):g}")  # As `Model.samples` spells that class.
    if "class" in own or ("cutoff" in own and (table[name] == label).any()):
        values = np.where(table[name].isnull(), np.nan, codes_among(table[name].to_numpy(), [label]) == 0)
    else:
        with muted(warnings=True):  # A dot for <0.01 takes half of it, whatever the model does.
            values = columns.numbers(table, name)
        values = (values > own["cutoff"]) + 0 * values if "cutoff" in own else values
    points = np.column_stack([*(columns.numbers(table, column) for column in names), values])
    points = converted(points[np.isfinite(points).all(axis=1)], crs_of(table), crs_of(result))
    if (placement := Placement.in_data(result)) and points.shape[1] == 4:
        points = placement.inward(points)
    crs = crs_of(result)
    if in_degrees(crs):
        middle = np.nanmean(columns.numbers(result, _names(result)["x"]))
        points[:, 0] = (points[:, 0] - middle + 180) % 360 + middle - 180
    return points


def _draw_line(panel: Axes, x: xr.DataArray, pair: _Pair, points: Floats) -> None:
    order = np.argsort(x.to_numpy().astype(float))
    along, first, second = (array.to_numpy().astype(float)[order] for array in (x, *pair.layers))
    if pair.chance:
        panel.plot(along, first, label=pair.titles[0])
    elif pair.alike:
        panel.plot(along, np.column_stack([first, second]), label=pair.titles)
    else:
        panel.fill_between(
            along, first - 1.96 * second, first + 1.96 * second, alpha=0.25, lw=0, label="95% interval"
        )
        panel.plot(along, first, label="estimate")
    if len(points):
        panel.plot(
            *points.T, ".", color="black", markersize=4 if len(points) < MOST_SAMPLES else 1, label="samples"
        )
    panel.set_ylabel(pair.labels[0], parse_math=False)
    for text in panel.legend(loc="upper left", bbox_to_anchor=(1, 1)).get_texts():
        text.set_parse_math(False)
