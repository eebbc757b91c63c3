"""Short strokes that show a local anisotropy."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from geogp.runtime.arrays import Floats

_LONGEST = 0.3  # In inches.


def draw_directions(panel: Axes, directions: Floats, axes: tuple[int, int] = (0, 1)) -> None:
    """Each runs along the longest range in the plane of two axes, and grows with the ratio of the ranges."""
    if not len(directions):
        return
    stretch = directions[:, 3:].reshape(-1, 3, 3)[:, axes][:, :, axes]
    values, vectors = np.linalg.eigh(stretch)
    length = _LONGEST * ((values[:, 1] - values[:, 0]) / np.log(7)).clip(0, 1)
    panel.quiver(
        *directions[:, axes].T,
        *(vectors[:, :, 1] * length[:, None]).T,
        angles="xy",
        pivot="middle",
        scale=1.6,
        scale_units="inches",
        units="inches",
        width=0.012,
        headwidth=0,
        headlength=0,
        headaxislength=0,
        color="white",
        path_effects=[withStroke(linewidth=1, foreground="black")],
    )
