"""The effect of each input, with its band."""

import math

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_PANELS, _MOST_TIMES, _LONGEST_LABEL = 24, 100, 30


def plot_effects(effects: xr.Dataset) -> Figure:
    """Draw the result of `Model.effects`. Of very many inputs, those with the largest effects are shown.

    Example:
        >>> stations = geogp.read_points("sample_data/colorado_rain.csv")
        >>> model = geogp.regress(stations, "rain", inputs=["lon", "lat", "elevation"], method="additive")
        >>> geogp.plot_effects(model.effects()).savefig("effects.png")
    """
    spans = effects.effect.max("step") - effects.effect.min("step")
    sizes = spans.max([name for name in spans.dims if name != "input"]).to_numpy()
    sizes = np.nan_to_num(sizes)
    shown = sorted(sizes.argsort()[::-1][:_MOST_PANELS].tolist())
    across = min(len(shown), 3 if len(shown) in (5, 6, 9) else 4)
    down = math.ceil(len(shown) / across)
    longest = max(map(len, effects.label.values.ravel())) if "label" in effects else 0
    room = min(longest, _LONGEST_LABEL) / 25  # In inches, for labels that stand upright.
    figure = Figure(
        (max(3.1 * across, 5.5) + 0.5, max(2.5 * down, 3.5) + 0.6 + room * down),
        layout="constrained",
        dpi=120,
    )
    panels = figure.subplots(down, across, squeeze=False, sharey=True)
    for panel, k in zip(panels.flat, shown):
        of_input = effects.isel(input=k)
        if "domain" in effects.dims:
            lines = [_draw(panel, of_input.isel(domain=d), f"C{d}") for d in range(effects.sizes["domain"])]
        else:
            _draw(panel, of_input, "C0")
        importance = float(of_input.get("importance", np.nan))
        share = f" ({importance:.0%})" if importance >= 0 else ""
        panel.set_xlabel(f"{of_input.input.item()}{share}", parse_math=False)
    if "domain" in effects.dims:
        legend = figure.legend(lines, map(str, effects.domain.values), loc="outside lower center", ncols=4)
        for text in legend.get_texts():
            text.set_parse_math(False)
    for panel in panels[:, 0]:
        panel.set_ylabel(effects.attrs["value"], parse_math=False)
    for panel in panels.flat[len(shown) :]:
        panel.remove()
    reading = "a line for each time" if "time" in effects.dims else "95% bands, and ticks at the deciles"
    title = f"Each effect with the others held at their middle;\n{reading}"
    if "importance" in effects:
        title = "Each effect on the estimate, and its importance;\na band shows how it varies by place"
    figure.suptitle(title, fontsize=10)
    return figure


def _draw(panel: Axes, curve: xr.Dataset, colour: str) -> Artist:
    """The effect of one input in one domain. It gives what stands for that in a legend."""
    if "time" in curve.dims:
        curve = curve.isel(time=slice(None, None, 1 + curve.sizes["time"] // _MOST_TIMES))
        panel.locator_params("x", nbins=4)
        return panel.plot(curve["at"].T, curve.effect.T, color=colour, linewidth=0.8, alpha=0.5)[0]
    band = 1.96 * curve.variance**0.5
    if "label" in curve and (labels := [own for own in curve.label.to_numpy() if own]):
        short = [
            own
            if len(own) <= _LONGEST_LABEL
            else f"{own[: _LONGEST_LABEL // 2]}…{own[1 - _LONGEST_LABEL // 2 :]}"
            for own in labels
        ]
        panel.set_xticks(
            range(len(labels)), short, rotation=90 * (len("".join(short)) > 24), fontsize=7, parse_math=False
        )
        some = slice(len(labels))
        return panel.errorbar(
            range(len(labels)), curve.effect[some], band[some], fmt="o", capsize=3, color=colour
        )[0]
    if "=" in str(curve.input.item()):  # A label, which a row has or not.
        panel.set(xticks=[0, 1], xticklabels=["no", "yes"], xlim=(-0.6, 1.6))
        ends = curve["at"][[0, -1]], curve.effect[[0, -1]], band[[0, -1]]
        return panel.errorbar(*ends, fmt="o", capsize=4, color=colour)[0]
    low, high = curve.effect - band, curve.effect + band
    panel.fill_between(curve["at"], low, high, color=colour, alpha=0.25, linewidth=0)
    panel.plot(curve.deciles, 0 * curve.deciles + 0.02, "k|", transform=panel.get_xaxis_transform())
    panel.locator_params("x", nbins=4)
    return panel.plot(curve["at"], curve.effect, color=colour)[0]
