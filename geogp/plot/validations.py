"""Scatter, calibration and swath plots of a cross-validation."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geogp.plot.panels import axis_label
from geogp.runtime.report import Report
from geogp.tables import columns

_SWATHS = 15


def plot_validation(validation: xr.Dataset) -> Figure:
    """Draw a result of `geogp.validate`."""
    report = Report.of(validation)
    names = [] if report.inputs else list(columns.marked(validation).values())
    if report.reliability:
        return _plot_reliability(report)
    scored = validation.dropna(str(validation.estimate.dims[0]), subset=["estimate"])
    rows = [4.5, *[3] * bool(report.pit), *[3] * bool(names)]
    figure = Figure((12, sum(rows)), layout="constrained", dpi=120)
    upper, *others = figure.subfigures(len(rows), 1, squeeze=False, height_ratios=rows)[:, 0]
    scatter, calibration = upper.subplots(1, 2)
    _draw_scatter(scatter, scored, report)
    _draw_calibration(calibration, report)
    if report.pit:
        histogram, levels = others[0].subplots(1, 2)
        _draw_pit(histogram, report)
        _draw_levels(levels, report)
    for k, name in enumerate(names):
        _draw_swath(panel := others[-1].add_subplot(1, len(names), k + 1), scored, name)
        if not k:
            panel.set_ylabel(f"mean {report.value}", parse_math=False)
            panel.legend(fontsize=8)
    figure.suptitle(f"Validation of {report.value}: {report.folds}", parse_math=False)
    return figure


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
    panel.set_title(f"RMSE {report.rmse:.3g}; inverse distance {others[0]:.3g}, the mean {others[1]:.3g}")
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


def _draw_swath(panel: Axes, scored: xr.Dataset, name: str) -> None:
    """Each swath holds the same number of samples."""
    along = columns.numbers(scored, name)
    swaths = np.array_split(np.argsort(along), np.clip(len(along) // 10, 1, _SWATHS))
    for layer, style in (("observed", "ko-"), ("estimate", "C0s-"), ("inverse_distance", "C1--")):
        means = [scored[layer].to_numpy()[swath].mean() for swath in swaths]
        middles = [along[swath].mean() for swath in swaths]
        panel.plot(middles, means, style, markersize=3, label=layer.replace("_", " "))
    panel.set_xlabel(f"swaths along {axis_label(scored[name])}", parse_math=False)
    panel.ticklabel_format(style="plain", useOffset=False)
    panel.xaxis.set_major_locator(MaxNLocator(4))
