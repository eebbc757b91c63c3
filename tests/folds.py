"""Synthetic folded beds, whose true unfolded coordinates are known."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geogp
from tests.support import simulated

LAYERED = "nugget(0.05) + exponential(1, [400, 400, 15])"
ORIGIN = np.array([5e5, 7e6, 300.0])


def height(x, y=0.0, amplitude=50.0):
    """Its axis runs at an azimuth of 160°."""
    return amplitude * np.sin(across_the_axis(x, y) / 60)


def across_the_axis(x, y):
    return x * np.cos(np.radians(20)) + y * np.sin(np.radians(20))


def mesh_of(heights, nodes=61, low=-100, high=500):
    """Of a function of x and y about the origin."""
    x, y = np.meshgrid(*[np.linspace(low, high, nodes)] * 2, indexing="ij")
    a = np.arange(nodes * nodes).reshape(nodes, nodes)[:-1, :-1].ravel()
    faces = np.vstack([np.c_[a, a + nodes, a + nodes + 1], np.c_[a, a + nodes + 1, a + 1]])
    return geogp.Mesh(np.column_stack([x.ravel(), y.ravel(), heights(x, y).ravel()]) + ORIGIN, faces)


def unfolded(places, kind, amplitude=50.0):
    x, y, z = (places - ORIGIN).T
    if kind == "similar":
        return np.column_stack([x, y, z - height(x, y, amplitude)])
    u = np.linspace(-200, 800, 100_001)
    curve = np.column_stack([u, amplitude * np.sin(u / 60)])
    distance, foot = KDTree(curve).query(np.column_stack([across_the_axis(x, y), z]))
    length = np.append(0, np.hypot(*np.diff(curve, axis=0).T).cumsum())
    side = np.sign(z - height(x, y, amplitude))
    return np.column_stack([length[foot], across_the_axis(y, -x), side * distance])


def drilled(kind, holes=60, seed=0, amplitude=50.0):
    """Vertical holes through the bed, with the true coordinates as u, v and w."""
    x, y = np.repeat(np.random.default_rng(seed).uniform(0, 400, (holes, 2)), 16, axis=0).T
    places = (
        np.column_stack([x, y, height(x, y, amplitude) + np.tile(np.linspace(-22, 23, 16), holes)]) + ORIGIN
    )
    flat = unfolded(places, kind, amplitude)
    table = pd.DataFrame(np.hstack([places, flat]), columns=list("xyzuvw"))
    return table.assign(hole=table.index // 16, value=simulated(LAYERED, 0, seed=seed, points=flat).value)
