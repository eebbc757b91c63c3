"""Scatter, calibration and swath plots of a cross-validation."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from geogp.plot.panels import axis_label
from geogp.runtime import messages
from geogp.runtime.arrays import Ints
from geogp.runtime.report import Report
from geogp.tables import columns
from geogp.validation.results import validations_in

_SWATHS = 15


def plot_validation(validation: xr.Dataset) -> Figure:
    """Draw a result of `geogp.validate`.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> validation = geogp.validate(soil, "zinc", "nugget + spherical")
        >>> geogp.plot_validation(validation).savefig("validation.png")
    """
    report = Report.of(validation)
    if report.reliability:
        return _plot_reliability(report)
    parts = list(validations_in(validation))
    heights = [sum(_row_heights(part)) for part in parts]
    figure = Figure((12, sum(heights)), layout="constrained", dpi=min(120, 30_000 / sum(heights)))
    for part, area in zip(
        parts, figure.subfigures(len(parts), 1, squeeze=False, height_ratios=heights)[:, 0]
    ):
        _draw_value(area, part)
    return figure


def _has_swaths(validation: xr.Dataset) -> bool:
    return bool(columns.marked(validation)) and not Report.of(validation).inputs


def _row_heights(validation: xr.Dataset) -> list[float]:
    """In inches."""
    return [4.5, *[3] * bool(Report.of(validation).pit), *[3] * _has_swaths(validation)]


def _draw_value(figure: SubFigure, validation: xr.Dataset) -> None:
    report, rows = Report.of(validation), _row_heights(validation)
    scored = validation.dropna(str(validation.estimate.dims[0]), subset=["estimate"])
    upper, *others = figure.subfigures(len(rows), 1, squeeze=False, height_ratios=rows)[:, 0]
    scatter, calibration = upper.subplots(1, 2)
    _draw_scatter(scatter, scored, report)
    _draw_calibration(calibration, report)
    if report.pit:
        histogram, levels = others[0].subplots(1, 2)
        _draw_pit(histogram, report)
        _draw_levels(levels, report)
    if _has_swaths(validation):
        _draw_swaths(others[-1], scored)
    figure.suptitle(f"Validation of {report.value}: {report.folds}", parse_math=False)


def plot_errors(validation: xr.Dataset) -> Figure:
    """The scatter, beside the RMSE of the model and of each baseline."""
    report, figure = Report.of(validation), Figure((10, 3.8), layout="constrained", dpi=120)
    scatter, bars = figure.subplots(1, 2)
    _draw_scatter(scatter, validation, report)
    scatter.set_title("Hidden values against their estimates")
    scores = {
        name.replace("_", " "): own.rmse or 0.0 for name, own in {"geogp": report, **report.baselines}.items()
    }
    colours = ["C0", *["0.7"] * len(report.baselines)]
    bars.bar_label(bars.barh(list(scores), list(scores.values()), 0.6, color=colours), fmt="%.4g", padding=3)
    bars.set(title="Against the baselines", xlabel="RMSE", xlim=(0, 1.2 * max(scores.values()) or 1))
    bars.invert_yaxis()
    return figure


def plot_calibration(validation: xr.Dataset) -> Figure:
    """How many values the intervals hold: by their probability, and for values also by their level."""
    report = Report.of(validation)
    figure = Figure((10 if report.pit else 5.5, 3.8), layout="constrained", dpi=120)
    curve, *others = figure.subplots(1, 1 + bool(report.pit), squeeze=False)[0]
    _draw_calibration(curve, report)
    for panel in others:
        _draw_levels(panel, report)
    return figure


def plot_sample_swaths(validation: xr.Dataset) -> Figure:
    """Of the scored rows, which must have a coordinate."""
    _draw_swaths(figure := Figure((10, 3.2), layout="constrained", dpi=120), validation)
    return figure


def swaths_of(scored: xr.Dataset) -> dict[str, list[Ints]]:
    """For each coordinate, the members of each swath. The swaths hold the same number of samples."""
    names = [] if Report.of(scored).inputs else list(columns.marked(scored).values())
    names += [str(name) for name, own in scored.items() if own.attrs.get("swaths") == "time"]
    count = np.clip(scored.estimate.size // 10, 1, _SWATHS)
    return {name: np.array_split(np.argsort(columns.numbers(scored, name)), count) for name in names}


def _plot_reliability(report: Report) -> Figure:
    figure = Figure((6.5, 7.5), layout="constrained", dpi=120)
    panel, bars = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    chance, share, count = (
        np.array([row[key] for row in report.reliability]) for key in ("probability", "share", "count")
    )
    panel.plot([0, 1], [0, 1], color="grey", linewidth=1)
    spread = 2 * np.sqrt(chance * (1 - chance) / count)
    panel.errorbar(
        chance, chance, spread, fmt="none", color="lightgrey", linewidth=5, label="what chance allows"
    )
    panel.plot(chance, share, "o-", label="left-out samples")
    panel.set(xlim=(0, 1), ylim=(0, 1), ylabel="share that had the class")
    panel.set_title(
        f"Error rate {report.error_rate:.3f}, log loss {report.log_loss:.3f}, Brier score {report.brier:.3f}"
    )
    panel.legend()
    bars.bar(np.floor(chance * 10).clip(max=9) / 10, count, 0.095, align="edge")
    bars.set(xlabel="predicted probability", ylabel="forecasts")
    figure.suptitle(f"Reliability for {report.value}: {report.folds}", parse_math=False)
    return figure


def _draw_scatter(panel: Axes, scored: xr.Dataset, report: Report) -> None:
    size = float(np.clip(4000 / scored.estimate.size, 2, 20))
    panel.scatter(scored.estimate, scored.observed, size, alpha=0.5, linewidths=0, rasterized=True)
    middle = float(scored.observed.mean())
    panel.axline((middle, middle), slope=1, color="grey", linewidth=1)
    others = [report.baselines[name].rmse or np.nan for name in ("inverse_distance", "mean")]
    shown = (messages.figure(own or 0.0, 3) for own in (report.rmse, *others))
    panel.set_title("RMSE {}; inverse distance {}, the mean {}".format(*shown))
    panel.set(xlabel="estimate", ylabel="observed")


def _draw_calibration(panel: Axes, report: Report) -> None:
    panel.plot([0, 1], [0, 1], color="grey", linewidth=1)
    panel.plot(list(map(float, report.calibration)), list(report.calibration.values()), "o-", markersize=4)
    panel.text(0.03, 0.95, "intervals too wide", color="grey")
    panel.text(0.97, 0.03, "intervals too narrow", color="grey", ha="right")
    panel.set(
        xlim=(0, 1), ylim=(0, 1), xlabel="probability of the interval", ylabel="share of samples inside"
    )
    panel.set_title(f"The 95% intervals hold {report.coverage:.1%}")


def _draw_pit(panel: Axes, report: Report) -> None:
    count, spread = len(report.pit), 2 * np.sqrt(0.09 / report.scored)
    panel.bar(np.arange(count) / count, report.pit, 0.95 / count, align="edge")
    panel.axhspan(max(0.1 - spread, 0), 0.1 + spread, color="grey", alpha=0.3, linewidth=0)
    panel.set(xlim=(0, 1), xlabel="predicted probability below the observed value", ylabel="share of samples")
    panel.set_title("PIT histogram: right if it is level, within the grey band")


def _draw_levels(panel: Axes, report: Report) -> None:
    estimate, share, count = (
        np.array([row[key] for row in report.coverage_by_level]) for key in ("estimate", "coverage", "count")
    )
    places, spread = np.arange(len(share)), 2 * np.sqrt(0.16 / count.mean())
    panel.bar_label(
        panel.bar(places, share, 0.6), [f"{own:.0%}" for own in share], label_type="center", color="white"
    )
    panel.axhspan(0.8 - spread, 0.8 + spread, color="grey", alpha=0.3, linewidth=0)
    panel.set_xticks(places, [f"{own:.4g}" for own in estimate])
    panel.set(ylim=(0, 1), xlabel="mean of each third of the estimates", ylabel="share of samples inside")
    panel.set_title("80% intervals by level: right within the grey band")


def _draw_swaths(figure: Figure | SubFigure, scored: xr.Dataset) -> None:
    found = swaths_of(scored)
    panels = figure.subplots(1, len(found), squeeze=False)[0]
    for panel, (name, swaths) in zip(panels, found.items()):
        along = columns.numbers(scored, name)
        for layer, style in (("observed", "ko-"), ("estimate", "C0s-"), ("inverse_distance", "C1--")):
            means = [scored[layer].to_numpy()[swath].mean() for swath in swaths]
            middles = [along[swath].mean() for swath in swaths]
            panel.plot(middles, means, style, markersize=3, label=layer.replace("_", " "))
        label = scored[name].attrs.get("label") or axis_label(scored[name])
        panel.set_xlabel(f"swaths along {label}", parse_math=False)
        panel.ticklabel_format(style="plain", useOffset=False)
        panel.xaxis.set_major_locator(MaxNLocator(3 if len(found) > 2 else 4))
    panels[0].set_ylabel(f"mean {Report.of(scored).value}", parse_math=False)
    panels[0].legend(fontsize=8)
