"""Experimental variograms with their pair counts and the model, and the variogram map."""

import math
import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from geogp.plot.panels import add_colour_bar
from geogp.runtime.report import Report
from geogp.variography.experimental import IN_TIME
from geogp.variography.stacking import variograms_in

_MOST_COUNTS, _FEWEST_PAIRS, _SOUND_PAIRS = 25, 5, 30


def plot_variogram(variogram: xr.Dataset) -> Figure:
    """Draw a result of `geogp.variogram`: a panel for each direction, and the map; for each value and domain.

    Several variables get the matrix of their direct and cross-variograms, with all directions in each panel.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> variogram = geogp.variogram(soil, "zinc", "nugget + spherical")
        >>> geogp.plot_variogram(variogram).savefig("variogram.png")
    """
    parts, count = list(variograms_in(variogram)), variogram.direction.size + ("map" in variogram)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    width, height = 4.9 * across + 0.6, (3.9 * down + 0.7) * len(parts)
    if "pair" in variogram.dims:
        side = max(math.isqrt(2 * variogram.pair.size), 2.6)
        width, height = 3.3 * side + 0.6, (2.7 * side + 0.7) * len(parts)
    figure = Figure((width, height), layout="constrained", dpi=min(120, 30_000 / height))
    for (shown, subject), area in zip(parts, figure.subfigures(len(parts), squeeze=False)[:, 0]):
        if "pair" in variogram.dims:
            _draw_matrix(area, shown, subject)
        else:
            _draw_all(area, shown, subject, down, across)
    return figure


def _with_unit(label: str, variogram: xr.Dataset) -> str:
    return f"{label} ({unit})" if (unit := variogram.attrs.get("distance_unit")) else label


def _draw_matrix(figure: SubFigure, variogram: xr.Dataset, report: Report) -> None:
    """The lower triangle. Lags in time are in a unit of their own, and are left to the table."""
    size, directions = 1 + len(report.secondary), [d for d in variogram.direction.to_numpy() if d != IN_TIME]
    panels = figure.subplots(size, size)
    transforms = [report.transform, *(own["transform"] for own in report.secondary.values())]
    for panel in panels[np.triu_indices(size, 1)]:
        panel.remove()
    for k, (column, row) in enumerate(zip(*np.triu_indices(size))):
        panel, pair = panels[row, column], variogram.isel(pair=k)
        panel.axhline(0, color="black", linewidth=0.6)
        panel.axhline(float(pair.covariance), color="grey", linestyle=":", label="covariance of the samples")
        for d, name in enumerate(directions):
            one, colour = pair.sel(direction=name), f"C{d % 10}"
            pairs = one.pairs.to_numpy()
            panel.scatter(
                one.distance, one.gamma, 8 + 30 * np.sqrt(pairs / pairs.max(initial=1)), colour, label=name
            )
            if "curve" in one:
                panel.plot(
                    one.curve_distance,
                    one.curve,
                    color=colour if len(directions) > 1 else "C1",
                    label="_" * d + "model",
                )
        scores = f" ({transforms[row]})" if row == column and transforms[row] != "none" else ""
        panel.set_title(f"{pair.pair.item()}{scores}", fontsize=10, parse_math=False)
        panel.set(
            xlabel=_with_unit("distance", variogram) * int(row == size - 1),
            ylabel="semivariance" * int(column == 0),
        )
        panel.set_xlim(left=0)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="upper right", bbox_to_anchor=(0.98, 0.92))
    figure.suptitle(f"Variograms of {report.value} and the other variables", fontsize=11, parse_math=False)


def _draw_all(figure: SubFigure, variogram: xr.Dataset, report: Report, down: int, across: int) -> None:
    count = variogram.direction.size + ("map" in variogram)
    panels = figure.subplots(down, across, squeeze=False).ravel()
    # One wild class of a few pairs is not to flatten all the others.
    sound = variogram.gamma.where(variogram.pairs >= min(_SOUND_PAIRS, int(variogram.pairs.max())))
    top = 1.15 * max(min(float(variogram.gamma.max()), 1.5 * float(sound.max())), report.variance) or 1.0
    for k, panel in enumerate(panels[: variogram.direction.size]):
        _draw_direction(panel, one := variogram.isel(direction=k), report)
        beyond = one.distance[one.gamma > top]
        panel.scatter(beyond, np.full(len(beyond), top), marker="^", color="C0", clip_on=False)
        panel.set_ylim(0, top)
    panels[0].legend(loc="best", fontsize=8)
    if "map" in variogram:
        panel, shown = panels[count - 1], variogram["map"].where(variogram.map_pairs >= _FEWEST_PAIRS)
        highest = float(shown.quantile(0.98)) if shown.notnull().any() else top
        east, north = (variogram.get(f"lag_{name}", variogram[name]) for name in ("east", "north"))
        add_colour_bar(panel, panel.pcolormesh(east, north, shown, vmin=0, vmax=highest), "semivariance")
        labels = {"xlabel": _with_unit("lag east", variogram), "ylabel": _with_unit("lag north", variogram)}
        panel.set(title="Map", aspect=1, **labels)
    for panel in panels[count:]:
        panel.remove()
    scores = "" if report.transform == "none" else f" ({report.transform})"
    model = textwrap.wrap(report.model or "", 58 * across)
    figure.suptitle(
        "\n".join([f"Variogram of {report.value}{scores}", *model]), fontsize=10, parse_math=False
    )


def _draw_direction(panel: Axes, one: xr.Dataset, report: Report) -> None:
    filled = one.isel(lag=(one.pairs > 0).to_numpy())
    pairs = filled.pairs.to_numpy()
    panel.axhline(report.variance, color="grey", linestyle=":", label="variance of the samples")
    if "curve" in one:
        panel.plot(one.curve_distance, one.curve, color="C1", label="model")
    sizes = 12 + 45 * np.sqrt(pairs / pairs.max(initial=1))
    panel.scatter(filled.distance, filled.gamma, sizes, zorder=3, label="classes, with their pairs")
    for distance, gamma, count in zip(
        filled.distance, filled.gamma, pairs if len(pairs) <= _MOST_COUNTS else ()
    ):
        text = (
            f"{count / 1e6:.1f}M" if count >= 1e6 else f"{count / 1e3:.0f}k" if count >= 1e4 else str(count)
        )
        panel.annotate(text, (distance, gamma), (0, 6), textcoords="offset points", ha="center", fontsize=6)
    name = str(one.direction.item())
    lag = f"lag in {report.time['unit']}" if name == IN_TIME else _with_unit("distance", one)
    panel.set(title=name[0].upper() + name[1:], xlabel=lag)
    unit = one.attrs.get("value_unit") if report.transform == "none" else None
    panel.set_ylabel(f"semivariance in ({unit})²" if unit else "semivariance", parse_math=False)
    panel.set_xlim(0, 1.12 * float(filled.distance.max()) or None if len(pairs) else None)
