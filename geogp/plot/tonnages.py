"""Grade-tonnage curves."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter


def plot_tonnage(table: xr.Dataset, simulated: xr.Dataset | None = None) -> Figure:
    """Draw a result of `geogp.tonnage`; and dashed beside it, perhaps one of realisations."""
    figure = Figure((8, 5), layout="constrained", dpi=120)
    left, value = figure.subplots(), table.attrs.get("value", "grade")
    units = f" ({table.grade.units})" if "units" in table.grade.attrs else ""
    panels = {"tonnes": (left, "C0", "tonnes"), "grade": (left.twinx(), "C3", f"mean {value}{units}")}
    for name, (panel, colour, label) in panels.items():
        for curve, style in ((table, "o-"), (simulated, "--")):
            if curve is None:
                continue
            spread = f"{name}_p10" in curve
            said = "realisations, with 10% to 90%" if spread else "estimates"
            panel.plot(
                curve.cutoff, curve[name], style, color=colour, markersize=3, label=f"{name} of {said}"
            )
            if spread:
                panel.fill_between(
                    curve.cutoff, curve[f"{name}_p10"], curve[f"{name}_p90"], color=colour, alpha=0.2, lw=0
                )
        panel.set_ylabel(f"{label} above the cut-off", color=colour, parse_math=False)
    left.yaxis.set_major_formatter(EngFormatter())
    left.set_ylim(bottom=0)
    left.grid(alpha=0.3)
    left.set_xlabel(f"cut-off{units}")
    left.set_title(f"Grade and tonnage of {value}", parse_math=False)
    figure.legend(loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    return figure
