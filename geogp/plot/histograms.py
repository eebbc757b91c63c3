"""The histogram of some values."""

import numpy as np
from matplotlib.figure import Figure

from geogp.runtime.arrays import Floats


def plot_histogram(values: Floats, name: str) -> Figure:
    """If one bar would dwarf the rest, the counts are on a logarithmic scale, so that a lone value shows."""
    figure = Figure((10, 2.4), layout="constrained", dpi=120)
    panel = figure.subplots()
    counts, edges = np.histogram(values.astype(float), int(np.clip(2 * np.sqrt(len(values)), 5, 60)))
    is_steep = counts.max() > max(0.4 * len(values), 100)
    panel.bar(edges[:-1], counts, 0.92 * np.diff(edges), align="edge", log=bool(is_steep))
    panel.set_xlabel(name, parse_math=False)
    panel.set_ylabel("count (logarithmic)" if is_steep else "count")
    return figure
