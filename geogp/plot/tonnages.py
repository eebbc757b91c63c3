"""Grade-tonnage curves."""

from itertools import product

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

_MOST_PANELS = 12


def plot_tonnage(table: xr.Dataset, simulated: xr.Dataset | None = None) -> Figure:
    """Draw a result of `geogp.tonnage`; and dashed beside it, perhaps one of realisations.

    Example:
        >>> samples = geogp.read_points("sample_data/walker_lake.csv")
        >>> model = geogp.fit(samples, "v", "nugget(22000) + spherical(70000, 35)", block=10)
        >>> blocks = model.predict(model.grid(10))
        >>> geogp.plot_tonnage(geogp.tonnage(blocks, density=27)).savefig("tonnage.png")
    """
    groups = [d for d in table.dims if d != "cutoff"]
    picks = [dict(zip(groups, own)) for own in product(*(table[d].to_numpy() for d in groups))]
    picks = [pick for pick in picks if table.volume.sel(pick).any()][:_MOST_PANELS] or picks[:1]
    across = min(len(picks), 2)
    down = -(-len(picks) // across)
    figure = Figure((8, 5) if across == 1 else (12, 3.6 * down + 0.5), layout="constrained", dpi=120)
    for k, pick in enumerate(picks):
        has_it = simulated is not None and all(own in simulated.get(d, ()) for d, own in pick.items())
        _draw(
            figure.add_subplot(down, across, k + 1),
            table.sel(pick),
            simulated.sel(pick) if simulated is not None and has_it else None,
            ", ".join(pick.values()),
        )
        if not k:
            figure.legend(loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    return figure


def _draw(left: Axes, table: xr.Dataset, simulated: xr.Dataset | None, group: str) -> None:
    value = table.attrs.get("value", "grade")
    units = f" ({table.grade.units})" if "units" in table.grade.attrs else ""
    amount = "tonnes" if "tonnes" in table else "volume"  # Without a density there are no tonnes.
    panels = {amount: (left, "C0", amount), "grade": (left.twinx(), "C3", f"mean {value}{units}")}
    for name, (panel, colour, label) in panels.items():
        for curve, style in ((table, "o-"), (simulated, "--")):
            if curve is None or name not in curve:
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
    left.set_xlabel(f"cut-off{units}", parse_math=False)
    left.set_title(f"Grade and tonnage of {value}" + f": {group}" * bool(group), parse_math=False)
