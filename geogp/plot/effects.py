"""The effect of each input, with its band."""

import math

import xarray as xr
from matplotlib.figure import Figure

_MOST_PANELS = 24


def plot_effects(effects: xr.Dataset) -> Figure:
    """Draw the result of `Model.effects`. Of very many inputs, those with the largest effects are shown.

    Example:
        >>> stations = geogp.read_points("sample_data/colorado_rain.csv")
        >>> model = geogp.regress(stations, "rain", inputs=["lon", "lat", "elevation"], method="additive")
        >>> geogp.plot_effects(model.effects()).savefig("effects.png")
    """
    sizes = (effects.effect.max("step") - effects.effect.min("step")).to_numpy()
    shown = sorted(sizes.argsort()[::-1][:_MOST_PANELS].tolist())
    across = min(len(shown), 3 if len(shown) in (5, 6, 9) else 4)
    down = math.ceil(len(shown) / across)
    figure = Figure((max(3.1 * across, 5.5) + 0.5, max(2.5 * down, 3.5) + 0.6), layout="constrained", dpi=120)
    panels = figure.subplots(down, across, squeeze=False, sharey=True)
    for panel, k in zip(panels.flat, shown):
        one, band = effects.isel(input=k), 1.96 * effects.variance[k] ** 0.5
        if "=" in str(one.input.item()):  # A label, which a row has or not.
            panel.errorbar(one["at"][[0, -1]], one.effect[[0, -1]], band[[0, -1]], fmt="o", capsize=4)
            panel.set(xticks=[0, 1], xticklabels=["no", "yes"], xlim=(-0.6, 1.6))
        else:
            panel.fill_between(one["at"], one.effect - band, one.effect + band, alpha=0.25, linewidth=0)
            panel.plot(one["at"], one.effect)
            panel.plot(one.deciles, 0 * one.deciles + 0.02, "k|", transform=panel.get_xaxis_transform())
            panel.locator_params("x", nbins=4)
        panel.set_xlabel(str(one.input.item()), parse_math=False)
    for panel in panels[:, 0]:
        panel.set_ylabel(effects.attrs["value"], parse_math=False)
    for panel in panels.flat[len(shown) :]:
        panel.remove()
    figure.suptitle(
        "Each effect with the others held at their middle;\n95% bands, and ticks at the deciles", fontsize=10
    )
    return figure
