"""Swath plots."""

import xarray as xr
from matplotlib.figure import Figure

_CURVES = {
    "declustered": ("declustered samples", "k.:"),
    "nearest": ("nearest sample of each block", "C1--"),
    "blocks": ("blocks", "C0o-"),
}


def plot_swaths(table: xr.Dataset) -> Figure:
    """Draw a result of `geogp.swaths`. The blocks should follow the other two curves, but more smoothly.

    Example:
        >>> samples = geogp.read_points("sample_data/walker_lake.csv")
        >>> model = geogp.fit(samples, "v", "nugget(22000) + spherical(70000, 35)", block=10)
        >>> blocks = model.predict(model.grid(10))
        >>> geogp.plot_swaths(geogp.swaths(blocks, samples)).savefig("swaths.png")
    """
    figure = Figure((4.4 * table.sizes["axis"], 4), layout="constrained", dpi=120)
    for axis, panel in zip(
        table.axis.to_numpy(),
        panels := figure.subplots(1, table.sizes["axis"], sharey=True, squeeze=False)[0],
    ):
        own = table.sel(axis=axis).dropna("slice", subset=["blocks"])
        counts = panel.twinx()
        counts.bar(
            own["at"], own.samples, 0.9 * float(table["at"].sel(axis=axis).diff("slice")[0]), color="0.9"
        )
        counts.set(ylim=(0, 4 * float(own.samples.max()) + 1), yticks=[])
        panel.set(zorder=1, facecolor="none", xlabel=f"{axis}{', along the rotated model' * table.rotated}")
        for name, (label, style) in _CURVES.items():
            panel.plot(own["at"], own[name], style, markersize=4, label=label)
        panel.ticklabel_format(axis="x", style="plain", useOffset=False)
        panel.locator_params(axis="x", nbins=4)
    panels[0].set_ylabel(f"mean {table.value}", parse_math=False)
    figure.suptitle(f"Swaths of {table.value}; the bars show where the samples are", parse_math=False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure
