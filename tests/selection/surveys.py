"""Synthetic surveys whose samples crowd. Most give their samples, targets with their `truth`, and options."""

import contourpy
import numpy as np
import pandas as pd


def field(rng, length):
    """A smooth random function of x and y, with unit variance."""
    waves, phases = rng.normal(0, 1 / length, (2, 60)), rng.uniform(0, 2 * np.pi, 60)
    return lambda table: np.cos(table[["x", "y"]].to_numpy() @ waves + phases).sum(axis=1) / np.sqrt(30)


def scattered(rng, count, side):
    return pd.DataFrame(rng.uniform(0.05 * side, 0.95 * side, (count, 2)), columns=["x", "y"])


def holes(count, samples):
    """The points of vertical holes in a square of 500 m, with a sample every 2 m."""
    collars = np.random.default_rng(0).uniform(0, 500, (count, 2))
    return np.column_stack([collars.repeat(samples, axis=0), np.tile(np.arange(samples) * -2.0, count)])


def casts(seed=0):
    """Profiles 300 m deep and 100 km apart, through a thermocline whose depth varies."""
    rng = np.random.default_rng(seed)
    rise, depths = field(rng, 3e5), pd.DataFrame({"z": np.arange(5.0, 300, 15)})

    def profiles(count):
        table = scattered(rng, count, 6e5).merge(depths, how="cross")
        return table.assign(truth=14 - 9 * np.tanh((table.z - 130 - 20 * rise(table)) / 60))

    known = profiles(30)
    return known.assign(value=known.pop("truth") + rng.normal(0, 0.03, len(known))), profiles(40), {"z": "z"}


def tracks(seed=0):
    """Straight tracks that cross, each with an error of the tide that lasts all along it."""
    rng, parts = np.random.default_rng(seed), []
    depth = field(rng, 250)
    for track in range(12):
        ends = np.column_stack([[0, 1000], rng.uniform(0, 1000, 2)])[:, :: 1 if track % 2 else -1]
        part = pd.DataFrame(np.linspace(*ends, 90), columns=["x", "y"])
        parts.append(part.assign(value=8 * depth(part) + rng.normal() + rng.normal(0, 0.1, 90), track=track))
    targets = scattered(rng, 400, 1000)
    return pd.concat(parts, ignore_index=True), targets.assign(truth=8 * depth(targets)), {"hole": "track"}


def contours():
    """Five contours of a hill, with a point every 8 m. Its summit is 15 m above the highest."""
    x, y = np.meshgrid(*[np.linspace(-300, 300, 201)] * 2)

    def hill(x, y):
        return 90 + 100 * np.exp(-((x + 30 * np.sin(y / 70)) ** 2 + 1.5 * y**2) / 190**2)

    parts = []
    for level in (100, 120, 140, 160, 175):
        for line in contourpy.contour_generator(x, y, hill(x, y)).lines(level):
            along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
            steps = np.arange(0, along[-1] - 4, 8)
            points = {axis: np.interp(steps, along, own) for axis, own in zip("xy", line.T)}
            parts.append(pd.DataFrame(points | {"value": float(level)}))
    targets = pd.DataFrame({"x": x[20:-19:8, 20:-19:8].ravel(), "y": y[20:-19:8, 20:-19:8].ravel()})
    return pd.concat(parts, ignore_index=True), targets.assign(truth=hill(targets.x, targets.y)), {}
