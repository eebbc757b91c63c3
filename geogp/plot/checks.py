"""Where, when and how far off the rows are that `check` flags."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from geogp.checking.check import checks_in
from geogp.coordinates.crs import crs_of, in_degrees
from geogp.plot.panels import axis_label
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import counted, muted
from geogp.runtime.report import Report
from geogp.tables import columns
from geogp.tables.clock import Clock
from geogp.tables.suspects import KINDS

_MARKERS = "PD^svXo"
_COLOURS = "black", "tab:purple", "tab:orange", "tab:green", "tab:brown", "tab:blue", "tab:red"


def plot_check(checked: xr.Dataset) -> Figure:
    """Draw a result of `geogp.check`.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> geogp.plot_check(geogp.check(soil, "zinc")).savefig("checked.png")
    """
    parts = list(checks_in(checked))
    height = len(parts) * (8.5 if Report.of(parts[0]).time else 5.5)
    figure = Figure((12, height), layout="constrained", dpi=min(120, 30_000 / height))
    for part, area in zip(parts, figure.subfigures(len(parts), squeeze=False)[:, 0]):
        _draw_check(area, part)
    return figure


def _draw_check(figure: SubFigure, checked: xr.Dataset) -> None:
    report, axes = Report.of(checked), list(columns.marked(checked).values())[:2]
    kinds = np.array([str(reason).partition(":")[0] for reason in checked["reason"].to_numpy()])
    # The rows that were not checked may hold anything.
    is_shown = (kinds != "") | np.isfinite(checked["expected"].to_numpy())
    used, kinds = checked.isel({checked["flag"].dims[0]: is_shown}), kinds[is_shown]
    with muted(warnings=True):
        values = columns.numbers(used, report.value, report.below_detection)
        places = [columns.numbers(used, name) for name in axes]
        clock = Clock.of(checked, report.time["column"], report.time.get("format")) if report.time else None
        days = clock.column(used) if clock else None
    layout: Any = [["map", "values"], ["times", "times"]] if clock else [["map", "values"]]
    panels = figure.subplot_mosaic(layout)
    _draw_map(panels["map"], used, kinds, [*places, values][:2], [*axes, report.value][:2])
    _draw_values(panels["values"], used["expected"].to_numpy(), values, kinds)
    if clock and days is not None:
        times = (
            clock.from_days(days) if clock.calendar in (None, "standard") else 1970 + days / (clock.year or 1)
        )
        _draw(panels["times"], times, values, kinds)
        panels["times"].set_xlabel(clock.name, parse_math=False)
        panels["times"].set_ylabel(report.value, parse_math=False)
    figure.legend(
        *panels["values"].get_legend_handles_labels(), loc="outside lower center", ncols=len(KINDS) + 1
    )
    total = int((kinds != "").sum())
    figure.suptitle(f"Check of {report.value}: {total:,} of {report.rows:,} rows flagged", parse_math=False)


def _draw_map(
    panel: Axes, used: xr.Dataset, kinds: np.ndarray, along: list[Floats], names: list[str]
) -> None:
    """A place that lies far from the rest would shrink them to a dot. On a line, the values are drawn."""
    is_far = (kinds == "position") & np.isnan(used["expected"].to_numpy())
    x, y = (own[~is_far] for own in along)
    _draw(panel, x, y, kinds[~is_far])
    if is_far.any():
        panel.set_title(f"Not shown: {counted(is_far.sum(), 'row')} with a position far away", fontsize=10)
    panel.set_xlabel(axis_label(used[names[0]]), parse_math=False)
    panel.set_ylabel(axis_label(used[names[1]]), parse_math=False)
    panel.ticklabel_format(style="plain", useOffset=False)
    panel.xaxis.set_major_locator(MaxNLocator(5))
    if "y" in columns.marked(used) and len(y):
        shrunk = np.cos(np.radians(np.median(y))) if in_degrees(crs_of(used)) else 1.0
        panel.set_aspect(1 / max(shrunk, 0.2), adjustable="datalim")


def _draw_values(panel: Axes, expected: Floats, values: Floats, kinds: np.ndarray) -> None:
    _draw(panel, expected, values, kinds)
    panel.set(xlabel="expected", ylabel="observed")
    if len(known := expected[np.isfinite(expected)]):
        ends = [known.min(), known.max()]
        panel.plot(ends, ends, color="grey", linewidth=1)
        if np.nanmin(values) > 0 and np.nanmax(values) > 30 * np.nanmedian(values) and ends[0] > 0:
            panel.set(xscale="log", yscale="log")
            panel.set_xlim(panel.get_ylim())


def _draw(panel: Axes, x: np.ndarray, y: Floats, kinds: np.ndarray) -> None:
    fine, size = kinds == "", np.clip(8000 / max(len(np.unique(x)), 1), 3, 14)
    panel.scatter(x[fine], y[fine], size, "silver", linewidths=0, rasterized=True, label="not flagged")
    for kind, marker, colour in zip(KINDS, _MARKERS, _COLOURS, strict=True):
        if (own := kinds == kind).any():
            style: dict[str, Any] = {
                "facecolors": "none",
                "edgecolors": colour,
                "label": f"{kind} ({own.sum():,})",
            }
            panel.scatter(x[own], y[own], 36, marker=marker, rasterized=True, **style)
