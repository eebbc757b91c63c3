"""The manual's figure of the angles, drawn from the axes that the models use."""

import numpy as np
from matplotlib.figure import Figure

from geogp.covariance.anisotropy import principal_axes

_AZIMUTH, _DIP, _RAKE = 30, -20, 25
_AXES = {"first": (1.0, "C3"), "second": (0.62, "C0"), "third": (0.34, "C2")}


def draw_angles():
    figure, (east, north, up) = Figure((11, 4.2), dpi=110, layout="constrained"), np.eye(3)
    plan, section, across = figure.subplots(1, 3)
    turned, dipped, raked = (principal_axes([_AZIMUTH, *own]) for own in ((0, 0), (_DIP, 0), (_DIP, _RAKE)))
    _view(plan, turned, [east, north], (0, 1), ["east", "north"], 90)
    plan.set_title(f"azimuth={_AZIMUTH}, seen from above:\nclockwise from north")
    _view(section, dipped, [turned[:, 0], up], (0, 2), [f"towards\n{_AZIMUTH}°", "up"], 0)
    section.set_title(f"dip={_DIP}, seen from the side:\nnegative points down")
    _view(across, raked, [-dipped[:, 1], dipped[:, 2]], (1, 2), ["level", ""], 180)
    across.set_title(f"rake={_RAKE}, looking along the first axis:\npositive lowers the right-hand side")
    return figure


def _view(panel, axes, seen, shown, names, start):
    """`seen` has the directions to the right and upwards. The angle is marked from `start`."""
    scale = 1 / list(_AXES.values())[shown[0]][0]
    styles = [list(_AXES.items())[k] for k in shown]
    ends = [scale * length * np.array(seen) @ axes[:, k] for k, (_, (length, _)) in zip(shown, styles)]
    around = np.linspace(0, 2 * np.pi, 200)
    panel.fill(*(np.outer(ends[0], np.cos(around)) + np.outer(ends[1], np.sin(around))), color="0.92")
    for line, name in zip(np.eye(2), names):
        panel.plot(*np.outer(line, [-1.2, 1.2]), color="0.5", linewidth=0.8)
        panel.text(*1.38 * line, name, color="0.35", ha="center", va="center")
    for end, (name, (_, colour)) in zip(ends, styles):
        panel.annotate("", end, (0, 0), arrowprops={"color": colour, "width": 1.5, "headwidth": 8})
        at = end * (1 + 0.24 / np.linalg.norm(end))
        panel.text(*at, f"{name}\nrange", color=colour, ha="center", va="center")
    arc = np.linspace(np.radians(start), np.arctan2(*ends[0][::-1]))
    panel.plot(0.6 * np.cos(arc), 0.6 * np.sin(arc), color="black")
    degrees = np.degrees(np.ptp(arc))
    panel.text(
        0.75 * np.cos(arc.mean()), 0.75 * np.sin(arc.mean()), f"{degrees:.0f}°", ha="center", va="center"
    )
    panel.set(xlim=(-1.55, 1.6), ylim=(-1.25, 1.5), aspect=1)
    panel.axis("off")
